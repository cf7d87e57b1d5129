"""What a bird did between the stays that the ground model has settled: the candidates for its behaviour."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ...model import behaviour
from ...model.behaviour import LOCAL, SITTING, STEP_S, TRAVEL
from ...model.parameters import MODEL
from ...support.arrays import Array, runs
from ..histories import SHORTEST_TRIP_S, Histories
from ..listening import Heard
from ..sampler import problem
from ..solver import SOLVER

TIMES_OF_A_CHANGE = 3
"""A candidate stands also for those whose change comes a step sooner or later."""


class Span(NamedTuple):
    """Steps for the sampler. Beside a settled stay they take in one of its steps, which moors the track."""

    steps: slice
    ends: tuple[problem.AdjoiningStay, problem.AdjoiningStay]

    @property
    def inner(self) -> slice:
        """The part of the span's steps that belongs to no settled stay."""
        return slice(1 if self.ends[0] else 0, -1 if self.ends[1] else None)

    @property
    def stream(self) -> int:
        """The number of its own random stream."""
        return 1 + self.steps.start


def spans(heard: Heard, histories: Histories) -> Iterator[Span]:
    """Yield the stretches between the stays that are long enough to leave to the ground model."""
    settled = _settled(heard, histories)
    for start, end in runs(~settled):
        steps = slice(max(start - 1, 0), min(end + 1, len(settled)))
        yield Span(steps, ends=(_mooring(histories, start - 1), _mooring(histories, end)))


def _settled(heard: Heard, histories: Histories) -> Array:
    """Mark the steps of the stays that are left to the ground model."""
    settled = histories.staying(histories.p_sitting > 0.5)
    towers = _towers_by_step(heard)
    settled_s = SOLVER.settled_s if heard.confined(slice(None)) else SOLVER.settled_s / 4
    for start, end in runs(settled):
        mostly_several_towers = np.sum(towers[start:end] > 1) > np.sum(towers[start:end] == 1)
        shortest_s = SOLVER.crossed_s if mostly_several_towers else settled_s
        settled[start:end] = (end - start) * STEP_S > shortest_s
    return settled


def _towers_by_step(heard: Heard) -> Array:
    """Count the towers that have a cell in each step."""
    tower = heard.flight.antennas["tower"][heard.cells["antenna"]]
    step_of_pair, _ = np.unique([heard.cells["step"], tower], axis=1).astype(int)
    return np.bincount(step_of_pair, minlength=len(heard.time_s))


def _mooring(histories: Histories, step: int) -> problem.AdjoiningStay:
    """Return the centre and the scale of the bird's place at a step of a stay, or None beyond the flight's ends."""
    if not 0 <= step < len(histories.behaviour):
        return None
    sits = histories.behaviour[step] == SITTING
    places = histories.place[step, sits if sits.any() else slice(None)].astype(complex)
    centre = np.median(places.real) + 1j * np.median(places.imag)
    return centre, float(np.median(np.abs(places - centre))) + MODEL.walk_m


def candidates(heard: Heard, histories: Histories, span: Span) -> list[Array]:
    """Return the candidates for a span, each a behaviour for every step. The ground model's favourite comes first.

    There are up to five: the bird sat throughout, flew locally, travelled, or sat when the ground model says so and
    otherwise flew in either way.
    """
    ground_draws = histories.behaviour[span.steps]
    step_heard = histories.heard[span.steps]
    sits = _proposed_sitting((ground_draws == SITTING).mean(axis=1), step_heard)
    hops = _hops(sits)
    moored = np.zeros(len(sits), bool)
    moored[[0, -1]] = [end is not None for end in span.ends]

    confined = heard.confined(span.steps)
    proposals = []
    ways_of_flying = [np.full(len(sits), TRAVEL)]
    if confined:
        proposals.append(np.full(len(sits), SITTING))
        ways_of_flying.append(_circling(heard, span, step_heard))
    for flying in ways_of_flying:
        proposals.append(np.where(moored, SITTING, flying))
        proposals.append(np.where(sits | moored, SITTING, np.where(hops, LOCAL, flying)))

    distinct = list(np.unique(proposals, axis=0))
    if confined:
        distinct = [candidate for candidate in distinct if not _travels_too_long(heard, candidate, step_heard)]
    return sorted(distinct, key=lambda candidate: -(ground_draws == candidate[:, None]).mean())


def _proposed_sitting(p_sitting: Array, step_heard: Array) -> Array:
    """Mark the likelier steps of each spell in which the bird may have sat, if it was heard in any of them."""
    sits = np.zeros(len(p_sitting), bool)
    for start, end in runs(p_sitting > SOLVER.proposed):
        likely = p_sitting[start:end] > p_sitting[start:end].max() / 2
        if (step_heard[start:end] & likely).any():
            sits[start:end] = likely
    return sits


def _hops(sits: Array) -> Array:
    """Mark the brief flights between two spells of sitting."""
    hops = np.zeros(len(sits), bool)
    for start, end in runs(~sits):
        hops[start:end] = start > 0 and end < len(sits) and (end - start) * STEP_S < SHORTEST_TRIP_S
    return hops


def _circling(heard: Heard, span: Span, step_heard: Array) -> Array:
    """Return the behaviours of a bird that flies locally whenever it is heard.

    Local flight by a tower is heard. So in a long silence the bird flew to where it is next heard, and landed.
    """
    behaviours = np.full(len(step_heard), LOCAL)
    line = heard.rough_place(heard.time_s[span.steps])
    long_silences = binary_opening(~step_heard, np.ones(round(SHORTEST_TRIP_S / STEP_S)))
    for start, end in runs(long_silences):
        way_s = abs(line[end - 1] - line[start]) / heard.settings.cruising_speed_m_s
        behaviours[start:end] = np.where(np.arange(end - start) < round(way_s / STEP_S), TRAVEL, SITTING)
    return behaviours


def _travels_too_long(heard: Heard, behaviours: Array, step_heard: Array) -> bool:
    """Say whether the bird is heard to travel for so long that it would have crossed a site's whole reach.

    Hardly a bird does, but the evidence of so long a flight is too noisy to show that.
    """
    heard_by_leg = (np.flatnonzero(step_heard[start:end]) for start, end in runs(behaviours == TRAVEL))
    longest_s = STEP_S * max((np.ptp(steps) for steps in heard_by_leg if len(steps)), default=0)
    return longest_s * heard.settings.cruising_speed_m_s > 2 * SOLVER.reach_m


def log_prior(histories: Histories, span: Span, behaviours: Array) -> float:
    """Return the logarithm of a candidate's chance under the Markov chain of behaviour."""
    changes = behaviour.transition_matrix()
    changes[SITTING, TRAVEL] = MODEL.breaks_off * MODEL.lands
    chances = changes[behaviours[1:], behaviours[:-1]]
    chances[np.diff(behaviours) != 0] *= TIMES_OF_A_CHANGE

    moored_at_start = span.ends[0] is not None
    if not moored_at_start:
        factor_for_ends = histories.first_chances[behaviours[0]]
    elif behaviours[-1] == TRAVEL:
        factor_for_ends = histories.departure_odds_factor[span.steps.stop - 1]
    else:
        factor_for_ends = 1.0
    return float(np.log(factor_for_ends) + np.log(chances).sum())
