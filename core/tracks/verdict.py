"""The grades and records that say how far to trust a track, in plain words. ``grading`` assigns them."""

from enum import Enum
from typing import NamedTuple, Protocol

WELL = "well constrained"
ROUGH = "rough"
ASSUMED = "mostly assumed"
FAILED = "failed"
GRADES = WELL, ROUGH, ASSUMED, FAILED
"""From the best to the worst."""
UNFOUNDED = ASSUMED, FAILED
"""What rests on these grades is marked, and is not counted as firm."""

# These three limits were set from the scoreboard: see benchmarks/accuracy.md.
ROUGH_WITHIN_M = 5_000.0
"""A position is rough at best if the long half-axis of its 90% ellipse is longer than this."""
ASSUMED_WITHIN_M = 15_000.0
"""A position is mostly assumed if that half-axis is longer than this."""
ROUGH_BAND = 2.5
"""An altitude is rough at best if the top of its band is more than this many times the bottom."""

ASSUMED_NARROWING = 2**0.5
"""A band that is less than so many times narrower than the prior's owes over half of its precision to the prior."""
HIGHEST_M = 6000.0
"""No altitude band is drawn above this."""


class Step(Enum):
    """What a user can do about a caveat."""

    NONE = ""
    CHECK_TOWERS = "Check the towers"
    RAISE_V_MAX = "Raise v_max, or check the clocks"
    EDIT_STATIONS = "Complete the station table"
    CALIBRATE = "Calibrate with a test tag"
    SEE_THE_SPREAD = "Show plausible tracks"
    USE_THE_BANK = "Use the filter bank"
    USE_THE_SMOOTHER = "Use the smoother"


class Caveat(NamedTuple):
    """One reason to distrust a track, with the best grade that it allows."""

    grade: str
    reason: str
    step: Step = Step.SEE_THE_SPREAD


class Verdict(NamedTuple):
    grade: str
    reason: str


class Verdicts(NamedTuple):
    position: Verdict
    altitude: Verdict

    def columns(self) -> dict[str, str]:
        """Return the grades and reasons under the names that exports give them."""
        return {
            "position_verdict": self.position.grade,
            "position_reason": self.position.reason,
            "altitude_verdict": self.altitude.grade,
            "altitude_reason": self.altitude.reason,
        }

    @classmethod
    def from_columns(cls, columns: dict[str, str]) -> "Verdicts":
        return cls(
            position=Verdict(columns["position_verdict"], columns["position_reason"]),
            altitude=Verdict(columns["altitude_verdict"], columns["altitude_reason"]),
        )


class AltitudeBand(NamedTuple):
    """The 90% interval of a track's typical altitude."""

    low_m: float
    high_m: float
    lost: bool
    """Whether the filter diverged, so that the interval bounds nothing."""

    def in_words(self) -> str:
        if self.lost or self.high_m > HIGHEST_M:
            return "unbounded"
        return f"{self.low_m:.0f} to {self.high_m:.0f} m"


class HasAltitudeBand(Protocol):
    @property
    def altitude_band(self) -> AltitudeBand: ...


def band_in_words(track: HasAltitudeBand) -> str:
    return track.altitude_band.in_words()
