"""Accuracy, on flights simulated here and on the public data."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scenarios

from yagitrack import Settings, estimate, load
from yagitrack.cli import main
from yagitrack.core.fitting.cross_validation import Errors, cross_validate
from yagitrack.core.geo.projection import distance_m
from yagitrack.core.tracks.scoring import compare, score

pytestmark = pytest.mark.slow
OWN_TARGETS = {
    "coast": (1300, 4400, 1.8),
    "grid": (1550, 4200, 1.2),
    "sparse": (275, 2050, 1.5),
    "single": (1500, 4200, 1.4),
}
"""The median and 90th percentile in metres, and the altitude's factor: each about 15% over what is measured."""
TARGETS = {
    "ideal": (600, 2000, 1.2),
    "field": (1000, 3000, 1.35),
    "departure": (700, 2500, 1.4),
    "sensorgnome": (900, 3500, 1.35),
}


@pytest.mark.parametrize("name", OWN_TARGETS)
def test_flights_simulated_here(name):
    flights = scenarios.SCENARIOS[name](count=30).flights()
    tracks = [*map(estimate, flights)]
    ours, baseline = score(tracks), score([estimate(flight, Settings(method="baseline")) for flight in flights])
    rows = pd.concat(map(compare, tracks))
    ours["altitude_factor"] = np.exp(rows["log_ratio"][rows["altitude_m"] > 5].median())  # a perch is not measured
    assert np.all(np.array([ours["median_m"], ours["p90_m"], ours["altitude_factor"]]) <= OWN_TARGETS[name]), ours
    assert ours["median_m"] < 0.7 * baseline["median_m"]
    assert 0.8 <= ours["inside_90"] <= 0.97 and 0.85 <= ours["altitude_inside_90"] <= 0.98, ours
    assert ours["radius_90_m"] <= 3 * ours["median_m"]


@pytest.mark.parametrize("name", TARGETS)
def test_simulated_flights_by_the_outside_scorer(shared_data, tmp_path, name):
    folder, out = shared_data / "simulated" / name, tmp_path / "track.csv"
    assert (
        main(["track", str(folder / "detections.csv"), "--stations", str(folder / "stations.csv"), "-o", str(out)]) == 0
    )
    scorer = [sys.executable, shared_data.parent / "tools" / "score.py", out, folder / "truth.csv"]
    score = json.loads(subprocess.check_output(scorer))
    assert np.all(np.array([score["median_m"], score["p90_m"], score["altitude_factor"]]) <= TARGETS[name]), score
    assert score["flights"] == 20 and score["worst_flight_median_m"] <= 4000
    assert 0.85 <= score["inside_90"] <= 0.97 and 0.85 <= score["altitude_inside_90"] <= 0.97
    assert score["median_radius_90_m"] <= 3.5 * score["median_m"]


@pytest.mark.parametrize(("pattern", "count"), [("plovers/*.csv", 16), ("north-sea/motusData.csv", 2)])
def test_real_birds(shared_data, pattern, count):
    flights = [flight for flight in load(*shared_data.glob(pattern)).flights() if len(flight.towers) >= 3]
    assert len(flights) == count
    for flight in flights:
        track = estimate(flight)
        lat, lon = track.to_frame(10)[["lat", "lon"]].to_numpy().T
        assert distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).max() <= 10 * Settings().v_max
        assert np.median(np.abs(track.residual_db)) < 3
    assert Errors.pooled([cross_validate(flight, Settings()).db for flight in flights]).skill >= 0.25
