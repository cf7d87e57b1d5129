"""Scores of a filter's settings on one flight: lower is better. The filter is run afresh for each trial."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..estimators import estimate
from ..observations.flight import Flight
from ..settings import Settings
from .cross_validation import hidden_blocks, predict
from .innovations import predicted_rows
from .scores import Gain, HeldOut, held_out_cost, held_out_gain, likelihood_gain


class _Run(NamedTuple):
    log_likelihood: float
    log_sd_sum: float
    """The sum of the logarithms of the innovations' standard deviations."""
    spread: float
    """The mean squared innovation over its variance. It is 1 for a filter that expects what it finds."""


class FilterLikelihood:
    """Minus the log likelihood of the filter's predictions, adjusted for the spread of its innovations.

    Innovations that are smaller than expected reward any setting that narrows the prediction, so the plain likelihood
    shrinks σ until the ellipses miss the bird. As in the bank's own weights, the term in ln(variance) therefore counts
    only as far as the spread. A spread over 1 divides the score, as the dispersion does a quasi-likelihood.
    """

    worth = 1.0

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.flight = flight
        self.run = cache(self._run)
        self.move_to(settings)

    @staticmethod
    def judged(gain: float, _: float, bumps: float) -> Gain:
        return likelihood_gain(gain, bumps, "The adjusted log likelihood of the filter's predictions")

    def move_to(self, settings: Settings) -> None:
        """Take the spread that the filter has under ``settings``."""
        self.spread = self.run(settings).spread

    def __call__(self, settings: Settings) -> float:
        run = self.run(settings)
        unearned = max(1 - self.spread, 0) * run.log_sd_sum
        return -(run.log_likelihood + unearned) / max(self.spread, 1)

    def _run(self, settings: Settings) -> _Run:
        steps = estimate(self.flight, settings).steps
        assert steps is not None
        predicted = steps[predicted_rows(steps)]
        squares = predicted.standardised_innovation[predicted.used] ** 2
        return _Run(
            log_likelihood=float(steps.log_likelihood.sum()),
            log_sd_sum=float(np.log(predicted.innovation_variance).sum() / 2),
            spread=float(squares.mean()) if len(squares) else 1.0,
        )


class FilterHeldOut:
    """As ``HeldOut``, with the hidden blocks predicted from the filter's track."""

    judged = staticmethod(held_out_gain)

    def __init__(self, flight: Flight, _: Settings) -> None:
        self.flight = flight
        self.hidden, blocks = hidden_blocks(flight, HeldOut.FOLDS)
        self.worth = HeldOut.INDEPENDENT_PER_BLOCK * blocks
        self.cost = cache(self._cost)

    def move_to(self, settings: Settings) -> None:
        """Do nothing, since no trial rests on an earlier one."""

    def __call__(self, settings: Settings) -> float:
        return self.cost(settings)

    def _cost(self, settings: Settings) -> float:
        flight = self.flight
        errors_db = []
        for hidden in self.hidden:
            from_track_db, _ = predict(replace(flight, excluded=~flight.included | hidden), settings)
            errors_db.append((from_track_db - flight.snr_db)[hidden])
        return held_out_cost(errors_db, self.worth)


FILTER_CRITERIA: dict[str, type[FilterLikelihood | FilterHeldOut]] = {
    "likelihood": FilterLikelihood,
    "cross-validation": FilterHeldOut,
}
