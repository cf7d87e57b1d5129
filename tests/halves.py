"""The halves test, which needs no truth: two sets of towers should put a bird in the same place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from yagitrack import Settings, estimate
from yagitrack.core.tracks.path import CHI2_90


def _half(flight, names, others):
    """The other half's towers are out of service, so that they do not count as silent."""
    station = flight.network["station"]
    network = flight.network.assign(out_of_service=flight.network["out_of_service"] | station.isin(others))
    half = flight.part(station.isin(names).to_numpy()[flight.network_row], network=network)
    vars(half)["projection"] = flight.projection
    return half


def compare(dataset):
    """A row for each minute within two of a detection in both halves: their distance, and if the ellipses meet."""
    rows = []
    for number, flight in enumerate(replace(dataset, truth=None).flights(Settings(flight_gap_h=2 / 3))):
        if len(names := flight.towers) < 2:
            continue
        halves = _half(flight, names[::2], names[1::2]), _half(flight, names[1::2], names[::2])
        time_s = np.arange(flight.time_s[0], flight.time_s[-1], 60)
        time_s = time_s[np.all([np.abs(time_s[:, None] - half.time_s).min(axis=1) <= 120 for half in halves], axis=0)]
        if min(map(len, halves)) >= 12 and len(time_s) >= 4:
            a, b = (estimate(half).at(time_s) for half in halves)
            dx, dy, xx, yy, xy = a.x - b.x, a.y - b.y, a.var_x + b.var_x, a.var_y + b.var_y, a.cov_xy + b.cov_xy
            inside = yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 <= CHI2_90 * (xx * yy - xy**2)
            rows.append(pd.DataFrame({"flight": number, "apart_m": np.hypot(dx, dy), "inside": inside}))
    return pd.concat(rows)
