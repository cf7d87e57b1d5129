"""Draws of a bird's behaviour and place, minute by minute. The ground model begins them, and the sampler refines."""

from typing import NamedTuple

import numpy as np

from ..model.behaviour import SITTING, STEP_S, TRAVEL, initial_chances
from ..model.parameters import MODEL
from ..support.arrays import Array, runs
from .listening import Heard

SHORTEST_TRIP_S = 480.0
"""A briefer flight from a site and back is a hop, and part of the stay."""


class Histories(NamedTuple):
    """Draws of a flight. ``behaviour``, ``place`` and ``height_m`` have a row per step and a column per draw."""

    behaviour: Array
    place: Array
    """As x + iy."""
    height_m: Array
    """Above the reflecting surface. For a sitting bird it is the height that would give its signal in the open."""
    site: Array
    """For each step, the place of the tower whose ground model speaks for it, or NaN."""
    heard: Array
    """For each step, whether there was a sure detection in it."""
    first_chances: Array
    """The prior chance of each behaviour at the first step."""
    departure_odds_factor: Array
    """For each step, what the season makes of the odds that the bird travels, if a long visit ends there. Else 1."""
    level_db: Array
    """For each detection, the median of its expected level among the draws."""
    level_variance: Array
    """For each detection, the variance of that level, in dB²."""
    errors: dict[str, Array]
    """``Sample.errors``, summed over the sampled spans."""
    weight: Array
    """Of each draw. They sum to 1."""

    @classmethod
    def travelling(cls, heard: Heard, draws: int) -> "Histories":
        """Return placeholders in which the bird travels throughout, for the estimators to fill in."""
        steps = len(heard.time_s)
        return cls(
            behaviour=np.full((steps, draws), TRAVEL, np.int8),
            place=np.zeros((steps, draws), np.complex64),
            height_m=np.ones((steps, draws), np.float16),
            site=np.full(steps, np.nan, complex),
            heard=np.isfinite(heard.loudest),
            first_chances=initial_chances(1 - MODEL.resident_stays),
            departure_odds_factor=np.ones(steps),
            level_db=np.zeros(len(heard.step)),
            level_variance=np.zeros(len(heard.step)),
            errors={},
            weight=np.full(draws, 1 / draws),
        )

    def repeated(self, draws: int) -> "Histories":
        """A copy that may be written to, with each draw as often as makes up this number."""
        copies = draws // len(self.weight)
        return self._replace(
            behaviour=np.tile(self.behaviour, copies),
            place=np.tile(self.place, copies),
            height_m=np.tile(self.height_m, copies),
            level_db=self.level_db.copy(),
            level_variance=self.level_variance.copy(),
            errors={},
            weight=np.full(draws, 1 / draws),
        )

    @classmethod
    def mixed(cls, parts: list["Histories"], shares: list[float]) -> "Histories":
        """Pool several sets of draws with these shares. Fields other than draws and levels are those of the first."""
        if len(parts) == 1:
            return parts[0]
        levels_db = np.array([part.level_db for part in parts])
        level_db = shares @ levels_db
        variances = np.array([part.level_variance for part in parts]) + (levels_db - level_db) ** 2
        errors = {
            name: np.concatenate([part.errors.get(name, np.zeros(len(part.weight), np.float32)) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.errors)
        }
        return parts[0]._replace(
            behaviour=np.hstack([part.behaviour for part in parts]),
            place=np.hstack([part.place for part in parts]),
            height_m=np.hstack([part.height_m for part in parts]),
            level_db=level_db,
            level_variance=shares @ variances,
            errors=errors,
            weight=np.concatenate([share * part.weight for part, share in zip(parts, shares, strict=True)]),
        )

    @property
    def p_sitting(self) -> Array:
        return (self.behaviour == SITTING) @ self.weight

    def staying(self, sitting: Array) -> Array:
        """Mark the steps that belong to stays, given those in which the bird sits.

        A hop or an unheard trip that ends where it began is part of the stay. A stay that is never heard is none.
        """
        staying = sitting.copy()
        if sitting.any():
            for start, end in runs(~sitting):
                staying[start:end] = self._is_part_of_stay(start, end)
        for start, end in runs(staying):
            staying[start:end] = self.heard[start:end].any()
        return staying

    def _is_part_of_stay(self, start: int, end: int) -> bool:
        """Say whether a run of steps in the air is only a hop, or an unheard trip back to the same site."""
        steps = len(self.site)
        same_site = self.site[max(start - 1, 0)] == self.site[min(end, steps - 1)]
        unheard = not self.heard[start:end].any()
        brief = (end - start) * STEP_S < SHORTEST_TRIP_S
        is_end_of_flight = np.array([start == 0, end == steps])
        p_travel_at_ends = (self.behaviour[[start, end - 1]][is_end_of_flight] == TRAVEL) @ self.weight
        arrives_or_leaves = (p_travel_at_ends > 0.5).any()
        return same_site and (unheard or (brief and not arrives_or_leaves))
