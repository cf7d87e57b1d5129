"""The negative log posterior of a track, with its gradient and Gauss-Newton curvature, and its descent."""

from typing import NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...model.link import beam, path_gain
from ...model.receiver import DB
from ...support.arrays import Array
from . import skyline
from .prior import Prior
from .unknowns import FILL, GAIN, HEIGHT, NARROWING, POWER, SLOPE, TURN, Unknowns

TERMS = 15
"""The most unknowns that one cell depends on."""
PIVOT_DB = 5.0
LOG_ALTITUDES = (np.log(0.5), np.log(4000.0))


class Problem(NamedTuple):
    unknowns: Unknowns
    antennas: Array
    gains: Array
    """For each antenna, 1/P0 with the tag's stated power, and the power that fills its nulls."""
    beams: Array
    blur: float
    heard: Array
    silent: Array
    dead: Array
    """For each antenna, the prior chance that it, and that its tower, was not working."""
    silence_db: Array
    """For each antenna, how gradually it stops hearing as the signal falls."""


class Work(NamedTuple):
    """The results of one evaluation."""

    gradient: Array
    curvature: Array
    by_knot: Array
    """The cost, shared out over time."""
    fit: Array
    """For each heard cell: the predicted dB, the beam's power, the two-ray phase and sin² of the elevation."""
    at: Array
    slope: Array
    """For each cell in hand, the unknowns that it depends on and its derivatives in them."""
    quiet: Array
    """For each silent cell in earshot: its count of terms, its cost, two derivatives of that, and its number."""


@kernel
def workspace(problem: Problem) -> Work:
    outline, cells = problem.unknowns.outline, len(problem.silent) + 1
    return Work(
        np.zeros(len(outline.first)), np.zeros(outline.size), np.zeros(len(problem.unknowns.knot)),
        np.zeros((len(problem.heard), 4)), np.empty((cells, TERMS), np.int64), np.empty((cells, TERMS)),
        np.empty((cells, 5)),
    )  # fmt: skip


@formula
def _add(work: Work, base: Array, row: int, terms: int, first: float, second: float) -> None:
    """Add a cost's first and second derivatives, through the slopes in ``row``."""
    at, slope, curvature = work.at, work.slope, work.curvature
    for a in range(terms):
        i, scaled = at[row, a], second * slope[row, a]
        work.gradient[i] += first * slope[row, a]
        for b in range(a + 1):
            j = at[row, b]
            curvature[np.uint64(base[max(i, j)] + min(i, j))] += scaled * slope[row, b]


@formula
def _term(work: Work, row: int, terms: int, at: int, slope: float) -> int:
    work.at[row, terms], work.slope[row, terms] = at, slope
    return terms + 1


@formula
def _in_force(spans: Array, antenna: int, knot: int) -> int:
    return spans[antenna, 0] if spans[antenna, 1] <= knot <= spans[antenna, 2] else -1


@formula
def _sight(problem: Problem, v: Array, a: int, knot: int, share: float) -> tuple[float, ...]:
    """What all the antennas of one tower share: where the bird is, and the gain of the path to it."""
    antenna, unknowns = problem.antennas[a], problem.unknowns
    i = unknowns.knot[knot]
    j = unknowns.knot[knot + 1] if share > 0 else i
    dx, dy = v[i] + share * (v[j] - v[i]) - antenna["x"], v[i + 2] + share * (v[j + 2] - v[i + 2]) - antenna["y"]
    z = np.exp(min(max(v[i + 4] + share * (v[j + 4] - v[i + 4]), -3.0), 11.0))
    tower = _in_force(unknowns.tower, a, knot)
    height = antenna["height"] * np.exp(v[tower + HEIGHT]) if tower >= 0 else antenna["height"]
    gain, by_r2, by_z, by_height, phase = path_gain(
        antenna["k0"], height, dx * dx + dy * dy, z, max(problem.blur, antenna["phase_blur"])
    )
    rise = z - antenna["height"]
    return dx, dy, z, rise, 1 / np.sqrt(dx * dx + dy * dy + rise * rise + 100), gain, by_r2, by_z, by_height, phase


