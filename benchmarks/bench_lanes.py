"""The observation model's formulas on core/lanes.py, beside the same formulas left to numba's own vectorising.

The lanes are written by hand, and may stay only while numba's own vectorising is over 20% slower.

A plain loop is given its best chance. Its inner loop is over the particles, in contiguous float32 rows, with every
formula inlined, no branch and no reference counting. It is tried with and without fastmath. The gate is on the formulas
as they are written. The same limit is a goal for the formulas rewritten as plain_formulas.py describes.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from measure import gate, goal, row, run, seconds, table
from plain_formulas import Variant, recompile

from yagitrack.core.compiled import formula
from yagitrack.core.lanes import LANES, get, put
from yagitrack.core.model.observation import BEAM_TERMS, beam, path, reading, slopes, student_cost
from yagitrack.core.support.arrays import Array

CELLS = 4000
REPEATS = 51
LEAST_SLOWDOWN = 1.2
TOLERANCE = 1e-3
"""The largest difference from NumPy in float64 that is allowed, as a share of each output's root mean square."""
OUTPUTS = 5
"""The cost, and its derivatives in x, y, the logarithm of the height and the mast's turn."""
CELL = np.dtype(
    [(name, np.float32) for name in ("k0", "root_height", "blur", "axis_east", "axis_north", "db", "variance")]
)
LOOP_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
"""No check for division by zero, and no reference counting."""
AS_WRITTEN = {
    "Plain loop": Variant(),
    "Plain loop, fastmath": Variant(fastmath=True),
}
REWRITTEN = {
    "With float32 constants": Variant(float32_constants=True),
    "With float32 constants, fastmath": Variant(float32_constants=True, fastmath=True),
    "With those and polynomials": Variant(float32_constants=True, polynomials=True),
    "With those and polynomials, fastmath": Variant(float32_constants=True, polynomials=True, fastmath=True),
}


def score_cell(cell: Any, beams: Array, antenna: Any, dx: Any, dy: Any, log_z: Any) -> tuple[Any, Any]:
    """Return a heard cell's cost and its derivatives, by the steps that the sampler's density takes."""
    root_z = np.exp(0.5 * log_z)
    root_height = cell["root_height"]
    rays = path(cell["k0"], root_height, dx * dx + dy * dy, root_z, cell["blur"])
    cos_off = (dx * cell["axis_east"] + dy * cell["axis_north"]) * rays.per_m
    beam_db, beam_by_cos = beam(beams, antenna, cos_off)
    cost, by_level, _ = reading(rays.db + beam_db - cell["db"], cell["variance"])
    by_cos = by_level * beam_by_cos
    by_east = by_cos * cell["axis_east"]
    by_north = by_cos * cell["axis_north"]
    return cost, slopes(rays, dx, dy, root_z * root_z, root_height * root_height, by_level, by_east, by_north)


def plain_loop(variant: Variant) -> Callable[..., None]:
    score = recompile([path, beam, student_cost, reading, slopes, score_cell], variant)

    @numba.njit(fastmath=variant.fastmath, **LOOP_OPTIONS)
    def loop(cells: Array, beams: Array, dx: Array, dy: Array, log_z: Array, out: Array) -> None:
        for number in range(CELLS):
            cell = cells[number]
            cell_dx = dx[number]
            cell_dy = dy[number]
            cell_log_z = log_z[number]
            cell_out = out[number]  # with fixed offsets into one row, the compiler can tell that no stores overlap
            for particle in range(LANES):
                cost, geometry = score(cell, beams, number, cell_dx[particle], cell_dy[particle], cell_log_z[particle])
                cell_out[particle] = cost
                cell_out[LANES + particle] = geometry.by_x
                cell_out[2 * LANES + particle] = geometry.by_y
                cell_out[3 * LANES + particle] = geometry.by_log_z
                cell_out[4 * LANES + particle] = geometry.by_turn

    return loop


