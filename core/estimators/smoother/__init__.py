"""The default estimator: an iterated smoother over the whole flight, with the errors that detections share.

The ``ground`` model first finds the stays, and ``seated`` places those that several towers hear. For the rest,
``evidence`` gathers detections and silences, ``prior`` says how birds move, ``factors`` score a track against both,
and ``search`` finds the best few. ``exploration`` fits many ``reruns`` of the flight, and ``posterior`` turns those
into an uncertainty. ``whole`` joins the parts. The numbers that shape them are in ``core.constants``.
docs/smoother.md explains the whole.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...model.receiver import Z_MAX, signal_from_db
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ...support.wording import listed
from ...tracks.faults import Code, Fault
from ...tracks.track import Track
from .. import ground
from ..ground import Histories
from ..listening import given_detection, thresholds
from . import evidence, exploration, seated
from .posterior import Posterior
from .search import HASTY, STAGES, Search
from .solver import factors
from .solver.problem import workspace
from .whole import Whole

DOUBT_DRAWS, GLANCE_DRAWS = 16, 40


class Expectation(NamedTuple):
    """For each detection, in dB."""

    model_db: Array
    sd_db: Array
    logged_db: Array
    """Given that it was logged."""


class Fit:
    """The solutions for the parts of a flight that were flown, and what they expect of each detection."""

    def __init__(
        self,
        flight: Flight,
        settings: Settings,
        histories: Histories | None = None,
        way: type[Search] = Search,
        hasty: bool = False,
    ) -> None:
        histories = histories or ground.infer(flight, settings)
        self.flown = ~histories.staying[histories.step]
        self.search = search = way(flight, settings, histories)
        self.solutions = search.run(HASTY if hasty else STAGES)
        cells = evidence.single_cells(search.evidence.time_s, flight.time_s, flight.antenna)
        self._problem = search.problem(STAGES[-1])._replace(heard=cells, silent=search.evidence.silent[:0])

    @classmethod
    def all_flown(cls, flight: Flight, settings: Settings, way: type[Search] = Search, hasty: bool = False) -> "Fit":
        """With no search for stays."""
        return cls(flight, settings, Histories.in_flight(flight, ground.steps(flight)), way, hasty)

    def expected(self, v: Array) -> Expectation:
        expected, cells = self._expect(v), self._problem.heard
        sd_db = np.sqrt(self.search.variance(cells, expected, STAGES[-1], whole=True))
        threshold_db = self.search.evidence.threshold_db[cells["antenna"]]
        return Expectation(expected["snr_db"], sd_db, given_detection(expected["snr_db"], sd_db, threshold_db))

    def posterior(self, progress: Progress | None) -> Posterior:
        """With no ``progress``, only a first look: the normal approximation at the best solution."""
        if progress:
            self.solutions, states = exploration.explore(self.search, self.solutions, progress)
        else:
            states = exploration.states_of(self.solutions[0], self._near(GLANCE_DRAWS))[None]
        return Posterior.of(self.search, self.solutions[0].states, states)

    def _near(self, count: int) -> Array:
        return exploration.about(self.solutions[0], count, 1, self.search.settings.rng())

    def costs(self) -> dict[str, float]:
        """What each factor charges the best solution, in nats."""
        best, problem = self.solutions[0], self.search.problem(STAGES[-1])
        assert best.work
        variance = self.search.variance(problem.heard, best.work.expected, STAGES[-1])
        given = problem, best.prior, best.v, variance, workspace(problem)
        return {factor.__name__: factor(*given) for factor in factors.FACTORS}

    def model_variance(self) -> Array:
        """How much ``model_db`` varies among the plausible tracks."""
        return np.var([self._expect(v)["snr_db"] for v in self._near(DOUBT_DRAWS)], axis=0)

    def _expect(self, v: Array) -> Array:
        work = workspace(self._problem)
        factors.readings(self._problem, self.solutions[0].prior, v, np.ones(len(self._problem.heard)), work)
        return work.expected


def _with_seats_refitted(
    flight: Flight, settings: Settings, histories: Histories, progress: Progress | None
) -> Histories:
    for steps, rows in list(seated.crossed(flight, histories)):
        fit = Fit.all_flown(flight.within(rows), settings, seated.Seated, not progress)
        draws = fit.posterior(progress).draws(const.STAY_DRAWS, settings.rng()).at(histories.time_s[steps])
        histories = replace(histories)  # without what it had worked out from the old places
        histories.place[steps] = (draws.x + 1j * draws.y).T - histories.centre[steps, None]
        histories.height_m[steps] = draws.altitude_m.T - flight.surface_m
        histories.model_db[rows], histories.sd_db[rows], _ = fit.expected(fit.solutions[0].v)
    return histories


class Explanation:
    """A whole flight, with what is expected of each detection, excluded ones too."""

    def __init__(self, flight: Flight, settings: Settings, progress: Progress | None = None) -> None:
        plain = ground.infer(flight, settings)
        self.ground = histories = _with_seats_refitted(flight, settings, plain, progress)
        self.reseated = histories is not plain
        self.staying = histories.staying[histories.step]
        self.air = None if histories.staying[1:].all() else Fit(flight, settings, histories, hasty=not progress)
        self.posterior = self.air.posterior(progress) if self.air else None
        threshold_db = thresholds(flight.hits, flight.antennas)[flight.antenna]
        sitting = (
            histories.model_db,
            histories.sd_db,
            given_detection(histories.model_db, histories.sd_db, threshold_db),
        )
        flying = self.air.expected(self.air.solutions[0].v) if self.air else sitting
        self.model_db, self.sd_db, self.logged_db = np.where(self.staying, sitting, flying)

        antennas, error = flight.antennas[flight.antenna], flight.snr_db - self.model_db
        error[(antennas["counts"] > 0) & (flight.signal >= Z_MAX) & (error < 0)] = 0
        variance = self.sd_db**2 + evidence.rounding_variance(antennas, flight.signal)
        self.fits = error**2 < const.OUTLIER_SDS**2 * variance

    def model_variance(self) -> Array:
        """How much ``model_db`` varies among the plausible tracks."""
        sitting = np.maximum(self.ground.sd_db**2 - const.SITTING_SD_DB**2, 0)
        return np.where(self.staying, sitting, self.air.model_variance() if self.air else 0)


def estimate(flight: Flight, settings: Settings, progress: Progress | None = unwatched) -> Track:
    """Hits that are rejected at either end have still stretched the fit, so it is then made again without them.

    With no ``progress`` the posterior is not explored, and the track is pending.
    """
    kept, part = slice(0, len(flight)), flight
    while True:
        found = Explanation(part, settings, progress)
        used = found.fits & part.included
        first, last = np.flatnonzero(used if used.any() else part.included)[[0, -1]]
        span_s = part.time_s[first], part.time_s[last]
        if part is not flight or part.duration_s - np.ptp(span_s) <= const.LOOSE_END_S:
            break
        kept = slice(first, last + 1)
        part = flight.within(kept)

    whole = Whole(found.ground, found.posterior, span_s, settings.v_max, part.surface_m)
    accepted, fits = np.zeros((2, len(flight)), bool)
    logged_db = thresholds(flight.hits, flight.antennas)[flight.antenna]
    accepted[kept], fits[kept], logged_db[kept] = used, found.fits, found.logged_db
    flown = np.ones(len(flight), bool)
    flown[kept] = ~found.staying
    stays = tuple(stay for stay in found.ground.stays if stay.end_s >= span_s[0] and stay.start_s <= span_s[1])
    fitted = signal_from_db(flight.antennas[flight.antenna], logged_db)
    return Track(
        flight,
        settings,
        whole.path(),
        fitted,
        accepted,
        _faults(flight, fits, flown, logged_db),
        whole,
        stays,
        pending=progress is None and (found.air is not None or found.reseated),
    )


def _faults(flight: Flight, fits: Array, flown: Array, logged_db: Array) -> tuple[Fault, ...]:
    if (share := np.mean(~fits[flight.included])) > const.POOR_SHARE:
        misfits = f"{share:.0%} of the detections do not fit this track. Check v_max, the bearings and the clocks."
        return (Fault(Code.MISFIT, misfits),)
    rows = flight.included & flown
    tower, misfit = flight.stations["station"].to_numpy()[flight.antenna[rows]], (flight.snr_db - logged_db)[rows]
    poor = [
        name
        for name in flight.towers
        if len(own := misfit[tower == name]) >= const.POOR_COUNT and np.median(np.abs(own)) > const.POOR_DB
    ]
    sentence = f"The track explains {listed(poor)} poorly. Check the clock and bearings there."
    return (Fault(Code.POOR_TOWER, sentence),) if poor else ()
