"""A slow second route to a small flight's posterior: Hamiltonian Monte Carlo, with tempered chains to change route."""

import numpy as np
import scenarios

from yagitrack import Settings
from yagitrack.core.estimators.smoother import Fit
from yagitrack.core.estimators.smoother.search import STAGES
from yagitrack.core.estimators.smoother.solver import factors, skyline
from yagitrack.core.estimators.smoother.solver.problem import PACE, workspace
from yagitrack.core.tracks.path import Path, holding_90, inside_90

SIGNAL_SHARES = (1, 0.55, 0.28, 0.12)
LEAPS = 12


def small_flights(count, minutes=10):
    """The best heard minutes of some simulated flights."""
    for flight in scenarios.grid(seed=11, count=count).flights():
        ends = np.searchsorted(flight.time_s, flight.time_s + 60 * minutes)
        start = np.argmax(ends - np.arange(len(ends)))
        yield flight.part(slice(start, ends[start]))


class Chain:
    def __init__(self, fit, share):
        self.best, problem = fit.solutions[0], fit.search.problem(STAGES[-1])
        self.variance = fit.search.variance(problem.heard, self.best.work.expected, STAGES[-1])
        heard, silent = problem.heard.copy(), problem.silent.copy()
        heard["weight"] *= share
        silent["weight"] *= share
        self.problem, self.v, self.size = problem._replace(heard=heard, silent=silent), self.best.v.copy(), 0.1
        self.work, self.outline, self.pace = (
            workspace(self.problem),
            problem.unknowns.outline,
            problem.unknowns.shared + PACE,
        )
        self.paced = 4 * np.count_nonzero(self.best.prior.cruising[1:] * self.best.prior.cruising[:-1])
        self.cost(self.v)
        self.L = self.work.curvature.copy()
        skyline.factor(self.outline, self.L)

    def cost(self, v):
        """With the term that makes the movement a density whatever the pace. Leaves its gradient in ``work``."""
        cost = factors.total(self.problem, self.best.prior, v, self.variance, self.work) + self.paced * v[self.pace]
        self.work.gradient[self.pace] += self.paced
        return cost

    def move(self, rng, adapting):
        v, momentum, size = self.v.copy(), rng.standard_normal(len(self.v)), self.size * rng.uniform(0.5, 1.5)
        before = self.cost(v) + momentum @ momentum / 2
        for leap in range(LEAPS + 1):
            skyline.forward(self.outline, self.L, self.work.gradient)
            momentum -= size * self.work.gradient / (1 + (leap in (0, LEAPS)))
            if leap < LEAPS:
                step = size * momentum
                skyline.backward(self.outline, self.L, step)
                v += step
                cost = self.cost(v)
        accepted = np.log(rng.random()) < before - cost - momentum @ momentum / 2
        self.v = v if accepted else self.v
        self.size *= np.exp(0.1 * adapting * (accepted - 0.7))


def sample(fit, rounds, seed=0):
    """Places as x + iy, by knot and draw. The first fifth is left out."""
    rng, chains, places = np.random.default_rng(seed), [Chain(fit, share) for share in SIGNAL_SHARES], []
    knot = chains[0].problem.unknowns.knot
    for number in range(rounds):
        for chain in chains:
            with np.errstate(all="ignore"):
                chain.move(rng, number < rounds / 5)
        a, b = chains[number % (len(chains) - 1) :][:2]
        if np.log(rng.random()) < a.cost(a.v) + b.cost(b.v) - a.cost(b.v) - b.cost(a.v):
            a.v, b.v = b.v, a.v
        places.append(chains[0].v[knot] + 1j * chains[0].v[knot + 2])
    return np.array(places[rounds // 5 :]).T


def against_it(flight, rounds):
    """For the normal approximation and then the reruns: the share of the reference that their ellipses hold, and their
    radius over the one that would hold 90% of it."""
    fit, found = Fit(flight, Settings()), []
    paths = [fit.posterior(progress).path for progress in (None, lambda *_: None)]
    places = sample(fit, rounds)
    for path in paths:
        errors = places - (path.x + 1j * path.y)[:, None]
        needed = Path(*path[:8], *holding_90(errors), path.p_flying).radius_90_m
        inside = inside_90(errors.T, path.var_x, path.var_y, path.cov_xy)
        found += [inside.mean(), np.median(path.radius_90_m / needed)]
    return found
