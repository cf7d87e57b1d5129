"""The sampler's density and its draws, each by a second route."""

from dataclasses import replace

import numpy as np
import pytest
import scenarios
from filterpy.kalman import KalmanFilter
from scipy import sparse, stats
from scipy.special import logsumexp

from yagitrack import Settings
from yagitrack.core.estimators.listening import Heard
from yagitrack.core.estimators.sampler import density as d
from yagitrack.core.estimators.sampler import prior, problem, resampling
from yagitrack.core.estimators.sampler.cells import Observations
from yagitrack.core.estimators.sampler.sample import Sample
from yagitrack.core.estimators.sampler.tempering import Island
from yagitrack.core.estimators.solver import FULL, ROUGH
from yagitrack.core.fitting.scores import Likelihood
from yagitrack.core.lanes import LANES
from yagitrack.core.model import behaviour, observation
from yagitrack.core.model.behaviour import LOCAL, SITTING, TRAVEL
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.model.propagation import snr_at
from yagitrack.core.support import weighted
from yagitrack.data import demos

EXPONENT = 0.7


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


@pytest.fixture(scope="module")
def point(flight):
    """With all three behaviours, a clock in doubt, a gap, saturated and lone readings, and a breach of every wall."""
    flight = flight.part(slice(60))
    flight = replace(flight, clock_sd_s=np.full(60, 100.0), signal=np.where(np.arange(60) % 9, flight.signal, 255))
    unsure = flight.clock_errors[1].diagonal() > 0
    vars(flight)["clock_errors"] = 40.0 * unsure, flight.clock_errors[1] + 200.0**2 * np.outer(unsure, unsure)
    heard = Heard.from_flight(flight, Settings(v_max=15, sigma_xy_ratio=0.3))
    heard.cells["false"][::5] = 0.01
    steps = slice(0, len(heard.time_s))
    doing = np.select([np.arange(steps.stop) < 3, np.arange(steps.stop) < 7], [SITTING, LOCAL], TRAVEL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MODEL, "gap_s", 15.0)
        task = problem.build(heard, steps, Observations.from_steps(heard, steps), doing, (None, (0j, 3000.0)))
    assert (task.problem.gap_speed_scale < len(task.problem.precision)).any()
    v = Sample.draw(task, ROUGH, np.random.default_rng(0)).unknowns[:, :LANES].copy()
    return task._replace(problem=task.problem._replace(most_speed_scale=0.01)), v


def evaluated(task, v, factor=d.evaluate):
    work, own = d.workspace(task.problem, len(task.term_window)), task.problem
    work.term_weights[:], looks = EXPONENT, np.arange(len(own.observations))
    tempered = {d.places: (v, EXPONENT), d.speed_limit: (v, EXPONENT)}
    given = (looks, v, EXPONENT) if factor in (d.signals, d.evaluate) else tempered.get(factor, (v,))
    factor(own, *given, work)
    return work.costs[-1] + EXPONENT * work.costs[:-1].sum(axis=0, dtype=float), work


FACTORS = d.signals, d.speed_limit, d.heights, d.velocities, d.places, d.shared_errors


@pytest.mark.parametrize("factor", FACTORS, ids=lambda factor: factor.__name__)
def test_gradient_matches_differences(point, factor):
    task, v = point
    gradient, size = evaluated(task, v, factor)[1].gradient[:-1], evaluated(task, v)[1].gradient[:-1].std(axis=1)
    for row, (slope, usual) in enumerate(zip(gradient, size, strict=True)):
        up, down = v.copy(), v.copy()
        up[row] += 0.01 / usual
        down[row] -= 0.01 / usual
        measured = (evaluated(task, up, factor)[0] - evaluated(task, down, factor)[0]) / (up[row] - down[row])
        assert np.quantile(np.abs(measured - slope), 0.75) < 0.02 * usual, row
    assert (np.abs(gradient).max(axis=1) / size).max() > 0.1


def test_the_total_is_the_sum_of_the_factors(point):
    assert evaluated(*point)[0] == pytest.approx(sum(evaluated(*point, factor)[0] for factor in FACTORS), rel=1e-5)


