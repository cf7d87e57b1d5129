"""One track from its two parts: the stays as the ground model has them, and the flights as the smoother does."""

from dataclasses import dataclass

import numpy as np

from ... import constants as const
from ...support.arrays import Array, during
from ...tracks.path import Draws, Path
from ..ground import HOPPING, Histories
from .posterior import Posterior, within_v_max


@dataclass(frozen=True)
class Whole:
    ground: Histories
    air: Posterior | None
    """None if the bird never left."""
    span_s: tuple[float, float]
    """From the first accepted detection to the last."""
    v_max: float
    surface_m: float

    def _staying(self, time_s: Array) -> Array:
        return during([(stay.start_s, stay.end_s) for stay in self.ground.stays], time_s) | (self.air is None)

    def path(self) -> Path:
        parts = [stay.raised(self.surface_m) for stay in self.ground.paths]
        if self.air:
            flown = self._with_ground_doubt(self.air.path)
            parts.append(Path(*(column[~self._staying(flown.time_s)] for column in flown)))
        path = Path(*map(np.concatenate, zip(*parts, strict=True)))
        path = Path(*(column[np.unique(path.time_s, return_index=True)[1]] for column in path))
        (place,) = within_v_max((path.x + 1j * path.y)[None], path.time_s, self.v_max)
        return path._replace(x=place.real, y=place.imag).between(*self.span_s)

    def _with_ground_doubt(self, path: Path) -> Path:
        """Where some histories have the bird sitting all the same, the ellipse and the band reach for them."""
        step = self.ground.step_at(path.time_s)
        chance, away = self.ground.p_local[step], np.nan_to_num(self.ground.seat[step] - path.x - 1j * path.y)
        return path._replace(
            var_x=path.var_x + chance * away.real**2,
            var_y=path.var_y + chance * away.imag**2,
            cov_xy=path.cov_xy + chance * away.real * away.imag,
            altitude_lo_m=np.where(chance > 0.05, self.surface_m + const.SITTING_BAND_M[0], path.altitude_lo_m),
            p_flying=np.minimum(path.p_flying, self.ground.p_flying[step]),
        )

    @property
    def rivals(self) -> Draws:
        if self.air is None:
            return Draws(np.array(self.span_s), *np.empty((3, 0, 2)))
        return self.air.rivals.at(np.unique(np.clip(self.air.time_s, *self.span_s)))

    def flown(self, count: int, rng: np.random.Generator) -> Draws:
        return (self.air or self).draws(count, rng)

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        ground, time_s = self.ground, self._knots()
        place, altitude_m = np.zeros((count, len(time_s)), complex), np.zeros((count, len(time_s)))
        if self.air:
            flown = self.air.draws(count, rng).at(time_s)
            place, altitude_m = flown.x + 1j * flown.y, flown.altitude_m
        step, draws = ground.step_at(time_s), rng.permutation(max(count, const.STAY_DRAWS))[:count] % const.STAY_DRAWS
        step = np.maximum(step, ~ground.followed[0])
        own = (
            (ground.doing[np.ix_(step, draws)] <= HOPPING) | (self._staying(time_s) & ground.followed[step])[:, None]
        ).T
        place = within_v_max(np.where(own, ground.places(step, draws).T, place), time_s, self.v_max)
        altitude_m = np.where(own, self.surface_m + ground.height_m[np.ix_(step, draws)].T.astype(float), altitude_m)
        return Draws(time_s, place.real, place.imag, altitude_m)

    def _knots(self) -> Array:
        """The smoother's, and a stay's more sparsely where no history has the bird travelling."""
        ground = self.ground
        sparse = np.arange(len(ground.doing)) % (const.SETTLE_S // const.STEP_S) == 0
        stays_s = ground.time_s[ground.staying & (sparse | (ground.p_local < 1))]
        time_s = np.concatenate([self.span_s, stays_s, self.air.time_s if self.air else []])
        time_s = np.unique(np.clip(time_s, *self.span_s))
        return time_s if len(time_s) > 1 else time_s[0] + np.arange(2.0)
