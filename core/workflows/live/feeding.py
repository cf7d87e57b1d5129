"""Feeding the bank the detections that a caller names by time, station and port."""

from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...errors import InputError
from ...estimators.bank.flights import first_staying
from ...estimators.bank.gaussian_sum import GaussianSum
from ...estimators.known_start import asked_start
from ...observations.flight import Flight
from ...readers.linking import matching
from ...readers.linking.assembly import signal_range
from ...readers.parsing import cells, dates
from ...readers.parsing.context import ReadLog, ReadOptions
from ...readers.tables import hits
from ...settings import Settings
from ...support.arrays import Array
from ...support.times import to_iso
from ...support.wording import listed
from ...tracks.steps import FilterSteps
from ..opening import Files
from .bird import LiveBird, Step, as_hit, gathered, in_the_neighbourhood, require_the_bank

LATEST_S = 1e10
"""A larger number is no time in seconds. This is in the year 2286."""


class Detection(NamedTuple):
    time_s: float
    station: str
    port: str
    signal: float

    @classmethod
    def from_values(cls, time: Any, station: Any, port: Any, signal: Any) -> "Detection":
        """Read a caller's values as a file's cells are read."""
        number = cells.number(cells.text(signal))
        if not np.isfinite(number):
            raise InputError(f"The signal must be a number, not {signal!r}.")
        return cls(_seconds(time), cells.text(station), cells.port(cells.text(port)), number)


def _seconds(time: Any) -> float:
    if isinstance(time, str):
        return dates.one_time(time, ReadOptions(), "time")
    if isinstance(time, datetime | np.datetime64) and not pd.isna(time):
        return pd.Timestamp(time).timestamp()
    if isinstance(time, Real) and abs(float(time)) < LATEST_S:
        return float(time)
    raise InputError(f"The time must be a datetime, text or seconds since 1970, not {time!r}.")


class Feed(Protocol):
    def update(self, detection: Detection) -> FilterSteps: ...


class FlightFeed:
    """A bank with a flight's own antennas, plane and starting values."""

    def __init__(self, flight: Flight, settings: Settings) -> None:
        require_the_bank(settings)
        self._flight = flight
        self._settings = flight.settings(settings)
        self._towers = _Towers(flight.stations)
        self._bank: GaussianSum | None = None

    def update(self, detection: Detection) -> FilterSteps:
        flight = self._flight
        time_s = detection.time_s
        antenna = self._antenna(detection)
        _check_signal(detection, flight.stations["receiver"].iloc[antenna])
        if self._bank:
            _check_order(time_s, self._bank.time_s)
        hit = as_hit(flight, time_s, antenna, detection.signal)
        if not self._bank or time_s - self._bank.time_s > self._settings.flight_gap_h * 3600:
            known_start, _ = asked_start(flight, self._settings, time_s)
            self._bank = GaussianSum(flight.antennas, self._settings, hit, known_start, first_staying(flight, hit))
        return gathered([Step(flight, hit, self._bank.update(hit))])

    def _antenna(self, detection: Detection) -> int:
        """Return the port's row for that time. A corrected time may lie just outside its period, so the nearest."""
        stations = self._flight.stations
        tower_rows = self._towers.rows(detection.station)
        rows = tower_rows[stations["port"].to_numpy()[tower_rows] == detection.port]
        if not len(rows):
            raise _unknown_port(detection, stations.iloc[tower_rows])
        logged_s = detection.time_s + stations["clock_offset_s"].to_numpy()[rows]
        start_s = stations["start"].to_numpy()[rows]
        outside_s = np.abs(logged_s - np.clip(logged_s, start_s, stations["end"].to_numpy()[rows]))
        return int(rows[np.lexsort((-start_s, outside_s))[0]])


class TableFeed:
    """A bank that takes its antennas from a station table as they hear the bird."""

    def __init__(self, files: Files, settings: Settings) -> None:
        require_the_bank(settings)
        self._table = files.contents().stations_as_listed()
        self._towers = _Towers(self._table)
        self._bird = LiveBird(settings)
        self._sources: dict[tuple[str, tuple[int, ...]], Flight] = {}
        """For a port and the rows of its tower that are in service, the first detection that it made."""

    def update(self, detection: Detection) -> FilterSteps:
        rows = self._rows_in_service(detection)
        key = detection.port, tuple(rows.tolist())
        source = self._sources.get(key) or _matched(detection, self._table.iloc[rows], self._neighbours(rows[0]))
        network_row = int(source.network_row[0])
        antenna = source.network.iloc[network_row]
        if antenna["out_of_service"]:
            raise InputError(f"{detection.station} port {detection.port} is listed as out of service.")
        _check_signal(detection, antenna["receiver"])
        time_s = detection.time_s - antenna["clock_offset_s"]
        _check_order(time_s, self._bird.time_s)
        self._sources[key] = source
        return gathered([self._bird.update(source, network_row, time_s, detection.signal)])

    def _neighbours(self, row: int) -> pd.DataFrame:
        """Return the antennas of the other towers around a row's."""
        is_other = self._table["station"] != self._table["station"].iloc[row]
        return self._table[is_other & in_the_neighbourhood(self._table, row)]

    def _rows_in_service(self, detection: Detection) -> Array:
        rows = self._towers.rows(detection.station)
        has_started = self._table["start"].to_numpy()[rows] <= detection.time_s
        has_ended = self._table["end"].to_numpy()[rows] < detection.time_s
        rows = rows[has_started & ~has_ended]
        if not len(rows):
            raise InputError(f"The station table has no antenna at {detection.station} at {to_iso(detection.time_s)}.")
        return rows


def _matched(detection: Detection, tower: pd.DataFrame, neighbours: pd.DataFrame) -> Flight:
    """Return a flight of one detection, whose antenna is found among its tower's as it would be for a file."""
    hit = hits.frame(**{name: [value] for name, value in detection._asdict().items()})
    hit, network = matching.match(hit, tower, ReadLog())
    if len(network) > len(tower):
        raise _unknown_port(detection, tower)
    return Flight(
        tag="",
        number=1,
        time_s=hit["time_s"].to_numpy(),
        network_row=hit["network_row"].to_numpy(),
        signal=hit["signal"].to_numpy(),
        network=pd.concat([network, neighbours], ignore_index=True),
        ids=np.zeros(1, int),
    )


class _Towers:
    """Finds a station's rows in a table by its name, in any letter case."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._names = table["station"].unique()
        self._rows = table.groupby(table["station"].map(cells.key)).indices

    def rows(self, station: str) -> Array:
        rows = self._rows.get(cells.key(station))
        if rows is None:
            raise InputError(f"Unknown station {station!r}. The filter has: {listed(self._names, 12)}.")
        return np.asarray(rows)


def _unknown_port(detection: Detection, tower: pd.DataFrame) -> InputError:
    ports = listed(tower["port"], 12)
    return InputError(f"{detection.station} has no port {detection.port!r} at that time. Its ports are: {ports}.")


def _check_signal(detection: Detection, receiver: str) -> None:
    low, high = signal_range(receiver)
    if not low <= detection.signal <= high:
        raise InputError(
            f"The {receiver} receiver at {detection.station} logs signals from {low:g} to {high:g}, "
            f"not {detection.signal:g}."
        )


def _check_order(time_s: float, latest_s: float) -> None:
    if time_s < latest_s:
        raise InputError(
            f"The time runs backwards, from {to_iso(latest_s)} to {to_iso(time_s)}. "
            "Give one bird's detections, in order of time."
        )
