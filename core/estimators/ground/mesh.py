"""The states that a bird near one site can be in, and its chances of moving between them in a step.

Places are complex numbers, x + iy in metres from the site, on polar meshes that are finest by the tower. The
states are, in order: three hubs; a flying bird's heading, height and place; a sitting bird's cover and place; and
a launch from each place in the air, which a bird only passes through halfway along a step.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import constants as const
from ...support.arrays import Array
from .chain import Sparse, Step

FAR, AWAY, HOP = range(HUBS := 3)
"""Flying beyond the mesh; sitting unheard, somewhere else; and on a short flight from one seat to another."""
SAMPLES = 128


class Polar(NamedTuple):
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

    def cell(self, places: Array) -> Array:
        """-1 beyond the mesh."""
        ring = np.maximum(np.searchsorted(self.edges_m, np.abs(places)) - 1, 0)
        sector = (np.angle(places) / (2 * np.pi) % 1 * self.sectors).astype(int) % self.sectors
        return np.where(ring < len(self.edges_m) - 1, ring * self.sectors + sector, -1)


_NEAREST_M, _FARTHEST_M, _RINGS, _SECTORS = const.GROUND_MESH
GROUND = Polar(np.geomspace(_NEAREST_M, _FARTHEST_M, _RINGS + 1), _SECTORS)
AIR = Polar(1000 * np.array(const.AIR_EDGES_KM, float), const.AIR_SECTORS)
COVER_DB = np.array([*const.COVER_DB, *const.CLUTTER_DB])
CLUTTERED = np.arange(len(COVER_DB)) >= len(const.COVER_DB)
OPEN = len(const.COVER_DB) - 1
"""With no cover at all, the beams are as clean as for a bird in the air."""
COVER_SHARES = np.append(const.COVER_SHARES, np.full(CLUTTERED.sum(), const.CLUTTER_SHARE))
SEATS, POINTS, COVERS, HEIGHTS = len(GROUND.places), len(AIR.places), len(COVER_DB), len(const.AIR_HEIGHTS_M)

FLYING = slice(HUBS, HUBS + const.HEADINGS * HEIGHTS * POINTS)
SITTING = slice(FLYING.stop, FLYING.stop + COVERS * SEATS)
LAUNCHING = slice(SITTING.stop, SITTING.stop + POINTS)
STATES = LAUNCHING.stop

FIRST_SEATED_VIEW = HUBS + HEIGHTS * POINTS
VIEW = np.concatenate([
    np.arange(HUBS), np.tile(np.arange(HUBS, FIRST_SEATED_VIEW), const.HEADINGS),
    FIRST_SEATED_VIEW + np.arange(COVERS * SEATS), np.zeros(POINTS),
]).astype(np.uint32)  # fmt: skip
"""The towers cannot see a heading, so states that differ only in that share a view."""
PLACE = np.concatenate([np.full(HUBS, np.nan), np.tile(AIR.places, HEIGHTS), np.tile(GROUND.places, COVERS)])
HEIGHT_M = np.concatenate([
    [const.AIR_HEIGHTS_M[-2], const.SITTING_HEIGHT_M, const.SITTING_BAND_M[1]],
    np.repeat(const.AIR_HEIGHTS_M, POINTS), np.full(COVERS * SEATS, const.SITTING_HEIGHT_M),
])  # fmt: skip
"""Of each view."""


def shares(weights: Array) -> Array:
    return weights / weights.sum()


AREA = shares(AIR.depth_m * AIR.width_m)
NEARBY = np.abs(AIR.places) < const.HOP_REACH_M


def _compressed(matrix: sparse.sparray) -> Sparse:
    rows = sparse.csr_array(matrix)
    rows.eliminate_zeros()
    rows.sort_indices()
    return Sparse(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint16), rows.data.astype(np.float32))


def _ladder(rungs: int, chance: float, circular: bool = False) -> Array:
    """A step to either neighbour."""
    steps = np.roll(np.eye(rungs), 1, axis=0) if circular else np.eye(rungs, k=1)
    steps = chance * (steps + steps.T)
    return steps + np.diag(1 - steps.sum(axis=0))


def _walk() -> sparse.sparray:
    """Diffusion on the ground mesh: to the next ring or sector, as often as a random walk would get there."""
    seat = np.arange(SEATS)
    ring, sector = np.divmod(seat, GROUND.sectors)
    out, around = (np.minimum((const.WALK_M / size_m) ** 2 / 2, 0.2) for size_m in (GROUND.depth_m, GROUND.width_m))
    targets = [np.clip(ring + step, 0, ring.max()) * GROUND.sectors + sector for step in (-1, 1)]
    targets += [ring * GROUND.sectors + (sector + step) % GROUND.sectors for step in (-1, 1)]
    chances = np.concatenate([out, out, around, around, 1 - 2 * (out + around)])
    return sparse.coo_array((chances, (np.concatenate([*targets, seat]), np.tile(seat, 5))))


def _fly(heading: int, step_m: float) -> sparse.sparray:
    """Where birds spread over each cell get to. What the columns lack has left the mesh."""
    out, around, aside, pace = np.random.default_rng(0).uniform(-0.5, 0.5, (4, SAMPLES, 1))
    start = AIR.places * (1 + out * AIR.depth_m / np.abs(AIR.places)) * np.exp(2j * np.pi * around / AIR.sectors)
    step = step_m * (1 + 2 * const.SPEED_SPREAD * pace) * np.exp(2j * np.pi * (heading + aside) / const.HEADINGS)
    target, source = AIR.cell(start + step), np.broadcast_to(np.arange(POINTS), start.shape)
    inside = target >= 0
    return sparse.csr_array((np.full(inside.sum(), 1 / SAMPLES), (target[inside], source[inside])), (POINTS, POINTS))


@lru_cache(maxsize=16)
def _moves(speed_m_s: float) -> Sparse:
    """The first half of a step: walking, flying on, taking off and landing."""
    flights = [_fly(heading, speed_m_s * const.STEP_S) for heading in range(const.HEADINGS)]
    landing = np.repeat(const.LANDING_CHANCES, POINTS)
    flying = sparse.block_diag([sparse.kron(np.diag(1 - np.array(const.LANDING_CHANCES)), fly) for fly in flights])
    landing, nearby = np.tile(landing, const.HEADINGS), np.tile(NEARBY, const.HEADINGS * HEIGHTS)
    leaving = np.maximum(1 - landing - flying.sum(axis=0), 0).ravel()
    leaving[leaving < 1e-9] = 0
    entering = np.roll(leaving, len(leaving) // 2)  # by the same edge, on the opposite heading

    hubs, settling = np.zeros((STATES, HUBS)), 1 - const.HOP_GOES_ON - const.HOP_SETS_OFF
    hubs[[FAR, AWAY, HOP], [FAR, AWAY, HOP]] = 1 - const.RETURN_CHANCE, 1 - const.RETURN_CHANCE, const.HOP_GOES_ON
    hubs[FLYING, FAR] = const.RETURN_CHANCE * shares(entering)
    hubs[LAUNCHING, AWAY] = const.RETURN_CHANCE * shares(AREA * ~NEARBY)
    hubs[LAUNCHING, HOP] = const.HOP_SETS_OFF * shares(NEARBY / np.abs(AIR.places))
    hubs[SITTING, HOP] = settling * np.repeat(COVER_SHARES, SEATS)  # times each site's own ``seats``

    to_hubs = np.zeros((HUBS, SITTING.stop - HUBS))
    to_hubs[:, : len(landing)] = leaving, landing * ~nearby, landing * nearby
    to_hubs[HOP, len(landing) :] = const.HOP_CHANCE
    sitting = sparse.kron(np.eye(COVERS), _walk()) * (1 - const.HOP_CHANCE - const.TAKE_OFF_CHANCE)
    above = np.tile(AIR.cell(GROUND.places), COVERS), np.arange(COVERS * SEATS)
    take_off = sparse.coo_array((np.full(COVERS * SEATS, const.TAKE_OFF_CHANCE), above), (POINTS, COVERS * SEATS))
    rest = sparse.vstack([to_hubs, sparse.block_array([[flying, None], [None, sitting], [None, take_off]])])
    return _compressed(sparse.hstack([hubs, rest, sparse.coo_array((STATES, POINTS))]))


def step(speed_m_s: float, turn_chance: float, seats: Array) -> Step:
    """A hop ends at each seat by the chances ``seats``."""
    usual = _moves(speed_m_s)
    chance = usual.chance.copy()
    chance[usual.first[SITTING]] *= np.tile(seats, COVERS)  # the hub is the first source in each of those rows
    return Step(usual._replace(chance=chance), *_mixes(turn_chance))


@cache
def _mixes(turn_chance: float) -> tuple[Sparse, Array]:
    """The second half: a change of heading, height or cover."""
    heading, height = _ladder(const.HEADINGS, turn_chance, circular=True), _ladder(HEIGHTS, const.CLIMB_CHANCE)
    to_next, to_any = const.COVER_CHANGES
    # Every level is left equally often, or a steady signal would be drawn to the ends of the ladder.
    cover = to_next * (np.eye(COVERS, k=1) + np.eye(COVERS, k=-1)) * np.equal.outer(CLUTTERED, CLUTTERED) + (
        1 - 2 * to_next - to_any
    ) * np.eye(COVERS)
    cover += COVER_SHARES[:, None] * (1 - cover.sum(axis=0))
    launch = np.kron(np.full(const.HEADINGS, 1 / const.HEADINGS), shares(np.array(const.LANDING_CHANCES)))
    points, seats = sparse.eye_array(POINTS), sparse.eye_array(SEATS)
    mix = _compressed(sparse.block_array([
        [sparse.eye_array(HUBS), None, None, None],
        [None, sparse.kron(np.kron(heading, height), points), None, sparse.kron(launch[:, None], points)],
        [None, None, sparse.kron(cover, seats), None],
        [None, None, None, sparse.coo_array((POINTS, POINTS))],
    ]))  # fmt: skip
    return mix, mix.stripes()
