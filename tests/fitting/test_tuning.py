import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios
from samples import departure_csv, write

import yagitrack
from yagitrack import InputError, Settings
from yagitrack.cli import main
from yagitrack.core import documents
from yagitrack.core.fitting import sensitivity
from yagitrack.core.fitting.newton import quadratic
from yagitrack.core.fitting.noise import measure_noise
from yagitrack.core.fitting.tuning import tune
from yagitrack.core.model.receiver import signal_from_db
from yagitrack.core.support.progress import Cancelled
from yagitrack.data import demos


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


def test_differences_recover_a_quadratic():
    A, b = np.array([[9.0, 2], [2, 5]]), np.array([1.0, -2])
    here, gradient, curvature = quadratic(lambda p: p @ A @ p / 2 + b @ p, np.ones(2), np.ones(2))
    assert (here, gradient, curvature) == (pytest.approx(8), pytest.approx(A.sum(axis=1) + b), pytest.approx(A))


@pytest.mark.parametrize("criterion", ["likelihood", "cross-validation"])
@pytest.mark.slow
def test_one_straight_flight_cannot_pin_down_beta(flight, criterion):
    result = tune([flight], Settings(sigma=2, beta=1e-4), criterion)
    assert not result.estimates["beta"].pinned_down
    if criterion == "likelihood":  # cross-validation's σ is mostly the seed's doing
        assert result.settings.sigma < 1
    assert {"likelihood": "rose by", "cross-validation": "fell by"}[criterion] in result.improved


@pytest.mark.parametrize("sigma_z", [0.05, 0.2])
@pytest.mark.slow
def test_the_fit_recovers_how_much_simulated_birds_climb(sigma_z):
    true = Settings(beta=2e-3, sigma=0.6, sigma_z=sigma_z, v_max=45)
    fit = tune(scenarios.of_the_model(true, 2.5, seed=1, count=3).flights(), Settings(v_max=45, sigma_z=0.1))
    assert 0.55 < fit.settings.sigma_z / sigma_z < 1.8


@pytest.mark.parametrize("noise_db", [2.5, 5.0])
@pytest.mark.slow
def test_the_fitted_noise_is_the_scatter_of_one_reading(noise_db):
    true = Settings(beta=2e-3, sigma=0.6, sigma_z=0.1, v_max=45)
    dataset = scenarios.of_the_model(true, noise_db, seed=0, count=3)
    fit = yagitrack.tune(dataset, Settings(v_max=45))
    noise = fit.estimates["noise_db"]
    assert noise.pinned_down
    assert noise.low < noise_db < noise.high
    assert noise.value == pytest.approx(noise_db, rel=0.15)
    assert fit.settings.noise_db == noise.value


