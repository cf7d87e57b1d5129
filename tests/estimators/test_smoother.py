import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios

from yagitrack import InputError, Settings, estimate
from yagitrack.core.compiled import one_core
from yagitrack.core.estimators.smoother import anchor
from yagitrack.core.fitting.cross_validation import _fading, cross_validate
from yagitrack.core.settings import METHODS
from yagitrack.core.simulation import Bird, Radio, record
from yagitrack.core.tracks.faults import Code, Fault
from yagitrack.core.tracks.path import inside_90
from yagitrack.core.tracks.scoring import compare, score
from yagitrack.data import demos


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


@pytest.fixture(scope="module")
def track(flight):
    return estimate(flight)


def median_error(flight, **settings):
    return compare(estimate(flight, Settings(**settings)))["error_m"].median()


def test_it_is_the_default_and_beats_the_other_methods(flight):
    errors = {method: median_error(flight, method=method) for method in METHODS}
    assert errors[Settings().method] < min(1000, errors["ekf"], errors["paper"], errors["baseline"])


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_the_same_input_gives_the_same_track_whatever_came_before(flight):
    on_every_core = estimate(flight).to_frame()
    anchor.sampled.cache_clear()  # or the second track would be made of the first one's samples
    estimate(flight.part(slice(60)), Settings(sigma=2, z0=900))
    with one_core():
        pd.testing.assert_frame_equal(estimate(replace(flight)).to_frame(), on_every_core, check_exact=True)


@pytest.mark.slow
def test_another_seed_draws_afresh_and_finds_the_same_route(flight, track):
    other = estimate(flight, Settings(seed=20261221))
    assert other.summary.radius_90_m != track.summary.radius_90_m
    assert other.summary.radius_90_m == pytest.approx(track.summary.radius_90_m, rel=0.4)
    assert np.median(np.hypot(other.path.x - track.path.x, other.path.y - track.path.y)) < track.summary.radius_90_m


@pytest.mark.slow
def test_false_hits_are_left_out_and_do_not_move_the_track(flight, track):
    far = flight.network.index[flight.network["station"] == "PLIS"][4]
    rows, signal, false = flight.network_row.copy(), flight.signal.copy(), [10, 40, 70]
    rows[false], signal[false] = far, 180
    spoiled = estimate(replace(flight, network_row=rows, signal=signal))
    assert not spoiled.used[false].any() and spoiled.used.mean() > 0.95
    assert np.median(np.hypot(spoiled.path.x - track.path.x, spoiled.path.y - track.path.y)) < 200


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_dead_antennas_and_towers_do_not_push_the_track_away(flight):
    station, port = (flight.stations[name].to_numpy()[flight.antenna] for name in ("station", "port"))
    rest, listed = flight.part((station != "TRUS") & ~((station == "NAPA") & (port == "3"))), flight.network
    dead = (listed["station"] == "TRUS") | ((listed["station"] == "NAPA") & (listed["port"] == "3"))
    told = rest.part(slice(None), network=listed.assign(out_of_service=dead))
    untold, known = (score([estimate(one, Settings(seed=seed)) for seed in range(5)]) for one in (rest, told))
    assert untold["median_m"] < 1.25 * known["median_m"] and untold["inside_90"] > 0.8


@pytest.mark.usefixtures("few_particles")
def test_saturation_and_an_unknown_tag_power(flight):
    rng = np.random.default_rng(0)
    x, y = flight.projection.to_xy(flight.truth["lat"], flight.truth["lon"])
    birds = {"loud": Bird(flight.truth["time_s"].to_numpy(), x, y, flight.truth["altitude_m"].to_numpy())}
    antennas = flight.antennas.copy()
    antennas["p0"] /= 5
    (loud,) = record("", birds, flight.stations, flight.projection, Radio(fading_db=2), rng, antennas).flights()
    assert median_error(replace(loud, signal=np.where(loud.signal > 225, 255, loud.signal))) < 1200


@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_a_bird_that_sits_stays_put_and_then_leaves():
    for flight in scenarios.sparse(count=5).flights():
        truth, path = flight.truth, estimate(flight).path
        leaves_s = truth["time_s"][truth["altitude_m"] > 5].iloc[0]
        speed = np.hypot(path.vx, path.vy)
        assert np.median(speed[path.time_s < leaves_s]) < 1 and np.median(speed[path.time_s > leaves_s]) > 7


@pytest.mark.parametrize("v_max", [1, 2, 5, 12])
@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_v_max_binds_the_track_and_its_draws(flight, v_max):
    track = estimate(flight, Settings(v_max=v_max))
    for path in (track.path, track.plausible(20)):
        assert (np.hypot(np.diff(path.x), np.diff(path.y)) / np.diff(path.time_s)).max() <= v_max
    assert track.to_frame()["speed_m_s"].max() <= v_max + 1e-9
    assert v_max > 10 or track.verdict.position.grade in ("mostly assumed", "failed")


def test_z0_sets_the_altitude_where_the_signals_cannot(flight):
    low, high = (estimate(flight.part(slice(-8, None)), Settings(z0=z0)).path.altitude_m[0] for z0 in (30, 900))
    assert high > 3 * low