@formula
def _predict(
    problem: Problem, v: Array, a: int, knot: int, share: float, sight: tuple[float, ...],
    shape: tuple[float, float], work: Work, row: int, least_db: float,
) -> tuple[float, float, int]:  # fmt: skip
    """A cell's expected dB and its beam's power. Unless it is below ``least_db``, its slopes fill ``row``."""
    antenna, unknowns, shared = problem.antennas[a], problem.unknowns, problem.unknowns.shared
    dx, dy, z, rise, per_m, gain, by_r2, by_z, by_height, _ = sight
    tower, own = _in_force(unknowns.tower, a, knot), _in_force(unknowns.antenna, a, knot)
    offset = v[shared + POWER] + (v[tower + GAIN] if tower >= 0 else 0) + (v[own + GAIN] if own >= 0 else 0)
    turn = (v[tower + TURN] if tower >= 0 else 0) + (v[own + TURN] if own >= 0 else 0)
    half = 1 / (1 + turn * turn / 4)  # a rotation by very nearly ``turn``, without trigonometry
    cos, sin = 2 * half - 1, turn * half
    ax, ay = antenna["axis_x"] * cos + antenna["axis_y"] * sin, antenna["axis_y"] * cos - antenna["axis_x"] * sin
    cos_off = (dx * ax + dy * ay) * per_m
    power, by_cos, by_narrowing = beam(problem.beams, a, cos_off, shape[0])
    fill = problem.gains[a, 1] * shape[1]
    power += fill
    plain = DB * np.log(gain * power * problem.gains[a, 0]) + offset
    scale = 1 + v[shared + SLOPE]
    predicted = PIVOT_DB + scale * (plain - PIVOT_DB)
    if predicted < least_db:
        return predicted, power, 0

    unit, by_cos = DB * scale, by_cos / power * per_m
    radial = 2 * by_r2 - by_cos * cos_off * per_m
    slopes = (radial * dx + by_cos * ax, radial * dy + by_cos * ay, by_z - by_cos * cos_off * per_m * rise * z)
    terms = 0
    for side in range(2 if share > 0 else 1):
        for axis in range(3):
            part = share if side else 1 - share
            terms = _term(work, row, terms, unknowns.knot[knot + side] + 2 * axis, unit * part * slopes[axis])
    for at in (tower, own):
        if at >= 0:
            terms = _term(work, row, terms, at + GAIN, scale)
            terms = _term(work, row, terms, at + TURN, unit * by_cos * (dx * ay - dy * ax) * half)
    if tower >= 0:
        terms = _term(work, row, terms, tower + HEIGHT, unit * by_height)
    terms = _term(work, row, terms, shared + POWER, scale)
    terms = _term(work, row, terms, shared + NARROWING, unit * by_narrowing / power)
    terms = _term(work, row, terms, shared + FILL, unit * fill / power)
    return predicted, power, _term(work, row, terms, shared + SLOPE, plain - PIVOT_DB)


@formula
def _shape(problem: Problem, v: Array) -> tuple[float, float]:
    return np.exp(v[problem.unknowns.shared + NARROWING]), np.exp(v[problem.unknowns.shared + FILL])


@kernel
def detections(problem: Problem, v: Array, variance: Array, work: Work) -> None:
    """Student-t residuals, so that a false hit loses its pull. A saturated reading is only a lower bound."""
    row, shape = len(problem.silent), _shape(problem, v)
    for n in range(len(problem.heard)):
        cell = problem.heard[n]
        a, knot, share, nu = cell["antenna"], cell["knot"], cell["share"], cell["freedom"]
        sight = _sight(problem, v, a, knot, share)
        predicted, power, terms = _predict(problem, v, a, knot, share, sight, shape, work, row, -np.inf)
        work.fit[n, 0], work.fit[n, 1] = predicted, power
        work.fit[n, 2], work.fit[n, 3] = sight[9], (sight[3] * sight[4]) ** 2
        error = predicted - cell["snr_db"]
        error, bound = (0.0, 0.0) if cell["saturated"] and error > 0 else (error, 1.0)
        spread = 1 + error * error / (nu * variance[n])
        work.by_knot[knot] += cell["weight"] * ((nu + 1) / 2 * np.log(spread) + 0.5 * np.log(variance[n]))
        pull = bound * cell["weight"] * (nu + 1) / (nu * variance[n] * spread)
        _add(work, problem.unknowns.outline.base, row, terms, pull * error, pull)


