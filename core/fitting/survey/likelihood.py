"""How probable a survey is, given a row of parameters for each antenna.

By the observation model, a reading is logged only if it passes the threshold. So the
survey says two things: how strong the logged readings were, and how often any were logged.

The paper fits b and P0 by least squares, which ignores that weak readings go unlogged.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...model import link, observation
from ...model.antenna import ON_AXIS, pattern
from ...model.parameters import MODEL
from ...model.receiver import DB, db_from_signal
from ...support.arrays import Array
from .observations import Points

GAIN, TURN, LENGTH, FILL, NOISE, HEARS, CURVE, HEIGHT = range(8)
"""The columns of ``theta``, which has a row for each antenna.

GAIN is in dB and TURN in radians, both added to what was listed. LENGTH, FILL, CURVE and HEIGHT are logarithms of
factors on the listed Yagi length, fill of the pattern's nulls, receiver's b and height. NOISE is the logarithm of
the scatter in dB above its least, and HEARS is the logit of the share of strong bursts that are logged."""
LEAST_NOISE_DB = 0.5
LEAST_BLUR = 0.02
FALSE_SHARE = 0.01
"""The share of the windows that are heard, and the share that are silent, whatever the level."""


class Levels(NamedTuple):
    """The model's levels in dB."""

    at_readings: Array
    at_windows: Array


