"""The signal to expect in the field: the paper's radio model, blurred by what cannot be known.

The paper's nulls are infinitely deep and exactly placed. Real ones are filled by scattering and
shifted by small errors, so the pattern is smoothed and the two-ray ripple is averaged over a spread
of heights. The earth's curve and the beam's vertical shape are added.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from .. import constants as const
from ..compiled import formula
from ..constants import BULGE, EFFECTIVE_EARTH_RADIUS_M, NEAREST_M, REFLECTION_LOSS
from ..support.arrays import Array, Values
from .antenna import ON_AXIS, pattern, yagi_length

TABLE_STEPS = 160
SHAPE_ANGLES_DEG = (0, 20, 40, 60, 90, 135, 180)
"""Off the axis, where a learned beam is compared with the modelled one."""
_ANGLES = 2 * np.arcsin(np.linspace(0, 1, TABLE_STEPS + 1))


@lru_cache(maxsize=512)
def beam_table(length: float, blur_deg: float) -> Array:
    """Power against the axis's, at equal steps of sin(ψ/2), averaged over a normal error in ψ."""
    offsets = np.linspace(-3, 3, 61)
    weights = np.exp(-(offsets**2) / 2)
    around = _ANGLES[:, None] + np.radians(blur_deg) * offsets
    return (pattern(np.cos(around), np.sin(around), length)[0] / ON_AXIS) ** 2 @ (weights / weights.sum())


@formula
def scattered(cos_off: Values, shoulder: Values) -> tuple[Any, Any]:
    """How the power that fills the nulls is spread, against that behind; and its derivative in the cosine."""
    ahead = 0.5 + 0.5 * cos_off
    return 1 + shoulder * ahead**3, 1.5 * shoulder * ahead**2


def fill_table(fill_db: float, shoulder: float) -> Array:
    return 10 ** (fill_db / 10) * scattered(np.cos(_ANGLES), shoulder)[0]


def shaped_table(length: float, blur_deg: float, fill_db: float, shoulder: float, shape_db: Array) -> Array:
    """``beam_table`` with its nulls filled and, for a Yagi, raised by ``shape_db`` at ``SHAPE_ANGLES_DEG``."""
    raised_db = np.interp(np.degrees(_ANGLES), SHAPE_ANGLES_DEG, shape_db) * (length > 0)
    return (beam_table(length, blur_deg) + fill_table(fill_db, shoulder)) * 10 ** (raised_db / 10)


def usual_fill(length: Values) -> tuple[Any, Any]:
    """``fill_db`` and ``shoulder`` for a Yagi on a mast. An antenna with no direction has no nulls to fill."""
    lengths = yagi_length(6), yagi_length(9)
    return np.where(length > 0, np.interp(length, lengths, const.FILL_DB), const.FILL_DB[1]), (length > 0) * np.interp(
        length, lengths, const.SHOULDERS
    )


@formula
def beam(tables: Array, row: int, cos_off: float, narrowing: float) -> tuple[float, float, float]:
    """A table's power, and its derivatives in the cosine off the axis and in log ``narrowing``."""
    half = np.sqrt(max(0.5 - 0.5 * cos_off, 1e-7))
    place = half * narrowing * TABLE_STEPS
    if place >= TABLE_STEPS:
        return tables[row, TABLE_STEPS], 0.0, 0.0
    step = int(place)
    slope = tables[row, step + 1] - tables[row, step]
    return tables[row, step] + slope * (place - step), -slope * place / (4 * half * half), slope * place


@formula
def path_gain(k0: Values, height: Values, r2: Values, z: Values, blur: Values) -> tuple[Any, Any, Any, Any, Any]:
    """ξ² on the beam's axis; the derivatives of its logarithm in r², log z and log height; and the phase.

    ``blur`` is the relative doubt in the phase u = k0 H z / R. The curve of the earth shrinks u as
    the range nears the radio horizon.
    """
    R2 = r2 + (z - height) ** 2 + NEAREST_M**2
    root_z, root_h = np.sqrt(z), np.sqrt(height)
    bulge = BULGE * r2 / (EFFECTIVE_EARTH_RADIUS_M * (root_z + root_h) ** 2)
    u = k0 * height * z / np.sqrt(R2) / (1 + bulge + bulge * bulge)
    spread = 2 * (blur * u) ** 2
    depth = 1 / (1 + spread + spread * spread / 2)
    loss = REFLECTION_LOSS * u * u / (1 + u * u)
    sin, cos = np.sin(u), np.cos(u)
    ripple = sin * sin - 0.5
    height_gain = 0.5 + depth * ripple + loss + 1e-14
    by_u = 2 * depth * (u * sin * cos - depth * spread * (1 + spread) * ripple) + 2 * loss / (1 + u * u)
    by_u /= height_gain
    by_bulge = -by_u * (1 + 2 * bulge) * bulge / (1 + bulge + bulge * bulge)
    by_R2 = -(1 + by_u / 2) / R2
    by_z = by_u + by_R2 * 2 * (z - height) * z - by_bulge * root_z / (root_z + root_h)
    by_height = by_u - by_R2 * 2 * (z - height) * height - by_bulge * root_h / (root_z + root_h)
    return (
        ON_AXIS**2 / (1 + REFLECTION_LOSS) * height_gain / (k0 * k0 * R2),
        by_R2 + by_bulge / (r2 + 1e-9),
        by_z,
        by_height,
        u,
    )
