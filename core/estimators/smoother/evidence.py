"""A flight's detections and silences, gathered onto knots in time.

Readings of one antenna between two knots become one *cell*, so the cost follows the duration and
not the number of detections.
"""

from dataclasses import dataclass

import numpy as np

from ...model.receiver import Z_MAX, db_from_signal
from ...observations.flight import Flight, Hits
from ...support.arrays import Array
from . import rests

KNOT_S, SILENT_KNOT_S, RESTING_KNOT_S = 30.0, 120.0, 600.0
MOST_KNOTS = 2500
USUAL_BURST_S = 5.3
LONE_S = 100.0
FREEDOM, LONE_FREEDOM = 8, 3
EARSHOT_M = 70_000.0
SLOW_SHARE = 0.4
"""Of a reading's noise variance, the part that is slow fading and does not average away."""
FADING_S = 150.0
SILENCE_PER_MINUTE = 0.55
"""What a minute of one scanned antenna's silence counts for, against a wholly independent trial."""

CALIBRATED_PER_MINUTE = 0.6
"""The same for a calibrated antenna, heard or not."""

HEARD = np.dtype([
    ("antenna", "i8"), ("knot", "i8"),
    ("share", "f8"),  # of the way to the next knot
    ("snr_db", "f8"),
    ("fading", "f8"),  # its share of one reading's noise variance
    ("rounding", "f8"),  # the variance from the receiver's coarse scale, dB²
    ("weight", "f8"),  # below 1, because cells near in time share their fading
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
    staying: Array
    """The knots at which the bird was certainly not travelling."""


def gather(flight: Flight, silence: float) -> Evidence:
    hits = flight.hits
    lone = neighbours(hits.time_s, hits.antenna, LONE_S) == 0
    lone &= neighbours(hits.time_s, flight.antennas["tower"][hits.antenna], LONE_S / 2) < 2
    lone &= lone.mean() < 0.5
    trusted = Hits(*(column[~lone] for column in hits))
    stays = rests.stays(trusted, rests.CERTAIN_STAY_S)
    time_s, threshold = _knots(flight, stays), _thresholds(hits, flight.antennas)
    silent = _silent(flight, time_s, threshold, trusted)
    silent["weight"] *= silence
    heard = _heard(flight, time_s, lone)
    return Evidence(time_s, heard, silent[silent["weight"] > 0], threshold, trusted, rests.within(stays, time_s))


def single_cells(knots_s: Array, time_s: Array, antenna: Array) -> Array:
    """A cell for each detection, to ask what the model expects of it."""
    cells = np.zeros(len(time_s), HEARD)
    knot = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(knots_s) - 2)
    cells["antenna"], cells["knot"], cells["fading"], cells["freedom"] = antenna, knot, 1, 1
    cells["share"] = np.clip((time_s - knots_s[knot]) / np.diff(knots_s)[knot], 0, 1)
    return cells


def rounding_variance(antennas: Array, signal: Array) -> Array:
    """Near 255 one count spans many dB."""
    return ((db_from_signal(antennas, signal + 1) - db_from_signal(antennas, signal - 1)) * antennas["counts"]) ** 2


def neighbours(time_s: Array, group: Array, within_s: float) -> Array:
    """How many others of its own group lie near each time."""
    line = time_s - time_s.min() + group * (np.ptp(time_s) + 3 * within_s)
    ordered = np.sort(line)
    return np.searchsorted(ordered, line + within_s) - np.searchsorted(ordered, line - within_s) - 1


def _knots(flight: Flight, stays: Array) -> Array:
    """Evenly spaced while the bird is heard, and sparser in silences and long stays."""
    steps = max(1, int(np.ceil(flight.duration_s / KNOT_S)))
    time_s = flight.time_s[0] + np.linspace(0, max(flight.duration_s, 1.0), steps + 1)
    near = np.searchsorted(flight.time_s, time_s + 90) > np.searchsorted(flight.time_s, time_s - 90)
    every = np.where(rests.within(stays, time_s), RESTING_KNOT_S, np.where(near, KNOT_S, SILENT_KNOT_S)) // KNOT_S
    every *= np.ceil((1 / every).sum() / MOST_KNOTS)
    return np.append(time_s[:-1][(np.arange(steps + 1) % every == 0)[:-1]], time_s[-1])


def _thresholds(hits: Hits, antennas: Array) -> Array:
    """From each tower's weakest readings, lowered where it has few, and near those of the others."""

    def weakest(snr_db: Array) -> float:
        return float(np.quantile(snr_db, 0.04) - 4 / len(snr_db) ** 0.7)

    tower, usual = antennas["tower"][hits.antenna], min(weakest(hits.snr_db), 0.0)
    threshold = np.full(len(antennas), usual + 1)
    for own in np.unique(tower):
        threshold[antennas["tower"] == own] = np.clip(weakest(hits.snr_db[tower == own]), usual - 3, usual + 8)
    return np.where(antennas["calibrated"], antennas["threshold_db"], threshold)


def _heard(flight: Flight, knots_s: Array, lone: Array) -> Array:
    hits, antennas = flight.hits, flight.antennas
    singles, heard_by = single_cells(knots_s, hits.time_s, hits.antenna), antennas[hits.antenna]
    keys = singles["knot"] * len(antennas) + hits.antenna
    _, first, cell, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: Array) -> Array:
        return np.bincount(cell, values) / count

    heard = singles[first]
    heard["share"], heard["snr_db"] = mean(singles["share"]), mean(hits.snr_db)
    heard["rounding"] = mean(rounding_variance(heard_by, hits.signal))
    heard["saturated"] = mean(heard_by["counts"] * (hits.signal >= Z_MAX)) > 0.5
    heard["fading"] = SLOW_SHARE + (1 - SLOW_SHARE) / count
    company = neighbours(mean(hits.time_s - knots_s[0]), heard["antenna"], FADING_S)
    alone = mean(lone) == 1
    heard["weight"] = np.where(alone, 0.5, 1) / (1 + 1.2 * company * SLOW_SHARE / heard["fading"])
    heard["freedom"] = np.where(alone, LONE_FREEDOM, FREEDOM)
    # A calibrated antenna's readings and silences are weighed as the survey weighed them: burst for burst.
    own, span_s = antennas[heard["antenna"]], np.minimum(np.diff(knots_s)[heard["knot"]], 120)
    logged = np.minimum(count / (span_s * chances_per_s(flight)[heard["antenna"]]), 1)
    heard["weight"] = np.where(
        own["calibrated"],
        np.minimum(heard["weight"], CALIBRATED_PER_MINUTE * logged * np.maximum(span_s, 40) / 60),
        heard["weight"],
    )
    return heard


