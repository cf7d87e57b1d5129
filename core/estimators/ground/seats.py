"""Where near a site a bird is likely to sit."""

import numpy as np
from scipy.special import ndtri

from ... import constants as const
from ...geo import coast
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from .chain import Likelihood, weigh
from .mesh import COVER_DB, COVER_SHARES, FIRST_SEATED_VIEW, GROUND, SEATS, shares


def chances(flight: Flight, centre: complex, settings: Settings) -> Array:
    """For each place of the ground mesh: likelier on land or shore, and near where the bird was released."""
    places, size_m = centre + GROUND.places, GROUND.depth_m
    usual = shares(np.exp(-0.5 * (np.log(np.abs(GROUND.places) / const.SEAT_RANGE_M) / const.SEAT_LOG_SD) ** 2))
    if abs(flight.release - centre) < GROUND.edges_m[-1]:
        variance = const.RELEASE_SD_M**2 + size_m**2 / 4
        near = np.exp(-(np.abs(places - flight.release) ** 2) / (2 * variance)) * size_m * GROUND.width_m / variance
        usual += const.RELEASE_SHARE * (shares(near) - usual)
    out_m = coast.from_land_m(flight.projection, np.append(places, centre), const.OFFSHORE_M)
    if out_m[-1] < const.OFFSHORE_M:
        ashore = 1 / (1 + (np.maximum(out_m[:-1] - size_m / 4, 0) / const.SHORE_M) ** 2)
        usual *= settings.on_water + (1 - settings.on_water) * ashore
    return shares(usual)


def settled(
    place: Array, view: Array, heard: Array, seen: Likelihood, where: Array, crossed: bool, rng: np.random.Generator
) -> Array:
    """Histories with the errors that a whole stay shares.

    ``heard`` marks the seats that count, and ``crossed`` says that several towers heard them.

    The chain takes each step's errors as fresh, so hours of one steady signal would make it certain. But a tag
    that is weak or low all the while looks just like one farther off, and an antenna's own error never averages
    away. So each history is scaled and turned about the site, in the light of the whole stay.
    """
    steps = np.flatnonzero(heard.any(axis=1))
    steps = steps[:: 1 + len(steps) // const.SETTLING_STEPS]
    count = place.shape[1]
    far, round_about, aim, east, north = (rng.permuted(np.tile(np.arange(count), (5, 1)), axis=1) + 0.5) / count
    turn = _drawn(_turns(place[steps], heard[steps], seen, steps), round_about) * 2 * np.pi / GROUND.sectors
    place = place * np.exp(1j * (turn + np.radians(const.BEARING_SD_DEG) * ndtri(aim)))

    (odd_share, odd_sd), logs = const.ODD_PERCH, np.linspace(-1.8, 1.8, 37)
    range_sd = const.SEAT_RANGE_SDS[int(crossed)]
    usual = (1 - odd_share) * shares(np.exp(-0.5 * (logs / range_sd) ** 2))
    usual += odd_share * shares(np.exp(-0.5 * (logs / (odd_sd * range_sd)) ** 2))
    cover = np.maximum(view[steps].astype(int) - FIRST_SEATED_VIEW, 0) // SEATS
    least_db = np.where(heard[steps], COVER_DB[cover], -np.inf).max(axis=0, initial=COVER_DB.min())
    out = np.exp(-0.5 * ((logs[:, None] + least_db / (4 * DB)) / range_sd) ** 2)  # as if that was no cover at all
    usual = usual[:, None] + (not crossed) * (least_db < 0) * out / out.sum(axis=0)
    cells = GROUND.cell(place[steps] * np.exp(logs)[:, None, None])
    fit = np.log(np.where(cells >= 0, where[cells], 0) + 1e-12) * heard[steps]
    fit = np.exp(fit.sum(axis=1) / np.maximum(heard[steps].sum(axis=0), 1))
    scale = np.exp(logs[_drawn(fit * usual, far)])
    return place * scale + const.SEAT_SD_M * (ndtri(east) + 1j * ndtri(north))


def _turns(place: Array, heard: Array, seen: Likelihood, steps: Array) -> Array:
    """For each turn by whole sectors and each history, how well it explains a few steps like its average one."""
    weight, total = np.empty(len(seen.all_silent)), np.zeros((GROUND.sectors, place.shape[1]))
    ring, sector = np.divmod(GROUND.cell(place), GROUND.sectors)
    for row, step in enumerate(steps):
        weigh(seen, step, weight)
        by_seat = np.einsum(
            "c,crs", COVER_SHARES, weight[FIRST_SEATED_VIEW:].reshape(len(COVER_SHARES), -1, GROUND.sectors)
        )
        turned = (sector[row] + np.arange(GROUND.sectors)[:, None]) % GROUND.sectors
        total += np.log(by_seat[ring[row], turned] + 1e-300) * heard[row]
    total *= const.LASTING_STEPS / np.maximum(heard.sum(axis=0), 1)
    # Where few steps were heard the chain was not too sure, and a history that was never seated has nothing to turn.
    total[1:, heard.sum(axis=0) <= const.LASTING_STEPS] = -np.inf
    return np.exp(total - total.max(axis=0))


def _drawn(weights: Array, uniform: Array) -> Array:
    """A row for each column."""
    reached = np.cumsum(weights, axis=0)
    return (reached < uniform * reached[-1]).sum(axis=0)
