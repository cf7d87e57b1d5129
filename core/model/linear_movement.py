"""Travel as a linear model with normal kicks, which is the paper's: no speed draws the velocity back.

Fit can then integrate a track out exactly. The legs and their formulas are those of ``movement``, with sparse matrices
in place of numbers.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from . import behaviour
from .motion import Motion
from .movement import inverse_climb_scale, onward_log_z, whitened
from .observation import SCALE_PER_SD
from .parameters import MODEL


class LinearMovement(NamedTuple):
    """A normal prior on a track's variables v, under which F v - b is standard normal."""

    F: sparse.sparray
    b: Array
    log_determinant: float
    """The log determinant of F, less a term that no setting changes."""


def linear_movement(
    time_s: Array, rows: tuple[Array, Array, Array], about: Array, motion: Motion, z0: float
) -> LinearMovement:
    """Return the prior for knots at these times, whose x, y and log z are in these rows of v.

    The kicks to the log height depend on the height, so they are sized for the track ``about``, a value of v.
    """
    legs = _legs(time_s, motion, z0)
    identity = sparse.eye_array(len(about), format="csr")
    select_x, select_y, select_log_z = (identity[axis_rows] for axis_rows in rows)

    to_velocity = sparse.diags_array(legs["per_s"]) @ _minus_previous(np.ones(len(legs)))
    east_kick = _minus_previous(legs["kept_x"]) @ to_velocity @ select_x
    north_kick = _minus_previous(legs["kept_y"]) @ to_velocity @ select_y
    first, second = whitened(east_kick, north_kick, legs[:, None])

    log_z = select_log_z @ about
    previous_log_z = np.append(log_z[0], log_z[:-1])
    per_scale, _ = inverse_climb_scale(previous_log_z, legs)
    per_sd = SCALE_PER_SD * per_scale
    height_kick = per_sd[:, None] * (_minus_previous(legs["kept_z"]) @ select_log_z)
    return LinearMovement(
        F=sparse.vstack([first, second, height_kick]),
        b=np.append(np.zeros(2 * len(legs)), per_sd * onward_log_z(0.0, legs)),
        log_determinant=float(np.log(legs["w_xx"] * legs["w_yy"] * per_sd).sum()),
    )


def _legs(time_s: Array, motion: Motion, z0: float) -> Array:
    """Return the legs of travel in double precision, whitened by standard deviations in place of Student-t scales."""
    states = np.full(len(time_s), behaviour.TRAVEL)
    single_precision = behaviour.legs(time_s, states, motion, motion.typical_speed_m_s, z0)
    legs = single_precision.astype([(name, float) for name in single_precision.dtype.names or ()])
    for name in ("w_xx", "w_yx", "w_yy"):
        legs[name] *= SCALE_PER_SD

    # The first leg holds the prior on the starting place, and the second has the velocity's long-run spread.
    legs["per_s"][0] = 1
    legs["w_xx"][0] = legs["w_yy"][0] = 1 / MODEL.start_m
    legs["w_xx"][1], legs["w_yy"][1] = motion.stationary_variances[:2] ** -0.5
    for name in ("w_yx", "kept_x", "kept_y"):
        legs[name][:2] = 0
    return legs


def _minus_previous(kept: Array) -> sparse.sparray:
    """Return the matrix that subtracts from each knot's value the share ``kept`` of the value before."""
    return sparse.diags_array([np.ones(len(kept)), -kept[1:]], offsets=[0, -1])
