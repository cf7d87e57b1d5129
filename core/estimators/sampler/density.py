"""Minus the log posterior of a batch of particles, with its gradient, as a sum of named factors.

A particle is a column of ``v``. Its places are held in units of its own pace, about the middle of the towers, so that a
faster bird on a wider path is one step away. The cost of the signals is kept in *accounts*, apart from the prior's,
since it is raised to a power while the particles are tempered.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...lanes import LANES, get, put, total
from ...model import observation
from ...model.movement import climb, onward
from ...model.observation import surprise
from ...support.arrays import Array
from . import skyline

X, Y, LOG_Z = range(3)
"""A knot's values, side by side in ``v``."""
FADE, NEXT_FADE, TURN, CLOCK, POWER, PACE, SLOPE, BLUR, NOISE, GAIN = range(6, 16)
TERMS = GAIN + 1
"""What a look depends on: the two knots about it, and then these. The last is that of an antenna that heard."""

WALL = 5.0
"""The stiffness of a limit. A hard one would stop Hamiltonian moves dead."""

LOOK = np.dtype([
    ("at", "i4", TERMS),  # where each term is in v; the spare last row if it has none
    ("share", "f4"), ("fade_share", "f4"),  # of the way to the next knot, and to the next node of the fading
    ("mast", "i4"), ("first", "i4"), ("end", "i4"),  # the range of its cells
    ("heard", "i4"),
    ("log_low", "f4"), ("log_top", "f4"),  # the height is held between these
])  # fmt: skip
"""A mast at one moment: with one cell that it heard, or with all that were silent."""
CELL = np.dtype([
    ("antenna", "i4"), ("account", "i4"),
    ("db", "f4"),  # the mean reading, or for a silence the threshold
    ("noise_db", "f4"), ("variance", "f4"),  # the first is scaled by the flight's own noise, and the second is not
    ("most", "f4"),  # that the level can be said to exceed the reading by: 0 if that is saturated
    ("false", "f4"), ("logs", "f4"),  # for ``or_false`` and for ``silence``
    ("weight", "f4"),
])  # fmt: skip
MAST = np.dtype([
    ("x", "f4"), ("y", "f4"), ("root_height", "f4"), ("k0", "f4"), ("blur", "f4"),
    ("before", "i4"), ("after", "i4"), ("per_s", "f4"),  # the knots between which the bird passed it, for its clock
])  # fmt: skip
AERIAL = np.dtype([("azimuth", "f4"), ("gain_db", "f4"), ("at", "i4", 2)])
"""The last is where its gain and its tower's turn are in ``v``."""
PULL = np.dtype([
    ("at", "i4"), ("account", "i4"), ("x", "f4"), ("y", "f4"), ("scale_m", "f4"), ("prior", "f4"), ("signal", "f4"),
])  # fmt: skip
"""A Student-t about a place, on one knot. It counts so much in the prior, and so much among the signals."""


class Clocks(NamedTuple):
    """The joint normal prior on how late each unsure tower's readings really were."""

    at: Array
    mean_s: Array
    precision: Array


class Problem(NamedTuple):
    outline: skyline.Outline
    knot: Array
    """Where each knot's values begin in ``v``."""
    legs: Array
    """``movement.LEG``, for each knot."""
    pulls: Array
    looks: Array
    cells: Array
    masts: Array
    aerials: Array
    beams: Array
    precision: Array
    heavy: Array
    """Of each unknown's own prior about 0, and whether that is Student-t."""
    clocks: Clocks
    pace: int
    most_pace: float
    v_max: float
    pivot_db: float


class Work(NamedTuple):
    """One batch's tables, each with a column for a particle."""

    gradient: Array
    accounts: Array
    """The last is the prior's."""
    counted: Array
    """How much each account counts: the heat, or 0 for a tower that the particle takes to be dead."""
    levels: Array
    """Of each cell."""
    aims: Array
    slopes: Array
    at: Array
    felt: Array
    """Each look gains the square of its pull on the level, summed over the particles."""
    metric: Array
    """Unless it is empty, it gains the outer product of each factor's gradient, summed over the particles."""


def workspace(problem: Problem, accounts: int) -> Work:
    rows = len(problem.precision) + 1, accounts + 1, accounts, len(problem.cells), 3 * len(problem.aerials), TERMS
    tables = (np.zeros((count, LANES), np.float32) for count in rows)
    return Work(*tables, np.zeros(TERMS, np.int32), np.zeros(len(problem.looks), np.float32), np.zeros(0))  # type: ignore[call-arg]


@formula
def _add(table: Array, row: int, value: Any) -> None:
    put(table, row, get(table, row) + value)


