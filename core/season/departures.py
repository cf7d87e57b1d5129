"""The end of a long stay, as a flight of its own: the part that people come to see."""

import numpy as np

from ..geo.projection import distance_m
from ..observations.flight import Flight

LONG_STAY_S = 6 * 3600.0
LEAD_IN_S = 1800.0
AWAY_M = 5000.0


def departure(flight: Flight, is_last: bool) -> Flight | None:
    """From half an hour before the bird was last heard at home, if it then went elsewhere or was gone for good."""
    if flight.duration_s < LONG_STAY_S:
        return None
    lat, lon = (flight.network[name].to_numpy() for name in ("lat", "lon"))
    home = np.bincount(flight.network_row).argmax()
    rows, back = np.unique(flight.network_row, return_inverse=True)
    at_home = np.flatnonzero((distance_m(lat[home], lon[home], lat[rows], lon[rows]) < AWAY_M)[back])
    left_s = flight.time_s[at_home[-1]]
    if left_s - flight.time_s[at_home[0]] < LONG_STAY_S or not (is_last or at_home[-1] < len(flight) - 1):
        return None
    return flight.part(flight.time_s >= left_s - LEAD_IN_S, is_departure=True)
