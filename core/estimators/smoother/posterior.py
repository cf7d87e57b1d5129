"""From plausible tracks to the one that is shown, its ellipses and band, and its rivals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import constants as const
from ...model.motion import VX, VY, X, Y
from ...support.arrays import Array, runs
from ...tracks.path import Draws, Path, holding_90
from .evidence import Evidence
from .search import Search
from .solver.problem import PLACE


@dataclass(frozen=True)
class Posterior:
    time_s: Array
    routes: Array
    """The states of the track to show, and then of each rival."""
    places: Array
    """Rows of x, y and log z, for each plausible track."""
    p_flying: Array
    v_max: float
    surface_m: float

    @classmethod
    def of(cls, search: Search, best: Array, states: Array) -> "Posterior":
        """From the best solution's states, and those by rerun, draw and knot. Its own group is no rival."""
        known, members = search.evidence, states.mean(axis=1, dtype=float)
        heard = np.unique(known.heard["knot"])
        means = [members[group].mean(axis=0) for group in _groups(members[:, heard, X] + 1j * members[:, heard, Y])]
        del means[int(np.argmin([np.abs(mean - best)[heard][:, [X, Y]].sum() for mean in means]))]
        routes = np.array([best, *means])
        places = states[..., PLACE].reshape(-1, len(known.time_s), len(PLACE))
        p_flying = _p_flying(known, routes[0], search.settings.cruising_speed_m_s)
        return cls(known.time_s, routes, places, p_flying, search.settings.v_max, search.flight.surface_m)

    @cached_property
    def path(self) -> Path:
        """The ellipses hold nine in ten of the plausible tracks, and the band also holds every rival."""
        best, routes = self.routes[0], self._tracks(self.routes[..., PLACE])
        vx, vy = best[:, [VX, VY]].T * self.v_max / np.maximum(np.hypot(best[:, VX], best[:, VY]), self.v_max)
        x, y, log_z = self.places.T
        spread = holding_90(x - best[:, [X]] + 1j * (y - best[:, [Y]]))
        low, high = self._altitude(np.quantile(log_z.astype(float), [0.05, 0.95], axis=1))
        band = np.minimum(low, routes.altitude_m.min(axis=0)), np.maximum(high, routes.altitude_m.max(axis=0))
        return Path(self.time_s, routes.x[0], routes.y[0], vx, vy, routes.altitude_m[0], *band, *spread, self.p_flying)

    @property
    def rivals(self) -> Draws:
        return self._tracks(self.routes[1:, :, PLACE])

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        """They repeat once all have been drawn."""
        return self._tracks(self.places[np.resize(rng.permutation(len(self.places)), count)].astype(float))

    def _altitude(self, log_z: Array) -> Array:
        return self.surface_m + np.exp(np.minimum(log_z, np.log(const.CEILING_M)))

    def _tracks(self, places: Array) -> Draws:
        """From rows of x, y and log z. The fit's wall at v_max is stiff but not hard, so it is made hard here."""
        point = within_v_max(places[:, :, 0] + 1j * places[:, :, 1], self.time_s, self.v_max)
        return Draws(self.time_s, point.real, point.imag, self._altitude(places[:, :, 2]))


def _groups(points: Array) -> list[Array]:
    """Rows of x + iy, parted wherever they fall into clearly different routes."""
    groups: list[Array] = []
    waiting = [np.arange(len(points))]
    while waiting:
        rows = waiting.pop()
        parts = _parted(points[rows], max(round(const.RIVAL_SHARE * len(points)), 2))
        waiting += [rows[part] for part in parts]
        groups += [] if parts else [rows]
    return groups


def _parted(points: Array, fewest: int) -> list[Array]:
    """The best cut across their longest axis, if the two sides are far apart for much of the flight."""
    if len(points) < 2 * fewest:
        return []
    centred = points - points.mean(axis=0)
    along = np.linalg.eigh((centred @ centred.conj().T).real)[1][:, -1]
    order, count = np.argsort(along), np.arange(fewest, len(points) - fewest + 1)
    cut = count[np.argmax(np.cumsum(along[order])[count - 1] ** 2 / (count * (len(points) - count)))]
    one, other = points[order[:cut]], points[order[cut:]]
    apart = one.mean(axis=0) - other.mean(axis=0)
    spread = sum(((side - side.mean(axis=0)) * apart.conj()).real.var(axis=0) for side in (one, other)) / 2
    clear = (np.abs(apart) > const.RIVAL_APART_M) & (np.abs(apart) ** 4 > const.RIVAL_SDS**2 * spread)
    return [order[:cut], order[cut:]] if clear.mean() > const.RIVAL_FOR else []


def _p_flying(evidence: Evidence, states: Array, speed_m_s: float) -> Array:
    """In an idle silence, the share of the time that it would take to fly from one end to the other."""
    chance, place = np.ones(len(evidence.time_s)), states[:, X] + 1j * states[:, Y]
    for start, end in runs(evidence.idle):
        ends = [max(start - 1, 0), min(end, len(chance) - 1)]
        chance[start:end] = min(np.abs(np.diff(place[ends]))[0] / speed_m_s / np.ptp(evidence.time_s[ends]), 1)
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
