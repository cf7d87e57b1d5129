"""Sequential Monte Carlo from the prior to the posterior (Del Moral, Doucet and Jasra 2006).

The signals' likelihood is raised to an exponent, the inverse temperature, which climbs from 0 to 1. At each rise the
particles are weighed and resampled, and then moved by Hamiltonian Monte Carlo. Its mass is the particles' mean Fisher
information, which is banded in time, so one step size suits a kilometre in a gap and a metre by a mast. The weights
multiply to the evidence.
"""

from collections.abc import Iterator

import numpy as np

from ...lanes import LANES
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ..solver import SOLVER, Effort
from . import density, leapfrog, prior, resampling, skyline
from .problem import Task
from .resampling import Windows

FIRST_EXPONENT = 1e-3
"""The scale of the first rises. The slowest schedule is geometric in the exponent plus this."""
FIRST_STEP_SIZE = 0.2
LONGEST_STEP_SIZE = 0.7
STEP_JITTER = (-1.0, 0.4)
"""The range of the logarithm of a move's step, against the island's step size. It keeps orbits from repeating."""
ADAPTATION_RATE = 1.2
"""The change in the logarithm of the step size, for each unit by which the acceptance rate misses its target."""
BACKTRACK = 0.7
"""A rise in the exponent that leaves too few effective particles is cut to this share."""
OVERFLOWED = 1e6
"""The cost of a particle whose numbers have overflowed."""
PROGRESS_LABEL = "Weighing the routes"


