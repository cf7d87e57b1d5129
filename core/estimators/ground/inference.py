"""Drawing a bird's behaviour and place during each visit, and entering those draws into the flight's histories."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...compiled import map_on_cores, thread_count
from ...model import behaviour
from ...model.behaviour import LOCAL, SITTING, TRAVEL
from ...support.arrays import Array
from ..histories import Histories
from ..listening import Heard
from ..solver import SOLVER
from . import chain, hearing, mesh, positions, visits
from .visits import Visit

ROUGH_DRAWS = 32
"""Enough to tell a stay from a flight."""
LEAST_AUDIBLE = 0.01
"""This is added to each behaviour's chance of being heard, which the prior is divided by."""
CLEARLY_LIKELIER = 0.05
"""A visit takes a step from a better heard one if it raises the chance of sitting by more than this."""
LEVEL_DRAWS = 16
"""So many of the draws give each detection's expected level."""
FADED_STEPS = 3
"""A bird that flies off is not cut short while loud, so this many silent steps are weighed after its last."""


class _VisitDraws(NamedTuple):
    visit: Visit
    likelihood: chain.Likelihood
    antennas: Array
    """The flight's antennas that the likelihood's rows stand for."""
    first_chances: Array
    """The prior chance of each behaviour at the visit's first step."""
    states: Array
    """By step and draw, the state on the mesh."""
    place: Array
    """By step and draw, x + iy on the flight's plane."""


def infer(heard: Heard, draws: int = ROUGH_DRAWS) -> Histories:
    """Draw histories of the bird's behaviour and place. Outside its visits to sites, it is taken to travel."""
    histories = Histories.travelling(heard, draws)
    all_visits = visits.find(heard)
    for first in range(0, len(all_visits), thread_count()):
        batch = all_visits[first : first + thread_count()]
        for drawn in map_on_cores(partial(_draw_visit, heard, draws), batch):
            _enter(drawn, heard, histories)
    return histories


def _draw_visit(heard: Heard, draws: int, visit: Visit) -> _VisitDraws:
    """Draw histories of the bird's behaviour and place during one visit."""
    flight = heard.flight
    settings = heard.settings
    rng = settings.rng(0, visit.steps.start)
    likelihood, antennas = hearing.likelihood(heard, visit)
    ashore = positions.ashore(flight, visit.site, settings)
    place_prior = positions.chances(flight, visit.site, ashore)
    transition = mesh.step(settings, ashore)
    silence_cost = likelihood.all_silent.ravel()[mesh.VIEW]

    ending = np.where(mesh.BEHAVIOUR == TRAVEL, visit.departure_odds_factor, 1)
    if visit.departure_odds_factor > 1:
        for _ in range(FADED_STEPS):
            ending = transition.move.backwards(transition.mix.backwards(ending * np.exp(-silence_cost)))

    # A flight begins with a detection, so the behaviours' shares are those among the birds that would be heard.
    given_behaviour = _first_step(heard, visit, place_prior)
    p_silent = np.exp(-silence_cost / SOLVER.step_weight)
    audible = np.bincount(mesh.BEHAVIOUR, given_behaviour * (1 - p_silent)) + LEAST_AUDIBLE
    first_chances = mesh.shares(behaviour.initial_chances(visit.stays) / (1 if visit.steps.start else audible))
    prior = given_behaviour * first_chances[mesh.BEHAVIOUR]
    prior[mesh.BEHAVIOUR == SITTING] *= positions.room_to_sit(flight, visit.site, ashore)
    states = chain.histories(transition, mesh.shares(prior), ending, likelihood, draws, rng)

    place = _places(states)
    step_was_heard = np.isin(np.arange(visit.steps.start, visit.steps.stop), visit.heard)
    at_site = flight.antennas[heard.sites == visit.site]
    moved = positions.with_shared_errors(
        place,
        heard_sitting=(mesh.BEHAVIOUR[states] == SITTING) & step_was_heard[:, None],
        likelihood=likelihood,
        place_prior=place_prior,
        level_sd_db=np.hypot(flight.power_sd_db(settings.gain_sd_db), at_site["gain_sd"].mean()),
        turn_sd=at_site["turn_sd"].mean(),
        rng=rng,
    )
    place = np.where(mesh.BEHAVIOUR[states] == TRAVEL, place, moved)
    return _VisitDraws(
        visit=visit,
        likelihood=likelihood,
        antennas=antennas,
        first_chances=first_chances,
        states=states,
        place=visit.site + place,
    )


