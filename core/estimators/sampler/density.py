"""The negative log posterior of a batch of particles, with its gradient, as a sum of named factors.

A particle is a column of ``v``, which has a row for each unknown and a last, spare row that stays 0. Its places are
measured from the middle of the towers and divided by its own speed scale, so that a faster bird on a wider path is
one step away.

A *cost* is a negative log density. The likelihood's is summed into *terms*, one for each window of the flight and one
for each tower that may be dead. They are kept apart from the prior's cost, since the likelihood is raised to an
exponent while the particles are tempered. A name such as ``by_x`` is a cost's derivative with respect to x.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...lanes import LANES, get, put, total, zeros
from ...model.movement import inverse_climb_scale, log_kick_size, onward, onward_log_z, too_fast, whitened
from ...model.observation import beam, or_false, path, reading, silence, slopes, student_cost
from ...support.arrays import Array
from . import skyline

X, Y, LOG_Z = range(3)
"""A knot's values, side by side in ``v``."""
KNOT_SIZE = 3

# The columns of an observation's "rows". The values of the knots before and after it come first, and then these.
FADE = 6
"""The tower's fading in dB, at the node before the observation."""
NEXT_FADE = 7
"""The same at the node after it."""
TURN = 8
"""The error in the tower's bearing, in radians."""
CLOCK = 9
"""How many seconds later than logged the tower's readings really were."""
POWER = 10
"""The error in the tag's power, in dB."""
SPEED_SCALE = 11
"""The logarithm of the flight's speed over the typical one."""
SLOPE = 12
"""The logarithm of the dB that are logged for each dB received."""
BLUR = 13
"""The logit of half the factor on the phase blur."""
NOISE = 14
"""The logarithm of the factor on the readings' noise."""
CONTRAST = 15
"""The logarithm of the factor on the beams' dB."""
GAIN = 16
"""The error in the gain of the antenna that heard, in dB. It is last since a silent observation has none."""
OBSERVATION_UNKNOWNS = GAIN + 1
FLIGHT_WIDE = slice(POWER, GAIN)
"""The columns that are the same for every observation."""

SPEED_SCALE_STIFFNESS = 5.0
"""The stiffness of the soft limits on the log speed scale. Hard ones would stop Hamiltonian moves dead."""

OBSERVATION = np.dtype([
    ("rows", "i4", OBSERVATION_UNKNOWNS),  # the row in v of each unknown that it depends on, or the spare row
    ("share", "f4"),  # of the way to the next knot
    ("fade_share", "f4"),  # of the way to the next node of the fading
    ("mast", "i4"),
    ("first", "i4"),  # its first cell
    ("end", "i4"),  # one past its last cell
    ("heard", "i4"),
    ("log_low", "f4"),  # the log height is clipped to this and the next
    ("log_top", "f4"),
])  # fmt: skip
"""A mast at one moment: with one cell that it heard, or with all that were silent."""
CELL = np.dtype([
    ("antenna", "i4"),
    ("term", "i4"),  # the likelihood term that its cost is added to
    ("db", "f4"),  # the mean reading, or for a silence the threshold
    ("noise_db", "f4"),  # the part of its scale that grows with the flight's own noise
    ("variance", "f4"),  # the square of the part that does not
    ("most", "f4"),  # the most dB by which the level can be said to exceed the reading: 0 if that is saturated
    ("false", "f4"),  # the density of false hits per dB, if it may be one
    ("logs", "f4"),  # for a silence, the chance that a loud cell would have been logged
    ("weight", "f4"),  # the factor on its cost
])  # fmt: skip
"""One antenna's reading or silence."""
MAST = np.dtype([
    ("x", "f4"),
    ("y", "f4"),
    ("root_height", "f4"),
    ("k0", "f4"),
    ("blur", "f4"),
    ("before", "i4"),  # the rows of the two knots between which the bird passed it, if its clock is unsure
    ("after", "i4"),
    ("per_s", "f4"),  # one over the time between those, or 0
])  # fmt: skip
"""The antennas of one tower that share a height and a frequency."""
AERIAL = np.dtype([("azimuth", "f4"), ("gain_db", "f4"), ("gain_row", "i4"), ("turn_row", "i4")])
"""One antenna, with the rows in ``v`` of the errors in its gain and in its tower's bearing."""
PLACE_PRIOR = np.dtype([
    ("knot_row", "i4"),  # in v
    ("term", "i4"),  # the likelihood term of its window
    ("x", "f4"),
    ("y", "f4"),
    ("scale_m", "f4"),
    ("prior", "f4"),  # its weight in the prior
    ("signal", "f4"),  # its weight in the likelihood
])  # fmt: skip
"""A Student-t about a place, on one knot."""


