"""How well a track predicts readings that it has not seen.

Two-minute blocks of single antennas are hidden, the flight is fitted afresh, and the hidden readings
are predicted, given that they were detected. The yardstick is the guess of the flight's median signal.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from ..errors import InputError
from ..estimators import estimate, smoother
from ..estimators.listening import given_detection
from ..estimators.solver import SOLVER
from ..model.observation import SCALE_PER_SD
from ..model.parameters import MODEL
from ..model.receiver import WEAKEST_SHARE, db_from_signal, signal_from_db
from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array
from ..support.progress import Progress, unwatched

BLOCK_S = 120.0
FOLDS = 8
FEWEST_BLOCKS = 4
SIGNAL_VARIANCE = 30.0
"""The variance of readings about a flight's median, in dB². A prediction with more than this leans on the median."""
FADING_VARIANCE = 7.0
"""The variance of an antenna's slow fading, in dB²."""
FADING_S = 240.0
"""The correlation time of that fading."""
SCATTER_VARIANCE = 3.0
"""The variance of single readings about the faded level, in dB²."""
LARGEST_RESIDUAL_DB = 8
"""Residuals are clipped to this before the fading is estimated from them."""


class Errors(NamedTuple):
    """Mean absolute errors over the hidden readings."""

    readings: int
    guess: float
    """From guessing the flight's median signal."""
    track: float
    """From the track alone."""
    full: float
    """With the antenna's slow fading carried in from its readings on either side of the block."""

    @property
    def skill(self) -> float:
        """The share of the guess's error that the prediction removes."""
        return 1 - self.full / self.guess if self.guess else 0.0

    @classmethod
    def pooled(cls, parts: Sequence["Errors"]) -> "Errors":
        """Combine several flights' errors, weighted by their counts of readings."""
        table = np.array(parts)
        readings = table[:, 0]
        mean_errors = table[:, 1:]
        guess, track, full = np.average(mean_errors, axis=0, weights=readings)
        return cls(readings=int(readings.sum()), guess=guess, track=track, full=full)


class Validation(NamedTuple):
    signal: Errors
    """In the receivers' own unit, like δZ; in dB if they differ."""
    db: Errors


def hidden_blocks(flight: Flight, folds: int) -> tuple[list[Array], int]:
    """Return, for each fold, a mask of the detections that it hides; and the count of blocks."""
    hits = flight.hits
    slot = ((hits.time_s - hits.time_s[0]) // BLOCK_S).astype(int)
    slot_count = slot[-1] + 1
    blocks, block_of_hit = np.unique(hits.antenna * slot_count + slot, return_inverse=True)
    if len(blocks) < FEWEST_BLOCKS:
        raise InputError("The flight is too short to cross-validate.")
    fold_of_block = np.random.default_rng(0).permutation(len(blocks)) % folds
    fold = np.full(len(flight), -1)
    fold[flight.included] = fold_of_block[block_of_hit]
    return [fold == number for number in range(fold.max() + 1)], len(blocks)


def cross_validate(
    flight: Flight, settings: Settings, progress: Progress = unwatched, folds: int = FOLDS
) -> Validation:
    """Hide each fold in turn, and return the errors in predicting its readings from the rest."""
    hits = flight.hits
    hidden_by_fold, _ = hidden_blocks(flight, folds)
    predicted_db = np.empty((2, len(flight)))
    for number, hidden in enumerate(hidden_by_fold):
        progress(number / folds, "Cross-validating")
        training = replace(flight, excluded=~flight.included | hidden)
        predicted_db[:, hidden] = predict(training, settings)[:, hidden]
    predicted_db = predicted_db[:, flight.included]

    db_errors = _errors(hits.snr_db, predicted_db)
    if not flight.unit:
        return Validation(signal=db_errors, db=db_errors)
    predicted_signal = signal_from_db(flight.antennas[hits.antenna], predicted_db)
    return Validation(signal=_errors(hits.signal, predicted_signal), db=db_errors)


def _errors(recorded: Array, predictions: Array) -> Errors:
    """Score the two rows of ``predictions``, as ``predict`` orders them, and the guess of the median."""

    def mean_error(predicted: Array) -> float:
        return float(np.abs(predicted - recorded).mean())

    from_track, with_fading = predictions
    return Errors(
        readings=len(recorded),
        guess=mean_error(np.median(recorded)),
        track=mean_error(from_track),
        full=mean_error(with_fading),
    )


def predict(flight: Flight, settings: Settings) -> Array:
    """Predict every detection's dB from the included ones. Returns a row from the track alone, and one with fading.

    Where the track is unsure, the prediction leans on the flight's median.
    """
    hits = flight.hits
    if settings.method == "smoother":
        fit = smoother.Explanation.from_flight(flight, settings, SOLVER.rough)
        track_weight = SIGNAL_VARIANCE / (SIGNAL_VARIANCE + fit.histories.level_variance)
        expected_db = track_weight * fit.logged_db + (1 - track_weight) * np.median(hits.snr_db)
    else:
        track = estimate(flight, settings)
        fitted_db = db_from_signal(flight.antennas[flight.antenna], track.signal_predicted)
        sd_db = np.hypot(MODEL.noise_db / SCALE_PER_SD, MODEL.fading_db)
        threshold_db = np.quantile(hits.snr_db, WEAKEST_SHARE)
        expected_db = given_detection(fitted_db, sd_db, threshold_db)
    residual_db = np.clip(flight.snr_db - expected_db, -LARGEST_RESIDUAL_DB, LARGEST_RESIDUAL_DB)
    return np.array([expected_db, expected_db + _fading(flight, residual_db)])


def _fading(flight: Flight, residual_db: Array) -> Array:
    """Return the posterior mean of the fading at every detection, in dB, given the included residuals.

    On each antenna the fading is a Gauss-Markov process, so its prior precision Q is tridiagonal. The mean f solves
    (Q + W) f = W r, where the diagonal W is the precision of each residual r, or 0 where that is not included.
    """
    order = np.lexsort((flight.time_s, flight.antenna))
    lapse_s = np.maximum(np.diff(flight.time_s[order]), 0.01)
    same_antenna = np.diff(flight.antenna[order]) == 0
    correlation = np.where(same_antenna, np.exp(-lapse_s / FADING_S), 0.0)
    step_precision = 1 / (FADING_VARIANCE * (1 - correlation**2))
    reading_precision = flight.included[order] / SCATTER_VARIANCE

    from_previous = np.append(1 / FADING_VARIANCE, step_precision)
    from_next = np.append(correlation**2 * step_precision, 0)
    diagonal = from_previous + from_next + reading_precision
    above_diagonal = np.append(0, -correlation * step_precision)
    fading_db = np.empty(len(order))
    fading_db[order] = solveh_banded(np.array([above_diagonal, diagonal]), reading_precision * residual_db[order])
    return fading_db
