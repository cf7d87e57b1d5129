"""The horizontal pattern of a Yagi: a Hansen-Woodyard line source of half-wave elements.

Lengths are in wavelengths, and a length of 0 stands for an omnidirectional antenna. Equation numbers are the paper's.
"""

from functools import cache

import numpy as np

from ..compiled import formula
from ..support.arrays import Values

SPEED_OF_LIGHT_M_S = 299_792_458.0
PAPER_FREQUENCY_MHZ = 166.38
PAPER_GAIN_DB = 11.1
"""The catalogue gain of the paper's nine-element Yagi."""
PAPER_LENGTH = 4.6 * PAPER_FREQUENCY_MHZ * 1e6 / SPEED_OF_LIGHT_M_S
"""The effective length of the paper's Yagi, which is 4.6 m, in wavelengths."""
FIVE_GAIN_DB = 9.0
"""The catalogue gain of a five-element Yagi."""
FIVE_FRONT_TO_BACK_DB = 17.0
"""The front-to-back ratio of a five-element Yagi, by a free-space model."""
OMNI_GAIN_DB = 2.15
GAIN_PER_WAVELENGTH = 7.22
"""The gain of a Hansen-Woodyard line source, as a power ratio, for each wavelength of its length."""
_PHASE_ON_AXIS = 2.94 / 2
"""Half of the Hansen-Woodyard excess phase, in radians."""
ON_AXIS = float(np.sin(_PHASE_ON_AXIS) / _PHASE_ON_AXIS)
"""g(0), the same for every length."""


def wavenumber(frequency_mhz: Values) -> Values:
    """Return k0 in radians per metre."""
    return 2e6 * np.pi * frequency_mhz / SPEED_OF_LIGHT_M_S


def _from_five_to_nine(elements: int) -> float:
    """Return a weight that is 0 at five elements and 1 at nine, and linear in the logarithm of the count."""
    return float(np.log(elements / 5) / np.log(9 / 5))


def yagi_gain_db(elements: int) -> float:
    """Return the gain on the line through the catalogue gains of five and nine elements."""
    return FIVE_GAIN_DB + (PAPER_GAIN_DB - FIVE_GAIN_DB) * _from_five_to_nine(elements)


def _length_from_gain(elements: int) -> float:
    return 10 ** (yagi_gain_db(elements) / 10) / GAIN_PER_WAVELENGTH


@cache
def yagi_length(elements: int) -> float:
    """Return the effective length: the paper's for nine elements, and otherwise near the one that the gain implies.

    The paper's beam is narrower than its gain implies, and other Yagis share that stretch as they near nine elements.
    A line source's back lobe vanishes every half wavelength of length, which a real Yagi's does not. So the length
    is moved to the nearest that gives a realistic front-to-back ratio.

    The gain implies L = λ · 10^(gain/10) / 7.22, and the paper's length is 4.6 m. A realistic front-to-back ratio lies
    on the line from 17 dB at five elements to 21.7 dB at nine.
    """
    if elements == 9:
        return PAPER_LENGTH
    towards_nine = _from_five_to_nine(elements)
    paper_stretch = PAPER_LENGTH / _length_from_gain(9)
    implied = _length_from_gain(elements) * paper_stretch ** np.clip(towards_nine, 0, 1)
    wanted_db = FIVE_FRONT_TO_BACK_DB + towards_nine * (front_to_back_db(PAPER_LENGTH) - FIVE_FRONT_TO_BACK_DB)

    lengths = implied + np.linspace(-0.3, 0.3, 601)
    miss_db = np.abs(front_to_back_db(lengths) - wanted_db)
    is_local_minimum = (miss_db[1:-1] <= miss_db[:-2]) & (miss_db[1:-1] <= miss_db[2:])
    candidates = lengths[1:-1][is_local_minimum]
    next_shorter = yagi_length(elements - 1) if elements > 2 else 0
    candidates = candidates[candidates > next_shorter]
    return float(candidates[np.abs(candidates - implied).argmin()])


def front_to_back_db(length: Values) -> Values:
    behind, _ = pattern(-1.0, 0.0, length)
    return 20 * np.log10(ON_AXIS / np.abs(behind))


@formula
def pattern(cos_psi: Values, sin_psi: Values, length: Values) -> tuple[Values, Values]:
    """Equations 19 and 20: return the field pattern g(ψ) and dg/dψ, at the angle ψ from the beam's axis.

    g is the element factor cos(π/2 sin ψ) / cos ψ times the line source's sin(u) / u, where
    u = 1.47 + π·length·(1 - cos ψ) is the paper's -(p + q cos ψ). The element factor is 0/0 at ±90°, so it is
    written as cos ψ times a sinc.
    """
    half = 0.5 / (1 + np.abs(sin_psi))
    element_over_cos = np.pi * half * np.sinc(half * cos_psi * cos_psi)
    element = cos_psi * element_over_cos
    d_element = sin_psi * element_over_cos - np.pi / 2 * np.sin(np.pi / 2 * sin_psi)

    phase_length = np.pi * length
    u = _PHASE_ON_AXIS + phase_length * (1 - cos_psi)
    line = np.sin(u) / u
    d_line = (np.cos(u) - line) / u * phase_length * sin_psi

    directional = 1.0 * (length > 0)  # a factor in place of a branch, since the length may be an array
    g = directional * element * line + (1 - directional) * ON_AXIS
    d_g = directional * (d_element * line + element * d_line)
    return g, d_g


def beamwidth_deg(length: float) -> float:
    """Return the angle between the half-power points, or 360 for an omnidirectional antenna."""
    psi = np.radians(np.arange(0, 180, 0.1))
    g, _ = pattern(np.cos(psi), np.sin(psi), length)
    under_half_power = g**2 < ON_AXIS**2 / 2
    if not under_half_power.any():
        return 360.0
    return float(2 * np.degrees(psi[under_half_power.argmax()]))
