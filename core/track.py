"""What every estimator returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .arrays import Array
from .errors import InputError
from .flight import Flight
from .model.motion import Motion, X, Y
from .model.receiver import level_from_signal
from .settings import Settings
from .times import to_datetimes

Z_90 = 1.6448536
"""Standard deviations that hold 90% in one dimension."""
CHI2_90 = 4.6051702
"""The squared Mahalanobis distance that holds 90% in two."""
MAX_STEPS = 2_000_000
FILL_STEP_S = 60.0

TRACK_COLUMNS = [
    "tag", "flight", "time", "lat", "lon", "altitude_m", "altitude_lo_m", "altitude_hi_m",
    "sd_east_m", "sd_north_m", "corr_en", "speed_m_s", "heading_deg",
    "station", "port", "signal", "signal_predicted", "used",
]  # fmt: skip


def altitude_band(root: Array, sd: Array) -> tuple[Array, Array, Array]:
    """The altitude and its 90% bounds, from a normal estimate of its square root."""
    root = np.abs(root)
    return root**2, np.maximum(root - Z_90 * sd, 0) ** 2, (root + Z_90 * sd) ** 2


class Path(NamedTuple):
    """An estimate on the flight's plane, at times close enough together to interpolate between."""

    time_s: Array
    x: Array
    y: Array
    vx: Array
    vy: Array
    altitude_m: Array
    altitude_lo_m: Array
    altitude_hi_m: Array
    var_x: Array
    var_y: Array
    cov_xy: Array

    def at(self, time_s: Array) -> "Path":
        return Path(time_s, *(np.interp(time_s, self.time_s, column) for column in self[1:]))

    def with_gaps_filled(self, detections_s: Array, motion: Motion) -> "Path":
        """Straight lines across silences, with the spread that the movement model allows on the way."""
        steps = np.arange(detections_s[0], detections_s[-1], FILL_STEP_S)
        filled = self.at(np.unique(np.concatenate([self.time_s, detections_s, steps])))
        since = filled.time_s - self.time_s[np.maximum(np.searchsorted(self.time_s, filled.time_s, "right") - 1, 0)]
        until = (
            self.time_s[np.minimum(np.searchsorted(self.time_s, filled.time_s), len(self.time_s) - 1)] - filled.time_s
        )
        spread = motion.process_noise(np.minimum(np.abs(since), np.abs(until)))
        return filled._replace(var_x=filled.var_x + spread[:, X, X], var_y=filled.var_y + spread[:, Y, Y])

    @property
    def radius_90_m(self) -> Array:
        """The radius of a circle as large as the 90% ellipse."""
        return np.sqrt(CHI2_90 * np.sqrt(np.maximum(self.var_x * self.var_y - self.cov_xy**2, 0)))


class Summary(NamedTuple):
    """A track's headline figures. Altitudes and the radius are medians over the detections."""

    distance_m: float
    duration_s: float
    speed_m_s: float
    heading_deg: float
    altitude_m: float
    altitude_lo_m: float
    altitude_hi_m: float
    radius_90_m: float
    delta_z: float


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    flight: Flight
    settings: Settings
    path: Path
    signal_predicted: Array
    """Ẑ for each detection, in its receiver's unit. It has seen that detection: a fit, not a forecast."""
    used: Array
    """Whether each detection shaped the track."""
    warnings: tuple[str, ...] = ()
    """Whole sentences for the user, such as that the filter diverged."""

    @cached_property
    def residual_db(self) -> Array:
        """Recorded minus fitted signal in dB, whatever the receiver's unit."""
        antennas = self.flight.antennas[self.flight.antenna]
        return level_from_signal(antennas, self.flight.signal) - level_from_signal(antennas, self.signal_predicted)

    @cached_property
    def summary(self) -> Summary:
        path, heard = self.path, self.path.at(self.flight.time_s)
        distance, duration = float(np.hypot(np.diff(path.x), np.diff(path.y)).sum()), self.flight.duration_s
        misfit = (self.flight.signal - self.signal_predicted)[self.used if self.used.any() else slice(None)]
        medians = (heard.altitude_m, heard.altitude_lo_m, heard.altitude_hi_m, heard.radius_90_m)
        altitude, low, high, radius = (float(np.median(values)) for values in medians)
        return Summary(
            distance_m=distance,
            duration_s=duration,
            speed_m_s=distance / duration if duration else 0.0,
            heading_deg=float(np.degrees(np.arctan2(path.x[-1] - path.x[0], path.y[-1] - path.y[0])) % 360),
            altitude_m=altitude,
            altitude_lo_m=low,
            altitude_hi_m=high,
            radius_90_m=radius,
            delta_z=float(np.sqrt(np.mean(misfit**2))),
        )

    def to_frame(self, step_s: float | None = None) -> pd.DataFrame:
        """The track table: a row per detection, or with ``step_s`` a row per time step."""
        flight = self.flight
        if step_s is not None:
            return self._positions(self._steps(step_s)).reindex(columns=TRACK_COLUMNS)
        return self._positions(flight.time_s).assign(
            station=flight.stations["station"].to_numpy()[flight.antenna],
            port=flight.stations["port"].to_numpy()[flight.antenna],
            signal=flight.signal,
            signal_predicted=self.signal_predicted,
            used=self.used,
        )[TRACK_COLUMNS]

    def _steps(self, step_s: float) -> Array:
        if not 0 < step_s < np.inf:
            raise InputError(f"The step must be a positive number of seconds, not {step_s:g}.")
        if self.flight.duration_s / step_s > MAX_STEPS:
            raise InputError(f"A step of {step_s:g} s gives over {MAX_STEPS:,} rows for one flight. Lengthen it.")
        return self.flight.time_s[0] + step_s * np.arange(int(self.flight.duration_s / step_s) + 1)

    def _positions(self, time_s: Array) -> pd.DataFrame:
        """The path in geographic terms, with directions turned from the plane's north to true north."""
        path, projection = self.path.at(time_s), self.flight.projection
        lat, lon = projection.to_lat_lon(path.x, path.y)
        north = projection.true_north_rad(lat, lon)
        cos, sin = np.cos(north), np.sin(north)
        var_east = cos**2 * path.var_x - 2 * cos * sin * path.cov_xy + sin**2 * path.var_y
        var_north = path.var_x + path.var_y - var_east
        covariance = cos * sin * (path.var_x - path.var_y) + (cos**2 - sin**2) * path.cov_xy
        sd_east, sd_north = np.sqrt(np.maximum(var_east, 1.0)), np.sqrt(np.maximum(var_north, 1.0))
        return pd.DataFrame({
            "tag": self.flight.tag,
            "flight": self.flight.number,
            "time": to_datetimes(time_s),
            "lat": lat,
            "lon": lon,
            "altitude_m": path.altitude_m,
            "altitude_lo_m": path.altitude_lo_m,
            "altitude_hi_m": path.altitude_hi_m,
            "sd_east_m": sd_east,
            "sd_north_m": sd_north,
            "corr_en": np.clip(covariance / (sd_east * sd_north), -0.9999, 0.9999),
            "speed_m_s": np.hypot(path.vx, path.vy),
            "heading_deg": np.degrees(np.arctan2(path.vx, path.vy) - north) % 360,
        })  # fmt: skip
