"""The scoreboard's formulas by second routes, and that it can be neither fooled nor alarmed by noise."""

import json
import runpy
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios
from scipy import stats
from scoreboard import cases, comparison, figures, gates, methods, report, scores, sets, store, trials
from scoreboard.sets import HALVES, LEFT_OUT, OURS, SPLITS, TRUTH, Job

from yagitrack import Settings, estimate
from yagitrack.core.fitting import halves
from yagitrack.core.geo.projection import GEOD
from yagitrack.core.model.parameters import MODEL, Model
from yagitrack.core.support.times import to_iso
from yagitrack.core.tracks.scoring import compare

BASELINE = Settings(method="baseline")


def stated(east_m, north_m, sds=(1000.0, 1000.0), corr=0.0, band=(50, 100, 200), p_flying=1.0):
    """Estimates at these distances from ``ORIGIN``."""
    east_m, north_m = np.atleast_1d(east_m, north_m)
    lon, lat, _ = GEOD.fwd(0 * east_m, 0 * east_m, np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m))
    columns = lat, lon, *sds, corr, band[1], band[0], band[2], p_flying
    return pd.DataFrame(dict(zip(scores.COLUMNS, columns, strict=True)))


def origin(count=1, altitude_m=100.0):
    return scores.exact(np.zeros(count), 0.0, altitude_m, 1.0)


def test_the_log_score_is_a_student_density_under_the_summed_covariances():
    found = scores.between(stated(3000.0, -1000.0, (2000, 1000), 0.5), stated(0.0, 0.0, (500, 1500), -0.2)).iloc[0]
    C = np.array([[4, 1], [1, 1]]) + np.array([[0.25, -0.15], [-0.15, 2.25]])
    assert found["score"] == pytest.approx(-stats.multivariate_t(shape=C, df=4).logpdf([3, -1]) - np.log(2 * np.pi))
    assert found["radius_m"] == pytest.approx(1000 * np.sqrt(4.60517 * np.prod(np.sqrt(np.linalg.eigvalsh(C)))))
    assert found["error_m"] == pytest.approx(np.hypot(3000, 1000))


def test_neither_score_can_be_bought_with_the_wrong_size():
    rng = np.random.default_rng(0)
    errors_m, altitudes_m = rng.normal(0, 1000, (2, 4000)), 100 * rng.lognormal(0, 0.5, 4000)
    small, honest, large = (
        scores.between(
            stated(*errors_m, (1000 * size,) * 2, band=100 * np.exp(size * 0.5 * stats.norm.ppf([0.05, 0.5, 0.95]))),
            origin(4000, altitudes_m),
        ).mean()
        for size in (0.4, 1, 2)
    )
    assert honest[["inside", "in_band"]].tolist() == pytest.approx([0.9, 0.9], abs=0.015)
    assert all(honest[name] < min(small[name], large[name]) for name in ("score", "altitude_score"))


def test_a_lopsided_band_and_the_chance_of_flying():
    found = scores.between(
        stated([0.0] * 4, [0.0] * 4, band=(90, 100, 400), p_flying=0.3), origin(4, [89, 91, 399, 401])
    )
    assert found["in_band"].tolist() == [0, 1, 1, 0] and found["flying"].tolist() == pytest.approx([0.3] * 4)
    assert scores.between(stated(0.0, 0.0), origin(1, np.nan))[["in_band", "log_band"]].isna().all(axis=None)


@pytest.fixture(scope="module")
def season():
    dataset = scenarios.grid(count=2)
    return replace(dataset, detections=dataset.detections.assign(id=dataset.detections.index))


def test_a_failure_is_scored_and_not_left_out(season, monkeypatch, capsys):
    monkeypatch.setitem(methods.METHODS, OURS, lambda *_: 1 / 0)
    lost = trials.placed(OURS, season.flights()[0], Settings(), np.zeros(1))
    poor = scores.between(stated(50_000.0, 0.0), origin())["score"][0]
    for one in (lost, stated(10.0, 0.0, (0, 0)), stated(10.0, 0.0, (np.nan, 1)), stated(10.0, 0.0, (np.inf, np.inf))):
        found = scores.between(one, origin()).iloc[0]
        assert found["inside"] == 0 and poor < found["score"] < np.inf
    assert sets.GRADES[lost["position_grade"][0]] == "failed" and "ZeroDivisionError" in capsys.readouterr().err


