"""A plain, fast form of the model for one pass, in which the antennas' errors are unknowns like any other.

The search of an array needs a hundred thousand fits, too many to sample. So the route here is the most probable line
through knots some minutes apart, under the observation model with its detail blurred.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...model import observation
from ...model.observation import SCALE_PER_SD
from ...model.parameters import MODEL
from ...settings import Settings
from ...support.arrays import Array

KNOT_S, MOST_KNOTS = 360.0, 48
_USUAL = Settings()
"""Learning must not depend on the sliders."""
SPEED_M_S, PACE_SD, ALTITUDE_M = _USUAL.cruising_speed_m_s, _USUAL.speed_sd / SCALE_PER_SD, _USUAL.z0
ALTITUDE_SD, POWER_SD_DB, TURNING = MODEL.z0_log_sd, _USUAL.gain_sd_db, SCALE_PER_SD * _USUAL.sigma
CLIMBING = 2 * SCALE_PER_SD * _USUAL.sigma_z / np.sqrt(ALTITUDE_M + MODEL.local_height_m)
LOG_GROUND, LOG_SKY, ALTITUDE_WALL = np.log(MODEL.lowest_m), np.log(MODEL.highest_m), 10.0
CRUISING_PER_S = (SPEED_M_S / (TURNING * MODEL.course_s)) ** 2
"""The precision, for each second of a leg, of its log speed about the flight's."""
HOVERING_SHARE = 0.3
"""Of the usual speed. It is added in quadrature to a leg's, which keeps the logarithm finite."""
INAUDIBLE = -5.0
"""A silence is free so many scales under the threshold."""
POWER, PACE, FIRST_KNOT = 0, 1, 2
"""A route's values begin with these, and go on with x, y and log z for each knot."""
SEASON_PACE, SEASON_HEIGHT, SEASON_POWER = range(3)
"""Where the season's log speed, log height and tag power, against the usual ones, sit among the array's unknowns."""

# The integer fields that are named for an unknown of the array say where it sits.
LOOK = np.dtype([("time_s", "f8"), ("mast", "i8"), ("first", "i8"), ("end", "i8")])
"""One mast for one short time, by its own clock, and the range of its cells."""
CELL = np.dtype([("antenna", "i8"), ("snr_db", "f8"), ("rounding", "f8"), ("heard", "f8"), ("silent", "f8")])
"""The last two are the weights of the bursts that it logged, and of those that it did not."""
MAST = np.dtype([
    ("x", "f8"), ("y", "f8"), ("height_m", "f8"), ("k0", "f8"), ("ahead_s", "f8"), ("number", "i8"),
    ("gain", "i8"), ("turn", "i8"),
])  # fmt: skip
AERIAL = np.dtype([
    ("mast", "i8"), ("azimuth", "f8"), ("gain_db", "f8"), ("threshold_db", "f8"), ("table", "i8"),
    ("gain", "i8"), ("turn", "i8"),
])  # fmt: skip
DETAIL = np.dtype([
    ("first", "f8"), ("second", "f8"),  # the cost's derivatives in the dB received
    ("predicted_db", "f8"), ("by_turn", "f8"), ("by_place", "f8", 3),
    ("knot", "i8"), ("share", "f8"),
])  # fmt: skip


class Heard(NamedTuple):
    looks: Array
    cells: Array
    masts: Array
    aerials: Array


class Radio(NamedTuple):
    beams: Array
    phase_blur: float
    noise_db: float
    logs: float


class Route(NamedTuple):
    start_s: float
    step_s: float
    v: Array
    cost: float


@formula
def _between(route_s: float, step_s: float, knots: int, time_s: float) -> tuple[int, float]:
    place = (time_s - route_s) / step_s
    knot = min(max(int(place), 0), knots - 2)
    return knot, place - knot


@kernel
def relaid(heard: Heard, route: Route) -> Route:
    """The same route, stretched over the pass as the clocks now have it."""
    start_s, end_s = np.inf, -np.inf
    for look in heard.looks:
        time_s = look["time_s"] - heard.masts[look["mast"]]["ahead_s"]
        start_s, end_s = min(start_s, time_s), max(end_s, time_s)
    steps = min(int((end_s - start_s) / KNOT_S) + 1, MOST_KNOTS - 1)
    step_s, old = max(end_s - start_s, 60.0) / steps, route.v
    v, before = np.empty(FIRST_KNOT + 3 * (steps + 1)), (len(old) - FIRST_KNOT) // 3
    v[POWER], v[PACE] = old[POWER], old[PACE]
    for k in range(steps + 1):
        knot, share = _between(0.0, 1 / (before - 1), before, k / steps)
        for axis in range(3):
            at = FIRST_KNOT + 3 * knot + axis
            v[FIRST_KNOT + 3 * k + axis] = old[at] + share * (old[at + 3] - old[at])
    return Route(start_s, step_s, v, np.inf)


