"""How a bird gets from one knot of its track to the next, in each of its three behaviours.

The velocity is the paper's Ornstein-Uhlenbeck process with Student-t kicks. In travel it is also drawn back to the
flight's own speed, as otherwise a bird would as soon hover as fly. The logarithm of the height is such a process too.
"""

from typing import Any

import numpy as np

from ..compiled import formula
from ..support.arrays import Values

LEG = np.dtype([
    ("per_s", "f4"),  # one over the time from the knot before
    ("fresh", "i4"),  # whether it is the first of its behaviour, and so owes nothing to the leg before
    ("speed", "f4"), ("drawn", "f4"),  # to which the velocity is drawn back, and by what share of the way
    ("kept_x", "f4"), ("kept_y", "f4"),  # the share of the velocity that is kept
    ("w_xx", "f4"), ("w_yx", "f4"), ("w_yy", "f4"),  # turn a kick into scales
    ("log_z", "f4"), ("kept_z", "f4"), ("per_z", "f4"),  # likewise for the height
    ("z_weight", "f4"), ("z_least", "f4"),  # for ``climb``
    ("log_low", "f4"), ("log_top", "f4"),  # the signal is that of a height held between these
])  # fmt: skip


@formula
def onward(speed2: Values, leg: Any) -> tuple[Any, Any]:
    """The factor that draws a velocity towards the leg's speed, and its derivative in the square of the speed."""
    per_speed = 1 / np.sqrt(speed2 + (0.01 * leg["speed"] * leg["speed"] + 1e-9))
    back = leg["drawn"] * leg["speed"] * per_speed
    return 1 - leg["drawn"] + back, -0.5 * back * per_speed * per_speed


@formula
def climb(log_z: Values, leg: Any) -> tuple[Any, Any]:
    """One over the scale of a kick in log z, and the derivative of its logarithm.

    In travel the paper's kicks are to √z, so they shrink in the logarithm as the bird climbs.
    """
    z = leg["z_weight"] * np.exp(log_z)
    return leg["per_z"] * np.sqrt(z + leg["z_least"]), 0.5 * z / (z + leg["z_least"])
