"""The one observation model: the level that a tag gives at an antenna, and what is then logged or not.

An antenna's minute is a *cell*. Its mean reading is Student-t about the level, and it is logged if that passes the
threshold and is not missed. Levels are in dB over the receiver's noise, and costs are minus log probabilities.
Each formula also gives its derivatives, and runs on floats, arrays and lanes alike. A name such as ``by_x`` is a
derivative with respect to x, and ``per_x`` is one over x. docs/model.md has the equations.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import formula
from ..support.arrays import Array, Values
from .antenna import ON_AXIS
from .receiver import DB

FREEDOM = 4
"""The degrees of freedom of every Student-t in the model. ``student_cdf_and_pdf`` is the closed form for this value."""
SCALE_PER_SD = 0.83
"""The scale of the Student-t that is nearest to a standard normal."""
PEAK = 0.375
"""The standard Student-t's density at 0, which costs leave out."""
EARTH_M = 4 / 3 * 6_371_000
"""The earth's radius, enlarged for refraction in a standard atmosphere."""
BULGE = 0.75
"""With this, the two-ray phase shrinks towards the radio horizon about as the geometry of a sphere has it."""
NEAREST_M = 10.0
"""Added in quadrature to every range, which keeps the level finite at the mast."""
BEAM_TERMS = 12
"""A beam is held as a polynomial in the cosine off its axis, with this many coefficients."""


class Path(NamedTuple):
    """The gain of the path from a tag to an antenna, and its derivatives."""

    db: Any
    """ξ² on the beam's axis, in dB."""
    by_r2: Any
    """The derivative in the square of the horizontal distance."""
    by_log_z: Any
    by_log_blur: Any
    per_m: Any
    """One over the slant range."""


@formula
def path(k0: Values, root_height: Values, r2: Values, root_z: Values, blur: Values) -> Path:
    """Return the gain of the paper's two rays over a curved earth, with their phase known to within the share ``blur``.

    It takes the wavenumber in radians per metre, the square roots of the antenna's height H and the tag's height z in
    metres, and the square of the horizontal distance r between them. At the slant range R:

        bulge = BULGE · r² / (EARTH_M · (√z + √H)²)
        phase = k0 · H · z / (R · (1 + bulge + bulge²))
        smear = 2 (blur · phase)² + 2 (blur · phase)⁴
        ξ² = g(0)² · (sin² phase + smear / 2) / ((1 + smear) · (k0 · R)²)
    """
    z = root_z * root_z
    height = root_height * root_height
    per_root_sum = 1 / (root_z + root_height)
    per_m = 1 / np.sqrt(r2 + (z - height) * (z - height) + NEAREST_M**2)
    bulge_per_r2 = BULGE / EARTH_M * per_root_sum * per_root_sum
    bulge = bulge_per_r2 * r2
    shrink = 1 / (1 + bulge + bulge * bulge)
    phase = k0 * height * z * per_m * shrink
    spread = 2 * (blur * phase) * (blur * phase)
    smear = spread + 0.5 * spread * spread
    sin_phase = np.sin(phase)
    ripple_depth = 1 / (1 + smear)
    lobe = sin_phase * sin_phase + 0.5 * smear + 1e-20
    gain_db = DB * np.log(ripple_depth * lobe * per_m * per_m * (ON_AXIS**2 / (k0 * k0)))

    by_lobe = DB / lobe
    by_log_blur = 2 * spread * (1 + spread) * (0.5 * by_lobe - DB * ripple_depth)
    by_log_phase = 2 * phase * sin_phase * np.cos(phase) * by_lobe + by_log_blur
    by_bulge = -by_log_phase * (1 + 2 * bulge) * shrink
    by_slant2 = -(DB + 0.5 * by_log_phase) * per_m * per_m
    by_rise = 2 * by_slant2 * (z - height)
    by_horizon = by_bulge * bulge * per_root_sum
    return Path(
        db=gain_db,
        by_r2=by_slant2 + by_bulge * bulge_per_r2,
        by_log_z=by_log_phase + by_rise * z - by_horizon * root_z,
        by_log_blur=by_log_blur,
        per_m=per_m,
    )


@formula
def beam(series: Array, row: Any, cos_off: Values) -> tuple[Any, Any]:
    """Return a beam's dB against its axis, and the derivative of that in the cosine of the angle off the axis.

    Both come from one row of polynomial coefficients, by Horner's rule.
    """
    db = series[row, 0] * cos_off + series[row, 1]
    by_cos = series[row, 0] + 0 * cos_off  # the second term gives it the cosine's type and shape
    for term in range(2, BEAM_TERMS):
        by_cos = by_cos * cos_off + db
        db = db * cos_off + series[row, term]
    return db, by_cos