@dataclass(frozen=True)
class Survey:
    """The antennas as listed, and what each heard of the test tag."""

    antennas: Array
    threshold: Array
    """By antenna, in its receiver's unit."""
    readings: Points
    windows: Points
    phase_blur: float = 0.03
    """The share of the two-ray phase by which it is uncertain."""

    def subset(self, wanted: Array) -> "Survey":
        """Return the survey of just the marked antennas, numbered afresh."""
        new_number = np.cumsum(wanted) - 1

        def at_wanted_antennas(points: Points) -> Points:
            kept = points[wanted[points.antenna]]
            return replace(kept, antenna=new_number[kept.antenna])

        return Survey(
            antennas=self.antennas[wanted],
            threshold=self.threshold[wanted],
            readings=at_wanted_antennas(self.readings),
            windows=at_wanted_antennas(self.windows),
        )

    def thinned(self) -> "Survey":
        """Keep every third reading, at three times the weight, for quick searches."""
        kept = self.readings[::3]
        return replace(self, readings=replace(kept, weight=3 * kept.weight))

    def halves(self) -> list["Survey"]:
        """Split the survey into an earlier and a later part, at the median time of each tower's readings."""
        towers = self.antennas["tower"]
        tower_of_reading = towers[self.readings.antenna]
        middle_s = np.array([np.median(self.readings.time_s[tower_of_reading == tower]) for tower in towers])
        late_readings = self.readings.time_s > middle_s[self.readings.antenna]
        late_windows = self.windows.time_s > middle_s[self.windows.antenna]
        earlier = replace(self, readings=self.readings[~late_readings], windows=self.windows[~late_windows])
        later = replace(self, readings=self.readings[late_readings], windows=self.windows[late_windows])
        return [earlier, later]

    def without_nulls(self, theta: Array) -> "Survey":
        """Give no weight to the readings in sharp two-ray nulls.

        The depth of a null is a matter of the day's sea, and would bias the rest.
        """
        _, phase = self._path_and_phase(theta, self.readings)
        in_null = (phase > 2) & (np.sin(phase) ** 2 < 0.2)
        is_sharp = self.phase_blur * phase < 0.5
        weight = np.where(in_null & is_sharp, 0.0, self.readings.weight)
        return replace(self, readings=replace(self.readings, weight=weight))

    def _path_and_phase(self, theta: Array, points: Points) -> tuple[observation.Path, Array]:
        """Return the two-ray path to each point, and its phase k0·H·z / R in radians."""
        antenna_height_m = self.antennas["height"] * np.exp(theta[:, HEIGHT])
        height_m = antenna_height_m[points.antenna]
        k0 = self.antennas["k0"][points.antenna]
        blur = max(self.phase_blur, LEAST_BLUR)
        path = observation.path(k0, np.sqrt(height_m), points.range_m**2, np.sqrt(points.altitude_m), blur)
        return path, k0 * height_m * points.altitude_m * path.per_m

    def model_db(self, theta: Array, points: Points) -> Array:
        """Return the level at each point: the sum, in dB, of the path, the antenna's pattern and its gain."""
        antennas = self.antennas
        axis = link.azimuth(antennas) + theta[:, TURN]
        length = antennas["length"] * np.exp(theta[:, LENGTH])
        fill_db = antennas["fill_db"] + DB * theta[:, FILL]

        antenna = points.antenna
        path, _ = self._path_and_phase(theta, points)
        cos_off_axis = np.cos(points.bearing - axis[antenna]) * points.range_m * path.per_m
        field, _ = pattern(cos_off_axis, np.sqrt(1 - cos_off_axis**2), length[antenna])
        beam = field / ON_AXIS
        fill = link.fill(cos_off_axis, fill_db[antenna], antennas["shoulder"][antenna])
        pattern_db = DB * np.log(beam**2 + fill)
        return path.db + pattern_db + link.gain_db(antennas)[antenna] + theta[antenna, GAIN]

    def with_fitted_curves(self, theta: Array) -> Array:
        """Return the antennas with their receivers' fitted curves.

        The curve of a receiver in dB turns about its threshold, so that the threshold keeps its place.
        """
        antennas = self.antennas.copy()
        antennas["b"] *= np.exp(theta[:, CURVE])
        pivot_db = (1 - antennas["counts"]) * (self.threshold - antennas["reference_db"])
        antennas["reference_db"] += pivot_db * (1 - antennas["b"])
        return antennas

    def in_db(self, theta: Array, antenna: Array, signal: Array) -> Array:
        """Convert signals to dB, each by the fitted curve of its ``antenna``."""
        antennas = self.with_fitted_curves(theta)
        curves = {name: antennas[name][antenna] for name in ("counts", "reference_db", "b", "scale")}
        return db_from_signal(curves, signal)

    def threshold_db(self, theta: Array) -> Array:
        return self.in_db(theta, np.arange(len(theta)), self.threshold)

    def levels(self, theta: Array) -> Levels:
        return Levels(at_readings=self.model_db(theta, self.readings), at_windows=self.model_db(theta, self.windows))

    def costs(self, theta: Array, levels: Levels | None = None) -> Array:
        """Return minus the log likelihood of each reading, and then of each window, before weighting.

        ``levels`` saves computing the model's levels, or stands in for them.
        """
        if levels is None:
            levels = self.levels(theta)
        scale_db = observation.SCALE_PER_SD * noise_db(theta)
        threshold_db = self.threshold_db(theta)
        reading_costs = self._reading_costs(theta, levels.at_readings, scale_db, threshold_db)
        window_costs = self._window_costs(theta, levels.at_windows, scale_db, threshold_db)
        return np.concatenate([reading_costs, window_costs])

    def _reading_costs(self, theta: Array, model_db: Array, scale_db: Array, threshold_db: Array) -> Array:
        """Return minus the log density of each signal, in its receiver's unit, given that it was logged."""
        antenna = self.readings.antenna
        signal = self.readings.value
        measured_db = self.in_db(theta, antenna, signal)
        nudged_db = self.in_db(theta, antenna, signal + 0.01)
        db_per_unit = np.maximum(nudged_db - measured_db, 1e-9) * 100  # the curve's Jacobian
        p_logged, _ = observation.student_cdf_and_pdf((model_db - threshold_db[antenna]) / scale_db[antenna])
        cost, _, _ = observation.reading(model_db - measured_db, scale_db[antenna] ** 2)
        return cost + np.log(p_logged / db_per_unit)

    def _window_costs(self, theta: Array, model_db: Array, scale_db: Array, threshold_db: Array) -> Array:
        """Return −s·ln(1 − p) − (1 − s)·ln p for each window, with s the share logged and p the chance of silence."""
        antenna = self.windows.antenna
        logged_share = self.windows.value
        # The signal fades within a window, which blurs the edge of the antenna's reach.
        excess = (model_db - threshold_db[antenna]) / np.hypot(scale_db[antenna], MODEL.fading_db)
        p_missed, _ = observation.silence(excess, expit(theta[antenna, HEARS]))
        p_silent = FALSE_SHARE + (1 - 2 * FALSE_SHARE) * p_missed
        return -logged_share * np.log1p(-p_silent) - (1 - logged_share) * np.log(p_silent)

    @property
    def point_antenna(self) -> Array:
        """The antenna of each of the ``costs``."""
        return np.concatenate([self.readings.antenna, self.windows.antenna])

    @property
    def point_weight(self) -> Array:
        """The weight of each of the ``costs``."""
        return np.concatenate([self.readings.weight, self.windows.weight])

    def cost_by_antenna(self, theta: Array, levels: Levels | None = None) -> Array:
        return np.bincount(self.point_antenna, self.point_weight * self.costs(theta, levels), len(theta))


def noise_db(theta: Array) -> Array:
    """Return the standard deviation of each antenna's readings."""
    return LEAST_NOISE_DB + np.exp(theta[:, NOISE])
