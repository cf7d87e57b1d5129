"""Finding the few tracks that explain a flight best.

The posterior has many peaks. Several rough tracks are each improved under a blurred radio model,
which has few, and the blur is then removed in stages while the poorer tracks are dropped.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...compiled import map_on_cores
from ...model.link import shaped_table
from ...model.motion import XZ
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ..ground import Histories
from . import descent, evidence, prior, starts
from .problem import EXPECTED, LINK, PLACE, STATE, Prior, Problem, Unknowns, Work, workspace
from .unknowns import lay_out


class Stage(NamedTuple):
    beam_blur_deg: float
    phase_blur: float
    extra_noise_db: float
    detailed: bool
    steps: int
    keep: int
    altitude_factors: tuple[float, ...] = ()
    """The best track so far is also tried at these multiples of its altitude, which only the ripple can tell apart."""


STAGES = [Stage(*fields) for fields in const.STAGES]


@dataclass(frozen=True)
class Solution:
    resting: Array
    prior: Prior
    v: Array
    unknowns: Unknowns
    work: Work | None = None
    minus_log_evidence: float = 0.0
    """By Laplace's approximation."""

    @cached_property
    def states(self) -> Array:
        return self.v[self.unknowns.knot[:, None] + np.arange(STATE)]


class Search:
    def __init__(self, flight: Flight, settings: Settings, ground: Histories) -> None:
        self.flight, self.settings = flight, settings
        self.evidence = evidence.gather(flight, settings.silence, ground.stays)
        self.seats = ground.at(self.evidence.time_s[self.evidence.resting])
        self.layouts = [lay_out(flight, self.evidence, settings, detailed) for detailed in (False, True)]
        self.noise_db = self.scatter_db = settings.noise_db or const.USUAL_NOISE_DB
        self.misfit = 1.0
        """Scales the allowance for side lobes and ripple."""

    def run(self) -> list[Solution]:
        """The solutions, best first."""
        ways = [self.movement(self.settings)]
        if self.settings.v_max > const.FASTEST_BIRD_M_S:
            aircraft = self.movement(prior.as_an_aircraft(self.settings))
            favour = const.AIRCRAFT_FAVOUR * float(self._noise_by_antenna()[self.flight.hits.antenna].mean())
            ways.append(aircraft._replace(log_norm=aircraft.log_norm - favour / const.OCCAM))
        given, layout = (self.flight, self.evidence, self.settings, self.seats), self.layouts[0]
        guesses = [_vector(layout, starts.rough_track(*given, guess)) for guess in range(len(const.GUESSES))]
        solutions = [Solution(self.evidence.resting, movement, v, layout) for movement in ways for v in guesses]
        for stage in STAGES:
            problem = self.problem(stage)
            solutions += [_rescaled(solutions[0], factor) for factor in stage.altitude_factors]
            solutions = _survivors(map_on_cores(partial(self.improve, problem, stage), solutions), stage)
            if stage.detailed and stage is not STAGES[-1]:
                self.scatter_db = self._scatter(solutions[0])
                self.noise_db = self.settings.noise_db or float(np.clip(self.scatter_db, *const.NOISE_RANGE_DB))
        return solutions

    def movement(self, settings: Settings) -> Prior:
        known, first = self.evidence, self.flight.antennas[self.evidence.trusted.antenna[0]]
        return prior.build(known.time_s, known.resting, known.idle, self.seats, (first["x"], first["y"]), settings)

    def problem(self, stage: Stage) -> Problem:
        antennas = self.flight.antennas
        heard = np.isin(np.arange(len(antennas)), self.flight.antenna)
        gain_db = self.settings.gain_db - DB * np.log(antennas["p0"])
        links = np.zeros(len(antennas), LINK)
        links["gain"], links["fill"] = np.exp(gain_db / DB), np.exp(antennas["fill_db"] / DB)
        links["dead"], links["tower_dead"] = const.DEAD_ANTENNA * ~heard, self.flight.tower_dead
        kinds = [(one["length"], one["fill_db"], tuple(one["shape_db"])) for one in antennas]
        tables = {kind: shaped_table(kind[0], stage.beam_blur_deg, kind[1], np.array(kind[2])) for kind in set(kinds)}
        links["fill"] *= np.exp(antennas["shape_db"].min(axis=1) / DB)  # the part that each flight may scale
        noise_db = np.maximum(self._noise_by_antenna(), const.LEAST_SILENCE_NOISE_DB)
        links["silence_db"] = const.SILENCE_PER_NOISE * np.hypot(noise_db, stage.extra_noise_db)
        return Problem(
            unknowns=self.layouts[stage.detailed],
            antennas=antennas,
            links=links,
            beams=np.maximum([tables[kind] for kind in kinds] - links["fill"][:, None], 0),
            blur=stage.phase_blur,
            heard=self.evidence.heard,
            silent=self.evidence.silent,
        )

    def variance(self, cells: Array, expected: Array, stage: Stage) -> Array:
        """Of each cell. The model is less sure off the main lobe, in unresolved ripple, and overhead."""
        noise, blind = self._noise_by_antenna()[cells["antenna"]], self.flight.antennas["blind"][cells["antenna"]]
        ripple = const.RIPPLE_VARIANCE * (1 - np.exp(-const.RIPPLE_ONSET * (stage.phase_blur * expected["phase"]) ** 2))
        side_lobe_db = min(const.SIDE_LOBE_SD_DB, const.SIDE_LOBE_PER_NOISE * self.noise_db)
        side_lobes = side_lobe_db**2 / (1 + (expected["beam"] / const.SIDE_LOBE_POWER) ** 2)
        overhead = const.OVERHEAD_VARIANCE * expected["steepness"] ** 2
        shape = self.misfit * (ripple + side_lobes) + overhead + const.BLIND_VARIANCE * blind
        return noise**2 * cells["fading"] + cells["rounding"] + shape + stage.extra_noise_db**2

    def improve(
        self,
        problem: Problem,
        stage: Stage,
        solution: Solution,
        occam: float = const.OCCAM,
        tolerance: float | None = None,
    ) -> Solution:
        v = solution.v.copy()
        if len(v) != len(problem.unknowns.precision):
            v = _vector(problem.unknowns, solution.states)
            v[problem.unknowns.shared :] = solution.v[solution.unknowns.shared :]
        expected = solution.work.expected if solution.work else _on_axis(len(problem.heard))
        work, variance = workspace(problem), self.variance(problem.heard, expected, stage)
        tolerance = tolerance or const.TOLERANCE * max(1, len(solution.resting) / const.TOLERANCE_KNOTS)
        cost, half_log_det = descent.descend(problem, solution.prior, v, variance, work, stage.steps, tolerance)
        minus_log_evidence = np.nan_to_num(cost + occam * (half_log_det + solution.prior.log_norm), nan=1e300)
        return Solution(solution.resting, solution.prior, v, problem.unknowns, work, float(minus_log_evidence))

    def _noise_by_antenna(self) -> Array:
        """A bird fades no less than the survey's tag did."""
        antennas = self.flight.antennas
        return np.maximum(self.noise_db, antennas["noise_db"] * (antennas["calibrated"] & (not self.settings.noise_db)))

    def _scatter(self, best: Solution) -> float:
        """From the median residual, with a pull towards the usual that matters for short flights."""
        assert best.work
        heard = self.evidence.heard
        seen = const.SCATTER_PER_MEDIAN * np.median(
            np.abs(best.work.expected["snr_db"] - heard["snr_db"]) / np.sqrt(heard["fading"])
        )
        trust = len(heard) / (len(heard) + const.SCATTER_PRIOR_CELLS)
        return float(np.sqrt(trust * seen**2 + (1 - trust) * const.USUAL_NOISE_DB**2))


def _on_axis(count: int) -> Array:
    """What to expect of cells before there is a track."""
    expected = np.zeros(count, EXPECTED)
    expected["beam"] = 1
    return expected


def _vector(unknowns: Unknowns, states: Array) -> Array:
    v = np.zeros(len(unknowns.precision))
    v[unknowns.knot[:, None] + np.arange(STATE)] = states
    return v


def _rescaled(solution: Solution, factor: float) -> Solution:
    v = solution.v.copy()
    v[solution.unknowns.knot[~solution.resting] + XZ] += np.log(factor)
    return replace(solution, v=v)


def _survivors(solutions: list[Solution], stage: Stage) -> list[Solution]:
    """The best that differ. While the model is coarse, each way of moving keeps at least its best."""
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: solution.minus_log_evidence):
        leads = not stage.detailed and all(solution.prior is not other.prior for other in kept)
        gaps = (np.abs(solution.states - other.states)[:, PLACE] / const.DISTINCT for other in kept)
        if (len(kept) < stage.keep or leads) and all(gap.max() > 1 for gap in gaps):
            kept.append(solution)
    return kept
