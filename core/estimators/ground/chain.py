"""A hidden Markov chain with thousands of states: filter forwards, then draw whole histories backwards.

A step is two sparse matrices in turn, which is far cheaper than their product. Only a block of steps is held at
once. Earlier blocks are filtered again from a checkpoint, so that memory does not grow with the duration.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...lanes import get, put
from ...model.observation import reading
from ...support.arrays import Array

BLOCK = 600
NEGLIGIBLE = 1e-25
"""Smaller chances are dropped, since subnormal numbers are very slow."""

CELL = np.dtype([("antenna", "i8"), ("db", "f4"), ("variance", "f4"), ("weight", "f4")])
STRIPE = np.dtype([("to", "u8"), ("source", "u8"), ("length", "u8"), ("chance", "f4")])


class Sparse(NamedTuple):
    """Row j holds the chances of coming to state j from each ``source``."""

    first: Array
    source: Array
    chance: Array

    def backwards(self, after: Array) -> Array:
        """The likelihood of each state before, from that of each state after."""
        to = np.repeat(after, np.diff(self.first.astype(int)))
        return np.bincount(self.source, self.chance * to, len(after))

    def stripes(self) -> Array:
        """The matrix as runs of one chance along its diagonals. Where those are long, this is far quicker to apply."""
        to = np.repeat(np.arange(len(self.first) - 1), np.diff(self.first.astype(int)))
        order = np.lexsort((to, to - self.source))
        to, source, chance = to[order], self.source[order].astype(int), self.chance[order]
        starts = np.flatnonzero(np.append(True, (np.diff(to) != 1) | (np.diff(source) != 1) | (np.diff(chance) != 0)))
        return np.rec.fromarrays(
            [to[starts], source[starts], np.diff(starts, append=len(to)), chance[starts]], STRIPE
        ).view(np.ndarray)


class Step(NamedTuple):
    move: Sparse
    mix: Sparse
    mix_stripes: Array


class Likelihood(NamedTuple):
    """Of each step's readings and silences. States that look alike to the towers share a view.

    Tables hold the views in rows of ``LANES``.
    """

    view_of: Array
    all_silent: Array
    """The cost of a step in which nothing is heard."""
    silent: Array
    """For each antenna, its part in that."""
    level_db: Array
    variance: Array
    first: Array
    """Each step's first cell, and then the count of cells."""
    cells: Array
    barred: Array
    """For each step, whether the views from ``first_barred`` on are impossible."""
    first_barred: int


@formula
def _apply(matrix: Sparse, before: Array, after: Array) -> None:
    first, source, chance = matrix
    for j in range(len(after)):
        total = np.float32(0)
        for n in range(first[j], first[j + 1]):
            total += chance[n] * before[source[n]]
        after[j] = total


@formula
def _apply_stripes(stripes: Array, before: Array, after: Array) -> None:
    for j in range(len(after)):
        after[j] = 0
    for k in range(len(stripes)):
        to, source, chance = stripes[k]["to"], stripes[k]["source"], stripes[k]["chance"]
        for n in range(stripes[k]["length"]):
            after[to + n] += chance * before[source + n]


@kernel
def weigh(seen: Likelihood, step: int, weight: Array) -> None:
    """Fill ``weight`` with a step's likelihood for each view, against the best."""
    for i in range(len(weight)):
        put(weight, i, get(seen.all_silent, i))
    for cell in seen.cells[seen.first[step] : seen.first[step + 1]]:
        silent, level_db, variance = (
            seen.silent[cell["antenna"]],
            seen.level_db[cell["antenna"]],
            seen.variance[cell["antenna"]],
        )
        for i in range(len(weight)):
            cost = reading(get(level_db, i) - cell["db"], get(variance, i) + cell["variance"])[0]
            put(weight, i, get(weight, i) + cell["weight"] * cost - get(silent, i))
    least, each = get(weight, 0), weight.reshape(weight.size)
    for i in range(len(weight)):
        least = np.minimum(least, get(weight, i))
    lowest = np.empty((1, weight.shape[1]), np.float32)
    put(lowest, 0, least)
    best = min(lowest[0])
    for i in range(len(weight)):
        put(weight, i, np.exp(np.maximum(best - get(weight, i), -40)))
    if seen.barred[step]:
        for i in range(seen.first_barred, len(each)):
            each[i] = 1e-30


