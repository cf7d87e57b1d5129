"""Where near a site a bird is likely to sit, and the errors that a whole stay shares."""

import numpy as np

from ...geo import coast
from ...model.observation import FREEDOM, student_cdf_and_pdf, student_cost
from ...model.parameters import MODEL
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ..solver import SOLVER
from .chain import Likelihood, weigh
from .mesh import COVER, FIRST_SITTING_VIEW, GROUND, PLACES, Polar, shares

OPEN_WATER_M = 1500.0
"""Land is not looked for beyond this. At thirty times ``MODEL.shore_m``, it would add a thousandth to the odds."""
SHORE_SHARE = 0.5
"""Of what lies about a tower on a straight shore, so much is land."""
LEAST_ODDS = 1e-9
"""Keeps logarithms finite where ``on_water`` is 0."""
JUDGED_STEPS = 40
"""The shared errors are judged on no more than so many steps."""
LOG_SCALES = np.linspace(-1.8, 1.8, 37)
"""The logarithms of the factors by which a history's range may be scaled."""


def near(polar: Polar, middle: complex, scale_m: float) -> Array:
    """Return the share of a Student-t about ``middle`` that falls in each cell of a mesh."""
    square = np.abs(polar.places - middle) ** 2 / (scale_m**2 + polar.depth_m**2 / 4)
    return shares(np.exp(-student_cost(square, 2)[0]) * polar.area_m2)


def ashore(flight: Flight, site: complex, settings: Settings) -> Array:
    """Return, for each place of the ground mesh about a site, the odds on sitting there against on land.

    A tower's own place counts as land, since one at sea stands on a platform, a buoy or a rock.
    """
    places = site + GROUND.places
    distance_from_land_m = coast.distance_from_land_m(flight.projection, places, OPEN_WATER_M)
    towers = np.unique(flight.antennas["x"] + 1j * flight.antennas["y"])
    from_tower_m = np.abs(places[:, None] - towers).min(axis=1)
    from_perch_m = np.minimum(distance_from_land_m, from_tower_m)
    # A cell is given by its middle, and may hold land nearer its edge.
    out_m = np.maximum(from_perch_m - GROUND.depth_m / 4, 0)
    on_land = np.where(from_perch_m < OPEN_WATER_M, 1 / (1 + (out_m / MODEL.shore_m) ** 2), 0)
    return np.maximum(settings.on_water + (1 - settings.on_water) * on_land, LEAST_ODDS)


def _whatever_the_ground(flight: Flight, site: complex) -> Array:
    """Return each place's chance of holding a sitting bird: near the tower, or as likely near its release."""
    by_tower = near(GROUND, 0, MODEL.near_m)
    release = flight.release - site
    if abs(release) < GROUND.edges_m[-1]:
        return (by_tower + near(GROUND, release, MODEL.near_m / 2)) / 2
    return by_tower


def chances(flight: Flight, site: complex, odds: Array) -> Array:
    """Return each place's chance of holding a bird that sits by the site, given the ``ashore`` odds."""
    return shares(odds * _whatever_the_ground(flight, site))


def room_to_sit(flight: Flight, site: complex, odds: Array) -> float:
    """Return the factor, 1 at most, on the prior that a bird first heard by a site is sitting.

    Birds gather on what land there is, so a tower on a straight shore hears as many sit as one inland. With less land
    there are fewer in proportion. Otherwise ``chances`` would crowd them all onto a platform and the water about it.
    """
    land_share = odds @ _whatever_the_ground(flight, site)
    return min(float(land_share) / SHORE_SHARE, 1.0)


def with_shared_errors(
    place: Array,
    heard_sitting: Array,
    likelihood: Likelihood,
    place_prior: Array,
    level_sd_db: float,
    turn_sd: float,
    rng: np.random.Generator,
) -> Array:
    """Return each history turned, scaled and shifted about the site, by errors that last for the whole visit.

    ``place`` and ``heard_sitting`` are by step and history. ``level_sd_db`` is the scale of the error in the level,
    and ``turn_sd`` that of the error in the bearing, in radians.

    The chain takes each step's errors as fresh, so hours of one steady signal would make it certain. But a tag that is
    weak or low all the while looks just like one farther off, and an antenna's own error never averages away.
    """
    draws = place.shape[1]
    steps = np.flatnonzero(heard_sitting.any(axis=1))
    steps = steps[:: 1 + len(steps) // JUDGED_STEPS]
    judged = heard_sitting[steps]

    sectors_turned = _draw_rows(_turn_weights(place[steps], judged, likelihood, steps), rng)
    turn = 2 * np.pi / GROUND.sectors * sectors_turned
    turn += turn_sd * rng.standard_t(FREEDOM, draws)
    place = place * np.exp(1j * turn)

    scale_weights = _scale_weights(place[steps], judged, place_prior, level_sd_db)
    place *= np.exp(LOG_SCALES[_draw_rows(scale_weights, rng)])
    shift = MODEL.walk_m * (rng.standard_t(FREEDOM, (draws, 2)) @ [1, 1j])
    return place + shift


def _turn_weights(place: Array, heard: Array, likelihood: Likelihood, steps: Array) -> Array:
    """Return, by turn in whole sectors and by history, how well it explains a few steps like its average one."""
    weight = np.empty_like(likelihood.all_silent)
    log_likelihood = np.zeros((GROUND.sectors, place.shape[1]))
    ring, sector = np.divmod(GROUND.cell(place), GROUND.sectors)
    for row, step in enumerate(steps):
        weigh(likelihood, step, weight)
        sitting = weight.ravel()[FIRST_SITTING_VIEW:][: len(COVER) * PLACES]
        by_ring_and_sector = sitting.reshape(len(COVER), -1, GROUND.sectors).sum(axis=0)
        turned = (sector[row] + np.arange(GROUND.sectors)[:, None]) % GROUND.sectors
        log_likelihood += np.log(by_ring_and_sector[ring[row], turned]) * heard[row]
    steps_heard = heard.sum(axis=0)
    log_likelihood *= SOLVER.lasting_steps / np.maximum(steps_heard, 1)
    # Where few steps were heard the chain was not too sure, and a history that never sat has nothing to turn.
    log_likelihood[1:, steps_heard <= SOLVER.lasting_steps] = -np.inf
    return np.exp(log_likelihood - log_likelihood.max(axis=0))


def _scale_weights(place: Array, heard: Array, place_prior: Array, level_sd_db: float) -> Array:
    """Return, by ``LOG_SCALES`` and history, the factor's density times the geometric mean prior of where it leads."""
    # The level goes as the square of the height over the fourth power of the range.
    log_range_sd = np.hypot(level_sd_db / DB, 2 * MODEL.height_log_sd) / 4
    _, density = student_cdf_and_pdf(LOG_SCALES[:, None] / log_range_sd)
    cells = GROUND.cell(place * np.exp(LOG_SCALES)[:, None, None])
    log_prior = np.log(np.where(cells >= 0, place_prior[cells], 0) + 1e-12) * heard
    mean_log_prior = log_prior.sum(axis=1) / np.maximum(heard.sum(axis=0), 1)
    return np.exp(mean_log_prior) * density


def _draw_rows(weights: Array, rng: np.random.Generator) -> Array:
    """Draw a row for each column in proportion to its weights, by stratified uniforms."""
    cumulative = np.cumsum(weights, axis=0)
    count = weights.shape[1]
    uniforms = (rng.permutation(count) + 0.5) / count
    return (cumulative < uniforms * cumulative[-1]).sum(axis=0)
