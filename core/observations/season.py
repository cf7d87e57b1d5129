"""What a season showed that belongs to no one tower, as it is stored."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ..model.observation import SCALE_PER_SD
from ..settings import SPECS, Settings
from ..support.wording import length_in_words

ENOUGH_PASSES = 10
"""The halves test cannot fail on fewer passes than this."""
LEAST_INSIDE = 0.75
"""With ``ENOUGH_PASSES``, halves that agree less often than this are over a standard error and a half short of 90%."""
SIDES_90 = np.array([-1.645, 1.645])
"""The ends of a normal's 90% interval, in standard deviations."""


class FrozenModel(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Check(FrozenModel):
    """The halves test over a season. Each pass counts once."""

    passes: Annotated[int, Field(ge=1)]
    apart_m: float
    inside: Annotated[float, Field(ge=0, le=1)]

    @property
    def failed(self) -> bool:
        return self.passes >= ENOUGH_PASSES and self.inside < LEAST_INSIDE

    def in_words(self) -> str:
        result = (
            f"On {self.passes} passes, two separate halves of the towers put the bird {length_in_words(self.apart_m)} "
            f"apart, and agree {self.inside:.0%} of the time, where they should 90%."
        )
        if not self.failed:
            return result
        return (
            f"This array fails its own check. {result} Its ellipses are too small, and no flight is well constrained."
        )


class Uneven(FrozenModel):
    """How far the season's antennas usually are from their listing, as the scales of Student-t errors."""

    gain_db: Annotated[float, Field(gt=0, le=100)]
    turn_deg: Annotated[float, Field(gt=0, le=360)]
    log_sd: Annotated[float, Field(ge=0, le=10)]
    """The standard deviation of each scale's logarithm."""


class SpeciesPrior(FrozenModel):
    """How a species usually flew past these towers. Each standard deviation is the uncertainty of the usual value."""

    passes: int
    speed_m_s: Annotated[float, Field(ge=1, le=100)]
    speed_log_sd: Annotated[float, Field(ge=0, le=1)]
    speed_spread: Annotated[float, Field(ge=0.01, le=1)]
    """How far one flight's speed strays from the usual, in the sense of the setting ``speed_sd``."""
    height_m: Annotated[float, Field(ge=1, le=10_000)]
    height_log_sd: Annotated[float, Field(ge=0, le=10)]
    power_db: Annotated[float, Field(ge=-40, le=40)]
    """The power of its tags plus the level of the receivers, which cannot be told apart."""
    power_sd_db: Annotated[float, Field(ge=0, le=20)]

    def flight_in_words(self) -> str:
        slow, fast = self.speed_m_s * np.exp(SIDES_90 * self.speed_log_sd)
        low, high = self.height_m * np.exp(SIDES_90 * self.height_log_sd)
        return (
            f"usually {self.speed_m_s:.0f} m/s (90%: {slow:.0f} to {fast:.0f}) at {round(self.height_m, -1):,.0f} m "
            f"({round(low, -1):,.0f} to {round(high, -1):,.0f})"
        )

    def in_words(self) -> str:
        tags = f"with tags of {self.power_db:+.0f} ± {self.power_sd_db:.0f} dB"
        return f"{self.flight_in_words()}, {tags}, from {self.passes} flights"

    def starting_values(self) -> dict[str, float]:
        """A value for each learnable setting, to three digits. σ gives the species' speed at the default β.

        No spread is narrowed: birds that fly as a flock would pass for a season that never varies.
        """
        default = Settings()
        speed_ratio = self.speed_m_s / default.cruising_speed_m_s
        speed_spread = max(self.speed_spread, default.speed_sd)
        values = {
            "sigma": default.sigma * speed_ratio,
            "z0": self.height_m,
            "v_max": default.v_max * max(speed_ratio, 1),
            "speed_sd": np.hypot(speed_spread, SCALE_PER_SD * self.speed_log_sd),
            "gain_db": self.power_db,
            "gain_sd_db": np.hypot(default.gain_sd_db, SCALE_PER_SD * self.power_sd_db),
        }
        return {name: float(f"{SPECS[name].clipped(value):.3g}") for name, value in values.items()}
