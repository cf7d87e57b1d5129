"""Simulated seasons with arrays, birds and faults unlike those of the public test flights."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from yagitrack.core.projection import Projection
from yagitrack.core.simulation import Bird, Radio, record
from yagitrack.core.stations import antenna_records

PLANE = Projection(54.0, 8.0)
START_S = 1.69e9
FIELD = Radio(
    threshold_db=-4, fading_db=2, slow_fading_db=2, power_sd_db=3, aspect_db=2, scatter_db=-20,
    missed=0.2, false_hits=0.01,
)  # fmt: skip


def towers(places_km, ports, antenna, receiver, rng, height_m=10.0, frequency_mhz=166.38):
    rows = []
    for number, (x, y) in enumerate(places_km):
        lat, lon = map(float, PLANE.to_lat_lon(1000.0 * x, 1000.0 * y))
        first, ground = rng.uniform(0, 360), rng.uniform(2, 25)
        for port in range(ports):
            bearing = (first + 360 * port / ports) % 360
            rows.append((f"T{number}", str(port + 1), lat, lon, ground, height_m, bearing, antenna, receiver))
    names = ["station", "port", "lat", "lon", "elevation_m", "height_m", "bearing_deg", "antenna", "receiver"]
    return pd.DataFrame(rows, columns=names).assign(
        frequency_mhz=frequency_mhz, start=-np.inf, end=np.inf, clock_offset_s=0.0, out_of_service=False
    )


def as_built(stations, rng, gain_db=2.0, bearing_deg=5.0, dead=0.0, length=1.0):
    """The antennas as they really are."""
    antennas = antenna_records(stations, PLANE)
    turn = np.exp(-1j * np.radians(bearing_deg) * rng.standard_normal(len(antennas)))
    axis = (antennas["axis_x"] + 1j * antennas["axis_y"]) * turn
    antennas["axis_x"], antennas["axis_y"] = axis.real, axis.imag
    antennas["p0"] *= 10 ** (gain_db * rng.standard_normal(len(antennas)) / 10)
    antennas["p0"][rng.random(len(antennas)) < dead] *= 1e12
    antennas["length"] *= length
    return antennas


def bird(rng, start_km, heading_deg, minutes=80, sits_min=0, turning_deg=20, speeds=(9, 21), burst_s=7.1):
    """Smooth random turns, speed and altitude: not a draw from the estimators' own movement model."""
    time_s = np.arange(0, 60 * (minutes + sits_min), burst_s)

    def wander(seconds):
        noise = gaussian_filter1d(rng.standard_normal(3 * len(time_s)), seconds / burst_s)
        return noise[len(time_s) : 2 * len(time_s)] / noise.std()

    flying_s = np.maximum(time_s - 60 * sits_min, 0)
    heading = np.radians(heading_deg + turning_deg * wander(400))
    speed = (rng.uniform(*speeds) + 1.2 * wander(200)) * (flying_s > 0)
    altitude = np.exp(rng.uniform(np.log(40), np.log(900)) + 0.35 * wander(450))
    if sits_min:
        altitude = np.minimum(altitude, rng.uniform(1, 4) + rng.uniform(0.3, 1.5) * flying_s)
    x, y = (
        1000 * start + np.cumsum(speed * part(heading)) * burst_s
        for start, part in zip(start_km, (np.sin, np.cos), strict=True)
    )
    return Bird(START_S + time_s, x, y, altitude)


def _season(name, stations, antennas, radio, rng, count, make_bird):
    birds = {f"{name}-{number}": make_bird() for number in range(count)}
    return record(name, birds, stations, PLANE, radio, rng, antennas)


def coast(seed=1, count=20):
    """A line of two-Yagi SensorGnomes, with heights and elevations not given, and dead antennas."""
    rng = np.random.default_rng(seed)
    stations = towers([(rng.normal(0, 3), y) for y in range(-48, 49, 12)], 2, "yagi-5", "sensorgnome", rng, 7, 150.1)
    antennas = as_built(stations, rng, dead=0.1, length=1.2)
    stations[["elevation_m", "height_m"]] = np.nan
    radio = replace(FIELD, listening="simultaneous")
    return _season("coast", stations, antennas, radio, rng, count, lambda: bird(rng, (rng.normal(0, 5), 38), 180))


def grid(seed=2, count=20):
    """Nine three-Yagi Loteks and omnis, with turning birds from all sides, and strong slow fading."""
    rng = np.random.default_rng(seed)
    places = [(x + rng.normal(0, 2), y + rng.normal(0, 2)) for x in (-16, 0, 16) for y in (-16, 0, 16)]
    stations = towers(places, 3, "yagi-9", "lotek", rng)
    stations.loc[::7, "antenna"] = "omni-mast"
    antennas = as_built(stations, rng, dead=0.08, length=0.7)

    def crossing():
        heading = rng.uniform(0, 2 * np.pi)
        return bird(rng, (-26 * np.sin(heading), -26 * np.cos(heading)), np.degrees(heading), 60, turning_deg=35)

    return _season("grid", stations, antennas, replace(FIELD, slow_fading_db=3), rng, count, crossing)


def sparse(seed=3, count=20):
    """Birds that sit by one SensorGnome and then pass two others, with an hour's silence between."""
    rng = np.random.default_rng(seed)
    stations = towers([(0, 0), (3, -65), (-12, -80)], 4, "yagi-9", "sensorgnome", rng)
    antennas = as_built(stations, rng, length=0.8)

    def leaving():
        return bird(rng, rng.normal(0, 0.4, 2), 183, 120, rng.uniform(15, 60), turning_deg=12, speeds=(11, 18))

    return _season("sparse", stations, antennas, replace(FIELD, listening="simultaneous"), rng, count, leaving)


def single(seed=4, count=20):
    """One Lotek tower, passed at up to 8 km."""
    rng = np.random.default_rng(seed)
    stations = towers([(0, 0)], 6, "yagi-9", "lotek", rng)
    antennas, radio = as_built(stations, rng, length=0.8), replace(FIELD, false_hits=0)
    return _season(
        "single", stations, antennas, radio, rng, count, lambda: bird(rng, (rng.uniform(-8, 8), 16), 180, 40)
    )


SCENARIOS = {"coast": coast, "grid": grid, "sparse": sparse, "single": single}
