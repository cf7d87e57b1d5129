"""The public functions that join several parts of the core. docs/python.md is their reference."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .core import coverage as array_coverage
from .core import documents
from .core.coverage.towers import Towers
from .core.errors import InputError
from .core.estimators import estimate
from .core.fitting import halves as halves_test
from .core.fitting import survey, tuning
from .core.fitting.scores import CRITERIA
from .core.geo.area import USUAL_BAND_M, Area
from .core.observations.calibration import Calibration
from .core.observations.dataset import Dataset
from .core.observations.flight import Flight
from .core.readers import Contents, FilePath
from .core.readers.formats import gis
from .core.readers.parsing.context import ReadOptions
from .core.season import corrections, exports
from .core.season import events as season_events
from .core.season.batch import Task
from .core.season.catalog import Catalog
from .core.season.workspace import Workspace
from .core.settings import Settings
from .core.support.files import write_atomically
from .core.support.progress import Progress, unwatched
from .core.tracks.outcome import Outcome
from .core.tracks.track import NEEDS_THE_SMOOTHER, Track


def tune(
    flights: Dataset | Flight | Iterable[Flight], settings: Settings | None = None, by: str = "likelihood"
) -> tuning.Tuning:
    """Fit β, σ, σzz and the signal noise to some flights, by ``"likelihood"`` or ``"cross-validation"``.

    The result has the fitted ``settings``, and ``estimates`` with a 90% interval for each.
    """
    if by not in CRITERIA:
        raise InputError(f"Unknown criterion {by!r}. Choose from: {', '.join(CRITERIA)}.")
    return tuning.tune(_each(flights, settings), settings or Settings(), by)


def calibrate(dataset: Dataset, gps_offset_s: float | None = None) -> Calibration:
    """Measure the antennas from a data set that holds a test tag's detections and its GPS track.

    ``gps_offset_s`` is how far the GPS clock is ahead. Give the result to ``load`` as ``calibration``.
    """
    return survey.calibrate(dataset, gps_offset_s).calibration


def learn(dataset: Dataset, trusted: Sequence[str] | str = ()) -> Calibration:
    """Learn the clocks, bearings and gains from the birds alone, on top of any survey that the data set uses.

    ``trusted`` names stations whose clocks are known to be right. Give the result to ``load`` as ``calibration``.
    """
    if not isinstance(dataset, Dataset):
        raise InputError("Give a data set, as load returns it.")
    return corrections.calibration(dataset, [trusted] if isinstance(trusted, str) else trusted)


def reviewed(workspace: FilePath, dataset: str | None = None, settings: Settings | None = None) -> list[Track]:
    """The tracks of a data set in the page's workspace, with its station edits and its reviews.

    ``dataset`` is its title in the page, and ``settings`` are for flights that have none saved.
    """
    catalog = Catalog(Workspace.existing(Path(workspace)))
    return [task.track() for task in catalog.reviewed(catalog.named(dataset), settings or Settings())]


def events(
    source: Dataset | Flight | Track | Iterable[Flight | Track], settings: Settings | None = None
) -> pd.DataFrame:
    """Each bird's stays, departures, passes and arrivals. Any flights are first estimated with ``settings``."""
    tracks = (one if isinstance(one, Track) else estimate(one, settings) for one in _each(source, settings))
    return season_events.table([Outcome.of(_by_the_smoother(track))._replace(table=None) for track in tracks])


def halves(flights: Dataset | Flight | Iterable[Flight], settings: Settings | None = None) -> pd.DataFrame:
    """Track each flight from two separate halves of its towers. A row for each minute at which both heard it."""
    tested = [
        halves_test.compare(flight, settings or Settings()).assign(tag=flight.tag, flight=flight.number)
        for flight in _each(flights, settings)
    ]
    return pd.concat(tested, ignore_index=True)[["tag", "flight", *halves_test.COLUMNS]]


def load_area(
    file: FilePath, where: Sequence[str] | str = (), crs: str | None = None, encoding: str | None = None
) -> Area:
    """Read a GIS file, and choose among its polygons by conditions such as ``"layer=leases"`` or ``"TYPE!=Cable"``.

    The result has ``table()`` and ``notices``, and goes wherever an area's path does.
    """
    return gis.area([Path(file)], crs=crs, encoding=encoding).where([where] if isinstance(where, str) else where)


def crossings(
    tracks: Track | Iterable[Track],
    area: FilePath | Area,
    band_m: tuple[float, float] = USUAL_BAND_M,
    area_crs: str | None = None,
) -> pd.DataFrame:
    """Each flight's chance of crossing an area, and of doing so within a band of metres above sea level."""
    outcomes = _worked(tracks, None, _area(area, band_m, area_crs))[1]
    figures = (one.facts | one.judgement for one in outcomes)
    return pd.DataFrame(figures).filter(regex=r"^(tag|flight|p_crossed.*|time_in_.*|area_.*)$")


