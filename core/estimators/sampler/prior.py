"""Draws from the prior. Where it has guides, a particle filter leads the tracks past them."""

import numpy as np

from ...model import behaviour
from ...model.observation import FREEDOM, surprise
from ...support.arrays import Array
from .density import LOG_Z, Problem, X, Y

FILTERED = 16
"""The filter has so many particles for each that is wanted."""
LOG_Z_RANGE = (-9.0, 10.0)
"""A Student-t now and then gives a draw that single precision could not follow."""


def systematic(log_weight: Array, count: int, rng: np.random.Generator) -> Array:
    """The positions of so many draws, in order."""
    reached = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(reached[:-1], (np.arange(count) + rng.random()) / count * reached[-1])


def draws(problem: Problem, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """A column for each; and the logarithm of the guides' mean weight, which the evidence begins with."""
    size, start, guides = (
        len(problem.precision),
        problem.pulls[0],
        {one["at"]: one for one in problem.pulls[1:] if one["prior"]},
    )
    many = FILTERED * count
    pace = np.clip(
        rng.standard_t(FREEDOM, many) / np.sqrt(problem.precision[problem.pace]), -problem.most_pace, problem.most_pace
    )
    kicks, velocity = behaviour.student(rng, len(problem.knot), many), np.zeros(many, complex)
    place = (start["x"] + 1j * start["y"] + start["scale_m"] * kicks[0]) * np.exp(-pace)
    history, parents, log_evidence = [], {}, 0.0
    for k, leg in enumerate(problem.legs):
        if k:
            velocity = behaviour.next_velocity(velocity, leg, kicks[k], rng)
            place = place + velocity / leg["per_s"]
        if (one := guides.get(problem.knot[k])) is not None:
            cost = surprise(np.abs(place * np.exp(pace) - one["x"] - 1j * one["y"]) ** 2 / one["scale_m"] ** 2, 2)[0]
            parents[k], log_evidence = systematic(-cost, many, rng), log_evidence + np.log(np.exp(-cost).mean())
            place, velocity, pace = place[parents[k]], velocity[parents[k]], pace[parents[k]]
        history.append(place)

    v, chosen = np.zeros((size + 1, count), np.float32), rng.permutation(many)[:count]
    errors = np.where(
        problem.heavy[:, None], rng.standard_t(FREEDOM, (size, count)), rng.standard_normal((size, count))
    )
    v[:-1] = errors / np.sqrt(np.where(problem.precision > 0, problem.precision, np.inf))[:, None]
    at, mean_s, precision = problem.clocks
    v[at] = mean_s[:, None] + np.linalg.solve(np.linalg.cholesky(precision.astype(float)).T, errors[at])
    v[problem.pace], log_z = pace[chosen], np.zeros(count)
    for k, at in reversed([*enumerate(problem.knot)]):
        v[at + X], v[at + Y] = history[k][chosen].real, history[k][chosen].imag
        chosen = parents[k][chosen] if k in parents else chosen
    for at, leg, kick in zip(problem.knot, problem.legs, rng.standard_t(FREEDOM, (len(kicks), count)), strict=True):
        v[at + LOG_Z] = log_z = np.clip(behaviour.next_log_z(log_z, leg, kick), *LOG_Z_RANGE)
    return v, log_evidence
