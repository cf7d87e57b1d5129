"""The model of behaviour and movement, on a mesh about one site: the states, and their chances of changing in a step.

Places are x + iy in metres from the site, on polar meshes that are finest by the tower. The states are, in order: one
for all that is beyond the mesh; a flying bird's heading, height and place, where the last "heading" is local flight;
a sitting bird's cover and place; and a launch from each place, which a departing bird passes through within a step.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...model import behaviour
from ...model.behaviour import LOCAL, SITTING, STEP_S, TRAVEL
from ...model.movement import inverse_climb_scale
from ...model.observation import student_cdf_and_pdf
from ...model.parameters import MODEL
from ...settings import Settings
from ...support.arrays import Array
from .chain import Sparse, Step

SAMPLES = 128
"""So many birds are flown from each cell to see where they get to."""


class Polar(NamedTuple):
    """A mesh of rings and sectors. Its cells are numbered ring by ring, from the centre."""

    edges_m: Array
    sectors: int

    @property
    def places(self) -> Array:
        turns = np.exp(2j * np.pi * (np.arange(self.sectors) + 0.5) / self.sectors)
        return np.outer((self.edges_m[1:] + self.edges_m[:-1]) / 2, turns).ravel()

    @property
    def depth_m(self) -> Array:
        return np.repeat(np.diff(self.edges_m), self.sectors)

    @property
    def width_m(self) -> Array:
        return 2 * np.pi * np.abs(self.places) / self.sectors

    @property
    def area_m2(self) -> Array:
        return self.depth_m * self.width_m

    def cell(self, places: Array) -> Array:
        """Return the cell that holds each place, or -1 beyond the mesh."""
        ring = np.maximum(np.searchsorted(self.edges_m, np.abs(places)) - 1, 0)
        sector = (np.angle(places) / (2 * np.pi) % 1 * self.sectors).astype(int) % self.sectors
        return np.where(ring < len(self.edges_m) - 1, ring * self.sectors + sector, -1)


GROUND = Polar(np.geomspace(22, 8000, 25), 30)
AIR = Polar(1000 * np.array([0, 0.2, 0.45, 0.8, 1.3, 2, 2.9, 4.1, 5.7, 8, 11, 15, 21, 29, 40]), 18)
"""The mesh for a flying bird, which reaches 40 km from the site."""
HEADINGS = 8
HEIGHTS_M = np.geomspace(12, 800, 4)
LOW = 1.0 * (HEIGHTS_M < 100)
"""Marks the heights to which a departing bird can climb in a step."""
COVER = (GROUND.edges_m[0] / GROUND.edges_m[1]) ** (2 * np.array([8, 6, 4, 3, 2, 1, 0, 1]))
"""What is left of a sitting bird's height. Each is worth a whole number of rings, or rounding would decide between a
bird that is near and hidden, and one that is far and in the open. The last stands for a place where the
antennas' lasting errors are large, or else only circling could explain those."""
PLACES = len(GROUND.places)
"""The number of cells on the ground."""
POINTS = len(AIR.places)
"""The number of cells in the air, at each height."""
ALOFT = len(HEIGHTS_M) * POINTS
"""The number of views of a flying bird."""
SEATED = len(COVER) * PLACES
"""The number of views of a sitting bird."""
FIRST_SITTING_VIEW = 1 + ALOFT

BEHAVIOUR = np.repeat([TRAVEL, LOCAL, SITTING, TRAVEL], [1 + HEADINGS * ALOFT, ALOFT, SEATED, POINTS])
"""The behaviour of each state."""
VIEW = np.concatenate(
    [
        [0],  # beyond the mesh
        np.tile(1 + np.arange(ALOFT), HEADINGS + 1),
        FIRST_SITTING_VIEW + np.arange(SEATED),
        np.zeros(POINTS, int),  # launching
    ]
).astype(np.uint32)
"""The view of each state. The towers cannot see a heading, so states that differ only in that share a view."""
PLACE = np.concatenate([[np.nan], np.tile(AIR.places, len(HEIGHTS_M)), np.tile(GROUND.places, len(COVER))])
"""The place of each view."""
HEIGHT_M = np.concatenate([HEIGHTS_M[-2:-1], np.repeat(HEIGHTS_M, POINTS), np.repeat(MODEL.perch_m * COVER, PLACES)])
"""The height of each view."""
BELOW = AIR.cell(GROUND.places)
"""For each place on the ground, the point above it."""


def shares(weights: Array) -> Array:
    """Scale a vector, or each column of a matrix, to sum to 1."""
    return weights / weights.sum(axis=0)


