"""The terms of the posterior, each with its own name and its own noise model.

A factor returns minus its log probability at ``v``, in nats and up to a constant, and adds its gradient and
Gauss-Newton curvature to ``work``. All take the same arguments, so any one can be evaluated alone.
``variance`` is that of each heard cell, in dB².
"""

import numpy as np

from .... import constants as const
from ....compiled import formula, kernel
from ....model.motion import VX, VY, XZ, X, Y
from ....model.receiver import DB
from ....support.arrays import Array
from .prediction import faded, predict, shape_of, sight_of
from .problem import PACE, POWER, SLOPE, STATE, Prior, Problem, Work, accumulate, term

LOG_GROUND, LOG_SKY = np.log(const.ALTITUDE_RANGE_M)
LEAST_ODDS = np.exp(-const.INAUDIBLE_SCALES)


@kernel
def readings(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """Student-t residuals, so that a false hit loses its pull. A saturated reading is only a lower bound."""
    cost, row, shape = 0.0, len(work.at) - 1, shape_of(problem, v)
    for n in range(len(problem.heard)):
        cell, expected = problem.heard[n], work.expected[n]
        a, knot, share, nu = cell["antenna"], cell["knot"], cell["share"], cell["freedom"]
        sight = sight_of(problem, v, a, knot, share)
        predicted, power, terms = predict(problem, v, a, knot, share, sight, shape, work, row, -np.inf)
        expected["snr_db"], expected["beam"] = predicted, power
        expected["phase"], expected["steepness"] = sight.phase, (sight.rise * sight.per_m) ** 2
        expected["fade_db"], terms = faded(problem, v, a, knot, share, work, row, terms)
        error = predicted + expected["fade_db"] - cell["snr_db"]
        error, bound = (0.0, 0.0) if cell["saturated"] and error > 0 else (error, 1.0)
        spread = 1 + error * error / (nu * variance[n])
        cost += cell["weight"] * ((nu + 1) / 2 * np.log(spread) + 0.5 * np.log(variance[n]))
        pull = bound * cell["weight"] * (nu + 1) / (nu * variance[n] * spread)
        accumulate(work, problem.unknowns.outline.base, row, terms, pull * error, pull)
    return cost


@kernel
def silences(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """A silent antenna had a weak signal, or missed it, or was dead all along, alone or with its tower."""
    antennas, links, rows = problem.antennas, problem.links, _audible(problem, v, work)
    if_working = np.zeros(len(antennas))
    for audible in work.audible[:rows]:
        if_working[problem.silent[audible["cell"]]["antenna"]] += audible["cost"]
    working, by_tower = np.ones(len(antennas)), np.zeros(len(antennas))
    for a in range(len(antennas)):
        own, working[a] = _or_dead(if_working[a], links[a]["dead"])
        by_tower[antennas[a]["tower"]] += own
    costs = np.zeros(len(antennas))
    for a in range(len(antennas)):
        tower = antennas[a]["tower"]
        costs[tower], tower_working = _or_dead(by_tower[tower], links[a]["tower_dead"])
        working[a] *= tower_working / links[a]["silence_db"]
    for row in range(rows):
        audible = work.audible[row]
        a = problem.silent[audible["cell"]]["antenna"]
        first, second = audible["slope"] * working[a], audible["curvature"] * working[a] / links[a]["silence_db"]
        accumulate(work, problem.unknowns.outline.base, row, audible["terms"], first, second)
    return costs.sum()


@kernel
def _audible(problem: Problem, v: Array, work: Work) -> int:
    """Fill ``work.audible`` with the silent cells that might have heard the bird, and count them."""
    antennas, shape = problem.antennas, shape_of(problem, v)
    last, sight = (-1, -1), sight_of(problem, v, 0, 0, 0.0)
    loudest, on_axis_db, rows = problem.links["gain"].max(), 0.0, 0
    mast = np.zeros(len(antennas), np.int64)  # neighbours in the table that share a sight share a number
    for a in range(1, len(antennas)):
        one, other = antennas[a], antennas[a - 1]
        same = one["tower"] == other["tower"] and one["height"] == other["height"] and one["k0"] == other["k0"]
        mast[a] = mast[a - 1] if same else a
    for n in range(len(problem.silent)):
        cell = problem.silent[n]
        a, knot = cell["antenna"], cell["knot"]
        if last != (knot, mast[np.uint64(a)]):
            last = (knot, mast[a])
            sight = sight_of(problem, v, a, knot, 0.0)
            on_axis_db = DB * np.log(sight.gain * loudest) + v[problem.unknowns.shared + POWER]
        scale_db = problem.links[np.uint64(a)]["silence_db"]
        least_db = cell["threshold_db"] - const.INAUDIBLE_SCALES * scale_db
        if on_axis_db < least_db - const.INAUDIBLE_MARGIN_DB:  # as most are
            continue
        fade_db = faded(problem, v, a, knot, 0.0, work, rows, 0)[0]
        predicted, _, terms = predict(problem, v, a, knot, 0.0, sight, shape, work, rows, least_db - fade_db)
        if terms:
            terms = faded(problem, v, a, knot, 0.0, work, rows, terms)[1]
            audible, excess = work.audible[rows], (predicted + fade_db - cell["threshold_db"]) / scale_db
            odds = np.exp(min(excess, 30.0)) - LEAST_ODDS
            weak = (1 - cell["miss"]) / (1 + odds)
            audible["cell"], audible["terms"] = n, terms
            audible["cost"] = -cell["weight"] * np.log(cell["miss"] + weak)
            audible["slope"] = cell["weight"] * weak / (cell["miss"] + weak) * (odds + LEAST_ODDS) / (1 + odds)
            audible["curvature"] = audible["slope"] / (1 + max(excess + 1, 0.0))
            rows += 1
    return rows


@formula
def _or_dead(cost: float, dead: float) -> tuple[float, float]:
    """The cost of a silence that a fault could explain, and the chance that there was no fault."""
    if dead == 0:
        return cost, 1.0
    working = (1 - dead) * np.exp(-cost)
    return -np.log(dead + working), working / (dead + working)


@kernel
def movement(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """Each knot is normal about where the one before leads, with the precision W.

    In flight, steps across are measured in the flight's own speed. Otherwise a smaller track would always cost less.
    """
    knot, base, pace = problem.unknowns.knot, problem.unknowns.outline.base, problem.unknowns.shared + PACE
    gradient, curvature, T, W = work.gradient, work.curvature, prior.T, prior.W
    unit, error, by_pace, scaled = np.ones(STATE), np.empty(STATE), np.zeros(STATE), np.empty((STATE, STATE))
    cost, pull, pace_pull, WT = 0.0, np.empty(STATE), np.empty(STATE), np.empty((STATE, STATE))
    slowness = np.exp(-min(max(v[pace], -10.0), 10.0))
    for k in range(len(T)):
        i, j, flying = knot[k], knot[k + 1], prior.cruising[k] * prior.cruising[k + 1] > 0
        for a in range(STATE):
            step = v[j + a]
            for b in range(STATE):
                step -= T[k, a, b] * v[i + b]
            paced = flying and a != XZ
            unit[a] = slowness if paced else 1.0
            error[a], by_pace[a] = unit[a] * step - prior.drive[k, a], -unit[a] * step * paced
        for a in range(STATE):
            pull[a] = pace_pull[a] = 0
            for b in range(STATE):
                pull[a] += W[k, a, b] * error[b]
                pace_pull[a] += W[k, a, b] * by_pace[b]
                scaled[a, b] = unit[a] * W[k, a, b] * unit[b]
            cost += error[a] * pull[a] / 2
            gradient[pace] += by_pace[a] * pull[a]
            curvature[base[pace] + pace] += by_pace[a] * pace_pull[a]
            pull[a] *= unit[a]
            pace_pull[a] *= unit[a]
            gradient[j + a] += pull[a]
            curvature[base[pace] + j + a] += pace_pull[a]
            for b in range(STATE):
                WT[a, b] = 0
                for c in range(STATE):
                    WT[a, b] += scaled[a, c] * T[k, c, b]
        for a in range(STATE):
            for b in range(STATE):
                gradient[i + a] -= T[k, b, a] * pull[b]
                curvature[base[pace] + i + a] -= T[k, b, a] * pace_pull[b]
                curvature[base[j + a] + i + b] -= WT[a, b]
            for b in range(a + 1):
                curvature[base[j + a] + j + b] += scaled[a, b]
                for c in range(STATE):
                    curvature[base[i + a] + i + b] += T[k, c, a] * WT[c, b]
    return cost


@formula
def _spring(problem: Problem, work: Work, terms: int, stretch: float, stiffness: float) -> float:
    """A normal term, whose slopes are in the spare row."""
    accumulate(work, problem.unknowns.outline.base, len(work.at) - 1, terms, stiffness * stretch, stiffness)
    return stiffness * stretch * stretch / 2


@formula
def _spring_on(problem: Problem, work: Work, at: int, stretch: float, stiffness: float) -> float:
    """A normal term in a single unknown."""
    work.gradient[at] += stiffness * stretch
    work.curvature[problem.unknowns.outline.base[at] + at] += stiffness
    return stiffness * stretch * stretch / 2


@kernel
def anchors(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """What is known of the state outright, such as z0: normal."""
    cost = 0.0
    for k, i in enumerate(problem.unknowns.knot):
        for a in range(STATE):
            if prior.anchor_precision[k, a]:
                cost += _spring_on(problem, work, i + a, v[i + a] - prior.anchor[k, a], prior.anchor_precision[k, a])
    return cost


@kernel
def ground_and_sky(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """Free between the two, and half a normal beyond."""
    cost = 0.0
    for i in problem.unknowns.knot:
        beyond = v[i + XZ] - min(max(v[i + XZ], LOG_GROUND), LOG_SKY)
        if beyond:
            cost += _spring_on(problem, work, i + XZ, beyond, const.ALTITUDE_WALL)
    return cost


@kernel
def cruising(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """In flight, the logarithm of the speed is normal about that of the flight's own."""
    cost, row, pace = 0.0, len(work.at) - 1, problem.unknowns.shared + PACE
    own2 = (prior.speed * np.exp(min(max(v[pace], -10.0), 10.0))) ** 2
    for k, i in enumerate(problem.unknowns.knot):
        moving2 = v[i + VX] ** 2 + v[i + VY] ** 2
        speed2 = moving2 + const.HOVERING_SHARE**2 * own2
        terms = term(work, row, term(work, row, 0, i + VX, v[i + VX] / speed2), i + VY, v[i + VY] / speed2)
        terms = term(work, row, terms, pace, -moving2 / speed2)
        stretch = 0.5 * np.log(speed2 / ((1 + const.HOVERING_SHARE**2) * own2)) - prior.pace[k]
        cost += _spring(problem, work, terms, stretch, prior.cruising[k])
    return cost


@kernel
def top_speed(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """Each step is free nearly up to v_max, and half a normal beyond."""
    cost, row, knot = 0.0, len(work.at) - 1, problem.unknowns.knot
    for k, step_s in enumerate(prior.step_s):
        i, j, limit = knot[k], knot[k + 1], prior.v_max * step_s
        dx, dy = v[j + X] - v[i + X], v[j + Y] - v[i + Y]
        moved = np.sqrt(dx * dx + dy * dy)
        if moved > const.SPEED_WALL_AT * limit:
            terms = 0
            for at, slope in ((i + X, -dx), (i + Y, -dy), (j + X, dx), (j + Y, dy)):
                terms = term(work, row, terms, at, slope / (moved * limit))
            cost += _spring(problem, work, terms, moved / limit - const.SPEED_WALL_AT, const.SPEED_WALL * step_s)
    return cost


@kernel
def shared_errors(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """Gains, bearings and heights are normal about what was listed. Most of the flight's own are Student-t, since
    some tags are far weaker, and some birds far slower, than the usual."""
    cost, unknowns, nu = 0.0, problem.unknowns, const.OWN_FREEDOM
    for i, precision in enumerate(unknowns.precision):
        error = v[i] - unknowns.mean[i]
        if i < unknowns.shared or i == unknowns.shared + SLOPE:
            cost += _spring_on(problem, work, i, error, precision)
        else:
            spread = 1 + precision * error * error / nu
            _spring_on(problem, work, i, error, precision * (nu + 1) / (nu * spread))
            cost += (nu + 1) / 2 * np.log(spread)
    return cost


FACTORS = (readings, silences, movement, anchors, ground_and_sky, cruising, top_speed, shared_errors)


@kernel
def total(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    """All of ``FACTORS``, into a cleared ``work``."""
    work.gradient.fill(0)
    work.curvature.fill(0)
    given = problem, prior, v, variance, work
    signals = readings(*given) + silences(*given)
    track = movement(*given) + anchors(*given) + ground_and_sky(*given) + cruising(*given) + top_speed(*given)
    return signals + track + shared_errors(*given)
