"""A flight sampled at one anchor, and its draws for any slider values nearby.

Sampling takes seconds and following a fraction of one, so the latest anchors are kept in memory.
"""

import threading
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from scipy.ndimage import binary_dilation

from ...model.behaviour import SITTING, TRAVEL
from ...model.parameters import MODEL
from ...observations.flight import Flight
from ...settings import Settings, Sliders
from ...support import weighted
from ...support.arrays import Array
from ...support.progress import Progress
from .. import ground
from ..histories import Histories
from ..listening import Heard
from ..sampler import following
from ..sampler.sample import Sample
from ..solver import SOLVER, Effort
from . import candidates, evidence
from .candidates import Span
from .evidence import Choice

CACHE_BYTES = 48 << 20
MOST_CELLS = 1_000_000
"""Steps times draws. A flight of many days has fewer draws, down to the ground model's, to bound the memory."""
MOST_GROUND_CELLS = 4_600_000
"""The same limit for the ground model. It has all its draws for up to 16 days, and its fewest from 100 days on."""
LEVEL_DRAWS = 64
"""So many of the draws give each detection's expected level."""
FOLLOWING_STREAM = 2**31
"""Added to the number of a span's random stream, to keep following apart from sampling."""


class Anchor(NamedTuple):
    heard: Heard
    """The detections, with the anchor's settings."""
    effort: Effort
    on_the_ground: Histories
    """The ground model's draws."""
    draws: int
    spans: list[Span]
    choices: list[list[Choice]]
    """For each span, the candidates that have a share of the draws, the likeliest first."""

    @property
    def size_bytes(self) -> int:
        tables = [part for part in self.on_the_ground if isinstance(part, np.ndarray)]
        tables += [choice.sample.unknowns for choices in self.choices for choice in choices]
        return sum(table.nbytes for table in tables)


def _key(flight: Flight, settings: Settings, effort: Effort, _: Progress) -> tuple[object, ...]:
    return flight.key, settings, effort, repr(MODEL), repr(SOLVER)  # benchmarks change those two


@cached(LRUCache(CACHE_BYTES, lambda anchor: anchor.size_bytes), _key, condition=threading.Condition())
def sampled(flight: Flight, settings: Settings, effort: Effort, progress: Progress) -> Anchor:
    """Sample a flight at one anchor's settings, or fetch the result from memory."""
    heard = Heard.from_flight(flight, settings)
    on_the_ground = ground.infer(heard, _ground_draws(heard, effort))
    return from_ground(heard, on_the_ground, list(candidates.spans(heard, on_the_ground)), effort, progress)


def _ground_draws(heard: Heard, effort: Effort) -> int:
    affordable = max(MOST_GROUND_CELLS // len(heard.time_s), ground.ROUGH_DRAWS)
    return min(effort.draws, affordable)


def from_ground(
    heard: Heard, on_the_ground: Histories, spans: list[Span], effort: Effort, progress: Progress
) -> Anchor:
    """Sample the spans that the ground model has left open."""
    weighed = [evidence.weigh(heard, on_the_ground, span, effort, progress) for span in spans]
    particles = max((len(hopeful[0].weights) for hopeful in weighed), default=0)
    ground_draws = len(on_the_ground.weight)
    copies = min(particles, MOST_CELLS // len(heard.time_s)) // ground_draws
    draws = max(copies, 1) * ground_draws
    choices = [
        evidence.share_out(hopeful, draws, heard.settings.rng(span.stream))
        for span, hopeful in zip(spans, weighed, strict=True)
    ]
    return Anchor(heard, effort, on_the_ground, draws, spans, choices)


def followed(anchor: Anchor, sliders: Sliders) -> Histories:
    """Return the weighted draws of the whole flight, carried from the anchor to these slider values."""
    histories = anchor.on_the_ground.repeated(anchor.draws)
    log_weights = np.zeros(anchor.draws)
    for span, choices in zip(anchor.spans, anchor.choices, strict=True):
        for rank, choice in enumerate(choices):
            sample, choice_log_weights = _carried(anchor, span, rank, choice, sliders)
            log_weights[choice.draws] += choice_log_weights
            _enter_draws(anchor.heard, histories, span, choice, sample)
            if rank == 0:
                _enter_levels(anchor.heard, histories, span, sample, choice_log_weights)
    return histories._replace(weight=weighted.tempered(log_weights, SOLVER.least_effective))


def _carried(anchor: Anchor, span: Span, rank: int, choice: Choice, sliders: Sliders) -> tuple[Sample, Array]:
    """Return a choice's particle for each of its draws, and their log weights. Only travel depends on the sliders."""
    particles = choice.sample.unknowns
    log_weights = np.zeros(particles.shape[1])
    if (choice.behaviour == TRAVEL).any():
        settings = anchor.heard.settings
        rng = settings.rng(FOLLOWING_STREAM + span.stream, rank)
        particles, log_weights = following.follow(choice.sample, settings, sliders, anchor.effort, rng)
    return choice.sample._replace(unknowns=particles[:, choice.particles]), log_weights[choice.particles]


def _enter_draws(heard: Heard, histories: Histories, span: Span, choice: Choice, sample: Sample) -> None:
    """Put a choice's draws in place of the ground model's.

    The ground model knows best just when a bird took off or landed, so near a change its draws keep their own moments.
    """
    sits = choice.behaviour == SITTING
    near_a_change = binary_dilation(np.diff(sits, prepend=sits[0]), iterations=SOLVER.knot_steps)
    ground_sits = histories.behaviour[span.steps][:, choice.draws] == SITTING
    ground_wins = (ground_sits != sits[:, None]) & near_a_change[:, None] & ground_sits.any(axis=0)

    inner = span.inner
    place, height_m = sample.at(heard.time_s[span.steps][inner])
    height_m = np.minimum(height_m * sample.height_errors(choice.height_kicks), MODEL.highest_m)
    cells = np.ix_(np.arange(span.steps.start, span.steps.stop)[inner], choice.draws)
    for table, values in (
        (histories.behaviour, choice.behaviour[inner, None]),
        (histories.place, place),
        (histories.height_m, height_m),
    ):
        table[cells] = np.where(ground_wins[inner], table[cells], values)
    for name, values in sample.errors(heard.flight).items():
        total = histories.errors.setdefault(name, np.zeros(len(histories.weight), np.float32))
        total[choice.draws] += values


def _enter_levels(heard: Heard, histories: Histories, span: Span, sample: Sample, log_weights: Array) -> None:
    """Enter the median and the variance of each detection's level, among some of the draws."""
    steps = range(span.steps.start, span.steps.stop)[span.inner]
    rows = np.flatnonzero((steps.start <= heard.step) & (heard.step < steps.stop))
    if not len(rows):
        return
    some = np.arange(LEVEL_DRAWS) * len(log_weights) // LEVEL_DRAWS
    levels_db = sample._replace(unknowns=sample.unknowns[:, some]).levels(heard, rows)
    weights = weighted.tempered(log_weights[some], SOLVER.least_effective)
    histories.level_db[rows] = weighted.median(levels_db, weights)
    histories.level_variance[rows] = weighted.variance(levels_db, weights)