def heights(state: int, settings: Settings) -> tuple[Array, Array]:
    """Return the first chances and the transition matrix on the ladder of heights of a behavioural state.

    The matrix has a column for the rung before a step, and a row for the rung after.
    """
    log_ladder = np.log(MODEL.perch_m * COVER[:-1] if state == SITTING else HEIGHTS_M)
    edges = (log_ladder[1:] + log_ladder[:-1]) / 2
    fine_log_z = np.linspace(log_ladder[0] - 2, log_ladder[-1] + 2, 200)
    first_leg, later_leg = behaviour.legs(
        STEP_S * np.arange(2), np.full(2, state), settings.motion, settings.cruising_speed_m_s, settings.z0
    )

    def onto_rungs(leg: np.void) -> Array:
        """Return the chance of each rung, by row, after a leg from each of the fine heights."""
        expected = behaviour.next_log_z(fine_log_z, leg, 0)
        per_scale, _ = inverse_climb_scale(fine_log_z, leg)
        p_under_edge, _ = student_cdf_and_pdf((edges[:, None] - expected) * per_scale)
        return np.diff(p_under_edge, axis=0, prepend=0, append=1)

    # Within a rung, the fine heights are weighted by their prior density.
    on_rung = np.searchsorted(edges, fine_log_z)[:, None] == np.arange(len(log_ladder))
    _, density = student_cdf_and_pdf((fine_log_z - first_leg["log_z"]) * first_leg["per_z"])
    transition = onto_rungs(later_leg) @ shares(on_rung * density[:, None])
    initial_chances = onto_rungs(first_leg)[:, 0]  # the first leg does not depend on the height before it
    if state == SITTING:  # the last cover comes and goes about as often as the bird moves
        initial_chances = shares(np.append(initial_chances, 1 / len(COVER)))
        transition = (1 - MODEL.takes_off) * block_diag(transition, 1) + MODEL.takes_off * initial_chances[:, None]
    return initial_chances, transition


def _compressed(matrix: sparse.sparray) -> Sparse:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    rows.sort_indices()
    return Sparse(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint16), rows.data.astype(np.float32))


def _walk() -> sparse.sparray:
    """Return diffusion on the ground mesh: to the next ring or sector, as often as a random walk would get there."""
    place = np.arange(PLACES)
    ring, sector = np.divmod(place, GROUND.sectors)
    p_radial, p_around = (
        np.minimum((MODEL.walk_m / size_m) ** 2 / 2, 0.2) for size_m in (GROUND.depth_m, GROUND.width_m)
    )
    next_rings = [np.clip(ring + shift, 0, ring.max()) * GROUND.sectors + sector for shift in (-1, 1)]
    next_sectors = [ring * GROUND.sectors + (sector + shift) % GROUND.sectors for shift in (-1, 1)]
    targets = np.concatenate([*next_rings, *next_sectors, place])
    chances = np.concatenate([p_radial, p_radial, p_around, p_around, 1 - 2 * (p_radial + p_around)])
    return sparse.coo_array((chances, (targets, np.tile(place, 5))))


def fly(speed_m_s: float, turn: float, fan: float) -> sparse.sparray:
    """Return where birds spread over each cell of the air get to in a step. What a column lacks has left the mesh.

    Their courses fill a fan of width ``fan`` about ``turn``. Both are in whole turns, anticlockwise from east.
    """
    outward, around, off_course, faster = np.random.default_rng(0).uniform(-0.5, 0.5, (4, SAMPLES, 1))
    start = AIR.places * (1 + outward * AIR.depth_m / np.abs(AIR.places)) * np.exp(2j * np.pi * around / AIR.sectors)
    flown = STEP_S * speed_m_s * (1 + faster) * np.exp(2j * np.pi * (turn + fan * off_course))
    source = np.broadcast_to(np.arange(POINTS), start.shape)
    target = AIR.cell(start + flown)
    inside = target >= 0
    return sparse.csr_array((np.full(inside.sum(), 1 / SAMPLES), (target[inside], source[inside])), (POINTS, POINTS))


