"""The most probable antenna parameters: a coarse search for gross faults, then Newton steps.

The prior shares part of each parameter within a mast and within a kind of receiver. So an antenna
that the survey hardly saw is drawn towards its neighbours, and all of them towards what was listed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...support.arrays import Array
from ...support.progress import Progress
from .likelihood import CURVE, FILL, GAIN, HEARS, HEIGHT, LENGTH, NOISE, TURN, Survey

SPREADS = np.array([  # standard deviations: by kind of receiver, by mast, and of the antenna alone
    [20.0, 4.0, 4.0],  # GAIN
    [0.0, np.radians(5), np.radians(6)],  # TURN
    [0.5, 0.2, 0.15],  # LENGTH
    [2.0, 0.7, 0.7],  # FILL
    [1.5, 0.3, 0.4],  # NOISE
    [1.5, 0.7, 0.7],  # HEARS
    [0.5, 0.0, 0.002],  # CURVE
    [0.0, 1.0, 0.02],  # HEIGHT, in units of each mast's own doubt
])  # fmt: skip
DONGLE_SD = 0.5
"""A Lotek's antennas share one curve. Each port of the others is a radio of its own, and some log mostly noise."""
MAST_TURNS, TURNS = np.radians(np.arange(0, 360, 30)), np.radians(np.arange(0, 360, 10))
GAINS_DB = np.arange(-30, 40, 4.0)
TURNED_COST = 6.0
"""The evidence, in nats, that it takes to call a mast or a single antenna grossly misaimed."""
CLEAR_GAIN = 0.02
"""And in nats for each point: real errors are too correlated for a slight gain on many points to count."""
PHASE_BLURS = (0.0, 0.03, 0.1, 0.3, 1.0)


class Solution(NamedTuple):
    survey: Survey
    theta: Array
    covariance: Array
    """Over ``theta`` by parameter and then by antenna."""


def solve(survey: Survey, progress: Progress) -> Solution:
    centre = np.zeros((len(survey.antennas), len(SPREADS)))
    centre[:, NOISE], centre[:, HEARS] = np.log(3.0), 1.5
    survey = replace(survey, phase_blur=0.3)
    theta, centre = _masts_aimed(survey.thinned(), centre, progress)
    for _ in range(2):
        progress(0.6, "Searching for each antenna's bearing")
        theta, centre = _antennas_aimed(survey, _newton(survey, theta, centre, 10)[0], centre)
    progress(0.7, "Searching for the masts' heights")
    survey, theta = _ripple(survey, theta)
    progress(0.85, "Refining")
    theta = _alike(survey, _newton(survey, theta, centre, 10)[0], centre)
    survey = survey.without_nulls(theta)
    return Solution(survey, *_newton(survey, theta, centre, 40))


def _with(theta: Array, column: int, values: Array | float) -> Array:
    theta = theta.copy()
    theta[:, column] = values
    return theta


def _clearly_better(survey: Survey, gained: Array, group: Array, least: float = TURNED_COST) -> Array:
    """For each antenna, whether what its group gained is more than chance and correlated errors could give."""
    weight = np.bincount(survey.owner, survey.weight, len(group))
    return (np.bincount(group, gained - CLEAR_GAIN * weight) > least)[group]


def _masts_aimed(survey: Survey, centre: Array, progress: Progress) -> tuple[Array, Array]:
    """Fit afresh with the masts turned every way, since a fit with wrong bearings bends all else to hide it."""
    tower, fits, costs = survey.antennas["tower"], [], []
    for number, turn in enumerate(MAST_TURNS):
        progress(0.05 + 0.5 * number / len(MAST_TURNS), "Searching for each mast's bearing")
        turned = _with(centre, TURN, turn)
        start = _with(_with(turned, FILL, 1.0), NOISE, np.log(6.0))
        levels = [survey.by_antenna(_with(start, GAIN, gain)) for gain in GAINS_DB]
        fits.append(_newton(survey, _with(start, GAIN, GAINS_DB[np.argmin(levels, axis=0)]), turned, 12)[0])
        costs.append(survey.by_antenna(fits[-1]))
    each = np.arange(len(tower))
    best = np.argmin([np.bincount(tower, cost) for cost in costs], axis=0)[tower]
    best *= _clearly_better(survey, costs[0] - np.array(costs)[best, each], tower)
    for half in survey.halves():  # a real turn shows throughout the survey
        gained = half.by_antenna(fits[0]) - half.by_antenna(np.array(fits)[best, each])
        best *= _clearly_better(half, gained, tower, least=0)
    theta = np.array(fits)[best, each]
    return theta, _with(
        centre, TURN, (best > 0) * (np.bincount(tower, theta[:, TURN]) / np.bincount(tower).clip(1))[tower]
    )


