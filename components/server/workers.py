"""How the server works in the background: on threads, with progress that a page can follow, until cancelled.

Dash's background callbacks run in other processes, which would share neither the kernels nor the cached samples.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...core.support.progress import Cancelled, Progress, Watched

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Work(Generic[T]):
    """One piece of work, which may be waiting, running or ended."""

    owner: str
    """The key of the browser tab, job or data set that it is for."""
    progress: Watched
    future: Future[T]

    def cancel(self) -> None:
        """Drop the work at once if it is waiting, or else at its next report of progress."""
        self.progress.cancelled = True
        self.future.cancel()

    def result(self) -> T:
        """Wait for the end, and return the result or raise the error. Work that was dropped raises ``Cancelled``."""
        try:
            return self.future.result()
        except CancelledError:
            raise Cancelled from None


class Workers(ThreadPoolExecutor):
    """A pool of threads whose work can be stopped after it has begun."""

    def __init__(self, threads: int, name: str) -> None:
        super().__init__(threads, name)
        self._unfinished: set[Work] = set()
        self._starting = threading.Lock()

    def start(self, owner: str, compute: Callable[[Progress], T], first_step: str = "") -> Work[T]:
        """Queue ``compute``, which is to report its progress to the callback that it is given."""
        progress = Watched(first_step)
        with self._starting:
            work = Work(owner, progress, self.submit(compute, progress.report))
            self._unfinished.add(work)
        work.future.add_done_callback(lambda _: self._unfinished.discard(work))
        return work

    def cancel(self, owner: str | None = None) -> None:
        """Cancel one owner's work, or with no owner all of it."""
        with self._starting:
            unfinished = self._unfinished.copy()
        for work in unfinished:
            if owner in (None, work.owner):
                work.cancel()
