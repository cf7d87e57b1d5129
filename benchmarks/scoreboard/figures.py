"""From minutes to figures, each with its standard error. Every flight counts once, however long it was heard."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .sets import SETS

MEDIANS = ["error_m", "radius_m", "log_ratio", "log_band"]
MEANS = ["inside", "score", "in_band", "altitude_score", "flying"]
SUMMARY = dict.fromkeys(MEDIANS, "median") | dict.fromkeys(MEANS, "mean")
STRETCHES, RESAMPLES = 8, 1000
WRONG_UNDER = 0.5
"""A verdict is wrong if the ellipse or band holds for less than this share of the flight."""


class Figure(NamedTuple):
    value: float
    se: float
    """NaN if there is too little to tell."""


def stretched(minutes: pd.DataFrame) -> pd.DataFrame:
    """Of one set. If it has only one flight, equal stretches of that stand in for flights, which understates errors."""
    if minutes["case"].nunique() > 1:
        return minutes
    place = minutes.groupby(["run", "test", "trial", "method"])["time_s"].rank(method="first", pct=True)
    return minutes.assign(case=minutes["case"] + np.ceil(place * STRETCHES).map(" #{:.0f}".format))


def by_flight(minutes: pd.DataFrame) -> pd.DataFrame:
    """A row for each set, test, method, run and case: over each trial's minutes, and then over its trials."""
    keys = ["set", "test", "method", "run", "case"]
    sets = pd.concat(stretched(own) for _, own in minutes.groupby("set", sort=False))
    trials = sets.groupby([*keys, "trial"], sort=False).agg(SUMMARY)
    return trials.groupby(keys, sort=False).agg(SUMMARY).reset_index()


def resampled(statistic: Callable[[np.ndarray], float], count: int) -> Figure:
    """By the bootstrap. The statistic is given the positions of some of ``count`` flights."""
    if count < 2:
        return Figure(statistic(np.arange(count)) if count else np.nan, np.nan)
    draws = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    return Figure(statistic(np.arange(count)), float(np.std([*map(statistic, draws)]) * np.sqrt(count / (count - 1))))


def across_flights(values: pd.Series) -> Figure:
    """The median or the mean, by the column's name."""
    known = values.dropna().to_numpy()
    if values.name in MEDIANS:
        return resampled(lambda rows: float(np.median(known[rows])), len(known))
    return Figure(values.mean(), values.sem())


def over_runs(flights: pd.DataFrame, name: str) -> pd.Series:
    return flights.groupby("run")[name].agg(SUMMARY[name])


def figure(flights: pd.DataFrame, name: str, repeated: pd.DataFrame | None = None) -> Figure:
    """Of the first run of one set, test and method. Its error also has the scatter between the runs, which holds what
    all flights share, such as the learned clocks. A test that was run once takes that from a ``repeated`` one."""
    found = across_flights(flights.loc[flights["run"] == 0, name])
    scatter = over_runs(flights if repeated is None else repeated, name).std()
    return Figure(found.value, float(np.hypot(found.se, np.nan_to_num(scatter))))


def graded(minutes: pd.DataFrame) -> pd.DataFrame:
    """A row for each track, or pair of tracks, of the first run, with its grades and whether each was wrong.

    The trials of one flight share a weight of 1, under the name of its ``bird``.
    """
    own = minutes[(minutes["run"] == 0) & minutes["position_grade"].notna()]
    grades = {"position_grade": "max", "altitude_grade": "max"}
    rows = own.groupby(["set", "test", "case", "trial"], sort=False).agg(SUMMARY | grades).reset_index()
    return rows.assign(
        bird=birds(rows),
        position_wrong=(rows["inside"] < WRONG_UNDER).astype(float),
        altitude_wrong=(rows["in_band"] < WRONG_UNDER).astype(float).where(rows["in_band"].notna()),
    )


def birds(rows: pd.DataFrame) -> pd.Series:
    """Names the same tag on the same day alike, in every set that is made from its files."""
    place = rows["set"].map(lambda name: SETS[name].files[:1] or name).astype(str)
    return place + " " + rows["case"].str.replace(r" \d\d:\d\d( #\d+)?$", "", regex=True)
