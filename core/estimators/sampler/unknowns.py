"""Numbering a task's unknowns, in an order that keeps its mass matrix nearly banded."""

import numpy as np

from ...support.arrays import Array
from .density import FLIGHT_WIDE, KNOT_SIZE, SPEED_SCALE, X
from .skyline import SparsityPattern

SPARE = -1
"""The number of the last row, which stands for 0."""


class Unknowns:
    """The unknowns' priors, numbered as they are added, after the three values of each knot."""

    def __init__(self, knots: int) -> None:
        self.knots = knots
        self.sd = np.full(KNOT_SIZE * knots, np.inf)
        """The scale of each unknown's own prior about 0. It is infinite if there is none."""
        self.heavy_tailed = np.zeros(KNOT_SIZE * knots, bool)
        """Whether that prior is Student-t, and not normal."""

    def add(self, sd: Array | list[float], heavy_tailed: bool = False) -> Array:
        """Add unknowns with these scales, and return their numbers. One whose scale is 0 is left out, as ``SPARE``."""
        wanted = np.greater(sd, 0)
        rank = np.cumsum(wanted).reshape(wanted.shape) - 1
        numbers = np.where(wanted, len(self.sd) + rank, SPARE)
        self.sd = np.append(self.sd, np.array(sd)[wanted])
        self.heavy_tailed = np.append(self.heavy_tailed, np.full(wanted.sum(), heavy_tailed))
        return numbers

    def arrange(self, of_observations: Array, of_gaps: Array, of_clocks: Array) -> tuple[Array, SparsityPattern]:
        """Return each number's row in a particle, and the sparsity pattern of the mass matrix.

        It takes the numbers that each observation depends on, that of each knot's gap, and that of each tower's clock.
        """
        rows = self._rows(of_observations, of_gaps)
        observation_rows = rows[of_observations]
        knot_rows = self.knot_rows(rows)
        two_knots_back = knot_rows[np.maximum(np.arange(self.knots) - 2, 0)]
        clock_rows = rows[of_clocks[of_clocks != SPARE]]

        # Each row of the matrix reaches back to the first unknown with which it shares a factor.
        first_column = np.arange(len(rows))
        np.minimum.at(first_column, observation_rows, observation_rows.min(axis=1, keepdims=True))
        np.minimum.at(first_column, knot_rows[:, None] + np.arange(KNOT_SIZE), two_knots_back[:, None])
        np.minimum.at(first_column, rows[of_gaps], two_knots_back)
        np.minimum.at(first_column, clock_rows, clock_rows.min(initial=len(rows)))
        first_column[observation_rows[0, SPEED_SCALE]] = 0
        return rows, SparsityPattern.from_first_columns(first_column[:-1])

    def knot_rows(self, rows: Array) -> Array:
        """Return the row at which each knot's values begin, given the rows from ``arrange``."""
        return rows[: KNOT_SIZE * self.knots : KNOT_SIZE]

    def _rows(self, of_observations: Array, of_gaps: Array) -> Array:
        """Return each number's row, such that an unknown comes right after the last knot that it touches."""
        knot_values = KNOT_SIZE * self.knots
        next_knot = of_observations[:, KNOT_SIZE + X] // KNOT_SIZE
        last_knot = np.zeros(len(self.sd) + 1)
        np.maximum.at(last_knot, of_observations, next_knot[:, None] + 0.5)
        np.maximum.at(last_knot, of_gaps, np.arange(self.knots) + 0.5)
        last_knot[:knot_values] = np.arange(knot_values) // KNOT_SIZE
        last_knot[of_observations[0, FLIGHT_WIDE]] = self.knots
        last_knot[SPARE] = np.inf
        number_by_row = np.argsort(last_knot, kind="stable")
        return np.argsort(number_by_row)
