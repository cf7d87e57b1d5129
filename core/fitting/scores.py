"""Scores of the smoother's settings on one flight, as minus a log probability: lower is better.

Each samples the flight, and sums up what the signals say as a normal likelihood about those draws. Under the paper's
linear movement model the rest is then exact, and a hundred times quicker than sampling afresh.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..estimators import ground
from ..estimators.listening import Heard, given_detection
from ..estimators.sampler import density as d
from ..estimators.sampler import problem
from ..estimators.sampler.sample import Sample
from ..estimators.sampler.tempering import Island
from ..estimators.solver import SOLVER
from ..model.linear_movement import LinearMovement, linear_movement
from ..model.observation import SCALE_PER_SD
from ..model.parameters import MODEL
from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array, runs
from .cross_validation import hidden_blocks

CLEAR_GAIN = 3.0
"""A gain in log likelihood is clear above this, which is about the edge of a 95% region for two parameters."""
CLEAR_FALL = 0.01
"""The error in hidden readings must also fall by this share, which is about 0.03 dB."""
RESAMPLED_AT = 0.7
"""The draws are made afresh once the logarithm of β, σ or σzz has moved this far."""


class Gain(NamedTuple):
    is_clear: bool
    sentence: str


def likelihood_gain(gain: float, bumps: float, subject: str) -> Gain:
    """Judge a rise in a log likelihood that has bumps of some size. ``subject`` starts the sentence."""
    direction = "rose" if gain >= 0 else "fell"
    return _judged(f"{subject} {direction} by {abs(gain):.1f}", gain, bumps)


def held_out_gain(gain: float, worth: float, bumps: float) -> Gain:
    """Judge a fall in ``held_out_cost``."""
    change = np.expm1(-gain / worth)
    direction = "fell" if change <= 0 else "rose"
    words = f"The error in predicting hidden readings {direction} by {abs(change):.1%}"
    return _judged(words, gain if -change >= CLEAR_FALL else 0, bumps)


def _judged(words: str, gain: float, bumps: float) -> Gain:
    if gain > CLEAR_GAIN * bumps:
        return Gain(is_clear=True, sentence=f"{words}, which is clear.")
    if gain > CLEAR_GAIN:
        return Gain(is_clear=False, sentence=f"{words}, but the score is so rough that this may be chance.")
    return Gain(is_clear=False, sentence=f"{words}, which is too little to matter.")


def held_out_cost(errors_db: list[Array], worth: float) -> float:
    """Return minus the Laplace log likelihood of some errors, which count as ``worth`` independent ones."""
    smoothed_errors_db = np.hypot(np.concatenate(errors_db), 0.5)
    return float(worth * np.log(smoothed_errors_db.mean()))


def flown(heard: Heard) -> slice:
    """Return the steps of the best heard stretch between stays. It may be empty."""
    histories = ground.infer(heard)
    staying = histories.staying(histories.p_sitting > 0.5)
    stretches = [slice(start, stop) for start, stop in runs(~staying)]
    return max(stretches, key=lambda steps: histories.heard[steps].sum(), default=slice(0, 0))


def _steps_to_fit(heard: Heard) -> slice:
    """Return the steps that were flown, or all the steps if those are too few."""
    steps = flown(heard)
    if steps.stop - steps.start > 2:
        return steps
    return slice(0, len(heard.time_s))


def with_clocks_held(flight: Flight, settings: Settings) -> Flight:
    """Return the flight with each uncertain clock's times corrected by the posterior mean of that clock's error.

    A clock's error shifts the track by its velocity. That product has no normal likelihood, and would pass for agility.
    """
    if flight.clocks_held:
        return flight
    clock_mean_s, clock_covariance = flight.clock_errors
    if not clock_covariance.any():
        return flight
    heard = Heard.from_flight(flight, settings)
    task = problem.travelling(heard, _steps_to_fit(heard))
    with np.errstate(all="ignore"):
        draws = Island(task, SOLVER.one_route, settings.rng()).run()

    tower = flight.antennas["tower"]
    observations = task.problem.observations
    was_heard = observations["heard"] > 0
    heard_towers = tower[task.observed.antenna[was_heard]]
    clock_rows = observations["rows"][was_heard, d.CLOCK]
    correction_s = -clock_mean_s
    correction_s[heard_towers] = draws[clock_rows].mean(axis=1)

    time_s = flight.time_s + correction_s[tower[flight.antenna]]
    order = np.argsort(time_s, kind="stable")
    excluded = None if flight.excluded is None else flight.excluded[order]
    return flight.part(order, time_s=time_s[order], excluded=excluded, clocks_held=True)


def _symmetric(values: Array, first: Array, base: Array) -> sparse.sparray:
    """Build the whole matrix from skyline storage, where entry (i, j) is values[base[i] + j] for first[i] ≤ j ≤ i."""
    diagonal = np.arange(len(first))
    rows = np.repeat(diagonal, diagonal - first + 1)
    columns = np.arange(len(values)) - base[rows]
    lower = sparse.csc_array((values, (rows, columns)))
    return lower + sparse.tril(lower, -1).T


class _Linearised:
    """A flight's signals as a normal likelihood of the sampler's variables.

    Later calls may vary the movement settings. The signal noise stays as it was first given.
    """

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.heard = Heard.from_flight(with_clocks_held(flight, settings), settings)
        self.steps = _steps_to_fit(self.heard)
        self._sample(settings)

    def move_to(self, settings: Settings) -> None:
        """Draw the flight afresh if ``settings`` are far from those under which it was last drawn."""
        ratios = [getattr(settings, name) / getattr(self.heard.settings, name) for name in ("beta", "sigma", "sigma_z")]
        if np.abs(np.log(ratios)).max() > RESAMPLED_AT:
            self._sample(settings)

    def _sample(self, settings: Settings) -> None:
        """Draw the flight afresh, with one island, which is likelier than several to keep to one route.

        Sets the draws' ``mean``, and the ``gradient`` and ``curvature`` of the signals' cost, averaged over the draws.
        ``noise_db`` is the setting, or the draws' own where that is 0.
        """
        self.heard = self.heard._replace(settings=settings)
        self.task = problem.travelling(self.heard, self.steps)
        posterior = self.task.problem
        with np.errstate(all="ignore"):
            island = Island(self.task, SOLVER.one_route, settings.rng())
            draws = island.run()
        draw_count = draws.shape[1]

        # The linear movement model has no speed scale, so that is multiplied into the positions.
        positions = np.append(posterior.knot + d.X, posterior.knot + d.Y)
        draws[positions] *= np.exp(draws[posterior.speed_scale])
        draws[posterior.speed_scale] = 0

        work = island.work._replace(metric=np.zeros(posterior.sparsity.size))
        work.gradient[:] = 0
        for particles in np.hsplit(draws, SOLVER.one_route.last_moves):
            island.unknowns = particles
            for _, batch in island.batches(work):
                d.signals(posterior, np.arange(len(posterior.observations)), batch, 1.0, work)
        self.mean = draws[:-1].mean(axis=1, dtype=float)
        self.gradient = work.gradient[:-1].sum(axis=1) / draw_count
        self.curvature = _symmetric(work.metric / draw_count, posterior.sparsity.first, posterior.sparsity.base)

        noise_row = posterior.observations["rows"][0, d.NOISE]
        log_noise = np.log(MODEL.noise_db / SCALE_PER_SD) + draws[noise_row]
        self.noise_db = settings.noise_db or float(np.exp(log_noise.mean()))

    def _movement(self, settings: Settings) -> LinearMovement:
        knot_rows = self.task.problem.knot
        rows = knot_rows + d.X, knot_rows + d.Y, knot_rows + d.LOG_Z
        return linear_movement(self.task.time_s, rows, self.mean, settings.motion, settings.z0)

    def solved(self, settings: Settings) -> tuple[Array, float]:
        """Return the posterior mean, and minus the log evidence, under the movement model of ``settings``.

        The movement's cost is ½ |F v − b|² for the variables v. The whole cost is then quadratic, so one Newton step
        from the draws' mean reaches its minimum.
        """
        F, b, log_det = self._movement(settings)
        posterior = self.task.problem
        is_speed_scale = np.arange(len(self.mean)) == posterior.speed_scale
        precision = np.where(is_speed_scale, 1e9, posterior.precision)
        error = F @ self.mean - b
        gradient = self.gradient + F.T @ error + precision * self.mean
        matrix = sparse.csc_array(self.curvature + F.T @ F + sparse.diags_array(precision))
        factors = splu(matrix, "NATURAL", diag_pivot_thresh=0)
        step = -factors.solve(gradient)
        posterior_log_det = np.log(np.abs(factors.U.diagonal())).sum()
        cost = error @ error + gradient @ step + posterior_log_det
        return self.mean + step, float(cost / 2 - log_det)


class Likelihood(_Linearised):
    """The marginal likelihood, with the track and the shared errors integrated out."""

    worth = 1.0

    @staticmethod
    def judged(gain: float, _: float, bumps: float) -> Gain:
        return likelihood_gain(gain, bumps, "The log likelihood of the signals")

    def __call__(self, settings: Settings) -> float:
        _, cost = self.solved(settings)
        return cost


class HeldOut:
    """The error in predicting hidden blocks from the track alone, read as a Laplace log likelihood."""

    FOLDS = 4
    INDEPENDENT_PER_BLOCK = 2.0
    judged = staticmethod(held_out_gain)

    def __init__(self, flight: Flight, settings: Settings) -> None:
        flight = with_clocks_held(flight, settings)
        self.flight = flight
        self.hidden, blocks = hidden_blocks(flight, self.FOLDS)
        self.folds = [_Linearised(replace(flight, excluded=~flight.included | part), settings) for part in self.hidden]
        # The number of independent readings that the hidden ones are taken to be worth.
        self.worth = self.INDEPENDENT_PER_BLOCK * blocks

    def __call__(self, settings: Settings) -> float:
        errors: list[Array] = [np.zeros(1)]
        for fold, hidden in zip(self.folds, self.hidden, strict=True):
            heard = fold.heard
            rows = np.flatnonzero(hidden & (fold.steps.start <= heard.step) & (heard.step < fold.steps.stop))
            if not len(rows):
                continue
            mean, _ = fold.solved(settings)
            variables = np.append(mean, 0).astype(np.float32)
            level_db = Sample(fold.task, variables[:, None]).levels(heard, rows)[:, 0]
            threshold_db = heard.threshold_db[self.flight.antenna[rows]]
            predicted_db = given_detection(level_db, fold.noise_db, threshold_db)
            errors.append(predicted_db - self.flight.snr_db[rows])
        return held_out_cost(errors, self.worth)

    def move_to(self, settings: Settings) -> None:
        for fold in self.folds:
            fold.move_to(settings)


CRITERIA: dict[str, type[Likelihood | HeldOut]] = {"likelihood": Likelihood, "cross-validation": HeldOut}
