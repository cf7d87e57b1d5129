"""The public functions that join several parts of the core. docs/python.md is their reference."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from .core import documents
from .core.errors import InputError
from .core.fitting import survey, tuning
from .core.fitting.scores import CRITERIA
from .core.observations.calibration import Calibration
from .core.observations.dataset import Dataset
from .core.observations.flight import Flight
from .core.readers import FilePath
from .core.season import exports
from .core.season.batch import Task
from .core.season.catalog import Catalog
from .core.season.workspace import Workspace
from .core.settings import Settings
from .core.support.files import write_atomically
from .core.support.progress import Progress, unwatched
from .core.tracks.areas import USUAL_BAND_M, Area
from .core.tracks.outcome import Outcome
from .core.tracks.track import Track


def tune(
    flights: Dataset | Flight | Iterable[Flight], settings: Settings | None = None, by: str = "likelihood"
) -> tuning.Tuning:
    """Fit β, σ, σzz and the signal noise to some flights, by ``"likelihood"`` or ``"cross-validation"``.

    The result has the fitted ``settings``, and ``estimates`` with a 90% interval for each.
    """
    if by not in CRITERIA:
        raise InputError(f"Unknown criterion {by!r}. Choose from: {', '.join(CRITERIA)}.")
    if isinstance(flights, Dataset):
        flights = flights.flights(settings)
    return tuning.tune([flights] if isinstance(flights, Flight) else list(flights), settings or Settings(), by)


def calibrate(dataset: Dataset, gps_offset_s: float | None = None) -> Calibration:
    """Measure the antennas from a data set that holds a test tag's detections and its GPS track.

    ``gps_offset_s`` is how far the GPS clock is ahead. Give the result to ``load`` as ``calibration``.
    """
    return survey.calibrate(dataset, gps_offset_s).calibration


def reviewed(workspace: FilePath, dataset: str | None = None, settings: Settings | None = None) -> list[Track]:
    """The tracks of a data set in the page's workspace, with its station edits and its reviews.

    ``dataset`` is its title in the page, and ``settings`` are for flights that have none saved.
    """
    catalog = Catalog(Workspace.existing(Path(workspace)))
    return [task.track() for task in catalog.reviewed(catalog.named(dataset), settings or Settings())]


def crossings(
    tracks: Track | Iterable[Track], area: FilePath, band_m: tuple[float, float] = USUAL_BAND_M
) -> pd.DataFrame:
    """Each flight's chance of crossing an area, and of doing so within a band of metres above sea level."""
    where = Area.read(Path(area), band_m)
    return pd.DataFrame(
        {"tag": track.flight.tag, "flight": track.flight.number} | where.facts(track) for track in _listed(tracks)
    )


def write(
    result: Track | Iterable[Track] | Settings | tuning.Tuning | Calibration,
    path: FilePath,
    *,
    step_s: float | None = None,
    area: FilePath | None = None,
    band_m: tuple[float, float] = USUAL_BAND_M,
) -> None:
    """Save tracks in the format that the path's ending names, or settings or a calibration as JSON.

    For tracks, ``step_s`` gives a row per time step, and ``area`` adds the figures of ``crossings``.
    """
    if isinstance(result, Settings | tuning.Tuning | Calibration):
        document = documents.settings_document(result) if isinstance(result, Settings) else result.document()
        return write_atomically(Path(path), documents.dumps(document))
    tracks = _listed(result)
    where = None if area is None else Area.read(Path(area), band_m)
    tasks = [Task(track.flight, track.settings, step_s, where, track.review) for track in tracks]
    return write_tracks(Path(path), tasks, [Outcome.of(track, step_s, where) for track in tracks])


def write_tracks(
    path: Path, tasks: Sequence[Task], outcomes: Sequence[Outcome], progress: Progress = unwatched
) -> None:
    def report() -> bytes:
        from .components import report  # brings Dash and Plotly, which the other formats are spared

        return report.write(tasks, outcomes, progress)

    write_atomically(path, exports.rendered(exports.ending_of(path), outcomes, report))


def _listed(tracks: Track | Iterable[Track]) -> list[Track]:
    found = list(tracks) if isinstance(tracks, Iterable) else [tracks]
    if not all(isinstance(track, Track) for track in found):
        raise InputError("Give tracks, as estimate returns them.")
    return found