def _places(states: Array) -> Array:
    """Return the states' places from the site, by step and draw, smoothed where the bird flies.

    Beyond the mesh, a bird is left where it was last known, or is first.
    """
    place = mesh.PLACE[mesh.VIEW].astype(np.complex64)[states]
    known = np.isfinite(place)
    steps = np.arange(len(known), dtype=np.int32)[:, None]
    last_known = np.maximum.accumulate(np.where(known, steps, 0), axis=0)
    first_known = known.argmax(axis=0).astype(np.int32)
    place = np.nan_to_num(np.take_along_axis(place, np.maximum(last_known, first_known), axis=0), copy=False)
    smoothed = uniform_filter1d(place, 3, axis=0, mode="nearest")
    return np.where(mesh.BEHAVIOUR[states] == SITTING, place, smoothed)


def _first_step(heard: Heard, visit: Visit, place_prior: Array) -> Array:
    """Return the chance of each state at the visit's first step, given its behaviour."""

    def in_the_air(flying: int) -> Array:
        by_height, _ = mesh.heights(flying, heard.settings)
        centre, scale_m = heard.start_prior(visit.site, flying)
        return np.outer(by_height, positions.near(mesh.AIR, centre - visit.site, scale_m))

    beyond = np.array([visit.steps.start > 0])
    travelling = np.tile(in_the_air(TRAVEL).ravel(), mesh.HEADINGS) / mesh.HEADINGS
    by_cover, _ = mesh.heights(SITTING, heard.settings)
    sitting = np.outer(by_cover, place_prior)
    launching = np.zeros(mesh.POINTS)
    return np.concatenate([beyond, travelling, in_the_air(LOCAL), sitting, launching], axis=None)


def _enter(drawn: _VisitDraws, heard: Heard, histories: Histories) -> None:
    """Enter a visit's draws at the steps that are free, or where they make sitting clearly likelier than it was."""
    visit = drawn.visit
    steps = np.arange(visit.steps.start, visit.steps.stop)
    behaviours = mesh.BEHAVIOUR[drawn.states]
    views = mesh.VIEW[drawn.states]
    p_sitting = (behaviours == SITTING).mean(axis=1)
    p_sitting_so_far = (histories.behaviour[visit.steps] == SITTING).mean(axis=1)
    better = np.isnan(histories.site[steps]) | (p_sitting - p_sitting_so_far > CLEARLY_LIKELIER)

    taken = steps[better]
    histories.behaviour[taken] = behaviours[better]
    histories.place[taken] = drawn.place[better]
    histories.height_m[taken] = mesh.HEIGHT_M[views[better]]
    histories.site[taken] = visit.site
    if steps[0] == 0 and better[0]:
        histories.first_chances[:] = drawn.first_chances
    if histories.departure_odds_factor[steps[-1]] == 1:
        histories.departure_odds_factor[steps[-1]] = visit.departure_odds_factor

    detections = np.flatnonzero(np.isin(heard.step, taken))
    antenna = np.searchsorted(drawn.antennas, heard.flight.antenna[detections])[:, None]
    view = views[heard.step[detections] - steps[0], :LEVEL_DRAWS]
    by_antenna = (len(drawn.antennas), -1)
    level_db = np.maximum(drawn.likelihood.level_db.reshape(by_antenna)[antenna, view], -100)
    variance = drawn.likelihood.variance.reshape(by_antenna)[antenna, view]
    histories.level_db[detections] = np.median(level_db, axis=1)
    histories.level_variance[detections] = level_db.var(axis=1) + variance.mean(axis=1)
