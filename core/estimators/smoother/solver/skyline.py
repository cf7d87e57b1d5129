"""Cholesky algebra for a symmetric matrix whose rows start at different columns.

Row i holds columns ``first[i]`` to i, and entry (i, j) is ``values[base[i] + j]``. The factor fills
nothing outside that outline. A track's knots make short rows, and an antenna's gain makes a row only
as long as that antenna was hearing the bird, so the cost is linear in the duration.
"""

from typing import NamedTuple

import numpy as np

from ....compiled import formula, kernel
from ....support.arrays import Array

SHORT_ROW = 16


class Outline(NamedTuple):
    first: Array
    base: Array
    size: int

    @classmethod
    def of(cls, first: Array) -> "Outline":
        ends = np.cumsum(np.arange(len(first)) - first + 1)
        return cls(first, ends - 1 - np.arange(len(first)), int(ends[-1]))


@formula
def _dot(values: Array, a: int, other: Array, b: int, count: int) -> float:
    total = 0.0
    if count < SHORT_ROW:  # unrolled: a vector load of values just stored would stall
        for short in range(SHORT_ROW):
            if short >= count:
                break
            total += values[np.uint64(a + short)] * other[np.uint64(b + short)]
        return total
    for n in range(np.uint64(count)):  # unsigned, so that no test for negative indices stops the vectoriser
        total += values[np.uint64(a) + n] * other[np.uint64(b) + n]
    return total


@kernel
def factor(outline: Outline, values: Array) -> float:
    """Replace the matrix by its factor L, with the diagonal inverted. Returns half its log determinant."""
    first, base = outline.first, outline.base
    half_log_det = 0.0
    for i in range(len(first)):
        row, left = base[i], first[i]
        for j in range(left, i):
            start, other, at = max(left, first[np.uint64(j)]), base[np.uint64(j)], np.uint64(row + j)
            rest = values[at] - _dot(values, row + start, values, other + start, j - start)
            values[at] = rest * values[np.uint64(other + j)]
        pivot = values[row + i] - _dot(values, row + left, values, row + left, i - left)
        pivot = max(pivot, 1e-13 * values[row + i])
        values[row + i] = 1 / np.sqrt(pivot)
        half_log_det += 0.5 * np.log(pivot)
    return half_log_det


@kernel
def forward(outline: Outline, L: Array, vector: Array) -> None:
    """vector = L⁻¹ vector."""
    first, base = outline.first, outline.base
    for i in range(len(first)):
        vector[i] = (vector[i] - _dot(L, base[i] + first[i], vector, first[i], i - first[i])) * L[base[i] + i]


@kernel
def backward(outline: Outline, L: Array, vector: Array) -> None:
    """vector = L'⁻¹ vector. From standard normals, this makes a draw with the matrix as its precision."""
    first, base = outline.first, outline.base
    for i in range(len(first) - 1, -1, -1):
        vector[i] *= L[base[i] + i]
        value = vector[i]
        for j in range(first[i], i):
            vector[np.uint64(j)] -= L[np.uint64(base[i] + j)] * value


@kernel
def inverse(outline: Outline, L: Array) -> Array:
    """The entries of the inverse that lie inside the outline, by Takahashi's recursion."""
    first, base = outline.first, outline.base
    Z = np.zeros(len(L))
    rows, column, product = np.empty(len(first), np.int64), np.empty(len(first)), np.empty(len(first))
    count = 0
    for j in range(len(first) - 1, -1, -1):
        kept = 0
        for n in range(count):
            if first[rows[n]] <= j:
                rows[kept] = rows[n]
                column[kept], product[kept] = L[base[rows[n]] + j] * L[base[j] + j], 0.0
                kept += 1
        for a in range(kept):
            row = base[rows[a]]
            total = Z[row + rows[a]] * column[a]
            for b in range(a + 1, kept):
                total += Z[row + rows[b]] * column[b]
                product[b] += Z[row + rows[b]] * column[a]
            product[a] += total
        diagonal = L[base[j] + j] ** 2
        for a in range(kept):
            Z[base[rows[a]] + j] = -product[a]
            diagonal += product[a] * column[a]
        Z[base[j] + j] = diagonal
        rows[kept], count = j, kept + 1
    return Z
