"""Carrying a sample from the slider values that it was drawn for to others nearby, by annealed importance sampling.

The prior changes in a few stages (Neal 2001). At each, the particles are weighted by the change and given a Hamiltonian
move. The random numbers are the same whatever the values, so the result changes smoothly with them.

The typical speed, z0 and v_max each act through one or two numbers of a track, which moves are slow to shift and
weights catch well. β and σ also act on every leg. Weights for that would leave a single particle, so it is left to the
moves.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...compiled import map_on_cores
from ...lanes import LANES
from ...model.observation import student_cost
from ...settings import Settings, Sliders
from ...support.arrays import Array
from ..solver import SOLVER, Effort
from . import density, problem
from .sample import Sample
from .tempering import Island


class Stage(NamedTuple):
    """One step of the prior."""

    before: density.Problem
    between: density.Problem
    """The problem with the next z0 and v_max, and all else as before."""
    after: density.Problem
    log_speed_ratio: float
    """The logarithm of the next typical speed over the one before."""


def follow(
    sample: Sample, start: Settings, end: Sliders, effort: Effort, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return particles and their log weights for the sliders at ``end``, from a sample drawn with ``start``."""
    stages = _stages(sample.task, start, end)
    count = len(sample.step_sizes)
    islands = zip(np.hsplit(sample.unknowns, count), sample.step_sizes, rng.spawn(count), strict=True)

    def follow_island(job: tuple[Array, float, np.random.Generator]) -> tuple[Array, Array]:
        particles, step_size, island_rng = job
        island = Island(sample.task, effort, island_rng, particles.copy())
        island.exponent = 1.0
        island.step_size = step_size
        with np.errstate(all="ignore"):
            log_weights = np.sum([_advance(island, stage) for stage in stages], axis=0)
        return island.unknowns, log_weights

    particles, log_weights = zip(*map_on_cores(follow_island, islands), strict=True)
    return np.hstack(particles), np.concatenate(log_weights)


def _stages(task: problem.Task, start: Settings, end: Sliders) -> list[Stage]:
    """Return the stages, which are equal steps in the logarithms of the sliders."""
    values = np.geomspace(start.sliders, end, SOLVER.following_stages + 1)
    schedule = [start.with_sliders(Sliders._make(row)) for row in values]
    problems = [problem.with_sliders(task, settings) for settings in schedule]
    stages = []
    for (old, new), (before, after) in zip(pairwise(schedule), pairwise(problems), strict=True):
        legs = before.legs.copy()
        legs["log_z"] = after.legs["log_z"]
        between = before._replace(legs=legs, v_max=after.v_max)
        log_speed_ratio = float(np.log(new.cruising_speed_m_s / old.cruising_speed_m_s))
        stages.append(Stage(before=before, between=between, after=after, log_speed_ratio=log_speed_ratio))
    return stages


def _advance(island: Island, stage: Stage) -> Array:
    """Take an island through a stage, and return the logarithm of the factor on each particle's weight."""
    log_weights = _movement_cost(island, stage.before) - _movement_cost(island, stage.between)
    log_weights += _change_speed(island, stage.log_speed_ratio)
    island.problem = stage.after
    island.term_weights[:] = 1
    island.evaluate()
    island.choose_dead_towers()
    island.move(island.mass_factor())
    return np.nan_to_num(log_weights, nan=-1e3, neginf=-1e3)


def _movement_cost(island: Island, stage_problem: density.Problem) -> Array:
    """Return the part of each particle's cost that z0 and v_max act on."""
    work = island.work
    cost = np.empty(island.unknowns.shape[1])
    for first in range(0, len(cost), LANES):
        work.costs[:] = 0
        v = island.unknowns[:, first : first + LANES].copy()
        density.heights(stage_problem, v, work)
        density.speed_limit(stage_problem, v, 1.0, work)
        cost[first : first + LANES] = work.costs.sum(axis=0)
    return cost


def _change_speed(island: Island, log_ratio: float) -> Array:
    """Restate each track against a new typical speed, without moving it. Returns the logarithm of its weight.

    Its places are held in units of its own speed over the typical one. The track is as likely in either unit, so only
    the prior on that one ratio changes.
    """
    row = island.problem.speed_scale
    precision = island.problem.precision[row]
    old_cost, _ = student_cost(island.unknowns[row] ** 2 * precision, 1)
    island.unknowns[row] -= log_ratio
    island.unknowns[density.place_rows(island.problem)] *= np.float32(np.exp(log_ratio))
    new_cost, _ = student_cost(island.unknowns[row] ** 2 * precision, 1)
    return old_cost - new_cost
