"""What is expected of the track before any signal: the movement model, in flight and at rest.

The smoother's state is ``[x, vx, y, vy, log z]``. In the logarithm, altitude trades against gain
along a straight line, which a normal approximation can follow.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.motion import VX, VY, XZ, Motion, X, Y
from ...settings import Settings
from ...support.arrays import Array

TYPICAL_ALTITUDE_M = 200.0
"""Where a step in log z is as large as the paper's step in √z."""
FASTEST_BIRD_M_S = 45.0
Z0_LOG_SD = 1.0
START_SD_M = 25_000.0
CRUISING_PER_S = 0.016
"""The pull towards the typical speed: over ten minutes, to within a third. Without it birds hover."""
CLIMB_FACTOR = 5.0
"""How much faster the altitude may change just after take-off and just before landing."""
TAKE_OFF_COST = 3.0
RESTING_ALTITUDE_M = 2.0
RESTING = Motion(1 / 20, 1 / 20, 1 / 600, 0.1, 0.1, 0.03)
"""About 120 m of wandering in an hour. The height's changes stand for posture and cover too."""


IDLE = Motion(1 / 300, 1 / 300, 1 / 1800, 0.5, 0.5, 0.4)
"""An unheard bird that got nowhere may have landed or circled. Made to keep flying, it would draw loops."""


class Prior(NamedTuple):
    T: Array
    W: Array
    """The inverse of each step's noise."""
    level: Array
    """The log altitude to which each step relaxes."""
    anchor: Array
    """For each knot, a value and a precision for each part of the state."""
    cruising: Array
    """For each knot, the precision of its log speed about the typical one."""
    step_s: Array
    speed: float
    v_max: float
    log_norm: float


def as_an_aircraft(settings: Settings) -> Settings:
    """A v_max beyond any small bird's suggests a test tag on an aircraft, which flies near it and turns hard."""
    beta, speed = max(settings.beta, 1 / 400), max(0.55 * settings.v_max, settings.motion.typical_speed_m_s)
    return replace(settings, beta=beta, sigma=min(speed * np.sqrt(4 * beta / np.pi), 10))


def build(time_s: Array, resting: Array, idle: Array, start: tuple[float, float], settings: Settings) -> Prior:
    """``resting`` and ``idle`` mark knots, and ``start`` is the first tower to hear the bird."""
    step_s, motion = np.diff(time_s), settings.motion
    rests = resting[:-1] & resting[1:]
    changes = resting[:-1] != resting[1:]
    T, Q = motion.transition(step_s), motion.process_noise(step_s)
    for steps, other in ((idle[:-1] | idle[1:], IDLE), (rests, RESTING)):
        if steps.any():
            T[steps], Q[steps] = other.transition(step_s[steps]), other.process_noise(step_s[steps])
    Q[:, XZ, :XZ] = Q[:, :XZ, XZ] = 0

    rest_s = np.concatenate([[-np.inf], time_s[resting], [np.inf]])
    after = np.searchsorted(rest_s, time_s)
    from_rest_s = np.minimum(rest_s[after] - time_s, time_s - rest_s[after - 1])
    climbing = 1 + CLIMB_FACTOR * np.exp(-np.minimum(from_rest_s[1:], from_rest_s[:-1]) / 300)
    Q[:, XZ, XZ] *= np.where(rests, 1, 4 / TYPICAL_ALTITUDE_M * climbing**2)

    speed_var = min(motion.stationary_variances[:2].mean(), settings.v_max**2)
    for place, rate in ((X, VX), (Y, VY)):  # taking off or landing forgets the velocity
        T[changes, place, rate] = T[changes, rate, rate] = 0
        Q[changes, rate, :] = Q[changes, :, rate] = 0
        Q[changes, rate, rate] = speed_var
        Q[changes, place, place] += speed_var * step_s[changes] ** 2 / 4
    Q[changes, XZ, XZ] += 1.0

    anchor = np.zeros((len(time_s), 5, 2))
    anchor[0, [X, Y], 0] = start
    anchor[0, [X, Y], 1] = START_SD_M**-2
    anchor[0, [VX, VY], 1] = 1 / (RESTING.stationary_variances[0] if resting[0] else speed_var)
    anchor[0, XZ] = (np.log(RESTING_ALTITUDE_M), 1 / 0.7**2) if resting[0] else (np.log(settings.z0), Z0_LOG_SD**-2)
    log_norm = 0.5 * (np.linalg.slogdet(Q)[1].sum() - np.log(anchor[0, :, 1]).sum())
    if resting[0] and from_rest_s.max() > 0:  # z0 is then where the first climb leads
        anchor[np.argmax(from_rest_s >= min(600, from_rest_s.max())), XZ] = np.log(settings.z0), Z0_LOG_SD**-2 / 2
    return Prior(
        T=T,
        W=np.linalg.inv(Q),
        level=np.log(np.where(rests, RESTING_ALTITUDE_M, settings.z0)),
        anchor=anchor,
        cruising=~(resting | idle) * np.gradient(time_s) * CRUISING_PER_S,
        step_s=step_s,
        speed=min(motion.typical_speed_m_s, 0.8 * settings.v_max),
        v_max=settings.v_max,
        log_norm=float(log_norm + TAKE_OFF_COST * changes.sum()),
    )
