"""A survey's detections and silences, each placed by the GPS track."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...estimators.listening import chances_per_s, neighbours
from ...model.receiver import Z_MAX
from ...observations.flight import Flight
from ...support.arrays import Array
from ...support.times import in_words
from ...support.wording import counted, span_in_words

FIXED_WITHIN_M = 50.0
FEWEST_DETECTIONS = 60
LONGEST_GPS_GAP_S = 60.0
PAUSE_S = 900.0
"""If nothing at all was heard for this long, the tag may have been off, so the silence is not used."""
MOST_READINGS, MOST_WINDOWS = 1000, 400
"""For each antenna. More would only repeat the same fading."""
WINDOW_S = 40.0
LAGS_S = np.concatenate([np.outer([-1, 1], [15, 30, 45, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800]).ravel(),
                         3600.0 * np.setdiff1d(np.arange(-14, 15), 0)])  # fmt: skip


@dataclass(frozen=True)
class Points:
    """Readings or windows of time, as seen from their antennas."""

    time_s: Array
    antenna: Array
    bearing: Array
    """Of the tag, in radians clockwise from the plane's north."""
    range_m: Array
    altitude_m: Array
    value: Array
    """A reading's signal, or the share of a window's bursts that were logged."""
    weight: Array

    def __getitem__(self, rows: Array | slice) -> "Points":
        return Points(*(column[rows] for column in vars(self).values()))


class Gps:
    def __init__(self, flight: Flight, truth: pd.DataFrame) -> None:
        truth = truth.sort_values("time_s")
        self.flight, self.time_s = flight, truth["time_s"].to_numpy()
        self.columns = (*flight.projection.to_xy(truth["lat"], truth["lon"]), truth["altitude_m"] - flight.surface_m)

    def covers(self, time_s: Array) -> Array:
        fixes = np.concatenate([[-np.inf], self.time_s, [np.inf]])
        after = np.searchsorted(fixes, time_s)
        return (fixes[after] - fixes[after - 1] <= LONGEST_GPS_GAP_S) | (fixes[after] == time_s)

    def points(self, time_s: Array, antenna: Array, value: Array, weight: Array) -> Points:
        x, y, z = (np.interp(time_s, self.time_s, column) for column in self.columns)
        dx, dy = x - self.flight.antennas["x"][antenna], y - self.flight.antennas["y"][antenna]
        return Points(time_s, antenna, np.arctan2(dx, dy), np.hypot(dx, dy), np.maximum(z, 0.5), value, weight)


def thresholds(flight: Flight) -> Array:
    """Each antenna's weakest reading, bar a few; its tower's, where it has too few to show that."""
    tower = flight.antennas["tower"][flight.antenna]
    weakest = np.full(len(flight.antennas), np.nan)
    for antenna in np.unique(flight.antenna):
        own = flight.signal[flight.antenna == antenna]
        own = own if len(own) >= 200 else flight.signal[tower == flight.antennas["tower"][antenna]]
        weakest[antenna] = np.quantile(own, 0.02, method="lower") - 0.5 * (own == own.round()).all()
    return weakest


