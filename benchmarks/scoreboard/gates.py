"""The limits on the estimator's figures. A gate is broken if a figure is past it by over two standard errors.

They were laid down on these same sets, so they catch a loss, and say nothing of new data. They were chosen from figures
over all the detections, which favour well-heard flights, so some are not met. Those are goals, with a gate beside each.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .figures import Figure, by_flight, resampled
from .sets import BASELINE, OURS, SETS

MET = "met"
NEAR = "past it, within noise"
BROKEN = "broken"
MISSED = "missed"

ERROR = "error m"
FAR = "90th percentile m"
WORST = "worst flight m"
INSIDE = "inside"
RADIUS = "radius / error"
FACTOR = "altitude factor"
IN_BAND = "in band"
AGAINST = "error / baseline's"

Limit = float | tuple[float, float]
"""The least and the most that a figure may be. A lone number is the most."""
Limits = dict[str, Limit]

_SIMULATED: Limits = {WORST: 4000, INSIDE: (0.85, 0.97), IN_BAND: (0.85, 0.97), RADIUS: 3.5}
_SCENARIO: Limits = {AGAINST: 0.7, INSIDE: (0.8, 0.97), IN_BAND: (0.85, 0.98), RADIUS: 3}
LIMITS: dict[str, Limits] = {
    "plovers": {ERROR: 8000, INSIDE: (0.55, 1)},
    "tomales/test": {ERROR: 450, INSIDE: (0.7, 1)},
    "tomales/test/calibrated": {ERROR: 300, INSIDE: (0.7, 1)},
    "monarch/test": {ERROR: 100, INSIDE: (0.7, 1)},
    "monarch/test/calibrated": {ERROR: 30, INSIDE: (0.7, 1)},
    "aircraft/late/calibrated": {ERROR: 4000, INSIDE: (0.75, 1)},
    "seasons/stopover": {ERROR: 200, INSIDE: (0.8, 0.97)},
    "seasons/lotek": {ERROR: 1000, INSIDE: (0.8, 1)},
    "simulated/ideal": {ERROR: 600, FAR: 2000, FACTOR: 1.2} | _SIMULATED,
    "simulated/field": {ERROR: 1000, FAR: 3000, FACTOR: 1.35} | _SIMULATED,
    "simulated/departure": {ERROR: 700, FAR: 2500, FACTOR: 1.4} | _SIMULATED,
    "simulated/sensorgnome": {ERROR: 900, FAR: 3500, FACTOR: 1.35} | _SIMULATED,
    "scenarios/coast": {ERROR: 1300, FAR: 4400, FACTOR: 1.8} | _SCENARIO,
    "scenarios/grid": {ERROR: 1550, FAR: 4200, FACTOR: 1.2} | _SCENARIO,
    "scenarios/sparse": {ERROR: 275, FAR: 2050, FACTOR: 1.5} | _SCENARIO,
    "scenarios/pairs": {INSIDE: (0.85, 1)},
    "scenarios/single": {ERROR: 1500, FAR: 4200, FACTOR: 1.4} | _SCENARIO,
}
GUARDS: dict[str, Limits] = {
    "seasons/stopover": {ERROR: 280},
    "simulated/ideal": {ERROR: 760, FAR: 2600, FACTOR: 1.21, INSIDE: (0.85, 0.98), IN_BAND: (0.85, 0.99)},
    "simulated/field": {IN_BAND: (0.85, 1)},
    "simulated/sensorgnome": {INSIDE: (0.84, 0.97), IN_BAND: (0.85, 0.99)},
    "scenarios/grid": {INSIDE: (0.65, 0.97)},
    "scenarios/sparse": {ERROR: 1100, FAR: 4400, IN_BAND: (0.85, 0.99)},
    "scenarios/pairs": {INSIDE: (0.81, 1)},
    "scenarios/single": {ERROR: 2300, FAR: 10200, FACTOR: 3.2, INSIDE: (0.8, 1), IN_BAND: (0.85, 1)},
}
"""A limit in ``LIMITS`` is a gate unless it has a guard here. Then it is a goal, and the guard is the gate.

A guard is the measured figure, rounded outwards. Delete it once its goal is met.
Those of simulated/sensorgnome and scenarios/grid were measured with a smoother that had fewer draws and no anchors.
"""


class Check(NamedTuple):
    """A set's figure, against a gate or a goal."""

    set: str
    name: str
    figure: Figure
    low: float
    high: float
    is_goal: bool

    @property
    def state(self) -> str:
        past_by = abs(self.figure.value - np.clip(self.figure.value, self.low, self.high))
        if past_by == 0:
            return MET
        if self.is_goal:
            return MISSED
        return NEAR if past_by <= 2 * self.figure.se else BROKEN


class _Flights:
    """The flights of one set's first run and test, from which the bootstrap picks."""

    def __init__(self, minutes: pd.DataFrame) -> None:
        flights = by_flight(minutes)
        ours = flights[flights["method"] == OURS]
        self.count = len(ours)
        self.columns = {name: column.to_numpy() for name, column in ours.items()}
        self.baseline_errors_m = flights[flights["method"] == BASELINE]["error_m"].to_numpy()
        by_case = minutes[minutes["method"] == OURS].groupby("case", sort=False)["error_m"]
        self.minute_errors_m = [errors_m.to_numpy() for _, errors_m in by_case]

    def median(self, column: str, picked: np.ndarray) -> float:
        return float(np.nanmedian(self.columns[column][picked]))

    def far_error_m(self, picked: np.ndarray) -> float:
        """Return the 90th percentile of the minutes' errors, with the same weight for each flight."""
        errors_m = [self.minute_errors_m[number] for number in picked]
        weights = [np.full(len(minutes), 1 / len(minutes)) for minutes in errors_m]
        return float(np.quantile(np.concatenate(errors_m), 0.9, weights=np.concatenate(weights), method="inverted_cdf"))

    def statistic(self, name: str, picked: np.ndarray) -> float:
        """Return the figure that a limit is on, for the flights at these positions."""
        statistics = {
            ERROR: lambda: self.median("error_m", picked),
            FAR: lambda: self.far_error_m(picked),
            WORST: lambda: self.columns["error_m"][picked].max(),
            INSIDE: lambda: self.columns["inside"][picked].mean(),
            RADIUS: lambda: self.median("radius_m", picked) / self.median("error_m", picked),
            FACTOR: lambda: np.exp(self.median("log_ratio", picked)),
            IN_BAND: lambda: np.nanmean(self.columns["in_band"][picked]),
            AGAINST: lambda: self.median("error_m", picked) / np.median(self.baseline_errors_m[picked]),
        }
        return statistics[name]()


def _check(set_name: str, name: str, figure: Figure, limit: Limit, *, is_goal: bool) -> Check:
    low, high = limit if isinstance(limit, tuple) else (0, limit)
    return Check(set=set_name, name=name, figure=figure, low=low, high=high, is_goal=is_goal)


def checks(minutes: pd.DataFrame) -> Iterator[Check]:
    """Yield every gate and goal of the sets that were scored."""
    for set_name, rows in minutes.groupby("set", sort=False):
        if set_name not in LIMITS:
            continue
        flights = _Flights(rows[(rows["run"] == 0) & (rows["test"] == SETS[set_name].tests[0])])
        guards = GUARDS.get(set_name, {})
        for name, limit in LIMITS[set_name].items():
            figure = resampled(partial(flights.statistic, name), flights.count)
            yield _check(set_name, name, figure, limit, is_goal=name in guards)
            if name in guards:
                yield _check(set_name, name, figure, guards[name], is_goal=False)
