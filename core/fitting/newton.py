"""Newton's method on the logarithms of some settings, for a score with small bumps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np

from ..compiled import map_on_cores
from ..settings import SPECS, Settings
from ..support.arrays import Array

STEP = 0.3
"""The step of the finite differences, in the logarithms."""
BUMP_STEP = STEP / 10
"""Over this step a smooth score is as good as straight."""
ROUNDS = 6
"""Newton's method takes at most this many steps."""
LONGEST_STEP = 1.2
"""No step changes any logarithm by more than this."""
CONVERGED_STEP = 0.05
"""The search ends once a step changes every logarithm by less than this."""
STEP_SHARES = (1, 0.4)
"""The shares of a Newton step that are tried, in order."""


class Score(Protocol):
    """Minus a log probability of one flight."""

    def __call__(self, settings: Settings) -> float: ...

    def move_to(self, settings: Settings) -> None:
        """Get ready for trials near these settings."""


@dataclass(kw_only=True)
class Search:
    """The cost Σ scores + ½ Σ ((ln θ − ln θ₀) / prior sd)², where θ₀ is from ``settings``. A point is ln θ."""

    scores: Sequence[Score]
    settings: Settings
    prior_sds: dict[str, float]
    """The settings that may vary, in the order of a point's entries."""
    report: Callable[[float], object]
    """It is given the share of the search that is done."""

    def __post_init__(self) -> None:
        self.start = np.log([getattr(self.settings, name) for name in self.prior_sds])
        self.lowest = np.log([SPECS[name].low for name in self.prior_sds])
        self.highest = np.log([SPECS[name].high for name in self.prior_sds])
        self._prior_sd = np.array(list(self.prior_sds.values()))
        self._share_done = 0.0

    def minimum(self, point: Array) -> tuple[Array, Array]:
        """Return the lowest point that is reached from ``point``, and the last curvature that was measured."""
        for number in range(ROUNDS):
            self._share_done = number / ROUNDS
            cost_here, gradient, curvature = quadratic(self.cost, point, self._prior_sd)
            step = -np.linalg.solve(curvature, gradient)
            step /= max(1, np.abs(step).max() / LONGEST_STEP)
            better = self._backtrack(point, step, cost_here)
            if better is None:
                break
            point = better
            for score in self.scores:
                score.move_to(self.settings_at(point))
            if np.abs(step).max() < CONVERGED_STEP:
                break
        return point, curvature

    def wide_curvature(self, point: Array) -> Array:
        """Return the curvature over twice the usual step."""
        _, _, curvature = quadratic(self.cost, point, self._prior_sd, 2 * STEP)
        return curvature

    def bumps(self, point: Array) -> float:
        """Return the size of the cost's bumps near ``point``: its largest second difference over a small step."""
        nudges = BUMP_STEP * np.eye(len(point))
        here = self.cost(point)
        bends = [self.cost(point + nudge) + self.cost(point - nudge) - 2 * here for nudge in nudges]
        return float(np.abs(bends).max()) if np.isfinite(bends).all() else np.inf

    def cost(self, point: Array) -> float:
        self.report(self._share_done)
        trial = self.settings_at(point)
        prior_cost = (((point - self.start) / self._prior_sd) ** 2).sum() / 2
        return sum(map_on_cores(lambda score: score(trial), self.scores)) + prior_cost

    def settings_at(self, point: Array) -> Settings:
        """Return the settings with the values of a point, held within their ranges."""
        values = zip(self.prior_sds, np.exp(np.clip(point, self.lowest, self.highest)), strict=True)
        return self.settings.updated({name: float(f"{value:.6g}") for name, value in values})

    def _backtrack(self, point: Array, step: Array, cost_here: float) -> Array | None:
        """Return the first point tried along ``step`` that costs less than ``cost_here``, if any does."""
        for share in STEP_SHARES:
            trial = np.clip(point + share * step, self.lowest, self.highest)
            if self.cost(trial) < cost_here:
                return trial
        return None


@np.errstate(invalid="ignore")
def quadratic(
    cost: Callable[[Array], float], point: Array, prior_sd: Array, step: float = STEP
) -> tuple[float, Array, Array]:
    """Return the cost at ``point``, and its gradient and curvature there.

    They come from wide central differences, which ride over the score's small bumps. If any of those costs is not
    finite, nothing is known: the gradient is 0 and the curvature is the prior's.
    """
    nudges = step * np.eye(len(point))
    here = cost(point)
    up = np.array([cost(point + nudge) for nudge in nudges])
    down = np.array([cost(point - nudge) for nudge in nudges])
    gradient = (up - down) / (2 * step)

    second_differences = np.diag(up + down - 2 * here)
    for i, j in combinations(range(len(point)), 2):
        both = cost(point + nudges[i] + nudges[j]) + cost(point - nudges[i] - nudges[j])
        mixed = (both - up[i] - down[i] - up[j] - down[j] + 2 * here) / 2
        second_differences[i, j] = mixed
        second_differences[j, i] = mixed
    if not np.isfinite(second_differences).all():
        return here, np.zeros(len(point)), np.diag(prior_sd**-2.0)
    return here, gradient, _no_flatter_than_prior(second_differences / step**2, prior_sd)


def _no_flatter_than_prior(curvature: Array, prior_sd: Array) -> Array:
    """Raise the curvature's eigenvalues to at least 1, in units of the prior's standard deviations."""
    scale = np.outer(prior_sd, prior_sd)
    eigenvalues, eigenvectors = np.linalg.eigh(curvature * scale)
    return (eigenvectors * np.maximum(eigenvalues, 1)) @ eigenvectors.T / scale