def readings(flight: Flight, gps: Gps, threshold: Array) -> Points:
    saturated = (flight.antennas["counts"][flight.antenna] > 0) & (flight.signal >= Z_MAX - 2)
    sound = gps.covers(flight.time_s) & (flight.signal >= threshold[flight.antenna]) & ~saturated
    own = (np.flatnonzero(sound & (flight.antenna == antenna)) for antenna in np.unique(flight.antenna))
    rows = np.concatenate([part[:: 1 + len(part) // MOST_READINGS] for part in own])
    time_s, antenna = flight.time_s[rows], flight.antenna[rows]
    return gps.points(time_s, antenna, flight.signal[rows], 1 / (1 + 0.4 * neighbours(time_s, antenna, 60.0)))


def windows(flight: Flight, gps: Gps) -> Points:
    width_s, antennas = max(WINDOW_S, flight.duration_s / MOST_WINDOWS / 4), len(flight.antennas)
    window = ((flight.time_s - flight.time_s[0]) // width_s).astype(int)
    count = np.zeros((window[-1] + 1, antennas))
    np.add.at(count, (window, flight.antenna), 1)
    time_s = flight.time_s[0] + width_s * (np.arange(len(count)) + 0.5)
    after = np.searchsorted(flight.time_s, time_s).clip(1, len(flight) - 1)
    kept = np.flatnonzero(gps.covers(time_s) & (np.diff(flight.time_s)[after - 1] < PAUSE_S))
    kept = kept[:: 1 + len(kept) // MOST_WINDOWS]
    share = np.minimum(count[kept] / (width_s * chances_per_s(flight)), 1).ravel()
    return gps.points(
        np.repeat(time_s[kept], antennas), np.tile(np.arange(antennas), len(kept)), share, 0 * share + 0.3
    )


def check_overlap(flight: Flight, gps: Gps, check_clock: bool) -> None:
    covered = int(gps.covers(flight.time_s).sum())
    spans = (
        f"The detections run from {in_words(flight.time_s[0])} to {in_words(flight.time_s[-1])} UTC, and the GPS "
        f"from {in_words(gps.time_s[0])} to {in_words(gps.time_s[-1])}."
    )
    moved = max(np.ptp(column) for column in gps.columns) > FIXED_WITHIN_M  # else any time fits as well as another
    lag_s = _likely_lag(flight, gps) if check_clock and moved else 0
    if lag_s:
        raise InputError(
            f"There is a likely clock offset: the signals fit the GPS track far better if its clock is about "
            f"{span_in_words(abs(lag_s))} {'ahead' if lag_s > 0 else 'behind'}. {spans} "
            f"Give a GPS offset of {lag_s:g} seconds (--gps-offset) to correct it, or of 0 to go on regardless."
        )
    if covered < FEWEST_DETECTIONS:
        raise InputError(
            f"Too little overlap: the GPS track covers {counted(covered, 'detection')}, and {FEWEST_DETECTIONS} "
            f"are needed. {spans} Check the tag, the date and the time zone."
        )


def _likely_lag(flight: Flight, gps: Gps) -> float:
    """How far the GPS clock seems ahead, or 0. The test assumes no bearings, since those may be wrong too."""
    rows = np.arange(0, len(flight), 1 + len(flight) // 8000)

    def unexplained(lag_s: float) -> tuple[float, int]:
        own = rows[gps.covers(flight.time_s[rows] + lag_s)]
        seen = gps.points(flight.time_s[own] + lag_s, flight.antenna[own], np.minimum(flight.snr_db[own], 30), own)
        left, total = 0.0, 0.0
        for antenna in np.flatnonzero(np.bincount(seen.antenna) >= 30):
            part = seen[seen.antenna == antenna]
            turns = part.bearing[:, None] * np.arange(1, 5)
            terms = np.column_stack([np.cos(turns), np.sin(turns), np.log(part.range_m + 1), np.log(part.altitude_m)])
            terms, level = terms - terms.mean(axis=0), part.value - part.value.mean()
            error = level - terms @ np.linalg.lstsq(terms, level, rcond=1e-6)[0]
            left, total = left + error @ error * len(level) / (len(level) - 11), total + level @ level
        return (left / total if total else 1.0), len(own)

    (as_given, covered), trials = unexplained(0), {lag: unexplained(lag) for lag in LAGS_S}
    most = max(covered, *(count for _, count in trials.values()))
    fair = {lag: share for lag, (share, count) in trials.items() if count >= 0.6 * most}
    best = min(fair, key=fair.__getitem__, default=0.0)
    return (
        float(best) if best and (fair[best] < 0.75 * as_given or 1 - fair[best] > 1.3 * (1 - as_given) + 0.04) else 0.0
    )
