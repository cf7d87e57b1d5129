"""What a season's birds showed of the array, as it is stored, and its effect on times and antennas."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ..geo.projection import distance_m
from ..model import link
from ..model.link import SHAPE_ANGLES_DEG
from ..model.observation import SCALE_PER_SD
from ..model.parameters import MODEL
from ..model.receiver import db_from_signal
from ..support.arrays import Z_90, Array
from ..support.times import DAY_S
from .season import Check, FrozenModel, SpeciesPrior, Uneven

SAME_MAST_M = 2500.0
"""A mast of the same name within this distance is the same mast."""
LEAST_AHEAD_S = 60.0
"""A clock is called wrong only if it is out by more than this."""
DOUBTFUL_CLOCK_S = 180.0
"""If a clock's standard deviation is over this, a track that rests on it is rough at best."""
ANY_TURN = 1.0
"""Radians. With this scale a mast may face almost any way, as one does whose aim is suspected."""
CLIPPED_VARIANCE = 0.83
"""The variance of a standard normal that is held within its middle 90%."""
CLOCK = "clock"
AIM = "aim"
GAIN = "gain"
KINDS = CLOCK, AIM, GAIN
"""The corrections that can be refused, mast by mast."""
SHAPE_POINTS = len(SHAPE_ANGLES_DEG)
Decibels = Annotated[float, Field(ge=-100, le=100)]
Seconds = Annotated[float, Field(ge=-1e10, le=1e10)]


def like_normal(solutions_s: Array) -> tuple[Array, Array]:
    """Return a mean and a covariance that give each clock, and each difference of two, the 90% range of its solutions.

    ``solutions_s`` has a row for each clock. The plain covariance would let a few stray solutions hide a difference
    that all the others agree on. So each difference is clipped to its 90% range, and
    cov(a, b) = (var(a) + var(b) - var(a - b)) / 2.
    """
    right_clock = 0 * solutions_s[0]
    clocks_s = np.vstack([right_clock, solutions_s])
    differences_s = clocks_s[:, None] - clocks_s
    low_s, high_s = np.quantile(differences_s, [0.05, 0.95], axis=2, keepdims=True)
    clipped_s = np.clip(differences_s, low_s, high_s)
    variances = clipped_s.var(axis=2) / CLIPPED_VARIANCE

    # Index 0 is the right clock, against which a difference is a clock's own error.
    mean_s = clipped_s[1:, 0].mean(axis=1)
    error_variance = variances[0, 1:]
    difference_variance = variances[1:, 1:]
    eigenvalues, eigenvectors = np.linalg.eigh((error_variance[:, None] + error_variance - difference_variance) / 2)
    covariance = (eigenvectors * np.abs(eigenvalues)) @ eigenvectors.T  # made positive semi-definite
    is_uncertain = error_variance > 0
    return mean_s, covariance * np.outer(is_uncertain, is_uncertain)


def spread(solutions_s: Array | list[float]) -> float:
    """Return the standard deviation of a normal that has the same 90% range."""
    return float(np.ptp(np.quantile(solutions_s, [0.05, 0.95])) / (2 * Z_90))


def _remaining_scale(scale: Array, sd: float) -> Array:
    """Return what is left of an error's scale, once the error has been learned to within a standard deviation."""
    return np.minimum(scale, np.hypot(SCALE_PER_SD * sd, MODEL.unlearned_share * scale))


