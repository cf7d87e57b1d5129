"""What the compiled code is given, and where each unknown sits in the vector ``v`` that it solves for."""

from typing import NamedTuple

import numpy as np

from ....compiled import formula, kernel
from ....model.motion import XZ, X, Y
from ....support.arrays import Array
from .skyline import Outline

STATE = 5
"""The values at each knot: ``[x, vx, y, vy, log z]``."""
PLACE = [X, Y, XZ]
POWER, NARROWING, FILL, SLOPE, PACE = range(FLIGHT_WIDE := 5)
"""The flight's own, at the end of ``v``: tag power, beam width, how full the nulls are, the receivers' scale, and the
logarithm of its speed against the typical one."""
GAIN, TURN, HEIGHT = range(3)
"""A tower's, and without the height an antenna's."""
FIXED, MAST_FADE, OWN_FADE, GAINS, TURNS = range(KINDS := 5)
"""The kinds of shared error whose size each flight shows for itself, and before them all the rest."""
MOST_TERMS = 19
"""The most unknowns that one cell depends on."""

SPAN = np.dtype([("at", "i8"), ("first", "i8"), ("last", "i8")])
"""Where a shared error sits in ``v``, or -1 if there is none; and the first and last knots at which it applies."""
LINK = np.dtype([
    ("gain", "f8"),  # 1/P0, with the tag's stated power
    ("fill", "f8"),  # the power that fills the pattern's nulls, against its axis
    ("dead", "f8"), ("tower_dead", "f8"),  # the prior chances that it was not working
    ("silence_db", "f8"),  # how gradually it stops hearing as the signal falls
])  # fmt: skip
EXPECTED = np.dtype([
    ("snr_db", "f8"),
    ("fade_db", "f8"),  # to be added to that
    ("beam", "f8"),  # the pattern's power towards the bird
    ("phase", "f8"),  # of the two rays
    ("steepness", "f8"),  # sin² of the elevation
])  # fmt: skip
AUDIBLE = np.dtype([
    ("cell", "i8"), ("terms", "i8"),
    ("cost", "f8"), ("slope", "f8"), ("curvature", "f8"),  # in logistic scales, if the antenna was working
])  # fmt: skip


class Unknowns(NamedTuple):
    outline: Outline
    knot: Array
    """The position of each knot's values."""
    shared: int
    """The position of the flight's own."""
    tower: Array
    """For each antenna, its tower's ``SPAN``."""
    antenna: Array
    """And its own."""
    fade: Array
    """For each antenna and every ``FADE_KNOTS``-th knot, the position of its mast's slow fading and of its own, or
    -1."""
    kind: Array
    """Of each unknown, one of ``KINDS``."""
    mean: Array
    precision: Array
    """The prior on each shared error, and 0 elsewhere."""


class Prior(NamedTuple):
    """What is expected of the track before any signal."""

    T: Array
    W: Array
    """The inverse of each step's noise."""
    drive: Array
    """What each step adds to the state."""
    anchor: Array
    """For each knot, a value for each part of the state."""
    anchor_precision: Array
    pace: Array
    cruising: Array
    """For each knot, its log speed against the flight's own, and the precision of that."""
    step_s: Array
    speed: float
    v_max: float
    log_norm: float


class Problem(NamedTuple):
    unknowns: Unknowns
    antennas: Array
    links: Array
    """Each antenna's ``LINK``."""
    beams: Array
    blur: float
    heard: Array
    silent: Array


class Work(NamedTuple):
    """The results of one evaluation."""

    gradient: Array
    curvature: Array
    expected: Array
    """``EXPECTED`` of each heard cell."""
    at: Array
    slope: Array
    """For each cell in hand, the unknowns that it depends on and its derivatives in them. The last row is spare."""
    audible: Array
    """``AUDIBLE`` for each silent cell that the bird was near enough to matter to."""


@kernel
def workspace(problem: Problem) -> Work:
    outline, rows = problem.unknowns.outline, len(problem.silent) + 1
    return Work(
        np.zeros(len(outline.first)), np.zeros(outline.size), np.zeros(len(problem.heard), EXPECTED),
        np.empty((rows, MOST_TERMS), np.int64), np.empty((rows, MOST_TERMS)), np.empty(rows, AUDIBLE),
    )  # fmt: skip


@formula
def term(work: Work, row: int, terms: int, at: int, slope: float) -> int:
    """Note one more unknown that the cell in ``row`` depends on. Returns how many there are now."""
    work.at[row, terms], work.slope[row, terms] = at, slope
    return terms + 1


@formula
def accumulate(work: Work, base: Array, row: int, terms: int, first: float, second: float) -> None:
    """Add a cost's first and second derivatives, through the slopes in ``row``."""
    at, slope, curvature = work.at, work.slope, work.curvature
    for a in range(terms):
        i, scaled = at[row, a], second * slope[row, a]
        work.gradient[i] += first * slope[row, a]
        for b in range(a + 1):
            j = at[row, b]
            curvature[np.uint64(base[max(i, j)] + min(i, j))] += scaled * slope[row, b]