def test_the_level_is_the_papers_in_a_main_lobe(flight):
    heard = Heard.from_flight(flight.part(slice(9)), Settings())
    task, antenna = problem.travelling(heard), heard.flight.antennas[heard.flight.antenna[0]]
    place = antenna["x"] + 1j * antenna["y"] + 5000 * (antenna["axis_x"] + 1j * antenna["axis_y"]) + 600
    v, away = np.zeros((len(task.problem.precision) + 1, 1), np.float32), place - task.middle
    v[task.problem.knot[:, None] + np.arange(3), 0] = away.real, away.imag, np.log(100)
    v[task.problem.observations["rows"][0, d.BLUR]] = -9
    level_db = Sample(task, v).levels(heard, np.arange(1))[0, 0]
    assert level_db == pytest.approx(10 * np.log10(snr_at(antenna, place.real, place.imag, 100)), abs=0.7)


def test_readings_are_student_t_or_false_and_silences_their_lower_tail(point):
    task, v = point
    own, cells = task.problem, task.problem.cells
    logged = np.repeat(own.observations["heard"], own.observations["end"] - own.observations["first"]) > 0
    every = own.observations.copy()
    every["heard"] = 1
    level = evaluated(task._replace(problem=own._replace(observations=every)), v)[1].levels.T.astype(float)
    noise = np.exp(v[own.observations["rows"][0, d.NOISE], :, None]) * cells["noise_db"]
    error = np.where(cells["most"] == 0, np.minimum(level - cells["db"], 0), level - cells["db"])
    scale = np.sqrt(noise**2 + cells["variance"])
    density = stats.t.pdf(error, 4, scale=scale) + cells["false"]
    chance = np.where(logged, density / observation.PEAK, 1 - cells["logs"] * stats.t.sf(cells["db"], 4, level, scale))
    assert (cells["most"][logged] == 0).any() and cells["false"].any() and (chance[:, ~logged] < 0.5).any()
    assert evaluated(task, v, d.signals)[0] == pytest.approx(-EXPONENT * np.log(chance) @ cells["weight"], rel=1e-4)


def test_a_silence_is_a_weak_signal_a_miss_or_a_dead_tower(point):
    task, v = point
    (island := Island(task, ROUGH, np.random.default_rng(0), v)).evaluate()
    chance = np.exp(-island.costs[0] + island.costs[0].min())
    cells = task.problem.cells
    for account, dead in enumerate(task.dead_chance, 1):
        chance *= dead + (1 - dead) * np.exp(-island.costs[account])
    assert set(task.dead_chance) == {0.005, 0.25}
    assert set(cells["term"]) == set(range(len(task.dead_chance) + 1))
    log_likelihood = resampling.log_likelihood(island.windows, island.costs, 1.0)
    assert log_likelihood[0] == pytest.approx(np.log(chance) - island.costs[0].min())


def test_kicks_are_the_papers_across_and_to_the_root_of_the_height():
    settings, rng = Settings(sigma_xy_ratio=0.4), np.random.default_rng(0)
    leg = behaviour.legs(np.arange(3) * 60.0, np.full(3, TRAVEL), settings.motion, settings.cruising_speed_m_s, 900)[2]
    Q, normals = settings.motion.process_noise(np.array([60.0]))[0], rng.standard_normal((3, 100_000)) / 0.83
    velocity = behaviour.next_velocity(
        settings.cruising_speed_m_s + 0j * normals[0], leg, normals[0] + 1j * normals[1], rng
    )
    assert np.cov(velocity.real, velocity.imag) == pytest.approx(Q[1:4:2, 1:4:2], rel=0.04)
    assert velocity.mean() == pytest.approx(settings.cruising_speed_m_s, rel=0.02)
    assert np.exp(behaviour.next_log_z(np.log(900), leg, normals[2]) / 2).var() == pytest.approx(Q[4, 4], rel=0.07)


def test_a_kick_is_the_same_in_metres_a_second_whatever_the_pace():
    settings, rng = Settings(), np.random.default_rng(0)
    leg = behaviour.legs(np.arange(3) * 60.0, np.full(3, TRAVEL), settings.motion, settings.cruising_speed_m_s, 900)[2]
    kicks = behaviour.draw_student_t(rng, 100)
    before = np.full(100, 15 + 0j)
    usual, fast = (pace * behaviour.next_velocity(before, leg, kicks, rng, np.log(pace)) for pace in (1, 2))
    assert fast - fast.mean() == pytest.approx(usual - usual.mean())