def _antennas_aimed(survey: Survey, theta: Array, centre: Array) -> tuple[Array, Array]:
    """Try each antenna at its best turn and gain on a grid, and keep those that are clearly better."""
    thin = survey.thinned()
    other = _with(_with(theta, FILL, np.minimum(theta[:, FILL], 1.5)), LENGTH, np.maximum(theta[:, LENGTH], 0))
    table = np.empty((len(TURNS), len(GAINS_DB), len(theta)))
    for row, turn in zip(table, TURNS, strict=True):
        models = thin.models(_with(_with(other, TURN, turn), GAIN, 0))
        row[:] = [thin.by_antenna(other, (models[0] + gain, models[1] + gain)) for gain in GAINS_DB]
    # Without a prior on gain, a back lobe with 20 dB to spare could stand in for any beam.
    table += (((GAINS_DB - np.median(theta[:, GAIN])) / 8) ** 2 / 2)[:, None]
    turn, gain = np.divmod(table.reshape(-1, len(theta)).argmin(axis=0), len(GAINS_DB))
    other[:, TURN], other[:, GAIN] = TURNS[turn], GAINS_DB[gain]
    moved = _with(centre, TURN, other[:, TURN])
    other = _newton(survey, other, moved, 12)[0]
    better = _clearly_better(survey, survey.by_antenna(theta) - survey.by_antenna(other), np.arange(len(theta)))
    return np.where(better[:, None], other, theta), np.where(better[:, None], moved, centre)


def _alike(survey: Survey, theta: Array, centre: Array) -> Array:
    """A beam can settle with its nulls in the wrong places. So try each from the usual length, and keep the better."""
    other = _newton(survey, _with(theta, LENGTH, np.median(theta[:, LENGTH])), centre, 10)[0]
    return np.where((survey.by_antenna(other) < survey.by_antenna(theta))[:, None], other, theta)


def _ripple(survey: Survey, theta: Array) -> tuple[Survey, Array]:
    """The two-ray ripple fixes a mast's height, but has many near fits. Try a range, sharp and blurred."""
    tower, sd = survey.antennas["tower"], survey.antennas["height_sd"]
    steps, trials = np.linspace(-3, 3, 25), []
    for blur in PHASE_BLURS:
        blurred, costs = replace(survey, phase_blur=blur), []
        for step in steps:
            moved = _with(theta, HEIGHT, step * sd)
            models = blurred.models(moved)
            shift = _mean_by(survey, survey.model_db(theta, survey.readings) - models[0])
            levelled = (models[0] + shift[survey.readings.antenna], models[1] + shift[survey.windows.antenna])
            costs.append(np.bincount(tower, blurred.by_antenna(moved, levelled)) + step**2 / 2)
        trials.append(
            (
                np.min(costs, axis=0)[np.unique(tower)].sum(),
                blurred,
                _with(theta, HEIGHT, steps[np.argmin(costs, axis=0)][tower] * sd),
            )
        )
    _, best, moved = min(trials, key=lambda trial: trial[0])
    moved[:, GAIN] += _mean_by(survey, survey.model_db(theta, survey.readings) - best.model_db(moved, survey.readings))
    return best, moved


def _mean_by(survey: Survey, values: Array) -> Array:
    own, size = survey.readings.antenna, len(survey.antennas)
    return np.bincount(own, values, size) / np.maximum(np.bincount(own, minlength=size), 1)


def _precision(antennas: Array) -> Array:
    same = [antennas[name][:, None] == antennas[name] for name in ("reference_db", "tower")] + [np.eye(len(antennas))]
    blocks = [sum(sd**2 * links for sd, links in zip(row, same, strict=True)) for row in SPREADS]
    blocks[CURVE] = blocks[CURVE] + np.diag(DONGLE_SD**2 * (1 - antennas["counts"]))
    blocks[HEIGHT] = blocks[HEIGHT] * np.outer(antennas["height_sd"], antennas["height_sd"])
    return block_diag(*map(np.linalg.inv, blocks))


def _newton(survey: Survey, theta: Array, centre: Array, steps: int) -> tuple[Array, Array]:
    """Damped steps, with the outer product of the scores as the curvature.

    Each point depends on one antenna, so nudging one column for all antennas at once gives every derivative.
    """
    precision, (count, width), owner, weight = _precision(survey.antennas), theta.shape, survey.owner, survey.weight

    def total(theta: Array) -> float:
        away = (theta - centre).T.ravel()
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(weight @ survey.costs(theta) + away @ precision @ away / 2, nan=np.inf))

    cost, damping = total(theta), 0.1
    for _ in range(steps):
        models = survey.models(theta)
        nudged = [
            survey.costs(theta + 1e-6 * nudge, models if column in (NOISE, HEARS, CURVE) else None)
            for column, nudge in enumerate(np.eye(width))
        ]
        scores = (nudged - survey.costs(theta, models)) / 1e-6
        gradient, curvature = precision @ (theta - centre).T.ravel(), precision.copy()
        for antenna in range(count):
            own, at = owner == antenna, np.arange(width) * count + antenna
            gradient[at] += scores[:, own] @ weight[own]
            curvature[np.ix_(at, at)] += scores[:, own] * weight[own] @ scores[:, own].T
        before = cost
        while cost == before and damping < 1e4:
            damped = curvature + damping * (curvature - precision + 0.1 * np.diag(np.diag(curvature - precision)))
            trial = theta - np.linalg.solve(damped, gradient).reshape(width, count).T
            if (new := total(trial)) < cost:
                theta, cost, damping = trial, new, damping / 4
            else:
                damping = max(5 * damping, 0.05)
        if before - cost < 0.002 and damping < 1:
            break
    return theta, np.linalg.inv(curvature)
