"""How much the score and the track depend on the four sliders."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..estimators import estimate
from ..observations.flight import Flight
from ..settings import SPECS, Settings
from ..support.arrays import Array
from ..support.progress import Progress, unwatched
from ..tracks.track import Track
from .scores import Likelihood

GRID = 13
"""The number of values of β, and of σ, on the likelihood surface."""
STOPS = 6
"""The number of values in a sweep of one slider."""


class Shift(NamedTuple):
    """Medians over a flight's duration, from one track to another."""

    distance_m: float
    altitude_m: float


def shift(track: Track, other: Track) -> Shift:
    """Return how far ``other`` lies from ``track``, and how much higher."""
    time_s = np.linspace(track.flight.time_s[0], track.flight.time_s[-1], 200)
    before = track.path.at(time_s)
    after = other.path.at(time_s)
    apart_m = np.hypot(before.x - after.x, before.y - after.y)
    higher_m = after.altitude_m - before.altitude_m
    return Shift(distance_m=float(np.median(apart_m)), altitude_m=float(np.median(higher_m)))


def spaced_values(name: str, count: int) -> Array:
    """Return ``count`` values that span a setting's range evenly on its own scale, to three significant figures."""
    spec = SPECS[name]
    spaced = np.geomspace if spec.log else np.linspace
    return np.array([float(f"{value:.3g}") for value in spaced(spec.low, spec.high, count)])


def surface(flight: Flight, settings: Settings, progress: Progress = unwatched) -> Array:
    """Return the smoother's log marginal likelihood less its best, with a row for each σ and a column for each β.

    The values are those of ``spaced_values``.
    """
    settings = replace(settings, method="smoother")
    score = Likelihood(flight, settings)
    table = np.empty((GRID, GRID))
    for row, sigma in enumerate(spaced_values("sigma", GRID)):
        for column, beta in enumerate(spaced_values("beta", GRID)):
            progress((row * GRID + column) / table.size, "Scoring β and σ")
            table[row, column] = score(replace(settings, beta=beta, sigma=sigma))
    return table.min() - table


def sweep(flight: Flight, settings: Settings, name: str, progress: Progress = unwatched) -> dict[float, Shift]:
    """Return how far the track moves at stops across one slider's range, with the others held."""
    track = estimate(flight, settings, progress)
    shifts = {getattr(track.settings, name): Shift(distance_m=0, altitude_m=0)}
    for number, value in enumerate(spaced_values(name, STOPS)):
        progress(number / STOPS, f"Sweeping {name}")
        moved = estimate(track.flight, track.settings.updated({name: value}), progress)
        shifts[float(value)] = shift(track, moved)
    return dict(sorted(shifts.items()))
