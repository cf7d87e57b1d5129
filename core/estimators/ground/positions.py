"""Where near a site a bird is likely to sit, and the errors that a whole stay shares."""

import numpy as np

from ...geo import coast
from ...model.observation import FREEDOM, above, surprise
from ...model.parameters import MODEL
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ..solver import SOLVER
from .chain import Likelihood, weigh
from .mesh import COVER, FIRST_SITTING_VIEW, GROUND, PLACES, Polar, shares

OFFSHORE_M = 1500.0
"""A tower this far out from the coast shows that the map is no guide."""
JUDGED_STEPS, LOG_SCALES = 40, np.linspace(-1.8, 1.8, 37)


def near(polar: Polar, middle: complex, scale_m: float) -> Array:
    """The share of a Student-t that falls in each cell."""
    square = np.abs(polar.places - middle) ** 2 / (scale_m**2 + polar.depth_m**2 / 4)
    return shares(np.exp(-surprise(square, 2)[0]) * polar.area_m2)


def ashore(flight: Flight, site: complex, settings: Settings) -> Array:
    """For each place of the ground mesh, the odds on sitting there against on land."""
    out_m = coast.from_land_m(flight.projection, np.append(site + GROUND.places, site), OFFSHORE_M)
    on_land = 1 / (1 + (np.maximum(out_m[:-1] - GROUND.depth_m / 4, 0) / MODEL.shore_m) ** 2)
    return settings.on_water + (1 - settings.on_water) * on_land if out_m[-1] < OFFSHORE_M else np.ones(PLACES)


def chances(flight: Flight, site: complex, odds: Array) -> Array:
    """Of each of those, for a bird that sits by the site: near the tower, or as likely near where it was released."""
    released = abs(flight.release - site) < GROUND.edges_m[-1]
    usual = near(GROUND, 0, MODEL.near_m)
    return shares(odds * (usual + near(GROUND, flight.release - site, MODEL.near_m / 2) if released else usual))


def with_shared_errors(
    place: Array,
    heard: Array,
    seen: Likelihood,
    where: Array,
    level_db: float,
    turn_sd: float,
    rng: np.random.Generator,
) -> Array:
    """Each history scaled and turned about the site. ``heard`` marks where it sat and was heard, and the two
    numbers are the scales of the errors in the level and the bearing.

    The chain takes each step's errors as fresh, so hours of one steady signal would make it certain. But a tag that is
    weak or low all the while looks just like one farther off, and an antenna's own error never averages away.
    """
    steps = np.flatnonzero(heard.any(axis=1))
    steps = steps[:: 1 + len(steps) // JUDGED_STEPS]
    turn = 2 * np.pi / GROUND.sectors * _drawn(_turns(place[steps], heard[steps], seen, steps), rng)
    turn += turn_sd * rng.standard_t(FREEDOM, len(turn))
    place = place * np.exp(1j * turn)
    # The level goes as the square of the height over the fourth power of the range.
    scale = np.hypot(level_db / DB, 2 * MODEL.height_log_sd) / 4
    cells = GROUND.cell(place[steps] * np.exp(LOG_SCALES)[:, None, None])
    ground = np.log(np.where(cells >= 0, where[cells], 0) + 1e-12) * heard[steps]
    ground = np.exp(ground.sum(axis=1) / np.maximum(heard[steps].sum(axis=0), 1))
    place *= np.exp(LOG_SCALES[_drawn(ground * above(LOG_SCALES[:, None] / scale)[1], rng)])
    return place + MODEL.walk_m * (rng.standard_t(FREEDOM, (len(turn), 2)) @ [1, 1j])


def _turns(place: Array, heard: Array, seen: Likelihood, steps: Array) -> Array:
    """For each turn by whole sectors and each history, how well it explains a few steps like its average one."""
    weight, total = np.empty_like(seen.all_silent), np.zeros((GROUND.sectors, place.shape[1]))
    ring, sector = np.divmod(GROUND.cell(place), GROUND.sectors)
    for row, step in enumerate(steps):
        weigh(seen, step, weight)
        by_place = weight.ravel()[FIRST_SITTING_VIEW:][: len(COVER) * PLACES].reshape(len(COVER), -1, GROUND.sectors)
        turned = (sector[row] + np.arange(GROUND.sectors)[:, None]) % GROUND.sectors
        total += np.log(by_place.sum(axis=0)[ring[row], turned]) * heard[row]
    total *= SOLVER.lasting_steps / np.maximum(heard.sum(axis=0), 1)
    # Where few steps were heard the chain was not too sure, and a history that never sat has nothing to turn.
    total[1:, heard.sum(axis=0) <= SOLVER.lasting_steps] = -np.inf
    return np.exp(total - total.max(axis=0))


def _drawn(weights: Array, rng: np.random.Generator) -> Array:
    """A row for each column, by stratified uniforms."""
    reached, count = np.cumsum(weights, axis=0), weights.shape[1]
    return (reached < (rng.permutation(count) + 0.5) / count * reached[-1]).sum(axis=0)
