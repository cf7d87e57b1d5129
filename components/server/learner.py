"""Learning each data set's array in the background, once, for all the tabs that have it open."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from ...core.compiled import one_core
from ...core.observations.calibration import Calibration, learned_in
from ...core.observations.learned import Learned
from ...core.observations.records import Records
from ...core.season import corrections
from ...core.season.catalog import Catalog
from ...core.settings import Settings
from ...core.support.progress import Cancelled, Watched
from .. import messages

LEARNING, CHECKING = "Learning the array", "Checking the array"


@dataclass
class Lesson(Watched):
    title: str = LEARNING
    result: str = ""
    """A sentence, once it has ended."""
    changed: bool = False


class Learner:
    """It takes one core, so that the views stay quick."""

    def __init__(self, catalog: Catalog, unasked: bool = True) -> None:
        self.catalog, self.unasked, self.lessons = catalog, unasked, dict[str, Lesson]()
        self._pool, self._lock = ThreadPoolExecutor(1, "learner"), threading.Lock()
        self.after: threading.Thread | None = None
        """What must end first: compiling, which the first track needs sooner."""

    def offer(self, key: str) -> None:
        """Starts on a stored data set, unless it has been tried. One that is not to be learned is only checked."""
        demo = self.catalog.demos.get(key)
        if key not in self.lessons and (not demo or demo.area) and not (dataset := self.catalog.dataset(key)).check:
            self.start(key, title=LEARNING if self.unasked and not dataset.calibration else CHECKING)

    def start(self, key: str, trusted: Sequence[str] = (), title: str = LEARNING) -> None:
        with self._lock:
            last = self.lessons.get(key)
            if not last or last.result or last.title != title:
                if last:
                    last.cancelled = True
                self.lessons[key] = Lesson("Waiting", title=title)
                self._pool.submit(self._work, key, trusted, self.lessons[key])

    def close(self) -> None:
        for lesson in self.lessons.values():
            lesson.cancelled = True

    def _learn(self, key: str, trusted: Sequence[str], lesson: Lesson) -> tuple[bool, str]:
        found = corrections.attempt(self.catalog.dataset(key), trusted, lesson.report)
        if learned := found.learned:
            self.catalog.edit(key, lambda records: _taught(records, learned))
            found = found.model_copy(update={"learned": learned_in(self.catalog.dataset(key).calibration)})
        return bool(learned), found.sentence

    def _check(self, key: str, lesson: Lesson) -> tuple[bool, str]:
        check = corrections.check(self.catalog.dataset(key), Settings(), lesson.report)
        self.catalog.keep_check(key, check)
        return bool(check and check.failed), check.in_words() if check else "Too few passes to check."

    def _work(self, key: str, trusted: Sequence[str], lesson: Lesson) -> None:
        try:
            while self.after and self.after.is_alive():
                lesson.report(0, lesson.step)
                self.after.join(0.2)
            with one_core():
                ended = self._learn(key, trusted, lesson) if lesson.title == LEARNING else self._check(key, lesson)
            lesson.changed, lesson.result = ended
        except Cancelled:
            lesson.result = "Learning was cancelled, and nothing was changed."
        except Exception as error:
            lesson.result = messages.in_words(error)


def _taught(records: Records, found: Learned) -> Records:
    """What was refused before stays refused."""
    before = learned_in(records.calibration)
    refused = {mast.station: mast.refused for mast in before.masts} if before else {}
    masts = [mast.model_copy(update={"refused": refused.get(mast.station, [])}) for mast in found.masts]
    return replace(
        records, calibration=Calibration.combined(records.calibration, found.model_copy(update={"masts": masts}))
    )
