"""Sequential Monte Carlo from the prior to the posterior (Del Moral, Doucet and Jasra 2006).

The signals' likelihood is raised to a power, the *heat*, which climbs from 0 to 1. At each rise the particles are
weighed and resampled, and then moved by Hamiltonian Monte Carlo. Its mass is the particles' mean Fisher information,
which is banded in time, so one step size suits a kilometre in a gap and a metre by a mast. The weights multiply to the
evidence.
"""

from collections.abc import Iterator

import numpy as np

from ...lanes import LANES
from ...support.arrays import Array
from ...support.progress import Progress
from ..solver import SOLVER, Effort
from . import density as d
from . import prior, skyline
from .problem import Task

FIRST_HEAT, FIRST_STEP, LONGEST_STEP = 1e-3, 0.2, 0.7
LOST = 1e6
"""The cost of a particle whose numbers have overflowed."""
STEP = "Weighing other routes"


class Island:
    def __init__(self, task: Task, effort: Effort, rng: np.random.Generator, start: Array | None = None) -> None:
        """``start`` is draws from the prior, if it is not the usual one."""
        self.task, self.problem, self.effort, self.rng = task, task.problem, effort, rng
        self.v, self.log_evidence = prior.draws(self.problem, effort.particles, rng) if start is None else (start, 0.0)
        self.work, self.windows = d.workspace(self.problem, len(task.window)), len(task.window) - len(task.dead)
        self.heat, self.step_size = 0.0, FIRST_STEP
        self.accounts = np.zeros((len(task.window) + 1, effort.particles))
        self.counted = np.zeros(self.accounts[1:].shape, np.float32)

    def run(self, progress: Progress | None = None) -> Array:
        """Draws from the posterior, by column."""
        self.evaluate()
        for left in range(self.effort.most_stages, 0, -1):
            if progress:
                progress(self.heat**0.3, STEP)
            self._resample(self._heat_up(left))
            self._choose_the_dead()
            self.evaluate()
            self._move(L := self._mass())
            if self.heat == 1:
                break
        kept = []
        for _ in range(self.effort.last_moves):
            self._choose_the_dead()
            self._move(L)
            kept.append(self.v.copy())
        return np.hstack(kept)

    def batches(self, work: d.Work) -> Iterator[tuple[slice, Array]]:
        for own in (slice(n, n + LANES) for n in range(0, self.v.shape[1], LANES)):
            work.counted[:], work.accounts[:] = self.counted[:, own], self.accounts[:, own]
            yield own, self.v[:, own].copy()

    def evaluate(self) -> None:
        self.work.felt[:] = 0
        for own, v in self.batches(self.work):
            d.evaluate(self.problem, np.arange(len(self.problem.looks)), v, self.heat, self.work)
            self.accounts[:, own] = np.where(np.isfinite(self.work.accounts), self.work.accounts, LOST)
        self.felt = np.flatnonzero(self.work.felt > SOLVER.felt**2 * self.v.shape[1] * self.heat)

    def _mass(self) -> Array:
        """Its Cholesky factor."""
        work = self.work._replace(metric=np.zeros(self.problem.outline.size))
        for _, v in self.batches(work):
            d.evaluate(self.problem, self.felt, v, self.heat, work)
        L = np.where(np.isfinite(work.metric), work.metric, 0) / self.v.shape[1]
        skyline.factor(self.problem.outline, L)
        return L.astype(np.float32)

    def _silent(self, heat: float) -> tuple[Array, Array]:
        """For each tower that may be dead, the chance that it works and is silent; and that it is silent at all."""
        working = (1 - self.task.dead[:, None]) * np.exp(-heat * self.accounts[self.windows : -1])
        return working, working + self.task.dead[:, None]

    def log_likelihood(self, heat: float) -> Array:
        """By window and particle, with dead towers summed out."""
        found = -heat * self.accounts[: self.windows]
        np.add.at(found, self.task.window[self.windows :], np.log(self._silent(heat)[1]))
        return found

    def _choose_the_dead(self) -> None:
        working, either = self._silent(self.heat)
        self.counted[:] = self.heat
        self.counted[self.windows :] *= self.rng.random(either.shape) * either < working

    def _heat_up(self, stages_left: int) -> Array:
        """By as much as the weights allow, but fast enough to end in time. Returns their logarithms."""
        now, warm = self.log_likelihood(self.heat), self.heat + FIRST_HEAT
        least, rise = warm * (((1 + FIRST_HEAT) / warm) ** (1 / stages_left) - 1), 2 * self.heat + 20 * FIRST_HEAT
        while True:
            heat = 1.0 if stages_left == 1 else min(self.heat + max(rise, least), 1.0)
            log_weight = self.log_likelihood(heat) - now
            weight = np.exp(log_weight - (top := log_weight.max(axis=1))[:, None])
            total = weight.sum(axis=1)
            if rise < least or (total**2 / (weight**2).sum(axis=1)).sum() > self.effort.kept_share * weight.size:
                self.heat = heat
                self.log_evidence += (np.log(total / weight.shape[1]) + top).sum()
                return log_weight
            rise = 0.7 * (heat - self.heat)

    def _resample(self, log_weight: Array) -> None:
        """Each window by its own weights, as a local particle filter does (Poterjoy 2016), since a long flight's would
        leave one particle. Survivors keep their columns, seams are blended, and the next move mends them."""
        v, count, problem = self.v, self.v.shape[1], self.problem
        parents = np.tile(np.arange(count), (self.windows, 1))
        for own, weights in zip(parents, log_weight, strict=True):
            children = np.bincount(prior.systematic(weights, count, self.rng), minlength=count)
            own[children == 0] = self.rng.permutation(np.repeat(own, np.maximum(children - 1, 0)))
        self.accounts[:-1] = np.take_along_axis(self.accounts[:-1], parents[self.task.window], axis=1)
        if self.windows == 1:
            self.v = v[:, parents[0]]
            return
        places, wide = np.append(problem.knot + d.X, problem.knot + d.Y), problem.looks["at"][0, d.POWER : d.GAIN]
        v[places] *= np.exp(v[problem.pace])
        seam = np.clip(np.rint(self.task.along), 1, self.windows - 1).astype(int)
        share = np.clip(3 * (self.task.along - seam) + 0.5, 0, 1)[:, None].astype(np.float32)
        before, after = (np.take_along_axis(v, parents[seam + side], axis=1) for side in (-1, 0))
        self.v = before + share * share * (3 - 2 * share) * (after - before)
        self.v[wide] = v[wide] + (v[wide][:, parents].mean(axis=(1, 2)) - v[wide].mean(axis=1))[:, None]
        self.v[places] /= np.exp(self.v[problem.pace])

    def _move(self, L: Array) -> None:
        count, accepted = self.v.shape[1], 0.0
        for own, v in self.batches(self.work):
            size = (self.step_size * np.exp(self.rng.uniform(-1, 0.4, (1, LANES)))).astype(np.float32)
            momentum = self.rng.standard_normal((len(v) - 1, LANES), np.float32)
            d.glide(self.problem, self.felt, v, self.heat, self.work, L, momentum, size, self.effort.leaps)
            chance = np.where(np.isfinite(size[0]), np.exp(np.minimum(size[0], 0)), 0)
            taken = self.rng.random(LANES) < chance
            self.v[:, own][:, taken], self.accounts[:, own][:, taken] = v[:, taken], self.work.accounts[:, taken]
            accepted += chance.sum() / count
        self.step_size = min(self.step_size * np.exp(1.2 * (accepted - SOLVER.acceptance)), LONGEST_STEP)
