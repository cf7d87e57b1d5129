"""The tables and files that tracks are turned into."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .. import coverage
from ..coverage.towers import Towers
from ..errors import InputError
from ..observations.calibration import learned_in
from ..observations.dataset import source_dataset
from ..season import events, exposure, methods, scope
from ..season.batch import Task, usual_settings
from ..season.exposure import wording
from ..season.exposure.seasons import Seasons
from ..season.exposure.wording import Exposure
from ..support.wording import counted
from ..tracks.outcome import Outcome
from ..writers import csv_table, geojson, kml, movebank, published

CSV = ".csv"
REPORT = ".html"
ENDINGS = {
    ".movebank.csv": "Movebank CSV",  # before .csv, which it also ends in
    CSV: "CSV",
    ".geojson": "GeoJSON",
    ".kml": "KML, for Google Earth",
    REPORT: "Report (HTML)",
}
_PUBLISHERS = {".movebank.csv": movebank, ".geojson": geojson, ".kml": kml}
"""The formats that are made to leave the team."""
TRACKS = "tracks"
FLIGHTS = "flights"
EVENTS = "events"
EXPOSURE = "exposure"
TABLES = TRACKS, FLIGHTS, EVENTS, EXPOSURE
"""What there is to export. All but the tracks come only as CSV."""


class Format(NamedTuple):
    """One of ``TABLES``, and one of ``ENDINGS``."""

    table: str
    ending: str

    @classmethod
    def for_path(cls, path: Path, table: str = TRACKS) -> "Format":
        if table not in TABLES:
            raise InputError(f"Unknown table {table!r}. Choose from: {', '.join(TABLES)}.")
        if table != TRACKS and path.suffix.lower() != CSV:
            raise InputError(f"The {table} are written as CSV, so end {path.name} in .csv.")
        for ending in ENDINGS:
            if path.name.lower().endswith(ending):
                return cls(table, ending)
        raise InputError(f"Cannot tell the format from {path.name}. End it in one of: {', '.join(ENDINGS)}.")

    @property
    def adds_up_birds(self) -> bool:
        """Whether it joins each bird's flights, and so needs its stays too."""
        return self.table in (EVENTS, EXPOSURE) or self.ending == REPORT


class Export(NamedTuple):
    data: bytes
    flights: int
    """How many tracks it holds."""
    held_back: str = ""
    """A sentence on the tracks that were not fit to publish."""
    exposure: Exposure | None = None
    """The exposure, if that is the table that it holds."""


def prepared(tasks: Sequence[Task], table: str, step_s: float | None = None) -> list[Task]:
    """Return the tasks, asking for all that a table needs. What cannot be had is refused before the work."""
    if table == EXPOSURE:
        _first_with_an_area(tasks)
    if table == EVENTS and any(task.settings.method != "smoother" for task in tasks):
        raise InputError("Only the smoother can tell a stay from a flight. Switch the method to it.")
    return [replace(task, step_s=step_s, halves=table == FLIGHTS) for task in tasks]


def export(
    wanted: Format,
    tasks: Sequence[Task],
    outcomes: Sequence[Outcome],
    report: Callable[[], bytes],
    by_name: bool = False,
) -> Export:
    """The contents of a file. The caller supplies the ``report``, whose figures need Plotly.

    ``by_name`` says that the user picked these very flights, so that none is held back from publication.
    """
    if not outcomes:
        raise InputError("There is no flight to write.")
    tracked = [outcome for outcome in outcomes if not outcome.failure]
    if not tracked:
        raise InputError(f"No flight gave a track. {outcomes[0].failure}")
    if wanted.table == EXPOSURE:
        totals = exposure_of(tasks, outcomes)
        return Export(csv_table.csv_bytes(totals.table()), len(tracked), exposure=totals)
    if wanted.table != TRACKS:
        rows = events_table(outcomes) if wanted.table == EVENTS else flights_table(outcomes)
        return Export(csv_table.csv_bytes(rows), len(tracked))
    if wanted.ending in _PUBLISHERS:
        return _publication(wanted.ending, tracked, by_name)
    data = report() if wanted.ending == REPORT else csv_table.write(tracked)
    return Export(data, len(tracked))


def _publication(ending: str, tracked: Sequence[Outcome], by_name: bool) -> Export:
    """Write a format that leaves the team. Rejected and failed tracks are held back, unless picked ``by_name``."""
    writer = _PUBLISHERS[ending]
    objections = [published.objection(outcome) for outcome in tracked]
    if by_name or not any(objections):
        return Export(writer.write(tracked), len(tracked))
    counts = [counted(objections.count(word), f"{word} track") for word in published.OBJECTIONS if word in objections]
    held_back = f"Left out {' and '.join(counts)}. Export such a flight by itself to get it, marked."
    kept = [outcome for outcome in tracked if not published.objection(outcome)]
    if not kept:
        raise InputError(f"There is no track to publish. {held_back}")
    return Export(writer.write(kept), len(kept), held_back)


def flights_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return a row for each flight, those with no track too."""
    return pd.DataFrame(outcome.facts | outcome.details | {"failure": outcome.failure} for outcome in outcomes)


def events_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return each bird's stays, departures, passes and arrivals, with the settings of the flight that shows each."""
    table = events.table(outcomes)
    by_flight = {(outcome.facts["tag"], outcome.facts["flight"]): outcome.settings for outcome in outcomes}
    settings = [by_flight[flight] for flight in zip(table["tag"], table["flight"], strict=True)]
    return table.join(pd.DataFrame(settings))


def crossings_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return each flight's chance of crossing its area."""
    table = pd.DataFrame(outcome.facts | outcome.judgement for outcome in outcomes)
    return table.filter(regex=r"^(tag|flight|p_crossed.*|time_in_.*|area_.*)$")


def exposure_of(tasks: Sequence[Task], outcomes: Sequence[Outcome]) -> Exposure:
    """Count the birds that crossed the tasks' area, in tables and in sentences."""
    first = _first_with_an_area(tasks)
    assert first.area
    area = first.area
    flight = first.flight
    settings = usual_settings(tasks)
    if dataset := source_dataset(flight):
        towers = Towers.from_dataset(dataset, settings)
        test_tags = dataset.test_tags
    else:
        towers = Towers.from_stations(flight.network, settings, flight.time_s[0])
        test_tags = set()
    seasons = Seasons(settings.seed, learned_in(flight.calibration), test_tags)
    rows = exposure.table(outcomes, area, settings, seasons)
    return Exposure(
        area=area,
        part=scope.part_in_words(tasks),
        rows=rows,
        heights=exposure.heights(outcomes, area, seasons),
        left_out=list(wording.left_out(rows, outcomes, seasons)),
        coverage=coverage.in_words(area, towers),
        notices=[*area.remarks(flight.network), *methods.settings_in_words(tasks)],
    )


def _first_with_an_area(tasks: Sequence[Task]) -> Task:
    for task in tasks:
        if task.area:
            return task
    raise InputError("Exposure needs an area, and the smoother's tracks.")
