"""A local metric plane: oblique stereographic, so angles are true and scale is off by 0.15% at 500 km."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj

from ..support.arrays import Array, Values

GEOD = pyproj.Geod(ellps="WGS84")


@lru_cache(maxsize=64)
def _proj(lat: float, lon: float) -> pyproj.Proj:
    return pyproj.Proj(proj="sterea", lat_0=lat, lon_0=lon, ellps="WGS84")


def distance_m(lat1: Values, lon1: Values, lat2: Values, lon2: Values) -> Array:
    """Geodesic distances. The arguments broadcast."""
    lat1, lon1, lat2, lon2 = (np.array(a, float) for a in np.broadcast_arrays(lat1, lon1, lat2, lon2))
    metres = GEOD.inv(lon1.ravel().tolist(), lat1.ravel().tolist(), lon2.ravel().tolist(), lat2.ravel().tolist())
    return np.reshape(metres[2], lat1.shape)


def earth_centred_m(lat: Array, lon: Array) -> Array:
    """Rows of x, y and z on a sphere, for quick distances between many points."""
    lat, lon = np.radians(lat), np.radians(lon)
    return GEOD.a * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Projection:
    """Metres east (x) and north (y) of a centre."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: Array, lon: Array) -> "Projection":
        """Centred on some points, which may straddle the date line."""
        middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
        return cls(round(float(np.mean(lat)), 4), round(float(middle), 4))

    def to_xy(self, lat: Values, lon: Values) -> tuple[Array, Array]:
        return self._apply(lon, lat, inverse=False)

    def to_lat_lon(self, x: Values, y: Values) -> tuple[Array, Array]:
        lon, lat = self._apply(x, y, inverse=True)
        return lat, lon

    def true_north_rad(self, lat: Array, lon: Array) -> Array:
        """The direction of true north at each point, clockwise from the plane's y axis."""
        (x0, y0), (x1, y1) = self.to_xy(lat - 1e-4, lon), self.to_xy(lat + 1e-4, lon)
        return np.arctan2(x1 - x0, y1 - y0)

    def _apply(self, a: Values, b: Values, inverse: bool) -> tuple[Array, Array]:
        a, b = np.asarray(a, float), np.asarray(b, float)
        flat = (a.item(), b.item()) if a.size == 1 else (a.ravel(), b.ravel())
        first, second = _proj(self.lat, self.lon)(*flat, inverse=inverse)
        return np.reshape(first, a.shape), np.reshape(second, b.shape)
