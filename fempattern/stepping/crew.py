"""The threads that share a step."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from fempattern.fem.compiled import lean_kernel
from fempattern.stepping.intrinsics import peek

_SMALLEST_SHARED = 600  # unknowns; below this, handing over costs more than it saves
_WINDOW = 0.05  # seconds of stepping that are judged together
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
        self._calls, self._pace = np.zeros(1, np.int64), _Pace()

    def run(self, work: Work) -> None:
        """Call `work` with each thread's number, and wait for all."""
        helpers = self._start(work)
        try:
            work(0)
        finally:
            for helper in helpers:
                helper.result()

    def run_in_step(self, work: Work, steps: int) -> None:
        """For steps that any number of threads can share, and that are done when one returns."""
        if self.size == 1:
            work(0)
            return
        pace, call = self._pace, int(self._calls[0]) + 1

        def timed(worker: int) -> None:
            used = time.thread_time()
            work(worker)
            pace.busy += (time.thread_time() - used) / self.size
            if worker:
                _linger(self._calls, call)

        is_alone, started = pace.goes_alone(), time.perf_counter()
        self._calls[0] = call
        if not is_alone:
            self._start(timed)
        timed(0)
        pace.wall += time.perf_counter() - started
        pace.steps += steps

    def _start(self, work: Work) -> list[Future]:
        # Linux tends to wake a thread on its waker's core, where a short task finds no time.
        if _present_core and (place := (_present_core(), len(self._helpers))) != self._avoided:
            self._avoided = place
            for helper in self._helpers:
                with suppress(OSError):
                    os.sched_setaffinity(helper, os.sched_getaffinity(0) - {place[0]})
        return [self._pool.submit(work, worker) for worker in range(1, self.size)]


@lean_kernel
def _linger(calls: np.ndarray, call: int) -> None:
    """Stay awake for about a millisecond; an idle core can take longer than that to wake."""
    for _ in range(2_000_000):
        if peek(calls, 0) != call:
            break


class _Pace:
    """On a busy machine threads wait for those without a core, and one alone is faster."""

    def __init__(self) -> None:
        self.wall = self.busy = self.steps = 0.0
        self._alone_cost, self._alone_for, self._patience = 0.0, 0, 1

    def goes_alone(self) -> bool:
        if self.wall > _WINDOW:
            cost = self.wall / self.steps
            if self._alone_for:
                self._alone_cost = min(cost, self._alone_cost or cost)
                self._alone_for -= 1
            elif self.busy < 0.7 * self.wall and cost > 1.2 * self._alone_cost:
                self._alone_for, self._patience = self._patience, min(2 * self._patience, 64)
            else:
                self._patience = 1
            self.wall = self.busy = self.steps = 0.0
        return self._alone_for > 0
