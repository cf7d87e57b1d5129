import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios
from filterpy.kalman import KalmanFilter

from yagitrack import InputError, Settings, estimate
from yagitrack.core.compiled import one_core
from yagitrack.core.estimators import ground
from yagitrack.core.estimators.smoother import prior
from yagitrack.core.estimators.smoother.search import STAGES, Search
from yagitrack.core.estimators.smoother.solver import descent, skyline
from yagitrack.core.estimators.smoother.solver.problem import workspace
from yagitrack.core.fitting.cross_validation import _fading, cross_validate
from yagitrack.core.model.link import beam_table, path_gain
from yagitrack.core.model.propagation import field
from yagitrack.core.settings import METHODS
from yagitrack.core.simulation import Bird, Radio, record
from yagitrack.core.tracks.faults import Code, Fault
from yagitrack.core.tracks.path import inside_90
from yagitrack.core.tracks.scoring import compare
from yagitrack.data import demos


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


@pytest.fixture(scope="module")
def track(flight):
    return estimate(flight)


def median_error(flight, **settings):
    return compare(estimate(flight, Settings(**settings)))["error_m"].median()


def test_the_blurred_model_is_the_papers_when_sharp_and_near():
    antenna = {"x": 0, "y": 0, "height": 15.0, "axis_x": 1.0, "axis_y": 0.0, "length": 0.0, "k0": 3.487}
    assert path_gain(3.487, 15.0, 2000.0**2, 30.0, 0.0)[0] == pytest.approx(
        field(antenna, 2000, 0, 30)[0] ** 2, rel=0.03
    )
    assert beam_table(2.553, 0.01)[[0, -1]] == pytest.approx([1, 10**-2.17], rel=0.03)


def test_with_linear_measurements_it_is_a_plain_kalman_smoother(flight):
    search, settings = Search(flight, Settings(), ground.infer(flight, Settings())), Settings(beta_z=1e-7, v_max=100)
    time_s, none = search.evidence.time_s, np.zeros(len(search.evidence.time_s), bool)
    movement = prior.build(time_s, none, none, search.seats, (0.0, 0.0, 25_000), settings)._replace(cruising=0.0 * none)
    fixes = np.random.default_rng(0).normal(0, 300, (len(time_s), 2)) + 9 * (time_s - time_s[0])[:, None]
    start_variance = 1 / movement.anchor_precision[0, :4]
    movement.anchor[1:, [0, 2]], movement.anchor_precision[1:, [0, 2]] = fixes[1:], 300.0**-2
    problem = search.problem(STAGES[0])._replace(heard=search.evidence.heard[:0], silent=search.evidence.silent[:0])
    at, outline, work = problem.unknowns.knot, problem.unknowns.outline, workspace(problem)
    v = np.zeros(len(problem.unknowns.precision))
    descent.descend(problem, movement, v, np.empty(0), work, 5, 0.05)

    peer = KalmanFilter(4, 2)
    peer.x, peer.P, peer.H, peer.R = np.zeros(4), np.diag(start_variance), np.eye(4)[[0, 2]], 300.0**2 * np.eye(2)
    T, Q = (
        matrices(np.diff(time_s))[:, :4, :4] for matrices in (settings.motion.transition, settings.motion.process_noise)
    )
    means, covariances, *_ = peer.rts_smoother(*peer.batch_filter(fixes[1:], Fs=T, Qs=Q)[:2], Fs=T, Qs=Q)
    assert v[at[1:, None] + np.arange(4)] == pytest.approx(means, abs=1e-3)
    variance = skyline.inverse(outline, work.curvature)[outline.base[at] + at]
    assert variance[1:] == pytest.approx(covariances[:, 0, 0], rel=1e-5)


def test_it_is_the_default_and_beats_the_other_methods(flight):
    errors = {method: median_error(flight, method=method) for method in METHODS}
    assert errors[Settings().method] < min(1000, errors["ekf"], errors["baseline"])


@pytest.mark.slow
def test_the_same_input_gives_the_same_track_whatever_came_before(flight, track):
    estimate(flight.part(slice(60)), Settings(sigma=2, z0=900))
    with one_core():
        pd.testing.assert_frame_equal(estimate(replace(flight)).to_frame(), track.to_frame(), check_exact=True)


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


@pytest.mark.usefixtures("few_reruns")
def test_dead_antennas_and_towers_do_not_push_the_track_away(flight):
    station, port = (flight.stations[name].to_numpy()[flight.antenna] for name in ("station", "port"))
    assert median_error(flight.part((station != "TRUS") & ~((station == "NAPA") & (port == "3")))) < 1500


@pytest.mark.usefixtures("few_reruns")
def test_saturation_and_an_unknown_tag_power(flight):
    rng = np.random.default_rng(0)
    x, y = flight.projection.to_xy(flight.truth["lat"], flight.truth["lon"])
    birds = {"loud": Bird(flight.truth["time_s"].to_numpy(), x, y, flight.truth["altitude_m"].to_numpy())}
    antennas = flight.antennas.copy()
    antennas["p0"] /= 5
    (loud,) = record("", birds, flight.stations, flight.projection, Radio(fading_db=2), rng, antennas).flights()
    assert median_error(replace(loud, signal=np.where(loud.signal > 225, 255, loud.signal))) < 1200


@pytest.mark.usefixtures("few_reruns")
@pytest.mark.slow
def test_a_bird_that_sits_stays_put_and_then_leaves():
    for flight in scenarios.sparse(count=5).flights():
        truth, path = flight.truth, estimate(flight).path
        leaves_s = truth["time_s"][truth["altitude_m"] > 5].iloc[0]
        speed = np.hypot(path.vx, path.vy)
        assert np.median(speed[path.time_s < leaves_s]) < 1 and np.median(speed[path.time_s > leaves_s]) > 7


@pytest.mark.parametrize("v_max", [1, 2, 5, 12])
@pytest.mark.usefixtures("few_reruns")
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
def test_inland_altitudes_sit_on_the_ground(flight, track):
    raised = estimate(replace(flight, network=flight.network.assign(elevation_m=405.0)))
    assert raised.summary.altitude_m - 400 == pytest.approx(track.summary.altitude_m, rel=0.5)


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


@pytest.mark.usefixtures("few_reruns")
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


def test_a_false_hit_hours_away_does_not_lengthen_the_matrix():
    flight = demos.departure().flights()[0]
    rows = np.append(np.arange(len(flight)), 0)
    stray = flight.part(rows, time_s=np.append(flight.time_s, flight.time_s[-1] + 7200))
    plain, longer = (Search(one, Settings(), ground.infer(one, Settings())).layouts[1] for one in (flight, stray))
    first = flight.antenna[0]
    assert longer.antenna["last"][first] == pytest.approx(plain.antenna["last"][first], abs=2)
