"""How a bird gets from one knot of its track to the next, in each of its three behaviours.

The velocity is the paper's Ornstein-Uhlenbeck process with Student-t kicks. In travel it is also drawn back to the
flight's own speed, as otherwise a bird would as soon hover as fly. The logarithm of the height is such a process too.

Velocities are in m/s divided by the flight's speed scale, which docs/model.md calls λ. A long gap between detections
has a further speed scale, γ.

γ lets a late bird have been slow, so that it need not have circled.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import formula, kernel
from ..support.arrays import Array, Values

LEG = np.dtype([
    ("per_s", "f4"),  # one over the time from the knot before
    ("fresh", "i4"),  # whether it is the first of its behaviour, and so independent of the leg before
    ("speed", "f4"),  # the speed to which the velocity is drawn back
    ("drawn", "f4"),  # the share of the way by which it is drawn back
    ("kept_x", "f4"),  # the share of the eastward velocity that is kept
    ("kept_y", "f4"),  # the share of the northward velocity that is kept
    ("w_xx", "f4"),  # these three are the lower triangular matrix that whitens a kick
    ("w_yx", "f4"),
    ("w_yy", "f4"),
    ("absolute_kicks", "f4"),  # 1 if its kicks are the same in m/s at any speed scale, and 0 if they grow with it
    ("log_z", "f4"),  # the log height to which the bird is drawn back
    ("kept_z", "f4"),  # the share of its departure from that which is kept
    ("per_z", "f4"),  # a kick to the log height has the scale 1 / (per_z · √(z_weight · z + z_least))
    ("z_weight", "f4"),
    ("z_least", "f4"),
    ("log_low", "f4"),  # the signal is that of a log height clipped to this and the next
    ("log_top", "f4"),
])  # fmt: skip
"""The coefficients of the movement model on the way to one knot."""
WALL_FROM = 0.9
"""The share of v_max from which a leg's speed has a cost."""
WALL_SLOPE = 2.0
"""The most nats that each further tenth of v_max costs."""


class Onward(NamedTuple):
    """The velocity that a leg is expected to have, which is the one before times a factor and the share kept."""

    east: Any
    north: Any
    factor: Any
    by_speed2: Any
    """The factor's derivative in the square of the speed before."""


@formula
def onward(east: Values, north: Values, leg: Any, gap_speed_scale: Values) -> Onward:
    """Return a leg's expected velocity, from the velocity u of the leg before.

    It is kept · [u + drawn · (γ·speed·u/|u| - u)], which draws u towards the leg's speed times the gap's speed scale γ.
    """
    softening = 0.01 * leg["speed"] * leg["speed"] + 1e-9  # keeps u/|u| smooth at rest
    per_speed = 1 / np.sqrt(east * east + north * north + softening)
    restoring = leg["drawn"] * leg["speed"] * gap_speed_scale * per_speed
    factor = 1 - leg["drawn"] + restoring
    return Onward(
        east=leg["kept_x"] * factor * east,
        north=leg["kept_y"] * factor * north,
        factor=factor,
        by_speed2=-0.5 * restoring * per_speed * per_speed,
    )


@formula
def log_kick_size(leg: Any, log_speed_scale: Values, log_gap_speed_scale: Values) -> Any:
    """Return the logarithm of the factor on a leg's kicks, which is γ/λ if they are absolute, and otherwise γ."""
    return log_gap_speed_scale - leg["absolute_kicks"] * log_speed_scale


@formula
def whitened(east: Any, north: Any, leg: Any) -> tuple[Any, Any]:
    """Return a kick to the velocity as two uncorrelated parts, in units of their scales."""
    return leg["w_xx"] * east, leg["w_yx"] * east + leg["w_yy"] * north


def coloured(kick: Array, leg: Any) -> Array:
    """Invert ``whitened``, from and to x + iy."""
    east = kick.real / leg["w_xx"]
    north = (kick.imag - leg["w_yx"] * east) / leg["w_yy"]
    return east + 1j * north


@formula
def onward_log_z(log_z: Values, leg: Any) -> Any:
    """Return the log height that is expected at the end of a leg, from that at its start."""
    return leg["log_z"] + leg["kept_z"] * (log_z - leg["log_z"])


@formula
def inverse_climb_scale(log_z: Values, leg: Any) -> tuple[Any, Any]:
    """Return one over the scale of a kick to log z, and the derivative of its logarithm in the starting ``log_z``.

    In travel the paper's kicks are to √z, so they shrink in the logarithm as the bird climbs.
    """
    z = leg["z_weight"] * np.exp(log_z)
    per_scale = leg["per_z"] * np.sqrt(z + leg["z_least"])
    by_log_z = 0.5 * z / (z + leg["z_least"])
    return per_scale, by_log_z


@formula
def too_fast(share_of_v_max: Values) -> tuple[Any, Any]:
    """Return the cost in nats of a leg's speed, and its derivative in that share. It is about half a nat at v_max.

    Far beyond that it rises in a straight line. A steeper wall would throw Hamiltonian moves off, and a particle that
    had got behind it would stay there.
    """
    beyond = np.maximum(share_of_v_max - WALL_FROM, 0) / (1 - WALL_FROM)
    root = np.sqrt(1 + beyond * beyond * (1 / WALL_SLOPE**2))
    cost = WALL_SLOPE**2 * (root - 1)
    by_share = beyond / (root * (1 - WALL_FROM))
    return cost, by_share


@kernel
def limit_climb(altitude_m: Array, most_m: float) -> None:
    """Lower the altitudes, by step and draw, just so far that none is over ``most_m`` above the one before or after."""
    steps, draws = altitude_m.shape
    for step in range(1, steps):
        for draw in range(draws):
            altitude_m[step, draw] = min(altitude_m[step, draw], altitude_m[step - 1, draw] + most_m)
    for step in range(steps - 2, -1, -1):
        for draw in range(draws):
            altitude_m[step, draw] = min(altitude_m[step, draw], altitude_m[step + 1, draw] + most_m)