class Clocks(NamedTuple):
    """The joint normal prior on how late each unsure tower's readings really were."""

    at: Array
    """The clocks' rows in ``v``."""
    mean_s: Array
    precision: Array


class Problem(NamedTuple):
    """All that the density depends on, apart from the particles."""

    sparsity: skyline.SparsityPattern
    knot: Array
    """The row in ``v`` at which each knot's values begin."""
    legs: Array
    """The ``movement.LEG`` that leads to each knot."""
    gap_speed_scale: Array
    """For each knot, the row in ``v`` of the logarithm of its gap's speed scale. Outside a gap it is the spare row."""
    knot_term: Array
    """For each knot, the likelihood term of its window."""
    place_priors: Array
    observations: Array
    cells: Array
    masts: Array
    aerials: Array
    beams: Array
    """A row of ``link.series`` for each antenna."""
    precision: Array
    """One over the squared scale of each unknown's own prior about 0, or 0 if it has none."""
    heavy_tailed: Array
    """Whether that prior is Student-t, and not normal."""
    clocks: Clocks
    speed_scale: int
    """The row in ``v`` of the logarithm of the flight's speed scale."""
    most_speed_scale: float
    """The soft limit on the size of that logarithm."""
    v_max: float
    pivot_db: float


class Work(NamedTuple):
    """One batch's tables. All but the last three have a column for each particle."""

    gradient: Array
    costs: Array
    """The cost of each likelihood term, and last the prior's."""
    term_weights: Array
    """How much each term counts: the likelihood's exponent, or 0 for a tower that the particle takes to be dead."""
    levels: Array
    """The level of each heard cell, in dB."""
    axis_east: Array
    axis_north: Array
    """These two are the unit vector along each antenna's turned axis."""
    antenna_db: Array
    """Each antenna's gain with its error, less the pivot."""
    factor_gradient: Array
    """The gradient of the factor in hand, in the few unknowns that it depends on."""
    factor_rows: Array
    """The rows of those unknowns in ``v``."""
    activity: Array
    """Each observation gains the square of its cost's derivative in the level, summed over the particles."""
    metric: Array
    """Unless it is empty, it gains the outer product of each factor's gradient, summed over the particles."""


class _FlightErrors(NamedTuple):
    """The factors that hold for a whole flight, transformed from their rows in ``v``."""

    speed_scale: Any
    slope: Any
    blur: Any
    noise: Any
    contrast: Any


class _CellSlopes(NamedTuple):
    """The derivatives of an observation's tempered cost, summed over its cells."""

    by_db: Any
    by_east: Any
    by_north: Any
    """These two are in the unit vector towards the bird."""
    by_log_slope: Any
    by_log_noise: Any
    by_log_contrast: Any


def place_rows(problem: Problem) -> Array:
    """Return the rows in ``v`` of the knots' x and y."""
    return np.append(problem.knot + X, problem.knot + Y)


def workspace(problem: Problem, terms: int) -> Work:
    """Allocate the tables for a problem with so many likelihood terms."""

    def table(rows: int) -> Array:
        return np.zeros((rows, LANES), np.float32)

    return Work(
        gradient=table(len(problem.precision) + 1),
        costs=table(terms + 1),
        term_weights=table(terms),
        levels=table(len(problem.cells)),
        axis_east=table(len(problem.aerials)),
        axis_north=table(len(problem.aerials)),
        antenna_db=table(len(problem.aerials)),
        factor_gradient=table(OBSERVATION_UNKNOWNS),
        factor_rows=np.zeros(OBSERVATION_UNKNOWNS, np.int32),
        activity=np.zeros(len(problem.observations), np.float32),
        metric=np.zeros(0),
    )


