"""The horizontal pattern of a Yagi: a Hansen-Woodyard line source of half-wave elements.

Lengths are in wavelengths, and a length of 0 stands for an antenna with no direction.
"""

from functools import cache

import numpy as np

from ..compiled import formula
from ..support.arrays import Values

SPEED_OF_LIGHT_M_S = 299_792_458.0
PAPER_FREQUENCY_MHZ = 166.38
PAPER_GAIN_DB = 11.1
PAPER_LENGTH = 4.6 * PAPER_FREQUENCY_MHZ * 1e6 / SPEED_OF_LIGHT_M_S
FIVE_GAIN_DB, FIVE_FRONT_TO_BACK_DB = 9.0, 17.0
"""Of a five-element Yagi: the catalogue's gain, and the ratio that a free-space model gives."""
OMNI_GAIN_DB = 2.15
_PHASE = 2.94 / 2
ON_AXIS = float(np.sin(_PHASE) / _PHASE)
"""g(0), the same for every length."""


def wavenumber(frequency_mhz: Values) -> Values:
    """k0 in radians per metre."""
    return 2e6 * np.pi * frequency_mhz / SPEED_OF_LIGHT_M_S


def _from_five_to_nine(elements: int) -> float:
    """0 at five elements and 1 at nine, linear in the logarithm of the count."""
    return float(np.log(elements / 5) / np.log(9 / 5))


def yagi_gain_db(elements: int) -> float:
    """Through the catalogue gains of five and nine elements."""
    return FIVE_GAIN_DB + (PAPER_GAIN_DB - FIVE_GAIN_DB) * _from_five_to_nine(elements)


@cache
def yagi_length(elements: int) -> float:
    """The effective length: the paper's for nine elements, and otherwise near the one that the gain implies.

    The paper's beam is narrower than its gain implies, and other Yagis share that stretch as they near nine elements.
    A line source's back lobe vanishes every half wavelength of length, which a real Yagi's does not. So the length
    is moved to the nearest that gives a sound front-to-back ratio.
    """
    if elements == 9:
        return PAPER_LENGTH
    from_gain, of_nine = (10 ** (yagi_gain_db(count) / 10) / 7.22 for count in (elements, 9))
    implied = from_gain * (PAPER_LENGTH / of_nine) ** np.clip(_from_five_to_nine(elements), 0, 1)
    wanted_db = FIVE_FRONT_TO_BACK_DB + _from_five_to_nine(elements) * (
        front_to_back_db(PAPER_LENGTH) - FIVE_FRONT_TO_BACK_DB
    )
    lengths = implied + np.linspace(-0.3, 0.3, 601)
    miss = np.abs(front_to_back_db(lengths) - wanted_db)
    sound = lengths[1:-1][(miss[1:-1] <= miss[:-2]) & (miss[1:-1] <= miss[2:])]
    sound = sound[sound > (yagi_length(elements - 1) if elements > 2 else 0)]
    return float(sound[np.abs(sound - implied).argmin()])


def front_to_back_db(length: Values) -> Values:
    return 20 * np.log10(ON_AXIS / np.abs(pattern(-1.0, 0.0, length)[0]))


@formula
def pattern(cos_psi: Values, sin_psi: Values, length: Values) -> tuple[Values, Values]:
    """The field pattern g(ψ) and dg/dψ, at the angle ψ from the beam's axis.

    The element factor cos(π/2 sin ψ) / cos ψ is 0/0 at ±90°, so it is written as cos ψ times a sinc.
    """
    half = 0.5 / (1 + np.abs(sin_psi))
    smooth = np.pi * half * np.sinc(half * cos_psi * cos_psi)
    element = cos_psi * smooth
    d_element = sin_psi * smooth - np.pi / 2 * np.sin(np.pi / 2 * sin_psi)
    q = np.pi * length
    u = _PHASE + q * (1 - cos_psi)
    line = np.sin(u) / u
    d_line = (np.cos(u) - line) / u * q * sin_psi
    beam = 1.0 * (length > 0)
    return beam * element * line + (1 - beam) * ON_AXIS, beam * (d_element * line + element * d_line)


def beamwidth_deg(length: float) -> float:
    """Between the half-power points. 360 for an antenna with no direction."""
    psi = np.radians(np.arange(0, 180, 0.1))
    below = pattern(np.cos(psi), np.sin(psi), length)[0] ** 2 < ON_AXIS**2 / 2
    return float(2 * np.degrees(psi[below.argmax()])) if below.any() else 360.0
