"""A *visit* is a spell in which one station hears one tag. The screens and the search for wrong clocks compare them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...geo.projection import earth_centred_m
from ...support.arrays import Array

SCREENING_GAP_S = 600.0
"""A longer silence ends one of these visits. Those of a track end after ``context.VISIT_GAP_S``."""
VISITS_COMPARED = 300
"""Each visit is compared with fewer than this many of the tag's next ones."""
LONGEST_LAPSE_S = 3 * 86400
"""Visits that are this far apart in time are not compared."""


def find(detections: pd.DataFrame, stations: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Return a table of the visits, in order of tag and time, and each detection's row in it.

    Its columns are ``tag`` (a code), ``station``, ``start`` and ``end`` (seconds), the numbers of ``hits`` and of
    ``antennas``, the signal's ``sd`` and ``persistence``, and the tower's earth-centred ``x, y, z`` in metres.
    """
    network_row = detections["network_row"].to_numpy()
    tag, _ = pd.factorize(detections["tag"])
    tower_of_antenna, _ = pd.factorize(stations["station"])

    # From here on the detections are in order of tag, tower and time, so that each visit is one run.
    order = np.lexsort((detections["time_s"], tower_of_antenna[network_row], tag))
    tag = tag[order]
    antenna = network_row[order]
    time_s = detections["time_s"].to_numpy()[order]
    signal = detections["signal"].to_numpy(float)[order]
    breaks = (np.diff(tag) != 0) | (np.diff(tower_of_antenna[antenna]) != 0) | (np.diff(time_s) > SCREENING_GAP_S)
    run = np.append(0, breaks.cumsum())
    first = np.flatnonzero(np.append(True, breaks))
    last = np.append(first[1:], len(order)) - 1

    towers = stations.iloc[antenna[first]]
    table = pd.DataFrame({
        "tag": tag[first],
        "station": towers["station"].to_numpy(),
        "start": time_s[first],
        "end": time_s[last],
        "hits": last - first + 1,
    })  # fmt: skip
    distinct_run_and_antenna = np.unique(run * len(stations) + antenna)
    table["antennas"] = np.bincount(distinct_run_and_antenna // len(stations))
    table["sd"], table["persistence"] = _variation(signal, run, antenna)
    table[["x", "y", "z"]] = earth_centred_m(towers["lat"].to_numpy(), towers["lon"].to_numpy())

    table = table.sort_values(["tag", "start"], kind="stable")
    row_of_run = np.argsort(table.index.to_numpy())
    visit = np.empty(len(order), int)
    visit[order] = row_of_run[run]
    return table.reset_index(drop=True), visit


def _variation(signal: Array, visit: Array, antenna: Array) -> tuple[Array, Array]:
    """Return each visit's standard deviation of signal, and its persistence.

    Persistence says how alike each antenna's successive readings are: 1 - Σ step² / (2 · count · variance).
    """
    order = np.lexsort((antenna, visit))
    signal = signal[order]
    visit = visit[order]
    count = np.bincount(visit)
    mean = np.bincount(visit, signal) / count
    variance = np.bincount(visit, (signal - mean[visit]) ** 2) / count
    in_one_series = (np.diff(visit) == 0) & (np.diff(antenna[order]) == 0)
    squared_steps = np.bincount(visit[1:], np.diff(signal) ** 2 * in_one_series, len(count))
    return np.sqrt(variance), 1 - squared_steps / (2 * count * variance + 1e-9)


def pairs(table: pd.DataFrame) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield batches of pairs of visits by one tag. No visit is twice on the same side of a batch.

    Each batch is the earlier visits' rows, the later ones' rows, the seconds from the end of the one to the start of
    the other, and the metres between their towers.
    """
    tag = table["tag"].to_numpy()
    start_s = table["start"].to_numpy()
    end_s = table["end"].to_numpy()
    place_m = table[["x", "y", "z"]].to_numpy()
    for lag in range(1, min(VISITS_COMPARED, len(table))):
        earlier = np.flatnonzero((tag[lag:] == tag[:-lag]) & (start_s[lag:] - end_s[:-lag] < LONGEST_LAPSE_S))
        if not len(earlier):
            return
        later = earlier + lag
        lapse_s = start_s[later] - end_s[earlier]
        apart_m = np.linalg.norm(place_m[later] - place_m[earlier], axis=1)
        yield earlier, later, lapse_s, apart_m
