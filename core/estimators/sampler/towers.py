"""A flight's masts, antennas and clocks, as the compiled density takes them."""

import numpy as np

from ...model import link
from ...model.parameters import MODEL
from ...observations.flight import Flight
from ...support.arrays import Array
from ..solver import SOLVER
from .cells import Observations
from .density import AERIAL, MAST, Clocks


def masts(flight: Flight, observed: Observations, middle: complex, knots_s: Array, knot_rows: Array) -> Array:
    """Return the ``MAST`` records, with their places measured from ``middle``.

    A mast whose clock is unsure also gets the two knots that span its readings, with a margin of that clock's error.
    """
    antennas = flight.antennas[observed.masts]
    records = np.zeros(len(antennas), MAST)
    records["x"] = antennas["x"] - middle.real
    records["y"] = antennas["y"] - middle.imag
    records["k0"] = antennas["k0"]
    records["root_height"] = np.sqrt(antennas["height"])
    records["blur"] = np.maximum(antennas["phase_blur"], MODEL.phase_blur)

    ahead_s, covariance = flight.clock_errors
    clock_sd_s = np.sqrt(np.diag(covariance) + ahead_s**2)[antennas["tower"]]
    for mast in np.flatnonzero(clock_sd_s):
        heard_s = observed.time_s[(observed.observations["mast"] == mast) & (observed.observations["heard"] > 0)]
        if len(heard_s):
            before = np.searchsorted(knots_s[1:-1], heard_s.min() - clock_sd_s[mast])
            after = np.searchsorted(knots_s[1:-1], heard_s.max() + clock_sd_s[mast]) + 1
            records["before"][mast] = knot_rows[before]
            records["after"][mast] = knot_rows[after]
            records["per_s"][mast] = 1 / (knots_s[after] - knots_s[before])
    return records


def aerials(flight: Flight, tag_gain_db: float, gain_rows: Array, turn_rows: Array) -> Array:
    """Return the ``AERIAL`` records, given the rows of each antenna's gain and turn."""
    antennas = flight.antennas
    records = np.zeros(len(antennas), AERIAL)
    records["azimuth"] = link.azimuth(antennas)
    records["gain_db"] = tag_gain_db + link.gain_db(antennas)
    records["gain_row"] = gain_rows
    records["turn_row"] = turn_rows
    return records


def clocks(flight: Flight, unsure: Array, rows: Array) -> Clocks:
    """Return the joint prior on the clocks of the ``unsure`` towers, given the row of every tower's clock."""
    ahead_s, covariance = flight.clock_errors
    floor = SOLVER.clock_s**2 * np.eye(len(unsure))
    precision = np.linalg.inv(covariance[np.ix_(unsure, unsure)] + floor)
    return Clocks(at=rows[unsure], mean_s=(-ahead_s[unsure]).astype(np.float32), precision=precision.astype(np.float32))
