"""The default estimator: an iterated smoother over the whole flight, with the errors that detections share.

``evidence`` gathers detections and silences, ``prior`` says how birds move, ``objective`` scores a
track against both, ``search`` finds the best few, and ``posterior`` turns those into an uncertainty.
docs/smoother.md explains the whole.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...model.receiver import Z_MAX, signal_from_db
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...support.wording import listed
from ...tracks.faults import Code, Fault
from ...tracks.track import Track
from . import evidence, objective
from .posterior import Posterior
from .search import STAGES, Search

OUTLIER_SDS = 3.5
POOR_SHARE, POOR_DB = 0.2, 6.0
DOUBT_DRAWS = 16


def given_detection(mean_db: Array, sd_db: Array | float, threshold_db: Array) -> Array:
    """The median reading, given that it was strong enough to be logged."""
    mean_db = np.maximum(mean_db, threshold_db - 3 * sd_db)
    return mean_db - sd_db * ndtri(ndtr((mean_db - threshold_db) / sd_db) / 2)


class Fit:
    """A flight's solutions, and what they expect of each detection, excluded ones too."""

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.search = search = Search(flight, settings)
        self.solutions = search.run()
        self.posterior = Posterior.of(search, self.solutions)
        cells = evidence.single_cells(search.evidence.time_s, flight.time_s, flight.antenna)
        self._problem = search.problem(STAGES[-1])._replace(heard=cells, silent=search.evidence.silent[:0])
        self.model_db, self.sd_db, self.logged_db = self.expected(self.solutions[0].v)

    def expected(self, v: Array) -> tuple[Array, Array, Array]:
        """For each detection: the model's dB, its standard deviation, and the dB given that it was logged."""
        fit, cells = self._expect(v), self._problem.heard
        sd_db = np.sqrt(self.search.variance(cells, fit, STAGES[-1]))
        return fit[:, 0], sd_db, given_detection(fit[:, 0], sd_db, self.search.evidence.threshold_db[cells["antenna"]])

    def model_variance(self) -> Array:
        """How much ``model_db`` varies among the plausible tracks."""
        rng, modes = np.random.default_rng(0), self.posterior.modes
        chosen = rng.choice(len(modes), DOUBT_DRAWS, p=[mode.weight for mode in modes])
        return np.var([self._expect(self.solutions[n].v + modes[n].deviation(rng))[:, 0] for n in chosen], axis=0)

    def _expect(self, v: Array) -> Array:
        work = objective.workspace(self._problem)
        objective.detections(self._problem, v, np.ones(len(self._problem.heard)), work)
        return work.fit


def estimate(flight: Flight, settings: Settings) -> Track:
    fit, antennas = Fit(flight, settings), flight.antennas[flight.antenna]
    error = flight.snr_db - fit.model_db
    error[(antennas["counts"] > 0) & (flight.signal >= Z_MAX) & (error < 0)] = 0
    fits = error**2 < OUTLIER_SDS**2 * (fit.sd_db**2 + evidence.rounding_variance(antennas, flight.signal))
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
    if (share := np.mean(~fits[flight.included])) > POOR_SHARE:
        misfits = f"{share:.0%} of the detections do not fit this track. Check v_max, the bearings and the clocks."
        return (Fault(Code.MISFIT, misfits),)
    tower, misfit = (
        flight.stations["station"].to_numpy()[flight.hits.antenna],
        (flight.snr_db - logged_db)[flight.included],
    )
    poor = [
        name for name in flight.towers if len(own := misfit[tower == name]) >= 10 and np.median(np.abs(own)) > POOR_DB
    ]
    sentence = f"The track explains {listed(poor)} poorly. Check the clock and bearings there."
    return (Fault(Code.POOR_TOWER, sentence),) if poor else ()
