"""From the draws to the track that is shown, its ellipses and band, its stays, and any rival route."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...model.behaviour import SITTING, STEP_S, TRAVEL
from ...model.observation import FREEDOM
from ...model.parameters import MODEL
from ...support.arrays import Array, running_median, runs
from ...tracks.path import Draws, Path, holding_90, within_v_max
from ...tracks.stay import Stay
from ..histories import Histories
from ..listening import Heard
from ..solver import SOLVER

SETTLE_STEPS = 15
"""A sitting bird's place is smoothed over so many, and its draws are given at every so many."""
ROBUST_ROUNDS = 3
RIVAL_SHARE, RIVAL_FOR, RIVAL_SDS = 0.15, 0.2, 4.0
"""A rival is followed by so many of the draws, and for so much of the time heard lies so far from the rest."""


@dataclass(frozen=True, eq=False)
class Posterior:
    time_s: Array
    place: Array
    altitude_m: Array
    sits: Array
    """These three have a row for each time, and a column for each draw."""
    staying: Array
    heard: Array
    span_s: tuple[float, float]
    """From the first accepted detection to the last."""
    v_max: float
    shared: dict[str, Array]

    @classmethod
    def of(cls, heard: Heard, histories: Histories, span_s: tuple[float, float]) -> "Posterior":
        """A bird that sits or flies locally is above the ground of the nearest tower, for want of a map of heights."""
        flight, sits, rng = heard.flight, histories.doing == SITTING, heard.settings.rng()
        staying, nearby = histories.staying(sits.mean(axis=1) > 0.5), histories.doing != TRAVEL
        ground_m = heard.ground_m(histories.place[:, 0]).astype(np.float32)[:, None]
        perch_m = MODEL.perch_m * np.exp(MODEL.height_log_sd * rng.standard_t(FREEDOM, sits.shape[1]))
        altitude_m = np.where(sits, perch_m.astype(np.float32), histories.height_m - ground_m)
        altitude_m = flight.surface_m + ground_m + np.where(nearby | staying[:, None], np.abs(altitude_m), altitude_m)
        given = histories.place, altitude_m, sits, staying, histories.heard
        return cls(heard.time_s, *given, span_s, heard.settings.v_max, histories.errors)

    @cached_property
    def _routes(self) -> list[Array]:
        """The draws of the route that is shown, and of any rival: the best cut across their longest axis, if clear."""
        flown, count = self.heard & ~self.staying, self.place.shape[1]
        flying = np.flatnonzero((~self.sits[flown]).sum(axis=0) > flown.sum() / 2)
        if len(flying) <= 2 * (fewest := round(RIVAL_SHARE * count)):
            return [np.arange(count)]
        points = self.place[np.ix_(flown, flying)].T.astype(complex)
        centred = points - points.mean(axis=0)
        along = np.linalg.eigh((centred @ centred.conj().T).real)[1][:, -1]
        order, sizes = np.argsort(along), np.arange(fewest, len(flying) - fewest + 1)
        cut = sizes[np.argmax(np.cumsum(along[order])[sizes - 1] ** 2 / (sizes * (len(flying) - sizes)))]
        sides = sorted(np.split(order, [cut]), key=len, reverse=True)
        apart = points[sides[0]].mean(axis=0) - points[sides[1]].mean(axis=0)
        spread = sum((points[side] * apart.conj()).real.var(axis=0) for side in sides) / 2
        clear = np.mean(np.abs(apart) ** 4 > RIVAL_SDS**2 * spread) > RIVAL_FOR
        return [flying[side] for side in sides] if clear else [np.arange(count)]

    def _middle(self, draws: Array) -> tuple[Array, Array]:
        """Of those that behave as is shown: a robust mean place in flight, and a smoothed median in a stay.

        A long unheard leg is direct, unless the draws as a whole keep clear of that line.
        """
        alike = self.sits[:, draws] == self.staying[:, None]
        alike |= ~alike.any(axis=1, keepdims=True)
        rank = alike.sum(axis=1, keepdims=True) // 2

        def median(values: Array) -> Array:
            return np.take_along_axis(np.sort(np.where(alike, values[:, draws], np.inf)), rank, axis=1)[:, 0]

        points, weight = self.place[:, draws], alike
        for _ in range(ROBUST_ROUNDS):  # towards a Student-t's centre, so that the far end of a fan does not drag it
            place = (points * weight).sum(axis=1, dtype=complex) / weight.sum(axis=1)
            square = np.abs(self.place - place[:, None].astype(np.complex64)) ** 2 + 1
            weight = alike / (square[:, draws] + FREEDOM / 2 * median(square)[:, None])
        east, north = median(self.place.real), median(self.place.imag)
        for start, end in runs(self.staying):
            x, y = (running_median(part[start:end], SETTLE_STEPS) for part in (east, north))
            place[start:end] = uniform_filter1d(x + 1j * y, 3, mode="nearest")
        for start, end in runs(~self.heard & ~self.staying):
            if start > 0 and start + SETTLE_STEPS < end < len(place):
                direct, own = np.linspace(place[start - 1], place[end], end - start + 2)[1:-1], np.s_[start:end]
                if np.mean(np.abs(place[own] - direct)) < self.place[own, draws].std(axis=1).mean():
                    place[own] = direct
        return within_v_max(place[None], self.time_s, self.v_max)[0], median(self.altitude_m).astype(float)

    @cached_property
    def path(self) -> Path:
        """The ellipses and the band hold nine in ten of all the draws, sitting and flying alike."""
        place, altitude_m = self._middle(self._routes[0])
        velocity = np.gradient(place, STEP_S) * ~self.staying
        band = np.quantile(self.altitude_m, [0.05, 0.95], axis=1).astype(float)
        low, high = np.minimum(band[0], altitude_m), np.maximum(band[1], altitude_m)
        spread, p_flying = holding_90(self.place - place[:, None]), 1 - self.sits.mean(axis=1)
        path = Path(
            self.time_s, place.real, place.imag, velocity.real, velocity.imag, altitude_m, low, high, *spread, p_flying
        )
        return path.at(self._times(self.time_s))

    def _times(self, time_s: Array) -> Array:
        return np.unique(np.clip(np.append(time_s, self.span_s), *self.span_s))

    @cached_property
    def stays(self) -> tuple[Stay, ...]:
        found, p_sitting, knot = [], self.sits.mean(axis=1), SOLVER.knot_steps
        edges_s = np.append(self.time_s, self.time_s[-1] + STEP_S) - STEP_S / 2
        edges_s, possible = np.clip(edges_s, *self.span_s), runs((p_sitting >= 0.05) | self.staying)
        edges_s[-1] = self.span_s[1]
        for start, end in runs(self.staying):
            # The 90% interval of each end runs as far as the draws are split on it, but not far past a sure step.
            # A bird that has only just left the ground sounds as if it sat, and a change is placed to within a knot.
            sure = start + np.flatnonzero(p_sitting[start:end] > 0.95)
            first, last = sure[[0, -1]] if len(sure) else (end - 1, start)
            ((earliest, latest),) = possible[(possible[:, 0] <= start) & (end <= possible[:, 1])]
            began_s, ended_s = (
                (float(edges_s[max(low - knot, 0)]), float(edges_s[min(high + knot, len(p_sitting))]))
                for low, high in ((earliest, first + 1), (last, latest))
            )
            chance = float(self.sits[start:end].any(axis=0).mean())
            if edges_s[start] < edges_s[end] or self.staying.all():
                found.append(Stay(float(edges_s[start]), float(edges_s[end]), began_s, ended_s, chance))
        return tuple(found)

    @cached_property
    def rivals(self) -> Draws:
        place, altitude_m = np.reshape([*map(self._middle, self._routes[1:])], (-1, 2, len(self.time_s))).swapaxes(0, 1)
        return Draws(self.time_s, place.real, place.imag, altitude_m.real).at(self.path.time_s)

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        """They repeat once all have been drawn."""
        return self._tracks(self._some(count, rng))

    def errors(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        draws = self._some(count, rng)
        return {name: values[draws] for name, values in self.shared.items()}

    def _some(self, count: int, rng: np.random.Generator) -> Array:
        return np.resize(rng.permutation(self.place.shape[1]), count)

    def flown(self, count: int, rng: np.random.Generator) -> Draws:
        agreement = (~self.sits[~self.staying]).sum(axis=0)
        return self._tracks(np.resize(rng.permutation(np.flatnonzero(agreement >= agreement.max() / 2)), count))

    def _tracks(self, draws: Array) -> Draws:
        moving = np.convolve(np.pad(~self.sits.all(axis=1), 1, constant_values=True), np.ones(3), "valid") > 0
        rows = np.ix_(moving | (np.arange(len(moving)) % SETTLE_STEPS == 0), draws)
        time_s = self.time_s[rows[0][:, 0]]
        place = within_v_max(self.place[rows].T.astype(complex), time_s, self.v_max)
        times = self._times(time_s)
        found = Draws(time_s, place.real, place.imag, self.altitude_m[rows].T.astype(float))
        return found.at(times if len(times) > 1 else times[0] + np.arange(2.0))
