"""Finding the few tracks that explain a flight best.

The posterior has many peaks. Several rough tracks are each improved under a blurred radio model,
which has few, and the blur is then removed in stages while the poorer tracks are dropped.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...compiled import map_on_cores
from ...model.link import beam_table
from ...model.motion import XZ
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from . import evidence, objective, prior, rests, starts
from .objective import Problem, Work
from .prior import Prior
from .unknowns import Unknowns, lay_out

USUAL_NOISE_DB = 3.0
NOISE_RANGE_DB = (1.0, 4.5)
"""Bounds on the estimate. Unbounded, a poor fit would raise it, and so lose the pull to become a good one."""
DEAD_ANTENNA, DEAD_TOWER = 0.05, 0.25
"""The prior chances for those that never heard the bird."""
GUESSES_PER_REST = 3
TOLERANCE, TOLERANCE_KNOTS = 0.05, 150
"""A descent ends when a step gains fewer nats than this, for so many knots: a long flight needs no more steps."""
AIRCRAFT_FAVOUR = 3.5
"""In nats for each dB of noise. A stiff track wins by default where signals are too noisy to show the turns."""
OCCAM = 0.3
"""The weight on Laplace's penalty for a narrow peak. In full, it takes the slopes beside the two-ray nulls
at face value, and so rejects high flights that fit better."""


class Stage(NamedTuple):
    beam_blur_deg: float
    phase_blur: float
    extra_noise_db: float
    detailed: bool
    steps: int
    keep: int
    lifts: tuple[float, ...] = ()
    """The best track so far is also tried at these multiples of its altitude, which only the ripple can tell apart."""


STAGES = [
    Stage(14, 0.6, 4.0, False, 8, 9),
    Stage(7, 0.25, 2.5, False, 8, 6),
    Stage(5, 0.09, 1.5, True, 8, 5, (2, 3.5, 6, 0.3)),
    Stage(5, 0.07, 0.0, True, 8, 4, (0.6, 1.5, 2.3)),
    Stage(5, 0.07, 0.0, True, 12, 4),
]


@dataclass(frozen=True)
class Solution:
    resting: Array
    prior: Prior
    v: Array
    unknowns: Unknowns
    work: Work | None = None
    surprise: float = 0.0
    """Minus the log of its share of the evidence, by Laplace's approximation."""

    @cached_property
    def states(self) -> Array:
        return self.v[self.unknowns.knot[:, None] + np.arange(5)]


