"""A tag that has fallen off, or whose bird has died, gives readings that no living bird would keep up for days."""

import numpy as np
import pandas as pd

from ..observations.context import HOUR_S
from ..observations.flight import Flight
from ..support.times import DAY_S

SHORTEST_S = 2 * DAY_S
"""One of the public plovers seemed still for 45 hours, and then flew."""
SPELL_S, STIRRING_DB = 600.0, 4.5
"""An antenna's median over this time shows life if it is so far from that antenna's median over the last day."""
STIRRINGS, HEARD_HOURS = 0.12, 0.8
"""Noise and weather may do as much in under half this share of spells. A still tag is heard in so many of its hours."""


def since(flight: Flight, start_s: float, end_s: float) -> float:
    """From when the tag lay still until ``end_s``, if that is long enough to tell. Otherwise infinity."""
    hits = flight.hits
    own = (start_s <= hits.time_s) & (hits.time_s <= end_s)
    if end_s - start_s < SHORTEST_S or not own.any():
        return np.inf
    spells = pd.Series(hits.snr_db[own]).groupby([hits.time_s[own] // SPELL_S * SPELL_S, hits.antenna[own]]).median()
    time_s, antenna = (spells.index.get_level_values(level).to_numpy() for level in (0, 1))
    usual_db = spells[time_s > end_s - DAY_S].groupby(level=1).median().reindex(antenna).to_numpy()
    stirs = ~(np.abs(spells.to_numpy() - usual_db) < STIRRING_DB)
    first = len(stirs) - 1 - np.cumsum((STIRRINGS - stirs)[::-1]).argmax()
    still_s, hours = end_s - time_s[first], len(np.unique(time_s[first:] // HOUR_S))
    calm = still_s >= SHORTEST_S and stirs[first:].mean() < STIRRINGS / 2 and hours * HOUR_S > HEARD_HOURS * still_s
    return max(float(time_s[first]), start_s) if calm else np.inf
