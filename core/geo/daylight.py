"""The time where the bird is: by the clock there, and from sunset."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from itertools import starmap
from zoneinfo import ZoneInfo

import numpy as np

from ..support.arrays import Array, runs
from .projection import GEOD

OFFSHORE_M = 0, 10e3, 25e3, 50e3, 100e3, 150e3, 200e3, 300e3, 370e3
"""The distances at which a shore is sought, out to the edge of its economic zone."""
SUNSET_DEG = -0.833
"""The height of the sun's centre when its rim, refracted, meets the horizon."""


def local_time(time_s: float, lat: float, lon: float) -> datetime:
    return datetime.fromtimestamp(round(time_s), _zone(round(lat, 2), round(lon, 2)))


@lru_cache(maxsize=4096)
def _zone(lat: float, lon: float) -> ZoneInfo:
    """The civil time zone of the place, or of the nearest shore. Far out at sea it is that of the longitude."""
    from tzfpy import get_tz  # its map takes a moment to load

    places = (GEOD.fwd(lon, lat, bearing, away_m)[:2] for away_m in OFFSHORE_M for bearing in range(0, 360, 15))
    ashore = (name for name in starmap(get_tz, places) if name and not name.startswith("Etc/"))
    return ZoneInfo(next(ashore, get_tz(lon, lat) or "UTC"))


def hours_after_sunset(time_s: float, lat: float, lon: float) -> float:
    """From the nearest sunset, so negative before it. NaN if there is none within a day."""
    from astral import Observer, sun

    solar, when, hours = timezone(timedelta(minutes=round(4 * lon))), datetime.fromtimestamp(time_s, UTC), []
    for days in (0, 1):
        with suppress(ValueError):
            sunset = sun.sunset(Observer(lat, lon), (when.astimezone(solar) - timedelta(days)).date(), solar)
            hours.append((when - sunset).total_seconds() / 3600)
    return min(hours, key=abs, default=np.nan)


@lru_cache(maxsize=32)
def nights(start_s: float, end_s: float, lat: float, lon: float) -> Array:
    """Rows of sunset and sunrise, cut to a span."""
    from astral import Observer, sun

    time_s = np.linspace(start_s, end_s, int(np.clip((end_s - start_s) / 1800, 8, 2000)))
    high = [sun.elevation(Observer(lat, lon), datetime.fromtimestamp(at, UTC), False) for at in time_s]
    finer_s = np.linspace(start_s, end_s, 30 * len(time_s))
    return finer_s[runs(np.interp(finer_s, time_s, high) < SUNSET_DEG) - [0, 1]]
