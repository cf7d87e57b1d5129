"""A flight's detections and silences, gathered onto knots in time.

Readings of one antenna between two knots become one *cell*, so the cost follows the duration and
not the number of detections.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import constants as const
from ...model.receiver import Z_MAX, db_from_signal
from ...observations.flight import Flight, Hits
from ...support.arrays import Array, during, runs
from ...tracks.stay import Stay
from ..listening import chances_per_s, lone, neighbours, thresholds

HEARD = np.dtype([
    ("antenna", "i8"), ("knot", "i8"),
    ("share", "f8"),  # of the way to the next knot
    ("snr_db", "f8"),
    ("fading", "f8"),  # its share of one reading's noise variance
    ("rounding", "f8"),  # the variance from the receiver's coarse scale, dB²
    ("weight", "f8"),
    ("coarse_weight", "f8"),  # for when slow fading is not fitted: less, because cells near in time share it
    ("freedom", "f8"),  # of its Student-t error: low for a lone hit, which may well be false
    ("saturated", "?"),
])  # fmt: skip
SILENT = np.dtype([("antenna", "i8"), ("knot", "i8"), ("threshold_db", "f8"), ("weight", "f8"), ("miss", "f8")])


@dataclass(frozen=True)
class Evidence:
    time_s: Array
    """The knots."""
    heard: Array
    silent: Array
    threshold_db: Array
    """For each antenna, the weakest signal that it logs."""
    trusted: Hits
    """Without the lone hits, unless those are most of the flight."""
    resting: Array
    """Marks the knots at each end of a stay. It has none between, and its readings are left to the ground model."""
    idle: Array
    """Marks those in long silences, after which the bird was heard too near to have been travelling all the while."""


def gather(flight: Flight, silence: float, stays: Sequence[Stay], most_knots: int) -> Evidence:
    spans, threshold = [(stay.start_s, stay.end_s) for stay in stays], thresholds(flight.hits, flight.antennas)
    doubtful = lone(flight.hits, flight.antennas)
    sure, flown = np.flatnonzero(~doubtful), ~during(spans, flight.hits.time_s)
    for first, last in runs(~flown[sure]):  # a stay keeps its first and last hit, so that every leg has two ends
        flown[sure[[first, last - 1]]] = True
    hits, trusted = (Hits(*(column[own] for column in flight.hits)) for own in (flown, flown & ~doubtful))
    time_s = _knots(flight, spans, most_knots)
    resting = during(spans, time_s)
    silent = _silent(flight, time_s, threshold, trusted)
    silent["weight"] *= silence * ~resting[silent["knot"]]
    heard, idle = _heard(flight, hits, time_s, doubtful[flown]), during(idle_gaps(trusted, flight.antennas), time_s)
    return Evidence(time_s, heard, silent[silent["weight"] > 0], threshold, trusted, resting, idle & ~resting)


def weighed(heard: Array, detailed: bool) -> Array:
    cells = heard.copy()
    cells["weight"] = heard["weight" if detailed else "coarse_weight"]
    return cells


def idle_gaps(hits: Hits, antennas: Array) -> Array:
    gap_s, heard_by = np.diff(hits.time_s), antennas[hits.antenna]
    moved_m = np.hypot(np.diff(heard_by["x"]), np.diff(heard_by["y"]))
    near = moved_m + const.IDLE_REACH_M * (moved_m > 0) < const.IDLE_SPEED_M_S * gap_s
    idle = np.flatnonzero((gap_s > const.IDLE_GAP_S) & near)
    return np.column_stack([hits.time_s[idle] + 1, hits.time_s[idle + 1] - 1])


def single_cells(knots_s: Array, time_s: Array, antenna: Array) -> Array:
    """A cell for each detection, to ask what the model expects of it."""
    cells = np.zeros(len(time_s), HEARD)
    knot = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(knots_s) - 2)
    cells["antenna"], cells["knot"], cells["fading"], cells["freedom"] = antenna, knot, 1, 1
    cells["share"] = np.clip((time_s - knots_s[knot]) / np.diff(knots_s)[knot], 0, 1)
    return cells


def rounding_variance(antennas: Array, signal: Array) -> Array:
    """Near 255 one count spans many dB, and a Lotek that was not surveyed may well leave the paper's curve."""
    above_db, below_db = (db_from_signal(antennas, signal + side) for side in (1, -1))
    unsure_db = const.CURVE_DOUBT * np.maximum(below_db - const.CURVE_DOUBT_FROM_DB, 0) * ~antennas["calibrated"]
    return ((above_db - below_db) ** 2 + unsure_db**2) * antennas["counts"]


def _knots(flight: Flight, spans: list[tuple[float, float]], most: int) -> Array:
    """Evenly spaced while the bird is heard, sparser in silences, and none inside a stay."""
    steps = max(1, int(np.ceil(flight.duration_s / const.KNOT_S)))
    time_s = flight.time_s[0] + np.linspace(0, max(flight.duration_s, 1.0), steps + 1)
    near = np.searchsorted(flight.time_s, time_s + const.HEARD_WITHIN_S) > np.searchsorted(
        flight.time_s, time_s - const.HEARD_WITHIN_S
    )
    resting = np.pad(during(spans, time_s), 1)
    inside, ends = resting[:-2] & resting[1:-1] & resting[2:], resting[1:-1] | resting[:-2] | resting[2:]
    every = np.where(near, const.KNOT_S, const.SILENT_KNOT_S) // const.KNOT_S
    every *= max(np.ceil((~inside / every).sum() / most), 1)
    kept = ((np.arange(steps + 1) % every == 0) | ends) & ~inside
    return np.append(time_s[:-1][kept[:-1]], time_s[-1])


