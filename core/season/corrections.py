"""Learning for the page, the command and Python alike: where it runs, and the cache of its results."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from ..compiled import cache_root, kernel_folder, map_on_cores
from ..errors import InputError
from ..fitting import learning
from ..observations.calibration import Calibration
from ..observations.dataset import Dataset
from ..observations.learned import Learned
from ..support.arrays import content_hash
from ..support.files import write_atomically
from ..support.progress import Progress, unwatched
from . import cluster


def learned(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, scheduler: str | None = None
) -> Learned:
    """Afresh, whatever the data set has learned before. The cache is keyed by the data and the learning code."""
    dataset = dataset.unlearned()
    code = kernel_folder(Path(learning.__file__).resolve()).name
    file = cache_root() / "learned" / f"{content_hash(dataset.key, sorted(trusted), code)}.json"
    with contextlib.suppress(OSError, ValidationError):
        return Learned.model_validate_json(file.read_bytes())
    with cluster.mapper(scheduler) if scheduler else contextlib.nullcontext(map_on_cores) as mapper:
        found = learning.learn(dataset, trusted, progress, mapper)
    with contextlib.suppress(OSError, InputError):  # a cache that cannot be written only costs time
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(file, found.model_dump_json().encode())
    return found


def calibration(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, scheduler: str | None = None
) -> Calibration:
    """What the birds show, together with any survey that the data set uses."""
    found = Calibration.combined(dataset.calibration, learned(dataset, trusted, progress, scheduler))
    assert found
    return found