@formula
def _add(g: Array, H: Array, at: Array, slope: Array, terms: int, stretch: float, stiffness: float) -> float:
    for a in range(terms):
        g[at[a]] += stiffness * stretch * slope[a]
        for b in range(terms):
            H[at[a], at[b]] += stiffness * slope[a] * slope[b]
    return stiffness * stretch * stretch / 2


@kernel
def _movement(step_s: float, v: Array, array: Array, g: Array, H: Array) -> float:
    at, slope, knots = np.zeros(5, np.int64), np.ones(5), (len(v) - FIRST_KNOT) // 3
    cost = _add(g, H, at, slope, 1, v[POWER], POWER_SD_DB**-2)
    at[0], usual_log_z = PACE, np.log(ALTITUDE_M) + array[SEASON_HEIGHT]
    cost += _add(g, H, at, slope, 1, v[PACE] - array[SEASON_PACE], PACE_SD**-2)
    for k in range(knots):
        i = FIRST_KNOT + 3 * k
        at[0], slope[0], log_z = i + 2, 1.0, v[i + 2]
        cost += _add(g, H, at, slope, 1, log_z - usual_log_z, 1 / (knots * ALTITUDE_SD**2))
        beyond = log_z - min(max(log_z, LOG_GROUND), LOG_SKY)
        cost += _add(g, H, at, slope, 1, beyond, ALTITUDE_WALL * (beyond != 0))
        if k == 0:
            continue
        at[1], slope[1] = i - 1, -1.0
        cost += _add(g, H, at, slope, 2, log_z - v[i - 1], 1 / (CLIMBING**2 * step_s))
        for axis in range(2 if k > 1 else 0):
            for back in range(3):
                at[back], slope[back] = i + axis - 3 * back, -2.0 if back == 1 else 1.0
            bend = v[i + axis] - 2 * v[i + axis - 3] + v[i + axis - 6]
            cost += _add(g, H, at, slope, 3, bend, 1 / (TURNING**2 * step_s**3))
        dx, dy, usual = v[i] - v[i - 3], v[i + 1] - v[i - 2], SPEED_M_S * step_s
        moved2 = dx * dx + dy * dy + (HOVERING_SHARE * usual) ** 2
        at[0], at[1], at[2], at[3], at[4] = i, i + 1, i - 3, i - 2, PACE
        slope[0], slope[1], slope[2], slope[3], slope[4] = dx / moved2, dy / moved2, -dx / moved2, -dy / moved2, -1.0
        cost += _add(g, H, at, slope, 5, 0.5 * np.log(moved2 / usual**2) - v[PACE], CRUISING_PER_S * step_s)
    return cost


@formula
def _cell(cell: Array, level_db: float, threshold_db: float, radio: Radio) -> tuple[float, float, float]:
    """Its cost, with that cost's slope in the level, and a curvature that is never negative."""
    cost = first = second = 0.0
    if cell["heard"]:
        error, variance = level_db - cell["snr_db"], radio.noise_db**2 + cell["rounding"]
        cost, pull = observation.surprise(error * error / variance, 1)
        cost, second = cell["heard"] * cost, cell["heard"] * pull / variance
        first = second * error
    excess = (level_db - threshold_db) / radio.noise_db
    if cell["silent"] and excess > INAUDIBLE:
        chance, slope = observation.silence(excess, radio.logs)
        cost -= cell["silent"] * np.log(chance / observation.silence(INAUDIBLE, radio.logs)[0])
        slope *= cell["silent"] / radio.noise_db
        first, second = first + slope, second + slope / (radio.noise_db * (0.6 + max(excess + 0.6, 0.0)))
    return cost, first, second


