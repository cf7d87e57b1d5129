"""What a season showed that belongs to no one tower, as it is stored."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..model.observation import SCALE_PER_SD
from ..settings import SPECS, Settings
from ..support.wording import length_in_words

ENOUGH_PASSES, LEAST_INSIDE = 10, 0.75
"""With so many passes, halves that hold less often than this are over a standard error and a half short of 90%."""
SIDES_90 = np.array([-1.645, 1.645])


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Check(Part):
    """The halves test over a season. Each pass counts once."""

    passes: Annotated[int, Field(ge=1)]
    apart_m: float
    inside: Annotated[float, Field(ge=0, le=1)]

    @property
    def failed(self) -> bool:
        return self.passes >= ENOUGH_PASSES and self.inside < LEAST_INSIDE

    def in_words(self) -> str:
        found = (
            f"On {self.passes} passes, two separate halves of the towers put the bird {length_in_words(self.apart_m)} "
            f"apart, and agree {self.inside:.0%} of the time, where they should 90%."
        )
        fails = (
            f"This array fails its own check. {found} Its ellipses are too small, and no flight is well constrained."
        )
        return fails if self.failed else found


class Uneven(Part):
    """How far the season's antennas usually are from their listing, as the scales of Student-t errors."""

    gain_db: Annotated[float, Field(gt=0, le=100)]
    turn_deg: Annotated[float, Field(gt=0, le=360)]
    log_sd: Annotated[float, Field(ge=0, le=10)]
    """The doubt in each."""


class Habit(Part):
    """How a species usually flew past these towers. Each standard deviation is the doubt in the usual value."""

    passes: int
    speed_m_s: Annotated[float, Field(ge=1, le=100)]
    speed_log_sd: Annotated[float, Field(ge=0, le=1)]
    speed_spread: Annotated[float, Field(ge=0.01, le=1)]
    """Of one flight's, as the setting ``speed_sd``."""
    height_m: Annotated[float, Field(ge=1, le=10_000)]
    height_log_sd: Annotated[float, Field(ge=0, le=10)]
    power_db: Annotated[float, Field(ge=-40, le=40)]
    """That of its tags and the level of the receivers, which cannot be told apart."""
    power_sd_db: Annotated[float, Field(ge=0, le=20)]

    def in_words(self) -> str:
        slow, fast = self.speed_m_s * np.exp(SIDES_90 * self.speed_log_sd)
        low, high = self.height_m * np.exp(SIDES_90 * self.height_log_sd)
        return (
            f"usually {self.speed_m_s:.0f} m/s (90%: {slow:.0f} to {fast:.0f}) at {round(self.height_m, -1):,.0f} m "
            f"({round(low, -1):,.0f} to {round(high, -1):,.0f}), with tags of {self.power_db:+.0f} ± "
            f"{self.power_sd_db:.0f} dB, from {self.passes} flights"
        )

    def applied(self, settings: Settings) -> Settings:
        """In place of those that are still the defaults. The result needs no season to give the same track.

        No spread is narrowed: birds that fly as a flock would pass for a season that never varies.
        """
        usual, changes = Settings(), {}
        if all(getattr(settings, name) == getattr(usual, name) for name in ("beta", "sigma")):
            factor = self.speed_m_s / usual.cruising_speed_m_s
            changes = {"sigma": usual.sigma * factor, "v_max": min(usual.v_max * max(factor, 1), SPECS["v_max"].high)}
            changes["speed_sd"] = min(
                np.hypot(max(self.speed_spread, usual.speed_sd), SCALE_PER_SD * self.speed_log_sd), 1
            )
        changes |= {"z0": min(self.height_m, SPECS["z0"].high), "gain_db": self.power_db}
        changes["gain_sd_db"] = np.hypot(usual.gain_sd_db, SCALE_PER_SD * self.power_sd_db)
        left = {
            name: float(f"{own:.3g}")
            for name, own in changes.items()
            if getattr(settings, name) == getattr(usual, name)
        }
        return settings.updated(left | {"use_learned": 0})
