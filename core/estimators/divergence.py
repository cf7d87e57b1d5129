"""The signs that a filter has lost the bird. The paper has no such rule."""

import numpy as np

from ..observations.flight import Flight
from ..support.arrays import Array
from ..support.times import in_words
from ..tracks.faults import Code, Fault
from ..tracks.path import Path
from ..tracks.verdict import HIGHEST_M

PLAUSIBLE_RANGE_M = 150_000.0
PLAUSIBLE_SPEEDING = 3.0
"""The greatest plausible speed, as a multiple of v_max."""
LOST_DB = 20.0
"""A reading is unexplained if it is so much stronger than the track predicts."""
LOST_SHARE = 0.2
"""The filter has lost the bird if more than this share of the readings are unexplained."""


def implausible_path(
    flight: Flight, path: Path, antenna: Array, v_max: float, overflowed: Array | bool = False
) -> list[Fault]:
    """Report the earliest point of a path that no bird could be at, given the antenna that heard it at each."""
    antennas = flight.antennas[antenna]
    too_far = np.hypot(path.x - antennas["x"], path.y - antennas["y"]) > PLAUSIBLE_RANGE_M
    too_fast = np.hypot(path.vx, path.vy) > PLAUSIBLE_SPEEDING * v_max
    signs = {
        "its numbers overflowed, so the last sound position is held": overflowed,
        f"it puts the bird over {PLAUSIBLE_RANGE_M / 1000:.0f} km from the tower that heard it": too_far,
        f"it puts the bird above {HIGHEST_M:,.0f} m": path.altitude_m > HIGHEST_M,
        f"it has the bird at over {PLAUSIBLE_SPEEDING:.0f} times v_max": too_fast,
    }
    onsets = [(int(np.argmax(at_point)), reason) for reason, at_point in signs.items() if np.any(at_point)]
    if not onsets:
        return []
    point, reason = min(onsets)
    when = in_words(path.time_s[point])
    return [Fault(Code.DIVERGED, f"The filter diverged at {when} UTC: {reason}. Do not trust this track.")]


def unexplained_readings(excess_db: Array) -> list[Fault]:
    """Report a track that is too faint, from each reading's excess over the level that the track would give."""
    share = np.mean(excess_db > LOST_DB)
    if share <= LOST_SHARE:
        return []
    sentence = f"The filter diverged: {share:.0%} of the readings are far stronger than its track can explain."
    return [Fault(Code.DIVERGED, sentence)]
