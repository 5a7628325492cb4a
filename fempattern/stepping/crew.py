"""The threads that share a step."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_SMALLEST_SHARED = 600  # unknowns; below this, handing over costs more than it saves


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

    def run(self, work: Callable[[int], None]) -> None:
        """Call `work` with each thread's number, and wait for all."""
        helpers = [self._pool.submit(work, worker) for worker in range(1, self.size)]
        try:
            work(0)
        finally:
            for helper in helpers:
                helper.result()