class Clock(FrozenModel):
    """A receiver's clock, from one reset to the next."""

    from_s: Seconds | None = None
    """When it was reset, by the receiver's own time. None for a mast's first clock."""
    from_within_s: Seconds = 0.0
    """Within this of the reset, either clock may hold."""
    ahead_s: Annotated[float, Field(ge=-DAY_S, le=DAY_S)] = 0.0
    """How far ahead it runs at ``Learned.middle_s``, beyond the station table's offset."""
    drift_s_per_day: Annotated[float, Field(ge=-3600, le=3600)] = 0.0
    sd_s: Annotated[float, Field(ge=0, le=DAY_S)]
    others_s: list[Seconds] = []
    """How much further ahead it is in each solution that the birds allow. All the clocks list those in one order.
    Before version 3 there were none, and each clock's error was taken alone."""

    @property
    def likely_s(self) -> float:
        """The middle of the solutions. ``ahead_s``, by which the times move, is only as much as they agree on."""
        return self.ahead_s + float(np.median(self.others_s or 0))

    @property
    def spread_s(self) -> float:
        """The standard deviation about ``likely_s``, where ``sd_s`` is that about ``ahead_s``."""
        return spread(self.others_s) if self.others_s else self.sd_s

    @property
    def wrong(self) -> bool:
        return abs(self.ahead_s) > LEAST_AHEAD_S and abs(self.likely_s) > self.spread_s


class Port(FrozenModel):
    port: str
    listed_deg: float | None
    turn_deg: float
    """Clockwise from the listed bearing, the mast's turn included."""
    turn_sd_deg: Annotated[float, Field(ge=0, le=360)]
    gain_db: Decibels
    gain_sd_db: Annotated[float, Field(ge=0, le=100)]
    status: Literal["ok", "swapped", "dead"]
    threshold: Annotated[float, Field(ge=-200, le=255)] | None = None
    """The weakest signal that it logs, in the receiver's unit."""


class Sign(FrozenModel):
    """What one pass makes of a mast's clock and turn, given the rest of the array."""

    time_s: Seconds
    tag: str
    ahead_s: float
    ahead_sd_s: float
    turn_deg: float
    turn_sd_deg: float


class Mast(FrozenModel):
    station: str
    receiver: str
    lat: float
    lon: float
    listed_offset_s: float
    clocks: Annotated[list[Clock], Field(min_length=1)]
    turn_deg: float = 0.0
    height_factor: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    ports: list[Port] = []
    signs: list[Sign] = []
    suspicion: str = ""
    """A sentence on what seems wrong here, where there were too few flights to correct it."""
    held_out: dict[str, tuple[int, int]] = {}
    """From version 2, and only kept: for each large correction, how many left-out passes gained by it, of how many."""
    refused: list[Literal["clock", "aim", "gain"]] = []

    @property
    def wrong(self) -> bool:
        """Whether any of its clocks is wrong or drifts."""
        return any(clock.wrong or clock.drift_s_per_day for clock in self.clocks)

    @property
    def in_doubt(self) -> bool:
        return bool(self.suspicion) or max(clock.sd_s for clock in self.clocks) > DOUBTFUL_CLOCK_S

    def clock_number(self, time_s: Array) -> Array:
        return np.searchsorted([clock.from_s or 0.0 for clock in self.clocks[1:]], time_s, "right")

    def clock_at(self, time_s: Array, middle_s: float) -> tuple[Array, Array]:
        """Return how far ahead the clock is at these times of its own, and a standard deviation, both in seconds.

        The standard deviation covers only what the solutions leave out. Whether the clock was refused is ignored.
        """
        number = self.clock_number(time_s)
        ahead_s = np.array([clock.ahead_s for clock in self.clocks])[number]
        drift_s_per_day = np.array([clock.drift_s_per_day for clock in self.clocks])[number]
        sd_s = np.array([0.0 if clock.others_s else clock.sd_s for clock in self.clocks])[number]
        for before, after in pairwise(self.clocks):
            either_may_hold = np.abs(time_s - (after.from_s or 0.0)) < after.from_within_s
            sd_s[either_may_hold] = np.hypot(sd_s[either_may_hold], (after.ahead_s - before.ahead_s) / 2)
        return ahead_s + drift_s_per_day * (time_s - middle_s) / DAY_S, sd_s


class Unassessed(FrozenModel):
    """A mast that heard birds, but none of the flights that were learned from."""

    station: str
    receiver: str
    lat: float
    lon: float


