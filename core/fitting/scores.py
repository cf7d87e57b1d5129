"""Scores of settings on one flight, as minus a log probability: lower is better.

Each fits the flight once in full, and then follows that solution as the settings change, which is
some twenty times quicker than searching afresh.
"""

from dataclasses import replace

import numpy as np

from ..constants import LONE_FREEDOM, TOLERANCE
from ..estimators.smoother import Fit
from ..estimators.smoother.search import STAGES, Solution
from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array
from .cross_validation import hidden_blocks

NARROWNESS = 0.7
"""The weight on Laplace's penalty for a narrow peak. Gauss-Newton curvature overstates it, and in full it
makes every fitted noise too small. This value removes that bias on flights with known parameters."""
MISFIT = 0.15
"""Of the allowance that tracking makes for side lobes and ripple, which would otherwise absorb the noise."""


class _Followed:
    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.fit = Fit(flight, settings)
        self.search, self.solution = self.fit.search, self.fit.solutions[0]
        self.heard, self.cruising = self.search.evidence.heard, 1.0
        self.noise_db = self.search.noise_db

    def refitted(self, settings: Settings) -> Solution:
        search = self.search
        search.noise_db = settings.noise_db or self.noise_db
        movement = search.movement(settings)
        movement = movement._replace(cruising=self.cruising * movement.cruising)
        problem = search.problem(STAGES[-1])._replace(heard=self.heard)
        return search.improve(problem, STAGES[-1], replace(self.solution, prior=movement), TOLERANCE)

    def move_to(self, settings: Settings) -> None:
        self.solution = self.refitted(settings)


class Likelihood(_Followed):
    """Laplace's approximation to the marginal likelihood, with the track and the shared errors integrated out."""

    def __init__(self, flight: Flight, settings: Settings) -> None:
        super().__init__(flight, settings)
        # Tracking adds a pull to the typical speed, and assumes the worst of fading and beams. Each would bias a fit.
        self.cruising, self.heard = 0.0, self.heard.copy()
        self.heard["weight"] = np.maximum(self.heard["weight"], self._independence())
        self.heard["freedom"][self.heard["freedom"] > LONE_FREEDOM] = 20
        self.search.misfit = MISFIT
        self.move_to(settings)

    def __call__(self, settings: Settings) -> float:
        solution = self.refitted(settings)
        return solution.cost + NARROWNESS * solution.narrowness

    def _independence(self) -> float:
        """The share of cells that are in effect independent, from how alike each antenna's residuals run."""
        assert self.solution.work
        order = np.lexsort((self.heard["knot"], self.heard["antenna"]))
        error = np.clip(self.solution.work.expected["snr_db"] - self.heard["snr_db"], -8, 8)[order]
        error -= error.mean()
        pairs = (np.diff(self.heard["antenna"][order]) == 0) & (np.diff(self.heard["knot"][order]) <= 2)
        alike = np.clip((error[1:] * error[:-1])[pairs].sum() / (pairs.sum() * error.var() + 1e-9), 0, 0.9)
        return float((1 - alike) / (1 + alike))


class HeldOut:
    """The error in predicting hidden blocks from the track alone, read as a Laplace log likelihood."""

    FOLDS = 4
    INDEPENDENT_PER_BLOCK = 2.0

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.flight = flight
        self.hidden, blocks = hidden_blocks(flight, self.FOLDS)
        self.folds = [_Followed(replace(flight, excluded=~flight.included | part), settings) for part in self.hidden]
        self.noise_db, self.worth = self.folds[0].noise_db, self.INDEPENDENT_PER_BLOCK * blocks

    def __call__(self, settings: Settings) -> float:
        errors: list[Array] = []
        for fold, hidden in zip(self.folds, self.hidden, strict=True):
            errors.append(
                (fold.fit.expected(fold.refitted(settings).v).logged_db - self.flight.snr_db)[hidden & fold.fit.flown]
            )
        return float(self.worth * np.log(np.hypot(np.concatenate([[0], *errors]), 0.5).mean()))

    def move_to(self, settings: Settings) -> None:
        for fold in self.folds:
            fold.move_to(settings)


CRITERIA: dict[str, type[Likelihood | HeldOut]] = {"likelihood": Likelihood, "cross-validation": HeldOut}
