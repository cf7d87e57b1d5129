"""From received power to the number that a receiver logs, and back.

Every receiver is read through its *level*: signal plus noise, in dB above the noise, which is
``10 log10(1 + ξ²/P0)``. A Lotek squeezes the level into 0-255 with the paper's soft limiter,
``Z = 255 tanh(b ln(1 + ξ²/P0))``. The others log the level plus their noise floor.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Values
from ..compiled import formula

PAPER_B = 0.3013
PAPER_P0 = 4.8916e-11
Z_MAX = 255.0
DB = 10 / np.log(10)
"""Decibels in one natural-log unit of power."""


class Receiver(NamedTuple):
    unit: str
    floor_db: float
    """The reading given by noise alone, for receivers that log decibels."""


RECEIVERS = {
    "lotek": Receiver("counts", 0.0),
    "sensorgnome": Receiver("dB", -80.0),
    "ctt": Receiver("dBm", -112.0),
}


@formula
def level_from_snr(snr: Values) -> Values:
    return DB * np.log1p(snr)


@formula
def snr_from_level(level_db: Values) -> Values:
    return np.expm1(level_db / DB)


@formula
def count_from_level(level_db: Values, b: Values) -> Values:
    return Z_MAX * np.tanh(b * level_db / DB)


def level_from_count(count: Values, b: Values) -> Values:
    """255 would invert to infinite power, so it is read as 254.5, the least that rounds to it."""
    return DB * np.arctanh(np.clip(count, 0, Z_MAX - 0.5) / Z_MAX) / b


@formula
def signal_from_level(antenna: Any, level_db: Values) -> Values:
    """The reading, in the unit of the antenna's own receiver."""
    counts = antenna["counts"]
    return counts * count_from_level(level_db, antenna["b"]) + (1 - counts) * (level_db + antenna["floor_db"])


def level_from_signal(antenna: Any, signal: Values) -> Values:
    return np.where(antenna["counts"], level_from_count(signal, antenna["b"]), signal - antenna["floor_db"])


@formula
def power_variance(snr: Values) -> Values:
    """The variance of instantaneous power, 4ξ²P0 + 2P0², in units of P0²."""
    return 4 * snr + 2


def fit_curve(xi: Array, count: Array) -> tuple[float, float]:
    """Least-squares b and P0 from counts at known fields. Saturated counts say nothing and are skipped."""
    from scipy.optimize import minimize_scalar  # slow to import, and not needed to serve the page

    xi, count = xi[count < Z_MAX], count[count < Z_MAX]
    limited = np.arctanh(count / Z_MAX)

    def slope_and_error(log_p0: float) -> tuple[float, float]:
        level = np.log1p(xi**2 / np.exp(log_p0))
        b = limited @ level / (level @ level)
        return float(b), float(((limited - b * level) ** 2).sum())

    middle = np.log(np.median(xi**2))
    best = minimize_scalar(
        lambda value: slope_and_error(value)[1], bounds=(middle - 20, middle + 10), options={"xatol": 1e-9}
    )
    return slope_and_error(best.x)[0], float(np.exp(best.x))
