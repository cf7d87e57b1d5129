"""Builds the compiled density's input, from some steps of a flight and a behavioural state for each."""

from typing import NamedTuple

import numpy as np

from ...model import behaviour, link
from ...model.behaviour import LOCAL, SITTING, STEP_S, TRAVEL
from ...model.parameters import MODEL
from ...model.receiver import PIVOT_DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ..listening import Heard
from ..solver import SOLVER
from . import density, towers
from .cells import Observations
from .density import KNOT_SIZE
from .unknowns import SPARE, Unknowns

AdjoiningStay = tuple[complex, float] | None
"""The place of an adjoining stay by the ground model, as x + iy, and the scale of its error in metres."""
NEAR_STEPS = 3
"""Knots are closer together within this many steps of a detection."""
STRAIGHT_KNOTS = 8
"""Steps are skipped between knots only if the bird keeps its course for more than this many knots."""
SILENCE_WEIGHT = 1e-3
"""The weight of a silence against a reading, in deciding which window an unknown belongs to."""


class Task(NamedTuple):
    """A problem for the density, with what is needed to resample its particles and to read tracks from them."""

    problem: density.Problem
    observed: Observations
    time_s: Array
    """The time of each knot."""
    middle: complex
    """The origin of the particles' places, as x + iy."""
    dead_chance: Array
    """For each tower that never heard the bird, the chance that it was dead. Their terms follow the windows'."""
    term_window: Array
    """For each likelihood term, the window of the flight that it belongs to."""
    window_position: Array
    """For each unknown, how many windows lie before it, with the fraction."""
    behaviour: Array
    """The behavioural state at each knot."""
    ground_m: float
    """The height of the ground above the reflecting surface, where the bird sits or flies locally."""


class _PlacePrior(NamedTuple):
    knot: int
    place: complex
    scale_m: float
    prior_weight: float
    likelihood_weight: float


class _Windows(NamedTuple):
    """The number of windows, and how many of them lie before each knot and each observation, with the fraction."""

    number: int
    of_knot: Array
    of_observation: Array


def build(
    heard: Heard,
    steps: slice,
    observed: Observations,
    states: Array,
    ends: tuple[AdjoiningStay, AdjoiningStay] = (None, None),
) -> Task:
    """Lay out the task for some steps, given the behavioural state at each, and any stays before and after them."""
    flight = heard.flight
    settings = heard.settings
    knots = _knot_steps(heard, steps, states)
    time_s = heard.time_s[steps][knots]
    knot_states = states[knots]
    sitting_s = time_s[knot_states == SITTING]
    # The speed scale stretches the track about the middle, so that had better be where the bird's place is best known.
    best_known_s = sitting_s[:1] if len(sitting_s) else observed.time_s
    middle = np.unique(heard.rough_place(best_known_s)).mean()
    ground_m = float(heard.ground_m(middle[None])[0])
    legs = _legs(time_s, knot_states, settings, ground_m)
    ceiling_m = behaviour.climbing_ceiling_m(observed.time_s, sitting_s, ground_m)
    observations = _observations_between_knots(observed, time_s, legs, ceiling_m)

    # Number the unknowns, and then give each its row in a particle.
    unknowns = Unknowns(len(knots))
    gain_numbers, turn_numbers, clock_numbers = _add_tower_errors(heard, observed, observations, unknowns)
    _add_fading(flight, observed, observations, unknowns)
    _add_flight_errors(heard, observed, observations, unknowns)
    travels_on = (knot_states == TRAVEL) & (legs["fresh"] == 0)
    gap_numbers = _add_gap_speed_scales(heard, time_s, travels_on, unknowns)
    rows, sparsity = unknowns.arrange(observations["rows"], gap_numbers, clock_numbers)
    observations["rows"] = rows[observations["rows"]]
    knot_rows = unknowns.knot_rows(rows)
    gap_rows = rows[gap_numbers]
    number_by_row = np.argsort(rows)[:-1]

    windows = _windows(heard, time_s, observed.time_s)
    cells, term_window, dead_chance = _likelihood_terms(flight, observed, windows)
    place_priors = _place_priors(heard, time_s, knot_states, ends)
    problem = density.Problem(
        sparsity=sparsity,
        knot=knot_rows,
        legs=legs,
        gap_speed_scale=gap_rows,
        knot_term=windows.of_knot.astype(np.int32),
        place_priors=_place_prior_records(place_priors, middle, knot_rows, windows),
        observations=observations,
        cells=cells,
        masts=towers.masts(flight, observed, middle, time_s, knot_rows),
        aerials=towers.aerials(flight, settings.gain_db, rows[gain_numbers], rows[turn_numbers]),
        beams=link.beams(flight.antennas).astype(np.float32),
        precision=(unknowns.sd[number_by_row] ** -2).astype(np.float32),
        heavy_tailed=unknowns.heavy_tailed[number_by_row].astype(bool),
        clocks=towers.clocks(flight, np.flatnonzero(clock_numbers != SPARE), rows[clock_numbers]),
        speed_scale=int(observations["rows"][0, density.SPEED_SCALE]),
        most_speed_scale=np.log(MODEL.most_speed_scale),
        v_max=float(settings.v_max),
        pivot_db=PIVOT_DB,
    )
    return Task(
        problem=problem,
        observed=observed,
        time_s=time_s,
        middle=middle,
        dead_chance=dead_chance,
        term_window=term_window,
        window_position=_window_positions(problem, windows),
        behaviour=knot_states,
        ground_m=ground_m,
    )


