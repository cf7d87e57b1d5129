"""Simulated data sets that need no files. Each is the same at every launch."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import PchipInterpolator

from ..core.geo.area import Area
from ..core.geo.features import Feature
from ..core.geo.projection import Projection, distance_m
from ..core.observations.context import Bird as BirdTraits
from ..core.observations.dataset import Dataset
from ..core.observations.stations import antenna_records
from ..core.readers.contents import atlantic_stations
from ..core.season.catalog import Demo
from ..core.settings import PRESETS, Settings
from ..core.simulation import Bird, Radio, circling_kite, flawed, fly, record, turned

EVENING_S = pd.Timestamp("2016-07-08 22:00Z").timestamp()
"""When each demo begins."""
BURST_S = 5.3
"""The time between a tag's bursts."""
NOISY = Radio(fading_db=1.5)
PAPER_START = np.array([200, 2 * np.sqrt(2), 200, 2 * np.sqrt(2), np.sqrt(14.72)])
"""The first state of the paper's simulated flight: x, vx, y, vy and the square root of the altitude."""
PAPER_VALIDATION = PRESETS["Paper: simulation"]


class Waypoint(NamedTuple):
    minute: float
    lat: float
    lon: float
    altitude_m: float


def _along(waypoints: list[Waypoint], projection: Projection) -> Bird:
    """Return a smooth path through the waypoints, at the times of the tag's bursts."""
    minute, lat, lon, altitude_m = np.array(waypoints).T
    x, y = projection.to_xy(lat, lon)
    path = PchipInterpolator(minute * 60, [x, y, altitude_m], axis=1)
    elapsed_s = np.arange(0, minute[-1] * 60, BURST_S)
    x, y, altitude_m = path(elapsed_s)
    return Bird(time_s=EVENING_S + elapsed_s, x=x, y=y, altitude_m=altitude_m)


def _on_the_atlantic_array(name: str, tag: str, waypoints: list[Waypoint]) -> Dataset:
    start = waypoints[0]
    projection = Projection(start.lat, start.lon)
    birds = {tag: _along(waypoints, projection)}
    return record(name, birds, atlantic_stations(), projection, NOISY, np.random.default_rng(0))


def departure() -> Dataset:
    waypoints = [
        Waypoint(minute=0, lat=41.485, lon=-71.27, altitude_m=40),
        Waypoint(minute=12, lat=41.42, lon=-71.37, altitude_m=130),
        Waypoint(minute=28, lat=41.33, lon=-71.51, altitude_m=230),
        Waypoint(minute=45, lat=41.24, lon=-71.67, altitude_m=270),
        Waypoint(minute=62, lat=41.17, lon=-71.84, altitude_m=220),
        Waypoint(minute=80, lat=41.04, lon=-71.96, altitude_m=260),
        Waypoint(minute=88, lat=40.97, lon=-72.0, altitude_m=270),
    ]
    return _on_the_atlantic_array("A plover departs", "plover", waypoints)


def stopover() -> Dataset:
    waypoints = [
        Waypoint(minute=0, lat=41.625, lon=-69.970, altitude_m=6),
        Waypoint(minute=15, lat=41.622, lon=-69.972, altitude_m=5),
        Waypoint(minute=25, lat=41.600, lon=-69.965, altitude_m=25),
        Waypoint(minute=35, lat=41.585, lon=-69.980, altitude_m=6),
        Waypoint(minute=55, lat=41.584, lon=-69.982, altitude_m=5),
        Waypoint(minute=65, lat=41.570, lon=-70.015, altitude_m=30),
        Waypoint(minute=75, lat=41.590, lon=-70.010, altitude_m=8),
        Waypoint(minute=90, lat=41.591, lon=-70.008, altitude_m=5),
    ]
    return _on_the_atlantic_array("A stopover", "sandpiper", waypoints)


def _monomoy() -> tuple[pd.DataFrame, Projection]:
    """The tower of the paper's simulation and kite survey, with its antennas 14.72 m above the sea."""
    stations = atlantic_stations().query("station == 'MNYN'").reset_index(drop=True).assign(elevation_m=2.52)
    return stations, Projection(stations["lat"][0], stations["lon"][0])


def validation(seed: int = 0, radio: Radio | None = None) -> Dataset:
    """The paper's simulated flight: 20 minutes from 283 m north-east of the tower, on its strongest beam.

    The paper says only 'the appropriate beam'. A real Lotek scans its antennas, which tracks better.
    """
    rng = np.random.default_rng(seed)
    time_s = EVENING_S + np.arange(0, 1201, 6.0)
    bird = fly(PRESETS["Paper: simulation"].motion, PAPER_START, time_s, rng)
    stations, projection = _monomoy()
    radio = radio or Radio(listening="strongest")
    return record("The paper's validation", {"simulated": bird}, stations, projection, radio, rng)