@formula
def _enter(problem: Problem, work: Work, at: Array, terms: int, weight: float) -> None:
    """Add the factor whose gradient is in ``work.slopes``. ``weight`` turns its square into its curvature."""
    for a in range(terms):
        _add(work.gradient, at[a], get(work.slopes, a))
    if len(work.metric):
        spare = len(problem.precision)
        for a in range(terms):
            slope = get(work.slopes, a) * weight
            if at[a] < spare and total(slope * slope) > 0:
                for b in range(terms):
                    if at[b] <= at[a]:
                        work.metric[problem.outline.base[at[a]] + at[b]] += total(slope * get(work.slopes, b))


@formula
def _term(work: Work, term: int, at: int, slope: Any) -> None:
    work.at[term] = at
    put(work.slopes, term, slope)


@kernel
def signals(problem: Problem, looks: Array, v: Array, heat: float, work: Work) -> None:
    """The readings and the silences."""
    for a in range(len(problem.aerials)):
        aerial = problem.aerials[a]
        at = aerial["at"]
        azimuth = aerial["azimuth"] + get(v, at[1])
        put(work.aims, 3 * a, np.sin(azimuth))
        put(work.aims, 3 * a + 1, np.cos(azimuth))
        put(work.aims, 3 * a + 2, aerial["gain_db"] - problem.pivot_db + get(v, at[0]))
    at, slopes, last = problem.looks[0]["at"], work.slopes, -1
    pace, slope = np.exp(get(v, at[PACE])), np.exp(get(v, at[SLOPE]))
    blur, noise = 2 / (1 + np.exp(-get(v, at[BLUR]))), np.exp(get(v, at[NOISE]))
    vx = vy = late_s = pace
    for n in looks:
        look = problem.looks[np.uint64(n)]
        at, share, mast = look["at"], look["share"], problem.masts[look["mast"]]
        if look["mast"] != last:
            vx = (get(v, mast["after"] + X) - get(v, mast["before"] + X)) * mast["per_s"]
            vy = (get(v, mast["after"] + Y) - get(v, mast["before"] + Y)) * mast["per_s"]
            last, late_s = look["mast"], get(v, at[CLOCK])
        x = pace * ((1 - share) * get(v, at[X]) + share * get(v, at[3 + X]) + late_s * vx)
        y = pace * ((1 - share) * get(v, at[Y]) + share * get(v, at[3 + Y]) + late_s * vy)
        free = (1 - share) * get(v, at[LOG_Z]) + share * get(v, at[3 + LOG_Z])
        log_z = np.minimum(np.maximum(free, look["log_low"]), look["log_top"])
        root_z, root_height = np.exp(0.5 * log_z), mast["root_height"]
        dx, dy = x - mast["x"], y - mast["y"]
        path = observation.path(mast["k0"], root_height, dx * dx + dy * dy, root_z, mast["blur"] * blur)
        this_fade, next_fade = 1 - look["fade_share"], look["fade_share"]
        shared_db = path.db + get(v, at[POWER]) + this_fade * get(v, at[FADE]) + next_fade * get(v, at[NEXT_FADE])
        east, north = dx * path.per_m, dy * path.per_m

        by_db = by_east = by_north = by_slope = by_noise = 0.0
        for c in range(look["first"], look["end"]):
            cell = problem.cells[c]
            a, aerial = cell["antenna"], problem.aerials[cell["antenna"]]
            ax, ay = get(work.aims, 3 * a), get(work.aims, 3 * a + 1)
            beam_db, by_cos = observation.beam(problem.beams, a, east * ax + north * ay)
            plain_db = shared_db + get(work.aims, 3 * a + 2) + beam_db
            error_db = slope * plain_db + (problem.pivot_db - cell["db"])
            weight = cell["weight"] * get(work.counted, cell["account"])
            variance = noise * noise * cell["noise_db"] ** 2
            if look["heard"]:
                put(work.levels, c, error_db + cell["db"])
                error_db = np.minimum(error_db, cell["most"])
                cost, pull, by_variance = observation.reading(error_db, variance + cell["variance"])
                if cell["false"]:
                    cost, true = observation.or_false(cost, cell["false"])
                    weight *= true
                by_noise += 2 * weight * by_variance * variance
            else:
                per_db = 1 / np.sqrt(variance + cell["variance"])
                chance, pull = observation.silence(error_db * per_db, cell["logs"])
                cost, pull = -np.log(chance), pull * per_db
                by_noise -= weight * pull * error_db * variance * per_db * per_db
            _add(work.accounts, cell["account"], cell["weight"] * cost)
            pull *= weight * slope
            by_db, by_slope, by_cos = by_db + pull, by_slope + pull * plain_db, by_cos * pull
            by_east, by_north = by_east + by_cos * ax, by_north + by_cos * ay
            if not look["heard"]:
                _add(work.gradient, aerial["at"][0], pull)

        work.felt[n] += total(by_db * by_db)
        by_R2 = -(by_east * east + by_north * north) * path.per_m * path.per_m  # twice that, through the cosines
        radial = 2 * by_db * path.by_r2 + by_R2
        by_x, by_y = radial * dx + by_east * path.per_m, radial * dy + by_north * path.per_m
        by_rise = by_R2 * (root_z * root_z - root_height * root_height)
        put(slopes, PACE, by_x * x + by_y * y)
        by_x, by_y, by_z = by_x * pace, by_y * pace, by_db * path.by_log_z + by_rise * root_z * root_z
        by_z *= np.maximum(1 - 1e12 * (free - log_z) * (free - log_z), 0)
        for side in range(2):
            part = share if side else 1 - share
            put(slopes, 3 * side + X, part * by_x)
            put(slopes, 3 * side + Y, part * by_y)
            put(slopes, 3 * side + LOG_Z, part * by_z)
        put(slopes, FADE, this_fade * by_db)
        put(slopes, NEXT_FADE, next_fade * by_db)
        put(slopes, POWER, by_db)
        put(slopes, GAIN, by_db)
        put(slopes, TURN, east * by_north - north * by_east)
        put(slopes, CLOCK, by_x * vx + by_y * vy)
        put(slopes, SLOPE, by_slope)
        put(slopes, BLUR, by_db * path.by_log_blur * (1 - 0.5 * blur))
        put(slopes, NOISE, by_noise)
        _enter(problem, work, at, TERMS if look["heard"] else GAIN, 1 / max(heat, 1e-9))
        if mast["per_s"]:
            for axis, by in ((X, by_x), (Y, by_y)):
                _add(work.gradient, mast["after"] + axis, by * late_s * mast["per_s"])
                _add(work.gradient, mast["before"] + axis, -by * late_s * mast["per_s"])