@formula
def add_to(table: Array, row: int, value: Any) -> None:
    put(table, row, get(table, row) + value)


@formula
def _add_prior_cost(work: Work, cost: Any) -> None:
    add_to(work.costs, len(work.term_weights), cost)


@formula
def _set_slope(work: Work, slot: int, row: int, slope: Any) -> None:
    """Note the derivative of the factor in hand in one row of ``v``."""
    work.factor_rows[slot] = row
    put(work.factor_gradient, slot, slope)


@formula
def _add_factor(problem: Problem, work: Work, rows: Array, slots: int, curvature_weight: float) -> None:
    """Add the first ``slots`` of ``work.factor_gradient`` to these rows of the gradient, and to any metric.

    ``curvature_weight`` turns the outer product of that gradient into the factor's curvature.
    """
    for slot in range(slots):
        add_to(work.gradient, rows[slot], get(work.factor_gradient, slot))
    if len(work.metric):
        spare_row = len(problem.precision)
        for slot in range(slots):
            slope = get(work.factor_gradient, slot) * curvature_weight
            if rows[slot] < spare_row and total(slope * slope) > 0:
                for other in range(slots):
                    if rows[other] <= rows[slot]:
                        entry = problem.sparsity.base[rows[slot]] + rows[other]
                        work.metric[entry] += total(slope * get(work.factor_gradient, other))


@formula
def _aim_antennas(problem: Problem, v: Array, work: Work) -> None:
    """Work out each antenna's axis and gain under the particles' errors."""
    for antenna in range(len(problem.aerials)):
        aerial = problem.aerials[antenna]
        azimuth = aerial["azimuth"] + get(v, aerial["turn_row"])
        put(work.axis_east, antenna, np.sin(azimuth))
        put(work.axis_north, antenna, np.cos(azimuth))
        put(work.antenna_db, antenna, aerial["gain_db"] - problem.pivot_db + get(v, aerial["gain_row"]))


@formula
def _flight_errors(problem: Problem, v: Array) -> _FlightErrors:
    rows = problem.observations[0]["rows"]
    return _FlightErrors(
        speed_scale=np.exp(get(v, rows[SPEED_SCALE])),
        slope=np.exp(get(v, rows[SLOPE])),
        blur=2 / (1 + np.exp(-get(v, rows[BLUR]))),
        noise=np.exp(get(v, rows[NOISE])),
        contrast=np.exp(get(v, rows[CONTRAST])),
    )


@formula
def _interpolate(v: Array, before_row: int, after_row: int, share: float) -> Any:
    return (1 - share) * get(v, before_row) + share * get(v, after_row)


@formula
def _set_interpolated_slopes(work: Work, before_slot: int, after_slot: int, share: float, slope: Any) -> None:
    """Share the derivative in a result of ``_interpolate`` between its two ends."""
    put(work.factor_gradient, before_slot, (1 - share) * slope)
    put(work.factor_gradient, after_slot, share * slope)


@formula
def _mean_velocity(v: Array, before_row: int, after_row: int, per_s: float) -> tuple[Any, Any]:
    """Return the velocity east and north between two knots, divided by the speed scale."""
    east = (get(v, after_row + X) - get(v, before_row + X)) * per_s
    north = (get(v, after_row + Y) - get(v, before_row + Y)) * per_s
    return east, north