def kite_survey() -> Dataset:
    """A survey with two faults for the Calibrate tab to find: port 2 is 25° out, and port 5 is dead."""
    rng = np.random.default_rng(0)
    stations, projection = _monomoy()
    port = np.arange(1, 7)
    antennas = flawed(antenna_records(stations, projection), rng, bearing_deg=2)
    antennas = turned(antennas, np.where(port == 2, 25.0, 0.0))
    antennas["p0"][port == 5] *= 1e12
    kite = circling_kite(EVENING_S, 3)
    return record("A kite survey", {"kite": kite}, stations, projection, NOISY, rng, antennas)


LEASE = Area.from_features([Feature("Lease A", shapely.box(-71.50, 40.98, -71.28, 41.13))], "a made-up wind lease")
ROUTES = [
    [(41.20, -71.60), (41.05, -71.42), (40.97, -71.33)],
    [(41.27, -71.72), (41.12, -71.84), (40.98, -71.95)],
    [(41.25, -71.50), (41.10, -71.46), (40.96, -71.44)],
    [(41.24, -71.66), (41.12, -71.72), (40.99, -71.83)],
]
"""The latitudes and longitudes near which the season's plovers pass. The birds take the routes in turn."""
BEACH_LAT = 41.3705
BEACH_LON = -71.582
WRONG_CLOCK = "BISE"
"""The station whose clock is wrong."""
WRONG_BY_S = 600.0
"""How far ahead it is."""


def _plover_waypoints(day: int, rng: np.random.Generator) -> list[Waypoint]:
    """Draw one night's plover. It sits on the beach, and then flies a route, except on every sixth night."""
    lat, lon = np.array([BEACH_LAT, BEACH_LON]) + rng.normal(0, [0.0008, 0.004])
    minute = rng.uniform(60, 110)
    waypoints = [
        Waypoint(minute=0.0, lat=lat, lon=lon, altitude_m=1.5),
        Waypoint(minute=minute, lat=lat, lon=lon, altitude_m=1.5),
    ]
    if day % 6 == 5:
        return waypoints
    for route_point in ROUTES[day % len(ROUTES)]:
        last = waypoints[-1]
        lat, lon = route_point + rng.normal(0, 0.02, 2)
        speed_m_s = rng.uniform(13, 18)
        minute += float(distance_m(last.lat, last.lon, lat, lon)) / speed_m_s / 60
        altitude_m = (100 + 30 * day) * rng.uniform(0.8, 1.2)
        waypoints.append(Waypoint(minute=minute, lat=lat, lon=lon, altitude_m=altitude_m))
    return waypoints


def season() -> Dataset:
    """A plover a night sits on a Rhode Island beach, and all but two then leave over the sea. One clock is wrong."""
    rng = np.random.default_rng(0)
    projection = Projection(41.37, -71.58)
    birds = {}
    for day in range(12):
        bird = _along(_plover_waypoints(day, rng), projection)
        delay_s = rng.uniform(5400, 9000)
        birds[f"P{day + 1:02}"] = bird._replace(time_s=bird.time_s + 86400 * day + delay_s)
    dataset = record("A season of plovers", birds, atlantic_stations(), projection, NOISY, rng)

    station = dataset.stations["station"].to_numpy()[dataset.detections["network_row"]]
    logged_s = dataset.detections["time_s"] + np.where(station == WRONG_CLOCK, WRONG_BY_S, 0.0)
    traits = BirdTraits(species="Piping Plover", age="AHY", release_lat=BEACH_LAT, release_lon=BEACH_LON)
    bird_table = pd.DataFrame({"tag": list(birds)} | traits._asdict() | {"sex": ["F", "M"] * 6})
    return replace(dataset, detections=dataset.detections.assign(time_s=logged_s), birds=bird_table)


DEMOS = {
    "departure": Demo("A plover departs", cache(departure), Settings()),
    "season": Demo("A season of plovers", cache(season), Settings(), LEASE),
    "validation": Demo("The paper's validation", cache(validation), PAPER_VALIDATION),
    "stopover": Demo("A stopover", cache(stopover), PRESETS["Local movement"]),
    "survey": Demo("A kite survey", cache(kite_survey), Settings(beta=3e-3, sigma=0.6, z0=45, v_max=15)),
}
