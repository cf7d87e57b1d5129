"""The particles that the sampler gives for one task, and what they say of the bird."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...lanes import LANES
from ...model import behaviour
from ...model.behaviour import SITTING
from ...model.observation import height_error
from ...model.parameters import MODEL
from ...observations.flight import Flight
from ...support import weighted
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ...tracks.path import OF_THE_BIRD, tower_error_name
from ..listening import Heard
from ..solver import SOLVER, Effort
from . import density, prior
from .problem import Task, knot_before
from .tempering import Island


class Sample(NamedTuple):
    """The draws of one or more islands. Those of each island lie side by side."""

    task: Task
    unknowns: Array
    """All the unknowns, with a column for each draw."""
    log_evidences: Array = np.empty(0)
    """Each island's estimate of the log evidence."""
    step_sizes: Array = np.empty(0)
    """Each island's last leapfrog step size."""

    @classmethod
    def draw(
        cls, task: Task, effort: Effort, rng: np.random.Generator, progress: Progress = unwatched, islands: int = 1
    ) -> "Sample":
        """Run so many islands, one after the other, from one shared draw of the prior."""
        with np.errstate(all="ignore"):
            starts, prior_log_evidence = prior.draws(task.problem, islands * effort.particles, rng)
            populations = [Island(task, effort, rng, start.copy()) for start in np.hsplit(starts, islands)]
            v = np.hstack([island.run(progress) for island in populations])
        return cls(
            task=task,
            unknowns=v,
            log_evidences=prior_log_evidence + np.array([island.log_evidence for island in populations]),
            step_sizes=np.array([island.step_size for island in populations]),
        )

    @classmethod
    def pooled(cls, samples: list["Sample"]) -> "Sample":
        """Join samples of the same task."""
        return cls(
            task=samples[0].task,
            unknowns=np.hstack([sample.unknowns for sample in samples]),
            log_evidences=np.concatenate([sample.log_evidences for sample in samples]),
            step_sizes=np.concatenate([sample.step_sizes for sample in samples]),
        )

    @property
    def log_evidence(self) -> float:
        """The logarithm of the islands' mean evidence."""
        return float(np.logaddexp.reduce(self.log_evidences) - np.log(len(self.log_evidences)))

    def island_weights(self) -> Array:
        """Return a weight for each draw, from its island's evidence.

        That evidence is noisy, so the weights are flattened until most islands stay effective.
        """
        weights = weighted.tempered(self.log_evidences, SOLVER.effective_islands)
        return np.repeat(weights, self.unknowns.shape[1] // len(weights))

    def at(self, time_s: Array) -> tuple[Array, Array]:
        """Return the places as x + iy and the heights, in metres, by time and draw."""
        task = self.task
        problem = task.problem
        knot, share = knot_before(task.time_s, time_s)

        def interpolated(axis: int) -> Array:
            before = self.unknowns[problem.knot[knot] + axis]
            after = self.unknowns[problem.knot[knot + 1] + axis]
            return (1 - share[:, None]) * before + share[:, None] * after

        speed_scale = np.exp(self.unknowns[problem.speed_scale])
        place = task.middle + speed_scale * (interpolated(density.X) + 1j * interpolated(density.Y))

        legs = problem.legs[np.where(share > 0, knot + 1, knot), None]
        height_m = np.exp(np.clip(interpolated(density.LOG_Z), legs["log_low"], legs["log_top"]))
        ceiling_m = behaviour.climbing_ceiling_m(time_s, task.time_s[task.behaviour == SITTING], task.ground_m)
        return place, np.minimum(height_m, ceiling_m[:, None])

    def errors(self, flight: Flight) -> dict[str, Array]:
        """Return, by name, each draw's value of the errors that other flights share.

        An error that has several rows is their mean, and one that is held at 0 is left out.
        """
        problem = self.task.problem
        power, speed, height = OF_THE_BIRD
        rows_by_name = {
            power: problem.observations["rows"][:1, density.POWER],
            speed: np.array([problem.speed_scale]),
            height: problem.knot + density.LOG_Z,
        }
        is_reading = problem.observations["heard"] > 0
        reading_rows = problem.observations["rows"][is_reading]
        reading_station = flight.stations["station"].to_numpy()[self.task.observed.antenna[is_reading]]
        tower_columns = {"clock": density.CLOCK, "turn": density.TURN, "gain": density.GAIN}
        for station in dict.fromkeys(reading_station):
            for error, column in tower_columns.items():
                rows_by_name[tower_error_name(error, station)] = np.unique(
                    reading_rows[reading_station == station, column]
                )
        return {
            name: self.unknowns[rows].mean(axis=0) for name, rows in rows_by_name.items() if self.unknowns[rows].any()
        }

    def height_errors(self, kicks: Array) -> Array:
        """Return each draw's true height over the one that the signals see, given a Student-t draw for each."""
        problem = self.task.problem
        is_reading = problem.observations["heard"] > 0
        place, z = self.at(self.task.observed.time_s[is_reading])
        masts = problem.masts[problem.observations["mast"][is_reading], None]
        distance_m = np.abs(place - self.task.middle - masts["x"] - 1j * masts["y"])
        phase = masts["k0"] * masts["root_height"] ** 2 * z / np.hypot(distance_m, z)
        blur = 2 * expit(self.unknowns[problem.observations["rows"][0, density.BLUR]])
        return np.exp(MODEL.height_log_sd * height_error(blur, phase) * kicks)

    def levels(self, heard: Heard, rows: Array) -> Array:
        """Return the level in dB of these detections, each at its own time, by detection and draw."""
        problem = self._problem_of_detections(heard, rows)
        work = density.workspace(problem, len(self.task.term_window))
        by_mast = np.argsort(problem.observations["mast"], kind="stable")
        levels_db = []
        draws = self.unknowns.shape[1]
        for first in range(0, draws, LANES):
            batch = self.unknowns.take(first + np.arange(LANES), axis=1, mode="clip")
            density.evaluate(problem, by_mast, batch, 1.0, work)
            levels_db.append(work.levels.astype(float))
        return np.hstack(levels_db)[:, :draws]

    def _problem_of_detections(self, heard: Heard, rows: Array) -> density.Problem:
        """Return the problem with one observation and one cell for each of these detections, moved to its own time."""
        problem = self.task.problem
        observed = self.task.observed
        numbers = observed.of_cell[heard.cell[rows]]
        observations = problem.observations[numbers]
        cells = problem.cells[observations["first"]]
        knot = np.searchsorted(problem.knot, observations["rows"][:, density.X])
        later_s = heard.flight.time_s[rows] - observed.time_s[numbers]
        observations["share"] += later_s * problem.legs["per_s"][knot + 1]
        observations["first"] = np.arange(len(rows))
        observations["end"] = observations["first"] + 1
        return problem._replace(observations=observations, cells=cells)
