"""A tag that has fallen off, or whose bird has died, gives readings that no living bird would keep up for days."""

import numpy as np
import pandas as pd

from ..observations.context import HOUR_S
from ..observations.flight import Flight
from ..support.times import DAY_S

SHORTEST_S = 2 * DAY_S
"""One of the public plovers seemed still for 45 hours, and then flew."""
SPELL_S = 600.0
"""Each antenna's readings are reduced to their median over spells of this length."""
STIRRING_DB = 4.5
"""A spell shows life if its median is so far from that antenna's median over the last day."""
STIRRING_SHARE = 0.12
"""A living bird stirs in this share of the spells. Noise and weather may do as much in under half of it."""
HEARD_SHARE = 0.8
"""A still tag is heard in this share of its hours."""


def still_since_s(flight: Flight, start_s: float, end_s: float) -> float:
    """Return the time from which the tag lay still until ``end_s``, if that is long enough to tell, or infinity."""
    hits = flight.hits
    in_stay = (start_s <= hits.time_s) & (hits.time_s <= end_s)
    if end_s - start_s < SHORTEST_S or not in_stay.any():
        return np.inf
    spell_of_hit_s = hits.time_s[in_stay] // SPELL_S * SPELL_S
    medians_db = pd.Series(hits.snr_db[in_stay]).groupby([spell_of_hit_s, hits.antenna[in_stay]]).median()
    time_s = medians_db.index.get_level_values(0).to_numpy()
    antenna = medians_db.index.get_level_values(1).to_numpy()
    last_day_db = medians_db[time_s > end_s - DAY_S].groupby(level=1).median()
    usual_db = last_day_db.reindex(antenna).to_numpy()
    stirs = ~(np.abs(medians_db.to_numpy() - usual_db) < STIRRING_DB)  # also on an antenna unheard in the last day

    # The change point is where the spells from there on fall furthest short of a living bird's stirring.
    shortfall_from_end = np.cumsum((STIRRING_SHARE - stirs)[::-1])
    first = len(stirs) - 1 - shortfall_from_end.argmax()
    still_s = end_s - time_s[first]
    heard_s = len(np.unique(time_s[first:] // HOUR_S)) * HOUR_S
    calm = stirs[first:].mean() < STIRRING_SHARE / 2
    if still_s >= SHORTEST_S and calm and heard_s > HEARD_SHARE * still_s:
        return max(float(time_s[first]), start_s)
    return np.inf
