"""What is expected of the track before any signal: the movement model, in flight and at rest.

The smoother's state is ``[x, vx, y, vy, log z]``. In the logarithm, altitude trades against gain
along a straight line, which a normal approximation can follow.
"""

import numpy as np

from ... import constants as const
from ...model.motion import VX, VY, XZ, Motion, X, Y
from ...settings import SPECS, Settings
from ...support.arrays import Array
from ...tracks.path import Path
from .solver.problem import STATE, Prior

IDLE = Motion(*const.IDLE_MOTION)


def livelier(settings: Settings) -> list[list[Settings]]:
    """Two ladders of other ways to move, ever more restless: at the typical speed, and at a far lower one."""

    def way(speed: float, rung: int) -> Settings:
        restless = const.RESTLESS_FACTOR**rung
        factors = {"beta": restless, "sigma": speed * restless**0.5, "sigma_z": const.RESTLESS_CLIMB**rung}
        return settings.updated({
            name: np.clip(getattr(settings, name) * factor, SPECS[name].low, SPECS[name].high)
            for name, factor in factors.items()
        })  # fmt: skip

    rungs = [rung for rung in range(1, const.RUNGS + 1) if way(1, rung).beta < const.MOST_RESTLESS]
    return [[way(1, rung) for rung in rungs], [way(const.SLOW_SPEED, rung) for rung in rungs[1:]]]


def build(
    time_s: Array, resting: Array, idle: Array, seats: Path, start: tuple[float, float, float], settings: Settings
) -> Prior:
    """``resting`` and ``idle`` mark knots, ``seats`` are where it rested, and ``start`` is a first x, y and doubt."""
    step_s, motion = np.diff(time_s), settings.motion
    rests = resting[:-1] & resting[1:]
    changes = resting[:-1] != resting[1:]
    T, Q = motion.transition(step_s), motion.process_noise(step_s)
    if (steps := idle[:-1] | idle[1:]).any():
        T[steps], Q[steps] = IDLE.transition(step_s[steps]), IDLE.process_noise(step_s[steps])
    Q[:, XZ, :XZ] = Q[:, :XZ, XZ] = 0

    rest_s = np.concatenate([[-np.inf], time_s[resting], [np.inf]])
    after = np.searchsorted(rest_s, time_s)
    from_rest_s = np.minimum(rest_s[after] - time_s, time_s - rest_s[after - 1])
    climbing = 1 + const.CLIMB_FACTOR * np.exp(-np.minimum(from_rest_s[1:], from_rest_s[:-1]) / const.CLIMB_S)
    Q[:, XZ, XZ] *= 4 / const.TYPICAL_ALTITUDE_M * climbing**2

    speed_var = min(motion.stationary_variances[:2].mean(), settings.v_max**2)
    for place, rate in ((X, VX), (Y, VY)):  # taking off or landing forgets the velocity
        T[changes, place, rate] = T[changes, rate, rate] = 0
        Q[changes, rate, :] = Q[changes, :, rate] = 0
        Q[changes, rate, rate] = speed_var
        Q[changes, place, place] += speed_var * step_s[changes] ** 2 / 4
    Q[changes, XZ, XZ] += const.TAKE_OFF_VARIANCE
    T[rests], Q[rests] = (
        np.diag([1, 0, 1, 0, 0]),
        np.diag([const.START_SD_M**2, 1, const.START_SD_M**2, 1, 1e4]),
    )  # free

    anchor, precision = np.zeros((2, len(time_s), STATE))
    anchor[0, [X, Y]], precision[0, [X, Y]] = start[:2], start[2] ** -2
    precision[0, [VX, VY]] = 1 / speed_var
    anchor[0, XZ], precision[0, XZ] = np.log(settings.z0), const.Z0_LOG_SD**-2
    anchor[resting, X], anchor[resting, Y], anchor[resting, XZ] = seats.x, seats.y, np.log(const.RESTING_ALTITUDE_M)
    precision[resting, X], precision[resting, Y] = 1 / seats.var_x, 1 / seats.var_y
    precision[resting, XZ] = const.RESTING_LOG_SD**-2
    log_norm = 0.5 * (np.linalg.slogdet(Q)[1].sum() - np.log(precision[0]).sum())
    if resting[0] and from_rest_s.max() > 0:  # z0 is then where the first climb leads
        climbed = np.argmax(from_rest_s >= min(const.CLIMBED_S, from_rest_s.max()))
        anchor[climbed, XZ], precision[climbed, XZ] = np.log(settings.z0), const.Z0_LOG_SD**-2 / 2
    return Prior(
        T=T,
        W=np.linalg.inv(Q),
        drive=np.outer((1 - T[:, XZ, XZ]) * np.log(settings.z0), np.arange(STATE) == XZ),
        anchor=anchor,
        anchor_precision=precision,
        pace=np.zeros(len(time_s)),
        cruising=~(resting | idle) * np.gradient(time_s) * const.CRUISING_PER_S,
        step_s=step_s,
        speed=settings.cruising_speed_m_s,
        v_max=settings.v_max,
        log_norm=float(log_norm),
    )
