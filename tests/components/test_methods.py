"""Choosing a method, and what the page shows of a filter, without a browser."""

import base64
from dataclasses import replace

import numpy as np
import pytest

from yagitrack import Settings, estimate
from yagitrack.components.figures import Scene, signal_view
from yagitrack.components.sidebar import controls, presets
from yagitrack.components.track import playback
from yagitrack.core.settings import METHODS, PRESETS, SPECS
from yagitrack.data import demos

PAPERS = [PRESETS["Paper: simulation"], PRESETS["Paper: plover"]]


@pytest.fixture(scope="module")
def bank():
    return estimate(demos.departure().flights()[0], Settings(method="ekf"))


def test_the_switch_offers_every_method():
    assert controls.METHOD_HINTS.keys() == METHODS.keys()


@pytest.mark.parametrize("paper", PAPERS)
def test_a_paper_preset_brings_its_filter_and_takes_it_away(paper):
    assert presets.with_preset(Settings(method="ekf"), paper) == paper
    for left in (paper, replace(paper, beta=1e-3, sigma_z=0.3)):
        assert presets.with_preset(left, PRESETS["Aircraft"]) == PRESETS["Aircraft"]
        assert presets.for_dataset(left, "own data") == Settings()
        switched = presets.with_method(left, "ekf")
        assert (switched.method, switched.known_start) == ("ekf", 0)
        assert presets.title_of(switched.filled({}), {}) is None
        assert presets.for_dataset(switched, "own data") == Settings(method="ekf")


@pytest.mark.parametrize("method", METHODS)
def test_a_method_chosen_by_hand_stays_but_a_known_start_is_left_with_its_data_set(method):
    tuned = Settings(method=method, z0=77)
    assert presets.with_preset(tuned, PRESETS["Aircraft"]) == replace(PRESETS["Aircraft"], method=method)
    assert presets.for_dataset(replace(tuned, known_start=1), "stopover") == tuned
    assert presets.for_dataset(Settings(method=method), "validation") == PRESETS["Paper: simulation"]


@pytest.mark.parametrize("text", ["abc", "", None, "nan", "1e999", "-1e9"])
def test_a_refused_value_in_any_box_stops_no_other_control(text, monkeypatch):
    refusals = []
    monkeypatch.setattr(controls.messages, "on_error", refusals.append)
    shown = Settings().filled({}).as_dict()
    for name in controls.BOXES:
        moved = controls._with_moves(Settings(), shown, {name: text, "method": "paper", "v_max": 40})
        assert moved == Settings(method="paper", v_max=40)
        assert SPECS[name].bounds in str(refusals.pop())


def test_the_prediction_is_the_filters_own_and_no_fit_passes_for_one(bank):
    baseline = estimate(bank.flight, Settings(method="baseline"))
    scene = Scene(bank, others=(("Baseline", baseline),), signal_view="prediction")
    traces = {trace["name"]: trace for trace in signal_view.figure(scene)["data"]}
    assert not {"Fit Ẑ", "Baseline"} & traces.keys()
    line = traces["Predicted Ẑ"]["y"]
    assert np.sort(line[np.isfinite(line)]) == pytest.approx(np.sort(bank.steps.signal_predicted), abs=0.01)
    low, high, _ = traces["90% band"]["y"].reshape(-1, 3).T
    assert low == pytest.approx(bank.steps.signal_lo, abs=0.01)
    assert high == pytest.approx(bank.steps.signal_hi, abs=0.01)

    names = [trace["name"] for trace in signal_view.figure(Scene(baseline, signal_view="prediction"))["data"]]
    assert "Fit Ẑ" in names and "Predicted Ẑ" not in names


def test_play_is_sent_the_banks_guesses_to_within_a_metre(bank):
    sent = playback.describe(Scene(bank))["guesses"]
    table = np.frombuffer(base64.b64decode(sent["table"]), "<f4").reshape(len(sent["time"]), -1, 3)
    lon, lat, weight = table.astype(float).transpose(2, 0, 1)
    x, y = bank.flight.projection.to_xy(lat, lon)
    assert np.hypot(x - bank.guesses.x, y - bank.guesses.y).max() < 1
    assert weight == pytest.approx(bank.guesses.weight)
