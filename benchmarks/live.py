"""Frames per second and slider latency of `fempattern live cat`, as a page receives them.

python benchmarks/live.py
"""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from time import perf_counter, sleep
from typing import Any

from websockets.sync.client import ClientConnection, connect

SECONDS = 10
SLIDER_VALUES = [8.0, 6.0, 10.0, 4.0, 9.0, 3.0, 7.5, 12.0, 5.0, 7.0] * 2

Frame = dict[str, Any]


def frame_where(socket: ClientConnection, wanted: Callable[[Frame], bool]) -> Frame:
    while True:
        packet = socket.recv(timeout=120)
        if isinstance(packet, bytes):
            head = json.loads(packet[4 : 4 + int.from_bytes(packet[:4], "little")])
            if head["type"] == "frame":
                socket.send('{"type": "shown"}')
                if wanted(head):
                    return head


def frame_rate(socket: ClientConnection, seconds: float) -> float:
    """Only frames that show a later time than the one before count."""
    started, times = perf_counter(), set()
    while perf_counter() - started < seconds:
        times.add(frame_where(socket, lambda _: True)["t"])
    return len(times) / (perf_counter() - started)


def latency(socket: ClientConnection, d: float) -> float:
    """From sending a value to receiving the first frame that was stepped with it."""
    started = perf_counter()
    socket.send(json.dumps({"type": "parameters", "values": {"d": d}}))
    frame_where(socket, lambda frame: frame["parameters"]["d"] == d)
    return perf_counter() - started


def latency_of_a_drag(socket: ClientConnection, start: float) -> float:
    """That of the last of many values, sent as fast as a dragged slider does."""
    for index in range(30):
        socket.send(json.dumps({"type": "parameters", "values": {"d": start + index / 30}}))
        sleep(1 / 60)
    return latency(socket, start + 1)


def measure(socket: ClientConnection) -> None:
    frame_where(socket, lambda frame: frame["steps"] > 20)  # past compiling
    socket.send('{"type": "restart"}')
    frame_where(socket, lambda frame: frame["steps"] < 20)
    print(f"frames per second, first {SECONDS} s: {frame_rate(socket, SECONDS):.1f} (aim: 20)")
    delays = []
    for d in SLIDER_VALUES:
        delays.append(1000 * latency(socket, d))
        frame_rate(socket, 0.4)
    print(
        f"slider latency over {len(delays)} moves: median {statistics.median(delays):.0f} ms, "
        f"worst {max(delays):.0f} ms (aim: 200)"
    )
    drags = [1000 * latency_of_a_drag(socket, start) for start in (5.0, 6.5, 8.0, 9.5, 11.0)]
    print(
        f"at the end of a drag: median {statistics.median(drags):.0f} ms, worst {max(drags):.0f} ms"
    )


def main() -> None:
    command = [sys.executable, "-m", "fempattern", "live", "cat", "--no-browser"]
    started = perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip().replace("http", "ws", 1)
            with connect(f"{address}socket", max_size=None) as socket:
                frame_where(socket, lambda _: True)
                print(f"first frame after {perf_counter() - started:.1f} s")
                measure(socket)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
