"""What is expected of the track before any signal: the movement model, in flight and at rest.

The smoother's state is ``[x, vx, y, vy, log z]``. In the logarithm, altitude trades against gain
along a straight line, which a normal approximation can follow.
"""

from dataclasses import replace

import numpy as np

from ... import constants as const
from ...model.motion import VX, VY, XZ, Motion, X, Y
from ...settings import SPECS, Settings
from ...support.arrays import Array
from .problem import STATE, Prior

RESTING, IDLE = Motion(*const.RESTING_MOTION), Motion(*const.IDLE_MOTION)


def as_an_aircraft(settings: Settings) -> Settings:
    """A v_max beyond any small bird's suggests a test tag on an aircraft, which flies near it and turns hard."""
    beta, speed = (
        max(settings.beta, 1 / const.AIRCRAFT_COURSE_S),
        max(const.AIRCRAFT_CRUISE * settings.v_max, settings.motion.typical_speed_m_s),
    )
    return replace(settings, beta=beta, sigma=min(speed * np.sqrt(4 * beta / np.pi), SPECS["sigma"].high))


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
    climbing = 1 + const.CLIMB_FACTOR * np.exp(-np.minimum(from_rest_s[1:], from_rest_s[:-1]) / const.CLIMB_S)
    Q[:, XZ, XZ] *= np.where(rests, 1, 4 / const.TYPICAL_ALTITUDE_M * climbing**2)

    speed_var = min(motion.stationary_variances[:2].mean(), settings.v_max**2)
    for place, rate in ((X, VX), (Y, VY)):  # taking off or landing forgets the velocity
        T[changes, place, rate] = T[changes, rate, rate] = 0
        Q[changes, rate, :] = Q[changes, :, rate] = 0
        Q[changes, rate, rate] = speed_var
        Q[changes, place, place] += speed_var * step_s[changes] ** 2 / 4
    Q[changes, XZ, XZ] += const.TAKE_OFF_VARIANCE

    anchor, precision = np.zeros((2, len(time_s), STATE))
    anchor[0, [X, Y]], precision[0, [X, Y]] = start, const.START_SD_M**-2
    precision[0, [VX, VY]] = 1 / (RESTING.stationary_variances[0] if resting[0] else speed_var)
    anchor[0, XZ] = np.log(const.RESTING_ALTITUDE_M if resting[0] else settings.z0)
    precision[0, XZ] = 1 / (const.RESTING_LOG_SD if resting[0] else const.Z0_LOG_SD) ** 2
    log_norm = 0.5 * (np.linalg.slogdet(Q)[1].sum() - np.log(precision[0]).sum())
    if resting[0] and from_rest_s.max() > 0:  # z0 is then where the first climb leads
        climbed = np.argmax(from_rest_s >= min(const.CLIMBED_S, from_rest_s.max()))
        anchor[climbed, XZ], precision[climbed, XZ] = np.log(settings.z0), const.Z0_LOG_SD**-2 / 2
    return Prior(
        T=T,
        W=np.linalg.inv(Q),
        level=np.log(np.where(rests, const.RESTING_ALTITUDE_M, settings.z0)),
        anchor=anchor,
        anchor_precision=precision,
        cruising=~(resting | idle) * np.gradient(time_s) * const.CRUISING_PER_S,
        step_s=step_s,
        speed=min(motion.typical_speed_m_s, const.FASTEST_CRUISE * settings.v_max),
        v_max=settings.v_max,
        log_norm=float(log_norm + const.TAKE_OFF_COST * changes.sum()),
    )
