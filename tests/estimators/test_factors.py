"""Each factor of the smoother's posterior alone: its value by a second route, and its gradient by differences."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from yagitrack import Settings
from yagitrack.core.constants import FADE_KNOTS
from yagitrack.core.estimators.smoother import Fit
from yagitrack.core.estimators.smoother.evidence import single_cells
from yagitrack.core.estimators.smoother.search import STAGES
from yagitrack.core.estimators.smoother.solver import factors
from yagitrack.core.estimators.smoother.solver.problem import PACE, Prior, Problem, workspace
from yagitrack.core.model.propagation import snr_at
from yagitrack.data import demos

SETTINGS = Settings(v_max=18)


class Point(NamedTuple):
    """Near a flight's solution, but in breach of every wall."""

    problem: Problem
    prior: Prior
    v: np.ndarray
    variance: np.ndarray

    def cost(self, factor, **changes):
        point = self._replace(**changes)
        work = workspace(point.problem)
        return factor(*point, work), work

    @property
    def states(self):
        return self.v[self.problem.unknowns.knot[:, None] + np.arange(5)]


@pytest.fixture(scope="module")
def fit():
    return Fit(demos.departure().flights()[0], SETTINGS)


@pytest.fixture(scope="module")
def point(fit):
    problem, best, rng = fit.search.problem(STAGES[-1]), fit.solutions[0], np.random.default_rng(0)
    v = best.v + 0.01 * rng.standard_normal(len(best.v))
    v[problem.unknowns.knot[[3, 9]] + 4] = np.log([0.1, 9000])
    v[problem.unknowns.knot[20]] += 500
    return Point(problem, best.prior, v, rng.uniform(4, 16, len(problem.heard)))


@pytest.mark.parametrize("factor", factors.FACTORS, ids=lambda factor: factor.__name__)
def test_gradient_matches_differences(point, factor):
    places = np.union1d(np.flatnonzero(point.problem.unknowns.precision), np.r_[0:110, 110 : len(point.v) : 7])
    nudges = 1e-6 * (places[:, None] == np.arange(len(point.v)))
    differences = [(point.cost(factor, v=point.v + h)[0] - point.cost(factor, v=point.v - h)[0]) / 2e-6 for h in nudges]
    assert np.abs(differences).max() > 1e-3
    assert point.cost(factor)[1].gradient[places] == pytest.approx(differences, rel=1e-3, abs=1e-4)


def test_the_total_is_the_sum_of_the_factors_and_a_fit_reports_each(point, fit):
    (cost, work), parts = point.cost(factors.total), [point.cost(factor) for factor in factors.FACTORS]
    assert cost == pytest.approx(sum(own for own, _ in parts))
    assert work.curvature == pytest.approx(sum(own.curvature for _, own in parts))
    costs = fit.costs()
    assert costs["ground_and_sky"] == 0 < costs["movement"] < costs["readings"] and len(costs) == len(parts)


def test_the_prediction_is_the_papers_in_a_main_lobe(point):
    antenna, v = point.problem.antennas[0], np.zeros(len(point.v))
    place = antenna["x"] + 5000 * antenna["axis_x"] + 600, antenna["y"] + 5000 * antenna["axis_y"]
    v[point.problem.unknowns.knot[:, None] + [0, 2, 4]] = *place, np.log(100)
    cells = single_cells(np.array([0, 30.0]), np.array([10.0]), np.array([0]))
    work = point.cost(factors.readings, v=v, problem=point.problem._replace(heard=cells))[1]
    assert work.expected["snr_db"][0] == pytest.approx(10 * np.log10(snr_at(antenna, *place, 100)), abs=0.5)


def test_readings_are_student_t_and_saturated_ones_only_a_lower_bound(point):
    heard = point.problem.heard.copy()
    heard["saturated"][::3] = True
    cost, work = point.cost(factors.readings, problem=point.problem._replace(heard=heard))
    error = work.expected["snr_db"] + work.expected["fade_db"] - heard["snr_db"]
    error[heard["saturated"] & (error > 0)] = 0
    log_p = stats.t.logpdf(error, heard["freedom"], scale=np.sqrt(point.variance)) - stats.t.logpdf(0, heard["freedom"])
    assert cost == pytest.approx(-heard["weight"] @ log_p)