def _heard(flight: Flight, hits: Hits, knots_s: Array, doubtful: Array) -> Array:
    antennas = flight.antennas
    singles, heard_by = single_cells(knots_s, hits.time_s, hits.antenna), antennas[hits.antenna]
    keys = singles["knot"] * len(antennas) + hits.antenna
    _, first, cell, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: Array) -> Array:
        return np.bincount(cell, values) / count

    heard = singles[first]
    heard["share"], heard["snr_db"] = mean(singles["share"]), mean(hits.snr_db)
    heard["rounding"] = mean(rounding_variance(heard_by, hits.signal))
    heard["saturated"] = mean(heard_by["counts"] * (hits.signal >= Z_MAX)) > 0.5
    heard["fading"] = const.SLOW_SHARE + (1 - const.SLOW_SHARE) / count
    company = neighbours(mean(hits.time_s - knots_s[0]), heard["antenna"], const.FADING_S)
    alone = mean(doubtful) == 1
    heard["freedom"] = np.where(alone, const.LONE_FREEDOM, const.FREEDOM)
    # A calibrated antenna's readings and silences are weighed as the survey weighed them: burst for burst.
    span_s = np.minimum(np.diff(knots_s)[heard["knot"]], const.LONGEST_CELL_S)
    logged = np.minimum(count / (span_s * chances_per_s(flight)[heard["antenna"]]), 1)
    surveyed = const.CALIBRATED_PER_MINUTE * logged * np.maximum(span_s, const.SHORTEST_CELL_S) / 60
    most = np.where(antennas["calibrated"][heard["antenna"]], surveyed, 1)
    coarse_overlap = const.FADING_OVERLAP * const.SLOW_SHARE / heard["fading"]
    for name, overlap in (("weight", const.REST_OVERLAP), ("coarse_weight", coarse_overlap)):
        heard[name] = np.minimum(np.where(alone, const.LONE_WEIGHT, 1) / (1 + overlap * company), most)
    return heard


def _silent(flight: Flight, knots_s: Array, threshold: Array, trusted: Hits) -> Array:
    """At every other knot, the antennas that heard clearly fewer bursts than they could have."""
    antennas, knot = flight.antennas, np.arange(0, len(knots_s), 2)
    time_s = knots_s[knot]
    edges = np.concatenate([time_s[:1], (time_s[1:] + time_s[:-1]) / 2, knots_s[-1:]])
    count = np.zeros((len(knot), len(antennas)))
    np.add.at(count, (np.searchsorted(edges[1:-1], flight.time_s), flight.antenna), 1)
    window_s, rate = np.diff(edges), chances_per_s(flight)
    missing = np.maximum(
        1 - count / np.maximum(np.where(antennas["calibrated"], 1, const.USUALLY_LOGGED) * window_s[:, None] * rate, 1),
        0,
    )

    x, y = (np.interp(time_s, trusted.time_s, antennas[axis][trusted.antenna])[:, None] for axis in "xy")
    start, end = (flight.stations[name].to_numpy() for name in ("start", "end"))
    possible = (
        (np.hypot(x - antennas["x"], y - antennas["y"]) < const.SILENCE_RANGE_M)
        & ~antennas["blind"]
        & ~antennas["dead"]
    )
    possible &= (start <= time_s[:, None]) & (time_s[:, None] <= end)
    row, antenna = np.nonzero(possible & (missing > 0))
    silent = np.zeros(len(row), SILENT)
    silent["antenna"], silent["knot"] = antenna, knot[row]
    none = count[row, antenna] == 0
    silent["threshold_db"] = threshold[antenna] - none * np.log(
        np.clip(window_s[row] * rate[antenna], 1, const.MOST_BURSTS)
    )
    minutes = np.minimum(window_s[row], const.LONGEST_CELL_S) / 60
    trials = minutes * np.minimum(const.TRIAL_S * rate[antenna], const.MOST_TRIALS) ** const.TRIALS_POWER
    silent["weight"] = const.SILENCE_PER_MINUTE * missing[row, antenna] * trials
    silent["miss"] = np.where(none, const.MISS_ALL, const.MISS_SOME)
    own = antennas[antenna]
    exact = own["calibrated"]
    unlogged = 1 - count[row, antenna] / np.maximum(window_s[row] * rate[antenna], 1)
    silent["weight"][exact] = (const.CALIBRATED_PER_MINUTE * unlogged * minutes)[exact]
    silent["threshold_db"][exact], silent["miss"][exact] = (
        own["threshold_db"][exact],
        1 + const.LEAST_MISS - own["hears"][exact].clip(const.LEAST_HEARS),
    )
    return silent[np.lexsort((antennas["tower"][antenna], row))]
