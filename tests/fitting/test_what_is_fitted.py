"""Which method Fit fits, which values it changes, and what is said of a filter's innovations."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from samples import departure_csv, write

from yagitrack import InputError, Settings, estimate
from yagitrack.cli import main
from yagitrack.components.figures import tuning_views
from yagitrack.core.fitting import filter_scores, innovations, tuning
from yagitrack.core.fitting.scores import CRITERIA, Likelihood, held_out_gain
from yagitrack.core.settings import FASTEST_CRUISE
from yagitrack.core.tracks.faults import Code, Fault
from yagitrack.data import demos

DEFAULTS = Settings().filled({})
PAPER = Settings.preset("Paper: simulation")


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


@pytest.fixture(scope="module")
def paper_flight():
    return demos.validation().flights()[0]


@pytest.fixture
def scored_by(monkeypatch):
    """Puts a function of ln β and ln σ, each over its default, in place of the likelihood of any method."""

    def scored_by(cost):
        class Given:
            worth = 1
            judged = staticmethod(Likelihood.judged)

            def __init__(self, *_): ...

            def move_to(self, _): ...

            def __call__(self, settings):
                return cost(np.log(settings.beta / DEFAULTS.beta), np.log(settings.sigma / DEFAULTS.sigma))

        monkeypatch.setitem(CRITERIA, "likelihood", Given)
        monkeypatch.setitem(filter_scores.FILTER_CRITERIA, "likelihood", Given)

    return scored_by


def test_a_value_that_is_not_pinned_down_is_kept_and_the_rest_suit_it(flight, scored_by):
    scored_by(lambda beta, sigma: 200 * (sigma - beta / 2 - np.log(2)) ** 2)  # only the typical speed is known
    fit = tuning.tune([flight], Settings())
    assert not fit.estimates["beta"].pinned_down
    assert fit.changes.keys() == fit.settings.changed_from(DEFAULTS).keys() == {"sigma", "noise_db"}
    assert fit.settings.sigma == pytest.approx(2 * DEFAULTS.sigma, rel=0.01)


def test_a_value_that_is_not_pinned_down_still_moves_if_its_setting_is_ruled_out(flight, scored_by):
    scored_by(lambda beta, sigma: 0.8 * (beta - 3) ** 2 + 50 * (sigma - 1) ** 2)
    fit = tuning.tune([flight], Settings())
    beta = fit.estimates["beta"]
    assert not beta.pinned_down and DEFAULTS.beta < beta.low < fit.settings.beta


@pytest.mark.parametrize("cost", [
    lambda beta, sigma: 50 * (beta - 0.1) ** 2 + 50 * (sigma - 0.1) ** 2,
    lambda beta, sigma: 3 * sigma,
], ids=["little gain", "no curvature"])  # fmt: skip
def test_a_fit_that_gains_little_or_pins_no_movement_down_changes_nothing(flight, scored_by, cost):
    scored_by(cost)
    fit = tuning.tune([flight], Settings())
    assert fit.settings == DEFAULTS and not fit.changes
    assert "Nothing was changed" in fit.outcome()


def test_a_noise_that_the_readings_rule_out_is_changed_alone(flight, scored_by):
    scored_by(lambda beta, sigma: 0.0)
    fit = tuning.tune([flight], Settings(noise_db=15))
    assert fit.changes == {"noise_db": fit.estimates["noise_db"].value}


def test_the_command_writes_the_settings_as_they_were_and_says_so(scored_by, tmp_path, capsys):
    scored_by(lambda beta, sigma: 0.0)
    hits = write(tmp_path, "hits.csv", departure_csv())
    assert main(["tune", str(hits), "-o", str(tmp_path / "fit.json")]) == 0
    assert Settings(**json.loads((tmp_path / "fit.json").read_text())["settings"]) == DEFAULTS
    assert "Nothing was changed" in capsys.readouterr().out


@pytest.mark.parametrize("bump", [lambda sigma: 100 * np.cos(100 * sigma), lambda sigma: np.inf if sigma else 0])
def test_a_rough_or_overflowing_score_pins_nothing_down(paper_flight, scored_by, bump):
    scored_by(lambda beta, sigma: 50 * beta**2 + 50 * (sigma - 1) ** 2 + bump(round(sigma, 4)))
    fit = tuning.tune([paper_flight], replace(PAPER, sigma=DEFAULTS.sigma))
    assert not fit.changes and "pin nothing down" in fit.outcome()


def test_the_banks_fit_leaves_a_sigma_that_v_max_holds_back(flight, scored_by):
    fastest = np.log(FASTEST_CRUISE * DEFAULTS.v_max / DEFAULTS.motion.typical_speed_m_s)
    scored_by(lambda beta, sigma: 50 * beta**2 + 50 * (min(sigma - beta / 2, fastest) + 1) ** 2)
    fit = tuning.tune([flight], Settings(method="ekf", sigma=3))
    assert fit.settings.sigma == pytest.approx(DEFAULTS.sigma / np.e, rel=0.1)


def test_a_small_fall_in_the_error_is_not_clear_however_many_flights_show_it():
    assert not held_out_gain(gain=40, worth=10_000, bumps=1).is_clear
    assert held_out_gain(gain=400, worth=10_000, bumps=1).is_clear


def test_the_baseline_and_a_lost_filter_have_nothing_to_fit(flight):
    with pytest.raises(InputError, match="baseline has nothing to fit"):
        tuning.tune([flight], Settings(method="baseline"))
    with pytest.raises(InputError, match="loses the bird"):
        tuning.tune([flight], Settings(method="paper", sigma=10, v_max=1, starts=1))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_filter_is_fitted_by_its_own_runs_and_stays_chosen(paper_flight, monkeypatch, criterion):
    monkeypatch.setitem(CRITERIA, criterion, None)
    fit = tuning.tune([paper_flight], PAPER, criterion)
    assert fit.settings.method == "paper" and "paper's filter was fitted" in fit.scope()
    assert fit.estimates.keys() == {"beta", "sigma"}


def test_innovations_that_are_all_small_earn_nothing_for_a_narrower_band(paper_flight, monkeypatch):
    steps = estimate(paper_flight, PAPER).steps
    steps = steps[innovations.predicted_rows(steps)]
    sizes = np.resize([0.5, -0.5], len(steps))

    def with_variance_of_sigma(_, settings):
        variance = np.full(len(steps), settings.sigma)
        log_likelihood = -(sizes**2 / variance + np.log(variance)) / 2
        found = replace(steps, innovation=sizes, innovation_variance=variance, log_likelihood=log_likelihood)
        return SimpleNamespace(steps=found)

    monkeypatch.setattr(filter_scores, "estimate", with_variance_of_sigma)
    score = filter_scores.FilterLikelihood(paper_flight, Settings(sigma=1))
    assert score(Settings(sigma=0.8)) > score(Settings(sigma=1)) < score(Settings(sigma=1.2))


@pytest.mark.parametrize(("changes", "sd", "advice"), [
    ({}, 1, "change nothing"), ({}, 2, "raise σ"), ({}, 0.5, ": lower σ"), ({"method": "ekf"}, 0.5, "do not lower σ"),
    ({"method": "ekf", "noise_db": 0.5}, 2, "raise Signal noise"),
])  # fmt: skip
def test_the_advice_follows_the_size_of_the_innovations(paper_flight, changes, sd, advice):
    track = estimate(paper_flight, PAPER)
    sizes = np.random.default_rng(0).normal(0, sd, len(paper_flight))
    steps = replace(track.steps, innovation=sizes, innovation_variance=np.ones(len(sizes)))
    track = replace(track, steps=steps, settings=PAPER.updated(changes))
    assert advice in innovations.advice(track)
    assert "lost the bird" in innovations.advice(replace(track, faults=(Fault(Code.DIVERGED, ""),)))


def test_the_plot_has_each_prediction_and_two_densities(paper_flight):
    track = estimate(paper_flight, PAPER)
    *dots, found, expected = tuning_views.innovations(track)["data"]
    assert sum(len(trace["y"]) for trace in dots) == np.isfinite(track.steps.innovation).sum()
    for density in (found, expected):
        assert density["x"].sum() * tuning_views.BIN_WIDTH == pytest.approx(1, abs=0.001)
