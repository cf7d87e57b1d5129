"""Plausible histories of what a bird was doing and where, and the stays that most of them agree on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ... import constants as const
from ...observations.flight import Flight
from ...support.arrays import Array, runs
from ...tracks.path import Path, holding_90
from ...tracks.stay import Stay
from .visits import Visit

SITTING, HOPPING, TRAVELLING, AWAY = range(4)
"""The first two are local: the bird is staying by the site. The last is sitting unheard, somewhere else."""


@dataclass(frozen=True, eq=False)
class Histories:
    """Arrays have a row for each step, and a column for each history. Step 0 is the one before the flight."""

    span_s: tuple[float, float]
    doing: Array
    place: Array
    """As x + iy from ``centre``."""
    height_m: Array
    centre: Array
    """For each step, the site whose model speaks for it, or NaN."""
    heard: Array
    """Whether that site heard the bird then."""
    for_good: Array
    """Whether the season has the bird leaving that site for good by the flight's end."""
    step: Array
    """For each detection: its step, and what the histories expect of it."""
    model_db: Array
    sd_db: Array

    @classmethod
    def in_flight(cls, flight: Flight, step: Array) -> "Histories":
        """To be filled in by ``enter``."""
        shape, span_s = (step[-1] + 1, const.STAY_DRAWS), (flight.time_s[0], flight.time_s[-1])
        centre, (heard, for_good) = np.full(shape[0], np.nan, complex), np.zeros((2, shape[0]), bool)
        drawn = np.full(shape, TRAVELLING, np.int8), np.zeros(shape, np.complex64), np.ones(shape, np.float16)
        return cls(span_s, *drawn, centre, heard, for_good, step, np.ones(len(flight)), np.ones(len(flight)))

    def enter(self, steps: Array, doing: Array, place: Array, height_m: Array, visit: Visit) -> None:
        self.doing[steps], self.place[steps], self.height_m[steps] = doing, place, height_m
        self.centre[steps], self.heard[steps] = visit.centre, np.isin(steps, visit.heard)
        self.for_good[steps] = visit.ends_local < 1

    @property
    def followed(self) -> Array:
        return np.isfinite(self.centre)

    @property
    def p_local(self) -> Array:
        return (self.doing <= HOPPING).mean(axis=1)

    @property
    def p_flying(self) -> Array:
        return ((self.doing == HOPPING) | (self.doing == TRAVELLING)).mean(axis=1)

    @cached_property
    def edges_s(self) -> Array:
        return np.clip(self.span_s[0] + const.STEP_S * np.arange(-1, len(self.doing)), *self.span_s)

    @property
    def time_s(self) -> Array:
        return (self.edges_s[1:] + self.edges_s[:-1]) / 2

    def step_at(self, time_s: Array) -> Array:
        return np.clip(np.ceil((time_s - self.span_s[0]) / const.STEP_S).astype(int), 0, len(self.doing) - 1)

    @cached_property
    def staying(self) -> Array:
        """The steps in which no flight is drawn. A brief or unheard trip that ends where it began is not one."""
        staying = self.p_local > 1 - const.TRAVEL_ODDS
        for start, end in runs(staying):
            staying[start:end] = start == 0 or self.heard[start:end].any()
        detected = np.isin(np.arange(len(staying)), self.step)
        for start, end in runs(~staying):
            sides = self.centre[[side for side in (start - 1, end) if 0 <= side < len(staying)]]
            brief = (end - start) * const.STEP_S < const.SHORTEST_TRIP_S or not detected[start:end].any()
            vanishes = end == len(staying) and self.for_good[-1] and end - start > 1
            if brief and not vanishes and len(sides) and (self.centre[max(start, 1) : end, None] == sides).all():
                staying[start:end] = self.followed[start:end]
        staying[0] &= self.followed[0]
        return staying

    def places(self, steps: Array, draws: Array) -> Array:
        """Of some histories, on the flight's plane."""
        return self.centre[steps, None] + self.place[np.ix_(steps, draws)]

    @cached_property
    def seat(self) -> Array:
        """For each step, the middle of the histories that are local then. NaN where none is."""
        local = self.doing <= HOPPING
        seat, some = np.full(len(local), np.nan, complex), local.any(axis=1)
        place = np.where(local[some], self.place[some], np.nan + 1j * np.nan)
        count = local[some].sum(axis=1, keepdims=True)
        east, north = (np.take_along_axis(np.sort(part), count // 2, axis=1)[:, 0] for part in (place.real, place.imag))
        seat[some] = self.centre[some] + east + 1j * north
        return seat

    @cached_property
    def paths(self) -> list[Path]:
        """One for each stay, with heights above the reflecting surface."""
        return [self._path(np.arange(start, end)) for start, end in runs(self.staying)]

    def at(self, time_s: Array) -> Path:
        """At times within the stays."""
        if not self.paths:
            return Path(*np.empty((len(Path._fields), 0)))
        return Path(*map(np.concatenate, zip(*self.paths, strict=True))).at(time_s)

    def _path(self, steps: Array) -> Path:
        time_s, seat, window = self.time_s[steps], self.seat[steps], int(const.SETTLE_S / const.STEP_S) | 1
        seat = np.interp(steps, steps[np.isfinite(seat)], seat[np.isfinite(seat)])
        x, y = (
            uniform_filter1d(median_filter(part, window, mode="mirror"), 3, mode="nearest")
            for part in (seat.real, seat.imag)
        )
        draws = np.arange(const.STAY_DRAWS)
        spread = holding_90(self.places(steps, draws) - (x + 1j * y)[:, None])
        top = np.maximum(np.quantile(self.height_m[steps].astype(float), 0.95, axis=1), const.SITTING_BAND_M[1])
        height, low = (np.full(len(steps), metres) for metres in (const.SITTING_HEIGHT_M, const.SITTING_BAND_M[0]))
        path = Path(time_s, x, y, 0 * x, 0 * y, height, low, top, *spread, self.p_flying[steps])
        return path.at(np.union1d(time_s, self.edges_s[[steps[0], steps[-1] + 1]]))

    @cached_property
    def stays(self) -> tuple[Stay, ...]:
        found, p_local = [], self.p_local
        for start, end in runs(self.staying):
            heard = start + np.flatnonzero(self.heard[start:end])
            # The 90% interval of each end runs as far as the histories are split on it, but not past a sure step.
            sure = start + np.flatnonzero(p_local[start:end] > 0.95)
            first, last = sure[[0, -1]] if len(sure) else (end - 1, start)
            possible = runs((p_local >= 0.05) | self.staying)
            ((earliest, latest),) = possible[(possible[:, 0] <= start) & (end <= possible[:, 1])]
            began_s, ended_s = (
                (float(self.edges_s[max(low - 1, 0)]), float(self.edges_s[min(high + 1, len(p_local))]))
                for low, high in ((earliest, first), (last + 1, latest))
            )
            chance = float(p_local[heard if len(heard) else [start]].mean())
            found.append(Stay(float(self.edges_s[start]), float(self.edges_s[end]), began_s, ended_s, chance))
        return tuple(found)
