"""The prior on a route in learning: travel at the default settings, in a form whose most probable line is a bird's.

The model's own kicks make up for a decay of the velocity, so its most probable line is slower than any bird that it
draws, and would pass for wrong clocks. Here the velocity does not decay. Every factor is normal, and its scale follows
from the model's.

With knots Δ apart, the velocity changes by N(0.83·σ·√Δ), and a leg's log speed is N(0.83·σ·course_s/(s·√Δ)) about the
flight's, where s is the typical speed. ln z is a random walk with the kicks that it has at z0.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...model.observation import SCALE_PER_SD
from ...model.parameters import MODEL
from ...settings import Settings
from ...support.arrays import Array

POWER, SPEED_SCALE, FIRST_KNOT = range(3)
"""Places in a route's values: the tag's power in dB, the logarithm of its speed scale, and then the knots."""
X, Y, LOG_Z = range(3)
"""Places within a knot: metres east, metres north, and the logarithm of the height in metres."""
PER_KNOT = 3
SEASON_SPEED_SCALE, SEASON_HEIGHT, SEASON_POWER = range(3)
"""Where the season's log speed, log height and tag power, against the usual ones, sit among the array's unknowns."""

_USUAL = Settings()
"""Learning must not depend on the sliders."""
SPEED_M_S = _USUAL.cruising_speed_m_s
SPEED_SCALE_SD = _USUAL.speed_sd / SCALE_PER_SD
ALTITUDE_M = _USUAL.z0
ALTITUDE_SD = MODEL.z0_log_sd
POWER_SD_DB = _USUAL.gain_sd_db
TURNING = SCALE_PER_SD * _USUAL.sigma
"""How far the velocity wanders, in m/s per root of a second."""
CLIMBING = 2 * SCALE_PER_SD * _USUAL.sigma_z / np.sqrt(ALTITUDE_M + MODEL.local_height_m)
"""How far the log height wanders, per root of a second."""
CRUISING_PER_S = (SPEED_M_S / (TURNING * MODEL.course_s)) ** 2
"""The precision, for each second of a leg, of its log speed about the flight's."""
LOG_GROUND = np.log(MODEL.lowest_m)
LOG_SKY = np.log(MODEL.highest_m)
WALL_PRECISION = 10.0
"""The precision with which a log height is held between the ground and the sky."""
HOVERING_SHARE = 0.3
"""This share of the usual speed is added in quadrature to a leg's, which keeps the logarithm finite."""
MOST_TERMS = 5
"""The most values that one factor depends on."""


class Sums(NamedTuple):
    """The gradient and the curvature so far, and the terms of the factor that is being added to them."""

    gradient: Array
    curvature: Array
    at: Array
    """For each term, the place in the route of the value that it depends on."""
    slope: Array
    """For each term, the derivative of the factor's error in that value."""


@formula
def knot_count(values: Array) -> int:
    return (len(values) - FIRST_KNOT) // PER_KNOT


@formula
def _set_term(sums: Sums, term: int, at: int, slope: float) -> None:
    sums.at[term] = at
    sums.slope[term] = slope


@formula
def _add_normal(sums: Sums, terms: int, error: float, precision: float) -> float:
    """Add a normal factor on an error, whose derivatives are the first terms. Returns its cost."""
    for a in range(terms):
        sums.gradient[sums.at[a]] += precision * error * sums.slope[a]
        for b in range(terms):
            sums.curvature[sums.at[a], sums.at[b]] += precision * sums.slope[a] * sums.slope[b]
    return precision * error * error / 2


@formula
def _add_value(sums: Sums, values: Array, at: int, mean: float, precision: float) -> float:
    """Add a normal factor on a single value."""
    _set_term(sums, 0, at, 1.0)
    return _add_normal(sums, 1, values[at] - mean, precision)


@formula
def _add_height(sums: Sums, values: Array, at: int, usual_log_z: float) -> float:
    """The knots share one prior about the usual height, and each is held between the ground and the sky."""
    cost = _add_value(sums, values, at, usual_log_z, 1 / (knot_count(values) * ALTITUDE_SD**2))
    held = min(max(values[at], LOG_GROUND), LOG_SKY)
    if held != values[at]:
        cost += _add_value(sums, values, at, held, WALL_PRECISION)
    return cost


@formula
def _add_climb(sums: Sums, values: Array, at: int, step_s: float) -> float:
    """Add the factor on the change in log height since the knot before."""
    previous = at - PER_KNOT
    _set_term(sums, 0, at, 1.0)
    _set_term(sums, 1, previous, -1.0)
    return _add_normal(sums, 2, values[at] - values[previous], 1 / (CLIMBING**2 * step_s))


@formula
def _add_bend(sums: Sums, values: Array, at: int, step_s: float) -> float:
    """Add the factor on the change between two legs, along one axis."""
    previous = at - PER_KNOT
    earliest = previous - PER_KNOT
    _set_term(sums, 0, at, 1.0)
    _set_term(sums, 1, previous, -2.0)
    _set_term(sums, 2, earliest, 1.0)
    bend_m = values[at] - 2 * values[previous] + values[earliest]
    return _add_normal(sums, 3, bend_m, 1 / (TURNING**2 * step_s**3))


@formula
def _add_cruise(sums: Sums, values: Array, knot_at: int, step_s: float) -> float:
    """Add the factor on the log speed of the leg that leads to a knot, about the flight's."""
    previous_at = knot_at - PER_KNOT
    dx = values[knot_at + X] - values[previous_at + X]
    dy = values[knot_at + Y] - values[previous_at + Y]
    usual_m = SPEED_M_S * step_s
    moved_m2 = dx * dx + dy * dy + (HOVERING_SHARE * usual_m) ** 2
    _set_term(sums, 0, knot_at + X, dx / moved_m2)
    _set_term(sums, 1, knot_at + Y, dy / moved_m2)
    _set_term(sums, 2, previous_at + X, -dx / moved_m2)
    _set_term(sums, 3, previous_at + Y, -dy / moved_m2)
    _set_term(sums, 4, SPEED_SCALE, -1.0)
    log_speed = 0.5 * np.log(moved_m2 / usual_m**2)
    return _add_normal(sums, 5, log_speed - values[SPEED_SCALE], CRUISING_PER_S * step_s)


@kernel
def add_prior(step_s: float, values: Array, unknowns: Array, gradient: Array, curvature: Array) -> float:
    """Add the prior's gradient and curvature for a route's values, and return its cost in nats.

    The knots are ``step_s`` apart. ``unknowns`` are the array's, which begin with the season's usual values.
    """
    sums = Sums(gradient, curvature, np.zeros(MOST_TERMS, np.int64), np.ones(MOST_TERMS))
    usual_log_z = np.log(ALTITUDE_M) + unknowns[SEASON_HEIGHT]
    cost = _add_value(sums, values, POWER, 0.0, POWER_SD_DB**-2)
    cost += _add_value(sums, values, SPEED_SCALE, unknowns[SEASON_SPEED_SCALE], SPEED_SCALE_SD**-2)
    for knot in range(knot_count(values)):
        at = FIRST_KNOT + PER_KNOT * knot
        cost += _add_height(sums, values, at + LOG_Z, usual_log_z)
        if knot > 0:
            cost += _add_climb(sums, values, at + LOG_Z, step_s)
            cost += _add_cruise(sums, values, at, step_s)
        if knot > 1:
            cost += _add_bend(sums, values, at + X, step_s)
            cost += _add_bend(sums, values, at + Y, step_s)
    return cost