@formula
def _score_cells(
    problem: Problem, observation: Any, errors: _FlightErrors, mast_db: Any, east: Any, north: Any, work: Work
) -> _CellSlopes:
    """Add the costs of an observation's cells to their likelihood terms, and return their summed derivatives.

    ``mast_db`` is the sum of the path, the tag's power and the fading, and (east, north) points towards the bird.
    A cell's level is pivot + slope · (mast_db + gain + contrast · beam - pivot).
    """
    by_db = zeros()
    by_east = zeros()
    by_north = zeros()
    by_log_slope = zeros()
    by_log_noise = zeros()
    by_log_contrast = zeros()
    for number in range(observation["first"], observation["end"]):
        cell = problem.cells[number]
        antenna = cell["antenna"]
        axis_east = get(work.axis_east, antenna)
        axis_north = get(work.axis_north, antenna)
        beam_db, beam_by_cos = beam(problem.beams, antenna, east * axis_east + north * axis_north)
        beam_db *= errors.contrast
        over_pivot_db = mast_db + get(work.antenna_db, antenna) + beam_db
        error_db = errors.slope * over_pivot_db + (problem.pivot_db - cell["db"])
        weight = cell["weight"] * get(work.term_weights, cell["term"])
        noise_variance = errors.noise * errors.noise * cell["noise_db"] ** 2

        if observation["heard"]:
            put(work.levels, number, error_db + cell["db"])
            error_db = np.minimum(error_db, cell["most"])
            cost, by_level, by_variance = reading(error_db, noise_variance + cell["variance"])
            if cell["false"]:
                cost, chance_true = or_false(cost, cell["false"])
                weight *= chance_true
            by_log_noise += 2 * weight * by_variance * noise_variance
        else:
            per_db = 1 / np.sqrt(noise_variance + cell["variance"])
            chance_silent, by_excess = silence(error_db * per_db, cell["logs"])
            cost = -np.log(chance_silent)
            by_level = by_excess * per_db
            by_log_noise -= weight * by_level * error_db * noise_variance * per_db * per_db
        add_to(work.costs, cell["term"], cell["weight"] * cost)

        by_cell_db = by_level * (weight * errors.slope)
        by_cos = beam_by_cos * (by_cell_db * errors.contrast)
        by_db += by_cell_db
        by_log_slope += by_cell_db * over_pivot_db
        by_log_contrast += by_cell_db * beam_db
        by_east += by_cos * axis_east
        by_north += by_cos * axis_north
        if not observation["heard"]:  # its cells have a gain each, so these bypass ``_add_factor``
            add_to(work.gradient, problem.aerials[antenna]["gain_row"], by_cell_db)
    return _CellSlopes(
        by_db=by_db,
        by_east=by_east,
        by_north=by_north,
        by_log_slope=by_log_slope,
        by_log_noise=by_log_noise,
        by_log_contrast=by_log_contrast,
    )


@formula
def _score_observation(
    problem: Problem, number: int, v: Array, errors: _FlightErrors, shift_east: Any, shift_north: Any, work: Work
) -> tuple[Any, Any]:
    """Score one observation, with the bird shifted along its course for the error in the mast's clock.

    It fills ``work.factor_gradient`` in all but the clock's slot, and returns the derivatives in the two shifts.
    """
    observation = problem.observations[np.uint64(number)]
    mast = problem.masts[observation["mast"]]
    rows = observation["rows"]
    share = observation["share"]

    x = errors.speed_scale * (_interpolate(v, rows[X], rows[KNOT_SIZE + X], share) + shift_east)
    y = errors.speed_scale * (_interpolate(v, rows[Y], rows[KNOT_SIZE + Y], share) + shift_north)
    unclipped_log_z = _interpolate(v, rows[LOG_Z], rows[KNOT_SIZE + LOG_Z], share)
    log_z = np.minimum(np.maximum(unclipped_log_z, observation["log_low"]), observation["log_top"])
    root_z = np.exp(0.5 * log_z)
    root_height = mast["root_height"]
    dx = x - mast["x"]
    dy = y - mast["y"]
    rays = path(mast["k0"], root_height, dx * dx + dy * dy, root_z, mast["blur"] * errors.blur)
    fade_db = _interpolate(v, rows[FADE], rows[NEXT_FADE], observation["fade_share"])
    mast_db = rays.db + get(v, rows[POWER]) + fade_db

    cells = _score_cells(problem, observation, errors, mast_db, dx * rays.per_m, dy * rays.per_m, work)
    work.activity[number] += total(cells.by_db * cells.by_db)

    z = root_z * root_z
    geometry = slopes(rays, dx, dy, z, root_height * root_height, cells.by_db, cells.by_east, cells.by_north)
    by_x = geometry.by_x * errors.speed_scale
    by_y = geometry.by_y * errors.speed_scale
    clipped_by = unclipped_log_z - log_z
    is_unclipped = np.maximum(1 - 1e12 * clipped_by * clipped_by, 0)  # lanes cannot be compared
    _set_interpolated_slopes(work, X, KNOT_SIZE + X, share, by_x)
    _set_interpolated_slopes(work, Y, KNOT_SIZE + Y, share, by_y)
    _set_interpolated_slopes(work, LOG_Z, KNOT_SIZE + LOG_Z, share, geometry.by_log_z * is_unclipped)
    _set_interpolated_slopes(work, FADE, NEXT_FADE, observation["fade_share"], cells.by_db)
    put(work.factor_gradient, TURN, geometry.by_turn)
    put(work.factor_gradient, POWER, cells.by_db)
    put(work.factor_gradient, SPEED_SCALE, geometry.by_x * x + geometry.by_y * y)
    put(work.factor_gradient, SLOPE, cells.by_log_slope)
    put(work.factor_gradient, BLUR, cells.by_db * rays.by_log_blur * (1 - 0.5 * errors.blur))
    put(work.factor_gradient, NOISE, cells.by_log_noise)
    put(work.factor_gradient, CONTRAST, cells.by_log_contrast)
    put(work.factor_gradient, GAIN, cells.by_db)
    return by_x, by_y


