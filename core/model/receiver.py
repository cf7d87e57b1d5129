"""From received power to the number that a receiver logs, and back.

Power is handled as ``snr = ξ²/P0``. A Lotek squeezes signal plus noise into 0-255 with the paper's
soft limiter, ``Z = 255 tanh(b ln(1 + snr))``. The other receivers log the signal in decibels,
times a ``b`` that is 1 unless a survey finds otherwise. Birds can show only how steep a curve is, so what
is learned from them is a ``scale`` on top of either: the dB that seem to be logged for each dB received.
Equation numbers are the paper's.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import formula
from ..support.arrays import Array, Values

PAPER_B = 0.3013
"""The steepness of the paper's soft limiter."""
PAPER_P0 = 4.8916e-11
"""The paper's noise power, in the units of ξ²."""
Z_MAX = 255.0
"""The highest count that a Lotek logs."""
DB_PER_SETTING = 90 / 99
"""One step of a Lotek's gain. By the Motus team's reading of its product sheet, the settings 0 to 99 span 90 dB."""
SHEET_DB_PER_COUNT = 0.25
"""One count by the same sheet, so a step of the gain adds 3.6 counts. The paper's curve has far fewer dB to a count."""
USUAL_COUNTS = (50.0, 200.0)
"""Between these the curve is nearly straight."""
DB = 10 / np.log(10)
"""Decibels in one natural-log unit of power."""
LEAST_SNR = 1e-3
"""The floor that keeps a level in dB finite."""
PIVOT_DB = 5.0
"""The level about which a change of scale turns. Stored calibrations depend on it."""
WEAKEST_SHARE = 0.04
"""A receiver's threshold is read from this quantile of its readings, since the very weakest may be false."""


class Receiver(NamedTuple):
    unit: str
    reference_db: float
    """What a receiver in decibels logs where snr is 1. It makes the weakest readings of each kind alike."""


RECEIVERS = {
    "lotek": Receiver("counts", 0.0),
    "sensorgnome": Receiver("dB", -72.0),
    "ctt": Receiver("dBm", -103.0),
}


@formula
def count_from_snr(snr: Values, b: Values) -> Values:
    """Equations 23 and 24: return the count Z that a Lotek logs, with Zm = 0 and ZM = 255."""
    return Z_MAX * np.tanh(b * np.log1p(snr))


def snr_from_count(count: Values, b: Values) -> Values:
    """Equation 25: return ξ²/P0 for a count. 255 would give infinite power, so it is read as 254.5."""
    return np.expm1(np.arctanh(np.clip(count, 0, Z_MAX - 0.5) / Z_MAX) / b)


@formula
def decibels(snr: Values) -> Values:
    return DB * np.log(np.maximum(snr, LEAST_SNR))


@formula
def scaled(snr_db: Values, scale: Values) -> Values:
    """Stretch a level about ``PIVOT_DB``."""
    return PIVOT_DB + scale * (snr_db - PIVOT_DB)


@formula
def reading_from_snr(antenna: Any, snr: float) -> float:
    """Return one reading, in the unit of the antenna's own receiver."""
    apparent_snr = snr ** antenna["scale"] * np.exp(scaled(0.0, antenna["scale"]) / DB)
    if antenna["counts"]:
        return count_from_snr(apparent_snr, antenna["b"])
    return antenna["b"] * decibels(apparent_snr) + antenna["reference_db"]


def signal_from_db(antennas: Array, snr_db: Array) -> Array:
    """Return the readings for these levels, each in the unit of its own receiver."""
    apparent_db = scaled(snr_db, antennas["scale"])
    counts = count_from_snr(np.exp(apparent_db / DB), antennas["b"])
    logged_db = antennas["b"] * apparent_db + antennas["reference_db"]
    return np.where(antennas["counts"], counts, logged_db)


def db_from_signal(antennas: Any, signal: Values) -> Array:
    """Return readings as snr in dB, the one scale on which all receivers are compared."""
    from_counts_db = decibels(snr_from_count(signal, antennas["b"]))
    from_decibels_db = (signal - antennas["reference_db"]) / antennas["b"]
    apparent_db = np.where(antennas["counts"], from_counts_db, from_decibels_db)
    return scaled(apparent_db, 1 / antennas["scale"])


@formula
def power_variance(snr: Values) -> Values:
    """Equation 27: return the variance of its instantaneous power, R = 4ξ²P0 + 2P0², in units of P0²."""
    return 4 * snr + 2
