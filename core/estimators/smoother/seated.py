"""A stay that several towers hear at once is placed by the smoother, which allows for each antenna's own errors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import constants as const
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array, runs
from ..ground import Histories
from .search import Search
from .solver.problem import Prior
from .starts import Guess, among_towers


class Seated(Search):
    """The bird is near the ground, and wanders as slowly as the readings allow."""

    most_knots, rung_nats = const.SEATED_KNOTS, 0

    def __init__(self, flight: Flight, settings: Settings, ground: Histories) -> None:
        beta, sigma, beta_z, sigma_z = const.SEATED_MOTION
        kept = "noise_db", "gain_db", "gain_sd_db", "silence", "seed"
        own = Settings(beta=beta, sigma=sigma, beta_z=beta_z, sigma_z=sigma_z, z0=const.RESTING_ALTITUDE_M)
        super().__init__(flight, own.updated({name: getattr(settings, name) for name in kept}), ground)
        self.evidence.idle[:] = False

    def guesses(self) -> list[Guess]:
        lower = const.RESTING_ALTITUDE_M / const.GUESSES[0][0]
        return [guess._replace(altitude_m=lower * guess.altitude_m) for guess in super().guesses()]

    def ladders(self, hasty: bool) -> list[list[Settings]]:
        """Ever calmer, since a descent finds its way from a loose fit to a tight one more surely than back."""
        sigmas = self.settings.sigma * const.SEATED_FACTOR ** np.arange(1, const.RUNGS + 1)
        return [[replace(self.settings, sigma=sigma) for sigma in sigmas]]

    def whereabouts(self) -> tuple[float, float, float]:
        return among_towers(self.flight)

    def movement(self, settings: Settings) -> Prior:
        prior = super().movement(settings)
        return prior._replace(cruising=0 * prior.cruising)


def crossed(flight: Flight, histories: Histories) -> Iterator[tuple[Array, Array]]:
    """The steps and the detections of each such stay."""
    tower = flight.antennas["tower"][flight.antenna]
    pairs = np.unique(np.column_stack([histories.step, tower])[flight.included], axis=0)
    towers = np.bincount(pairs[:, 0], minlength=len(histories.staying))
    for start, end in runs(histories.staying):
        if np.sum(towers[start:end] > 1) > const.CROSSED_STEPS * np.sum(towers[start:end] > 0):
            yield np.arange(start, end), np.flatnonzero((start <= histories.step) & (histories.step < end))