def exposure(
    tracks: Track | Iterable[Track],
    area: FilePath | Area,
    band_m: tuple[float, float] = USUAL_BAND_M,
    area_crs: str | None = None,
) -> pd.DataFrame:
    """The same for each named polygon, by flight, by bird and for the season, with 90% intervals."""
    return exports.exposure_of(*_worked(tracks, None, _area(area, band_m, area_crs))).table()


def coverage(
    source: Dataset | FilePath | Sequence[FilePath] | None = None,
    area: FilePath | Area | None = None,
    altitudes: Sequence[float] | float = array_coverage.USUAL_ALTITUDES_M,
    settings: Settings | None = None,
    area_crs: str | None = None,
    *,
    stations: FilePath | Sequence[FilePath] | None = None,
) -> pd.DataFrame:
    """The chance that a straight crossing of each polygon would be heard, at each of some metres above sea level.

    ``source`` is a data set, or a station table alone, which may also be given as ``stations``.
    """
    if area is None or (source is None) == (stations is None):
        raise InputError("Give an area, and either a data set or a station table.")
    settings, where, given = settings or Settings(), _area(area, USUAL_BAND_M, area_crs), source or stations or ()
    if isinstance(given, Dataset):
        towers = Towers.heard(given, settings)
    else:
        files = [given] if isinstance(given, str | PathLike) else given
        towers = Towers.listed(Contents([], files, ReadOptions()).only_stations(), settings)
    altitudes_m = np.ravel(altitudes).tolist()
    table = array_coverage.table(where, towers, altitudes_m)
    table.attrs["notices"] = array_coverage.remarks(where, towers, altitudes_m)
    return table


def write(
    result: Track | Iterable[Track] | Settings | tuning.Tuning | Calibration,
    path: FilePath,
    *,
    table: str = exports.TRACKS,
    step_s: float | None = None,
    area: FilePath | Area | None = None,
    band_m: tuple[float, float] = USUAL_BAND_M,
    area_crs: str | None = None,
) -> None:
    """Save tracks in the format that the path's ending names, or settings or a calibration as JSON.

    For tracks, ``step_s`` gives a row per time step, and ``area`` adds the figures of ``crossings``. A
    ``table`` of ``"flights"``, ``"events"`` or ``"exposure"`` writes that in their place, as CSV.
    """
    if isinstance(result, Settings | tuning.Tuning | Calibration):
        document = documents.settings_document(result) if isinstance(result, Settings) else result.document()
        return write_atomically(Path(path), documents.dumps(document))
    exports.ending_of(Path(path), table)
    where = None if area is None else _area(area, band_m, area_crs)
    return write_tracks(Path(path), table, *_worked(result, step_s, where))


def write_tracks(
    path: Path, table: str, tasks: Sequence[Task], outcomes: Sequence[Outcome], progress: Progress = unwatched
) -> None:
    def report() -> bytes:
        from .components import report  # brings Dash and Plotly, which the other formats are spared

        return report.write(tasks, outcomes, progress)

    write_atomically(path, exports.rendered(table, exports.ending_of(path, table), tasks, outcomes, report))


def _worked(
    tracks: Track | Iterable[Track], step_s: float | None, where: Area | None
) -> tuple[list[Task], list[Outcome]]:
    found = _listed(tracks)
    tasks = [Task(track.flight, track.settings, step_s, where, track.review) for track in found]
    if where and not all(track.ensemble for track in found):
        raise InputError(NEEDS_THE_SMOOTHER)
    return tasks, [task.outcome(track) for task, track in zip(tasks, found, strict=True)]


def _area(area: FilePath | Area, band_m: tuple[float, float], crs: str | None) -> Area:
    (low_m, high_m), found = map(float, band_m), area if isinstance(area, Area) else load_area(area, crs=crs)
    return replace(found, low_m=low_m, high_m=high_m)


def _each(source: Any, settings: Settings | None) -> list[Any]:
    if isinstance(source, Dataset):
        return source.flights(settings)
    found = list(source) if isinstance(source, Iterable) else [source]
    if not all(isinstance(one, Flight | Track) for one in found):
        raise InputError("Give a data set, as load returns it, or its flights.")
    return found


def _by_the_smoother(track: Track) -> Track:
    if track.ensemble is None:
        raise InputError(exports.EVENTS_NEED_THE_SMOOTHER)
    return track


def _listed(tracks: Track | Iterable[Track]) -> list[Track]:
    found = list(tracks) if isinstance(tracks, Iterable) else [tracks]
    if not all(isinstance(track, Track) for track in found):
        raise InputError("Give tracks, as estimate returns them.")
    return found
