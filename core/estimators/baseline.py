"""The half-range baseline: the point estimate of Baldwin et al. 2018, as the R package movetrack begins with.

Each detection is put half the range down its beam, and these points are averaged over two minutes of the clock.
The weights are taken from the flight's weakest signal. movetrack takes the whole table's, which would let other birds
move this one's track. It knows nothing of altitude, so it reports z0 with a wide band.
"""

import numpy as np

from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array
from ..tracks.path import Path, paper_signal
from ..tracks.track import Track

RANGE_M = 12_000.0
BIN_S = 120.0
ALTITUDE_FACTOR = 5.0


def estimate(flight: Flight, settings: Settings) -> Track:
    hits = flight.hits
    antennas = flight.antennas[hits.antenna]
    directed = antennas["length"] > 0
    stamps, bins = np.unique(np.floor(hits.time_s / BIN_S + 0.5), return_inverse=True)
    strength = hits.signal if flight.unit else hits.snr_db
    weight = strength - strength.min() + 1e-6

    def binned(values: Array) -> Array:
        return np.bincount(bins, weight * values) / np.bincount(bins, weight)

    time_s = np.clip(stamps * BIN_S, hits.time_s[0], hits.time_s[-1])
    x, y = (binned(antennas[axis] + directed * RANGE_M / 2 * antennas[f"axis_{axis}"]) for axis in "xy")
    lean = directed * RANGE_M / 6 * (antennas["axis_y"] ** 2 - antennas["axis_x"] ** 2)  # cos(2 bearing)
    var_x, var_y = binned(RANGE_M / 3 - lean) ** 2, binned(RANGE_M / 3 + lean) ** 2
    vx, vy = (np.gradient(values, time_s) if len(time_s) > 1 else 0 * values for values in (x, y))
    z = np.full(len(x), settings.z0)
    path = Path(time_s, x, y, vx, vy, z, z / ALTITUDE_FACTOR, z * ALTITUDE_FACTOR, var_x, var_y, 0 * x, 0 * x + 1)
    path = path.with_gaps_filled(flight.time_s, settings.motion)
    return Track(flight, settings, path.raised(flight.surface_m), paper_signal(flight, path), flight.included)
