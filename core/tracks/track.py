"""What every estimator returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.receiver import db_from_signal
from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array
from ..support.times import to_datetimes
from .faults import Code, Fault
from .path import Draws, Path
from .verdict import Verdicts, judge

MAX_STEPS = 2_000_000

TRACK_COLUMNS = [
    "tag", "flight", "time", "lat", "lon", "altitude_m", "altitude_lo_m", "altitude_hi_m",
    "sd_east_m", "sd_north_m", "corr_en", "speed_m_s", "heading_deg",
    "station", "port", "signal", "signal_predicted", "used",
]  # fmt: skip


class Ensemble(Protocol):
    """The tracks that would explain a flight, beyond the best one."""

    def draws(self, count: int, rng: np.random.Generator) -> Draws: ...

    @property
    def rivals(self) -> Draws:
        """Clearly different solutions that are about as good."""


class Summary(NamedTuple):
    """A track's headline figures.

    Altitudes and the radius are medians over the distance flown while heard. Over detections, a day on
    the ground would hide the flight that ended it.
    """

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
    faults: tuple[Fault, ...] = ()
    ensemble: Ensemble | None = None
    review: dict[str, str] = field(default_factory=dict)
    """A reviewer's decision and note, which travel with the track into exports."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whole sentences for the user, such as that the filter diverged."""
        return tuple(fault.sentence for fault in self.faults)

    def has(self, *codes: Code) -> bool:
        """Whether it has any of these faults."""
        return any(fault.code in codes for fault in self.faults)

    @cached_property
    def verdict(self) -> Verdicts:
        """How far to trust the ``position`` and the ``altitude``, each with a ``grade`` and a ``reason``."""
        return judge(self)

    def plausible(self, count: int, seed: int = 0) -> Draws:
        if self.ensemble is None:
            raise InputError("Only the smoother gives plausible tracks. Switch the method to it.")
        return self.ensemble.draws(count, np.random.default_rng(seed))

    def draws(self, count: int = 100, seed: int = 0) -> pd.DataFrame:
        """Whole plausible tracks, as rows of ``draw, time, lat, lon, altitude_m``."""
        draws = self.plausible(count, seed)
        lat, lon = self.flight.projection.to_lat_lon(draws.x.ravel(), draws.y.ravel())
        number, time = np.repeat(np.arange(count), len(draws.time_s)), to_datetimes(np.tile(draws.time_s, count))
        return pd.DataFrame(
            {"draw": number, "time": time, "lat": lat, "lon": lon, "altitude_m": draws.altitude_m.ravel()}
        )

    @cached_property
    def residual_db(self) -> Array:
        """Recorded minus fitted signal in dB, whatever the receiver's unit."""
        return self.flight.snr_db - db_from_signal(self.flight.antennas[self.flight.antenna], self.signal_predicted)

    @cached_property
    def summary(self) -> Summary:
        path, heard = self.path, self.path.at(self.flight.time_s)
        distance, duration = float(np.hypot(np.diff(path.x), np.diff(path.y)).sum()), self.flight.duration_s
        misfit = (self.flight.signal - self.signal_predicted)[self.used if self.used.any() else slice(None)]
        flown = (np.diff(heard.time_s, prepend=heard.time_s[0]).clip(0, 120) + 0.1) * (
            np.hypot(heard.vx, heard.vy) + 0.01
        )
        medians = (heard.altitude_m, heard.altitude_lo_m, heard.altitude_hi_m, heard.radius_90_m)
        altitude, low, high, radius = (
            float(np.quantile(v, 0.5, weights=flown, method="inverted_cdf")) for v in medians
        )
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
