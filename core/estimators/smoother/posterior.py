"""From the search's solutions to an uncertainty: a mixture of normal approximations, one for each.

Laplace's approximation trusts the model, and the model is never quite right. So each is widened, more
for noisy flights, and a slowly varying error that grows with range is added. The amounts were set for
90% coverage over simulated seasons with several kinds of mismatch.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.motion import VX, VY, XZ, X, Y
from ...support.arrays import Array
from ...tracks.path import CHI2_90, Z_90, Draws, Path
from . import skyline
from .search import NOISE_RANGE_DB, Search, Solution

TEMPER = 2.5
"""Differences in log evidence are divided by this, so that a rival is not dismissed on the model's word."""
LEAST_WEIGHT = 0.02
RIVAL_ODDS = 0.25
WIDENING_BY_NOISE = ([1.0, 3.0, 4.0, 5.5], [0.72, 0.86, 1.12, 1.65])
ALTITUDE_WIDENING_BY_NOISE = ([1.0, 2.5], [0.8, 0.95])
RANGE_ERROR_FLYING, RANGE_ERROR_RESTING = 0.02, 0.25
RESTING_ERROR_M = 50.0
RIPPLE_DROWNED_DB = ([5.5, 7.0], [0.0, 1.0])
DRIFT_S = 1200.0
CEILING_M = 6000.0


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
    level_sd: Array
    """The error in log z that comes from all masts being higher or lower than assumed, too few towers, or cover."""
    v_max: float
    surface_m: float

    @classmethod
    def of(cls, search: Search, solutions: list[Solution]) -> "Posterior":
        weights = np.exp((solutions[0].surprise - np.array([s.surprise for s in solutions])) / TEMPER)
        weights = weights[weights >= LEAST_WEIGHT]
        modes = [
            Mode(weight / weights.sum(), s.states, s.unknowns.knot, s.unknowns.outline, s.work.curvature)
            for weight, s in zip(weights, solutions, strict=False)
            if s.work
        ]
        best, heard = solutions[0], search.flight.antennas[np.unique(search.evidence.trusted.antenna)]
        nearest = np.hypot(best.states[:, [X]] - heard["x"], best.states[:, [Y]] - heard["y"]).min(axis=1)
        tables = (WIDENING_BY_NOISE, WIDENING_BY_NOISE, ALTITUDE_WIDENING_BY_NOISE)
        level_sd = 0.7 * np.hypot(heard["height_sd"].mean(), len(np.unique(heard["tower"])) ** -2.0)
        # Altitude is read from the two-ray ripple. Where noise drowns that, or a survey found none, any height
        # above its first peak fits nearly as well, which a normal approximation at that peak cannot see.
        drowned = max(np.interp(search.scatter_db, *RIPPLE_DROWNED_DB), np.mean(heard["phase_blur"] >= 0.3))
        level_sd = np.hypot(level_sd, drowned)
        # A noise set below what the residuals show must not buy a smaller ellipse.
        understated = max(1, np.clip(search.scatter_db, *NOISE_RANGE_DB) / search.noise_db) ** 0.5
        return cls(
            time_s=search.evidence.time_s,
            modes=modes,
            widening=understated * np.array([np.interp(search.scatter_db, *table) for table in tables]),
            drift_m=np.where(
                best.resting, RANGE_ERROR_RESTING * nearest + RESTING_ERROR_M, RANGE_ERROR_FLYING * nearest
            ),
            level_sd=np.hypot(level_sd, 0.3 * best.resting),
            v_max=search.settings.v_max,
            surface_m=search.flight.surface_m,
        )

    @cached_property
    def _spreads(self) -> list[Array]:
        """For each mode, rows of var x, var y, cov xy and var log z."""
        spreads = []
        for mode in self.modes:
            Z, base, at = skyline.inverse(mode.outline, mode.L), mode.outline.base, mode.knot
            own = np.array([Z[base[at + row] + at + column] for row, column in ((X, X), (Y, Y), (Y, X), (XZ, XZ))])
            own *= self.widening[[0, 0, 0, 2], None] ** 2
            own[:2] += self.drift_m**2
            own[3] += self.level_sd**2
            spreads.append(own)
        return spreads

    def path(self) -> Path:
        """The best solution, with the spread about it of the whole mixture."""
        best = self.modes[0].states
        spread = np.zeros((4, len(best)))
        for mode, own in zip(self.modes, self._spreads, strict=True):
            dx, dy, dz = (mode.states - best)[:, [X, Y, XZ]].T
            spread += mode.weight * (own + np.array([dx * dx, dy * dy, dx * dy, dz * dz]))
        _, (x,), (y,), (altitude,) = self._tracks(best[None, :, ::2])
        vx, vy = best[:, [VX, VY]].T * self.v_max / np.maximum(np.hypot(best[:, VX], best[:, VY]), self.v_max)
        low, high = (self._altitude(best[:, XZ] + side * Z_90 * np.sqrt(spread[3])) for side in (-1, 1))
        return Path(self.time_s, x, y, vx, vy, altitude, low, high, spread[0], spread[1], spread[2])

    @property
    def rivals(self) -> Draws:
        """Solutions with fair odds that spend a tenth of the flight outside the 90% ellipse of each better one."""
        kept = [0]
        for number, mode in enumerate(self.modes):
            if mode.weight >= RIVAL_ODDS * self.modes[0].weight and all(self._differs(mode, n) for n in kept):
                kept.append(number)
        return self._tracks(np.array([mode.states[:, ::2] for mode in self.modes])[kept[1:]])

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        places = np.empty((count, len(self.time_s), 3))
        for place, number in zip(
            places, rng.choice(len(self.modes), count, p=[m.weight for m in self.modes]), strict=True
        ):
            mode = self.modes[number]
            place[:] = mode.states[:, ::2] + self.widening * mode.deviation(rng)[mode.knot[:, None] + [X, Y, XZ]]
        # One wave of random period and phase for each track and axis: smooth, and of unit variance.
        rate, (a, b) = rng.standard_normal((count, 1, 2)) / DRIFT_S, rng.standard_normal((2, count, 1, 2))
        angle = rate * (self.time_s - self.time_s[0])[:, None]
        places[:, :, :2] += self.drift_m[:, None] * (a * np.cos(angle) + b * np.sin(angle))
        places[:, :, 2] += self.level_sd * rng.standard_normal((count, 1))
        return self._tracks(places)

    def _differs(self, mode: Mode, number: int) -> bool:
        var_x, var_y, cov, _ = self._spreads[number]
        dx, dy = (mode.states - self.modes[number].states)[:, [X, Y]].T
        outside = var_y * dx**2 - 2 * cov * dx * dy + var_x * dy**2 > CHI2_90 * (var_x * var_y - cov**2)
        return bool(np.mean(outside & (np.hypot(dx, dy) > 1000)) > 0.1)

    def _altitude(self, log_z: Array) -> Array:
        return self.surface_m + np.exp(np.minimum(log_z, np.log(CEILING_M)))

    def _tracks(self, places: Array) -> Draws:
        """From rows of x, y and log z. The fit's wall at v_max is stiff but not hard, so it is made hard here."""
        point, reach = places[:, :, 0] + 1j * places[:, :, 1], 0.998 * self.v_max * np.diff(self.time_s)
        if (np.abs(np.diff(point)) > reach).any():
            # Held back going forwards, and again going backwards: the mean of the two also keeps the limit.
            point = (_held(point, reach) + _held(point[:, ::-1], reach[::-1])[:, ::-1]) / 2
        return Draws(self.time_s, point.real, point.imag, self._altitude(places[:, :, 2]))


def _held(point: Array, reach: Array) -> Array:
    point = point.copy()
    for knot, most in enumerate(reach):
        step = point[:, knot + 1] - point[:, knot]
        point[:, knot + 1] = point[:, knot] + step * most / np.maximum(np.abs(step), most)
    return point
