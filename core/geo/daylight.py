"""The time where the bird is: by the clock there, and from sunset."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np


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
