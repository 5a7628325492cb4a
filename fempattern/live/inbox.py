"""Work that waits for the thread that computes."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from fempattern.errors import RunError
from fempattern.live.messages import Message, combined
from fempattern.live.session import Session

_MOST_WAITING = 200


@dataclass(frozen=True)
class Errand:
    """Work whose answer an HTTP request waits for. The page shows `doing` meanwhile."""

    doing: str
    work: Callable[[Session], Any]
    answer: Future[Any] = field(default_factory=Future)


class Inbox:
    """Messages that arrive faster than they are obeyed, as from a slider, are merged."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: list[Message | Errand] = []

    def put(self, job: Message | Errand) -> None:
        with self._changed:
            last = self._waiting[-1] if self._waiting else None
            if both := combined(last, job):
                self._waiting[-1] = both
            elif len(self._waiting) < _MOST_WAITING:
                self._waiting.append(job)
            else:
                raise RunError("The simulation has not caught up with the page. Wait a moment.")
            self._changed.notify()

    def take(self, timeout: float) -> list[Message | Errand]:
        """All that waits, or else whatever comes first within so many seconds."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting, max(timeout, 0))
            jobs, self._waiting = self._waiting, []
        return jobs