@kernel
def evaluate(
    heard: Heard, array: Array, radio: Radio, route: Route, without: int, g: Array, H: Array, details: Array
) -> float:
    """The cost in nats, with its gradient and curvature in the route. The mast numbered ``without`` is ignored."""
    g.fill(0)
    H.fill(0)
    v, knots = route.v, (len(route.v) - FIRST_KNOT) // 3
    cost = _movement(route.step_s, v, array, g, H)
    axes = np.empty((len(heard.aerials), 3))
    for a, aerial in enumerate(heard.aerials):
        mast = heard.masts[aerial["mast"]]
        azimuth = aerial["azimuth"] + array[aerial["turn"]] + array[mast["turn"]]
        axes[a, 0], axes[a, 1] = np.sin(azimuth), np.cos(azimuth)
        axes[a, 2] = aerial["gain_db"] + array[aerial["gain"]] + array[mast["gain"]] + array[SEASON_POWER] + v[POWER]
    by, own_g, own_H, at, part = np.ones(4), np.empty(4), np.empty((4, 4)), np.zeros(7, np.int64), np.ones(7)
    for look in heard.looks:
        mast = heard.masts[look["mast"]]
        if mast["number"] == without:
            continue
        knot, share = _between(route.start_s, route.step_s, knots, look["time_s"] - mast["ahead_s"])
        i = FIRST_KNOT + 3 * knot
        dx, dy = v[i] + share * (v[i + 3] - v[i]) - mast["x"], v[i + 1] + share * (v[i + 4] - v[i + 1]) - mast["y"]
        z = np.exp(min(max(v[i + 2] + share * (v[i + 5] - v[i + 2]), LOG_GROUND - 5), LOG_SKY + 2))
        r2, height = dx * dx + dy * dy, mast["height_m"]
        path = observation.path(mast["k0"], np.sqrt(height), r2, np.sqrt(z), radio.phase_blur)
        per_m = path.per_m
        own_g.fill(0)
        own_H.fill(0)
        for n in range(look["first"], look["end"]):
            a = heard.cells[n]["antenna"]
            ax, ay = axes[a, 0], axes[a, 1]
            cos_off = (dx * ax + dy * ay) * per_m
            beam_db, by_cos = observation.beam(radio.beams, heard.aerials[a]["table"], cos_off)
            predicted_db, by_cos = path.db + beam_db + axes[a, 2], by_cos * per_m
            threshold_db = heard.aerials[a]["threshold_db"]
            own, first, second = _cell(heard.cells[n], predicted_db, threshold_db, radio)
            if not (second or len(details)):
                continue
            cost += own
            by_R2 = -by_cos * cos_off * per_m  # twice that, through the cosine
            radial = 2 * path.by_r2 + by_R2
            by[0], by[1], by[2] = (
                radial * dx + by_cos * ax,
                radial * dy + by_cos * ay,
                path.by_log_z + by_R2 * (z - height) * z,
            )
            for p in range(4):
                own_g[p] += first * by[p]
                for q in range(4):
                    own_H[p, q] += second * by[p] * by[q]
            if len(details):
                detail = details[n]
                detail["first"], detail["second"], detail["predicted_db"] = first, second, predicted_db
                detail["by_turn"], detail["knot"], detail["share"] = by_cos * (dx * ay - dy * ax), knot, share
                for p in range(3):
                    detail["by_place"][p] = by[p]
        for p in range(6):
            at[p], part[p] = i + p, share if p > 2 else 1 - share
        for p in range(7):
            own_p = p % 3 if p < 6 else 3
            g[at[p]] += part[p] * own_g[own_p]
            for q in range(7):
                H[at[p], at[q]] += part[p] * part[q] * own_H[own_p, q % 3 if q < 6 else 3]
    return cost


@kernel
def improved(heard: Heard, array: Array, radio: Radio, route: Route, without: int, steps: int) -> Route:
    """By Gauss-Newton steps, shortened until they help."""
    route = relaid(heard, route)
    v, none = route.v, np.zeros(0, DETAIL)
    g, H = np.empty(len(v)), np.empty((len(v), len(v)))
    cost = evaluate(heard, array, radio, route, without, g, H, none)
    for _ in range(steps):
        step, start, length = solved(H, g), v.copy(), 1.0
        while True:
            for i in range(len(v)):
                v[i] = start[i] - length * step[i] if length else start[i]
            trial = evaluate(heard, array, radio, route, without, g, H, none)
            if trial < cost or length == 0:
                break
            length = length / 4 if length > 0.05 else 0.0
        gained, cost = cost - trial, trial
        if not gained > 0.1:
            break
    return Route(route.start_s, route.step_s, v, cost)


@kernel
def solved(H: Array, g: Array) -> Array:
    """By elimination from the last knot back, since each touches only two before it, the power and the pace."""
    x = g.copy()
    for i in range(len(x) - 1, -1, -1):
        H[i, i] = H[i, i] * (1 + 1e-6) + 1e-12
        for j in range(i):
            if H[i, j] != 0:
                factor = H[i, j] / H[i, i]
                x[j] -= factor * x[i]
                for k in range(min(FIRST_KNOT, j + 1)):
                    H[j, k] -= factor * H[i, k]
                for k in range(max(FIRST_KNOT, i - 8), j + 1):
                    H[j, k] -= factor * H[i, k]
    for i in range(len(x)):
        for j in range(i):
            x[i] -= H[i, j] * x[j]
        x[i] /= H[i, i]
    return x
