"""From minutes to figures, each with its standard error. Every flight counts once, however long it was heard."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .sets import SETS

MEDIANS = ["error_m", "radius_m", "log_ratio", "log_band"]
MEANS = ["inside", "score", "in_band", "altitude_score", "flying"]
SUMMARY = dict.fromkeys(MEDIANS, "median") | dict.fromkeys(MEANS, "mean")
"""How each column is summed up, over minutes and over flights."""
STRETCHES = 8
RESAMPLES = 1000
WRONG_UNDER = 0.5
"""A verdict is wrong if the ellipse or band holds for less than this share of the flight."""


class Figure(NamedTuple):
    value: float
    se: float
    """NaN if there is too little to tell."""


def stretched(minutes: pd.DataFrame) -> pd.DataFrame:
    """If a set has only one flight, let equal stretches of it stand in for flights. That understates the errors."""
    if minutes["case"].nunique() > 1:
        return minutes
    progress = minutes.groupby(["run", "test", "trial", "method"])["time_s"].rank(method="first", pct=True)
    return minutes.assign(case=minutes["case"] + np.ceil(progress * STRETCHES).map(" #{:.0f}".format))


def by_flight(minutes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each set, test, method, run and case, taken over each trial's minutes and then over trials."""
    keys = ["set", "test", "method", "run", "case"]
    sets = pd.concat(stretched(rows) for _, rows in minutes.groupby("set", sort=False))
    trials = sets.groupby([*keys, "trial"], sort=False).agg(SUMMARY)
    return trials.groupby(keys, sort=False).agg(SUMMARY).reset_index()


def resampled(statistic: Callable[[np.ndarray], float], count: int) -> Figure:
    """Return a statistic with its bootstrap error. The statistic is given the positions of some of the flights."""
    if count == 0:
        return Figure(np.nan, np.nan)
    value = statistic(np.arange(count))
    if count == 1:
        return Figure(value, np.nan)
    resamples = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    scatter = np.std([statistic(rows) for rows in resamples])
    return Figure(value, float(scatter * np.sqrt(count / (count - 1))))


def across_flights(values: pd.Series) -> Figure:
    """Return a column's median or its mean, as ``SUMMARY`` has it for the column's name."""
    known = values.dropna().to_numpy()
    if values.name in MEDIANS:
        return resampled(lambda rows: float(np.median(known[rows])), len(known))
    return Figure(values.mean(), values.sem())


def over_runs(flights: pd.DataFrame, name: str) -> pd.Series:
    """Return a column's figure in each run."""
    return flights.groupby("run")[name].agg(SUMMARY[name])


def figure(flights: pd.DataFrame, name: str, repeated: pd.DataFrame | None = None) -> Figure:
    """Return a column's figure in the first run of one set, test and method.

    Its error includes the scatter between runs, which holds what all flights share, such as the learned clocks.
    A test that was run once takes that scatter from the rows of a ``repeated`` one.
    """
    first_run = across_flights(flights.loc[flights["run"] == 0, name])
    scatter = over_runs(flights if repeated is None else repeated, name).std()
    return Figure(first_run.value, float(np.hypot(first_run.se, np.nan_to_num(scatter))))


def graded(minutes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each track, or pair of tracks, of the first run, with its grades and whether each was wrong.

    The trials of one flight have the same ``bird``, so that they can be counted once.
    """
    first_run = minutes[(minutes["run"] == 0) & minutes["position_grade"].notna()]
    grades = {"position_grade": "max", "altitude_grade": "max"}
    rows = first_run.groupby(["set", "test", "case", "trial"], sort=False).agg(SUMMARY | grades).reset_index()
    return rows.assign(
        bird=birds(rows),
        position_wrong=(rows["inside"] < WRONG_UNDER).astype(float),
        altitude_wrong=(rows["in_band"] < WRONG_UNDER).astype(float).where(rows["in_band"].notna()),
    )


def birds(rows: pd.DataFrame) -> pd.Series:
    """Return a name for each row's tag and day, which is the same in every set that is made from the same files."""
    source = rows["set"].map(lambda name: SETS[name].files[:1] or name).astype(str)
    tag_and_day = rows["case"].str.replace(r" \d\d:\d\d( #\d+)?$", "", regex=True)
    return source + " " + tag_and_day
