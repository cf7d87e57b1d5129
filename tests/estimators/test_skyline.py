import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from yagitrack.core.estimators.smoother.solver import skyline


@given(st.integers(1, 30), st.integers(0, 10_000))
def test_against_dense_algebra(size, seed):
    rng = np.random.default_rng(seed)
    outline = skyline.Outline.of(rng.integers(0, np.arange(size) + 1))
    inside = np.tri(size, dtype=bool) & (np.arange(size) >= outline.first[:, None])
    lower = inside * rng.standard_normal((size, size))
    matrix = lower + lower.T + 2 * size * np.eye(size) + 8 * np.eye(size)
    values, vector = matrix[inside], rng.standard_normal(size)
    expected = np.linalg.solve(matrix, vector)

    assert skyline.factor(outline, values) == pytest.approx(np.linalg.slogdet(matrix)[1] / 2)
    skyline.forward(outline, values, vector)
    skyline.backward(outline, values, vector)
    assert vector == pytest.approx(expected)
    assert skyline.inverse(outline, values) == pytest.approx(np.linalg.inv(matrix)[inside])
