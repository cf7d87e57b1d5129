"""A filter's innovations against what it expected of them, and what to change if they differ."""

import numpy as np

from ..support.arrays import Z_90, Array
from ..tracks.steps import FilterSteps
from ..tracks.track import Track

EXPECTED_OUTSIDE = 0.1
"""The share of a well tuned filter's innovations that lie outside its 90% band."""
TOLERATED_FACTOR = 2.0
"""A share within this factor of that is let pass. Successive innovations are correlated, so the share is rough."""
FEWEST_INNOVATIONS = 30
"""Of fewer, too few are expected outside the band to tell."""


def predicted_rows(steps: FilterSteps) -> Array:
    """Return the rows of the detections that the filter predicted."""
    return np.flatnonzero(np.isfinite(steps.standardised_innovation))


def advice(track: Track) -> str:
    """Say how many of a filter's innovations lie outside its band, and what to change."""
    assert track.steps is not None
    sizes = np.abs(track.steps.standardised_innovation[predicted_rows(track.steps)])
    is_bank = track.settings.method == "ekf"
    if track.lost:
        remedy = "raise σ or v_max" if is_bank else "choose the filter bank"
        return f"The filter lost the bird, so its innovations are no guide: {remedy}."
    if len(sizes) < FEWEST_INNOVATIONS:
        return "Too few readings were predicted to tune the filter by."

    outside = np.mean(sizes > Z_90)
    found = f"{outside:.0%} lie outside the band, where {EXPECTED_OUTSIDE:.0%} should"
    if outside > EXPECTED_OUTSIDE * TOLERATED_FACTOR:
        remedy = "Signal noise" if is_bank and track.settings.noise_db else "σ"
        return f"{found}, so the filter is too sure: raise {remedy}."
    if outside >= EXPECTED_OUTSIDE / TOLERATED_FACTOR:
        return f"{found}, which is close: change nothing."
    if is_bank:  # its band is mostly the radio's errors, so a lower σ narrows the ellipses and hardly the band
        return f"{found}, which is usual for the bank and on the safe side: do not lower σ to close the gap."
    return f"{found}, so the filter is too unsure: lower σ."
