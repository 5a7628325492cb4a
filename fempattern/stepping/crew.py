"""The threads that share a step."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_SMALLEST_SHARED = 600  # unknowns; below this, handing over costs more than it saves
_JUDGED_AFTER, _SHORTEST_RETREAT = 0.05, 0.1  # seconds


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Crew:
    """The calling thread and its helpers, at most one thread for each species."""

    def __init__(self, threads: int | None, species: int, unknowns: int) -> None:
        wanted = threads or (available_cores() if unknowns >= _SMALLEST_SHARED else 1)
        self.size = min(wanted, species, available_cores())
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), thread_name_prefix="fempattern")
        self._alone_until, self._patience = 0.0, _SHORTEST_RETREAT
        self._wall = self._busy = 0.0

    def run_in_step(self, work: Callable[[int], None]) -> None:
        """For work that any number of threads can finish, waiting on each other as they go.

        On a busy machine they would wait for threads that have no core. So whenever they get
        too little processor time, the calling thread works alone for a while.
        """
        started, used = time.perf_counter(), time.process_time()
        if self.size == 1 or started < self._alone_until:
            work(0)
            return
        self.run(work)
        self._wall += time.perf_counter() - started
        self._busy += time.process_time() - used
        if self._wall > _JUDGED_AFTER:
            if self._busy < 0.75 * self.size * self._wall:
                self._alone_until = time.perf_counter() + self._patience
                self._patience = min(2 * self._patience, 32 * _SHORTEST_RETREAT)
            else:
                self._patience = _SHORTEST_RETREAT
            self._wall = self._busy = 0.0

    def run(self, work: Callable[[int], None]) -> None:
        """Call `work` with each thread's number, and wait for all."""
        helpers = [self._pool.submit(work, worker) for worker in range(1, self.size)]
        try:
            work(0)
        finally:
            for helper in helpers:
                helper.result()
