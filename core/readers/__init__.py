"""From the user's files to a data set. Formats and kinds of table are told by content, not by name."""

import os
from collections.abc import Iterator
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import pandas as pd

from ..dataset import Dataset
from ..errors import InputError
from ..wording import listed
from . import cells, delimited, detections, matching, screening, station_table, truth
from .columns import ALIASES
from .context import Reading, ReadOptions
from .dates import DATE_ORDERS
from .table import Table

FilePath = str | os.PathLike[str]
ATLANTIC = "atlantic"


def atlantic_stations() -> pd.DataFrame:
    """The built-in towers of the U.S. Atlantic coast (Motus project 14)."""
    with (package_files("yagitrack.data") / "atlantic.csv").open("rb") as stream:
        return station_table.read(delimited.read(stream, ATLANTIC, Reading()))


def load(*files: FilePath, stations: FilePath | None = None, **options: Any) -> Dataset:
    """Read detections, with any station table and GPS truth among them, into one data set.

    ``stations`` is a file or ``"atlantic"``. The options are the fields of ``ReadOptions``.
    """
    reading = Reading(_checked(ReadOptions(**options)))
    built_in = str(stations).casefold() == ATLANTIC
    found: dict[str, list[pd.DataFrame]] = {"detections": [], "stations": [], "truth": []}
    readers = {"detections": detections.read, "stations": station_table.read, "truth": truth.read}
    names = []
    for file in files:
        for table in _tables(file, reading):
            kind = _kind(table)
            found[kind].append(readers[kind](table))
            names += [table.name] * (kind == "detections")
    if stations is not None and not built_in:
        found["stations"] = [station_table.read(table) for table in _tables(stations, reading)]
    if not found["detections"]:
        given = listed(Path(file).name for file in files) or "an empty list of files"
        raise InputError(f"No detections in {given}. They need the columns tag, time, station, port and signal.")

    hits = _not_empty(pd.concat(found["detections"], ignore_index=True), reading)
    hits = hits.assign(tag=cells.one_spelling(hits["tag"]), station=cells.one_spelling(hits["station"]))
    hits, network = matching.match(hits, _station_table(found["stations"], built_in, hits, reading), reading)
    hits = screening.with_possible_signals(hits, network, reading)
    hits = _not_empty(screening.without_repeats(hits, reading), reading)
    return Dataset(
        name=listed(names, 2),
        detections=hits[["tag", "time_s", "network_row", "signal"]].reset_index(drop=True),
        stations=network,
        truth=pd.concat(found["truth"], ignore_index=True) if found["truth"] else None,
        dropped=dict(reading.dropped),
        notices=tuple(reading.notices),
    )


def _checked(options: ReadOptions) -> ReadOptions:
    for name in options.columns:
        if name not in ALIASES:
            raise InputError(f"Unknown column role {name!r}. Choose from: {', '.join(ALIASES)}.")
    if options.date_order not in (None, *DATE_ORDERS):
        raise InputError(f"Unknown date order {options.date_order!r}. Choose from: {', '.join(DATE_ORDERS)}.")
    return options


def _tables(file: FilePath, reading: Reading) -> Iterator[Table]:
    path = Path(file)
    try:
        with path.open("rb") as stream:
            yield delimited.read(stream, path.name, reading)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _kind(table: Table) -> str:
    if table.has("signal"):
        return "detections"
    if table.has("time"):
        return "truth" if table.has("lat") and not (table.has("station") or table.has("bearing_deg")) else "detections"
    return "stations" if table.has("lat") or table.has("bearing_deg") else "detections"


def _station_table(
    given: list[pd.DataFrame], built_in: bool, hits: pd.DataFrame, reading: Reading
) -> pd.DataFrame | None:
    """The user's table, or the built-in one if it was asked for or plainly is the one meant."""
    if given and not built_in:
        return pd.concat(given, ignore_index=True).drop_duplicates()
    atlantic = atlantic_stations()
    if given:
        reading.note("The built-in atlantic table was used in place of the station table among the files.")
    if not built_in:
        named = hits["station"].str.upper().isin(atlantic["station"])
        off_the_coast = ~hits["lat"].between(36, 43) | ~hits["lon"].between(-77, -69)
        if hits["bearing_deg"].notna().any() or (named & ~(hits["lat"].notna() & off_the_coast)).mean() < 0.5:
            return None
        reading.note("No station table was given. The names match the built-in atlantic towers, so those were used.")
    return matching.move_towers(atlantic, hits, reading)


def _not_empty(hits: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if hits.empty:
        reasons = ", ".join(f"{reason} ({count:,})" for reason, count in reading.dropped.items())
        raise InputError(" ".join([f"Every detection was left out: {reasons}.", *reading.notices[-1:]]))
    return hits