@kernel
def signals(problem: Problem, chosen: Array, v: Array, exponent: float, work: Work) -> None:
    """Add the readings and silences of the observations with these numbers. It is quickest if they are by mast.

    A clock's error moves the bird by that many seconds, at its mean velocity past the mast.
    """
    _aim_antennas(problem, v, work)
    errors = _flight_errors(problem, v)
    last_mast = -1
    east = zeros()
    north = zeros()
    late_s = zeros()
    for number in chosen:
        observation = problem.observations[np.uint64(number)]
        rows = observation["rows"]
        mast = problem.masts[observation["mast"]]
        if observation["mast"] != last_mast:
            last_mast = observation["mast"]
            east, north = _mean_velocity(v, mast["before"], mast["after"], mast["per_s"])
            late_s = get(v, rows[CLOCK])

        by_x, by_y = _score_observation(problem, number, v, errors, late_s * east, late_s * north, work)
        put(work.factor_gradient, CLOCK, by_x * east + by_y * north)
        slots = OBSERVATION_UNKNOWNS if observation["heard"] else GAIN
        _add_factor(problem, work, rows, slots, 1 / max(exponent, 1e-9))
        if mast["per_s"]:  # the shift also depends on the two knots that give the velocity
            add_to(work.gradient, mast["after"] + X, by_x * late_s * mast["per_s"])
            add_to(work.gradient, mast["before"] + X, -by_x * late_s * mast["per_s"])
            add_to(work.gradient, mast["after"] + Y, by_y * late_s * mast["per_s"])
            add_to(work.gradient, mast["before"] + Y, -by_y * late_s * mast["per_s"])


@formula
def _leg_velocity(problem: Problem, v: Array, knot: int) -> tuple[Any, Any]:
    """Return the velocity on the leg that leads to a knot, divided by the speed scale."""
    return _mean_velocity(v, problem.knot[knot - 1], problem.knot[knot], problem.legs[knot]["per_s"])


@formula
def _set_velocity_slopes(problem: Problem, work: Work, first_slot: int, knot: int, by_east: Any, by_north: Any) -> None:
    """Fill four slots, from the derivatives in the velocity of the leg that leads to a knot."""
    before = problem.knot[knot - 1]
    after = problem.knot[knot]
    per_s = problem.legs[knot]["per_s"]
    _set_slope(work, first_slot, after + X, by_east * per_s)
    _set_slope(work, first_slot + 1, before + X, -by_east * per_s)
    _set_slope(work, first_slot + 2, after + Y, by_north * per_s)
    _set_slope(work, first_slot + 3, before + Y, -by_north * per_s)


