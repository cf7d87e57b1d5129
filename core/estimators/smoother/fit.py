"""Fitting a flight with the smoother, and judging which of its detections the fit explains."""

from typing import NamedTuple

import numpy as np

from ...model.receiver import Z_MAX, signal_from_db
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ...support.times import in_words
from ...support.wording import listed
from ...tracks.faults import Code, Fault
from ...tracks.track import Track
from .. import stillness
from ..histories import Histories
from ..listening import Heard, given_detection, rounding_variance
from ..sampler import problem
from ..sampler.sample import Sample
from ..solver import SOLVER, Effort
from . import anchor, anchors
from .posterior import Posterior

OUTLIER_SDS = 3.5
"""A reading farther out than this is marked as not used."""
POOR_SHARE = 0.2
"""A track does not fit if more than this share of its hits are unused."""
POOR_DB = 6.0
"""A tower is explained poorly if its median residual is larger than this."""
POOR_COUNT = 10
"""It takes so many readings to judge a tower."""


class Explanation(NamedTuple):
    """A flight's detections, and the posterior draws that explain them."""

    heard: Heard
    histories: Histories

    @classmethod
    def from_flight(
        cls, flight: Flight, settings: Settings, effort: Effort, progress: Progress = unwatched
    ) -> "Explanation":
        shares = anchors.around(settings, origin=flight.settings().sliders)
        sampled = [anchor.sampled(flight, values, effort, progress) for values in shares]
        parts = [anchor.followed(at_anchor, settings.sliders) for at_anchor in sampled]
        return cls(sampled[0].heard, Histories.mixed(parts, list(shares.values())))

    @property
    def sd_db(self) -> Array:
        """The standard deviation of each reading about its level."""
        flight = self.heard.flight
        rounding = rounding_variance(flight.antennas[flight.antenna], flight.signal)
        # Draws that take a reading for false differ widely about its level, and that must not make it fit.
        suspect = flight.included & (self.heard.cells["false"][self.heard.cell] > 0)
        level_variance = np.minimum(self.histories.level_variance, np.where(suspect, POOR_DB**2, np.inf))
        return np.sqrt(self.heard.scatter_db[flight.antenna] ** 2 + level_variance + rounding)

    @property
    def logged_db(self) -> Array:
        """What is expected of each detection, excluded ones too, given that it was logged."""
        heard = self.heard
        antenna = heard.flight.antenna
        return given_detection(self.histories.level_db, heard.scatter_db[antenna], heard.threshold_db[antenna])


def estimate(flight: Flight, settings: Settings, progress: Progress = unwatched, effort: Effort | None = None) -> Track:
    fit = Explanation.from_flight(flight, settings, effort or SOLVER.full, progress)
    antennas = flight.antennas[flight.antenna]
    error_db = flight.snr_db - fit.histories.level_db
    saturated = (antennas["counts"] > 0) & (flight.signal >= Z_MAX)
    error_db[saturated & (error_db < 0)] = 0
    fits = np.abs(error_db) < OUTLIER_SDS * fit.sd_db
    used = fits & flight.included

    posterior = Posterior.from_histories(fit.heard, fit.histories, settings, used)
    expected_db = fit.logged_db
    stays = tuple(
        stay._replace(still_s=stillness.still_since_s(flight, stay.start_s, stay.end_s)) for stay in posterior.stays
    )
    in_flight = ~posterior.staying[fit.heard.step]
    misfits = _too_many_outliers(flight, fits) or _poor_towers(flight, in_flight, expected_db)
    still_tags = tuple(_still_tag(stay.still_s) for stay in stays if np.isfinite(stay.still_s))
    return Track(
        flight=flight,
        settings=settings,
        path=posterior.path,
        signal_predicted=signal_from_db(antennas, expected_db),
        used=used,
        faults=misfits + still_tags,
        ensemble=posterior,
        stays=stays,
    )


def log_evidence(flight: Flight, settings: Settings) -> float:
    """Return the log marginal likelihood of the signals, if the bird travelled all the way."""
    task = problem.travelling(Heard.from_flight(flight, settings))
    return Sample.draw(task, SOLVER.one_route, settings.rng()).log_evidence


def _too_many_outliers(flight: Flight, fits: Array) -> tuple[Fault, ...]:
    share = np.mean(~fits[flight.included])
    if share > POOR_SHARE:
        sentence = f"{share:.0%} of the detections do not fit this track. Check v_max, the bearings and the clocks."
        return (Fault(Code.MISFIT, sentence),)
    return ()


def _poor_towers(flight: Flight, in_flight: Array, expected_db: Array) -> tuple[Fault, ...]:
    rows = flight.included & in_flight
    tower = flight.stations["station"].to_numpy()[flight.antenna[rows]]
    residual_db = (flight.snr_db - expected_db)[rows]
    poor = []
    for name in flight.towers:
        at_tower_db = residual_db[tower == name]
        if len(at_tower_db) >= POOR_COUNT and np.median(np.abs(at_tower_db)) > POOR_DB:
            poor.append(name)
    if not poor:
        return ()
    return (Fault(Code.POOR_TOWER, f"The track explains {listed(poor)} poorly. Check the clock and bearings there."),)


def _still_tag(since_s: float) -> Fault:
    sentence = f"The tag may have lain still from about {in_words(since_s)} UTC: it fell off, or the bird died."
    return Fault(Code.STILL_TAG, sentence)
