"""From tag to antenna: the two-ray model, its Jacobian and its inverse.

The field is ``ξ = g(ψ) sin(k0 H z / R) / (k0 R)``, for a bird at altitude z and slant range R from an
antenna at height H, both above sea level. Received power is proportional to ξ².
"""

from typing import Any

import numpy as np

from ..compiled import formula
from ..support.arrays import Values
from .antenna import pattern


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
def _peak(lobe: float) -> float:
    """Where u |sin u| is largest in a lobe, counted from 0. That is past its middle, where tan u = -u."""
    u = middle = np.pi * (lobe + 0.5)
    for _ in range(3):
        u -= (u - middle - np.arctan(1 / u)) / (1 + 1 / (1 + u * u))
    return u


@formula
def slant_range(xi: float, g: float, z: float, height: float, k0: float) -> float:
    """The farthest R at which the pattern value g gives the field ξ: the paper's exact static model.

    With u = k0 H z / R it solves u |sin u| = c for the smallest u, by Newton's method inside the
    first lobe that is high enough.
    """
    scale = k0 * height * z
    c = abs(xi) * k0 * scale / max(abs(g), 1e-12)
    lobe = max(np.ceil(c / np.pi - 0.5) - 1, 0.0)
    if c > _peak(lobe) * np.abs(np.sin(_peak(lobe))):
        lobe += 1
    zero = low = np.pi * lobe
    high = _peak(lobe)
    u = zero + np.arcsin(c / high) if lobe else np.sqrt(c)
    for _ in range(60):
        sin, cos = np.sin(u - zero), np.cos(u - zero)
        low, high = (u, high) if u * sin < c else (low, u)
        step = (u * sin - c) / max(sin + u * cos, 1e-9)
        u = u - step if low <= u - step <= high else (low + high) / 2
        if abs(step) <= 1e-7 * (u - zero):
            break
    return scale / max(u, 1e-12)


def static_range(xi: Values, g: Values, z: Values, height: Values) -> Values:
    """The paper's far-field approximation, r² = H z |g| / |ξ|."""
    return np.sqrt(height * z * np.abs(g) / np.abs(xi))
