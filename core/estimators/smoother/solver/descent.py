"""Going downhill to the nearest peak of the posterior."""

from ....compiled import kernel
from ....support.arrays import Array
from . import factors, skyline
from .problem import Prior, Problem, Work


@kernel
def descend(
    problem: Problem, prior: Prior, v: Array, variance: Array, work: Work, steps: int, tolerance: float
) -> tuple[float, float]:
    """Improve v in place by Gauss-Newton steps, shortened until they help, until one gains under ``tolerance``.

    Returns the cost and half the log determinant of the curvature, whose factor is left in ``work``.
    """
    outline = problem.unknowns.outline
    cost = factors.total(problem, prior, v, variance, work)
    half_log_det = skyline.factor(outline, work.curvature)
    length = 1.0
    for _ in range(steps):
        step, start = work.gradient.copy(), v.copy()
        skyline.forward(outline, work.curvature, step)
        skyline.backward(outline, work.curvature, step)
        length = min(1.0, 2 * length)
        while True:
            for i in range(len(v)):
                v[i] = start[i] - length * step[i] if length else start[i]
            trial = factors.total(problem, prior, v, variance, work)
            if trial < cost or length == 0:
                break
            length = length / 3 if length > 0.01 else 0.0
        half_log_det = skyline.factor(outline, work.curvature)
        gained, cost = cost - trial, trial
        if not gained > tolerance:
            break
    return cost, half_log_det
