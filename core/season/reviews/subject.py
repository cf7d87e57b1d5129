"""What a review is of: a bird and a span of time, some of its detections, and all that its track rested on.

Times are by the receivers' own clocks, which no edit or correction changes, in ticks of 0.1 ms. Stations go by their
names in lower case. So a review outlasts further downloads, screening, and any change in how flights are cut.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from cachetools import cached
from pydantic import BaseModel

from ...model import link
from ...observations.flight import Flight
from ...observations.stations import BOUNDS, SETTING_DB
from ...support.arrays import Array, content_hash

TICKS_PER_S = 10_000
DETECTIONS = "detections"
TOWERS = "towers"
CORRECTIONS = "corrections"


class Detection(NamedTuple):
    station: str
    port: str
    ticks: int
    signal: float


class Span(BaseModel):
    birds: list[str]
    """The bird's name, and any that later downloads have given it."""
    ticks: dict[str, tuple[int, int]]
    """For each station, when it first and last heard the flight."""

    def overlaps(self, other: "Span") -> bool:
        """Whether both are of one bird, and some station's times in them overlap."""
        if set(self.birds).isdisjoint(other.birds):
            return False
        for station in self.ticks.keys() & other.ticks.keys():
            first, last = self.ticks[station]
            other_first, other_last = other.ticks[station]
            if first <= other_last and other_first <= last:
                return True
        return False


class Basis(BaseModel):
    """Hashes of what a flight's track rests on, apart from its settings and its reviewers' edits."""

    detections: str
    antennas: list[str]
    """A hash of each antenna as it is listed, silent ones too."""
    corrections: str
    """A hash of what a survey or learning changed. Empty if neither changed anything."""

    def changes_in(self, now: "Basis") -> list[str]:
        """Return which of ``DETECTIONS``, ``TOWERS`` and ``CORRECTIONS`` differ in a later basis.

        A silent antenna that is only newly listed is no change, as every download of alltags brings some.
        """
        changed = {
            DETECTIONS: self.detections != now.detections,
            TOWERS: not set(self.antennas) <= set(now.antennas),
            CORRECTIONS: self.corrections != now.corrections,
        }
        if changed[DETECTIONS]:
            changed[CORRECTIONS] = False  # they are those of the antennas that heard it, so they follow
        return [what for what, has_changed in changed.items() if has_changed]


def to_ticks(time_s: Array) -> Array:
    return np.rint(time_s * TICKS_PER_S).astype("int64")


def _ticks(flight: Flight) -> Array:
    """Return each detection's time by its receiver's own clock, in ticks."""
    return to_ticks(flight.logged_s + flight.network["clock_offset_s"].to_numpy()[flight.network_row])


def _table(flight: Flight) -> pd.DataFrame:
    """Return a row for each detection, with the fields of ``Detection``."""
    network = flight.network
    rows = flight.network_row
    return pd.DataFrame({
        "station": np.array([name.casefold() for name in network["station"].tolist()], object)[rows],
        "port": network["port"].to_numpy()[rows],
        "ticks": _ticks(flight),
        "signal": flight.signal.round(3),
    })  # fmt: skip


def detections(flight: Flight, rows: Array | slice) -> list[Detection]:
    return [Detection._make(row) for row in _table(flight).iloc[rows].itertuples(index=False)]


def among(flight: Flight, some: set[Detection]) -> Array:
    """Return a mask of the flight's detections that are in the set."""
    if not some:
        return np.zeros(len(flight), bool)
    return pd.MultiIndex.from_frame(_table(flight)).isin(some)


@cached(WeakKeyDictionary(), key=lambda flight: flight)
def span(flight: Flight) -> Span:
    ticks = _ticks(flight)
    station = flight.network["station"].to_numpy()[flight.network_row]
    by_station = {name.casefold(): ticks[station == name] for name in flight.towers}
    return Span(birds=[flight.tag], ticks={name: (heard.min(), heard.max()) for name, heard in by_station.items()})


def flight_hash(flight: Flight) -> str:
    """Return a hash that tells a flight from the others. It stays if clocks are corrected or the flight goes on."""
    first_tick = min(first for first, _ in span(flight).ticks.values())
    return content_hash(flight.tag, first_tick)


def basis_as_listed(flight: Flight) -> Basis:
    """Return a flight's basis without its corrections, which are slow to work out."""
    ticks = _ticks(flight)
    signal = flight.signal.round(3)
    order = np.lexsort((signal, ticks))
    stations = flight.stations
    numbers = stations.reindex(columns=[*BOUNDS, "clock_offset_s", SETTING_DB]).fillna({SETTING_DB: 0})
    rounded = numbers.to_numpy(float).round(5) + 0  # adding 0 turns -0 into 0
    rows = zip(stations["antenna"], stations["receiver"], rounded.tolist(), strict=True)
    antennas = sorted({content_hash(row)[:12] for row in rows})
    return Basis(detections=content_hash(ticks[order], signal[order]), antennas=antennas, corrections="")


@cached(WeakKeyDictionary(), key=lambda flight: flight)
def basis(flight: Flight) -> Basis:
    return basis_as_listed(flight).model_copy(update={"corrections": _corrections(flight)})


def _corrections(flight: Flight) -> str:
    """Hash the rounded corrections to the clocks and antennas that heard a flight. It is empty if there are none."""
    if flight.calibration is None:
        return ""
    heard = np.unique(flight.antenna)
    corrected = flight.antennas[heard]
    listed = replace(flight, calibration=None).antennas[heard]
    ahead_s = flight.logged_s - flight.time_s
    turned_deg = np.degrees(link.azimuth(corrected) - link.azimuth(listed)).round(1) % 360
    changes = [np.round([ahead_s.min(), ahead_s.max()]), np.sort(turned_deg)]
    for name in ("p0", "b", "scale", "height"):
        log_ratio = np.log(corrected[name] / listed[name])
        changes.append(np.sort(log_ratio.round(2)))
    values = np.concatenate(changes) + 0.0  # which turns -0 into 0
    return content_hash(values) if values.any() else ""
