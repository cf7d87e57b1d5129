"""The observation model's formulas, by second routes, on arrays and on lanes."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from yagitrack.core.lanes import LANES, get, put, total
from yagitrack.core.model import link, observation
from yagitrack.core.model.propagation import field

K0 = 3.487


def path(r2, z, height=15.0, blur=0.2):
    return observation.path(K0, np.sqrt(height), r2, np.sqrt(z), blur)


def test_the_blurred_model_is_the_papers_when_sharp_and_near():
    antenna = {"x": 0, "y": 0, "height": 15.0, "axis_x": 1.0, "axis_y": 0.0, "length": 0.0, "k0": K0}
    assert 10 ** (path(2000.0**2, 30.0, blur=0).db / 10) == pytest.approx(field(antenna, 2000, 0, 30)[0] ** 2, rel=0.03)
    assert link.blurred(2.553, 0.01)[[0, -1]] == pytest.approx([1, 10**-2.17], rel=0.03)


def test_the_phase_shrinks_as_on_a_sphere():
    """Where the rays reflect from a sphere, the heights that count are those above the tangent plane there."""
    z, height, r = 100.0, 15.0, 20_000.0

    def above(one, away):
        return one - away**2 / (2 * observation.EARTH_M)

    near = optimize.brentq(lambda d: above(height, d) / d - above(z, r - d) / (r - d), 1, r - 1)
    phase = K0 * above(height, near) * above(z, r - near) / r
    assert path(r * r, z, blur=0).db == pytest.approx(20 * np.log10(0.6768 * np.sin(phase) / (K0 * r)), abs=0.7)


@given(st.floats(50, 60_000), st.floats(0.1, 3000), st.floats(0.03, 1))
def test_the_paths_derivatives(r, z, blur):
    point, found = np.log([r * r, z, 15, blur]), path(r * r, z, blur=blur)
    steps = 1e-6 * np.eye(4)[[0, 1, 3]]
    differences = [(path(*np.exp(point + h)).db - path(*np.exp(point - h)).db) / 2e-6 for h in steps]
    assert [found.by_r2 * r * r, *found[2:4]] == pytest.approx(differences, rel=1e-4, abs=1e-5)


def test_a_beams_series_follows_its_pattern():
    angles, shape_db = np.linspace(0, np.pi, 91), np.zeros(7)
    db, slope = observation.beam(link.series(1.1, 8, -17, 9, shape_db)[None], 0, np.cos(angles))
    assert db == pytest.approx(10 * np.log10(link.blurred(1.1, 8) + link.fill(np.cos(angles), -17, 9)), abs=0.3)
    assert np.trapezoid(slope, np.cos(angles)) == pytest.approx(db[-1] - db[0], rel=0.01)


def test_readings_and_silences_make_one_distribution():
    level, scale, threshold, logs = 3.0, 2.5, 1.0, 0.9
    readings = threshold + np.geomspace(1e-6, 1e4, 20_000)
    density = observation.PEAK * np.exp(-observation.reading(level - readings, scale**2)[0])
    assert density == pytest.approx(stats.t.pdf(readings, observation.FREEDOM, level, scale))
    silent = observation.silence((level - threshold) / scale, logs)[0]
    assert silent + logs * np.trapezoid(density, readings) == pytest.approx(1, abs=1e-5)


def test_the_scale_is_that_nearest_to_a_standard_normal():
    normal = stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1])
    assert stats.t.fit(normal, fdf=observation.FREEDOM, floc=0)[2] == pytest.approx(observation.SCALE_PER_SD, abs=0.01)


@numba.njit
def on_lanes(table):
    x, scalar = get(table, 0), 0.0
    scalar += x
    for row, value in enumerate((np.log(x), np.exp(-x), np.sin(x), np.cos(x), np.maximum(1, 2 / np.sqrt(x)) - scalar)):
        put(table, row, value)
    return total(x)


@given(st.integers(0, 1000))
def test_lanes_do_as_numpy_does(seed):
    x = np.exp(np.random.default_rng(seed).uniform(-8, 3, LANES)).astype(np.float32)
    table = np.tile(x, (5, 1))
    assert on_lanes(table) == pytest.approx(x.sum(), rel=1e-5)
    expected = np.log(x), np.exp(-x), np.sin(x), np.cos(x), np.maximum(1, 2 / np.sqrt(x)) - x
    assert table == pytest.approx(np.array(expected), rel=1e-5, abs=1e-5)
