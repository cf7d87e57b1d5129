"""Exploring the posterior: each of many reruns of the flight is searched for its own best track."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ... import constants as const
from ...compiled import map_on_cores
from ...support.arrays import Array
from ...support.progress import Progress
from .reruns import Reruns
from .search import STAGES, Search, Solution, Stage, rescaled, survivors
from .solver import skyline
from .solver.problem import POWER, STATE, Problem
from .starts import Guess

Problems = dict[Stage, Problem]
STEP = "Weighing other routes"


def about(solution: Solution, count: int, size: float, rng: np.random.Generator) -> Array:
    """Draws of all the unknowns from the normal approximation at a solution, in opposite pairs."""
    assert solution.work
    steps = size * rng.standard_normal((count // 2, len(solution.v)))
    for step in steps:
        skyline.backward(solution.unknowns.outline, solution.work.curvature, step)
    return solution.v + np.concatenate([steps, -steps])


def states_of(solution: Solution, vectors: Array) -> Array:
    return vectors[:, solution.unknowns.knot[:, None] + np.arange(STATE)].astype(np.float32)


def explore(search: Search, solutions: list[Solution], progress: Progress) -> tuple[list[Solution], Array]:
    """The best solutions after a wider search; and states by rerun, draw and knot."""
    reruns = Reruns(search, solutions[0])
    scouted = map_on_cores(partial(_scout, reruns, solutions[0], progress), range(const.SCOUTS))
    pool = survivors(solutions + scouted, const.POOL)
    return pool, np.array(map_on_cores(partial(_member, reruns, pool, progress), range(const.RERUNS)))


def _through(search: Search, problems: Problems, solution: Solution, stages: Sequence[Stage]) -> Solution:
    for stage in stages:
        solution = search.improve(problems[stage], stage, solution)
    return solution


def _stretch(search: Search, rng: np.random.Generator) -> Array:
    """1 at the knots of a random stretch around a reading, and falling to 0 beyond it."""
    known, (usual_s, log_sd) = search.evidence, const.STRETCH
    middle_s, reach_s = known.time_s[rng.choice(known.heard["knot"])], usual_s * rng.lognormal(0, log_sd)
    return np.clip(3 - 2 * np.abs(known.time_s - middle_s) / reach_s, 0, 1)


def _restarted(search: Search, problems: Problems, known: Solution, rng: np.random.Generator) -> Solution:
    """From a random rough track: for the whole flight, or for a stretch of a long one."""
    power_db = known.v[known.unknowns.shared + POWER] * rng.integers(2)
    solution = search.start(known.prior, Guess.random(search.flight, search.settings, power_db, rng))
    share = _stretch(search, rng)
    if in_part := bool(share.min() < 1):
        at = solution.unknowns.knot[:, None] + np.arange(STATE)
        solution.v[at] = known.states + share[:, None] * (solution.v[at] - known.states)
        solution.v[solution.unknowns.shared :] = known.v[known.unknowns.shared :]
    return _through(search, problems, solution, STAGES[in_part:-1])


def _lifted(search: Search, problems: Problems, known: Solution, rng: np.random.Generator) -> Solution:
    """From another height, which a descent cannot reach across the two-ray ripple."""
    factor = np.exp(rng.choice([-1, 1]) * rng.uniform(*const.LIFTS) * _stretch(search, rng))
    return _through(search, problems, rescaled(known, factor), STAGES[-1:])


def _scout(reruns: Reruns, best: Solution, progress: Progress, number: int) -> Solution:
    progress(0.1, STEP)
    move = _lifted if number % 4 == 3 else _restarted
    return move(reruns.search, reruns.problems, best, reruns.search.settings.rng(1, number))


def _member(reruns: Reruns, pool: list[Solution], progress: Progress, number: int) -> Array:
    """Draws about the best fit to one rerun. A small flight can afford more tries at finding it."""
    progress(0.2 + 0.8 * number / const.RERUNS, STEP)
    search, rng, last = reruns.search, reruns.search.settings.rng(2, number), STAGES[-1]
    prior, problems = reruns.draw(number // 2, const.RERUN_SIZE * (-1) ** number)
    pool = [replace(one, prior=prior) for one in pool]
    glanced = survivors([search.improve(problems[last], last._replace(steps=1), one) for one in pool], 1)[0]
    loosened = _through(search, problems, pool[number // 2 % len(pool)], STAGES[1:-1])
    (best,) = survivors([_through(search, problems, glanced, [last]), loosened], 1)
    for move in range(np.clip(const.EFFORT // best.unknowns.outline.size, *const.MOVES)):
        (best,) = survivors([best, (_restarted, _lifted)[move % 2](search, problems, best, rng)], 1)
    return states_of(best, about(best, const.DRAWS_PER_RERUN, np.sqrt(1 - const.RERUN_SIZE**2), rng))