class Island:
    """A population of particles. ``unknowns`` has a row for each unknown, and a column for each particle."""

    def __init__(self, task: Task, effort: Effort, rng: np.random.Generator, start: Array | None = None) -> None:
        """``start`` has the particles, if they are not to be drawn from the task's prior."""
        self.problem = task.problem
        self.windows = Windows.from_task(task)
        self.effort = effort
        self.rng = rng
        self.log_evidence = 0.0
        if start is None:
            start, self.log_evidence = prior.draws(self.problem, effort.particles, rng)
        self.unknowns = start
        self.exponent = 0.0
        self.step_size = FIRST_STEP_SIZE
        self.work = density.workspace(self.problem, len(task.term_window))
        self.costs = np.zeros((len(task.term_window) + 1, self.unknowns.shape[1]))
        """The negative log density of each likelihood term, and last the prior's, by particle."""
        self.term_weights = np.zeros(self.costs[1:].shape, np.float32)
        """The exponent, or 0 for the silence of a tower that the particle takes to be dead."""
        self.all_observations = np.arange(len(self.problem.observations))
        self.active_observations = self.all_observations
        """The observations whose cost is steep enough to be worth steering by."""

    def run(self, progress: Progress = unwatched) -> Array:
        """Temper the particles, and return draws from the posterior: the particles after each of the last moves."""
        self.evaluate()
        for stages_left in range(self.effort.most_stages, 0, -1):
            progress(self.exponent**0.3, PROGRESS_LABEL)
            self.resample(self.raise_exponent(stages_left))
            self.choose_dead_towers()
            self.evaluate()
            mass = self.mass_factor()
            self.move(mass)
            if self.exponent == 1:
                break
        draws = []
        for _ in range(self.effort.last_moves):
            self.choose_dead_towers()
            self.move(mass)
            draws.append(self.unknowns.copy())
        return np.hstack(draws)

    def batches(self, work: density.Work) -> Iterator[tuple[slice, Array]]:
        """Yield each run of ``LANES`` columns, and a copy of their particles, with ``work`` made ready for them."""
        for first in range(0, self.unknowns.shape[1], LANES):
            columns = slice(first, first + LANES)
            work.term_weights[:] = self.term_weights[:, columns]
            work.costs[:] = self.costs[:, columns]
            yield columns, self.unknowns[:, columns].copy()

    def evaluate(self) -> None:
        """Bring ``costs`` and ``active_observations`` up to date."""
        work = self.work
        work.activity[:] = 0
        for columns, v in self.batches(work):
            density.evaluate(self.problem, self.all_observations, v, self.exponent, work)
            self.costs[:, columns] = np.where(np.isfinite(work.costs), work.costs, OVERFLOWED)
        least_activity = SOLVER.least_active**2 * self.unknowns.shape[1] * self.exponent
        self.active_observations = np.flatnonzero(work.activity > least_activity)

    def mass_factor(self) -> Array:
        """Return the Cholesky factor of the particles' mean Fisher information, in skyline form."""
        work = self.work._replace(metric=np.zeros(self.problem.sparsity.size))
        for _, v in self.batches(work):
            density.evaluate(self.problem, self.active_observations, v, self.exponent, work)
        factor = np.where(np.isfinite(work.metric), work.metric, 0) / self.unknowns.shape[1]
        skyline.factor(self.problem.sparsity, factor)
        return factor.astype(np.float32)

    def choose_dead_towers(self) -> None:
        """A Gibbs step: each particle draws whether each tower that never heard the bird was working."""
        towers = slice(self.windows.number, len(self.term_weights))
        dead = self.windows.dead_chance[:, None]
        working = (1 - dead) * np.exp(-self.exponent * self.costs[towers])
        is_working = self.rng.random(working.shape) * (working + dead) < working
        self.term_weights[:] = self.exponent
        self.term_weights[towers] *= is_working

    def raise_exponent(self, stages_left: int) -> Array:
        """Raise the exponent as far as the effective sample size allows, but fast enough to reach 1 in time.

        Returns the importance weights, by window and particle.
        """
        old = self.exponent
        least_factor = ((1 + FIRST_EXPONENT) / (old + FIRST_EXPONENT)) ** (1 / stages_left)
        least_rise = (old + FIRST_EXPONENT) * (least_factor - 1)
        rise = 2 * old + 20 * FIRST_EXPONENT
        while True:
            new = 1.0 if stages_left == 1 else min(old + max(rise, least_rise), 1.0)
            weights, effective_share, log_gain = resampling.importance(self.windows, self.costs, old, new)
            if rise < least_rise or effective_share > self.effort.kept_share:
                self.exponent = new
                self.log_evidence += log_gain
                return weights
            rise = BACKTRACK * (new - old)

    def resample(self, weights: Array) -> None:
        """Resample each window by its own row of weights. Each term's cost follows its window's parent."""
        orders = self.rng.random(weights.shape).argsort(axis=1)
        parents = resampling.choose_parents(weights, self.rng.random(len(weights)), orders)
        terms = np.arange(len(self.term_weights))[:, None]
        self.costs[:-1] = self.costs[terms, parents[self.windows.of_term]]
        self.unknowns = resampling.offspring(self.windows, self.unknowns, parents)

    def move(self, mass_factor: Array) -> None:
        """Give every particle one Hamiltonian move, and then adapt the step size."""
        dynamics = leapfrog.Dynamics(
            active_observations=self.active_observations,
            exponent=self.exponent,
            mass_factor=mass_factor,
            steps=self.effort.leapfrog_steps,
        )
        acceptance = 0.0
        for columns, v in self.batches(self.work):
            jitter = np.exp(self.rng.uniform(*STEP_JITTER, (1, LANES)))
            step_sizes = (self.step_size * jitter).astype(np.float32)
            momentum = self.rng.standard_normal((len(v) - 1, LANES), np.float32)
            (log_ratio,) = leapfrog.integrate(self.problem, dynamics, v, momentum, step_sizes, self.work)
            chance = np.where(np.isfinite(log_ratio), np.exp(np.minimum(log_ratio, 0)), 0)
            accepted = self.rng.random(LANES) < chance
            np.copyto(self.unknowns[:, columns], v, where=accepted)
            np.copyto(self.costs[:, columns], self.work.costs, where=accepted)
            acceptance += chance.sum() / self.unknowns.shape[1]
        adapted = self.step_size * np.exp(ADAPTATION_RATE * (acceptance - SOLVER.acceptance))
        self.step_size = min(adapted, LONGEST_STEP_SIZE)