def test_draws_from_the_prior_follow_its_density(flight):
    """By Stein's identity: under the density, the mean of each value times its own gradient is 1."""
    heard = Heard.from_flight(flight.part(slice(20)), Settings(v_max=100, speed_sd=0.1))
    doing = np.repeat([SITTING, LOCAL, TRAVEL], [2, 3, len(heard.time_s) - 5])
    task = problem.build(heard, slice(0, len(doing)), Observations.from_steps(heard, slice(0, len(doing))), doing)
    task = task._replace(problem=task.problem._replace(place_priors=task.problem.place_priors[:1]))
    rng = np.random.default_rng(0)
    knot = task.problem.knot
    v = prior.draws(task.problem, 250 * LANES, rng)[0]
    gradient = np.hstack(
        [sum(evaluated(task, one.copy(), factor)[1].gradient for factor in FACTORS[2:]) for one in np.hsplit(v, 250)]
    )
    for axis in range(3):  # moving a knot and all after it changes one leg
        change, pull = np.diff(v[knot + axis], axis=0, prepend=0), np.cumsum(gradient[knot + axis][::-1], axis=0)[::-1]
        products = (change - np.median(change, axis=1, keepdims=True)) * pull
        assert (np.abs(products.mean(axis=1) - 1) < 4 * stats.sem(products, axis=1) + 0.05).all(), axis


@pytest.mark.slow
def test_the_posterior_and_the_evidence_are_those_of_plain_importance_sampling():
    flight = scenarios.single(count=1).flights()[0]
    vague = Settings(v_max=100, noise_db=8)  # or too few draws from the prior would count
    task, rng = problem.travelling(Heard.from_flight(flight.part(slice(4)), vague)), np.random.default_rng(0)
    v = np.hstack([prior.draws(task.problem, 250 * LANES, rng)[0] for _ in range(40)])
    (plain := Island(task, FULL._replace(particles=v.shape[1]), rng, v)).evaluate()
    log_weight = resampling.log_likelihood(plain.windows, plain.costs, 1.0)[0]
    chosen = weighted.systematic(np.exp(log_weight - log_weight.max()), 2000, rng)
    plain = Sample(task, v[:, chosen], np.array([logsumexp(log_weight) - np.log(len(log_weight))]))
    assert np.exp(2 * logsumexp(log_weight) - logsumexp(2 * log_weight)) > 500
    ours = Sample.draw(task, FULL, rng, islands=FULL.islands)
    assert ours.log_evidence == pytest.approx(plain.log_evidence, abs=0.4)
    (place, z), (our_place, our_z) = (one.at(task.time_s[:1]) for one in (plain, ours))
    for a, b in ((place.real, our_place.real), (place.imag, our_place.imag), (z, our_z)):
        assert stats.ks_2samp(a[0], b[0]).statistic < 0.12


def test_with_linear_measurements_the_tuning_score_is_a_plain_kalman_smoother(flight):
    settings = Settings(beta=1e-3, sigma=0.4)
    score = Likelihood(flight.part(slice(40)), settings)
    knot, time_s = score.task.problem.knot, score.task.time_s
    fixes = np.random.default_rng(0).normal(0, 300, len(knot)) + 9 * (time_s - time_s[0])
    score.curvature = sparse.diags_array(np.isin(range(len(score.mean)), knot) / 300.0**2)
    score.mean[knot], score.gradient = fixes, 0 * score.gradient

    peer, step_s, kept = KalmanFilter(2, 1), np.diff(time_s), np.exp(-1e-3 * (time_s[2:] - time_s[:-2]) / 2)
    peer.x, peer.H, peer.R = np.zeros(2), np.array([[1.0, 0]]), 300.0**2
    peer.P, stationary = np.diag([MODEL.start_m**2, 0]), settings.motion.stationary_variances[0]
    kept = np.append(0, kept)
    T = [np.eye(2), *([[1, dt * a], [0, a]] for dt, a in zip(step_s, kept, strict=True))]
    Q = [
        np.zeros((2, 2)),
        *(stationary * (1 - a * a) * np.outer([dt, 1], [dt, 1]) for dt, a in zip(step_s, kept, strict=True)),
    ]
    means = peer.rts_smoother(*peer.batch_filter(fixes, Fs=np.array(T), Qs=Q)[:2], Fs=np.array(T), Qs=Q)[0]
    assert score.solved(settings)[0][knot] == pytest.approx(means[:, 0], abs=15)