@kernel
def _silences(problem: Problem, v: Array, work: Work) -> None:
    """A silent antenna had a weak signal, or missed it, or was dead all along, alone or with its tower."""
    antennas, silent, quiet, shape = problem.antennas, problem.silent, work.quiet, _shape(problem, v)
    total, tower_total = np.zeros(len(antennas)), np.zeros(len(antennas))
    last, sight = (-1, -1), _sight(problem, v, 0, 0, 0.0)
    loudest, on_axis_db, rows = problem.gains[:, 0].max(), 0.0, 0
    mast = np.zeros(len(antennas), np.int64)  # neighbours in the table that share a sight share a number
    for a in range(1, len(antennas)):
        one, other = antennas[a], antennas[a - 1]
        same = one["tower"] == other["tower"] and one["height"] == other["height"] and one["k0"] == other["k0"]
        mast[a] = mast[a - 1] if same else a
    for n in range(len(silent)):
        cell = silent[n]
        a, knot = cell["antenna"], cell["knot"]
        if last != (knot, mast[np.uint64(a)]):
            last = (knot, mast[a])
            sight = _sight(problem, v, a, knot, 0.0)
            on_axis_db = DB * np.log(sight[5] * loudest) + v[problem.unknowns.shared + POWER]
        least = cell["threshold_db"] - 4 * problem.silence_db[a]
        if on_axis_db < least - 2:  # out of earshot, as most are
            continue
        predicted, _, terms = _predict(problem, v, a, knot, 0.0, sight, shape, work, rows, least)
        if terms:
            quiet[rows, 0], quiet[rows, 4] = terms, n
            excess = (predicted - cell["threshold_db"]) / problem.silence_db[a]
            odds = np.exp(min(excess, 30.0)) - np.exp(-4.0)
            weak = (1 - cell["miss"]) / (1 + odds)
            quiet[rows, 1] = -cell["weight"] * np.log(cell["miss"] + weak)
            quiet[rows, 2] = cell["weight"] * weak / (cell["miss"] + weak) * (odds + np.exp(-4.0)) / (1 + odds)
            quiet[rows, 3] = quiet[rows, 2] / (1 + max(excess + 1, 0.0))
            total[a] += quiet[rows, 1]
            rows += 1

    alive, kept = np.ones(len(antennas)), np.ones(len(antennas))
    for a in range(len(antennas)):
        cost, alive[a] = _or_dead(total[a], problem.dead[a, 0])
        kept[a] = cost / (total[a] + 1e-12)
        tower_total[antennas[a]["tower"]] += cost
    for a in range(len(antennas)):
        cost, tower_alive = _or_dead(tower_total[antennas[a]["tower"]], problem.dead[a, 1])
        alive[a] *= tower_alive / problem.silence_db[a]
        kept[a] *= cost / (tower_total[antennas[a]["tower"]] + 1e-12)
    for row in range(rows):
        cell = silent[int(quiet[row, 4])]
        a = cell["antenna"]
        work.by_knot[cell["knot"]] += quiet[row, 1] * kept[a]
        first, second = quiet[row, 2] * alive[a], quiet[row, 3] * alive[a] / problem.silence_db[a]
        _add(work, problem.unknowns.outline.base, row, int(quiet[row, 0]), first, second)


@formula
def _or_dead(cost: float, dead: float) -> tuple[float, float]:
    """The cost of a silence that a fault could explain, and the chance that there was no fault."""
    if dead == 0:
        return cost, 1.0
    working = (1 - dead) * np.exp(-cost)
    return -np.log(dead + working), working / (dead + working)


@formula
def _spring(work: Work, base: Array, knot: int, terms: int, stretch: float, stiffness: float) -> None:
    work.by_knot[knot] += stiffness * stretch * stretch / 2
    _add(work, base, len(work.at) - 1, terms, stiffness * stretch, stiffness)