@pytest.mark.parametrize("noise_db", [0, 3])
@pytest.mark.slow
def test_readings_too_far_apart_leave_the_noise_as_it_was(flight, noise_db):
    _, first_in_period = np.unique(flight.time_s // 60 * len(flight.antennas) + flight.antenna, return_index=True)
    kept = np.sort(first_in_period)
    kept = kept[flight.time_s[kept] // 60 % 3 != 0]  # so no antenna has three minutes running
    fit = yagitrack.tune(flight.part(kept), Settings(noise_db=noise_db))
    assert not fit.estimates["noise_db"].pinned_down
    assert fit.estimates["noise_db"].value == noise_db
    assert fit.settings.noise_db == noise_db


def swelling_signal(flight, level_db, noise_db, rng, count=600):
    """What one Lotek antenna logs, over a threshold of −4 dB, of a level that slowly swings 5 dB about ``level_db``."""
    elapsed_s = np.cumsum(rng.choice([5.0, 35.0], count))
    snr_db = level_db + 5 * np.sin(elapsed_s / 600) + rng.normal(0, noise_db, count)
    logged = snr_db > -4
    signal = signal_from_db(flight.antennas[flight.antenna[:1]], snr_db[logged]).round()
    return flight.part(np.zeros(logged.sum(), int), time_s=flight.time_s[0] + elapsed_s[logged], signal=signal)


@pytest.mark.parametrize("level_db", [-2, 15, 25], ids=["at the threshold", "clear", "near saturation"])
def test_the_noise_interval_covers_at_least_nine_times_in_ten(flight, level_db):
    rng = np.random.default_rng(0)
    measured = [measure_noise([swelling_signal(flight, level_db, 3.0, rng)]) for _ in range(200)]
    log_ratios = np.log([noise.sd_db / 3.0 for noise in measured])
    covered = np.abs(log_ratios) < [noise.log_margin for noise in measured]
    assert np.median(log_ratios) == pytest.approx(0, abs=0.03)
    assert 0.86 < covered.mean() < 0.99  # 0.9 less two binomial standard deviations, and not needlessly wide


def test_counts_too_coarse_to_show_the_noise_give_no_measurement(flight):
    saturated = swelling_signal(flight, 45, 3.0, np.random.default_rng(0))
    assert measure_noise([saturated]) is None


def test_a_few_wild_readings_barely_move_the_noise(flight):
    clean = swelling_signal(flight, 15, 1.0, np.random.default_rng(0))
    signal = clean.signal.copy()
    signal[::100] = 245
    wild = replace(clean, signal=signal)
    assert measure_noise([wild]).sd_db == pytest.approx(measure_noise([clean]).sd_db, rel=0.1)


def test_flights_that_differ_widen_the_noise_interval(flight):
    rng = np.random.default_rng(0)
    alike = measure_noise([swelling_signal(flight, 15, noise_db, rng) for noise_db in (2, 2, 2, 2)])
    unlike = measure_noise([swelling_signal(flight, 15, noise_db, rng) for noise_db in (1, 1.5, 3, 4)])
    assert unlike.log_margin > 3 * alike.log_margin


@pytest.mark.parametrize("signal", [100.0, 255.0])
def test_a_stuck_receiver_gives_no_measurement_of_the_noise(flight, signal):
    assert measure_noise([replace(flight, signal=np.full(len(flight), signal))]) is None


def test_a_fit_can_be_cancelled_and_needs_data(flight):
    def cancel(share, _):
        if share > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        tune([flight], Settings(), progress=cancel)
    with pytest.raises(InputError, match="at least 30 detections"):
        tune([replace(flight, excluded=np.arange(len(flight)) > 9)], Settings())


@pytest.mark.slow
def test_the_surface_peaks_near_the_fit_and_a_tight_v_max_moves_the_track(flight):
    scores = sensitivity.surface(flight, Settings())
    best_sigma = sensitivity.spaced_values("sigma", sensitivity.GRID)[scores.max(axis=1).argmax()]
    assert 0.4 < best_sigma / tune([flight], Settings()).settings.sigma < 2.5
    moved = sensitivity.sweep(flight, Settings(), "v_max")
    assert moved[1].distance_m > 10_000 and moved[30].distance_m == 0


@pytest.mark.slow
def test_saved_settings_reproduce_the_track_exactly(tmp_path):
    hits, saved = str(write(tmp_path, "hits.csv", departure_csv())), tmp_path / "fit.json"
    assert main(["tune", hits, "--set", "z0=321", "-o", str(saved)]) == 0
    values = json.loads(saved.read_text())["settings"]
    assert values["z0"] == 321 and values["sigma"] != Settings().sigma
    assert main(["track", hits, "--settings", str(saved), "-o", str(tmp_path / "a.csv")]) == 0
    assert main(["track", hits, *(f"--set={n}={v}" for n, v in values.items()), "-o", str(tmp_path / "b.csv")]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "b.csv"), check_exact=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_settings_file_opens(tmp_path, encoding):
    text = '{"format": "yagitrack-settings", "version": 1, "settings": {"method": "ekf", "beta": 0.002, "starts": 5}}'
    assert documents.settings_from_document(documents.read(write(tmp_path, "s", text, encoding)), "s") == Settings(
        method="ekf", beta=0.002, starts=5
    )


@pytest.mark.parametrize(("text", "named"), [
    ("", "is empty"), ("{beta", "not sound JSON"), ("[1]", "JSON object"), ('{"beta": NaN}', "beta must be"),
    ('{"betta": 1}', "Unknown setting"), ('{"format": "yagitrack-settings", "version": 2}', "version 2"),
    ('{"format": "yagitrack-calibration"}', "not a yagitrack settings file"),
])  # fmt: skip
def test_a_bad_settings_file_is_named(tmp_path, text, named):
    with pytest.raises(InputError, match=named):
        documents.settings_from_document(documents.read(write(tmp_path, "s.json", text)), "s.json")


def test_a_methods_name_may_be_typed_loosely():
    assert Settings(method=" EKF") == Settings(method="ekf")
