"""Rough tracks from which the search sets out."""

import numpy as np

from ... import constants as const
from ...model.antenna import ON_AXIS
from ...model.propagation import static_range
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...tracks.path import Path
from .evidence import Evidence


def rough_track(flight: Flight, evidence: Evidence, settings: Settings, seats: Path, guess: int) -> Array:
    """Each detection's range from its strength, to one side of its beam, averaged over a few minutes."""
    hits, time_s = evidence.trusted, evidence.time_s
    antennas, (altitude_m, side_deg) = flight.antennas[hits.antenna], const.GUESSES[guess]
    z = np.where(evidence.resting, const.RESTING_ALTITUDE_M, altitude_m)
    xi = np.sqrt(antennas["p0"] * np.exp((hits.snr_db - settings.gain_db) / DB))
    r = static_range(xi, ON_AXIS, np.interp(hits.time_s, time_s, z), antennas["height"])
    r = const.ROUGH_RANGE_SHARE * np.minimum(np.minimum(r, ON_AXIS / (antennas["k0"] * xi)), const.ROUGH_RANGE_M)
    side = np.radians(
        np.where(antennas["length"] > 0, side_deg, const.GOLDEN_ANGLE_DEG * guess)
    )  # with no beam, any way round
    points = antennas["x"] + 1j * antennas["y"] + r * (antennas["axis_x"] + 1j * antennas["axis_y"]) * np.exp(1j * side)
    weight = np.exp(np.minimum(hits.snr_db, const.ROUGH_LOUDEST_DB) / DB / 2)
    bins = np.unique((hits.time_s - time_s[0]) // const.ROUGH_BIN_S, return_inverse=True)[1]
    when, x, y = (
        np.bincount(bins, weight * v) / np.bincount(bins, weight) for v in (hits.time_s, points.real, points.imag)
    )
    when, x, y = (np.append(flown, sat) for flown, sat in ((when, seats.time_s), (x, seats.x), (y, seats.y)))
    order = np.argsort(when, kind="stable")
    x, y = (np.interp(time_s, when[order], part[order]) for part in (x, y))
    x[evidence.resting], y[evidence.resting] = seats.x, seats.y
    return np.column_stack([x, np.gradient(x, time_s), y, np.gradient(y, time_s), np.log(z)])
