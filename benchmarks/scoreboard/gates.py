"""The limits that the estimator must keep. One is broken if a figure is past it by over two standard errors.

They were laid down on these same sets, so they catch a loss, and say nothing of new data. They were then taken over all
the detections, which favours well-heard flights, so some figures lie a little past them.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .figures import Figure, by_flight, resampled
from .sets import BASELINE, OURS, SETS

MET, NEAR, BROKEN = "met", "past it, within noise", "broken"
MISSED = "goal missed"
ERROR, FAR, WORST, INSIDE, RADIUS = "error m", "90th percentile m", "worst flight m", "inside", "radius / error"
FACTOR, IN_BAND, AGAINST = "altitude factor", "in band", "error / baseline's"
Limits = dict[str, float | tuple[float, float]]
"""A lone number is the most."""


def _public(error_m: float, far_m: float, factor: float) -> Limits:
    usual: Limits = {WORST: 4000, INSIDE: (0.85, 0.97), IN_BAND: (0.85, 0.97), RADIUS: 3.5}
    return {ERROR: error_m, FAR: far_m, FACTOR: factor} | usual


def _own(error_m: float, far_m: float, factor: float) -> Limits:
    usual: Limits = {AGAINST: 0.7, INSIDE: (0.8, 0.97), IN_BAND: (0.85, 0.98), RADIUS: 3}
    return {ERROR: error_m, FAR: far_m, FACTOR: factor} | usual


GATES: dict[str, Limits] = {
    "plovers": {ERROR: 8000, INSIDE: (0.55, 1)},
    "tomales/test": {ERROR: 450, INSIDE: (0.7, 1)},
    "tomales/test/calibrated": {ERROR: 300, INSIDE: (0.7, 1)},
    "monarch/test": {ERROR: 100, INSIDE: (0.7, 1)},
    "monarch/test/calibrated": {ERROR: 30, INSIDE: (0.7, 1)},
    "aircraft/late/calibrated": {ERROR: 4000, INSIDE: (0.75, 1)},
    "seasons/stopover": {ERROR: 200, INSIDE: (0.8, 0.97)},
    "seasons/lotek": {ERROR: 1000, INSIDE: (0.8, 1)},
    "simulated/ideal": _public(600, 2000, 1.2),
    "simulated/field": _public(1000, 3000, 1.35),
    "simulated/departure": _public(700, 2500, 1.4),
    "simulated/sensorgnome": _public(900, 3500, 1.35),
    "scenarios/coast": _own(1300, 4400, 1.8),
    "scenarios/grid": _own(1550, 4200, 1.2),
    "scenarios/sparse": _own(275, 2050, 1.5),
    "scenarios/pairs": {INSIDE: (0.85, 1)},
    "scenarios/single": _own(1500, 4200, 1.4),
}
GUARDS: dict[str, Limits] = {
    "seasons/stopover": {ERROR: 280},
    "simulated/ideal": {FACTOR: 1.24, INSIDE: (0.85, 0.98), IN_BAND: (0.85, 1)},
    "simulated/field": {IN_BAND: (0.85, 1)},
    "simulated/sensorgnome": {INSIDE: (0.84, 0.97), IN_BAND: (0.85, 0.99)},
    "scenarios/grid": {INSIDE: (0.65, 0.97)},
    "scenarios/sparse": {ERROR: 730, FAR: 3200},
    "scenarios/pairs": {INSIDE: (0.81, 1)},
    "scenarios/single": {ERROR: 2300, FAR: 10200, FACTOR: 3.2, INSIDE: (0.8, 1), IN_BAND: (0.85, 1)},
}
"""The limits that are not met are goals. These are the gates beside them, at the measured figures."""


class Check(NamedTuple):
    set: str
    name: str
    figure: Figure
    low: float
    high: float
    is_goal: bool = False

    @property
    def state(self) -> str:
        past = abs(self.figure.value - np.clip(self.figure.value, self.low, self.high))
        if self.is_goal:
            return MET if past == 0 else MISSED
        return MET if past == 0 else NEAR if past <= 2 * self.figure.se else BROKEN


def _statistics(minutes: pd.DataFrame) -> tuple[dict[str, Callable[[np.ndarray], float]], int]:
    flights = by_flight(minutes)
    ours, baseline = (flights[flights["method"] == method] for method in (OURS, BASELINE))
    own = {name: column.to_numpy() for name, column in ours.items()}
    errors_m = [
        rows.to_numpy() for _, rows in minutes[minutes["method"] == OURS].groupby("case", sort=False)["error_m"]
    ]

    def middle(name: str, rows: np.ndarray) -> float:
        return float(np.nanmedian(own[name][rows]))

    def far(rows: np.ndarray) -> float:
        weights = np.concatenate([np.full(len(errors_m[at]), 1 / len(errors_m[at])) for at in rows])
        return float(
            np.quantile(np.concatenate([errors_m[at] for at in rows]), 0.9, weights=weights, method="inverted_cdf")
        )

    return {
        ERROR: partial(middle, "error_m"),
        FAR: far,
        WORST: lambda rows: own["error_m"][rows].max(),
        INSIDE: lambda rows: own["inside"][rows].mean(),
        RADIUS: lambda rows: middle("radius_m", rows) / middle("error_m", rows),
        FACTOR: lambda rows: np.exp(middle("log_ratio", rows)),
        IN_BAND: lambda rows: np.nanmean(own["in_band"][rows]),
        AGAINST: lambda rows: middle("error_m", rows) / np.median(baseline["error_m"].to_numpy()[rows]),
    }, len(ours)


def checks(minutes: pd.DataFrame) -> Iterator[Check]:
    for name in (name for name in minutes["set"].unique() if name in GATES):
        own = minutes[(minutes["set"] == name) & (minutes["run"] == 0) & (minutes["test"] == SETS[name].tests[0])]
        statistics, count = _statistics(own)
        for what, limit in GATES[name].items():
            low, high = limit if isinstance(limit, tuple) else (0, limit)
            guard = GUARDS.get(name, {}).get(what)
            figure = resampled(statistics[what], count)
            yield Check(name, what, figure, low, high, is_goal=guard is not None)
            if guard is not None:
                low, high = guard if isinstance(guard, tuple) else (0, guard)
                yield Check(name, what, figure, low, high)
