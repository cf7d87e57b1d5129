"""Hits that cannot be right, or that are counted twice."""

import numpy as np
import pandas as pd

from ..model.receiver import Z_MAX
from ..wording import listed
from .context import Reading

DECIBEL_RANGE = (-160.0, 20.0)


def without_repeats(hits: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Times are compared to the millisecond, since formats round them differently."""
    same = hits[["tag", "network_row"]].assign(time=hits["time_s"].round(3), signal=hits["signal"].round(3))
    return reading.drop(hits, same.duplicated(), "duplicate")


def with_possible_signals(hits: pd.DataFrame, stations: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    counts = (stations["receiver"] == "lotek").to_numpy()[hits["network_row"]]
    low, high = np.where(counts, 0, DECIBEL_RANGE[0]), np.where(counts, Z_MAX, DECIBEL_RANGE[1])
    bad = ((hits["signal"] < low) | (hits["signal"] > high)).to_numpy()
    if bad.any():
        first = hits[bad].iloc[0]
        reading.note(
            f"Signals that the receiver cannot log, such as {first['signal']:g} on a "
            f"{stations['receiver'][first['network_row']]}, were left out at {listed(hits['station'][bad].unique())}."
        )
    return reading.drop(hits, bad, "signal outside the receiver's range")