class Learned(FrozenModel):
    """All that was learned from a season's birds.

    A correction holds only while the station table says what it said then, so the user's own edits win.
    """

    passes: int
    """How many flights were learned from. It is 0 if there were too few, and the masts are then only suspects."""
    middle_s: Seconds
    masts: list[Mast]
    unassessed: list[Unassessed] | None = None
    """From south to north. None where they were not recorded, as before version 4."""
    anchors: list[str] = []
    """Sentences on which clocks were taken as right."""
    trusted: list[str] = []
    """The stations whose clocks the user vouched for."""
    uneven: Uneven | None = None
    habits: dict[str, SpeciesPrior] = {}
    """Each species' prior."""
    check: Check | None = None
    """The halves test of the tracks with all these corrections."""

    # Only version 2 learned the rest, and a mast's height.
    level_db: dict[str, Decibels] = {}
    """The level of each kind of receiver."""
    scale: dict[str, Annotated[float, Field(ge=0.05, le=5)]] = {}
    """The steepness of each kind of receiver's curve, against the usual."""
    shape_db: Annotated[list[Decibels], Field(min_length=SHAPE_POINTS, max_length=SHAPE_POINTS)] = [0.0] * SHAPE_POINTS
    power_db: dict[str, Decibels] = {}
    """The power of each tag that made several passes."""

    def using(self, station: str, kind: str, used: bool) -> "Learned":
        """Return a copy with one kind of correction at a station taken up or refused."""

        def switched(mast: Mast) -> Mast:
            if mast.station != station:
                return mast
            refused = {*mast.refused} - {kind} if used else {*mast.refused, kind}
            return mast.model_copy(update={"refused": [name for name in KINDS if name in refused]})

        return self.model_copy(update={"masts": [switched(mast) for mast in self.masts]})

    def in_doubt(self, stations: pd.DataFrame) -> list[str]:
        """Return those of these towers that are in doubt, unless the user has refused that or set the clock since."""
        offset_s = stations["clock_offset_s"].to_numpy()
        return [
            mast.station
            for mast, rows in self.rows(stations)
            if mast.in_doubt and CLOCK not in mast.refused and (offset_s[rows] == mast.listed_offset_s).any()
        ]

    def rows(self, stations: pd.DataFrame) -> Iterator[tuple[Mast, Array]]:
        """Yield each mast that a station table has, with the positions of its rows there."""
        by_name = pd.Series(0, stations["station"].str.casefold().to_numpy()).groupby(level=0).indices
        receiver = stations["receiver"].to_numpy()
        lat = stations["lat"].to_numpy()
        lon = stations["lon"].to_numpy()
        for mast in self.masts:
            if mast.station.casefold() not in by_name:
                continue
            namesakes = np.asarray(by_name[mast.station.casefold()], int)
            near = distance_m(lat[namesakes], lon[namesakes], mast.lat, mast.lon) < SAME_MAST_M
            rows = namesakes[near & (receiver[namesakes] == mast.receiver)]
            if len(rows):
                yield mast, rows

    def _masts_with_clocks_in_force(self, stations: pd.DataFrame, row: Array) -> Iterator[tuple[Mast, Array]]:
        """Yield each mast whose learned clock holds, with a mark for those of these rows that belong to it."""
        offset_s = stations["clock_offset_s"].to_numpy()
        for mast, rows in self.rows(stations):
            if CLOCK not in mast.refused:
                yield mast, np.isin(row, rows[offset_s[rows] == mast.listed_offset_s])

    def clocks(self, stations: pd.DataFrame, row: Array, time_s: Array) -> tuple[Array, Array]:
        """Return ``Mast.clock_at`` for detections made by these rows of a station table, at these logged times.

        Both values are 0 where nothing was learned, or it was refused.
        """
        ahead_s = np.zeros(len(row))
        sd_s = np.zeros(len(row))
        for mast, at_mast in self._masts_with_clocks_in_force(stations, row):
            ahead_s[at_mast], sd_s[at_mast] = mast.clock_at(time_s[at_mast], self.middle_s)
        return ahead_s, sd_s

    def solutions_s(self, stations: pd.DataFrame, row: Array, time_s: Array) -> Array:
        """Return a row of ``Clock.others_s`` for each such detection, with zeros where its clock has none."""
        by_detection: list[list[float]] = [[] for _ in row]
        for mast, at_mast in self._masts_with_clocks_in_force(stations, row):
            for detection in np.flatnonzero(at_mast):
                by_detection[detection] = mast.clocks[mast.clock_number(time_s[detection])].others_s
        count = max(map(len, by_detection), default=0)
        return np.array([np.resize(np.array(others_s, float), count) for others_s in by_detection])

    def applied(self, records: Array, stations: pd.DataFrame, tag: str) -> Array:
        """Return ``ANTENNA`` records with the corrections made. What a survey measured is left as it is.

        A gain keeps all its uncertainty. It differs with the direction and the ground, and a season shows only its
        average.
        """
        records = records.copy()
        unsurveyed = ~records["calibrated"]
        level_db = [self.level_db.get(kind, 0.0) for kind in stations["receiver"]]
        gain_db = self.power_db.get(tag, 0.0) + np.where(unsurveyed, level_db, 0.0)
        turn_rad = np.zeros(len(records))
        records["shape_db"][unsurveyed] = self.shape_db
        records["scale"][unsurveyed] *= [self.scale.get(kind, 1.0) for kind in stations["receiver"][unsurveyed]]
        if self.uneven:  # routes absorb a part of every error, so an array that seems even may not be
            records["gain_sd"][unsurveyed] = max(self.uneven.gain_db, MODEL.antenna_db)
            records["turn_sd"][unsurveyed] = np.radians(max(self.uneven.turn_deg, MODEL.turn_deg))
        for mast, mast_rows in self.rows(stations):
            rows = mast_rows[unsurveyed[mast_rows]]
            if GAIN not in mast.refused:
                _correct_gains(mast, stations, rows, records, gain_db)
            if AIM not in mast.refused:
                _correct_aim(mast, stations, rows, records, turn_rad)
        azimuth = link.azimuth(records) + turn_rad
        records["axis_x"] = np.sin(azimuth)
        records["axis_y"] = np.cos(azimuth)
        records["p0"] *= 10 ** (-gain_db / 10)
        return records


