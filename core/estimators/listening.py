"""What a flight's detections show of how the towers listened: their thresholds, their pace, and the doubtful hits."""

import numpy as np
from scipy.special import ndtr, ndtri

from .. import constants as const
from ..observations.flight import Flight, Hits
from ..support.arrays import Array


def neighbours(time_s: Array, group: Array, within_s: float) -> Array:
    """How many others of its own group lie near each time."""
    line = time_s - time_s.min() + group * (np.ptp(time_s) + 3 * within_s)
    ordered = np.sort(line)
    return np.searchsorted(ordered, line + within_s) - np.searchsorted(ordered, line - within_s) - 1


def lone(hits: Hits, antennas: Array) -> Array:
    """Marks the hits that have no company, and so may well be false. None, if those are most of the flight."""
    alone = neighbours(hits.time_s, hits.antenna, const.LONE_S) == 0
    alone &= neighbours(hits.time_s, antennas["tower"][hits.antenna], const.LONE_S / 2) < 2
    return alone & (alone.mean() < 0.5)


def weakest(snr_db: Array) -> float:
    """The threshold that some readings imply: lower than their weakest where they are few."""
    return float(
        np.quantile(snr_db, const.WEAKEST_SHARE) - const.FEW_READINGS_DB / len(snr_db) ** const.FEW_READINGS_POWER
    )


def thresholds(hits: Hits, antennas: Array) -> Array:
    """As measured or learned; or else from each tower's weakest readings, and near those of the others."""
    tower, usual = antennas["tower"][hits.antenna], min(weakest(hits.snr_db), 0.0)
    threshold = np.full(len(antennas), usual + const.UNHEARD_THRESHOLD_DB)
    low, high = usual + np.array(const.THRESHOLD_RANGE_DB)
    for own in np.unique(tower):
        threshold[antennas["tower"] == own] = np.clip(weakest(hits.snr_db[tower == own]), low, high)
    return np.where(np.isnan(antennas["threshold_db"]), threshold, antennas["threshold_db"])


def chances_per_s(flight: Flight) -> Array:
    """How often each antenna could hear the tag. A Lotek listens to its antennas in turn."""
    antennas = flight.antennas
    tower = antennas["tower"][flight.antenna]
    order = np.lexsort((flight.time_s, tower))
    lapses = np.diff(flight.time_s[order])[np.diff(tower[order]) == 0]
    bursts = lapses[lapses > const.SAME_BURST_S]
    burst_s = const.USUAL_BURST_S
    if len(bursts) >= const.FEWEST_LAPSES:
        burst_s = np.clip(np.quantile(bursts, const.BURST_SHARE), *const.BURST_RANGE_S)
    scanning = (antennas["counts"] > 0) & (np.sum(lapses == 0) <= const.TIED_SHARE * len(lapses))
    turn_s = np.bincount(antennas["tower"])[antennas["tower"]] * const.USUAL_BURST_S
    rate = 1 / np.where(scanning, np.maximum(turn_s, burst_s), burst_s)
    return rate * _share_listening(flight, rate)


def _share_listening(flight: Flight, rate: Array) -> float:
    """Under 1 if even loud signals are seldom logged, as by a receiver in dB that scans.

    Taken for silences, its pauses would drive the bird far away or into the sky.
    """
    (loud_db, fewest), (quantile, least) = const.LOUD_MINUTES, const.BEST_LOGGED
    cell = (flight.time_s // 60).astype(int) * len(rate) + flight.antenna
    cells, which, count = np.unique(cell, return_inverse=True, return_counts=True)
    antenna = cells % len(rate)
    loud = np.bincount(which, flight.snr_db) / count > thresholds(flight.hits, flight.antennas)[antenna] + loud_db
    logged = np.quantile((count / (60 * rate[antenna]))[loud], quantile) if loud.sum() >= fewest else 1.0
    return float(logged) if logged < least else 1.0


def given_detection(mean_db: Array, sd_db: Array | float, threshold_db: Array) -> Array:
    """The median reading, given that it was strong enough to be logged."""
    mean_db = np.maximum(mean_db, threshold_db - 3 * sd_db)
    return mean_db - sd_db * ndtri(ndtr((mean_db - threshold_db) / sd_db) / 2)
