"""What each antenna would hear of a bird in each view of the mesh, and so the likelihood of each step."""

import numpy as np
from scipy.special import expit

from ... import constants as const
from ...model.link import TABLE_STEPS, beam_table, fill_table, path_gain
from ...model.receiver import DB, PAPER_P0
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from .. import listening
from . import mesh
from .chain import Likelihood
from .visits import Visit

CELL = np.dtype([("antenna", "i8"), ("snr_db", "f4"), ("trust", "i8")])


def _on_a_mesh(
    antennas: Array, towers: Array, polar: mesh.Polar, heights_m: Array, fill_db: float, blur_m: float
) -> tuple[Array, Array]:
    """The mean dB by antenna, height and place; and how much it varies across each place's cell."""
    (beam_blur_deg, phase_blur), own = const.MESH_BLURS, antennas[:, None]
    size2 = (polar.depth_m**2 + polar.width_m**2) / 24 + blur_m**2
    offset = polar.places - towers[:, None]
    r2 = offset.real**2 + offset.imag**2 + size2
    cos = (offset.real * own["axis_x"] + offset.imag * own["axis_y"]) / (np.abs(offset) + 1e-6)
    fills = (np.maximum(fill_table(one["fill_db"], one["shoulder"]), 10 ** (fill_db / 10)) for one in antennas)
    tables = np.array(
        [beam_table(own, beam_blur_deg) + fill for own, fill in zip(antennas["length"], fills, strict=True)]
    )
    beam = np.take_along_axis(tables, np.rint(np.sqrt(np.abs(0.5 - cos / 2)) * TABLE_STEPS).astype(int), axis=1)
    beam /= own["p0"]
    masts, first, mast = np.unique(antennas[["tower", "height", "k0"]], return_index=True, return_inverse=True)
    masts = masts[:, None, None]
    gain = path_gain(masts["k0"], masts["height"], r2[first, None], heights_m[:, None], phase_blur)[0]
    across_db = np.minimum(const.CELL_DB * np.sqrt(size2 / r2), const.MOST_CELL_DB)
    return DB * (np.log(gain)[mast] + np.log(beam)[:, None]), across_db


def expected(antennas: Array, centre: complex, speed_m_s: float) -> tuple[Array, Array]:
    """The mean and standard deviation in dB, by antenna and view, for a tag of the paper's power."""
    towers = antennas["x"] + 1j * antennas["y"] - centre
    moved_m = speed_m_s * const.STEP_S / np.sqrt(12)
    air, air_sd = _on_a_mesh(antennas, towers, mesh.AIR, np.array(const.AIR_HEIGHTS_M), const.FLYING_FILL_DB, moved_m)
    (seat, seat_sd), (in_the_open, _) = (
        _on_a_mesh(antennas, towers, mesh.GROUND, np.array([const.SITTING_HEIGHT_M]), fill_db, 0)
        for fill_db in (const.SITTING_FILL_DB, const.FLYING_FILL_DB)
    )
    hubs, hubs_sd = np.full((2, len(antennas), mesh.HUBS), const.UNHEARD_DB)
    hubs_sd[:], far = const.SITTING_SD_DB, np.abs(towers) > const.FAR_FROM_M
    hubs[far, mesh.FAR], hubs_sd[far, mesh.FAR] = const.FAR_DB, const.FAR_SD_DB
    beyond = np.maximum(np.abs(towers) / const.HOP_RANGE_M, 1)
    hubs[:, mesh.HOP] = const.HOP_DB + DB * np.log(PAPER_P0 / antennas["p0"] / beyond**4)
    hubs_sd[:, mesh.HOP] = np.maximum(const.HOP_SD_DB / np.sqrt(beyond), const.SITTING_SD_DB)
    seat = seat + mesh.COVER_DB[:, None]
    seat[:, mesh.OPEN] = in_the_open[:, 0]
    mean = np.hstack([hubs, air.reshape(len(antennas), -1), seat.reshape(len(antennas), -1)], dtype=np.float32)
    cluttered = np.outer(np.abs(towers) <= const.SAME_SITE_M, mesh.CLUTTERED)[:, :, None]
    seat_sd = np.hypot(seat_sd[:, None], np.where(cluttered, const.CLUTTER_SD_DB, const.SITTING_SD_DB))
    air_sd = np.hypot(air_sd, const.FLYING_SD_DB)
    sd = np.hstack([hubs_sd, np.tile(air_sd, mesh.HEIGHTS), seat_sd.reshape(len(antennas), -1)], dtype=np.float32)
    sd[antennas["blind"]] = np.sqrt(sd[antennas["blind"]] ** 2 + const.BLIND_VARIANCE)
    return np.maximum(mean, const.UNHEARD_DB), sd


