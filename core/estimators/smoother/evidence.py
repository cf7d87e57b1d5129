"""Sampling each candidate for a span's behaviour, and sharing the draws among them by their evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...compiled import map_on_cores
from ...model.behaviour import SITTING
from ...model.observation import FREEDOM
from ...model.parameters import MODEL
from ...support import weighted
from ...support.arrays import Array, runs
from ...support.progress import Progress
from ..ground import mesh, positions
from ..histories import Histories
from ..listening import Heard
from ..sampler import problem
from ..sampler.cells import Observations
from ..sampler.sample import Sample
from ..solver import SOLVER, Effort
from . import candidates
from .candidates import Span


class Choice(NamedTuple):
    """A candidate's share of a flight's draws."""

    behaviour: Array
    sample: Sample
    draws: Array
    """Which of the flight's draws are its own."""
    particles: Array
    """For each of those, its column in the sample."""
    height_kicks: Array
    """For each, a Student-t draw for the error in the height that the signals see."""


class _Seat(NamedTuple):
    """The start of a spell of sitting. The sampler knows no coast, so its draws are weighted by where they sit then."""

    time_s: float
    site: complex
    odds: Array
    """For each place of the ground mesh about the site."""

    def weights(self, sample: Sample) -> Array:
        """Return the odds of each draw's place. One beyond the mesh takes those of the rim in its direction."""
        (place,), _ = sample.at(np.array([self.time_s]))
        from_site = place - self.site
        rim_m = np.abs(mesh.GROUND.places).max()
        on_mesh = from_site * rim_m / np.maximum(np.abs(from_site), rim_m)
        return self.odds[mesh.GROUND.cell(on_mesh)]


def _seats(heard: Heard, span: Span, behaviours: Array) -> Iterator[_Seat]:
    """Yield each spell of sitting in a candidate, but for those that belong to a settled stay."""
    flight = heard.flight
    for start, end in runs(behaviours == SITTING):
        if (start == 0 and span.ends[0]) or (end == len(behaviours) and span.ends[1]):
            continue
        time_s = heard.time_s[span.steps][start]
        site = complex(heard.rough_place(time_s))
        odds = positions.ashore(flight, site, heard.settings)
        if start == 0:
            # The sampler's prior for the first place is a plain Student-t, which this one replaces.
            prior = positions.room_to_sit(flight, site, odds) * positions.chances(flight, site, odds)
            odds = prior / positions.near(mesh.GROUND, 0, MODEL.near_m)
        yield _Seat(time_s, site, odds)


class Candidate:
    """One sequence of behaviours over a span, with the draws that have been sampled for it."""

    def __init__(
        self, heard: Heard, histories: Histories, span: Span, observations: Observations, behaviours: Array
    ) -> None:
        self.behaviour = behaviours
        self.log_prior = candidates.log_prior(histories, span, behaviours)
        self.task = problem.build(heard, span.steps, observations, behaviours, span.ends)
        self.seats = list(_seats(heard, span, behaviours))
        self.lots: list[Sample] = []

    def update(self) -> None:
        """Pool the lots, and weigh their particles and the candidate."""
        self.sample = Sample.pooled(self.lots)
        self.weights = np.ones(self.sample.unknowns.shape[1])
        for seat in self.seats:
            self.weights *= seat.weights(self.sample)
        self.log_odds = self.log_prior + self.sample.log_evidence + np.log(self.weights.mean())

    def choice(self, draws: Array, rng: np.random.Generator) -> Choice:
        """Resample a particle for each of these draws of the flight."""
        weights = self.weights * self.sample.island_weights()
        return Choice(
            behaviour=self.behaviour,
            sample=self.sample,
            draws=draws,
            particles=weighted.systematic(weights, len(draws), rng),
            height_kicks=rng.standard_t(FREEDOM, len(draws)),
        )


def _chances(hopeful: list[Candidate]) -> Array:
    return softmax([candidate.log_odds for candidate in hopeful])


def _p_flew(hopeful: list[Candidate]) -> float:
    return float(_chances(hopeful) @ [(candidate.behaviour != SITTING).any() for candidate in hopeful])


def weigh(heard: Heard, histories: Histories, span: Span, effort: Effort, progress: Progress) -> list[Candidate]:
    """Sample a span's candidates, and return those that have a chance, the likeliest first.

    Every candidate gets a first round of islands. Only those that then have a chance get the rest. A bird that one
    site heard gets fewer, unless it may have flown.
    """
    observations = Observations.from_steps(heard, span.steps)
    every = [
        Candidate(heard, histories, span, observations, behaviours)
        for behaviours in candidates.candidates(heard, histories, span)
    ]

    def sample_lot(job: tuple[Candidate, int]) -> Sample:
        candidate, lot = job
        rng = heard.settings.rng(span.stream, 1 + every.index(candidate) + len(every) * lot)
        return Sample.draw(candidate.task, effort, rng, progress, islands=effort.lot)

    def sample_round(hopeful: list[Candidate], lots: range) -> list[Candidate]:
        """Sample these lots for each candidate, and return those that have a chance afterwards."""
        jobs = [(candidate, lot) for candidate in hopeful for lot in lots]
        for (candidate, _), sample in zip(jobs, map_on_cores(sample_lot, jobs), strict=True):
            candidate.lots.append(sample)
        for candidate in hopeful:
            candidate.update()
        least_log_odds = max(candidate.log_odds for candidate in hopeful) + np.log(SOLVER.hopeless)
        return [candidate for candidate in hopeful if candidate.log_odds > least_log_odds]

    usual_lots = effort.islands_for(heard.flight) // effort.lot
    first_lots = max(usual_lots // SOLVER.first_round_in, 1) if len(every) > 1 else usual_lots
    hopeful = sample_round(every, range(first_lots))
    hopeful = sample_round(hopeful, range(first_lots, usual_lots))
    if len(hopeful[0].behaviour) > SOLVER.brief_steps and _p_flew(hopeful) > SOLVER.may_have_flown:
        hopeful = sample_round(hopeful, range(usual_lots, effort.islands // effort.lot))
    return sorted(hopeful, key=lambda candidate: -candidate.log_odds)


def share_out(hopeful: list[Candidate], draws: int, rng: np.random.Generator) -> list[Choice]:
    """Share a flight's draws among candidates by their chances, and return those that get any, in the same order."""
    owners = weighted.systematic(_chances(hopeful), draws, rng)
    shuffled = rng.permutation(draws)
    return [hopeful[owner].choice(shuffled[owners == owner], rng) for owner in np.unique(owners)]
