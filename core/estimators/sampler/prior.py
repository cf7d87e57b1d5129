"""Draws from the prior. Where it has guides, a particle filter leads the tracks past them."""

from typing import NamedTuple

import numpy as np

from ...model import behaviour
from ...model.observation import FREEDOM, student_cost
from ...support.arrays import Array
from ...support.weighted import systematic
from .density import LOG_Z, Problem, X, Y

FILTER_PARTICLES_PER_DRAW = 16
LOG_Z_RANGE = (-9.0, 10.0)
"""Log heights are clipped to this, since a Student-t now and then gives one that single precision could not follow."""


class _FilterStep(NamedTuple):
    """The filter's particles at one knot."""

    place: Array
    """As x + iy, divided by the speed scale."""
    log_gap_speed_scale: Array
    parents: Array | None
    """Each particle's column at the knot before, if they were resampled at this one."""


def draws(problem: Problem, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Return particles with a column each, and the log of the guides' mean weight, which the evidence begins with."""
    v = _draw_errors(problem, count, rng)
    history, log_speed_scale, log_evidence = _filter_routes(problem, FILTER_PARTICLES_PER_DRAW * count, rng)
    chosen = rng.permutation(len(log_speed_scale))[:count]
    v[problem.speed_scale] = log_speed_scale[chosen]
    _trace_back(problem, history, chosen, v)
    _draw_heights(problem, v, rng)
    return v, log_evidence


def _draw_errors(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Return particles with the clocks and every unknown that has a prior of its own, and with 0 for the rest."""
    shape = (len(problem.precision), count)
    kicks = np.where(problem.heavy_tailed[:, None], rng.standard_t(FREEDOM, shape), rng.standard_normal(shape))
    per_scale = np.sqrt(np.where(problem.precision > 0, problem.precision, np.inf))
    v = np.zeros((len(kicks) + 1, count), np.float32)
    v[:-1] = kicks / per_scale[:, None]

    clocks = problem.clocks
    cholesky_factor = np.linalg.cholesky(clocks.precision.astype(float))
    v[clocks.at] = clocks.mean_s[:, None] + np.linalg.solve(cholesky_factor.T, kicks[clocks.at])
    return v


def _draw_log_speed_scales(problem: Problem, row: int, count: int, rng: np.random.Generator) -> Array:
    """Draw the log speed scale in this row of ``v``, within its limits. The spare row gives zeros."""
    if row == len(problem.precision):
        return np.zeros(count)
    unbounded = rng.standard_t(FREEDOM, count) / np.sqrt(problem.precision[row])
    return np.clip(unbounded, -problem.most_speed_scale, problem.most_speed_scale)


def _filter_routes(problem: Problem, count: int, rng: np.random.Generator) -> tuple[list[_FilterStep], Array, float]:
    """Run a bootstrap particle filter over the knots, which resamples at each guide.

    Returns the particles at each knot, the last ones' log speed scales, and the logarithm of the guides' mean weight.
    """
    start = problem.place_priors[0]
    guides = {guide["knot_row"]: guide for guide in problem.place_priors[1:] if guide["prior"]}
    gap_rows = problem.gap_speed_scale
    kicks = behaviour.draw_student_t(rng, len(problem.knot), count)
    log_speed_scale = _draw_log_speed_scales(problem, problem.speed_scale, count, rng)
    log_gap_speed_scale = np.zeros(count)
    place = (start["x"] + 1j * start["y"] + start["scale_m"] * kicks[0]) * np.exp(-log_speed_scale)
    velocity = np.zeros(count, complex)
    history = []
    log_evidence = 0.0
    for knot, leg in enumerate(problem.legs):
        if knot > 0:
            if gap_rows[knot] != gap_rows[knot - 1]:
                log_gap_speed_scale = _draw_log_speed_scales(problem, gap_rows[knot], count, rng)
            velocity = behaviour.next_velocity(velocity, leg, kicks[knot], rng, log_speed_scale, log_gap_speed_scale)
            place = place + velocity / leg["per_s"]

        parents = None
        guide = guides.get(problem.knot[knot])
        if guide is not None:
            miss_m = np.abs(place * np.exp(log_speed_scale) - guide["x"] - 1j * guide["y"])
            cost, _ = student_cost((miss_m / guide["scale_m"]) ** 2, 2)
            log_evidence += np.log(np.exp(-cost).mean())
            parents = systematic(np.exp(cost.min() - cost), count, rng)
            place = place[parents]
            velocity = velocity[parents]
            log_speed_scale = log_speed_scale[parents]
            log_gap_speed_scale = log_gap_speed_scale[parents]
        history.append(_FilterStep(place, log_gap_speed_scale, parents))
    return history, log_speed_scale, log_evidence


def _trace_back(problem: Problem, history: list[_FilterStep], chosen: Array, v: Array) -> None:
    """Fill in the places and the gaps' speed scales, from the ancestors of the ``chosen`` among the last particles."""
    for knot in reversed(range(len(history))):
        step = history[knot]
        v[problem.knot[knot] + X] = step.place[chosen].real
        v[problem.knot[knot] + Y] = step.place[chosen].imag
        v[problem.gap_speed_scale[knot]] = step.log_gap_speed_scale[chosen]
        if step.parents is not None:
            chosen = step.parents[chosen]


def _draw_heights(problem: Problem, v: Array, rng: np.random.Generator) -> None:
    count = v.shape[1]
    log_z = np.zeros(count)
    for row, leg in zip(problem.knot, problem.legs, strict=True):
        log_z = np.clip(behaviour.next_log_z(log_z, leg, rng.standard_t(FREEDOM, count)), *LOG_Z_RANGE)
        v[row + LOG_Z] = log_z
