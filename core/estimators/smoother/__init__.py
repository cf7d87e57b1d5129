"""The default estimator: an iterated smoother over the whole flight, with the errors that detections share.

``evidence`` gathers detections and silences, ``prior`` says how birds move, ``factors`` score a track against
both, ``search`` finds the best few, and ``posterior`` turns those into an uncertainty. The numbers that shape
them are in ``core.constants``.
docs/smoother.md explains the whole.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ... import constants as const
from ...model.receiver import Z_MAX, signal_from_db
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...support.wording import listed
from ...tracks.faults import Code, Fault
from ...tracks.track import Track
from . import evidence, factors
from .posterior import Posterior
from .problem import workspace
from .search import STAGES, Search

DOUBT_DRAWS = 16


def given_detection(mean_db: Array, sd_db: Array | float, threshold_db: Array) -> Array:
    """The median reading, given that it was strong enough to be logged."""
    mean_db = np.maximum(mean_db, threshold_db - 3 * sd_db)
    return mean_db - sd_db * ndtri(ndtr((mean_db - threshold_db) / sd_db) / 2)


class Expectation(NamedTuple):
    """For each detection, in dB."""

    model_db: Array
    sd_db: Array
    logged_db: Array
    """Given that it was logged."""


class Fit:
    """A flight's solutions, and what they expect of each detection, excluded ones too."""

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.search = search = Search(flight, settings)
        self.solutions = search.run()
        self.posterior = Posterior.of(search, self.solutions)
        cells = evidence.single_cells(search.evidence.time_s, flight.time_s, flight.antenna)
        self._problem = search.problem(STAGES[-1])._replace(heard=cells, silent=search.evidence.silent[:0])
        self.model_db, self.sd_db, self.logged_db = self.expected(self.solutions[0].v)

    def expected(self, v: Array) -> Expectation:
        expected, cells = self._expect(v), self._problem.heard
        sd_db = np.sqrt(self.search.variance(cells, expected, STAGES[-1]))
        threshold_db = self.search.evidence.threshold_db[cells["antenna"]]
        return Expectation(expected["snr_db"], sd_db, given_detection(expected["snr_db"], sd_db, threshold_db))

    def costs(self) -> dict[str, float]:
        """What each factor charges the best solution, in nats."""
        best, problem = self.solutions[0], self.search.problem(STAGES[-1])
        assert best.work
        variance = self.search.variance(problem.heard, best.work.expected, STAGES[-1])
        given = problem, best.prior, best.v, variance, workspace(problem)
        return {factor.__name__: factor(*given) for factor in factors.FACTORS}

    def model_variance(self) -> Array:
        """How much ``model_db`` varies among the plausible tracks."""
        rng, modes = np.random.default_rng(0), self.posterior.modes
        chosen = rng.choice(len(modes), DOUBT_DRAWS, p=[mode.weight for mode in modes])
        return np.var([self._expect(self.solutions[n].v + modes[n].deviation(rng))["snr_db"] for n in chosen], axis=0)

    def _expect(self, v: Array) -> Array:
        work = workspace(self._problem)
        factors.readings(self._problem, self.solutions[0].prior, v, np.ones(len(self._problem.heard)), work)
        return work.expected


def estimate(flight: Flight, settings: Settings) -> Track:
    fit, antennas = Fit(flight, settings), flight.antennas[flight.antenna]
    error = flight.snr_db - fit.model_db
    error[(antennas["counts"] > 0) & (flight.signal >= Z_MAX) & (error < 0)] = 0
    fits = error**2 < const.OUTLIER_SDS**2 * (fit.sd_db**2 + evidence.rounding_variance(antennas, flight.signal))
    fitted = signal_from_db(antennas, fit.logged_db)
    return Track(
        flight,
        settings,
        fit.posterior.path(),
        fitted,
        fits & flight.included,
        _faults(flight, fits, fit.logged_db),
        fit.posterior,
    )


def _faults(flight: Flight, fits: Array, logged_db: Array) -> tuple[Fault, ...]:
    if (share := np.mean(~fits[flight.included])) > const.POOR_SHARE:
        misfits = f"{share:.0%} of the detections do not fit this track. Check v_max, the bearings and the clocks."
        return (Fault(Code.MISFIT, misfits),)
    tower, misfit = (
        flight.stations["station"].to_numpy()[flight.hits.antenna],
        (flight.snr_db - logged_db)[flight.included],
    )
    poor = [
        name
        for name in flight.towers
        if len(own := misfit[tower == name]) >= const.POOR_COUNT and np.median(np.abs(own)) > const.POOR_DB
    ]
    sentence = f"The track explains {listed(poor)} poorly. Check the clock and bearings there."
    return (Fault(Code.POOR_TOWER, sentence),) if poor else ()
