"""`fempattern live`"""

import threading
import webbrowser
from importlib.util import find_spec

from fempattern.case.case import Case
from fempattern.cli.console import Interruption, show, tell
from fempattern.errors import InputError

_EXTRA = ("starlette", "uvicorn", "websockets")


def serve_case(case: Case, port: int, *, browser: bool) -> None:
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"The live page needs {', '.join(missing)}. Install the extra fempattern[live], "
            f"or just its packages: pip install {' '.join(_EXTRA)}"
        )
    from fempattern.live.server import serve

    interruption = Interruption()

    def announce(address: str) -> None:
        # The first Ctrl-C lets the step in hand finish; a second one does not wait.
        interruption.is_patient = True
        show(address)
        tell("Open that address in a browser on this computer. Ctrl-C stops the server.")
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(case, port, announce, lambda: interruption.requested)
    tell("Stopped.")