@lru_cache(maxsize=16)
def _moves(speed_m_s: float) -> Sparse:
    """Return the first half of a step: flying on, walking, taking off and landing."""
    changes = behaviour.transition_matrix()
    p_sits = changes[SITTING, SITTING]
    p_lands = changes[SITTING, LOCAL]
    p_hops = changes[LOCAL, SITTING]
    p_departs = changes[TRAVEL, SITTING]
    each_height = sparse.eye_array(len(HEIGHTS_M))
    lowest_height = np.eye(len(HEIGHTS_M))[:, :1]

    by_heading = [fly(speed_m_s, heading / HEADINGS, 1 / HEADINGS) for heading in range(HEADINGS)]
    travel = sparse.block_diag([sparse.kron(each_height, flown) for flown in by_heading])
    leaving = np.maximum(1 - np.ravel(travel.sum(axis=0)), 0).round(9)
    entering = shares(np.roll(leaving, len(leaving) // 2))  # by the same edge, on the opposite heading
    p_comes_back = MODEL.breaks_off**2 / (p_lands + MODEL.breaks_off)  # it must break off, and then set out again

    circling = fly(MODEL.local_speed_m_s, 0, 1)
    local = sparse.kron(each_height, circling @ sparse.diags_array((1 - p_lands) / circling.sum(axis=0)))

    # A bird lands on the places under its point in proportion to their areas.
    point_above = sparse.coo_array((np.ones(PLACES), (BELOW, np.arange(PLACES))), (POINTS, PLACES))
    share_of_area = GROUND.area_m2 / np.bincount(BELOW, GROUND.area_m2)[BELOW]
    first_cover, _ = heights(SITTING, Settings())
    cover_from_height = first_cover[:, None] * np.full(len(HEIGHTS_M), p_lands)
    landing = sparse.kron(cover_from_height, sparse.diags_array(share_of_area) @ point_above.T)
    lands_too_far = np.maximum(p_lands - landing.sum(axis=0), 0).round(9)  # such a bird is as good as gone

    rising = sparse.hstack([point_above for _ in COVER])
    walking = sparse.block_diag([_walk() for _ in COVER])
    # The rows lead to, and the columns come from: beyond the mesh, travel, local flight, sitting and launching.
    blocks = [
        [np.array([[1 - p_comes_back]]), leaving[None], lands_too_far[None], None, None],
        [p_comes_back * entering[:, None], travel, None, None, None],
        [None, None, local, p_hops * sparse.kron(lowest_height, rising), None],
        [None, None, landing, p_sits * walking, None],
        [None, None, None, p_departs * rising, sparse.coo_array((POINTS, POINTS))],
    ]
    return _compressed(sparse.block_array(blocks))


def _climbs(state: int) -> Array:
    """Return the transition between the heights of a flying bird, which moves a rung at a time."""
    _, transition = heights(state, Settings())
    return shares(np.triu(np.tril(transition, 1), -1))


@cache
def _mixes(turn_chance: float) -> tuple[Sparse, Array]:
    """Return the second half of a step, and its stripes.

    It holds the changes of heading, height and cover, and setting out or breaking off.
    """
    breaks_off = MODEL.breaks_off
    turn_left = turn_chance * np.roll(np.eye(HEADINGS), 1, axis=0)
    turning = (1 - breaks_off) * (turn_left + turn_left.T + (1 - 2 * turn_chance) * np.eye(HEADINGS))
    any_heading = np.ones((HEADINGS, 1))
    local_climbs = _climbs(LOCAL)
    travelling_on = np.kron(turning, _climbs(TRAVEL))
    setting_out = np.kron(breaks_off / HEADINGS * any_heading, local_climbs)
    breaking_off = np.kron(breaks_off * any_heading.T, np.eye(len(HEIGHTS_M)))
    circling_on = (1 - breaks_off) * local_climbs
    flying = np.block([[travelling_on, setting_out], [breaking_off, circling_on]])

    launch_into_travel = np.tile(shares(LOW), HEADINGS) / HEADINGS
    launch = np.append(launch_into_travel, np.zeros(len(HEIGHTS_M)))[:, None]
    _, cover = heights(SITTING, Settings())
    each_point = sparse.eye_array(POINTS)
    # The rows lead to, and the columns come from: beyond the mesh, flying, sitting and launching.
    blocks = [
        [np.ones((1, 1)), None, None, None],
        [None, sparse.kron(flying, each_point), None, sparse.kron(launch, each_point)],
        [None, None, sparse.kron(cover, sparse.eye_array(PLACES)), None],
        [None, None, None, sparse.coo_array((POINTS, POINTS))],
    ]
    mix = _compressed(sparse.block_array(blocks))
    return mix, mix.stripes()


def step(settings: Settings, ashore: Array) -> Step:
    """Return one step's transition, for a bird that lands at each place by the odds ``ashore``.

    The settings are rounded, so that few matrices are ever built.
    """
    speed_m_s = 2 ** (np.round(2 * np.log2(max(settings.cruising_speed_m_s, 1))) / 2)
    turn_chance = 2 ** np.clip(np.round(np.log2(settings.beta * STEP_S)), -5, -2)
    inland = _moves(float(speed_m_s))
    to = inland.targets()
    is_landing = (BEHAVIOUR[to] == SITTING) & (BEHAVIOUR[inland.source] == LOCAL)
    landing_place = (VIEW[to[is_landing]] - FIRST_SITTING_VIEW) % PLACES
    chance = inland.chance.copy()
    chance[is_landing] *= ashore[landing_place]
    mix, mix_stripes = _mixes(float(turn_chance))
    return Step(move=inland._replace(chance=chance), mix=mix, mix_stripes=mix_stripes)
