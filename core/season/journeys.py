"""The legs between a bird's flights, on which no tower heard it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..geo.projection import Projection, distance_m
from ..model.motion import VX, VY, X, Y
from ..model.parameters import MODEL
from ..observations.context import ELSEWHERE_M
from ..settings import Settings
from ..support.arrays import Array
from ..support.times import to_seconds
from ..support.wording import length_in_words, span_in_words
from ..tracks.outcome import Outcome
from ..tracks.path import Draws, within_v_max

SAME_PLACE, DIRECT, UNKNOWN, TOO_FAST = "same place", "direct flight", "route unknown", "too fast"
KNOTS = 60


class Leg(NamedTuple):
    kind: str
    ends: pd.DataFrame
    """Two rows of the track table: where one flight ended, and where the next began."""
    distance_m: float
    lapse_s: float

    @property
    def span_s(self) -> Array:
        return to_seconds(self.ends["time"])

    @property
    def projection(self) -> Projection:
        return Projection.around(self.ends["lat"].to_numpy(), self.ends["lon"].to_numpy())

    def in_words(self) -> str:
        way = f"{length_in_words(self.distance_m)} in {span_in_words(self.lapse_s)}"
        return {
            SAME_PLACE: f"Unheard for {span_in_words(self.lapse_s)}, and then in the same place",
            DIRECT: f"{way}: a direct flight, unheard",
            UNKNOWN: f"{way}: the route is unknown",
            TOO_FAST: f"{way} is beyond v_max: the route is unknown, and a detection or a clock may be wrong",
        }[self.kind]

    def draws(self, count: int, settings: Settings, rng: np.random.Generator) -> Draws:
        """Paths of the movement model, tied down at both ends. Their altitude is the ends', with z0's doubt."""
        ends, motion = self.ends, settings.motion
        time_s = np.linspace(*self.span_s, KNOTS)  # type: ignore[call-overload]
        (T,), (Q,) = motion.transition(np.diff(time_s)[:1]), motion.process_noise(np.diff(time_s)[:1])
        T, Q = T[:4, :4], Q[:4, :4]
        P = np.zeros((4, 4))
        P[[VX, VY], [VX, VY]] = np.minimum(motion.stationary_variances[:2], settings.v_max**2)
        states, covariances = [np.sqrt(P) @ rng.standard_normal((4, count))], [P]
        for _ in range(KNOTS - 1):
            states.append(T @ states[-1] + np.linalg.cholesky(Q) @ rng.standard_normal((4, count)))
            covariances.append(T @ covariances[-1] @ T.T + Q)
        with_end = np.array([P @ np.linalg.matrix_power(T, KNOTS - 1 - k).T for k, P in enumerate(covariances)])
        place = np.ix_(range(KNOTS), [X, Y], [X, Y])
        gain, free = with_end[place] @ np.linalg.inv(with_end[place][-1]), np.array(states)[:, [X, Y]]

        centre, sd = np.array(self.projection.to_xy(ends["lat"], ends["lon"])).T, ends[["sd_east_m", "sd_north_m"]]
        start, end = centre[:, :, None] + sd.to_numpy()[:, :, None] * rng.standard_normal((2, 2, count))
        x, y = (start + free + gain @ (end - start - free[-1])).transpose(1, 2, 0)
        point = within_v_max(x + 1j * y, time_s, settings.v_max)
        altitude_m = np.geomspace(*np.maximum(ends["altitude_m"].to_numpy(), settings.z0), KNOTS)  # type: ignore[call-overload]
        return Draws(time_s, point.real, point.imag, altitude_m * rng.lognormal(0, MODEL.z0_log_sd, (count, 1)))


def legs(outcomes: Sequence[Outcome], settings: Settings) -> list[Leg]:
    """Between one bird's tracks, given in order. A flight was direct if it left no time for a stop worth the name."""
    found = []
    for before, after in pairwise(outcome.ends for outcome in outcomes if outcome.ends is not None):
        ends = pd.concat([before.tail(1), after.head(1)], ignore_index=True)
        apart_m, lapse_s = (
            float(distance_m(*ends[["lat", "lon"]].to_numpy().ravel())),
            float(np.diff(to_seconds(ends["time"]))[0]),
        )
        if apart_m < ELSEWHERE_M:
            kind = SAME_PLACE
        elif apart_m > settings.v_max * lapse_s:
            kind = TOO_FAST
        else:
            kind = DIRECT if settings.implies_direct_flight(apart_m, lapse_s) else UNKNOWN
        found.append(Leg(kind, ends, apart_m, lapse_s))
    return found