@kernel
def _filter(transition: Step, seen: Likelihood, start: int, chances: Array, halfway: Array) -> None:
    """From ``chances[0]``, the step before ``start``, fill the rest. The first step of all has no transition."""
    table, view = np.empty_like(seen.all_silent), seen.view_of
    weight = table.reshape(table.size)
    for row in range(1, len(chances)):
        now, step = chances[row], start + row - 1
        if step:
            _apply(transition.move, chances[row - 1], halfway[row])
            _apply_stripes(transition.mix_stripes, halfway[row], now)
        else:
            for j in range(len(now)):
                now[j] = chances[0, j]
        weigh(seen, step, table)
        total = 1e-300
        for j in range(len(now)):
            total += np.float64(now[j]) * weight[view[j]]
        scale = 1 / total
        for j in range(len(now)):
            chance = np.float64(now[j]) * weight[view[j]] * scale
            now[j] = chance if chance > NEGLIGIBLE else 0.0


@formula
def _source(matrix: Sparse, state: int, before: Array, total: float, uniform: float) -> int:
    """Draw where a state was reached from. A ``total`` of 0 stands for one that is not yet known."""
    start, end = matrix.first[state], matrix.first[state + 1]
    if total == 0:
        for n in range(start, end):
            total += matrix.chance[n] * before[matrix.source[n]]
    left, chosen = uniform * total, state
    for n in range(start, end):
        share = matrix.chance[n] * before[matrix.source[n]]
        if share > 0:
            left, chosen = left - share, int(matrix.source[n])
            if left <= 0:
                break
    return chosen


@kernel
def _draw_back(move: Sparse, mix: Sparse, chances: Array, halfway: Array, uniforms: Array, states: Array) -> None:
    """From the last row of ``states``, fill those before it. Its rows line up with those of ``chances``."""
    for row in range(len(states) - 1, 0, -1):
        before, between = chances[row - 1], halfway[row]
        for draw in range(states.shape[1]):
            via = _source(mix, int(states[row, draw]), between, 0.0, uniforms[row, draw, 0])
            states[row - 1, draw] = _source(move, via, before, np.float64(between[via]), uniforms[row, draw, 1])


def histories(
    transition: Step, prior: Array, ending: Array, seen: Likelihood, count: int, rng: np.random.Generator
) -> Array:
    """Draws from the posterior: a row for each step, and a column for each history.

    ``prior`` is over the first step's states, and ``ending`` is the likelihood of what came after the last.
    """
    steps = len(seen.barred)
    chances, halfway = np.empty((2, min(steps, BLOCK) + 1, len(prior)), np.float32)
    starts = [0, *range(steps % BLOCK or BLOCK, steps, BLOCK)]
    blocks, checkpoints = list(zip(starts, np.diff([*starts, steps]) + 1, strict=True)), [prior]
    for start, rows in blocks:
        chances[0] = checkpoints[-1]
        _filter(transition, seen, start, chances[:rows], halfway)
        checkpoints.append(chances[rows - 1].astype(float))
    states, last = np.zeros((steps + 1, count), np.int16), checkpoints.pop() * ending
    states[-1] = rng.choice(len(prior), count, p=last / last.sum())
    for start, rows in reversed(blocks):
        chances[0] = checkpoints.pop()
        if start != starts[-1]:
            _filter(transition, seen, start, chances[:rows], halfway)
        own = slice(int(start == 0), rows)
        uniforms = rng.random((rows, count, 2))
        _draw_back(
            transition.move,
            transition.mix,
            chances[own],
            halfway[own],
            uniforms[own],
            states[start : start + rows][own],
        )
    return states[1:]
