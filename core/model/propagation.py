"""From tag to antenna: the two-ray model, its Jacobian and its inverse.

The field is ``ξ = g(ψ) sin(k0 H z / R) / (k0 R)``, for a bird at altitude z and slant range R from an
antenna at height H, both above sea level. Received power is proportional to ξ². Equation numbers are the paper's.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import formula
from ..support.arrays import Values
from .antenna import pattern


class Geometry(NamedTuple):
    """Where a bird is from an antenna, in metres. r is the range over the ground, and ψ the angle off the beam."""

    dx: Values
    dy: Values
    dz: Values
    r2: Values
    R2: Values
    R: Values
    cos_psi: Values
    sin_psi: Values


@formula
def geometry(antenna: Any, x: Values, y: Values, z: Values) -> Geometry:
    """Equations 28 and 29: return the ranges r and R and the angle ψ of a bird at this place."""
    dx = x - antenna["x"]
    dy = y - antenna["y"]
    dz = z - antenna["height"]
    r2 = dx * dx + dy * dy + 1e-6  # a bird right above the mast has no direction
    r = np.sqrt(r2)
    R2 = r2 + dz * dz
    cos_psi = (dx * antenna["axis_x"] + dy * antenna["axis_y"]) / r
    sin_psi = (dy * antenna["axis_x"] - dx * antenna["axis_y"]) / r
    return Geometry(dx, dy, dz, r2, R2, np.sqrt(R2), cos_psi, sin_psi)


@formula
def field(antenna: Any, x: Values, y: Values, z: Values) -> tuple[Values, Values, Values, Values]:
    """Equation 22: return ξ, and its derivatives in x, y and z. ``antenna`` is an ``ANTENNA`` or an array of them."""
    k0 = antenna["k0"]
    bird = geometry(antenna, x, y, z)
    g, d_g = pattern(bird.cos_psi, bird.sin_psi, antenna["length"])
    phase = k0 * antenna["height"] * z / bird.R
    two_rays = np.sin(phase) / (k0 * bird.R)
    by_x, by_y, by_z = field_gradient(antenna, bird, g, d_g, phase, two_rays)
    return g * two_rays, by_x, by_y, by_z


@formula
def field_gradient(
    antenna: Any, bird: Geometry, g: Values, d_g: Values, phase: Values, two_rays: Values
) -> tuple[Values, Values, Values]:
    """Equation 30: return the derivatives of ξ in x, y and z by the chain rule, from the terms of ``field``."""
    k0 = antenna["k0"]
    d_two_rays = np.cos(phase) / (k0 * bird.R)  # in the phase
    radial = -g * (two_rays + phase * d_two_rays) / bird.R2  # dξ/dR, over R
    tangential = d_g * two_rays / bird.r2  # dξ/dψ, over r²
    by_x = radial * bird.dx - tangential * bird.dy
    by_y = radial * bird.dy + tangential * bird.dx
    by_z = radial * bird.dz + g * d_two_rays * k0 * antenna["height"] / bird.R
    return by_x, by_y, by_z


@formula
def snr_at(antenna: Any, x: Values, y: Values, z: Values) -> Values:
    """Return ξ²/P0 for a bird at this place."""
    xi, _, _, _ = field(antenna, x, y, z)
    return xi**2 / antenna["p0"]


@formula
def _peak(lobe: float) -> float:
    """Return the u at which u |sin u| is largest in a lobe, counted from 0.

    That is past the lobe's middle, where tan u = -u. Newton's method finds it.
    """
    middle = np.pi * (lobe + 0.5)
    u = middle
    for _ in range(3):
        u -= (u - middle - np.arctan(1 / u)) / (1 + 1 / (1 + u * u))
    return u


@formula
def _smallest_phase(target: float) -> float:
    """Solve u |sin u| = target for the smallest u.

    Newton's method runs inside the first lobe that is high enough, and bisects where a step would leave the bracket.
    """
    lobe = max(np.ceil(target / np.pi - 0.5) - 1, 0.0)
    if target > _peak(lobe) * np.abs(np.sin(_peak(lobe))):
        lobe += 1
    lobe_start = np.pi * lobe
    low = lobe_start
    high = _peak(lobe)
    u = lobe_start + np.arcsin(target / high) if lobe else np.sqrt(target)
    for _ in range(60):
        sin = np.sin(u - lobe_start)
        cos = np.cos(u - lobe_start)
        if u * sin < target:
            low = u
        else:
            high = u
        step = (u * sin - target) / max(sin + u * cos, 1e-9)
        u = u - step if low <= u - step <= high else (low + high) / 2
        if abs(step) <= 1e-7 * (u - lobe_start):
            break
    return u


@formula
def slant_range(xi: float, g: float, z: float, height: float, k0: float) -> float:
    """Equation 40: return the farthest R, in metres, at which the pattern value g gives the field ξ.

    With the phase u = k0 H z / R, the field's equation becomes u |sin u| = |ξ| k0² H z / |g|.
    """
    phase_times_range = k0 * height * z
    target = abs(xi) * k0 * phase_times_range / max(abs(g), 1e-12)
    return phase_times_range / max(_smallest_phase(target), 1e-12)


def static_range(xi: Values, g: Values, z: Values, height: Values) -> Values:
    """Equations 41 and 42: return the range in metres far from the tower, r² = H z |g| / |ξ|. The second has g(0)."""
    return np.sqrt(height * z * np.abs(g) / np.abs(xi))