def lanes_loop() -> Callable[..., None]:
    score = formula(score_cell)

    @numba.njit(**LOOP_OPTIONS)
    def loop(cells: Array, beams: Array, dx: Array, dy: Array, log_z: Array, out: Array) -> None:
        for number in range(CELLS):
            cost, geometry = score(cells[number], beams, number, get(dx, number), get(dy, number), get(log_z, number))
            put(out, OUTPUTS * number, cost)
            put(out, OUTPUTS * number + 1, geometry.by_x)
            put(out, OUTPUTS * number + 2, geometry.by_y)
            put(out, OUTPUTS * number + 3, geometry.by_log_z)
            put(out, OUTPUTS * number + 4, geometry.by_turn)

    return loop


def made_up_inputs(rng: np.random.Generator) -> list[Array]:
    """Return cells at 166 MHz, their beams, and particles some kilometres out and 20 to 500 m up."""
    bearing_rad = rng.uniform(0, 2 * np.pi, CELLS)
    cells = np.zeros(CELLS, CELL)
    cells["k0"] = 3.48
    cells["root_height"] = np.sqrt(rng.uniform(5, 15, CELLS))
    cells["blur"] = 0.3
    cells["axis_east"] = np.sin(bearing_rad)
    cells["axis_north"] = np.cos(bearing_rad)
    cells["db"] = rng.normal(-90, 10, CELLS)
    cells["variance"] = 4
    beams = rng.normal(0, 2, (CELLS, BEAM_TERMS))
    dx, dy = rng.normal(0, 8000, (2, CELLS, LANES))
    log_z = rng.uniform(np.log(20), np.log(500), (CELLS, LANES))
    return [cells, *(values.astype(np.float32) for values in (beams, dx, dy, log_z))]


def by_numpy(cells: Array, beams: Array, dx: Array, dy: Array, log_z: Array) -> Array:
    """Return the outputs in float64, by cell, output and particle."""
    columns = {name: cells[name][:, None].astype(float) for name in CELL.fields or ()}
    antennas = np.arange(CELLS)[:, None]
    cost, geometry = score_cell(columns, beams, antennas, dx.astype(float), dy.astype(float), log_z.astype(float))
    return np.stack([cost, *geometry], axis=1)


def main() -> None:
    inputs = made_up_inputs(np.random.default_rng(0))
    expected = by_numpy(*inputs)
    typical = np.sqrt(np.mean(expected**2, axis=(0, 2), keepdims=True))
    differences = {}

    def timed(name: str, loop: Callable[..., None], row_length: int) -> float:
        """Check a loop's results, and return its CPU time for each cell and particle, in nanoseconds."""
        out = np.zeros(expected.shape, np.float32)
        time_s = seconds(partial(loop, *inputs, out.reshape(-1, row_length)), REPEATS, clock=time.process_time)
        differences[name] = np.max(np.abs(out - expected) / typical)
        return 1e9 * time_s / (CELLS * LANES)

    times_ns = {"Lanes": timed("Lanes", lanes_loop(), LANES)}
    for name, variant in (AS_WRITTEN | REWRITTEN).items():
        times_ns[name] = timed(name, plain_loop(variant), OUTPUTS * LANES)
    slowdowns = {name: time_ns / times_ns["Lanes"] for name, time_ns in times_ns.items()}

    table(f"{CELLS:,} cells by {LANES} particles", "CPU ns for each", "Times the lanes", "Largest difference")
    for name, time_ns in times_ns.items():
        row(name, f"{time_ns:.1f}", f"{slowdowns[name]:.2f}", f"{differences[name]:.0e}")
    agree = all(difference < TOLERANCE for difference in differences.values())
    gate(agree, f"Every loop agrees with NumPy to {TOLERANCE:g}")
    gate(min(slowdowns[name] for name in AS_WRITTEN) > LEAST_SLOWDOWN, "The formulas as written lose over 20%")
    goal(min(slowdowns[name] for name in REWRITTEN) > LEAST_SLOWDOWN, "The formulas as rewritten lose over 20%")
    has_svml = numba.config.USING_SVML  # type: ignore[attr-defined]
    print(f"\nNumba {numba.__version__} ran {'with' if has_svml else 'without'} Intel's vector maths library, SVML.")


if __name__ == "__main__":
    sys.exit(run(main))