def travelling(heard: Heard, steps: slice | None = None) -> Task:
    """Build the task for a bird that travels throughout these steps, or throughout the flight."""
    steps = steps or slice(0, len(heard.time_s))
    states = np.full(steps.stop - steps.start, TRAVEL)
    return build(heard, steps, Observations.from_steps(heard, steps), states)


def with_sliders(task: Task, settings: Settings) -> density.Problem:
    """Return the task's problem under other values of the sliders. Its knots stay as they are."""
    legs = _legs(task.time_s, task.behaviour, settings, task.ground_m)
    return task.problem._replace(legs=legs, v_max=float(settings.v_max))


def knot_before(knots_s: Array, time_s: Array) -> tuple[Array, Array]:
    """Return the knot that begins each time's leg, and the share of the way from it to the next."""
    knot = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(knots_s) - 2)
    share = (time_s - knots_s[knot]) / np.diff(knots_s)[knot]
    return knot, share


def _knot_steps(heard: Heard, steps: slice, states: Array) -> Array:
    """Return the steps that have a knot, counted from the first. They include both ends of each behaviour's spell."""
    has_detection = np.isin(np.arange(steps.start, steps.stop), heard.step)
    near_detection = np.convolve(np.pad(has_detection, NEAR_STEPS), np.ones(2 * NEAR_STEPS + 1), "valid") > 0
    course_s = np.where(states == LOCAL, MODEL.course_s, 1 / heard.settings.beta)
    keeps_course = course_s > STRAIGHT_KNOTS * SOLVER.knot_steps * STEP_S
    spacing = np.where(keeps_course, SOLVER.knot_steps, 1) * np.where(near_detection, 1, 2)
    on_grid = np.arange(len(states)) % spacing == 0
    state_changes = np.diff(states, prepend=-1, append=-1) != 0
    return np.flatnonzero(on_grid | state_changes[1:] | state_changes[:-1])


def _legs(time_s: Array, states: Array, settings: Settings, ground_m: float) -> Array:
    return behaviour.legs(time_s, states, settings.motion, settings.cruising_speed_m_s, settings.z0, ground_m)


def _observations_between_knots(observed: Observations, time_s: Array, legs: Array, ceiling_m: Array) -> Array:
    """Return a copy of the observations, each with the two knots about it and the limits on the bird's height."""
    observations = observed.observations.copy()
    knot, observations["share"] = knot_before(time_s, observed.time_s)
    observations["rows"][:, : 2 * KNOT_SIZE] = KNOT_SIZE * knot[:, None] + np.arange(2 * KNOT_SIZE)
    for name in ("log_low", "log_top"):
        observations[name] = np.maximum(legs[name][knot], legs[name][knot + 1])
    observations["log_top"] = np.clip(np.log(ceiling_m), observations["log_low"], observations["log_top"])
    return observations


def _first_antennas(flight: Flight) -> Array:
    """Return the first ``ANTENNA`` of each tower."""
    _, first = np.unique(flight.antennas["tower"], return_index=True)
    return flight.antennas[first]


