"""The readings and silences of some steps of a flight, as cells that are grouped into observations."""

from typing import NamedTuple

import numpy as np

from ...model.parameters import MODEL
from ...support.arrays import Array
from ..listening import Heard
from ..solver import SOLVER
from .density import CELL, OBSERVATION

_SILENT = -1
"""What a silence has in place of a row of ``Heard.cells``."""


class Observations(NamedTuple):
    """The data of some steps, sorted by mast and then by time. They do not depend on the behavioural states."""

    observations: Array
    """``OBSERVATION`` records, whose knots and unknowns are not yet filled in."""
    time_s: Array
    """The time of each observation."""
    antenna: Array
    """The antenna of each observation's first cell."""
    cells: Array
    """``CELL`` records, in the order of their observations."""
    masts: Array
    """For each mast, one of its antennas. Those of a mast are at one height, and on one frequency."""
    of_cell: Array
    """For each of the flight's heard cells, its observation, or -1 if it is outside the steps."""

    @classmethod
    def from_steps(cls, heard: Heard, steps: slice) -> "Observations":
        rows = np.arange(*np.searchsorted(heard.cells["step"], [steps.start, steps.stop]))
        logged = heard.cells[rows]
        silences, silence_time_s = _silences(heard, steps, logged)
        cells = np.concatenate([_readings(logged), silences])
        time_s = np.concatenate([logged["time_s"], silence_time_s])
        heard_row = np.append(rows, np.full(len(silences), _SILENT))

        mast_keys = heard.flight.antennas[["tower", "height", "k0"]]
        _, masts, mast_of_antenna = np.unique(mast_keys, return_index=True, return_inverse=True)
        mast = mast_of_antenna[cells["antenna"]]

        # Each reading is an observation of its own, and a mast's simultaneous silences share one.
        keys = np.array([heard_row, time_s, mast])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
        first_cell = order[starts]
        is_reading = heard_row[first_cell] != _SILENT

        observations = np.zeros(len(starts), OBSERVATION)
        observations["first"] = starts
        observations["end"] = np.append(starts[1:], len(cells))
        observations["mast"] = mast[first_cell]
        observations["heard"] = is_reading
        of_cell = np.full(len(heard.cells), -1)
        of_cell[heard_row[first_cell[is_reading]]] = np.flatnonzero(is_reading)
        return cls(
            observations=observations,
            time_s=time_s[first_cell],
            antenna=cells["antenna"][first_cell],
            cells=cells[order],
            masts=masts,
            of_cell=of_cell,
        )


def _readings(logged: Array) -> Array:
    """Turn rows of ``Heard.cells`` into ``CELL`` records."""
    cells = np.zeros(len(logged), CELL)
    for name in ("antenna", "db", "noise_db", "variance", "false"):
        cells[name] = logged[name]
    cells["weight"] = logged["count"] > 0
    cells["most"] = np.where(logged["saturated"], 0, np.inf)
    return cells


def _silences(heard: Heard, steps: slice, logged: Array) -> tuple[Array, Array]:
    """Return the silent ``CELL`` records and their times.

    Where a whole tower hears nothing for a block of ``SOLVER.silent_steps``, each antenna's silences in the block are
    merged into one cell, at their mean time and with their summed weight.
    """
    antennas = heard.flight.antennas
    block_steps = SOLVER.silent_steps
    logged_step = logged["step"] - steps.start
    is_silent = _listening(heard, steps)
    is_silent[logged_step, logged["antenna"]] = False
    step, antenna = np.nonzero(is_silent)

    tower_hears = np.zeros(is_silent.shape, bool)  # by block and tower
    tower_hears[logged_step // block_steps, antennas["tower"][logged["antenna"]]] = True
    block = step // block_steps
    merged_step = np.where(tower_hears[block, antennas["tower"][antenna]], step, block * block_steps)
    keys, cell, count = np.unique(merged_step * len(antennas) + antenna, return_inverse=True, return_counts=True)
    cell_antenna = keys % len(antennas)

    cells = np.zeros(len(keys), CELL)
    cells["antenna"] = cell_antenna
    cells["db"] = heard.faintest_db[cell_antenna]
    cells["logs"] = heard.logging_chance[cell_antenna]
    cells["noise_db"] = heard.noise_db[cell_antenna]
    cells["variance"] = MODEL.misfit_db**2
    cells["weight"] = count * heard.settings.silence
    mean_time_s = np.bincount(cell, heard.time_s[steps][step], len(keys)) / count
    return cells, mean_time_s


def _listening(heard: Heard, steps: slice) -> Array:
    """Mark, by step and antenna, where a silence would count.

    That of an antenna of unknown bearing never does, since it may be pointing away.
    """
    antennas = heard.flight.antennas
    stations = heard.flight.stations
    time_s = heard.time_s[steps]
    in_reach = np.abs(heard.rough_place(time_s)[:, None] - heard.sites) < SOLVER.reach_m
    informative = ~antennas["dead"] & ~antennas["blind"] & (heard.settings.silence > 0)
    deployed = (stations["start"].to_numpy() <= time_s[:, None]) & (time_s[:, None] <= stations["end"].to_numpy())
    return in_reach & informative & deployed
