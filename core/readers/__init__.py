"""From the user's files to a data set. Formats and kinds of table are told by content, not by name."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import AmbiguousInput, InputError, NoDetections
from ..observations.calibration import SAVED_CALIBRATION, Calibration
from ..observations.dataset import Dataset, Source
from ..observations.records import Records
from ..observations.stations import STATION_COLUMNS
from ..support import limits
from ..support.progress import Progress, unwatched
from ..support.wording import listed
from . import formats
from .formats import delimited
from .linking import assembly, matching, wearers
from .parsing import cells, dates
from .parsing.columns import ALIASES, KNOWN, plain
from .parsing.context import ReadLog, ReadOptions
from .parsing.table import Table
from .tables import birds, deployments, detections, nodes, station_table, truth

FilePath = str | os.PathLike[str]
ATLANTIC = "atlantic"
_READERS = {
    "detections": detections.read,
    "stations": station_table.read,
    "truth": truth.read,
    "birds": birds.read,
    "nodes": nodes.read,
    "receivers": deployments.receivers,
    "antennas": deployments.antennas,
}


def load(
    *files: FilePath,
    stations: FilePath | Sequence[FilePath] | None = None,
    calibration: FilePath | Calibration | None = None,
    **options: Any,
) -> Dataset:
    """Read detections, with any station table and GPS truth among them, into one data set.

    ``stations`` is a file, the pair of motus.org downloads, or ``"atlantic"``, and
    ``calibration`` what ``calibrate`` made, or its file. The options are
    ``columns``, ``date_order``, ``time_zone``, ``encoding``, ``declination``, ``tag``, ``keep`` and
    ``logged_at``.
    """
    tables = [stations] if isinstance(stations, str | os.PathLike) else stations or []
    measured = calibration if isinstance(calibration, Calibration) else Calibration.read(calibration)
    contents = Contents(files, tables, ReadOptions(**options))
    name = SAVED_CALIBRATION if isinstance(calibration, Calibration) else calibration
    arguments = *contents.arguments, f"--calibration={name}" if name else "--no-learn"
    return replace(contents.records().screened().calibrated(measured), arguments=arguments)


def atlantic_stations() -> pd.DataFrame:
    """The built-in towers of the U.S. Atlantic coast (Motus project 14)."""
    return _atlantic_stations().copy()


@cache
def _atlantic_stations() -> pd.DataFrame:
    with (package_files("yagitrack.data") / "atlantic.csv").open("rb") as stream:
        return station_table.read(delimited.read(stream, ATLANTIC, ReadLog()))


def describe(file: FilePath) -> Source:
    path = Path(file)
    try:
        with path.open("rb") as stream:
            size, is_database = path.stat().st_size, stream.read(16) == formats.SQLITE
            stream.seek(0)
            skipped = is_database or size > limits.TEXT_BYTES
            return Source(path.name, size, "" if skipped else hashlib.file_digest(stream, "sha256").hexdigest())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


class Contents:
    """Everything in some files, sorted by kind."""

    def __init__(
        self,
        files: Sequence[FilePath],
        stations: Sequence[FilePath],
        options: ReadOptions,
        progress: Progress = unwatched,
        sample: bool = False,
    ) -> None:
        self.log = ReadLog(_checked(options), progress, sample)
        self.found: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.names: list[str] = []
        self.arguments = *map(str, files), *(f"--stations={table}" for table in stations), *options.arguments()
        self.built_in = any(str(file).casefold() == ATLANTIC for file in stations)
        tables = [file for file in stations if str(file).casefold() != ATLANTIC]
        self.sources = tuple(map(describe, [*files, *tables]))
        skipped = [problem for file in files for problem in self._add(Path(file), as_stations=False)]
        skipped += [problem for file in tables for problem in self._add(Path(file), as_stations=True)]
        if skipped and not self.found["detections"]:
            raise skipped[0]

    def _add(self, path: Path, as_stations: bool) -> list[InputError]:
        """Returns the faults of sheets and members that were skipped for not being any known table."""
        skipped: list[InputError] = []
        for part in formats.parts(path, path.name, self.log):
            kind, content = part.kind, part.content
            if isinstance(content, Table):
                if part.optional and sum(map(content.has, ALIASES)) < 3:
                    self.log.note(f"{part.name} has no columns that yagitrack knows, and was skipped.")
                    skipped.append(_question(content))
                    continue
                kind = _kind(content)
                kind = "stations" if as_stations and not part.optional and kind in ("detections", "truth") else kind
                content = _READERS[kind](content)
            if not (as_stations and kind == "detections"):
                self.found[kind].append(content)
                self.names += [path.name] * (kind == "detections")
        return skipped

    def station_table(self) -> pd.DataFrame | None:
        """The user's own tables. A database's deployments fill in only the stations that those lack."""
        own = list(self.found["stations"])
        if self.found["receivers"] or self.found["antennas"]:
            own.append(deployments.from_downloads(self.found["receivers"], self.found["antennas"]))
        given = {cells.key(name) for table in own for name in table["station"]}
        own += [table[~table["station"].map(cells.key).isin(given)] for table in self.found["deployments"]]
        return (
            pd.concat(own, ignore_index=True).drop_duplicates(["station", "port", "start"], keep="last")
            if own
            else None
        )

    def only_stations(self) -> pd.DataFrame:
        """For files with no detections."""
        tables = [
            own for own in (self.station_table(), atlantic_stations() if self.built_in else None) if own is not None
        ]
        if not tables:
            raise InputError("Give a station table, or detections.")
        table = pd.concat(tables, ignore_index=True).drop_duplicates(["station", "port", "start"])
        table = table[table["port"] != ""] if table["port"].any() else table
        if (unknown := table["receiver"] == "").any():
            self.log.note(f"Receiver unknown, taken as a SensorGnome: {listed(table['station'][unknown])}.")
        return table.assign(receiver=table["receiver"].replace("", "sensorgnome"))[STATION_COLUMNS]

    def truth(self) -> pd.DataFrame | None:
        return pd.concat(self.found["truth"], ignore_index=True) if self.found["truth"] else None

    def described(self, records: Records) -> Records:
        """Earlier records, with what these files say of the birds in place of what was known."""
        self.log.birds += self.found["birds"]
        hits = wearers.named(records.hits.assign(other_tag=""), self.log).drop(columns="other_tag")
        if (
            new := birds.merged(self.log.birds, hits["tag"].unique(), self.log)
        ) is not None and records.birds is not None:
            both = new.set_index("tag").replace("", None).combine_first(records.birds.set_index("tag"))
            new = both.fillna(dict.fromkeys(birds.TEXT, "")).assign(test=both["test"].eq(True)).reset_index()
        notices = *records.notices, *self.log.notices
        return replace(records, hits=hits, birds=records.birds if new is None else new, notices=notices)

    def _at_one_station(self, hits: pd.DataFrame, table: pd.DataFrame | None) -> pd.DataFrame:
        """For the files of one receiver, which have no need of a station column."""
        if not self.log.nameless:
            return hits
        names, question = [] if table is None else table["station"].unique().tolist(), self.log.nameless[0]
        name = self.log.options.logged_at or (names[0] if len(names) == 1 else None)
        if name is None:
            advice = f"{question.advice} If they are all from one station, name it with --logged-at NAME."
            unknown = any(plain(header) not in KNOWN for header in question.choices)
            asked = (
                ("columns", question.choices, question.roles)
                if unknown or not names
                else ("logged_at", tuple(names), ())
            )
            raise AmbiguousInput(question.cause, advice, *asked)
        self.log.note(f"Hits with no station were taken to be at {name}.")
        nameless = (hits[["station", "serial", "deployment"]] == "").all(axis=1) & hits["lat"].isna()
        return hits.assign(station=hits["station"].mask(nameless, name))

    def records(self) -> Records:
        if not self.found["detections"]:
            given = listed(source.name for source in self.sources) or "an empty list of files"
            raise NoDetections(f"No detections in {given}. They need the columns tag, time, station, port and signal.")
        hits = assembly.not_empty(pd.concat(self.found["detections"], ignore_index=True), self.log)
        limits.check_rows(len(hits), listed(self.names))
        table = self.station_table()
        if self.built_in or (table is None and _on_the_atlantic_towers(hits, self.log)):
            built_in = matching.move_towers(atlantic_stations(), hits, self.log)
            table = (
                built_in
                if table is None
                else pd.concat([table, built_in[~built_in["station"].isin(table["station"].str.upper())]])
            )
        hits = nodes.placed(self._at_one_station(hits, table), self.found["nodes"])
        self.log.birds += self.found["birds"]
        records = assembly.assemble(listed(self.names, 2), hits, table, self.log)
        return replace(records, truth=truth.assigned(self.truth(), records.hits["tag"].unique()), sources=self.sources)


def _checked(options: ReadOptions) -> ReadOptions:
    for name in set(options.columns) - set(ALIASES):
        raise InputError(f"Unknown column role {name!r}. Choose from: {', '.join(ALIASES)}.")
    if options.date_order not in (None, *dates.DATE_ORDERS):
        raise InputError(f"Unknown date order {options.date_order!r}. Choose from: {', '.join(dates.DATE_ORDERS)}.")
    if not -180 <= options.declination <= 180:
        raise InputError(f"The declination must be from -180 to 180 degrees, not {options.declination:g}.")
    if options.time_zone:
        dates.zone(options.time_zone)
    return options


def _question(table: Table) -> InputError:
    try:
        detections.read(table)
    except AmbiguousInput as question:
        return question
    return InputError(f"{table.name} is not a table of detections.")


def _kind(table: Table) -> str:
    if nodes.is_table(table):
        return "nodes"
    if birds.is_table(table):
        return "birds"
    timed = table.has("time") or table.has("corrected_time")
    if table.has("signal") or (timed and (table.has("station") or table.has("bearing_deg") or not table.has("lat"))):
        return "detections"
    if timed:
        return "truth"
    if table.has("deployment") and table.has("port") != table.has("lat"):
        return "antennas" if table.has("port") else "receivers"
    return "stations" if table.has("lat") or table.has("bearing_deg") else "detections"


def _on_the_atlantic_towers(hits: pd.DataFrame, log: ReadLog) -> bool:
    named = hits["station"].str.upper().isin(atlantic_stations()["station"])
    elsewhere = hits["lat"].notna() & ~(hits["lat"].between(36, 43) & hits["lon"].between(-77, -69))
    if hits["bearing_deg"].notna().any() or (named & ~elsewhere).mean() < 0.5:
        return False
    log.note("No station table was given. The names match the built-in atlantic towers, so those were used.")
    return True
