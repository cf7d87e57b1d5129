"""Draws of what a bird was doing and where, minute by minute. The ground model begins them, and the sampler refines."""

from typing import NamedTuple

import numpy as np

from ..model.behaviour import SITTING, STEP_S, TRAVEL, at_first
from ..model.parameters import MODEL
from ..support.arrays import Array, runs
from .listening import Heard

SHORTEST_TRIP_S = 480.0
"""A briefer flight from a site and back is a hop, and part of the stay."""


class Histories(NamedTuple):
    """The first three have a row for each step, and a column for each draw."""

    doing: Array
    place: Array
    """As x + iy."""
    height_m: Array
    """Above the reflecting surface. For a sitting bird it is the height that would give its signal in the open."""
    site: Array
    """For each step, the place of the tower whose ground model speaks for it, or NaN."""
    heard: Array
    """For each step, whether there was a sure detection in it."""
    first: Array
    """The prior chance of each behaviour at the first step."""
    leaves: Array
    """For each step, what the season makes of the odds that the bird travels, if a long visit ends there. Else 1."""
    level_db: Array
    level_variance: Array
    """For each detection, among the draws."""
    errors: dict[str, Array]
    """``Sample.errors``, summed over the sampled spans."""

    @classmethod
    def travelling(cls, heard: Heard, draws: int) -> "Histories":
        shape, (level_db, variance) = (len(heard.time_s), draws), np.zeros((2, len(heard.step)))
        drawn = np.full(shape, TRAVEL, np.int8), np.zeros(shape, np.complex64), np.ones(shape, np.float16)
        sure = np.isfinite(heard.loudest)
        return cls(
            *drawn,
            np.full(shape[0], np.nan, complex),
            sure,
            at_first(1 - MODEL.resident_stays),
            np.ones(shape[0]),
            level_db,
            variance,
            {},
        )

    @property
    def p_sitting(self) -> Array:
        return (self.doing == SITTING).mean(axis=1)

    def staying(self, sitting: Array) -> Array:
        """From marks on the steps in which it sits. A hop or an unheard trip that ends where it began is no flight."""
        staying, count = sitting.copy(), len(sitting)
        for start, end in runs(~sitting) if sitting.any() else ():
            ends = np.array([start == 0, end == count])
            brief = (end - start) * STEP_S < SHORTEST_TRIP_S
            leaves = np.mean(self.doing[[start, end - 1]][ends] == TRAVEL, axis=1) > 0.5
            same = self.site[max(start - 1, 0)] == self.site[min(end, count - 1)]
            staying[start:end] = same and (not self.heard[start:end].any() or (brief and not leaves.any()))
        for start, end in runs(staying):
            staying[start:end] = self.heard[start:end].any()
        return staying
