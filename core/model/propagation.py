"""From tag to antenna: the two-ray model, its Jacobian and its inverse.

The field is ``ξ = g(ψ) sin(k0 H z / R) / (k0 R)``, for a bird at altitude z and slant range R from an
antenna at height H, both above sea level. Received power is proportional to ξ².
"""

from typing import Any

import numpy as np

from ..compiled import formula
from ..support.arrays import Values
from .antenna import pattern

_FIRST_PEAK = 2.028757838110434  # where u sin u is largest in its first lobe


@formula
def field(antenna: Any, x: Values, y: Values, z: Values) -> tuple[Values, Values, Values, Values]:
    """ξ and its derivatives in x, y and z. ``antenna`` is one ``ANTENNA`` record or an array of them."""
    dx, dy, dz = x - antenna["x"], y - antenna["y"], z - antenna["height"]
    r2 = dx * dx + dy * dy + 1e-6  # a bird right above the mast has no direction
    r, R2 = np.sqrt(r2), r2 + dz * dz
    R = np.sqrt(R2)
    cos_psi = (dx * antenna["axis_x"] + dy * antenna["axis_y"]) / r
    sin_psi = (dy * antenna["axis_x"] - dx * antenna["axis_y"]) / r
    g, dg = pattern(cos_psi, sin_psi, antenna["length"])
    k0, H = antenna["k0"], antenna["height"]
    u = k0 * H * z / R
    spread, d_spread = np.sin(u) / (k0 * R), np.cos(u) / (k0 * R)
    radial = -g * (spread + u * d_spread) / R2  # dξ/dR, over R
    turn = dg * spread / r2  # dξ/dψ, over r²
    return (
        g * spread,
        radial * dx - turn * dy,
        radial * dy + turn * dx,
        radial * dz + g * d_spread * k0 * H / R,
    )


@formula
def snr_at(antenna: Any, x: Values, y: Values, z: Values) -> Values:
    """ξ²/P0 for a bird at this place."""
    return field(antenna, x, y, z)[0] ** 2 / antenna["p0"]


@formula
def slant_range(xi: float, g: float, z: float, height: float, k0: float) -> float:
    """The farthest R at which the pattern value g gives the field ξ: the paper's exact static model.

    With u = k0 H z / R it solves u |sin u| = c for the smallest u, by Newton's method inside the
    first lobe that is high enough.
    """
    scale = k0 * height * z
    c = abs(xi) * k0 * scale / max(abs(g), 1e-12)
    if c <= _FIRST_PEAK * np.sin(_FIRST_PEAK):
        low, high, u = 0.0, _FIRST_PEAK, np.sqrt(c)
    else:
        low = np.pi * max(1.0, np.ceil(c / np.pi - 0.5))
        high = low + np.pi / 2
        u = low + np.arcsin(c / high)
    for _ in range(30):
        sin, cos = np.sin(u - low), np.cos(u - low)
        step = (u * sin - c) / max(sin + u * cos, 1e-9)
        u = min(max(u - step, low + 1e-12), high)
        if abs(step) < 1e-7 * (u - low):
            break
    return scale / u


def static_range(xi: Values, g: Values, z: Values, height: Values) -> Values:
    """The paper's far-field approximation, r² = H z |g| / |ξ|."""
    return np.sqrt(height * z * np.abs(g) / np.abs(xi))