def test_against_truth_it_agrees_with_the_outside_scorer(season, shared_data, tmp_path):
    flight, scorer = season.flights()[0], runpy.run_path(str(shared_data.parent / "tools" / "score.py"))
    (case,) = cases.with_truth([flight], None)
    ((time_s, _, truth),) = trials.against_truth([flight], case.trials[0], sets.ALOFT)
    track = estimate(flight).positions(time_s)
    track.to_csv(tmp_path / "track.csv")
    flight.truth.assign(time=to_iso(flight.truth["time_s"])).to_csv(tmp_path / "truth.csv")
    theirs = scorer["compare"](*(scorer["read"](tmp_path / f"{name}.csv") for name in ("track", "truth")))
    ours = scores.between(track, truth)[["error_m", "inside", "radius_m", "log_ratio", "in_band"]]
    assert ours.to_numpy() == pytest.approx(theirs.drop(columns="tag").to_numpy(float), rel=1e-3)
    assert len(np.unique(time_s // 60)) == len(time_s) == len(np.unique(flight.time_s // 60))


def test_every_split_is_new_and_the_first_is_the_pages(season):
    flight = season.flights()[0]
    (case,), ((a, b, time_s),) = cases.passes([flight], (HALVES, SPLITS, LEFT_OUT)), halves.pairs(flight)
    found = [trials.sides([flight], trial, season) for trial in case.trials]
    assert (found[0][0].tolist(), found[0][1].key, found[0][2].key) == (time_s.tolist(), a.key, b.key)
    assert [trial.test for trial in case.trials[:3]] == [HALVES, SPLITS, SPLITS] and len(found) > 5
    assert len({frozenset(one.towers) for _, one, _ in found}) == len(found)
    for _, one, other in found:  # neither side may hear of the other's towers, even as silent ones
        assert not set(one.stations["station"]) & set(other.towers)
        assert not set(other.stations["station"]) & set(one.towers)


@pytest.mark.parametrize("late_s", [7200, 5 * 3600])
def test_a_pass_that_a_wrong_clock_pulls_apart_is_still_scored(season, late_s):
    season = season.select("grid-0")
    trial, rows = cases.passes(season.flights(), (HALVES,))[0].trials[0], season.detections
    moved = season.stations["station"].isin(trial.first).to_numpy()[rows["network_row"]]
    wrong = replace(season, detections=rows.assign(time_s=rows["time_s"] + late_s * moved))
    right, spoilt = (
        trials.compared(OURS, BASELINE, trials.sides(one.flights(), trial, season)) for one in (season, wrong)
    )
    assert len(spoilt) == len(right) and spoilt["score"].mean() > right["score"].mean() + 1


def test_the_loudest_tower(season):
    flight = season.flights()[0]
    loudest = flight.snr_db.argmax()
    found = methods.loudest(flight, Settings(), np.array([flight.time_s[loudest] + 100, flight.time_s[-1] + 9000]))
    towers = flight.network.iloc[flight.network_row[[loudest, -1]]]
    assert found[["lat", "lon"]].to_numpy().tolist() == towers[["lat", "lon"]].to_numpy().tolist()


def test_a_hundredth_of_the_rows_is_dropped_and_each_draw_repeats(season):
    a, again, b = (set(trials.thinned(season, draw).detections["id"]) for draw in (1, 1, 2))
    assert a == again != b and len(a) == pytest.approx(0.99 * len(season.detections), abs=0.5)


def minutes(by_run, name="tomales/test", lengths=1, **more):
    """Made up, from a score for each run and flight."""
    by_run = np.atleast_2d(by_run)
    run, case = (np.repeat(at, lengths, axis=1).ravel() for at in np.indices(by_run.shape))
    columns = dict.fromkeys(figures.SUMMARY, 0.9) | {"score": by_run[run, case], "error_m": 100.0, "log_ratio": 0.1}
    labels = {"set": name, "test": sets.SETS[name].tests[0], "method": OURS, "trial": "", "run": run}
    labels |= {"case": [f"{number} 2020-01-01 00:00" for number in case], "time_s": np.arange(len(run))}
    return pd.DataFrame(labels | columns | {"position_grade": 0, "altitude_grade": 1} | more)


def paired(new, old, name="tomales/test"):
    return comparison.paired(*(figures.by_flight(minutes(one, name)) for one in (new, old)))


def test_each_flight_counts_once_and_the_error_holds_the_scatter_of_the_runs():
    flights = figures.by_flight(minutes([[1, 2, 6], [3, 4, 8]], lengths=[500, 1, 1]))
    assert figures.figure(flights, "score") == pytest.approx((3, np.hypot(stats.sem([1, 2, 6]), np.sqrt(2))))
    errors_m = pd.Series(np.random.default_rng(0).normal(size=400), name="error_m")
    assert figures.across_flights(errors_m).se == pytest.approx(np.sqrt(np.pi / 2 / 400), rel=0.25)
    lone = figures.by_flight(minutes([[0]], lengths=80, score=np.arange(80)))
    assert figures.figure(lone, "score") == pytest.approx((39.5, 10 * stats.sem(range(8))))


def test_with_one_run_a_comparison_is_the_paired_t_test():
    rng = np.random.default_rng(0)
    old = rng.normal(5, 3, 20)
    new = old + rng.normal(-0.3, 0.2, 20)
    found, peer = comparison.difference(paired(new, old)), stats.ttest_rel(new, old)
    assert (found.value / found.se, found.freedom) == pytest.approx((peer.statistic, peer.df))
    answers = [comparison.answer(paired(*both)) for both in ((new, old), (old, new), (old, old), (new[:-1], old))]
    assert answers == ["better", "worse", "within noise", "not the same flights"]


@pytest.mark.parametrize(("name", "said"), [("tomales/test", "; altitude is better"), ("turnstones", "")])
def test_a_narrower_band_is_a_gain_only_against_truth(name, said):
    old, new = (figures.by_flight(minutes(np.ones(6), name, altitude_score=band)) for band in (4, np.arange(6) / 9))
    assert comparison.in_words(comparison.paired(new, old)) == "within noise" + said


@pytest.mark.slow
def test_noise_that_all_flights_share_is_not_taken_for_a_gain():
    """As when learning finds other clocks. The flights alone would call most of these a difference."""
    rng = np.random.default_rng(0)
    draws = [rng.normal(0, 0.3, (3, 12)) + rng.normal(0, 0.5, (3, 1)) for _ in range(30)]
    with_runs, without = (
        sum(comparison.answer(paired(new[:runs], 0 * new[:runs])) != "within noise" for new in draws) for runs in (3, 1)
    )
    assert with_runs <= 4 and without >= 15


def test_a_flight_that_is_in_two_sets_counts_once():
    new = np.random.default_rng(0).normal(size=10)
    once, again = (paired(new, 0 * new, name) for name in ("tomales/test", "tomales/test/calibrated"))
    assert comparison.difference(pd.concat([once, again])) == pytest.approx(comparison.difference(once))


def test_a_site_has_no_say_in_its_own_fit():
    names = "tomales/test", "monarch/test", "lone-drone", "seasons/high"
    gains = {"a": (-9, 1, 1, 50), "b": (0, 0, 0, -50)}  # a wins overall, by one site alone
    chosen, rows = comparison.held_out({
        choice: pd.concat(paired([gain] * 3, [0] * 3, name) for name, gain in zip(names, own, strict=True))
        for choice, own in gains.items()
    })  # fmt: skip
    assert chosen == {"tomales": "b", "monarch": "a", "rhode-island": "a"}
    assert comparison.difference(rows).value == pytest.approx(2 / 3)


@pytest.mark.parametrize(("error_m", "state"), [(300, gates.MET), (460, gates.NEAR), (900, gates.BROKEN)])
def test_a_gate_breaks_beyond_noise(error_m, state):
    rows = minutes([[0] * 7], error_m=error_m + np.linspace(-90, 90, 7))
    assert {one.name: one.state for one in gates.checks(rows)} == {gates.ERROR: state, gates.INSIDE: gates.MET}
    assert set(gates.LIMITS) <= set(sets.SETS)


@pytest.mark.parametrize(
    ("inside", "goal", "gate"),
    [(0.9, gates.MET, gates.MET), (0.82, gates.MISSED, gates.MET), (0.6, gates.MISSED, gates.BROKEN)],
)
def test_a_goal_is_never_broken_and_the_gate_beside_it_can_be(inside, goal, gate):
    checks = gates.checks(minutes([[0] * 7], "scenarios/pairs", inside=inside))
    assert [(check.is_goal, check.state) for check in checks] == [(True, goal), (False, gate)]


def test_every_guard_stands_beside_a_limit():
    for name, guards in gates.GUARDS.items():
        assert set(guards) <= set(gates.LIMITS[name])


def test_the_table_counts_each_wrong_verdict():
    rows = minutes([[1, 2, 3]], inside=[0.2, 0.9, 0.4], position_grade=[0, 0, 2], in_band=[1, 0, np.nan])
    (found,) = pd.DataFrame((table := list(report.scoreboard(rows, figures.by_flight(rows))))[1:]).to_numpy()
    cells = dict(zip(table[0], found, strict=True))
    assert [cells[f"{name} verdict wrong"] for name in ("Position", "Altitude")] == [
        "well 1/2, assumed 1/1",
        "rough 1/2",
    ]
    assert (cells["Against"], cells["Flights"], cells["Log score"]) == (TRUTH, "3", "2.00 ± 0.58")
    assert list(report.verdicts(rows))[1][:5] == ["Real, with truth", "well constrained", "2", "55 ± 35", "50 ± 50"]


def test_parts_are_named_by_set_folder_or_site():
    def names(*parts, **more):
        return [one.name for one in sets.chosen(list(parts), **more)]

    assert names("rhode-island") == ["aircraft", "lone-drone"] and names("seasons/lotek") == ["seasons/lotek"]
    assert names("real") + names("simulated") == names() and names(everything=True) == list(sets.SETS)
    with pytest.raises(LookupError, match="No part is called plover"):
        names("plover")


def test_every_real_set_with_truth_is_on_the_board(shared_data):
    listed = {path for one in sets.chosen(["real"]) for path in sets.paths(one)}
    real = {path for path in shared_data.rglob("truth.csv") if path.parent.parent.name not in ("seasons", "simulated")}
    assert len(real) >= 7 and real <= listed and all(sets.paths(one) for one in sets.SETS.values() if one.files)


def test_results_are_kept_until_the_code_the_data_or_the_question_changes(tmp_path):
    code = tmp_path / "code"
    shutil.copytree(store.ROOT / "core", code / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (hits := tmp_path / "hits.csv").write_text("a")
    job = Job("scenarios/single", made=str(tmp_path))
    files = [store.file_for(job, store.fingerprint(code))]
    for changed in (code / "README.md", code / "core" / "workflows" / "learning.py", hits):
        changed.write_text("b")
        files.append(store.file_for(job, store.fingerprint(code)))
    others = job._replace(learn=False), job._replace(whole=True), job._replace(settings=(("z0", "9"),))
    files += [store.file_for(other, store.fingerprint(code)) for other in others]
    assert files[0] == files[1] and len(set(files)) == 6


def test_a_later_change_reaches_the_tracks_and_not_the_learning():
    job = Job("turnstones", (("silence", "0"),), model=(("turn_deg", 3.0),), later=(("fading_db", 0.0),))
    try:
        seen = [trials.under_model(lambda _: (MODEL.turn_deg, MODEL.fading_db), one) for one in (job, job.learning)]
    finally:
        trials.under_model(id, Job("turnstones"))
    assert seen == [(3, 0), (3, Model().fading_db)] and Model() == MODEL
    assert job.learning == job._replace(later=(), settings=()) and Job.from_json(json.loads(json.dumps(job))) == job


@pytest.mark.slow
def test_from_files_to_minutes_and_again_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "CACHE", tmp_path)
    monkeypatch.setattr(store, "SCENARIO_FLIGHTS", 3)
    job = Job("scenarios/single", (("method", "baseline"),), learn=False, methods=(OURS, sets.LOUDEST))
    first = store.minutes([job])
    monkeypatch.setattr(store, "_measure", lambda *_: pytest.fail("it was measured again"))
    pd.testing.assert_frame_equal(store.minutes([job]), first)
    flights = figures.by_flight(first).query("method == 'ours'")
    direct = [compare(estimate(one, BASELINE))["error_m"].median() for one in scenarios.single(count=3).flights()]
    assert flights["error_m"].tolist() == pytest.approx(direct, rel=0.35)
