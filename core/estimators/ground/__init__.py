"""On the ground or in the air: a hidden Markov model of a bird's behaviour and place together, near each site.

A sitting bird walks a little, goes in and out of cover, and hops now and then. A flying one has to keep going. Both
are weighed on the same readings and silences, over every place at once, so there is no first guess to get wrong.
The result is a set of whole histories. The smoother then refines the parts in which they agree on a flight.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ... import constants as const
from ...compiled import map_on_cores, thread_count
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from .. import listening
from . import chain, mesh, seats, visits
from .hearing import Hearing
from .histories import AWAY, HOPPING, SITTING, TRAVELLING, Histories
from .visits import Visit


def steps(flight: Flight) -> Array:
    """Each detection's, counted from 1."""
    return 1 + ((flight.time_s - flight.time_s[0]) // const.STEP_S).astype(int)


def infer(flight: Flight, settings: Settings) -> Histories:
    step = steps(flight)
    lone = np.zeros(len(flight), bool)
    lone[flight.included] = listening.lone(flight.hits, flight.antennas)
    # In half octaves, so that the chances of moving are built once for a range of settings.
    speed_m_s = float(2 ** (np.round(2 * np.log2(max(settings.cruising_speed_m_s, 1))) / 2))
    histories = Histories.in_flight(flight, step)
    hearing, found = Hearing(flight, settings, step, lone), visits.find(flight, step, flight.included & ~lone, settings)
    for batch in range(0, len(found), thread_count()):
        for followed in map_on_cores(partial(_follow, hearing, speed_m_s), found[batch : batch + thread_count()]):
            _enter(followed, flight, histories)
    return histories


class _Followed(NamedTuple):
    visit: Visit
    seen: chain.Likelihood
    antennas: Array
    """Those that the likelihood's rows stand for."""
    view: Array
    doing: Array
    place: Array


def _follow(hearing: Hearing, speed_m_s: float, visit: Visit) -> _Followed:
    flight, settings, rng = hearing.flight, hearing.settings, hearing.settings.rng(visit.steps.start)
    seen, antennas = hearing.likelihood(visit, speed_m_s)
    where = seats.chances(flight, visit.centre, settings)
    turn_chance = min(const.TURN_CHANCES, key=lambda chance: abs(chance - settings.beta * const.STEP_S))
    prior = _first_step(visit, where, 1 - seen.all_silent[mesh.VIEW])
    ending = np.where((mesh.VIEW >= mesh.FIRST_SEATED_VIEW) | (mesh.VIEW == mesh.HOP), visit.ends_local, 1)
    transition = mesh.step(speed_m_s, turn_chance, where)
    for _ in range(const.FADED_STEPS * (visit.ends_local < 1)):  # a bird that flies off is not cut short while loud
        ending = transition.move.backwards(transition.mix.backwards(ending * seen.all_silent[mesh.VIEW]))
    states = chain.histories(transition, prior, ending, seen, const.STAY_DRAWS, rng)
    view = mesh.VIEW[states]
    doing = _behaviour(view)
    place = _places(view, doing, seen, flight.antennas[antennas], visit.centre, where, rng)

    heard = (doing == SITTING) & (np.diff(seen.first) > 0)[:, None]
    hearing_it = seen.cells["antenna"][np.repeat(heard.mean(axis=1) > 0.5, np.diff(seen.first))]
    by_tower = np.bincount(flight.antennas["tower"][antennas[hearing_it]])
    crossed = np.sum(by_tower > const.CROSSED_SHARE * len(hearing_it)) > 1
    seated = seats.settled(place, view, heard, seen, where, bool(crossed), rng)
    return _Followed(visit, seen, antennas, view, doing, np.where(doing <= HOPPING, seated, place))


def _enter(followed: _Followed, flight: Flight, histories: Histories) -> None:
    """Wherever it makes a stay clearly likelier than any better heard visit did."""
    visit, seen, antennas, view, doing, place = followed
    steps = np.arange(visit.steps.start, visit.steps.stop)
    better = ~histories.followed[steps] | ((doing <= HOPPING).mean(axis=1) > histories.p_local[steps] + 0.05)
    histories.enter(steps[better], doing[better], place[better], mesh.HEIGHT_M[view[better]], visit)
    rows = np.flatnonzero(np.isin(histories.step, steps[better]))
    for own in np.array_split(rows, 1 + len(rows) // 10_000):
        cells = np.searchsorted(antennas, flight.antenna[own])[:, None], view[histories.step[own] - steps[0]]
        mean_db, variance = seen.mean_db[cells], 1 / (const.STEP_FREEDOM * seen.sharpness[cells])
        histories.model_db[own] = mean_db.mean(axis=1)
        histories.sd_db[own] = np.sqrt(variance.mean(axis=1) + mean_db.var(axis=1))


def _first_step(visit: Visit, where: Array, audible: Array) -> Array:
    """A flight begins with a detection, so each behaviour's share is that among the birds which would be heard."""
    sitting, flying, prior = np.zeros((3, mesh.STATES))
    sitting[mesh.SITTING] = np.outer(mesh.COVER_SHARES, where).ravel()
    flying[mesh.FLYING] = np.tile(mesh.AREA, const.HEADINGS * mesh.HEIGHTS) / (const.HEADINGS * mesh.HEIGHTS)
    local = visit.sits_first
    prior[[mesh.HOP, mesh.FAR]] = local * const.HOPS_FIRST * (visit.steps.start > 0), (1 - local) / 2
    for share, own in ((local * (1 - const.HOPS_FIRST), sitting), (1 - local, flying)):
        prior += share * own / (max(float((own * audible).sum()), const.LEAST_AUDIBLE) if visit.steps.start else 1)
    return mesh.shares(prior)


def _carried(values: Array, known: Array) -> Array:
    """Each column's last known value, or before there is one, its first."""
    rows = np.maximum.accumulate(np.where(known, np.arange(len(known))[:, None], 0), axis=0)
    return np.take_along_axis(values, np.maximum(rows, known.argmax(axis=0)), axis=0)


def _behaviour(view: Array) -> Array:
    """A hop that leads into a journey, or out of one, is part of it."""
    kinds = [view >= mesh.FIRST_SEATED_VIEW, view == mesh.HOP, view == mesh.AWAY]
    doing = np.select(kinds, [SITTING, HOPPING, AWAY], TRAVELLING).astype(np.int8)
    hopping = doing == HOPPING
    before, after = _carried(doing, ~hopping), _carried(doing[::-1], ~hopping[::-1])[::-1]
    return np.where(hopping & ((before == TRAVELLING) | (after == TRAVELLING)), TRAVELLING, doing)


def _places(
    view: Array, doing: Array, seen: chain.Likelihood, antennas: Array, centre: complex, where: Array,
    rng: np.random.Generator,
) -> Array:  # fmt: skip
    """From the site. The hubs have none: a hop is put down the beams that heard it, and the rest stay as they were."""
    place, cells = mesh.PLACE[view], seen.cells
    step, own = np.repeat(np.arange(len(view)), np.diff(seen.first)), antennas[cells["antenna"]]
    weight = np.exp(cells["snr_db"] / const.HOP_SD_DB * 2) * (cells["trust"] > 0)
    beam = (
        own["x"]
        + 1j * own["y"]
        - centre
        + const.HOP_RANGE_M * (own["length"] > 0) * (own["axis_x"] + 1j * own["axis_y"])
    )
    total, east, north = (np.bincount(step, weight * part, len(view)) for part in (1, beam.real, beam.imag))
    aside = const.HOP_RANGE_M * (rng.standard_normal((view.shape[1], 2)) @ [1, 1j])
    hop = ((east + 1j * north) / np.maximum(total, 1e-9))[:, None] + aside
    place = np.where((view == mesh.HOP) & (total > 0)[:, None], hop, place)
    place = _carried(place, np.isfinite(place))
    place = np.where(np.isfinite(place), place, rng.choice(mesh.GROUND.places, view.shape[1], p=where))
    return np.where(doing == TRAVELLING, uniform_filter1d(place, 7, axis=0, mode="nearest"), place)
