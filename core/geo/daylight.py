"""The time where the bird is: by the clock there, and from sunset."""

from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from ..support.arrays import Array, runs

SUNSET_DEG = -0.833
"""The height of the sun's centre when its rim, refracted, meets the horizon."""


def local_time(time_s: float, lat: float, lon: float) -> datetime:
    """In the civil time zone of the place, or at sea that of its longitude."""
    from tzfpy import get_tz  # its map takes a moment to load

    return datetime.fromtimestamp(round(time_s), ZoneInfo(get_tz(lon, lat) or "UTC"))


def hours_after_sunset(time_s: float, lat: float, lon: float) -> float:
    """From the one sunset between the solar noons on either side, so negative in the afternoon. NaN if it has none."""
    from astral import Observer, sun

    solar, when = timezone(timedelta(minutes=round(4 * lon))), datetime.fromtimestamp(time_s, UTC)
    try:
        sunset = sun.sunset(Observer(lat, lon), (when.astimezone(solar) - timedelta(hours=12)).date(), solar)
    except ValueError:
        return np.nan
    return (when - sunset).total_seconds() / 3600


@lru_cache(maxsize=32)
def nights(start_s: float, end_s: float, lat: float, lon: float) -> Array:
    """Rows of sunset and sunrise, cut to a span."""
    from astral import Observer, sun

    time_s = np.linspace(start_s, end_s, int(np.clip((end_s - start_s) / 1800, 8, 2000)))
    high = [sun.elevation(Observer(lat, lon), datetime.fromtimestamp(at, UTC), False) for at in time_s]
    finer_s = np.linspace(start_s, end_s, 30 * len(time_s))
    return finer_s[runs(np.interp(finer_s, time_s, high) < SUNSET_DEG) - [0, 1]]
