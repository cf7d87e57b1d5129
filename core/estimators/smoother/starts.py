"""Rough tracks from which the search sets out."""

from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...model.antenna import ON_AXIS
from ...model.propagation import static_range
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...tracks.path import Path
from .evidence import Evidence


class Guess(NamedTuple):
    altitude_m: float
    side_deg: Array
    """For each antenna, how far to one side of its beam the bird is."""
    power_db: float = 0.0

    @classmethod
    def usual(cls, flight: Flight) -> list["Guess"]:
        """With no beam, they go all the way round."""
        weaker_db = -const.FLAT_POWER_SD_DB / 2 * flight.flat
        return [
            cls(
                altitude_m,
                np.where(flight.antennas["length"] > 0, side_deg, const.GOLDEN_ANGLE_DEG * number),
                weaker_db * number,
            )
            for number, (altitude_m, side_deg) in enumerate(const.GUESSES)
        ]

    @classmethod
    def random(cls, flight: Flight, settings: Settings, power_db: float, rng: np.random.Generator) -> "Guess":
        antennas, (height_sd, side_sd_deg) = flight.antennas, const.GUESS_SDS
        sides = (
            np.where(antennas["length"] > 0, side_sd_deg, 180) * rng.standard_normal(len(antennas))[antennas["tower"]]
        )
        altitude_m = np.clip(settings.z0 * rng.lognormal(0, height_sd), *const.ALTITUDE_RANGE_M)
        return cls(
            altitude_m,
            sides,
            power_db + np.clip(flight.power_sd_db(settings.gain_sd_db) * rng.standard_t(const.OWN_FREEDOM), -40, 40),
        )


def rough_track(flight: Flight, evidence: Evidence, settings: Settings, seats: Path, guess: Guess) -> Array:
    """Each detection's range from its strength, to one side of its beam, averaged over a few minutes."""
    hits, time_s = evidence.trusted, evidence.time_s
    antennas, side = flight.antennas[hits.antenna], np.radians(guess.side_deg[hits.antenna])
    z = np.where(evidence.resting, const.RESTING_ALTITUDE_M, guess.altitude_m)
    xi = np.sqrt(antennas["p0"] * np.exp((hits.snr_db - settings.gain_db - guess.power_db) / DB))
    r = static_range(xi, ON_AXIS, np.interp(hits.time_s, time_s, z), antennas["height"])
    r = const.ROUGH_RANGE_SHARE * np.minimum(np.minimum(r, ON_AXIS / (antennas["k0"] * xi)), const.ROUGH_RANGE_M)
    points = antennas["x"] + 1j * antennas["y"] + r * (antennas["axis_x"] + 1j * antennas["axis_y"]) * np.exp(1j * side)
    weight = np.exp(np.minimum(hits.snr_db, const.ROUGH_LOUDEST_DB) / DB / 2)
    bins = np.unique((hits.time_s - time_s[0]) // const.ROUGH_BIN_S, return_inverse=True)[1]
    when, x, y = (
        np.bincount(bins, weight * v) / np.bincount(bins, weight) for v in (hits.time_s, points.real, points.imag)
    )
    when, x, y = (np.append(flown, sat) for flown, sat in ((when, seats.time_s), (x, seats.x), (y, seats.y)))
    order = np.argsort(when, kind="stable")
    x, y = (np.interp(time_s, when[order], part[order]) for part in (x, y))
    x[evidence.resting], y[evidence.resting] = seats.x, seats.y
    return np.column_stack([x, np.gradient(x, time_s), y, np.gradient(y, time_s), np.log(z)])


def among_towers(flight: Flight) -> tuple[float, float, float]:
    """The middle of those that heard the bird, or with only one, of all; and how far from it the bird may be."""
    antennas = flight.antennas[np.unique(flight.hits.antenna)]
    antennas = antennas if np.ptp(antennas["tower"]) else flight.antennas
    places = np.unique(antennas["x"] + 1j * antennas["y"])
    spread_m = places.std() if len(places) > 1 else const.START_SD_M
    return places.mean().real, places.mean().imag, float(np.clip(spread_m, const.SEAT_SD_M, const.START_SD_M))
