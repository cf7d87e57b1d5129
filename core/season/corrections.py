"""Learning for the page, the command and Python alike: where it runs, and the cache of its results."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from ..compiled import kernel_folder, map_on_cores
from ..errors import InputError
from ..fitting import learning
from ..observations import health
from ..observations.calibration import Calibration
from ..observations.dataset import Dataset
from ..observations.learned import Learned
from ..support.progress import Progress, unwatched
from . import cluster, shelf

UNFITTED = "The array could not be fitted to these birds, so it is taken as listed."


class Attempt(BaseModel):
    learned: Learned | None = None
    """After a failure, it may still name suspects."""
    failure: str = ""

    @property
    def sentence(self) -> str:
        return f"{self.failure} {health.headline(self.learned) if self.learned else ''}".strip()


def attempt(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, scheduler: str | None = None
) -> Attempt:
    """Afresh, whatever the data set has learned before. The cache is keyed by the data and the learning code."""
    dataset = dataset.unlearned()
    file = shelf.place("learned", dataset.key, sorted(trusted), kernel_folder(Path(learning.__file__).resolve()).name)
    with contextlib.suppress(OSError, ValidationError):
        return Attempt.model_validate_json(file.read_bytes())
    try:
        with cluster.mapper(scheduler) if scheduler else contextlib.nullcontext(map_on_cores) as mapper:
            found = Attempt(learned=learning.learn(dataset, trusted, progress, mapper))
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