def _correct_gains(mast: Mast, stations: pd.DataFrame, rows: Array, records: Array, gain_db: Array) -> None:
    """Add a mast's gains to ``gain_db`` at these rows, and put its dead ports, thresholds and height in ``records``."""
    port_names = stations["port"].to_numpy()[rows]
    for port in mast.ports:
        port_rows = rows[port_names == port.port]
        gain_db[port_rows] += port.gain_db
        records["dead"][port_rows] |= port.status == "dead"
        if port.threshold is not None:
            records["threshold_db"][port_rows] = db_from_signal(records[port_rows], port.threshold)
    records["height"][rows] *= mast.height_factor


def _correct_aim(mast: Mast, stations: pd.DataFrame, rows: Array, records: Array, turn_rad: Array) -> None:
    """Put a mast's turns in ``turn_rad`` at these rows, and their uncertainty in ``records``."""
    port_names = stations["port"].to_numpy()[rows]
    listed_deg = stations["bearing_deg"].to_numpy(float)[rows]
    for port in mast.ports:
        if port.listed_deg is None:
            continue
        still_as_listed = np.abs(listed_deg - port.listed_deg) < 0.01
        port_rows = rows[(port_names == port.port) & still_as_listed]
        turn_rad[port_rows] = np.radians(port.turn_deg)
        records["turn_sd"][port_rows] = _remaining_scale(records["turn_sd"][port_rows], np.radians(port.turn_sd_deg))
    aim_is_suspected = mast.suspicion and not mast.clocks[0].sd_s
    if aim_is_suspected:
        records["turn_sd"][rows] = ANY_TURN
