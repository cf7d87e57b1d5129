"""Learning each data set's array in the background, once, for all the tabs that have it open."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ...core.compiled import one_core
from ...core.season.catalog import Catalog
from ...core.support.progress import Cancelled, Watched
from ...core.workflows import deleting, learning
from ...core.workflows.learning import Learning
from .. import messages

LEARNING = "Learning the array"
CHECKING = "Checking the array"


@dataclass
class LearningRun(Watched):
    """One run of learning or checking, as the page follows it."""

    title: str = LEARNING
    result: str = ""
    """A sentence, once it has ended."""
    changed: bool = False
    """Whether anything was learned, or the check failed."""


class Learner:
    """Learns or checks one data set at a time. It takes one core, so that the views stay quick."""

    def __init__(self, catalog: Catalog, unasked: bool = True) -> None:
        self.catalog = catalog
        self.by_default = Learning(enabled=unasked)
        self.runs: dict[str, LearningRun] = {}
        self.after: threading.Thread | None = None
        """What must end first: compiling, which the first track needs sooner."""
        self._pool = ThreadPoolExecutor(1, "learner")
        self._lock = threading.Lock()

    def offer(self, key: str) -> None:
        """Starts on a stored data set, unless it has been tried. One that is not to be learned is only checked."""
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
            if last and not last.result and last.title == title:
                return
            if last:
                last.cancelled = True
            self.runs[key] = LearningRun("Waiting", title=title)
            self._pool.submit(self._work, key, trusted, self.runs[key])

    def forget(self, key: str) -> None:
        """Stops any work on a data set that was deleted or updated, so that it can be offered afresh."""
        if run := self.runs.pop(key, None):
            run.cancelled = True

    def close(self) -> None:
        for run in self.runs.values():
            run.cancelled = True

    def _learn(self, key: str, trusted: Sequence[str], run: LearningRun) -> None:
        attempt = learning.learn_stored(self.catalog, key, Learning(trusted=trusted), run.report)
        check = learning.check_stored(self.catalog, key, run.report)
        run.changed = bool(attempt.learned or (check and check.failed))
        run.result = attempt.sentence

    def _check(self, key: str, run: LearningRun) -> None:
        check = learning.check_stored(self.catalog, key, run.report)
        run.changed = bool(check and check.failed)
        run.result = check.in_words() if check else "Too few passes to check."

    def _work(self, key: str, trusted: Sequence[str], run: LearningRun) -> None:
        try:
            while self.after and self.after.is_alive():
                run.report(0, run.step)
                self.after.join(0.2)
            with one_core(), deleting.leaving_no_copies(self.catalog, key):
                if run.title == LEARNING:
                    self._learn(key, trusted, run)
                else:
                    self._check(key, run)
        except Cancelled:
            run.result = "Learning was cancelled, and nothing was changed."
        except Exception as error:
            run.result = messages.in_words(error)
