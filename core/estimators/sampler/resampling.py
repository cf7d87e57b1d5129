"""Weighing and resampling an island's particles, window by window.

One weight for the whole of a long flight would leave a single particle. So each window of about an hour is resampled by
its own weights, as a local particle filter does (Poterjoy 2016). The seams are blended, and the next move mends them.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import kernel
from ...support.arrays import Array
from . import density
from .problem import Task

SEAM_WIDTH = 1 / 3
"""Of a window: the stretch over which one parent fades into the next."""


class Windows(NamedTuple):
    """How a task's likelihood terms and unknowns are shared among its windows."""

    number: int
    of_term: Array
    """The window of each likelihood term. The windows' own come first, and then one for each tower that may be dead."""
    dead_chance: Array
    """The prior chance that each of those towers is dead."""
    before: Array
    """For each unknown, the window before its nearest seam."""
    after: Array
    """For each unknown, the window after that seam."""
    blend: Array
    """For each unknown, the share that it takes from its parent in the second of those windows."""
    is_place: Array
    """Marks the unknowns that are held in units of the speed scale."""
    flight_wide: Array
    """The rows of the unknowns that belong to no window."""
    speed_scale: int
    """The row of the log speed scale."""

    @classmethod
    def from_task(cls, task: Task) -> "Windows":
        problem = task.problem
        count = len(task.term_window) - len(task.dead_chance)
        after = np.clip(np.rint(task.window_position), 1, count - 1).astype(np.int64)
        share = np.clip((task.window_position - after) / SEAM_WIDTH + 0.5, 0, 1)
        smoothstep = share * share * (3 - 2 * share)
        is_place = np.zeros(len(task.window_position), bool)
        is_place[density.place_rows(problem)] = True
        return cls(
            number=count,
            of_term=task.term_window,
            dead_chance=task.dead_chance.astype(float),
            before=np.maximum(after - 1, 0),
            after=after,
            blend=smoothstep.astype(np.float32),
            is_place=is_place,
            flight_wide=problem.observations["rows"][0, density.FLIGHT_WIDE].astype(np.int64),
            speed_scale=problem.speed_scale,
        )


@kernel
def log_likelihood(windows: Windows, costs: Array, exponent: float) -> Array:
    """Return the tempered log likelihood by window and particle, with dead towers summed out.

    ``costs`` has each term's negative log likelihood, by term and particle.
    """
    total = np.zeros((windows.number, costs.shape[1]))
    for term in range(len(windows.of_term)):
        for particle in range(costs.shape[1]):
            value = -exponent * costs[term, particle]
            if term >= windows.number:
                dead = windows.dead_chance[term - windows.number]
                value = np.log(dead + (1 - dead) * np.exp(value))
            total[windows.of_term[term], particle] += value
    return total


@kernel
def importance(windows: Windows, costs: Array, old: float, new: float) -> tuple[Array, float, float]:
    """Weigh the particles for a rise in the likelihood's exponent from ``old`` to ``new``.

    Returns the weights by window and particle, the windows' mean effective sample size as a share of the particles,
    and the gain in log evidence.
    """
    weights = log_likelihood(windows, costs, new)
    before = log_likelihood(windows, costs, old)
    particles = costs.shape[1]
    effective = 0.0
    log_gain = 0.0
    for window in range(windows.number):
        highest = -np.inf
        for particle in range(particles):
            weights[window, particle] -= before[window, particle]
            highest = max(highest, weights[window, particle])
        total = 0.0
        total_of_squares = 0.0
        for particle in range(particles):
            weight = np.exp(weights[window, particle] - highest)
            weights[window, particle] = weight
            total += weight
            total_of_squares += weight * weight
        effective += total * total / total_of_squares
        log_gain += highest + np.log(total / particles)
    return weights, effective / weights.size, log_gain


@kernel
def choose_parents(weights: Array, offsets: Array, orders: Array) -> Array:
    """Return the parents by window and particle, by systematic resampling of each window from a uniform offset.

    Survivors keep their columns, and the columns that fall free are filled in the given order.
    """
    parents = np.empty(weights.shape, np.int64)
    particles = weights.shape[1]
    children = np.empty(particles, np.int64)
    for window in range(len(weights)):
        per_weight = particles / weights[window].sum()
        reached = offsets[window]
        assigned = 0
        for particle in range(particles):
            reached += weights[window, particle] * per_weight
            so_far = particles if particle == particles - 1 else min(int(reached), particles)
            children[particle] = so_far - assigned
            assigned = so_far
        donor = 0
        for particle in orders[window]:
            if children[particle]:
                parents[window, particle] = particle
                continue
            while children[donor] < 2:
                donor += 1
            children[donor] -= 1
            parents[window, particle] = donor
    return parents


@kernel
def offspring(windows: Windows, v: Array, parents: Array) -> Array:
    """Return particles whose every window is its parent's. What several windows share moves by the parents' mean."""
    if windows.number == 1:
        return np.ascontiguousarray(v[:, parents[0]])
    particles = v.shape[1]
    shift = np.zeros(len(v))
    for row in windows.flight_wide:
        for window in range(windows.number):
            for particle in range(particles):
                shift[row] += (v[row, parents[window, particle]] - v[row, particle]) / parents.size
    scale = np.exp(v[windows.speed_scale])
    per_new_scale = np.exp(-shift[windows.speed_scale]) / scale

    blended = np.empty_like(v)
    for row in range(len(v)):
        for particle in range(particles):
            first = parents[windows.before[row], particle]
            second = parents[windows.after[row], particle]
            start = v[row, first]
            end = v[row, second]
            if windows.is_place[row]:
                start *= scale[first] * per_new_scale[particle]
                end *= scale[second] * per_new_scale[particle]
            blended[row, particle] = start + windows.blend[row] * (end - start)
    for row in windows.flight_wide:
        for particle in range(particles):
            blended[row, particle] = v[row, particle] + shift[row]
    return blended
