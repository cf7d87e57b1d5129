"""Learning each data set's array in the background, once, for all the tabs that have it open."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ...core.compiled import one_core
from ...core.season.catalog import Catalog
from ...core.support.progress import Cancelled, Progress
from ...core.workflows import deleting, learning
from ...core.workflows.learning import Learning
from .. import messages
from .workers import Work, Workers

LEARNING = "Learning the array"
CHECKING = "Checking the array"


class Ending(NamedTuple):
    sentence: str
    changed: bool = False
    """Whether anything was learned, or the check failed."""


class LearningRun(NamedTuple):
    """One run of learning or checking, as the page follows it."""

    title: str
    work: Work[Ending]

    def ending(self) -> Ending | None:
        """Return what came of the run, or None if it has not ended."""
        if not self.work.future.done():
            return None
        try:
            return self.work.result()
        except Cancelled:
            return Ending("Learning was cancelled, and nothing was changed.")


class Learner:
    """Learns or checks one data set at a time. It takes one core, so that the views stay quick."""

    def __init__(self, catalog: Catalog, unasked: bool = True) -> None:
        self.catalog = catalog
        self.by_default = Learning(enabled=unasked)
        self.runs: dict[str, LearningRun] = {}
        self._pool = Workers(1, "learner")
        self._lock = threading.Lock()

    def hold_until(self, event: threading.Event) -> None:
        """Make any later run wait for this event."""
        self._pool.submit(event.wait)

    def offer(self, key: str) -> None:
        """Start on a stored data set, unless it has been tried. One that is not to be learned is only checked."""
        demo = self.catalog.demos.get(key)
        if key in self.runs or (demo and not demo.area):
            return
        if how := learning.due(self.catalog, key, self.by_default):
            self.start(key, how.trusted)
        elif not self.catalog.dataset(key).check:
            self.start(key, title=CHECKING)

    def start(self, key: str, trusted: Sequence[str] = (), title: str = LEARNING) -> None:
        with self._lock:
            last = self.runs.get(key)
            if last and last.title == title and not last.ending():
                return
            self.cancel(key)
            work = self._pool.start(key, partial(self._run, key, trusted, title), "Waiting")
            self.runs[key] = LearningRun(title, work)

    def cancel(self, key: str) -> None:
        self._pool.cancel(key)

    def forget(self, key: str) -> None:
        """Stop any work on a data set that was deleted or updated, so that it can be offered afresh."""
        self.cancel(key)
        self.runs.pop(key, None)

    def close(self) -> None:
        self._pool.cancel()

    def _run(self, key: str, trusted: Sequence[str], title: str, progress: Progress) -> Ending:
        try:
            with one_core(), deleting.leaving_no_copies(self.catalog, key):
                return self._learn(key, trusted, progress) if title == LEARNING else self._check(key, progress)
        except Cancelled:
            raise
        except Exception as error:
            return Ending(messages.in_words(error))

    def _learn(self, key: str, trusted: Sequence[str], progress: Progress) -> Ending:
        attempt = learning.learn_stored(self.catalog, key, Learning(trusted=trusted), progress)
        check = learning.check_stored(self.catalog, key, progress)
        return Ending(attempt.sentence, changed=bool(attempt.learned or (check and check.failed)))

    def _check(self, key: str, progress: Progress) -> Ending:
        check = learning.check_stored(self.catalog, key, progress)
        if check is None:
            return Ending("Too few passes to check.")
        return Ending(check.in_words(), changed=check.failed)
