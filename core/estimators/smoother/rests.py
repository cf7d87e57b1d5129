"""Finding when the bird may have been sitting.

A flying bird crosses a beam in minutes, so a long stretch in which every antenna's signal holds
steady suggests a rest. Most of these are only proposals: the flight is fitted with and without them.
Spans are rows of start and end times.
"""

import numpy as np

from ... import constants as const
from ...compiled import kernel
from ...observations.flight import Hits
from ...support.arrays import Array

NONE = np.empty((0, 2))


def within(spans: Array, time_s: Array) -> Array:
    return np.searchsorted(np.sort(spans[:, 0]), time_s, "right") > np.searchsorted(np.sort(spans[:, 1]), time_s)


def stays(hits: Hits, least_s: float) -> Array:
    """Spells of over ``least_s`` in which one antenna kept hearing the bird, less the arrival and the leaving."""
    spans, margin_s = [], least_s * const.STAY_MARGIN
    for antenna in np.unique(hits.antenna):
        time_s = hits.time_s[hits.antenna == antenna]
        for spell in np.split(time_s, np.flatnonzero(np.diff(time_s) > least_s * const.STAY_GAP) + 1):
            if (
                spell[-1] - spell[0] > least_s
                and len(np.unique(spell // const.STAY_SLOT_S)) >= const.STAY_HEARD * least_s / const.STAY_SLOT_S
            ):
                spans.append(
                    (spell[0] + margin_s * (spell[0] > hits.time_s[0] + const.OPENING_S), spell[-1] - margin_s)
                )
    return np.array(spans).reshape(-1, 2)


def idle_gaps(hits: Hits, antennas: Array) -> Array:
    """Long silences, after which the bird was heard too near to have been travelling all the while."""
    gap_s, heard_by = np.diff(hits.time_s), antennas[hits.antenna]
    moved_m = np.hypot(np.diff(heard_by["x"]), np.diff(heard_by["y"]))
    idle = np.flatnonzero(
        (gap_s > const.IDLE_GAP_S) & (moved_m + const.IDLE_REACH_M * (moved_m > 0) < const.IDLE_SPEED_M_S * gap_s)
    )
    return np.column_stack([hits.time_s[idle] + 1, hits.time_s[idle + 1] - 1])


def proposals(hits: Hits, antennas: Array) -> list[Array]:
    """Sets of rests worth trying, from none to every one that the signals hint at."""
    steady = _steady(hits)
    opening = steady[steady[:, 0] < hits.time_s[0] + const.OPENING_S]
    visits = np.concatenate([hits.time_s[:1], idle_gaps(hits, antennas).ravel(), hits.time_s[-1:] + 1]).reshape(-1, 2)
    tower = antennas["tower"][hits.antenna]
    at_one_tower = visits[[len(np.unique(tower[a:b])) == 1 for a, b in np.searchsorted(hits.time_s, visits)]]
    local = np.vstack([opening, at_one_tower, stays(hits, const.LIKELY_STAY_S)])
    return [NONE, opening, local, np.vstack([steady, at_one_tower])]


def _steady(hits: Hits) -> Array:
    minute, row = np.unique((hits.time_s - hits.time_s[0]) // 60, return_inverse=True)
    column = np.unique(hits.antenna, return_inverse=True)[1]
    total, count = np.zeros((2, len(minute), column.max() + 1))
    np.add.at(total, (row, column), np.maximum(hits.snr_db - np.quantile(hits.snr_db, const.STEADY_FLOOR), 0))
    np.add.at(count, (row, column), 1)
    level = total / np.maximum(count, 1)
    spans, start = [], 0
    while start < len(minute):
        end = _steady_until(level, start)
        shortest = const.SHORTEST_REST_MIN / (2 if start < 2 else 1)
        if end - start >= max(shortest, (minute[end - 1] - minute[start]) * const.STEADY_HEARD):
            spans.append((minute[start], minute[end - 1] + 1))
            start = end - 1
        start += 1
    return hits.time_s[0] + 60 * np.array(spans, float).reshape(-1, 2)


@kernel
def _steady_until(level: Array, start: int) -> int:
    """Where the steady stretch ends, given each antenna's dB above the weakest by minute.

    While the bird sits, a minute differs from the stretch's mean little more than from the minute
    before (von Neumann's ratio). The end is where the running balance of the two is at its best.
    """
    mean = level[start].copy()
    balance, best, end, jitter = 0.0, 0.0, start + 1, const.STEADY_JITTER
    (most_drift2, most_step2), (per_jitter, besides) = const.STEADY_CAPS, const.STEADY_SLACK
    for now in range(start + 1, len(level)):
        memory, drift2, step2 = min(now - start + 1, const.STEADY_MEMORY_MIN), 0.0, 0.0
        for a in range(level.shape[1]):
            drift2 += min((level[now, a] - mean[a]) ** 2, most_drift2)
            step2 += min((level[now, a] - level[now - 1, a]) ** 2, most_step2) / 2
            mean[a] += (level[now, a] - mean[a]) / memory
        balance += per_jitter * jitter + besides - drift2
        jitter += (step2 - jitter) / memory
        if balance > best:
            best, end = balance, now + 1
        if balance < best - const.STEADY_DEBT:
            break
    return end
