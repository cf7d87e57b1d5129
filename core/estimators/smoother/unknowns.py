"""Where each unknown sits in the vector that is solved for.

Besides the track, these are the errors that many detections share. Each tower's and antenna's come
right after the last knot that they touch, which keeps the matrix's outline small.
"""

from typing import NamedTuple

import numpy as np

from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from .evidence import LONE_FREEDOM, Evidence
from .skyline import Outline

POWER, NARROWING, FILL, SLOPE = range(4)
"""The flight's own: tag power, beam width, how full the nulls are, and the receivers' scale."""
GAIN, TURN, HEIGHT = range(3)
"""A tower's, and without the height an antenna's."""
MARGIN_S = 600.0
STRAY_S = 1800.0
TOWER_SDS = (2.0, np.radians(2.0))
CALIBRATED_TOWER_SDS = (0.5, np.radians(0.5))
SHAPE_SDS = np.array([0.15, 0.9, 0.04])
"""For NARROWING, FILL and SLOPE. A freer slope lets the fit explain any flight as a constant signal."""


class Unknowns(NamedTuple):
    outline: Outline
    knot: Array
    """The position of each knot's five values."""
    shared: int
    tower: Array
    """For each antenna, its tower's position, and the first and last knots at which that applies."""
    antenna: Array
    """The same for the antenna's own. A position of -1 means that it has none."""
    precision: Array
    """The prior on each shared error, and 0 elsewhere."""


def _without_strays(time_s: Array, lone: Array) -> Array:
    """A false hit hours away would stretch its antenna's row that far, and make long flights cost their square."""
    sure = time_s[~lone] if not lone.all() else time_s[[len(time_s) // 2]]
    return time_s[(sure[0] - STRAY_S <= time_s) & (time_s <= sure[-1] + STRAY_S)]


def lay_out(flight: Flight, evidence: Evidence, settings: Settings, detailed: bool) -> Unknowns:
    """Without ``detailed``, towers and antennas are taken as described."""
    antennas, heard, knots = flight.antennas, evidence.heard, len(evidence.time_s)
    time_s = evidence.time_s[heard["knot"]]
    groups = []  # first knot, last knot, standard deviations, and the antennas that it applies to
    for by_tower in (True, False) if detailed else ():
        owner = antennas["tower"] if by_tower else np.arange(len(antennas))
        for own in np.unique(owner[heard["antenna"]]):
            members = owner == own
            cells, one = members[heard["antenna"]], antennas[members.argmax()]
            when = _without_strays(time_s[cells], heard["freedom"][cells] == LONE_FREEDOM)
            first, last = np.searchsorted(evidence.time_s, [when[0] - MARGIN_S, when[-1] + MARGIN_S])
            mast = [*(CALIBRATED_TOWER_SDS if one["calibrated"] else TOWER_SDS), one["height_sd"]]
            groups.append(
                (first, min(last, knots - 1), mast if by_tower else [one["gain_sd"], one["bearing_sd"]], members)
            )

    last_knots = np.array([*range(knots), *(group[1] for group in groups), knots])
    sizes = np.array([*[5] * knots, *(len(group[2]) for group in groups), 4])
    order = np.argsort(last_knots, kind="stable")
    position = np.empty(len(sizes), int)
    position[order] = np.cumsum(sizes[order]) - sizes[order]
    reach = position[[0, *range(knots - 1), *(group[0] for group in groups), 0]]

    precision = np.zeros(sizes.sum())
    spans = np.full((2, len(antennas), 3), -1)
    for (first, last, sds, members), at in zip(groups, position[knots:], strict=False):
        precision[at : at + len(sds)] = np.array(sds) ** -2.0
        spans[3 - len(sds), members] = at, first, last
    used = antennas[heard["antenna"]]
    shape_sds = SHAPE_SDS * (1 - 0.7 * used["calibrated"].mean()) * [1, 1, 1 if detailed else 0.02]
    # The paper's calibration is a Lotek's, so the scale of the other receivers is less sure.
    power_sd = settings.gain_sd_db * (1 + 0.5 * np.mean((used["counts"] == 0) & ~used["calibrated"]))
    precision[-4:] = np.array([power_sd, *shape_sds]) ** -2.0
    outline = Outline.of(np.repeat(reach[order], sizes[order]))
    return Unknowns(outline, position[:knots], int(position[-1]), spans[0], spans[1], precision)
