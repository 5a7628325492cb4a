"""The threads that share a step."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

_SMALLEST_SHARED = 600  # unknowns; below this, handing over costs more than it saves
_JUDGED_AFTER, _SHORTEST_RETREAT = 0.05, 0.1  # seconds
_present_core = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)

Work = Callable[[int], None]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Crew:
    """The calling thread and its helpers, at most one thread for each species."""

    def __init__(self, threads: int | None, species: int, unknowns: int) -> None:
        wanted = threads or (available_cores() if unknowns >= _SMALLEST_SHARED else 1)
        self.size = min(wanted, species, available_cores())
        helpers: list[int] = []
        self._helpers, self._avoided = helpers, (-1, 0)
        self._pool = ThreadPoolExecutor(
            max(self.size - 1, 1), "fempattern", lambda: helpers.append(threading.get_native_id())
        )
        self._alone_until, self._patience = 0.0, _SHORTEST_RETREAT
        self._wall = self._busy = 0.0

    def run(self, work: Work) -> None:
        """Call `work` with each thread's number, and wait for all."""
        helpers = self._start(work)
        try:
            work(0)
        finally:
            for helper in helpers:
                helper.result()

    def run_in_step(self, work: Work) -> None:
        """For work that any number of threads can share, and that is done when one returns.

        On a busy machine they would wait for threads that have no core. So whenever they get
        too little processor time, the calling thread works alone for a while.
        """
        # Judged only now, when the helpers too have reported on the last call.
        if self._wall > _JUDGED_AFTER:
            self._judge()
        started = time.perf_counter()
        if self.size == 1 or started < self._alone_until:
            work(0)
            return

        def timed(worker: int) -> None:
            used = time.thread_time()
            work(worker)
            self._busy += time.thread_time() - used

        self._start(timed)
        timed(0)
        self._wall += time.perf_counter() - started

    def _judge(self) -> None:
        if self._busy < 0.7 * self.size * self._wall:
            self._alone_until = time.perf_counter() + self._patience
            self._patience = min(2 * self._patience, 32 * _SHORTEST_RETREAT)
        else:
            self._patience = _SHORTEST_RETREAT
        self._wall = self._busy = 0.0

    def _start(self, work: Work) -> list[Future]:
        # Linux tends to wake a thread on its waker's core, where a short task finds no time.
        if _present_core and (place := (_present_core(), len(self._helpers))) != self._avoided:
            self._avoided = place
            for helper in self._helpers:
                with suppress(OSError):
                    os.sched_setaffinity(helper, os.sched_getaffinity(0) - {place[0]})
        return [self._pool.submit(work, worker) for worker in range(1, self.size)]