def _add_tower_errors(
    heard: Heard, observed: Observations, observations: Array, unknowns: Unknowns
) -> tuple[Array, Array, Array]:
    """Add the gains, turns and clocks of the towers that heard the bird, and note them in the observations.

    Returns the numbers of each antenna's gain, of each antenna's turn, and of each tower's clock.
    """
    antennas = heard.flight.antennas
    antenna_tower = antennas["tower"]
    tower_count = len(_first_antennas(heard.flight))
    tower = antenna_tower[observed.antenna]
    is_reading = observations["heard"] > 0
    tower_hears = np.bincount(tower, is_reading, tower_count) > 0
    _, clock_covariance = heard.flight.clock_errors
    clock_is_unsure = np.diag(clock_covariance) > 0
    turn_sd = _mean_by(antenna_tower, antennas["turn_sd"], tower_count)

    gain = unknowns.add(np.where(tower_hears[antenna_tower], antennas["gain_sd"], 0), heavy_tailed=True)
    turn = unknowns.add(np.where(tower_hears, turn_sd, 0), heavy_tailed=True)
    clock = unknowns.add(np.where(tower_hears & clock_is_unsure, np.inf, 0))  # their prior is joint, so none here
    observations["rows"][:, density.GAIN] = np.where(is_reading, gain[observed.antenna], SPARE)
    observations["rows"][:, density.TURN] = turn[tower]
    observations["rows"][:, density.CLOCK] = clock[tower]
    return gain, turn[antenna_tower], clock


def _add_fading(flight: Flight, observed: Observations, observations: Array, unknowns: Unknowns) -> None:
    """Add each tower's fading at the nodes on either side of its readings, and note it in the observations."""
    node, observations["fade_share"] = np.divmod((observed.time_s - observed.time_s.min()) / MODEL.fading_s, 1)
    nodes = node.astype(int)[:, None] + [0, 1]
    tower = flight.antennas["tower"][observed.antenna][:, None]
    is_reading = observations["heard"] > 0
    scale_db = np.zeros((len(_first_antennas(flight)), nodes.max() + 1))
    scale_db[tower[is_reading], nodes[is_reading]] = MODEL.fading_db
    fading = unknowns.add(scale_db, heavy_tailed=True)
    observations["rows"][:, [density.FADE, density.NEXT_FADE]] = fading[tower, nodes]


def _add_flight_errors(heard: Heard, observed: Observations, observations: Array, unknowns: Unknowns) -> None:
    """Add the errors that hold for the whole flight, and note them in the observations."""
    flight = heard.flight
    settings = heard.settings
    unlearned_by_tower = np.where(link.measured(_first_antennas(flight)), MODEL.unlearned_share, 1)
    unlearned = unlearned_by_tower[flight.antennas["tower"][observed.antenna]].mean()
    noise_log_sd = 0 if settings.noise_db else MODEL.noise_log_sd
    contrast_log_sd = 0 if flight.flat else MODEL.contrast_log_sd  # a flat curve was found from that very contrast

    numbers = observations["rows"]
    numbers[:, density.POWER] = unknowns.add([flight.power_sd_db(settings.gain_sd_db)], heavy_tailed=True)
    numbers[:, density.SPEED_SCALE] = unknowns.add([settings.speed_sd], heavy_tailed=True)
    numbers[:, density.SLOPE] = unknowns.add([unlearned * MODEL.slope_log_sd])
    numbers[:, density.CONTRAST] = unknowns.add([unlearned * contrast_log_sd])
    numbers[:, density.BLUR] = unknowns.add([MODEL.phase_blur_sd])
    numbers[:, density.NOISE] = unknowns.add([noise_log_sd])


def _long_gaps(heard: Heard) -> Array:
    """Return a row for each long gap between sure detections, with its start and its end in seconds."""
    sure_s = heard.flight.time_s[heard.sure]
    return np.column_stack([sure_s[:-1], sure_s[1:]])[np.diff(sure_s) > MODEL.gap_s]


def _add_gap_speed_scales(heard: Heard, time_s: Array, travels: Array, unknowns: Unknowns) -> Array:
    """Add a speed scale for each long gap in which the bird travels.

    Returns, for each knot, the number of the one that applies on the leg to it, or ``SPARE``.
    """
    numbers = np.full(len(time_s), SPARE)
    for start_s, end_s in _long_gaps(heard):
        inside = travels & (start_s < time_s) & (time_s < end_s)
        if inside.any():
            numbers[inside] = unknowns.add([MODEL.gap_speed_scale_log_sd], heavy_tailed=True)
    return numbers


def _place_priors(
    heard: Heard, time_s: Array, states: Array, ends: tuple[AdjoiningStay, AdjoiningStay]
) -> list[_PlacePrior]:
    """Return the priors on the first place, on the guides, and on the last place if a stay follows.

    Guides lead the first particles past the towers. Their two weights cancel, so they are gone at an exponent of 1.
    """

    def near_loudest_tower(knot: int) -> tuple[complex, float]:
        return heard.start_prior(complex(heard.rough_place(time_s[knot])), int(states[knot]))

    stay_before, stay_after = ends
    place, scale_m = stay_before or near_loudest_tower(0)
    priors = [_PlacePrior(0, place, scale_m, prior_weight=1, likelihood_weight=0)]
    for knot in _guided_knots(heard, time_s):
        place, scale_m = near_loudest_tower(knot)
        priors.append(_PlacePrior(knot, place, scale_m, prior_weight=1, likelihood_weight=-1))
    if stay_after:
        place, scale_m = stay_after
        priors.append(_PlacePrior(len(time_s) - 1, place, scale_m, prior_weight=0, likelihood_weight=1))
    return priors


