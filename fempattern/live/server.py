"""Starts and stops the server."""

import os
import secrets
import socket
import threading
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import uvicorn

from fempattern.case.case import Case
from fempattern.errors import InputError, RunError
from fempattern.live.guard import Guard
from fempattern.live.loop import Loop
from fempattern.live.messages import MAX_MESSAGE_BYTES
from fempattern.live.routes import make_app
from fempattern.live.session import Session
from fempattern.live.uploads import Uploads

LOOPBACK = "127.0.0.1"


def serve(
    case: Case, port: int, announce: Callable[[str], Any], is_over: Callable[[], bool]
) -> None:
    """Call `announce` with the page's address, and serve it until `is_over`.

    The calling thread computes, so that a KeyboardInterrupt reaches even a long piece of work.
    """
    with _listener(port) as listener, TemporaryDirectory(prefix="fempattern-") as folder:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        loop = Loop(Session(case), Uploads(Path(folder)))
        config = uvicorn.Config(
            Guard(make_app(loop, token), token, port),
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,  # floats hardly shrink, and loopback is fast
            ws_ping_timeout=None,  # compiling can hold up the answer to a ping
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            announce(f"http://{LOOPBACK}:{port}/{token}/")
            while not is_over():
                if not thread.is_alive():
                    raise RunError("The web server has stopped. Start `fempattern live` again.")
                loop.turn()
        finally:
            loop.close()
            server.should_exit = True
            thread.join(3)


def _listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another, or "
            "leave out --port."
        ) from None
    # Connections inherit this. Without it, a short message can wait 40 ms for company.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