@kernel
def _movement(unknowns: Unknowns, prior: Prior, v: Array, work: Work) -> None:
    base, gradient, curvature = unknowns.outline.base, work.gradient, work.curvature
    error, pull, WT = np.empty(5), np.empty(5), np.empty((5, 5))
    T, W = prior.T, prior.W
    for k in range(len(prior.T)):
        i, j = unknowns.knot[k], unknowns.knot[k + 1]
        for a in range(5):
            error[a] = v[j + a] - (1 - T[k, 4, 4]) * prior.level[k] * (a == 4)
            for b in range(5):
                error[a] -= T[k, a, b] * v[i + b]
        for a in range(5):
            pull[a] = 0
            for b in range(5):
                pull[a] += W[k, a, b] * error[b]
                WT[a, b] = 0
                for c in range(5):
                    WT[a, b] += W[k, a, c] * T[k, c, b]
            work.by_knot[k] += error[a] * pull[a] / 2
            gradient[j + a] += pull[a]
        for a in range(5):
            for b in range(5):
                gradient[i + a] -= T[k, b, a] * pull[b]
                curvature[base[j + a] + i + b] -= WT[a, b]
            for b in range(a + 1):
                curvature[base[j + a] + j + b] += W[k, a, b]
                for c in range(5):
                    curvature[base[i + a] + i + b] += T[k, c, a] * WT[c, b]


@kernel
def _limits(unknowns: Unknowns, prior: Prior, v: Array, work: Work) -> None:
    """The starting altitude, the typical speed, and stiff walls at v_max, the ground and the sky."""
    base, row = unknowns.outline.base, len(work.at) - 1
    for k in range(len(unknowns.knot)):
        i = unknowns.knot[k]
        for a in range(5):
            if prior.anchor[k, a, 1]:
                _spring(
                    work,
                    base,
                    k,
                    _term(work, row, 0, i + a, 1.0),
                    v[i + a] - prior.anchor[k, a, 0],
                    prior.anchor[k, a, 1],
                )
        beyond = v[i + 4] - min(max(v[i + 4], LOG_ALTITUDES[0]), LOG_ALTITUDES[1])
        if beyond:
            _spring(work, base, k, _term(work, row, 0, i + 4, 1.0), beyond, 10.0)
        speed2 = v[i + 1] ** 2 + v[i + 3] ** 2 + (0.3 * prior.speed) ** 2
        terms = _term(work, row, _term(work, row, 0, i + 1, v[i + 1] / speed2), i + 3, v[i + 3] / speed2)
        _spring(work, base, k, terms, 0.5 * np.log(speed2 / (1.09 * prior.speed**2)), prior.cruising[k])
        if k:
            h, limit = unknowns.knot[k - 1], prior.v_max * prior.step_s[k - 1]
            dx, dy = v[i] - v[h], v[i + 2] - v[h + 2]
            moved = np.sqrt(dx * dx + dy * dy)
            if moved > 0.95 * limit:
                terms = 0
                for at, slope in ((h, -dx), (h + 2, -dy), (i, dx), (i + 2, dy)):
                    terms = _term(work, row, terms, at, slope / (moved * limit))
                _spring(work, base, k, terms, moved / limit - 0.95, 10 * prior.step_s[k - 1])


@kernel
def evaluate(problem: Problem, prior: Prior, v: Array, variance: Array, work: Work) -> float:
    work.gradient.fill(0)
    work.curvature.fill(0)
    work.by_knot.fill(0)
    unknowns = problem.unknowns
    detections(problem, v, variance, work)
    _silences(problem, v, work)
    _movement(unknowns, prior, v, work)
    _limits(unknowns, prior, v, work)
    cost = work.by_knot.sum()
    for i in range(len(v)):
        cost += unknowns.precision[i] * v[i] * v[i] / 2
        work.gradient[i] += unknowns.precision[i] * v[i]
        work.curvature[unknowns.outline.base[i] + i] += unknowns.precision[i]
    return cost


@kernel
def descend(
    problem: Problem, prior: Prior, v: Array, variance: Array, work: Work, steps: int, tolerance: float
) -> tuple[float, float]:
    """Improve v in place by Gauss-Newton steps, shortened until they help, until one gains under ``tolerance``.

    Returns the cost and half the log determinant of the curvature, whose factor is left in ``work``.
    """
    outline = problem.unknowns.outline
    cost = evaluate(problem, prior, v, variance, work)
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
            trial = evaluate(problem, prior, v, variance, work)
            if trial < cost or length == 0:
                break
            length = length / 3 if length > 0.01 else 0.0
        half_log_det = skyline.factor(outline, work.curvature)
        gained, cost = cost - trial, trial
        if not gained > tolerance:
            break
    return cost, half_log_det