@kernel
def heights(problem: Problem, v: Array, work: Work) -> None:
    """Add the Student-t prior on each knot's log height, given that of the knot before."""
    cost = zeros()
    for knot in range(len(problem.knot)):
        leg = problem.legs[knot]
        before = problem.knot[max(knot - 1, 0)] + LOG_Z
        after = problem.knot[knot] + LOG_Z
        per_scale, log_per_scale_by_before = inverse_climb_scale(get(v, before), leg)
        error = (get(v, after) - onward_log_z(get(v, before), leg)) * per_scale
        kick_cost, robust_weight = student_cost(error * error, 1)
        cost += kick_cost - np.log(per_scale)

        by_after = robust_weight * error * per_scale
        by_before = (robust_weight * error * error - 1) * log_per_scale_by_before - by_after * leg["kept_z"]
        _set_slope(work, 0, after, by_after)
        _set_slope(work, 1, before, by_before)
        slots = 2 if knot > 0 else 1
        _add_factor(problem, work, work.factor_rows, slots, 1.0)
    _add_prior_cost(work, cost)


@kernel
def velocities(problem: Problem, v: Array, work: Work) -> None:
    """Add the Student-t prior on each leg's velocity, given that of the leg before.

    A fresh leg takes the place of the leg before it, so that it may have any course.
    """
    cost = zeros()
    for knot in range(1, len(problem.knot)):
        leg = problem.legs[knot]
        last = knot if leg["fresh"] else knot - 1
        east, north = _leg_velocity(problem, v, knot)
        last_east, last_north = _leg_velocity(problem, v, last)
        log_gap_speed_scale = get(v, problem.gap_speed_scale[knot])
        log_size = log_kick_size(leg, get(v, problem.speed_scale), log_gap_speed_scale)
        per_size = np.exp(-log_size)

        expected = onward(last_east, last_north, leg, np.exp(log_gap_speed_scale))
        first, second = whitened((east - expected.east) * per_size, (north - expected.north) * per_size, leg)
        square = first * first + second * second
        kick_cost, robust_weight = student_cost(square, 2)
        cost += kick_cost + 2 * log_size

        by_east = robust_weight * per_size * (leg["w_xx"] * first + leg["w_yx"] * second)
        by_north = robust_weight * per_size * leg["w_yy"] * second
        by_factor = -(by_east * leg["kept_x"] * last_east + by_north * leg["kept_y"] * last_north)
        by_last_east = 2 * by_factor * expected.by_speed2 * last_east - by_east * leg["kept_x"] * expected.factor
        by_last_north = 2 * by_factor * expected.by_speed2 * last_north - by_north * leg["kept_y"] * expected.factor
        by_log_size = 2 - robust_weight * square
        by_log_gap_speed_scale = by_factor * (expected.factor - 1 + leg["drawn"]) + by_log_size
        _set_velocity_slopes(problem, work, 0, knot, by_east, by_north)
        _set_velocity_slopes(problem, work, 4, last, by_last_east, by_last_north)
        _set_slope(work, 8, problem.gap_speed_scale[knot], by_log_gap_speed_scale)
        _set_slope(work, 9, problem.speed_scale, -leg["absolute_kicks"] * by_log_size)
        _add_factor(problem, work, work.factor_rows, slots=10, curvature_weight=1.0)
    _add_prior_cost(work, cost)


@kernel
def speed_limit(problem: Problem, v: Array, exponent: float, work: Work) -> None:
    """Add the soft wall at v_max. The first particles are drawn without it, so it is tempered with the signals."""
    per_v_max = np.exp(get(v, problem.speed_scale)) * (1 / problem.v_max)
    for knot in range(1, len(problem.knot)):
        east, north = _leg_velocity(problem, v, knot)
        speed = np.sqrt(east * east + north * north + 1e-9)
        cost, by_share = too_fast(speed * per_v_max)
        add_to(work.costs, problem.knot_term[knot], cost)

        by_speed = exponent * by_share * per_v_max
        _set_velocity_slopes(problem, work, 0, knot, by_speed * east / speed, by_speed * north / speed)
        _set_slope(work, 4, problem.speed_scale, by_speed * speed)
        _add_factor(problem, work, work.factor_rows, slots=5, curvature_weight=1 / max(exponent, 1e-9))