class Search:
    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.flight, self.settings = flight, settings
        self.evidence = evidence.gather(flight, settings.silence)
        self.layouts = [lay_out(flight, self.evidence, settings, detailed) for detailed in (False, True)]
        self.noise_db = self.scatter_db = settings.noise_db or USUAL_NOISE_DB
        self.misfit = 1.0
        """Scales the allowance for side lobes and ripple."""

    def run(self) -> list[Solution]:
        """The solutions, best first."""
        solutions, behaviours = [], starts.behaviours(self.flight, self.evidence)
        ways = [(resting, self.movement(resting, self.settings)) for resting in behaviours]
        if self.settings.v_max > prior.FASTEST_BIRD_M_S:
            aircraft = self.movement(behaviours[0], prior.as_an_aircraft(self.settings))
            favour = AIRCRAFT_FAVOUR * float(self._noise_by_antenna()[self.flight.hits.antenna].mean())
            ways.append((behaviours[0], aircraft._replace(log_norm=aircraft.log_norm - favour / OCCAM)))
        for resting, movement in ways:
            for guess in range(len(starts.GUESSES) if resting is behaviours[0] else GUESSES_PER_REST):
                states = starts.rough_track(self.flight, self.evidence, self.settings, resting, guess)
                solutions.append(Solution(resting, movement, _vector(self.layouts[0], states), self.layouts[0]))
        for stage in STAGES:
            problem = self.problem(stage)
            solutions += [_lifted(solutions[0], factor) for factor in stage.lifts]
            solutions = _survivors(map_on_cores(partial(self.improve, problem, stage), solutions), stage)
            if stage.detailed and stage is not STAGES[-1]:
                self.scatter_db = self._scatter(solutions[0])
                self.noise_db = self.settings.noise_db or float(np.clip(self.scatter_db, *NOISE_RANGE_DB))
        return solutions

    def movement(self, resting: Array, settings: Settings) -> Prior:
        time_s, trusted = self.evidence.time_s, self.evidence.trusted
        idle = rests.within(rests.idle_gaps(trusted, self.flight.antennas), time_s)
        first = self.flight.antennas[trusted.antenna[0]]
        return prior.build(time_s, resting, idle, (first["x"], first["y"]), settings)

    def problem(self, stage: Stage) -> Problem:
        antennas = self.flight.antennas
        heard = np.isin(np.arange(len(antennas)), self.flight.antenna)
        tower_heard = np.isin(antennas["tower"], antennas["tower"][heard])
        gain_db = self.settings.gain_db - DB * np.log(antennas["p0"])
        return Problem(
            unknowns=self.layouts[stage.detailed],
            antennas=antennas,
            gains=np.exp(np.column_stack([gain_db, antennas["fill_db"]]) / DB),
            beams=np.array([beam_table(length, stage.beam_blur_deg) for length in antennas["length"]]),
            blur=stage.phase_blur,
            heard=self.evidence.heard,
            silent=self.evidence.silent,
            dead=np.column_stack([DEAD_ANTENNA * ~heard, DEAD_TOWER * ~tower_heard]),
            silence_db=0.6 * np.hypot(np.maximum(self._noise_by_antenna(), 2), stage.extra_noise_db),
        )

    def variance(self, cells: Array, fit: Array, stage: Stage) -> Array:
        """Of each cell. The model is less sure off the main lobe, in unresolved ripple, and overhead."""
        _, power, phase, steepness = fit.T
        noise, blind = self._noise_by_antenna()[cells["antenna"]], self.flight.antennas["blind"][cells["antenna"]]
        ripple = 9 * (1 - np.exp(-4 * (stage.phase_blur * phase) ** 2))
        side_lobes = min(4.0, 1.6 * self.noise_db) ** 2 / (1 + (power / 0.05) ** 2)
        shape = self.misfit * (ripple + side_lobes) + 200 * steepness**2 + 36 * blind
        return noise**2 * cells["fading"] + cells["rounding"] + shape + stage.extra_noise_db**2

    def improve(
        self, problem: Problem, stage: Stage, solution: Solution, occam: float = OCCAM, tolerance: float | None = None
    ) -> Solution:
        v = solution.v.copy()
        if len(v) != len(problem.unknowns.precision):
            v = _vector(problem.unknowns, solution.states)
            v[-4:] = solution.v[-4:]
        fit = solution.work.fit if solution.work else np.tile([0.0, 1, 0, 0], (len(problem.heard), 1))
        work, variance = objective.workspace(problem), self.variance(problem.heard, fit, stage)
        tolerance = tolerance or TOLERANCE * max(1, len(solution.resting) / TOLERANCE_KNOTS)
        cost, half_log_det = objective.descend(problem, solution.prior, v, variance, work, stage.steps, tolerance)
        surprise = np.nan_to_num(cost + occam * (half_log_det + solution.prior.log_norm), nan=1e300)
        return Solution(solution.resting, solution.prior, v, problem.unknowns, work, float(surprise))

    def _noise_by_antenna(self) -> Array:
        """A bird fades no less than the survey's tag did."""
        antennas = self.flight.antennas
        return np.maximum(self.noise_db, antennas["noise_db"] * (antennas["calibrated"] & (not self.settings.noise_db)))

    def _scatter(self, best: Solution) -> float:
        """From the median residual, with a pull towards the usual that matters for short flights."""
        assert best.work
        heard = self.evidence.heard
        seen = 1.63 * np.median(np.abs(best.work.fit[:, 0] - heard["snr_db"]) / np.sqrt(heard["fading"]))
        trust = len(heard) / (len(heard) + 15)
        return float(np.sqrt(trust * seen**2 + (1 - trust) * USUAL_NOISE_DB**2))


def _vector(unknowns: Unknowns, states: Array) -> Array:
    v = np.zeros(len(unknowns.precision))
    v[unknowns.knot[:, None] + np.arange(5)] = states
    return v


def _lifted(solution: Solution, factor: float) -> Solution:
    v = solution.v.copy()
    v[solution.unknowns.knot[~solution.resting] + XZ] += np.log(factor)
    return replace(solution, v=v)


def _survivors(solutions: list[Solution], stage: Stage) -> list[Solution]:
    """The best that differ. While the model is coarse, each behaviour keeps at least its best."""
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: solution.surprise):
        leads = not stage.detailed and all(solution.prior is not other.prior for other in kept)
        gaps = (np.abs(solution.states - other.states)[:, ::2] / [500, 500, 0.15] for other in kept)
        if (len(kept) < stage.keep or leads) and all(gap.max() > 1 for gap in gaps):
            kept.append(solution)
    return kept
