"""A few small gates on accuracy. The rest are the scoreboard's, in benchmarks/scoreboard/gates.py."""

import numpy as np
import pytest
import scenarios
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.core.geo.projection import distance_m
from yagitrack.core.tracks.scoring import score

pytestmark = pytest.mark.usefixtures("fewer_islands")


@pytest.mark.slow
def test_on_arrays_of_every_kind_it_beats_the_baseline_with_honest_ellipses():
    flights = [flight for make in scenarios.SCENARIOS.values() for flight in make(count=2).flights()]
    ours, baseline = (
        [score([estimate(flight, settings)]) for flight in flights]
        for settings in (Settings(), Settings(method="baseline"))
    )
    assert np.median([a["median_m"] / b["median_m"] for a, b in zip(ours, baseline, strict=True)]) < 0.7
    assert np.mean([own["inside_90"] for own in ours]) >= 0.75
    assert np.median([own["radius_90_m"] / own["median_m"] for own in ours]) <= 3.5


def test_the_best_heard_plovers_keep_to_v_max_and_fit_their_signals(plover_file):
    flights = [flight for flight in as_listed(plover_file).flights() if len(flight.towers) >= 3]
    assert len(flights) == 16
    for flight in sorted(flights, key=lambda flight: len(flight.towers))[-2:]:
        track = estimate(flight)
        lat, lon = track.to_frame(10)[["lat", "lon"]].to_numpy().T
        assert distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).max() <= 10 * Settings().v_max
        assert np.median(np.abs(track.residual_db)) < 3
