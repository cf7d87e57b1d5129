import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios
from samples import departure_csv, write

from yagitrack import InputError, Settings
from yagitrack.cli import main
from yagitrack.core import documents
from yagitrack.core.fitting import sensitivity
from yagitrack.core.fitting.tuning import _quadratic, tune
from yagitrack.core.support.progress import Cancelled
from yagitrack.data import demos


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


def test_differences_recover_a_quadratic():
    A, b = np.array([[9.0, 2], [2, 5]]), np.array([1.0, -2])
    here, gradient, curvature = _quadratic(lambda p: p @ A @ p / 2 + b @ p, np.ones(2), np.ones(2))
    assert (here, gradient, curvature) == (pytest.approx(8), pytest.approx(A.sum(axis=1) + b), pytest.approx(A))


@pytest.mark.parametrize("criterion", ["likelihood", "cross-validation"])
@pytest.mark.slow
def test_one_straight_flight_cannot_pin_down_beta(flight, criterion):
    result = tune([flight], Settings(sigma=2, beta=1e-4), criterion)
    assert not result.estimates["beta"].pinned_down
    assert result.settings.sigma < 1 or criterion == "cross-validation"  # whose σ is mostly the seed's doing
    assert {"likelihood": "rose by", "cross-validation": "fell by"}[criterion] in result.improved


@pytest.mark.parametrize("sigma_z", [0.05, 0.2])
@pytest.mark.slow
def test_the_fit_recovers_how_much_simulated_birds_climb(sigma_z):
    true = Settings(beta=2e-3, sigma=0.6, sigma_z=sigma_z, v_max=45)
    fit = tune(scenarios.of_the_model(true, 2.5, seed=1, count=3).flights(), Settings(v_max=45, sigma_z=0.1))
    assert 0.55 < fit.settings.sigma_z / sigma_z < 1.8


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
    best_sigma = sensitivity.across("sigma", sensitivity.GRID)[scores.max(axis=1).argmax()]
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
    assert documents.settings_of(documents.read(write(tmp_path, "s", text, encoding)), "s") == Settings(
        method="ekf", beta=0.002, starts=5
    )


@pytest.mark.parametrize(("text", "named"), [
    ("", "is empty"), ("{beta", "not sound JSON"), ("[1]", "JSON object"), ('{"beta": NaN}', "beta must be"),
    ('{"betta": 1}', "Unknown setting"), ('{"format": "yagitrack-settings", "version": 2}', "version 2"),
    ('{"format": "yagitrack-calibration"}', "not a yagitrack settings file"),
])  # fmt: skip
def test_a_bad_settings_file_is_named(tmp_path, text, named):
    with pytest.raises(InputError, match=named):
        documents.settings_of(documents.read(write(tmp_path, "s.json", text)), "s.json")


def test_a_methods_name_may_be_typed_loosely():
    assert Settings(method=" EKF") == Settings(method="ekf")
