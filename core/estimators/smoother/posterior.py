"""From the search's solutions to an uncertainty: a mixture of normal approximations, one for each.

Laplace's approximation trusts the model, and the model is never quite right. So each is rescaled by the
flight's scatter, down for clean flights and up for noisy ones, and a slowly varying error that grows with range
is added.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...model.motion import VX, VY, XZ, X, Y
from ...support.arrays import Array, runs
from ...tracks.path import CHI2_90, Z_90, Draws, Path
from . import skyline
from .evidence import Evidence
from .problem import PLACE
from .search import Search, Solution


class Spread(NamedTuple):
    var_x: Array
    var_y: Array
    cov_xy: Array
    var_log_z: Array


class Mode(NamedTuple):
    weight: float
    states: Array
    knot: Array
    outline: skyline.Outline
    L: Array

    def deviation(self, rng: np.random.Generator) -> Array:
        """A draw of all the unknowns about the solution."""
        draw = rng.standard_normal(len(self.outline.first))
        skyline.backward(self.outline, self.L, draw)
        return draw


@dataclass(frozen=True)
class Posterior:
    time_s: Array
    modes: list[Mode]
    widening: Array
    """For x, y and log z."""
    drift_m: Array
    level_sd: float
    """The error in log z that comes from all masts being higher or lower than assumed, or too few towers."""
    p_flying: Array
    v_max: float
    surface_m: float

    @classmethod
    def of(cls, search: Search, solutions: list[Solution]) -> "Posterior":
        weights = np.exp(
            (solutions[0].minus_log_evidence - np.array([s.minus_log_evidence for s in solutions])) / const.TEMPER
        )
        weights = weights[weights >= const.LEAST_WEIGHT]
        modes = [
            Mode(weight / weights.sum(), s.states, s.unknowns.knot, s.unknowns.outline, s.work.curvature)
            for weight, s in zip(weights, solutions, strict=False)
            if s.work
        ]
        best, heard = solutions[0], search.flight.antennas[np.unique(search.evidence.trusted.antenna)]
        nearest = np.hypot(best.states[:, [X]] - heard["x"], best.states[:, [Y]] - heard["y"]).min(axis=1)
        tables = (const.WIDENING_BY_NOISE, const.WIDENING_BY_NOISE, const.ALTITUDE_WIDENING_BY_NOISE)
        level_sd = const.LEVEL_SHARE * np.hypot(heard["height_sd"].mean(), len(np.unique(heard["tower"])) ** -2.0)
        # Altitude is read from the two-ray ripple. Where noise drowns that, or a survey found none, any height
        # above its first peak fits nearly as well, which a normal approximation at that peak cannot see.
        drowned = max(
            np.interp(search.scatter_db, const.RIPPLE_DROWNED_DB, (0, 1)),
            np.mean(heard["phase_blur"] >= const.RIPPLE_LOST_BLUR),
        )
        level_sd = np.hypot(level_sd, drowned)
        # A noise set below what the residuals show must not buy a smaller ellipse.
        understated = max(1, np.clip(search.scatter_db, *const.NOISE_RANGE_DB) / search.noise_db) ** 0.5
        return cls(
            time_s=search.evidence.time_s,
            modes=modes,
            widening=understated * np.array([np.interp(search.scatter_db, *table) for table in tables]),
            drift_m=np.hypot(
                const.RANGE_ERROR * nearest, best.prior.speed * search.flight.clock_doubt_s(search.evidence.time_s)
            ),
            level_sd=float(level_sd),
            p_flying=_p_flying(search.evidence, best),
            v_max=search.settings.v_max,
            surface_m=search.flight.surface_m,
        )

    @cached_property
    def _spreads(self) -> list[Spread]:
        return [self._spread(mode) for mode in self.modes]

    def _spread(self, mode: Mode) -> Spread:
        Z, base, at = skyline.inverse(mode.outline, mode.L), mode.outline.base, mode.knot
        across, _, up = self.widening**2
        xx, yy, xy, zz = (Z[base[at + row] + at + column] for row, column in ((X, X), (Y, Y), (Y, X), (XZ, XZ)))
        drift = self.drift_m**2
        return Spread(across * xx + drift, across * yy + drift, across * xy, up * zz + self.level_sd**2)

    def path(self) -> Path:
        """The best solution, with the spread about it of the whole mixture."""
        best = self.modes[0].states
        mixture = np.zeros((len(Spread._fields), len(best)))
        for mode, own in zip(self.modes, self._spreads, strict=True):
            dx, dy, dz = (mode.states - best)[:, PLACE].T
            mixture += mode.weight * (np.array(own) + Spread(dx * dx, dy * dy, dx * dy, dz * dz))
        spread = Spread(*mixture)
        _, (x,), (y,), (altitude,) = self._tracks(best[None, :, PLACE])
        vx, vy = best[:, [VX, VY]].T * self.v_max / np.maximum(np.hypot(best[:, VX], best[:, VY]), self.v_max)
        low, high = (self._altitude(best[:, XZ] + side * Z_90 * np.sqrt(spread.var_log_z)) for side in (-1, 1))
        return Path(
            self.time_s, x, y, vx, vy, altitude, low, high, spread.var_x, spread.var_y, spread.cov_xy, self.p_flying
        )

    @property
    def rivals(self) -> Draws:
        """Solutions with fair odds that spend a tenth of the flight outside the 90% ellipse of each better one."""
        kept = [0]
        for number, mode in enumerate(self.modes):
            if mode.weight >= const.RIVAL_ODDS * self.modes[0].weight and all(self._differs(mode, n) for n in kept):
                kept.append(number)
        return self._tracks(np.array([mode.states[:, PLACE] for mode in self.modes])[kept[1:]])

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        places = np.empty((count, len(self.time_s), 3))
        for place, number in zip(
            places, rng.choice(len(self.modes), count, p=[m.weight for m in self.modes]), strict=True
        ):
            mode = self.modes[number]
            place[:] = mode.states[:, PLACE] + self.widening * mode.deviation(rng)[mode.knot[:, None] + PLACE]
        # One wave of random period and phase for each track and axis: smooth, and of unit variance.
        rate, (a, b) = rng.standard_normal((count, 1, 2)) / const.DRIFT_S, rng.standard_normal((2, count, 1, 2))
        angle = rate * (self.time_s - self.time_s[0])[:, None]
        places[:, :, :2] += self.drift_m[:, None] * (a * np.cos(angle) + b * np.sin(angle))
        places[:, :, 2] += self.level_sd * rng.standard_normal((count, 1))
        return self._tracks(places)

    def _differs(self, mode: Mode, number: int) -> bool:
        var_x, var_y, cov, _ = self._spreads[number]
        dx, dy = (mode.states - self.modes[number].states)[:, [X, Y]].T
        outside = var_y * dx**2 - 2 * cov * dx * dy + var_x * dy**2 > CHI2_90 * (var_x * var_y - cov**2)
        return bool(np.mean(outside & (np.hypot(dx, dy) > const.RIVAL_APART_M)) > const.RIVAL_SHARE)

    def _altitude(self, log_z: Array) -> Array:
        return self.surface_m + np.exp(np.minimum(log_z, np.log(const.CEILING_M)))

    def _tracks(self, places: Array) -> Draws:
        """From rows of x, y and log z. The fit's wall at v_max is stiff but not hard, so it is made hard here."""
        point = within_v_max(places[:, :, 0] + 1j * places[:, :, 1], self.time_s, self.v_max)
        return Draws(self.time_s, point.real, point.imag, self._altitude(places[:, :, 2]))


def _p_flying(evidence: Evidence, best: Solution) -> Array:
    """In an idle silence, the share of the time that it would take to fly from one end to the other."""
    chance, place = np.ones(len(evidence.time_s)), best.states[:, X] + 1j * best.states[:, Y]
    for start, end in runs(evidence.idle):
        ends = [max(start - 1, 0), min(end, len(chance) - 1)]
        chance[start:end] = min(np.abs(np.diff(place[ends]))[0] / best.prior.speed / np.ptp(evidence.time_s[ends]), 1)
    return chance


def within_v_max(point: Array, time_s: Array, v_max: float) -> Array:
    """Rows of x + iy, held back going forwards and again going backwards: the mean of the two also keeps the limit."""
    reach = 0.998 * v_max * np.diff(time_s)
    if not (np.abs(np.diff(point)) > reach).any():
        return point
    return (_held(point, reach) + _held(point[:, ::-1], reach[::-1])[:, ::-1]) / 2


def _held(point: Array, reach: Array) -> Array:
    point = point.copy()
    for knot, most in enumerate(reach):
        step = point[:, knot + 1] - point[:, knot]
        point[:, knot + 1] = point[:, knot] + step * most / np.maximum(np.abs(step), most)
    return point
