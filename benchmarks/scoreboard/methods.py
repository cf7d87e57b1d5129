"""The methods that are scored. Each gives a flight's places at some times, as the columns of an exported track."""

import runpy
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import yagitrack
from yagitrack import Settings
from yagitrack.core.observations.flight import Flight
from yagitrack.core.support.arrays import Array

from . import scores
from .cases import NEAR_S
from .sets import BASELINE, GRADES, LOUDEST, OURS, SHARED, SMALL, SMALL_MODEL

SMALL_GAP_S = 900.0
"""The small model is fitted afresh after a longer silence, as its own script does."""


def ours(flight: Flight, settings: Settings, time_s: Array) -> pd.DataFrame:
    track = yagitrack.estimate(flight, settings)
    position, altitude = (GRADES.index(verdict.grade) for verdict in track.verdict)
    return track.positions(time_s).assign(position_grade=position, altitude_grade=altitude)


def baseline(flight: Flight, settings: Settings, time_s: Array) -> pd.DataFrame:
    return yagitrack.estimate(flight, replace(settings, method="baseline")).positions(time_s)


def loudest(flight: Flight, _: Settings, time_s: Array) -> pd.DataFrame:
    """Return the place of the tower with the loudest reading near each time, or if there is none, with the nearest."""
    rows = []
    for asked_s in time_s:
        away_s = np.abs(flight.time_s - asked_s)
        is_near = away_s <= max(NEAR_S, away_s.min())
        rows.append(np.argmax(np.where(is_near, flight.snr_db, -np.inf)))
    towers = flight.network.iloc[flight.network_row[rows]]
    return scores.exact(towers["lat"].to_numpy(), towers["lon"].to_numpy())


@cache
def _small_draws() -> Callable[[Flight, Array], tuple[Array, Array]]:
    return runpy.run_path(str(SHARED / SMALL_MODEL))["draws"]


def small(flight: Flight, _: Settings, time_s: Array) -> pd.DataFrame:
    parts = []
    for asked_s in np.split(time_s, np.flatnonzero(np.diff(time_s) > SMALL_GAP_S) + 1):
        places, altitudes_m = _small_draws()(flight, asked_s)
        mean = places.mean(axis=0)
        east = (places - mean).real
        north = (places - mean).imag
        sd_east_m = east.std(axis=0)
        sd_north_m = north.std(axis=0)
        lat, lon = flight.projection.to_lat_lon(mean.real, mean.imag)
        low, middle, high = flight.surface_m + np.quantile(altitudes_m, [0.05, 0.5, 0.95])
        part = scores.exact(lat, lon, middle, p_flying=1.0).assign(
            sd_east_m=sd_east_m,
            sd_north_m=sd_north_m,
            corr_en=(east * north).mean(axis=0) / (sd_east_m * sd_north_m),
            altitude_lo_m=low,
            altitude_hi_m=high,
        )
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


METHODS = {OURS: ours, BASELINE: baseline, LOUDEST: loudest, SMALL: small}
