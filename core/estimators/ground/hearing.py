"""The observation model on the mesh: each antenna's level for each view, and so the likelihood of each step."""

import numpy as np

from ...lanes import LANES
from ...model import link, observation
from ...model.behaviour import STEP_S
from ...model.parameters import MODEL
from ...support.arrays import Array
from ..listening import Heard, silence_weight
from ..solver import SOLVER
from . import mesh
from .chain import CELL, Likelihood
from .visits import Visit

CELL_DB = 25.0
"""The level varies across a cell of the mesh by this times the cell's size over its range."""
MOST_CELL_DB = 8.0
"""The limit on that variation."""
BEYOND_DB = -1e3
"""The level of a bird that is beyond the mesh."""


def likelihood(heard: Heard, visit: Visit) -> tuple[Likelihood, Array]:
    """Return the likelihood of a visit's steps, and the flight's antennas that its rows stand for."""
    first = np.searchsorted(heard.cells["step"], np.arange(visit.steps.start, visit.steps.stop + 1))
    visit_cells = heard.cells[first[0] : first[-1]]
    on_the_mesh = np.abs(heard.sites - visit.site) < mesh.AIR.edges_m[-1]
    rows = np.union1d(np.flatnonzero(on_the_mesh), visit_cells["antenna"])

    cells = np.zeros(len(visit_cells), CELL)
    cells["antenna"] = np.searchsorted(rows, visit_cells["antenna"])
    cells["db"] = visit_cells["db"]
    cells["variance"] = visit_cells["variance"]
    cells["weight"] = SOLVER.step_weight * (visit_cells["count"] > 0)

    level_db, variance = _levels_by_view(heard, visit.site, rows)
    in_lanes = (len(rows), -1, LANES)
    silent = _silence_costs(heard, rows, level_db, variance).reshape(in_lanes)
    tables = Likelihood(
        view_of=mesh.VIEW,
        all_silent=silent.sum(axis=0),
        silent=silent,
        level_db=level_db.reshape(in_lanes),
        variance=variance.reshape(in_lanes),
        first=first - first[0],
        cells=cells,
        barred=visit.barred,
        first_barred=mesh.FIRST_SITTING_VIEW,
    )
    return tables, rows


def _levels_by_view(heard: Heard, site: complex, rows: Array) -> tuple[Array, Array]:
    """Return the level in dB and a reading's variance about it, by antenna and view, padded to whole lanes.

    Fading counts as noise, and so does half of a gain's variance. The other half is taken to hold for the whole mast,
    and is left to ``positions.with_shared_errors``.
    """
    antennas = heard.flight.antennas[rows]
    sites = heard.sites[rows] - site
    moved_m = MODEL.local_speed_m_s * STEP_S / np.sqrt(12)
    air_db, air_variance = _levels_on_mesh(antennas, sites, mesh.AIR, mesh.HEIGHTS_M, moved_m)
    ground_db, ground_variance = _levels_on_mesh(antennas, sites, mesh.GROUND, MODEL.perch_m * mesh.COVER, 0)
    clutter_by_cover = np.full(len(mesh.COVER), 0.5)
    clutter_by_cover[-1] = 2  # the last cover stands for large lasting errors
    clutter_db = MODEL.clutter_db * np.repeat(clutter_by_cover, mesh.PLACES)

    beyond = np.ones((len(rows), 1))
    padding = np.ones((len(rows), -len(mesh.PLACE) % LANES))
    level_db = np.hstack([BEYOND_DB * beyond, air_db, ground_db, padding], dtype=np.float32)
    level_db += (heard.settings.gain_db + link.gain_db(antennas))[:, None]
    variance = np.hstack([beyond, air_variance, ground_variance + clutter_db**2, padding], dtype=np.float32)
    variance += (heard.noise_db[rows] ** 2 + MODEL.fading_db**2 + antennas["gain_sd"] ** 2 / 2)[:, None]
    return level_db, variance


def _levels_on_mesh(
    antennas: Array, sites: Array, polar: mesh.Polar, heights_m: Array, moved_m: float
) -> tuple[Array, Array]:
    """Return the level in dB by antenna and view, and its variance across each view's cell.

    ``moved_m`` is the standard deviation of the bird's place within a step. It is 0 on the ground.
    """
    square_size = (polar.depth_m**2 + polar.width_m**2) / 24 + moved_m**2
    offset = polar.places - sites[:, None]
    square_range = (offset.real**2 + offset.imag**2 + square_size).astype(np.float32)

    # Antennas of one tower, height and frequency share a path. Its axes are mast, height and place.
    masts, first, mast = np.unique(antennas[["tower", "height", "k0"]], return_index=True, return_inverse=True)
    k0 = masts["k0"][:, None, None].astype(np.float32)
    root_height = np.sqrt(masts["height"])[:, None, None].astype(np.float32)
    root_z = np.sqrt(heights_m, dtype="f4")[:, None]
    path = observation.path(k0, root_height, square_range[first, None], root_z, MODEL.phase_blur)

    along_axis_m = offset.real * antennas["axis_x"][:, None] + offset.imag * antennas["axis_y"][:, None]
    cos_azimuth = along_axis_m / (np.abs(offset) + 1e-6)
    cos_elevation = np.sqrt(square_range[first, None]) * path.per_m if moved_m else np.ones((len(masts), 1, 1))
    cos_off_axis = (cos_azimuth[:, None] * cos_elevation[mast]).astype(np.float32)
    rows = np.arange(len(antennas))[:, None, None]
    level_db = path.db[mast] + observation.beam(link.beams(antennas).astype(np.float32), rows, cos_off_axis)[0]
    variance = np.minimum(CELL_DB**2 * square_size / square_range, MOST_CELL_DB**2) * observation.SCALE_PER_SD**2
    return level_db.reshape(len(antennas), -1), np.tile(variance, len(heights_m))


def _silence_costs(heard: Heard, rows: Array, level_db: Array, variance: Array) -> Array:
    """Return the weighted negative log chance of a silent step, by antenna and view."""
    antennas = heard.flight.antennas[rows]
    # A fault would explain any length of silence, which steps cannot share. So its chance thins each one instead.
    weight = silence_weight(heard.settings, heard.flight.tower_dead[rows]) * ~antennas["blind"] * ~antennas["dead"]
    faintest_db, logs, weight = np.array([heard.faintest_db[rows], heard.logging_chance[rows], weight], np.float32)[
        :, :, None
    ]
    p_silent, _ = observation.silence((level_db - faintest_db) / np.sqrt(variance), logs)
    return -weight * np.log(p_silent)