def _guided_knots(heard: Heard, time_s: Array) -> Array:
    """Return the knot at the sure detection nearest to each multiple of ``SOLVER.guide_s``, where one is near."""
    sure_s = heard.flight.time_s[heard.sure]
    wanted_s = np.arange(time_s[0] + SOLVER.guide_s, time_s[-1] + SOLVER.guide_s / 2, SOLVER.guide_s)
    nearest = np.rint(np.interp(wanted_s, sure_s, np.arange(len(sure_s)))).astype(int)
    nearest_s = sure_s[nearest]
    is_near = np.abs(nearest_s - wanted_s) < SOLVER.guide_s / 2
    return np.unique(np.searchsorted(time_s[:-1], nearest_s[is_near]))


def _place_prior_records(priors: list[_PlacePrior], middle: complex, knot_rows: Array, windows: _Windows) -> Array:
    records = np.zeros(len(priors), density.PLACE_PRIOR)
    for record, prior in zip(records, priors, strict=True):
        offset_m = prior.place - middle
        record["knot_row"] = knot_rows[prior.knot]
        record["term"] = int(windows.of_knot[prior.knot])
        record["x"] = offset_m.real
        record["y"] = offset_m.imag
        record["scale_m"] = prior.scale_m
        record["prior"] = prior.prior_weight
        record["signal"] = prior.likelihood_weight
    return records


def _windows(heard: Heard, knots_s: Array, observations_s: Array) -> _Windows:
    """Divide the knots' span into windows of about ``SOLVER.window_s``.

    Long gaps do not count. A seam within one would join unrelated tracks, and so pass for a detour.
    """
    starts_s, ends_s = _long_gaps(heard).T
    in_gaps_s = np.clip(knots_s[:, None] - starts_s, 0, ends_s - starts_s).sum(axis=1)
    outside_gaps_s = knots_s - in_gaps_s
    counted_s = outside_gaps_s - outside_gaps_s[0]
    number = max(round(counted_s[-1] / SOLVER.window_s), 1)
    of_knot = np.maximum(counted_s, 0) * number / (counted_s[-1] + 1)
    return _Windows(number=number, of_knot=of_knot, of_observation=np.interp(observations_s, knots_s, of_knot))


def _window_positions(problem: density.Problem, windows: _Windows) -> Array:
    """Return ``Task.window_position``. An error lies at the mean position of the observations that depend on it."""
    row_count = len(problem.precision) + 1
    weights = np.where(problem.observations["heard"], 1, SILENCE_WEIGHT)
    position = _mean_by(problem.observations["rows"], windows.of_observation[:, None], row_count, weights[:, None])
    position[problem.knot[:, None] + np.arange(KNOT_SIZE)] = windows.of_knot[:, None]
    gap_rows = problem.gap_speed_scale
    position[gap_rows] = _mean_by(gap_rows, windows.of_knot, row_count)[gap_rows]
    return position


def _likelihood_terms(flight: Flight, observed: Observations, windows: _Windows) -> tuple[Array, Array, Array]:
    """Give each cell its likelihood term: that of its window, or that of its tower if this may be dead.

    Returns a copy of the cells, ``Task.term_window`` and ``Task.dead_chance``.
    """
    cells = observed.cells.copy()
    cell_position = np.repeat(windows.of_observation, observed.observations["end"] - observed.observations["first"])
    may_be_dead = flight.tower_dead[cells["antenna"]] > 0
    antenna = cells["antenna"][may_be_dead]
    _, first_of_tower, tower = np.unique(flight.antennas["tower"][antenna], return_index=True, return_inverse=True)
    cells["term"] = cell_position  # rounded down
    cells["term"][may_be_dead] = windows.number + tower
    tower_position = _mean_by(tower, cell_position[may_be_dead], len(first_of_tower))
    term_window = np.append(np.arange(windows.number), tower_position).astype(int)
    return cells, term_window, flight.tower_dead[antenna[first_of_tower]]


def _mean_by(group: Array, values: Array, count: int, weights: Array | float = 1.0) -> Array:
    """Return the weighted mean of the values in each of ``count`` groups, or 0 for an empty one."""
    group, values, weights = (part.ravel() for part in np.broadcast_arrays(group, values, weights))
    return np.bincount(group, weights * values, count) / (np.bincount(group, weights, count) + 1e-12)