def test_draws_have_the_stated_spread(track):
    draws, path = track.plausible(1500), track.path
    errors = draws.x - path.x + 1j * (draws.y - path.y)
    assert inside_90(errors, path.var_x, path.var_y, path.cov_xy).mean() == pytest.approx(0.9, abs=0.02)
    inside = (path.altitude_lo_m <= draws.altitude_m) & (draws.altitude_m <= path.altitude_hi_m)
    assert inside.mean() == pytest.approx(0.9, abs=0.04)
    pd.testing.assert_frame_equal(track.draws(3), track.draws(3))
    with pytest.raises(InputError, match="Only the smoother"):
        estimate(track.flight, Settings(method="baseline")).draws()


def test_uncertainty_swells_in_a_gap_and_the_verdict_says_so(flight, track):
    since = flight.time_s - flight.time_s[0]
    gapped = estimate(flight.part((since < 1200) | (since > 3600)), Settings(silence=0))
    middle = flight.time_s[:1] + 2400
    assert gapped.path.at(middle).radius_90_m > 3 * track.path.at(middle).radius_90_m
    assert (track.verdict.position.grade, gapped.verdict.position.grade) == ("well constrained", "rough")
    assert re.search(r"a long gap \(\d+ min, within [\d.]+ km\)", gapped.verdict.position.reason)
    assert "uncalibrated gain" in track.verdict.altitude.reason and "mast elevation" in track.verdict.altitude.reason


def test_either_side_of_a_beam_is_shown_as_two_solutions():
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, 0), (0, 14), (0, 28)], 1, "omni", "sensorgnome", rng)
    time_s = np.arange(0, 3000, 6.0)
    birds = {"b": Bird(scenarios.START_S + time_s, 0 * time_s + 3000, 14 * time_s - 7000, 0 * time_s + 400)}
    (flight,) = record("", birds, stations, scenarios.PLANE, Radio(fading_db=1), rng).flights()
    track = estimate(flight)
    assert np.median(track.path.x) * np.median(track.ensemble.rivals.x, axis=1)[0] < 0
    rivals = track.ensemble.rivals.altitude_m
    assert np.all((track.path.altitude_lo_m <= rivals + 1e-6) & (rivals <= track.path.altitude_hi_m + 1e-6))
    assert "another route" in track.verdict.position.reason


@pytest.mark.slow
def test_inland_altitudes_sit_on_the_ground(flight, few_particles):
    coastal, raised = (estimate(replace(flight, network=flight.network.assign(elevation_m=m))) for m in (5.0, 405.0))
    assert raised.summary.altitude_m - 400 == pytest.approx(coastal.summary.altitude_m, abs=0.01)


def test_the_baseline_is_half_the_range_down_the_beam(flight):
    one = flight.part([0])
    path, antenna = estimate(one, Settings(method="baseline")).path, one.antennas[one.antenna[0]]
    assert path.x - antenna["x"] == pytest.approx(6000 * antenna["axis_x"])
    bearing = np.radians(one.stations["bearing_deg"][one.antenna[0]])
    assert np.sqrt(path.var_x) == pytest.approx(4000 - 2000 * np.cos(2 * bearing), rel=1e-3)


def test_the_baseline_averages_over_even_minutes_of_the_clock(flight):
    time_s = demos.EVENING_S + np.array([50.0, 70, 170, 190])
    four = flight.part([0, 0, -1, -1], time_s=time_s, signal=np.array([40.0, 50, 70, 40]))
    x = estimate(four, Settings(method="baseline")).path.at(time_s[0] + np.array([0, 70, 140])).x
    assert x[1] == pytest.approx(0.25 * x[0] + 0.75 * x[2], abs=0.1) and abs(x[0] - x[2]) > 10_000


def test_a_verdict_goes_by_a_faults_code_and_not_its_words(track):
    track = replace(track, faults=(Fault(Code.POOR_TOWER, "The track explains Trail diverged poorly."),))
    assert track.verdict.position.grade == "rough"
    assert replace(track, faults=(Fault(Code.MISFIT, "In any words."),)).verdict.position.grade == "mostly assumed"


@pytest.mark.slow
def test_cross_validation_rewards_a_sound_track_and_not_noise(flight):
    shuffled = replace(flight, signal=np.random.default_rng(0).permutation(flight.signal))
    assert cross_validate(flight, Settings(), folds=4).db.skill > 0.4
    assert cross_validate(shuffled, Settings(), folds=4).db.skill < 0.03


@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_excluded_readings_cannot_leak_into_the_track(flight):
    hidden = np.arange(len(flight)) % 5 == 2
    for method in METHODS:
        a, b = (
            estimate(
                replace(flight, excluded=hidden, signal=np.where(hidden, value, flight.signal)), Settings(method=method)
            )
            for value in (30, 200)
        )
        assert a.path.x.tolist() == b.path.x.tolist() and not a.used[hidden].any()


def test_fading_is_the_gaussian_process_mean(flight):
    hidden = np.arange(len(flight)) % 3 == 0
    residual = np.random.default_rng(0).standard_normal(len(flight))
    C = 7 * np.exp(-np.abs(flight.time_s[:, None] - flight.time_s) / 240) * (flight.antenna[:, None] == flight.antenna)
    expected = C[:, ~hidden] @ np.linalg.solve(C[~hidden][:, ~hidden] + 3 * np.eye((~hidden).sum()), residual[~hidden])
    assert _fading(replace(flight, excluded=hidden), residual) == pytest.approx(expected, abs=1e-6)
