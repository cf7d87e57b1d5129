"""Learning for the page, the command and Python alike: where it runs, and the cache of its results."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from ..compiled import Mapper, kernel_folder, map_on_cores
from ..errors import InputError
from ..estimators.solver import SOLVER
from ..fitting import halves, learning
from ..observations import health
from ..observations.calibration import Calibration
from ..observations.dataset import Dataset
from ..observations.learned import Learned
from ..observations.season import Check
from ..settings import Settings
from ..support.progress import Progress, between, unwatched
from . import cluster, shelf

UNFITTED = "The array could not be fitted to these birds, so it is taken as listed."


class Attempt(BaseModel):
    learned: Learned | None = None
    """After a failure, it may still name suspects."""
    failure: str = ""

    @property
    def sentence(self) -> str:
        check = self.learned.check if self.learned else None
        found = (
            health.headline(self.learned) if self.learned else "",
            check.in_words() if check and check.failed else "",
        )
        return " ".join(filter(None, [self.failure, *found]))


def _mapper(scheduler: str | None) -> contextlib.AbstractContextManager[Mapper]:
    return cluster.mapper(scheduler) if scheduler else contextlib.nullcontext(map_on_cores)


def _cached(kind: str, dataset: Dataset, *more: object) -> Path:
    """Keyed by the data, and by the code and the effort that work on it."""
    return shelf.place(kind, dataset.key, *more, SOLVER, kernel_folder(Path(__file__).resolve()).name)


def check(
    dataset: Dataset, settings: Settings, progress: Progress = unwatched, scheduler: str | None = None
) -> Check | None:
    """The season's halves test, for a data set that has not had it as part of learning."""
    if dataset.check or settings.method != "smoother":
        return None
    with contextlib.suppress(OSError, ValidationError):
        return Check.model_validate_json(_cached("checks", dataset, settings).read_bytes())
    with _mapper(scheduler) as mapper:
        if found := halves.check(dataset.flights(settings), settings, progress, mapper):
            shelf.put(_cached("checks", dataset, settings), found.model_dump_json().encode())
    return found


def attempt(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, scheduler: str | None = None
) -> Attempt:
    """Afresh, whatever the data set has learned before."""
    dataset = dataset.unlearned()
    file = _cached("learned", dataset, sorted(trusted))
    with contextlib.suppress(OSError, ValidationError):
        return Attempt.model_validate_json(file.read_bytes())
    try:
        with _mapper(scheduler) as mapper:
            learned = learning.learn(dataset, trusted, between(progress, 0, 0.6), mapper)
            flights = dataset.calibrated(Calibration.combined(dataset.calibration, learned)).flights()
            check = halves.check(flights, Settings(), between(progress, 0.6, 1), mapper)
        found = Attempt(learned=learned.model_copy(update={"check": check}))
    except learning.TooFewFlights as few:
        found = Attempt(learned=few.suspicions, failure=str(few))
    except (np.linalg.LinAlgError, ValidationError):  # the tracks must not be lost with it
        return Attempt(failure=UNFITTED)
    shelf.put(file, found.model_dump_json().encode())
    return found


def calibration(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, scheduler: str | None = None
) -> Calibration:
    """What the birds show, together with any survey that the data set uses."""
    found = attempt(dataset, trusted, progress, scheduler)
    if found.failure:
        raise InputError(found.sentence)
    combined = Calibration.combined(dataset.calibration, found.learned)
    assert combined
    return combined
