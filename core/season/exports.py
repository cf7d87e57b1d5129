"""The export formats, for the page, the command and Python alike."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from .. import coverage
from ..coverage.towers import Towers
from ..errors import InputError
from ..observations.calibration import learned_in
from ..settings import Settings
from ..tracks.outcome import Outcome
from ..writers import csv_table, geojson, kml, movebank
from . import events, exposure
from .batch import Task
from .exposure import wording
from .exposure.seasons import Seasons
from .exposure.wording import Exposure

REPORT = ".html"
ENDINGS = {
    ".movebank.csv": "Movebank CSV",  # before .csv, which it also ends in
    ".csv": "CSV",
    ".geojson": "GeoJSON",
    ".kml": "KML, for Google Earth",
    REPORT: "Report (HTML)",
}
_WRITERS = {".movebank.csv": movebank, ".csv": csv_table, ".geojson": geojson, ".kml": kml}
TRACKS, FLIGHTS, EVENTS, EXPOSURE = TABLES = "tracks", "flights", "events", "exposure"
"""What there is to export. All but the tracks come only as CSV."""
EVENTS_NEED_THE_SMOOTHER = "Only the smoother can tell a stay from a flight. Switch the method to it."


def ending_of(path: Path, table: str = TRACKS) -> str:
    if table not in TABLES:
        raise InputError(f"Unknown table {table!r}. Choose from: {', '.join(TABLES)}.")
    if table != TRACKS and path.suffix.lower() != ".csv":
        raise InputError(f"The {table} are written as CSV, so end {path.name} in .csv.")
    ending = next((ending for ending in ENDINGS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot tell the format from {path.name}. End it in one of: {', '.join(ENDINGS)}.")
    return ending


def flights_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each flight, those with no track too."""
    table = pd.DataFrame(
        outcome.facts | outcome.judgement | outcome.bird | {"failure": outcome.failure} for outcome in outcomes
    )
    return table[sorted(table.columns, key=lambda name: name == "review_history")]


def exposure_of(tasks: Sequence[Task], outcomes: Sequence[Outcome]) -> Exposure:
    first = next((task for task in tasks if task.area), None)
    if first is None or first.area is None:
        raise InputError("Exposure needs an area, and the smoother's tracks.")
    area, flight, settings = first.area, first.flight, usual_settings(tasks)
    dataset = flight.dataset
    seasons = Seasons(settings.seed, learned_in(flight.calibration), dataset.test_tags if dataset else set())
    rows = exposure.table(outcomes, area, settings, seasons)
    towers = Towers.heard(dataset, settings) if dataset else Towers.listed(flight.network, settings, flight.time_s[0])
    return Exposure(
        rows, exposure.heights(outcomes, area, seasons), wording.headline(rows, area), wording.details(rows, area),
        [*wording.left_out(rows, outcomes, seasons)], coverage.in_words(area, towers), area.remarks(flight.network),
    )  # fmt: skip


def usual_settings(tasks: Sequence[Task]) -> Settings:
    """Those of most of the flights."""
    return Counter(task.settings for task in tasks).most_common(1)[0][0]


def rendered(
    table: str, ending: str, tasks: Sequence[Task], outcomes: Sequence[Outcome], report: Callable[[], bytes]
) -> bytes:
    """The caller supplies the ``report``, whose figures need Plotly."""
    tracked = [outcome for outcome in outcomes if not outcome.failure]
    if not tracked:
        raise InputError(
            f"No flight gave a track. {outcomes[0].failure}" if outcomes else "There is no flight to write."
        )
    if table == TRACKS:
        return report() if ending == REPORT else _WRITERS[ending].write(tracked)
    if table == EVENTS and any(task.settings.method != "smoother" for task in tasks):
        raise InputError(EVENTS_NEED_THE_SMOOTHER)
    if table == EXPOSURE:
        return csv_table.csv_bytes(exposure_of(tasks, outcomes).table())
    return csv_table.csv_bytes(events.table(outcomes) if table == EVENTS else flights_table(outcomes))