@kernel
def places(problem: Problem, v: Array, exponent: float, work: Work) -> None:
    """Add the prior on where the bird began, any other ``PLACE_PRIOR``, and the soft limits on the speed scale."""
    log_speed_scale = get(v, problem.speed_scale)
    speed_scale = np.exp(log_speed_scale)
    for number in range(len(problem.place_priors)):
        place = problem.place_priors[number]
        x = speed_scale * get(v, place["knot_row"] + X)
        y = speed_scale * get(v, place["knot_row"] + Y)
        dx = x - place["x"]
        dy = y - place["y"]
        precision = place["scale_m"] ** -2
        cost, robust_weight = student_cost((dx * dx + dy * dy) * precision, 2)
        _add_prior_cost(work, place["prior"] * cost)
        add_to(work.costs, place["term"], place["signal"] * cost)

        weight = place["prior"] + exponent * place["signal"]
        stiffness = robust_weight * (weight * precision)
        _set_slope(work, 0, place["knot_row"] + X, stiffness * dx * speed_scale)
        _set_slope(work, 1, place["knot_row"] + Y, stiffness * dy * speed_scale)
        _set_slope(work, 2, problem.speed_scale, stiffness * (dx * x + dy * y))
        _add_factor(problem, work, work.factor_rows, slots=3, curvature_weight=1 / max(weight, 1e-9))

    within_limits = np.minimum(np.maximum(log_speed_scale, -problem.most_speed_scale), problem.most_speed_scale)
    beyond = SPEED_SCALE_STIFFNESS * (log_speed_scale - within_limits)
    log_jacobian = 2 * log_speed_scale  # since the first place is held divided by the speed scale
    _add_prior_cost(work, 0.5 * beyond * beyond - log_jacobian)
    add_to(work.gradient, problem.speed_scale, SPEED_SCALE_STIFFNESS * beyond - 2)


@kernel
def shared_errors(problem: Problem, v: Array, work: Work) -> None:
    """Add each error's own prior about 0, and then the clocks' joint prior."""
    cost = zeros()
    for row in range(len(problem.precision)):
        precision = problem.precision[row]
        if precision:
            value = get(v, row)
            error_cost = 0.5 * precision * value * value
            robust_weight = 1 + 0 * value  # 1 in every lane
            if problem.heavy_tailed[row]:
                error_cost, robust_weight = student_cost(2 * error_cost, 1)
            cost += error_cost
            add_to(work.gradient, row, robust_weight * precision * value)
            if len(work.metric):
                work.metric[problem.sparsity.base[row] + row] += precision * total(robust_weight)

    clocks = problem.clocks
    for i in range(len(clocks.at)):
        for j in range(len(clocks.at)):
            slope = clocks.precision[i, j] * (get(v, clocks.at[j]) - clocks.mean_s[j])
            cost += 0.5 * slope * (get(v, clocks.at[i]) - clocks.mean_s[i])
            add_to(work.gradient, clocks.at[i], slope)
            if len(work.metric) and clocks.at[j] <= clocks.at[i]:
                work.metric[problem.sparsity.base[clocks.at[i]] + clocks.at[j]] += clocks.precision[i, j] * LANES
    _add_prior_cost(work, cost)


@kernel
def evaluate(problem: Problem, chosen: Array, v: Array, exponent: float, work: Work) -> None:
    """Clear the gradient and the costs, and add all the factors. ``chosen`` numbers the observations to include."""
    work.gradient.fill(0)
    work.costs.fill(0)
    signals(problem, chosen, v, exponent, work)
    heights(problem, v, work)
    velocities(problem, v, work)
    speed_limit(problem, v, exponent, work)
    places(problem, v, exponent, work)
    shared_errors(problem, v, work)
