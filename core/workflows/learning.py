"""Correcting a data set's array from its own birds, and checking the result. Both are cached by the data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from ..compiled import code_version
from ..errors import InputError
from ..estimators.solver import SOLVER
from ..fitting import halves, learning
from ..observations import health
from ..observations.calibration import Calibration, learned_in
from ..observations.dataset import Dataset
from ..observations.learned import Learned
from ..observations.records import Records
from ..observations.season import Check
from ..season import disk_cache
from ..season.catalog import Catalog
from ..support import cache
from ..support.progress import Progress, between, unwatched
from .cores import ALL_CORES, Cores

UNFITTED = "The array could not be fitted to these birds, so it is taken as listed."
LEARNING_SHARE = 0.6
"""The share of the progress bar that learning takes. The rest is the check."""


@dataclass(frozen=True)
class Learning:
    """What the user has said about learning."""

    enabled: bool = True
    trusted: Sequence[str] = ()
    """The stations whose clocks are known to be right."""
    cores: Cores = ALL_CORES

    def applies_to(self, dataset: Dataset) -> bool:
        """Whether a data set is to be learned. One that has a calibration uses it as it is."""
        return self.enabled and dataset.calibration is None

    def arguments(self) -> list[str]:
        """Return the flags that say the same on the command line."""
        if not self.enabled:
            return ["--no-learn"]
        return [f"--trust={station}" for station in self.trusted]


BY_DEFAULT = Learning()


class Attempt(BaseModel):
    """What came of learning."""

    learned: Learned | None = None
    """After a failure, it may still name suspects."""
    failure: str = ""

    @property
    def sentence(self) -> str:
        sentences = [self.failure] if self.failure else []
        if self.learned:
            sentences.append(health.headline(self.learned))
        if self.learned and self.learned.check and self.learned.check.failed:
            sentences.append(self.learned.check.in_words())
        return " ".join(sentences)


def corrected(
    dataset: Dataset, how: Learning = BY_DEFAULT, progress: Progress = unwatched, teachers: Dataset | None = None
) -> Dataset:
    """The data set as it is tracked: learned unless it has a calibration or learning is off, and then checked.

    ``teachers`` holds all the birds of the files, if the data set holds only one.
    """
    if how.applies_to(dataset):
        dataset = _with_attempt(dataset, attempt(teachers or dataset, how, progress))
    return dataset.checked(check(dataset, how.cores, progress))


def _with_attempt(dataset: Dataset, result: Attempt) -> Dataset:
    """Return the data set with what was learned, and with a notice of any failure."""
    if result.failure:
        dataset = replace(dataset, notices=(*dataset.notices, result.failure))
    learned = result.learned
    if learned is None:
        return dataset
    only_suspects_elsewhere = not learned.passes and not any(learned.rows(dataset.stations))
    if only_suspects_elsewhere:
        return dataset
    return dataset.calibrated(Calibration.combined(None, learned))


def attempt(dataset: Dataset, how: Learning = BY_DEFAULT, progress: Progress = unwatched) -> Attempt:
    """Learn afresh, whatever the data set has learned before."""
    dataset = dataset.unlearned()
    file = _cache_file(disk_cache.LEARNED, dataset, sorted(how.trusted))
    with suppress(OSError, ValidationError):
        return Attempt.model_validate_json(file.read_bytes())
    try:
        result = Attempt(learned=_learned_and_checked(dataset, how, progress))
    except learning.TooFewFlights as too_few:
        result = Attempt(learned=too_few.suspicions, failure=str(too_few))
    except (np.linalg.LinAlgError, ValidationError):  # the tracks must not be lost with it
        return Attempt(failure=UNFITTED)
    cache.put(file, result.model_dump_json().encode())
    return result


def _learned_and_checked(dataset: Dataset, how: Learning, progress: Progress) -> Learned:
    with how.cores.mapper() as mapper:
        learned = learning.learn(dataset, how.trusted, between(progress, 0, LEARNING_SHARE), mapper)
        flights = dataset.calibrated(Calibration.combined(dataset.calibration, learned)).flights()
        season_check = halves.check(flights, between(progress, LEARNING_SHARE, 1), mapper)
    return learned.model_copy(update={"check": season_check})


def check(dataset: Dataset, cores: Cores = ALL_CORES, progress: Progress = unwatched) -> Check | None:
    """Run the season's halves test. Returns None if the data set has had it already, or has too few passes."""
    if dataset.check:
        return None
    file = _cache_file(disk_cache.CHECKS, dataset)
    with suppress(OSError, ValidationError):
        return Check.model_validate_json(file.read_bytes())
    with cores.mapper() as mapper:
        season_check = halves.check(dataset.flights(), progress, mapper)
    if season_check:
        cache.put(file, season_check.model_dump_json().encode())
    return season_check


def _cache_file(kind: str, dataset: Dataset, *choices: object) -> Path:
    """Return the path for a result, keyed by the data, and by the code and the effort that work on it."""
    code = code_version()
    return disk_cache.place(kind, dataset.key, *choices, SOLVER, code)


def calibration(dataset: Dataset, how: Learning = BY_DEFAULT, progress: Progress = unwatched) -> Calibration:
    """Return what the birds show, together with any survey that the data set uses. Too few flights are an error."""
    result = attempt(dataset, how, progress)
    if result.failure:
        raise InputError(result.sentence)
    combined = Calibration.combined(dataset.calibration, result.learned)
    assert combined
    return combined


def due(catalog: Catalog, key: str, how: Learning = BY_DEFAULT) -> Learning | None:
    """Return how to learn a workspace's data set, or None if it has been learned and has not outgrown that."""
    dataset = catalog.dataset(key)
    if how.applies_to(dataset):
        return how
    learned = learned_in(dataset.calibration)
    if how.enabled and learned and dataset.has_outgrown_learning:
        return replace(how, trusted=how.trusted or learned.trusted)
    return None


def learn_stored(catalog: Catalog, key: str, how: Learning = BY_DEFAULT, progress: Progress = unwatched) -> Attempt:
    """Learn a workspace's data set, and store the result with it. Corrections that were refused stay refused."""
    result = attempt(catalog.dataset(key), how, progress)
    learned = result.learned
    if learned is None:
        return result
    catalog.edit(key, lambda records: _with_learned(records, learned))
    return Attempt(learned=learned_in(catalog.dataset(key).calibration), failure=result.failure)


def _with_learned(records: Records, learned: Learned) -> Records:
    before = learned_in(records.calibration)
    refused = {mast.station: mast.refused for mast in before.masts} if before else {}
    masts = [mast.model_copy(update={"refused": refused.get(mast.station, [])}) for mast in learned.masts]
    learned = learned.model_copy(update={"masts": masts})
    return replace(records, calibration=Calibration.combined(records.calibration, learned), flights_since_learning=0)


def check_stored(catalog: Catalog, key: str, progress: Progress = unwatched) -> Check | None:
    """Check a workspace's data set. The catalog holds the result until the next edit."""
    catalog.keep_check(key, check(catalog.dataset(key), progress=progress))
    return catalog.dataset(key).check