def test_a_silence_is_a_weak_signal_a_miss_a_dead_antenna_or_a_dead_tower(point):
    problem, silent = point.problem._replace(links=point.problem.links.copy()), point.problem.silent
    problem.links["dead"], problem.links["tower_dead"] = 0.05, 0.25
    cells = np.zeros(len(silent), problem.heard.dtype)
    cells["antenna"], cells["knot"], cells["freedom"] = silent["antenna"], silent["knot"], 1
    level = point.cost(factors.readings, problem=problem._replace(heard=cells), variance=np.ones(len(cells)))[
        1
    ].expected
    heard = expit(
        (level["snr_db"] + level["fade_db"] - silent["threshold_db"]) / problem.links["silence_db"][silent["antenna"]]
    )
    unheard = (1 - (1 - silent["miss"]) * np.maximum(heard - expit(-4), 0) / expit(4)) ** silent["weight"]
    chance = 1.0
    for tower in np.unique(problem.antennas["tower"]):
        own, links = np.flatnonzero(problem.antennas["tower"] == tower), problem.links
        each = [links["dead"][a] + (1 - links["dead"][a]) * unheard[silent["antenna"] == a].prod() for a in own]
        chance *= links["tower_dead"][own[0]] + (1 - links["tower_dead"][own[0]]) * np.prod(each)
    assert point.cost(factors.silences, problem=problem)[0] == pytest.approx(-np.log(chance), rel=0.02)


def test_movement_is_the_papers_across_and_a_walk_in_log_altitude(point):
    states, step_s, motion = point.states, point.prior.step_s, SETTINGS.motion
    T, Q = motion.transition(step_s), motion.process_noise(step_s)
    error = states[1:, :4] - np.einsum("kij,kj->ki", T[:, :4, :4], states[:-1, :4])
    error /= np.exp(point.v[point.problem.unknowns.shared + PACE])
    across = np.einsum("ki,kij,kj", error, np.linalg.inv(Q[:, :4, :4]), error)
    above = states[:, 4] - np.log(SETTINGS.z0)
    up = (
        (above[1:] - T[:, 4, 4] * above[:-1]) ** 2 / (Q[:, 4, 4] * (2 / np.sqrt(200)) ** 2)
    ).sum()  # d log z = 2 d√z/√z
    assert point.cost(factors.movement)[0] == pytest.approx((across + up) / 2)


def test_the_walls_and_pulls(point, fit):
    states, time_s = point.states, fit.search.evidence.time_s
    assert point.cost(factors.ground_and_sky)[0] == pytest.approx(5 * (np.log(5) ** 2 + np.log(9 / 4) ** 2))
    speed = np.hypot(*np.diff(states[:, [0, 2]], axis=0).T) / np.diff(time_s)
    assert point.cost(factors.top_speed)[0] == pytest.approx(5 * np.diff(time_s) @ (speed / 18 - 0.95).clip(0) ** 2)
    v, knot = point.v.copy(), point.problem.unknowns.knot
    v[point.problem.unknowns.shared + PACE] = np.log(2)
    v[knot + 1], v[knot + 3] = 1.2 * point.prior.speed, 1.6 * point.prior.speed
    assert point.cost(factors.cruising, v=v)[0] == pytest.approx(0, abs=1e-12)
    v[knot + 1] = v[knot + 3] = 0
    hovering = 0.025 * np.gradient(time_s).sum() * np.log(0.3 / np.hypot(1, 0.3)) ** 2 / 2
    assert point.cost(factors.cruising, v=v)[0] == pytest.approx(hovering)


def test_z0_is_normal_and_the_tags_power_student_t(point):
    unknowns, v = point.problem.unknowns, np.zeros(len(point.v))
    v[:5], v[unknowns.shared] = point.prior.anchor[0], 8
    v[4] = np.log(SETTINGS.z0) + 3
    assert point.cost(factors.anchors, v=v)[0] == pytest.approx(3**2 / 2)
    assert point.cost(factors.shared_errors, v=v)[0] == pytest.approx(
        stats.t.logpdf(0, 3) - stats.t.logpdf(8 / SETTINGS.gain_sd_db, 3)
    )


def test_slow_fading_runs_straight_between_its_nodes(point):
    heard, fade = point.problem.heard, point.problem.unknowns.fade
    expected = point.cost(factors.readings)[1].expected["fade_db"]
    nodes = np.where(fade >= 0, point.v[fade], 0).sum(axis=2)
    place = (heard["knot"] + heard["share"]) / FADE_KNOTS
    between = [np.interp(at, range(nodes.shape[1]), nodes[a]) for at, a in zip(place, heard["antenna"], strict=True)]
    assert expected == pytest.approx(between) and np.ptp(expected) > 1
