"""The signal that a track predicts at an antenna, with its derivatives in the unknowns."""

from typing import NamedTuple

import numpy as np

from .... import constants as const
from ....compiled import formula
from ....model.link import beam, path_gain, scattered
from ....model.motion import XZ, X, Y
from ....model.receiver import DB, scaled
from ....support.arrays import Array
from .problem import FILL, GAIN, HEIGHT, NARROWING, POWER, SLOPE, TURN, Problem, Work, term

FINITE_LOG_Z = (-3.0, 11.0)
"""Far beyond the walls at the ground and the sky: it only keeps a wild trial step from overflowing."""


class Sight(NamedTuple):
    """What all the antennas of one mast share: where the bird is, and the gain of the path to it."""

    dx: float
    dy: float
    z: float
    rise: float
    per_m: float
    """One over the slant range."""
    gain: float
    by_r2: float
    by_z: float
    by_height: float
    phase: float


class Shape(NamedTuple):
    """The flight's factors on every beam."""

    narrowing: float
    fill: float


@formula
def _in_force(spans: Array, antenna: int, knot: int) -> int:
    span = spans[antenna]
    return span["at"] if span["first"] <= knot <= span["last"] else -1


@formula
def shape_of(problem: Problem, v: Array) -> Shape:
    return Shape(np.exp(v[problem.unknowns.shared + NARROWING]), np.exp(v[problem.unknowns.shared + FILL]))


@formula
def sight_of(problem: Problem, v: Array, a: int, knot: int, share: float) -> Sight:
    """From antenna ``a``, at ``share`` of the way from a knot to the next."""
    antenna, unknowns = problem.antennas[a], problem.unknowns
    i = unknowns.knot[knot]
    j = unknowns.knot[knot + 1] if share else i
    dx = v[i + X] + share * (v[j + X] - v[i + X]) - antenna["x"]
    dy = v[i + Y] + share * (v[j + Y] - v[i + Y]) - antenna["y"]
    z = np.exp(min(max(v[i + XZ] + share * (v[j + XZ] - v[i + XZ]), FINITE_LOG_Z[0]), FINITE_LOG_Z[1]))
    tower = _in_force(unknowns.tower, a, knot)
    height = antenna["height"] * np.exp(v[tower + HEIGHT]) if tower >= 0 else antenna["height"]
    gain, by_r2, by_z, by_height, phase = path_gain(
        antenna["k0"], height, dx * dx + dy * dy, z, max(problem.blur, antenna["phase_blur"])
    )
    rise = z - antenna["height"]
    per_m = 1 / np.sqrt(dx * dx + dy * dy + rise * rise + const.NEAREST_M**2)
    return Sight(dx, dy, z, rise, per_m, gain, by_r2, by_z, by_height, phase)


@formula
def predict(
    problem: Problem, v: Array, a: int, knot: int, share: float, sight: Sight, shape: Shape, work: Work, row: int,
    least_db: float,
) -> tuple[float, float, int]:  # fmt: skip
    """A cell's dB, its beam's power, and its count of terms. Unless it is below ``least_db``, those fill ``row``."""
    antenna, link, unknowns, shared = problem.antennas[a], problem.links[a], problem.unknowns, problem.unknowns.shared
    dx, dy, per_m = sight.dx, sight.dy, sight.per_m
    tower, own = _in_force(unknowns.tower, a, knot), _in_force(unknowns.antenna, a, knot)
    offset = v[shared + POWER] + (v[tower + GAIN] if tower >= 0 else 0) + (v[own + GAIN] if own >= 0 else 0)
    turn = (v[tower + TURN] if tower >= 0 else 0) + (v[own + TURN] if own >= 0 else 0)
    half = 1 / (1 + turn * turn / 4)  # a rotation by very nearly ``turn``, without trigonometry
    cos, sin = 2 * half - 1, turn * half
    ax, ay = antenna["axis_x"] * cos + antenna["axis_y"] * sin, antenna["axis_y"] * cos - antenna["axis_x"] * sin
    cos_off = (dx * ax + dy * ay) * per_m
    power, by_cos, by_narrowing = beam(problem.beams, a, cos_off, shape.narrowing)
    spread, by_spread = scattered(cos_off, antenna["shoulder"])
    fill = link["fill"] * shape.fill * spread
    power, by_cos = power + fill, by_cos + fill / spread * by_spread
    plain = DB * np.log(sight.gain * power * link["gain"]) + offset
    scale = 1 + v[shared + SLOPE]
    predicted = scaled(plain, scale)
    if predicted < least_db:
        return predicted, power, 0

    unit, by_cos = DB * scale, by_cos / power * per_m
    radial = 2 * sight.by_r2 - by_cos * cos_off * per_m
    by_x, by_y = radial * dx + by_cos * ax, radial * dy + by_cos * ay
    by_log_z = sight.by_z - by_cos * cos_off * per_m * sight.rise * sight.z
    terms = 0
    for side in range(2 if share else 1):
        at, part = unknowns.knot[knot + side], share if side else 1 - share
        terms = term(work, row, terms, at + X, unit * part * by_x)
        terms = term(work, row, terms, at + Y, unit * part * by_y)
        terms = term(work, row, terms, at + XZ, unit * part * by_log_z)
    for at in (tower, own):
        if at >= 0:
            terms = term(work, row, terms, at + GAIN, scale)
            terms = term(work, row, terms, at + TURN, unit * by_cos * (dx * ay - dy * ax) * half)
    if tower >= 0:
        terms = term(work, row, terms, tower + HEIGHT, unit * sight.by_height)
    terms = term(work, row, terms, shared + POWER, scale)
    terms = term(work, row, terms, shared + NARROWING, unit * by_narrowing / power)
    terms = term(work, row, terms, shared + FILL, unit * fill / power)
    return predicted, power, term(work, row, terms, shared + SLOPE, plain - const.PIVOT_DB)


@formula
def faded(
    problem: Problem, v: Array, a: int, knot: int, share: float, work: Work, row: int, before: int
) -> tuple[float, int]:
    """The slow fading of a cell, which runs straight from node to node; and its count of terms with those added."""
    fade, total_db, terms = problem.unknowns.fade, 0.0, before + 0
    if fade.shape[1] > 0:
        onward = (knot % const.FADE_KNOTS + min(max(share, 0.0), 1.0)) / const.FADE_KNOTS
        for side in range(2):
            part = onward if side else 1 - onward
            for whose in range(2):
                at = fade[a, knot // const.FADE_KNOTS + side, whose]
                if at >= 0:
                    total_db += part * v[at]
                    terms = term(work, row, terms, at, part)
    return total_db, terms
