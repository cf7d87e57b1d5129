"""Where each unknown sits in the vector that is solved for.

Besides the track, these are the errors that many detections share. Each tower's and antenna's come
right after the last knot that they touch, which keeps the matrix's outline small.
"""

from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from .evidence import Evidence
from .solver.problem import FIXED, FLIGHT_WIDE, GAIN, GAINS, MAST_FADE, OWN_FADE, SPAN, STATE, TURN, TURNS, Unknowns
from .solver.skyline import Outline


class _Group(NamedTuple):
    """The errors of one tower or antenna, and the knots and antennas that they apply to."""

    of_tower: bool
    first: int
    last: int
    sds: list[float]
    members: Array


def _without_strays(time_s: Array, lone: Array) -> Array:
    """A false hit hours away would stretch its antenna's row that far, and make long flights cost their square."""
    sure = time_s[~lone] if not lone.all() else time_s[[len(time_s) // 2]]
    return time_s[(sure[0] - const.STRAY_S <= time_s) & (time_s <= sure[-1] + const.STRAY_S)]


def lay_out(flight: Flight, evidence: Evidence, settings: Settings, detailed: bool) -> Unknowns:
    """Without ``detailed``, towers and antennas are taken as described, and no fading is fitted."""
    antennas, heard, knots = flight.antennas, evidence.heard, len(evidence.time_s)
    time_s = evidence.time_s[heard["knot"]]
    groups = []
    for by_tower in (True, False) if detailed else ():
        owner = antennas["tower"] if by_tower else np.arange(len(antennas))
        for own in np.unique(owner[heard["antenna"]]):
            members = owner == own
            cells, one = members[heard["antenna"]], antennas[members.argmax()]
            when = _without_strays(time_s[cells], heard["freedom"][cells] == const.LONE_FREEDOM)
            first, last = np.searchsorted(
                evidence.time_s, [when[0] - const.SHARED_MARGIN_S, when[-1] + const.SHARED_MARGIN_S]
            )
            gain_sd, turn_sd_deg = const.CALIBRATED_TOWER_SDS if one["calibrated"] else const.TOWER_SDS
            mast, alone = [gain_sd, np.radians(turn_sd_deg), one["height_sd"]], [one["gain_sd"], one["bearing_sd"]]
            groups.append(_Group(by_tower, first, min(last, knots - 1), mast if by_tower else alone, members))

    # The slow fading of each mast and each antenna, at the nodes around their cells.
    node, nodes = (heard["knot"] // const.FADE_KNOTS)[:, None] + [0, 1], (knots // const.FADE_KNOTS + 2) * detailed
    wanted = np.zeros((len(antennas), nodes, 2), bool)
    if detailed:
        wanted[heard["antenna"][:, None], node, 1] = wanted[antennas["tower"][heard["antenna"], None], node, 0] = True
    fade_node = np.nonzero(wanted)[1]
    fade_first, fade_last = (np.clip((fade_node + side) * const.FADE_KNOTS, 0, knots - 1) for side in (-1, 1))

    last_knots = np.array([*range(knots), *(group.last for group in groups), *fade_last, knots])
    sizes = np.array([*[STATE] * knots, *(len(group.sds) for group in groups), *[1] * len(fade_node), FLIGHT_WIDE])
    order = np.argsort(last_knots, kind="stable")
    position = np.empty(len(sizes), int)
    position[order] = np.cumsum(sizes[order]) - sizes[order]
    reach = position[[0, *range(knots - 1), *(group.first for group in groups), *fade_first, 0]]
    fade = np.full(wanted.shape, -1)
    fade[wanted] = position[knots + len(groups) : -1]
    fade[:, :, 0] = fade[antennas["tower"], :, 0]

    precision, kind = np.zeros(sizes.sum()), np.full(sizes.sum(), FIXED)
    for whose, (own, share) in enumerate(((MAST_FADE, const.MAST_SHARE), (OWN_FADE, 1 - const.MAST_SHARE))):
        places = fade[:, :, whose][fade[:, :, whose] >= 0]
        kind[places], precision[places] = own, 1 / (share * const.FADE_SD_DB**2)
    of_towers, of_antennas = (np.full(len(antennas), -1, SPAN) for _ in range(2))
    for group, at in zip(groups, position[knots:], strict=False):
        precision[at : at + len(group.sds)] = np.array(group.sds) ** -2.0
        kind[at + GAIN], kind[at + TURN] = GAINS, TURNS
        (of_towers if group.of_tower else of_antennas)[group.members] = at, group.first, group.last
    shared = int(position[-1])
    shape_sds = np.array(const.SHAPE_SDS) * [1, 1, 1 if detailed else const.COARSE_SLOPE_SHARE]
    power_sd = flight.power_sd_db(settings.gain_sd_db)
    precision[shared:] = np.array([power_sd, *shape_sds, settings.speed_sd]) ** -2.0
    outline = Outline.of(np.repeat(reach[order], sizes[order]))
    return Unknowns(outline, position[:knots], shared, of_towers, of_antennas, fade, kind, 0 * precision, precision)
