"""Draws from the model's posterior, for a stretch of a flight whose behaviours are given, and the evidence for those.

``cells`` gathers the readings and silences, ``problem`` lays out the unknowns, ``density`` scores them, and
``tempering`` takes draws from the ``prior`` to the posterior.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ...lanes import LANES
from ...model.observation import FREEDOM, height_error
from ...model.parameters import MODEL
from ...observations.flight import Flight
from ...support.arrays import Array
from ...support.progress import Progress
from ...tracks.path import OF_THE_BIRD, of_tower
from ..listening import Heard
from ..solver import Effort
from . import density as d
from .problem import Task
from .tempering import Island


class Sample(NamedTuple):
    task: Task
    v: Array
    """All the unknowns, with a column for each draw."""
    log_evidence: float

    @classmethod
    def of(cls, task: Task, effort: Effort, rng: np.random.Generator, progress: Progress | None = None) -> "Sample":
        """From one island."""
        with np.errstate(all="ignore"):
            island = Island(task, effort, rng)
            return cls(task, island.run(progress), island.log_evidence)

    @classmethod
    def pooled(cls, islands: list["Sample"]) -> "Sample":
        """They count equally. Their evidence is too noisy to choose between them."""
        log_evidence = np.logaddexp.reduce([one.log_evidence for one in islands]) - np.log(len(islands))
        return cls(islands[0].task, np.hstack([one.v for one in islands]), log_evidence)

    def at(self, time_s: Array) -> tuple[Array, Array]:
        """Places as x + iy and heights, by time and draw."""
        problem, v, knots_s = self.task.problem, self.v, self.task.time_s
        knot = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(knots_s) - 2)
        share = ((time_s - knots_s[knot]) / np.diff(knots_s)[knot])[:, None]
        x, y, log_z = (
            (1 - share) * v[problem.knot[knot] + n] + share * v[problem.knot[knot + 1] + n] for n in range(3)
        )
        legs = problem.legs[knot + (share[:, 0] > 0), None]
        return self.task.middle + np.exp(v[problem.pace]) * (x + 1j * y), np.exp(
            np.clip(log_z, legs["log_low"], legs["log_top"])
        )

    def errors(self, flight: Flight) -> dict[str, Array]:
        """For each draw, the errors that other flights share."""
        problem, logged = self.task.problem, self.task.problem.looks["heard"] > 0
        at, station = problem.looks["at"][logged], flight.stations["station"].to_numpy()[self.task.seen.antenna[logged]]
        rows: dict[str, Any] = dict(
            zip(OF_THE_BIRD, (problem.looks["at"][:1, d.POWER], [problem.pace], problem.knot + d.LOG_Z), strict=True)
        )
        for name in dict.fromkeys(station):
            for what, term in ("clock", d.CLOCK), ("turn", d.TURN), ("gain", d.GAIN):
                rows[of_tower(what, name)] = np.unique(at[station == name, term])
        return {name: self.v[own].mean(axis=0) for name, own in rows.items() if self.v[own].any()}

    def height_errors(self, rng: np.random.Generator) -> Array:
        """For each draw, the true height over the one that the signals see."""
        problem, logged = self.task.problem, self.task.problem.looks["heard"] > 0
        (place, z), masts = self.at(self.task.seen.time_s[logged]), problem.masts[problem.looks["mast"][logged], None]
        away_m = np.hypot(np.abs(place - self.task.middle - masts["x"] - 1j * masts["y"]), z)
        blur = 2 * expit(self.v[problem.looks["at"][0, d.BLUR]])
        size = height_error(blur, masts["k0"] * masts["root_height"] ** 2 * z / away_m)
        return np.exp(MODEL.height_log_sd * size * rng.standard_t(FREEDOM, len(size)))

    def levels(self, heard: Heard, rows: Array) -> Array:
        """Of these detections, each at its own time, for ``LANES`` of the draws."""
        problem, seen = self.task.problem, self.task.seen
        look = seen.of_cell[heard.cell[rows]]
        looks, knot = problem.looks[look], np.searchsorted(problem.knot, problem.looks["at"][look, 0])
        looks["share"] += (heard.flight.time_s[rows] - seen.time_s[look]) * problem.legs["per_s"][knot + 1]
        cells, looks["first"], looks["end"] = (
            problem.cells[looks["first"]],
            np.arange(len(rows)),
            1 + np.arange(len(rows)),
        )
        problem = problem._replace(looks=looks, cells=cells)
        work, some = d.workspace(problem, len(self.task.window)), np.arange(LANES) * self.v.shape[1] // LANES
        d.evaluate(problem, np.argsort(looks["mast"], kind="stable"), np.ascontiguousarray(self.v[:, some]), 1.0, work)
        return work.levels.astype(float)
