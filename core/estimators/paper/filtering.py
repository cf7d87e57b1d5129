"""The equations run in order over a flight, from one start or from each of many."""

from typing import NamedTuple

import numpy as np

from ...compiled import formula, kernel, map_on_cores, thread_count
from ...model.motion import XZ, X, Y
from ...model.propagation import snr_at
from ...model.receiver import power_variance, reading_from_snr
from ...support.arrays import Array
from . import equations
from .equations import START_VARIANCES, STATE_SIZE
from .readings import Readings
from .starts import RESTART_DIRECTIONS, restart

SOUND_VARIANCE = 1e14
"""A covariance with an entry this large has overflowed."""


class Estimates(NamedTuple):
    """A state and its covariance for each epoch."""

    state: Array
    covariance: Array

    def overflowed(self) -> Array:
        """Return whether each epoch's numbers have broken down."""
        sound = np.isfinite(self.state).all(axis=1) & (np.abs(self.covariance).max(axis=(1, 2)) < SOUND_VARIANCE)
        return ~sound

    def held(self) -> "Estimates":
        """Return the estimates with the last sound one in place of each that overflowed."""
        last_sound = np.maximum.accumulate(np.where(self.overflowed(), 0, np.arange(len(self.state))))
        return Estimates(self.state[last_sound], self.covariance[last_sound])


class Corrections(NamedTuple):
    """The terms of the update for each reading, with power in units of P0."""

    expected_snr: Array
    innovation: Array
    variance: Array
    cross_covariance: Array
    gain: Array


class Run(NamedTuple):
    """What the filter did from one start. A start or restart has NaN for its prediction and its corrections."""

    predicted: Estimates
    updated: Estimates
    corrections: Corrections


def search(data: Readings, starts: Array) -> Array:
    """Return δZ for a complete run from each start. It is infinite if the run broke down."""

    def misfits(batch: Array) -> Array:
        return _filter(data, batch, _blank_run(epochs=0, readings=len(data.snr)))

    return np.concatenate(map_on_cores(misfits, np.array_split(starts, thread_count())))


def filter_from(data: Readings, start: Array) -> Run:
    """Return every step of the filter from one state."""
    run = _blank_run(epochs=len(data.time_s), readings=len(data.snr))
    _filter(data, np.array([start], float), run)
    return run


def _blank_run(epochs: int, readings: int) -> Run:
    def blank(*shape: int) -> Array:
        return np.full(shape, np.nan)

    return Run(
        predicted=Estimates(blank(epochs, STATE_SIZE), blank(epochs, STATE_SIZE, STATE_SIZE)),
        updated=Estimates(blank(epochs, STATE_SIZE), blank(epochs, STATE_SIZE, STATE_SIZE)),
        corrections=Corrections(
            expected_snr=blank(readings),
            innovation=blank(readings),
            variance=blank(readings),
            cross_covariance=blank(readings, STATE_SIZE),
            gain=blank(readings, STATE_SIZE),
        ),
    )


@kernel
def _filter(data: Readings, starts: Array, run: Run) -> Array:
    """Filter from each start, and return each δZ. ``run`` receives the steps from the last start."""
    misfits = np.empty(len(starts))
    p = np.empty(STATE_SIZE)
    P = np.empty((STATE_SIZE, STATE_SIZE))
    before = np.empty(STATE_SIZE)
    points = np.empty((RESTART_DIRECTIONS, 2))
    fitted = np.empty(len(data.signal))
    for start in range(len(starts)):
        _copy_state(p, starts[start])
        for epoch in range(len(data.time_s)):
            if data.partner[epoch] < 0:
                equations.predict_state(p, data.T[epoch])
                equations.predict_covariance(P, data.T[epoch], data.Q[epoch])
                _record(run.predicted, epoch, p, P)
                _update(p, P, data, epoch, run.corrections)
            else:
                if epoch:
                    _copy_state(before, p)
                    restart(p, before, data, epoch, points)
                _reset_covariance(P)
            _record(run.updated, epoch, p, P)
            _fit_signals(fitted, p, data, epoch)
        misfits[start] = delta_z(fitted, data.signal, data.weight)
    return misfits


@formula
def _update(p: Array, P: Array, data: Readings, epoch: int, terms: Corrections) -> None:
    """Update the prediction with each reading of an epoch separately, and take the average."""
    rows = range(data.first[epoch], data.first[epoch + 1])
    for n in rows:
        PH = terms.cross_covariance[n]
        snr, H = equations.linearise(data.antennas[data.antenna[n]], p)
        equations.cross_covariance(PH, P, H)
        F = equations.innovation_variance(H, PH, power_variance(snr))
        equations.gain(terms.gain[n], PH, F * len(rows))  # each reading's share of the average
        terms.expected_snr[n] = snr
        terms.innovation[n] = equations.innovation(data.snr[n], snr)
        terms.variance[n] = F
    for n in rows:
        equations.update_state(p, terms.gain[n], terms.innovation[n])
        equations.update_covariance(P, terms.gain[n], terms.cross_covariance[n])


@formula
def _fit_signals(fitted: Array, p: Array, data: Readings, epoch: int) -> None:
    """Set Ẑ for each reading of an epoch, from the state after it."""
    for n in range(data.first[epoch], data.first[epoch + 1]):
        antenna = data.antennas[data.antenna[n]]
        fitted[n] = reading_from_snr(antenna, snr_at(antenna, p[X], p[Y], p[XZ] * p[XZ]))


@formula
def delta_z(fitted: Array, signal: Array, weight: Array) -> float:
    """Equation 43: return δZ, the root of the mean of (Ẑ - Z)² over time, or infinity if Ẑ is not finite."""
    mean_square = 0.0
    for n in range(len(signal)):
        mean_square += weight[n] * (fitted[n] - signal[n]) ** 2
    return np.sqrt(mean_square) if np.isfinite(mean_square) else np.inf


@formula
def _reset_covariance(P: Array) -> None:
    for i in range(STATE_SIZE):
        for j in range(STATE_SIZE):
            P[i, j] = START_VARIANCES[i] if i == j else 0.0


@formula
def _record(estimates: Estimates, epoch: int, p: Array, P: Array) -> None:
    """Keep an estimate, if there are rows to keep it in. The search has none."""
    if len(estimates.state):
        _copy_state(estimates.state[epoch], p)
        for i in range(STATE_SIZE):
            _copy_state(estimates.covariance[epoch, i], P[i])


@formula
def _copy_state(target: Array, source: Array) -> None:
    for i in range(STATE_SIZE):
        target[i] = source[i]