def chances_per_s(flight: Flight) -> Array:
    """How often each antenna could hear the tag. A Lotek listens to its antennas in turn."""
    antennas = flight.antennas
    tower = antennas["tower"][flight.antenna]
    order = np.lexsort((flight.time_s, tower))
    lapses = np.diff(flight.time_s[order])[np.diff(tower[order]) == 0]
    bursts = lapses[lapses > 0.5]
    burst_s = np.clip(np.quantile(bursts, 0.15), 1, 40) if len(bursts) >= 5 else USUAL_BURST_S
    scanning = (antennas["counts"] > 0) & (np.sum(lapses == 0) <= 0.1 * len(lapses))
    turn_s = np.bincount(antennas["tower"])[antennas["tower"]] * USUAL_BURST_S
    return 1 / np.where(scanning, np.maximum(turn_s, burst_s), burst_s)


def _silent(flight: Flight, knots_s: Array, threshold: Array, trusted: Hits) -> Array:
    """At every other knot, the antennas that heard clearly fewer bursts than they could have."""
    antennas, knot = flight.antennas, np.arange(0, len(knots_s), 2)
    time_s = knots_s[knot]
    edges = np.concatenate([time_s[:1], (time_s[1:] + time_s[:-1]) / 2, knots_s[-1:]])
    count = np.zeros((len(knot), len(antennas)))
    np.add.at(count, (np.searchsorted(edges[1:-1], flight.time_s), flight.antenna), 1)
    window_s, rate = np.diff(edges), chances_per_s(flight)
    missing = np.maximum(
        1 - count / np.maximum(np.where(antennas["calibrated"], 1, 0.7) * window_s[:, None] * rate, 1), 0
    )

    x, y = (np.interp(time_s, trusted.time_s, antennas[axis][trusted.antenna])[:, None] for axis in "xy")
    start, end = (flight.stations[name].to_numpy() for name in ("start", "end"))
    possible = (np.hypot(x - antennas["x"], y - antennas["y"]) < EARSHOT_M) & ~antennas["blind"] & ~antennas["dead"]
    possible &= (start <= time_s[:, None]) & (time_s[:, None] <= end)
    row, antenna = np.nonzero(possible & (missing > 0))
    silent = np.zeros(len(row), SILENT)
    silent["antenna"], silent["knot"] = antenna, knot[row]
    none = count[row, antenna] == 0
    silent["threshold_db"] = threshold[antenna] - none * np.log(np.clip(window_s[row] * rate[antenna], 1, 12))
    trials = np.minimum(window_s[row] / 60, 2) * np.minimum(30 * rate[antenna], 6) ** 0.7
    silent["weight"] = SILENCE_PER_MINUTE * missing[row, antenna] * trials
    silent["miss"] = np.where(none, 0.15, 0.3)
    own = antennas[antenna]
    exact = own["calibrated"]
    unlogged = 1 - count[row, antenna] / np.maximum(window_s[row] * rate[antenna], 1)
    silent["weight"][exact] = (CALIBRATED_PER_MINUTE * unlogged * np.minimum(window_s[row] / 60, 2))[exact]
    silent["threshold_db"][exact], silent["miss"][exact] = (
        own["threshold_db"][exact],
        1.02 - own["hears"][exact].clip(0.03),
    )
    return silent[np.lexsort((antennas["tower"][antenna], row))]
