"""What an estimator has to say against its own track. Programs go by the code, and people read the sentence."""

from enum import Enum, auto
from typing import NamedTuple


class Code(Enum):
    DIVERGED = auto()
    """The filter lost the bird."""
    MISFIT = auto()
    """Many of the detections do not fit the track."""
    POOR_TOWER = auto()
    TOO_FAST = auto()
    """No flight within v_max joins two of its towers."""
    OUT_OF_RANGE = auto()
    """The track is far beyond the reach of a tower that hears the bird."""
    LOOSE_END = auto()
    """Rejected hits lie before the track's start or after its end."""
    STILL_TAG = auto()
    """The readings stopped changing for days."""
    NO_ADMISSIBLE_START = auto()
    LOW_OBSERVABILITY = auto()
    KNOWN_START = auto()
    """The filter was told where the bird started."""
    NO_KNOWN_START = auto()


class Fault(NamedTuple):
    code: Code
    sentence: str