@kernel
def movement(problem: Problem, v: Array, work: Work) -> None:
    """Each leg's velocity about what the one before leads to, and each height likewise; and a soft wall at v_max."""
    knot, cost, limit = problem.knot, 0.0, np.exp(get(v, problem.pace)) * (1 / problem.v_max)
    for k in range(len(knot)):
        leg, j, i = problem.legs[k], knot[k], knot[max(k - 1, 0)]
        per_z, by_before = climb(get(v, i + LOG_Z), leg)
        error = (get(v, j + LOG_Z) - leg["log_z"] - leg["kept_z"] * (get(v, i + LOG_Z) - leg["log_z"])) * per_z
        own, pull = surprise(error * error, 1)
        cost += own - np.log(per_z)
        _term(work, 0, j + LOG_Z, pull * error * per_z)
        _term(work, 1, i + LOG_Z, (pull * error * error - 1) * by_before - pull * error * per_z * leg["kept_z"])
        _enter(problem, work, work.at, 1 + (k > 0), 1.0)
        if k == 0:
            continue
        before = k if leg["fresh"] else k - 1
        h, g, per_s, then_per_s = knot[before], knot[before - 1], leg["per_s"], problem.legs[before]["per_s"]
        vx, vy = (get(v, j + X) - get(v, i + X)) * per_s, (get(v, j + Y) - get(v, i + Y)) * per_s
        ux, uy = (get(v, h + X) - get(v, g + X)) * then_per_s, (get(v, h + Y) - get(v, g + Y)) * then_per_s
        factor, by_u2 = onward(ux * ux + uy * uy, leg)
        ex, ey = vx - leg["kept_x"] * factor * ux, vy - leg["kept_y"] * factor * uy
        first, second = leg["w_xx"] * ex, leg["w_yx"] * ex + leg["w_yy"] * ey
        own, pull = surprise(first * first + second * second, 2)
        by_vx, by_vy = pull * (leg["w_xx"] * first + leg["w_yx"] * second), pull * leg["w_yy"] * second
        along = 2 * by_u2 * (by_vx * leg["kept_x"] * ux + by_vy * leg["kept_y"] * uy)
        by_ux, by_uy = -by_vx * leg["kept_x"] * factor - along * ux, -by_vy * leg["kept_y"] * factor - along * uy

        square = (vx * vx + vy * vy) * limit * limit
        beyond = WALL * np.maximum(square - 1 + 1 / WALL, 0)
        cost, wall = cost + own + 0.5 * beyond * beyond, 2 * WALL * beyond * limit * limit
        for axis, now, then in ((X, by_vx + wall * vx, by_ux), (Y, by_vy + wall * vy, by_uy)):
            _term(work, 4 * axis, j + axis, now * per_s)
            _term(work, 4 * axis + 1, i + axis, -now * per_s)
            _term(work, 4 * axis + 2, h + axis, then * then_per_s)
            _term(work, 4 * axis + 3, g + axis, -then * then_per_s)
        _term(work, 8, problem.pace, 2 * WALL * beyond * square)
        _enter(problem, work, work.at, 9, 1.0)
    _add(work.accounts, len(work.counted), cost)


