"""Choosing the movement and noise parameters by evidence, for one flight or several."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from .. import documents
from ..compiled import map_on_cores
from ..errors import InputError
from ..estimators.listening import Heard
from ..observations.flight import Flight
from ..settings import SPECS, Settings
from ..support.arrays import Z_90, Array
from ..support.progress import Progress, unwatched
from .scores import CRITERIA, HeldOut, Likelihood, flown

PRIOR_SDS = {"beta": 1.5, "sigma": 1.0, "sigma_z": 0.8, "noise_db": 0.7}
"""Of the logarithms, about where the fit starts. They keep a parameter that the data cannot pin down near there."""
MODEL_SD = 0.17
"""Added to every interval, for the approximations in the score, which pooling does not average away."""
UNPINNED_SHARE, UNPINNED_FACTOR = 0.5, 3.0
FEWEST_DETECTIONS, MOST_FLIGHTS = 30, 30
STEP, ROUNDS = 0.3, 6


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    pinned_down: bool
    """False if its interval is over half as wide as it was before the data, or reaches three times the value,
    or if the value is at the end of its range."""


class Tuning(NamedTuple):
    settings: Settings
    estimates: dict[str, Estimate]
    criterion: str
    flights: int
    offered: int
    improved: str = ""
    """What became of the criterion, against the settings that it started with."""

    def document(self) -> dict[str, Any]:
        fit = {"criterion": self.criterion, "flights": self.flights, "interval": 0.9}
        return documents.settings_document(self.settings, fit=fit | {n: e._asdict() for n, e in self.estimates.items()})

    def scope(self) -> str:
        flights = "one flight" if self.offered == 1 else f"{self.flights} of {self.offered} flights"
        chosen = f", the best heard of those with {FEWEST_DETECTIONS} detections in the air" * (
            self.flights < self.offered
        )
        return f"Fitted by {self.criterion} on {flights}{chosen}."


def tune(
    flights: Sequence[Flight], settings: Settings, criterion: str = "likelihood", progress: Progress = unwatched
) -> Tuning:
    def flew(flight: Flight) -> bool:
        progress(0, "Finding the flights")
        steps = flown(heard := Heard.of(flight, settings))
        return (flight.included & (steps.start <= heard.step) & (heard.step < steps.stop)).sum() >= FEWEST_DETECTIONS

    heard = (flight for flight in flights if flight.included.sum() >= FEWEST_DETECTIONS)
    usable = list(islice(filter(flew, sorted(heard, key=lambda f: (-len(f.towers), -len(f)))), MOST_FLIGHTS))
    if not usable:
        raise InputError(f"A fit needs a flight with at least {FEWEST_DETECTIONS} detections in the air.")
    settings = usable[0].taught(replace(settings, method="smoother"))
    scores: list[Likelihood | HeldOut] = []
    for flight in usable:
        progress(0.2 * len(scores) / len(usable), "Fitting each flight")
        scores.append(CRITERIA[criterion](flight, settings))
    noise_db = float(np.median([score.noise_db for score in scores]))
    centre = np.log([getattr(settings, name) or noise_db for name in PRIOR_SDS])
    low, high = np.log([(max(SPECS[name].low, 0.5 * (name == "noise_db")), SPECS[name].high) for name in PRIOR_SDS]).T
    prior_sd, share = np.array(list(PRIOR_SDS.values())), 0.2

    def at(point: Array) -> Settings:
        values = np.exp(np.clip(point, low, high))
        return settings.updated({name: float(f"{value:.6g}") for name, value in zip(PRIOR_SDS, values, strict=True)})

    def cost(point: Array) -> float:
        progress(share, f"Tuning by {criterion}")
        trial = at(point)
        return sum(map_on_cores(lambda score: score(trial), scores)) + (((point - centre) / prior_sd) ** 2).sum() / 2

    point = centre
    for number in range(ROUNDS):
        share = 0.2 + 0.8 * number / ROUNDS
        here, gradient, curvature = _quadratic(cost, point, prior_sd)
        step = -np.linalg.solve(curvature, gradient)
        step /= max(1, np.abs(step).max() / 1.2)
        better = next(
            (p for p in (np.clip(point + part * step, low, high) for part in (1, 0.4)) if cost(p) < here), None
        )
        if better is None:
            break
        point = better
        for score in scores:
            score.move_to(at(point))
        if np.abs(step).max() < 0.05:
            break

    # A bump in the score can pass for curvature, and so for certainty. It seldom does at two scales.
    curvatures = np.array([curvature, _quadratic(cost, point, prior_sd, 2 * STEP)[2]])
    sd = np.sqrt(np.linalg.inv(curvatures).diagonal(axis1=1, axis2=2).max(axis=0))
    reach = Z_90 * np.hypot(sd, MODEL_SD)
    figures = np.exp(np.clip([point, point - reach, point + reach], low, high)).T
    pinned = (sd < UNPINNED_SHARE * prior_sd) & (reach < np.log(UNPINNED_FACTOR)) & (low < point) & (point < high)
    estimates = {
        name: Estimate._make([*(float(f"{value:.3g}") for value in row), bool(narrow)])
        for name, row, narrow in zip(PRIOR_SDS, figures, pinned, strict=True)
    }
    fitted = settings.updated({name: estimate.value for name, estimate in estimates.items()})
    gain = sum(score(at(centre)) - score(fitted) for score in scores)
    improved = scores[0].gain_in_words(gain, sum(score.worth for score in scores))
    return Tuning(fitted, estimates, criterion, len(usable), len(flights), improved)


def _quadratic(
    cost: Callable[[Array], float], point: Array, prior_sd: Array, step: float = STEP
) -> tuple[float, Array, Array]:
    """Value, gradient and curvature by wide differences, which ride over the score's small bumps."""
    nudges, here = step * np.eye(len(point)), cost(point)
    up, down = (np.array([cost(point + sign * nudge) for nudge in nudges]) for sign in (1, -1))
    curvature = np.diag(up + down - 2 * here)
    for i, j in combinations(range(len(point)), 2):
        both = cost(point + nudges[i] + nudges[j]) + cost(point - nudges[i] - nudges[j])
        curvature[i, j] = curvature[j, i] = (both - up[i] - down[i] - up[j] - down[j] + 2 * here) / 2
    scale = np.outer(prior_sd, prior_sd)  # no direction may be flatter than the prior
    values, vectors = np.linalg.eigh(curvature / step**2 * scale)
    return here, (up - down) / (2 * step), (vectors * np.maximum(values, 1)) @ vectors.T / scale