class Slopes(NamedTuple):
    """Derivatives in the bird's place, in the logarithm of its height, and in the mast's turn."""

    by_x: Any
    by_y: Any
    by_log_z: Any
    by_turn: Any


@formula
def slopes(
    path: Path, dx: Values, dy: Values, z: Values, height: Values, by_db: Values, by_east: Values, by_north: Values
) -> Slopes:
    """Apply the chain rule through ``path`` and ``beam``, for a bird that is (dx, dy) metres from a mast.

    The last three arguments are a function's derivatives in the path's dB, and in the unit vector towards the bird.
    """
    east = dx * path.per_m
    north = dy * path.per_m
    by_slant = -(by_east * east + by_north * north) * path.per_m * path.per_m  # divided by the slant range
    radial = 2 * by_db * path.by_r2 + by_slant
    return Slopes(
        by_x=radial * dx + by_east * path.per_m,
        by_y=radial * dy + by_north * path.per_m,
        by_log_z=by_db * path.by_log_z + by_slant * (z - height) * z,
        by_turn=east * by_north - north * by_east,
    )


@formula
def student_cost(square: Values, dimensions: int) -> tuple[Any, Any]:
    """Return the cost and the robust weight of a Student-t error, from its squared size in scales.

    The weight is twice the cost's derivative in that square.
    """
    cost = (FREEDOM + dimensions) / 2 * np.log(1 + square * (1 / FREEDOM))
    robust_weight = (FREEDOM + dimensions) / (FREEDOM + square)
    return cost, robust_weight


@formula
def student_cdf_and_pdf(excess: Values) -> tuple[Any, Any]:
    """Return the chance that a cell passes a threshold which its level exceeds by so many scales, and its derivative.

    These are the Student-t's distribution function and density.
    """
    inverse = 1 / np.sqrt(FREEDOM + excess * excess)
    inverse_squared = inverse * inverse
    u = excess * inverse
    chance = 0.5 + u * (0.75 - 0.25 * u * u)
    density = 12 * inverse_squared * inverse_squared * inverse
    return chance, density


@formula
def reading(error_db: Values, variance: Values) -> tuple[Any, Any, Any]:
    """Return the cost of a reading that is ``error_db`` under the level, and its derivatives in level and variance.

    ``variance`` is the square of the Student-t's scale, in dB².
    """
    precision = 1 / variance
    cost, robust_weight = student_cost(error_db * error_db * precision, 1)
    by_level = robust_weight * error_db * precision
    by_variance = 0.5 * precision * (1 - by_level * error_db)
    return cost + 0.5 * np.log(variance), by_level, by_variance


@formula
def or_false(cost: Values, density: Values) -> tuple[Any, Any]:
    """Return the cost of a reading that may be a false hit, and the chance that it is a true one.

    It takes the reading's cost as a true hit, and the density of false hits per dB.
    """
    true_density = PEAK * np.exp(-cost)
    mixture_density = true_density + density
    return -np.log(mixture_density * (1 / PEAK)), true_density / mixture_density


@formula
def silence(excess: Values, logs: Values) -> tuple[Any, Any]:
    """Return the chance that a cell is silent, and the derivative of that silence's cost in ``excess``.

    The level is ``excess`` scales over the threshold, and a cell that passes it is logged with the chance ``logs``.
    """
    passes, density = student_cdf_and_pdf(excess)
    chance = 1 - logs * passes
    return chance, logs * density / chance


def horizon_height_m(away_m: Array, antenna_m: float) -> Array:
    """Return the height of an antenna's radio horizon, at some distances from it."""
    return np.maximum(away_m / np.sqrt(2 * EARTH_M) - np.sqrt(antenna_m), 0) ** 2


def height_error(blur: Values, phase: Array) -> Array:
    """Return how far, from 0 to 2, the height that the signals see may be from the true one.

    That grows as the ground gets to be a worse mirror. And past the first lobe the level stops rising with height, so
    only the ripple tells it, and one lobe may be taken for another. ``phase`` has a row for each reading.
    """
    share_past_first_lobe = np.sum(phase > np.pi / 2, axis=0) / max(len(phase), 1)
    return np.maximum(blur, 2 * share_past_first_lobe**2)
