"""Every draw is a flight that a bird could fly."""

from dataclasses import replace

import light
import numpy as np
import pytest
import scenarios
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from yagitrack import estimate
from yagitrack.core.model.movement import limit_climb, too_fast
from yagitrack.core.model.observation import EARTH_M
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.simulation import Bird, record
from yagitrack.data import demos

QUIET = replace(scenarios.FIELD, false_hits=0)


@pytest.fixture(scope="module")
def tracks():
    """One bird that travels, and some that sit and then leave."""
    flights = [*demos.departure().flights(), *scenarios.sparse(count=2).flights()]
    with light.fewer_islands():
        return [estimate(flight) for flight in flights]


@given(arrays(np.float32, (12, 2), elements=st.floats(0, 3000, width=32)))
def test_limited_altitudes_are_the_highest_that_keep_the_limit(altitude_m):
    steps_apart = np.abs(np.arange(12)[:, None] - np.arange(12))
    expected = (altitude_m[None] + 100 * steps_apart[:, :, None]).min(axis=1)
    limit_climb(altitude_m, 100.0)
    assert altitude_m == pytest.approx(expected, abs=0.01)


def test_the_wall_at_v_max_has_a_bounded_slope():
    cost, slope = too_fast(np.array([0.5, 0.9, 1, 10]))
    assert cost[:3] == pytest.approx([0, 0, 0.47], abs=0.01) and slope[3] == pytest.approx(20, rel=0.01)


@pytest.mark.slow
def test_no_draw_climbs_faster_than_a_bird(tracks):
    assert any(track.stays and track.flew for track in tracks)
    for track in tracks:
        for drawn in (track.plausible(300), track.path):
            assert (np.abs(np.diff(drawn.altitude_m)) / np.diff(drawn.time_s)).max() <= MODEL.climb_m_s + 0.01


@pytest.mark.slow
def test_the_speed_is_that_of_the_draws_and_lies_in_its_interval(tracks):
    faint = estimate(tracks[0].flight.part(slice(-8, None)))
    for track in (*tracks, faint):
        assert track.to_frame().eval("speed_lo_m_s <= speed_m_s <= speed_hi_m_s").all()
    draws = faint.ensemble.flown(500, np.random.default_rng(0))
    whole_steps = np.diff(draws.time_s) == 60
    speeds = np.hypot(np.diff(draws.x), np.diff(draws.y))[:, whole_steps].mean(axis=1) / 60
    stated = faint.summary.speed_lo_m_s, faint.summary.speed_m_s, faint.summary.speed_hi_m_s
    assert stated == pytest.approx(np.quantile(speeds, [0.05, 0.5, 0.95]), rel=0.12)


@pytest.mark.slow
def test_draws_lie_within_the_radio_horizon_of_the_towers_that_hear_them(tracks):
    track = tracks[0]
    antennas = track.flight.antennas[track.flight.antenna[track.used]]
    draws = track.plausible(300).at(track.flight.time_s[track.used])
    horizon_m = np.sqrt(2 * EARTH_M) * (np.sqrt(draws.altitude_m) + np.sqrt(antennas["height"]))
    assert (np.hypot(draws.x - antennas["x"], draws.y - antennas["y"]) < 1.05 * horizon_m).all()  # between two steps


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_a_late_bird_is_slow_in_the_gap_and_does_not_circle():
    """It passes two towers at 14 m/s, and makes only 5 m/s between them. At 14 it would go 1.8 times as far."""
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, 0), (0, -55)], 6, "yagi-9", "lotek", rng)
    time_s = np.arange(0, 8400, 5.3)
    south_m = np.interp(time_s, [0, 1300, 7100, 8400], [-5000, 13_200, 42_200, 60_400])
    bird = Bird(scenarios.START_S + time_s, 0 * time_s + 1500, -south_m, 0 * time_s + 60)
    (flight,) = record("", {"b": bird}, stations, scenarios.PLANE, QUIET, rng).flights()

    track = estimate(flight)
    draws = track.plausible(300)
    place = draws.x + 1j * draws.y
    detours = np.abs(np.diff(place)).sum(axis=1) / np.abs(place[:, -1] - place[:, 0])
    assert np.median(detours) < 1.15
    (in_the_gap,) = track.positions(scenarios.START_S + np.array([4200.0])).itertuples()
    assert in_the_gap.speed_lo_m_s < 5.0 < in_the_gap.speed_hi_m_s < 14