@kernel
def places(problem: Problem, v: Array, heat: float, work: Work) -> None:
    """Where the bird began, and any other ``PULL``; and soft walls on the pace."""
    pace = np.exp(get(v, problem.pace))
    for n in range(len(problem.pulls)):
        one = problem.pulls[n]
        x, y, precision = pace * get(v, one["at"] + X), pace * get(v, one["at"] + Y), one["scale_m"] ** -2
        dx, dy, weight = x - one["x"], y - one["y"], one["prior"] + heat * one["signal"]
        cost, pull = surprise((dx * dx + dy * dy) * precision, 2)
        _add(work.accounts, len(work.counted), one["prior"] * cost)
        _add(work.accounts, one["account"], one["signal"] * cost)
        pull *= weight * precision
        _term(work, X, one["at"] + X, pull * dx * pace)
        _term(work, Y, one["at"] + Y, pull * dy * pace)
        _term(work, 2, problem.pace, pull * (dx * x + dy * y))
        _enter(problem, work, work.at, 3, 1 / max(weight, 1e-9))
    log_pace = get(v, problem.pace)
    beyond = WALL * (log_pace - np.minimum(np.maximum(log_pace, -problem.most_pace), problem.most_pace))
    # The second term is there since the first place is held in units of the pace.
    _add(work.accounts, len(work.counted), 0.5 * beyond * beyond - 2 * log_pace)
    _add(work.gradient, problem.pace, WALL * beyond - 2)


@kernel
def shared_errors(problem: Problem, v: Array, work: Work) -> None:
    """Each about 0, and then the clocks together."""
    cost = 0.0
    for i in range(len(problem.precision)):
        precision = problem.precision[i]
        if precision:
            value = get(v, i)
            own, pull = 0.5 * precision * value * value, 1 + 0 * value
            if problem.heavy[i]:
                own, pull = surprise(2 * own, 1)
            cost += own
            _add(work.gradient, i, pull * precision * value)
            if len(work.metric):
                work.metric[problem.outline.base[i] + i] += precision * total(pull)
    at, mean_s, joint = problem.clocks
    for a in range(len(at)):
        for b in range(len(at)):
            slope = joint[a, b] * (get(v, at[b]) - mean_s[b])
            cost += 0.5 * slope * (get(v, at[a]) - mean_s[a])
            _add(work.gradient, at[a], slope)
            if len(work.metric) and at[b] <= at[a]:
                work.metric[problem.outline.base[at[a]] + at[b]] += joint[a, b] * LANES
    _add(work.accounts, len(work.counted), cost)


@kernel
def evaluate(problem: Problem, looks: Array, v: Array, heat: float, work: Work) -> None:
    """All the factors, into a cleared gradient and accounts."""
    work.gradient.fill(0)
    work.accounts.fill(0)
    signals(problem, looks, v, heat, work)
    movement(problem, v, work)
    places(problem, v, heat, work)
    shared_errors(problem, v, work)


@formula
def _energy(work: Work, momentum: Array) -> Any:
    energy = get(work.accounts, len(work.counted))
    for i in range(len(work.counted)):
        energy += get(work.counted, i) * get(work.accounts, i)
    for i in range(len(momentum)):
        energy += 0.5 * get(momentum, i) * get(momentum, i)
    return energy


@kernel
def glide(
    problem: Problem, felt: Array, v: Array, heat: float, work: Work, L: Array, momentum: Array, size: Array, leaps: int
) -> None:
    """Hamiltonian dynamics by leapfrog steps, with L L' as the mass. ``size`` has each lane's step, and gets its loss
    of energy. Only the looks that are ``felt`` steer it, which is quicker, and as exact since all are in the energy."""
    step, before = get(size, 0), _energy(work, momentum)
    for leap in range(leaps + 1):
        evaluate(problem, felt, v, heat, work)
        skyline.forward(problem.outline, L, work.gradient)
        kick = step * (1.0 if 0 < leap < leaps else 0.5)
        for i in range(len(momentum)):
            _add(momentum, i, -kick * get(work.gradient, i))
            put(work.gradient, i, step * get(momentum, i))
        if leap < leaps:
            skyline.backward(problem.outline, L, work.gradient)
            for i in range(len(momentum)):
                _add(v, i, get(work.gradient, i))
    evaluate(problem, np.arange(len(problem.looks)), v, heat, work)
    put(size, 0, before - _energy(work, momentum))