class Hearing:
    """A flight's detections, step by step."""

    def __init__(self, flight: Flight, settings: Settings, step: Array, lone: Array) -> None:
        """``step`` is each detection's, and ``lone`` marks the doubtful ones."""
        self.flight, self.settings = flight, settings
        self.threshold_db = listening.thresholds(flight.hits, flight.antennas)
        self.miss = np.maximum(np.exp(-const.STEP_S * listening.chances_per_s(flight)), const.LEAST_STEP_MISS)
        keys, cell = np.unique(step * len(flight.antennas) + flight.antenna, return_inverse=True)
        count, self.cells = np.bincount(cell, flight.included), np.zeros(len(keys), CELL)
        self.step, self.cells["antenna"] = np.divmod(keys, len(flight.antennas))
        self.cells["snr_db"] = np.bincount(cell, flight.snr_db * flight.included) / np.maximum(count, 1)
        self.cells["trust"] = (count > 0).astype(int) + (np.bincount(cell, flight.included & ~lone) > 0)

    def likelihood(self, visit: Visit, speed_m_s: float) -> tuple[Likelihood, Array]:
        """And the antennas that its rows stand for. Every term is a square root, since fading outlasts a step."""
        first = np.searchsorted(self.step, np.arange(visit.steps.start, visit.steps.stop + 1))
        cells, antennas = self.cells[first[0] : first[-1]].copy(), self.flight.antennas
        near = np.abs(antennas["x"] + 1j * antennas["y"] - visit.centre) < mesh.AIR.edges_m[-1]
        rows = np.union1d(np.flatnonzero(near), cells["antenna"])
        cells["antenna"] = np.searchsorted(rows, cells["antenna"])
        mean, sd = expected(antennas[rows], visit.centre, speed_m_s)
        mean += np.float32(self.settings.gain_db)
        mean += np.float32(self._power_db(cells, self.step[first[0] : first[-1]], antennas["tower"][rows], mean, sd))

        hears, threshold, weight = (
            own[rows, None].astype(np.float32) for own in (1 - self.miss, self.threshold_db, self._worth_of_silence())
        )
        silent = (1 - hears * expit((mean - threshold) / (const.SILENCE_PER_NOISE * sd))) ** weight
        silent[:, mesh.FAR] = 1
        sharpness, peak = 1 / (const.STEP_FREEDOM * sd**2), np.sqrt(hears / sd)
        seen = Likelihood(
            mesh.VIEW, silent.prod(axis=0, dtype=float), silent, mean, sharpness, peak, first - first[0], cells,
            visit.barred, mesh.FIRST_SEATED_VIEW,
        )  # fmt: skip
        return seen, rows

    def _power_db(self, cells: Array, step: Array, tower: Array, mean: Array, sd: Array) -> float:
        """The tag's power, roughly. One tower cannot tell it from range, so it is read where several hear at once."""
        trusted = cells["trust"] == 2
        cells, step = cells[trusted], step[trusted]
        pairs = np.unique(step * (tower.max() + 1) + tower[cells["antenna"]]) // (tower.max() + 1)
        shared = np.unique(pairs[1:][np.diff(pairs) == 0])
        trials = np.array(const.POWER_TRIALS_DB, np.float32)
        usual_sd_db = self.settings.gain_sd_db * (1 + const.DECIBEL_POWER_DOUBT)
        cost = (trials / max(usual_sd_db, self.flight.power_sd_db(0))) ** 2 / 2
        for own in (cells[step == one] for one in shared[:: 1 + len(shared) // const.POWER_STEPS]):
            views = np.s_[own["antenna"], mesh.HUBS :: 2]
            error = (own["snr_db"][:, None] - mean[views] - trials[:, None, None]) / sd[views]
            cost += (2 * np.log1p(error**2 / const.STEP_FREEDOM) + np.log(sd[views]) / 2).sum(axis=1).min(axis=1)
            cost += const.POWER_NATS * (trials != 0)
        return trials[cost.argmin()]

    def _worth_of_silence(self) -> Array:
        """A fault would explain any length of silence, which steps cannot share. So doubt thins each one instead."""
        flight, antennas = self.flight, self.flight.antennas
        unheard = ~np.isin(np.arange(len(antennas)), flight.antenna)
        working = (1 - flight.tower_dead) * (1 - const.DEAD_ANTENNA * unheard)
        return self.settings.silence / 2 * working**const.DOUBT_POWER * ~antennas["blind"] * ~antennas["dead"]
