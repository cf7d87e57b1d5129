"""Finding the few tracks that explain a flight best.

The posterior has many peaks. Several rough tracks are each improved under a blurred radio model,
which has few, and the blur is then removed in stages while the poorer tracks are dropped. On the way,
the flight shows how restless the bird is, and how large its errors are.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ... import constants as const
from ...compiled import map_on_cores
from ...model.link import fill_table, shaped_table
from ...model.motion import XZ
from ...model.receiver import DB
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ..ground import Histories
from . import evidence, prior, starts
from .solver import descent, skyline
from .solver.problem import (
    EXPECTED,
    FIXED,
    KINDS,
    LINK,
    PACE,
    PLACE,
    POWER,
    STATE,
    Prior,
    Problem,
    Unknowns,
    Work,
    workspace,
)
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
HASTY = [
    stage._replace(keep=keep, altitude_factors=const.HASTY_FACTORS * bool(stage.altitude_factors))
    for stage, keep in zip(STAGES, const.HASTY_KEEP, strict=False)
]


@dataclass(frozen=True)
class Solution:
    resting: Array
    prior: Prior
    v: Array
    unknowns: Unknowns
    work: Work | None = None
    cost: float = 0.0
    """Minus the log posterior."""
    narrowness: float = 0.0
    """What Laplace's approximation adds to that, to give minus the log evidence."""

    @property
    def score(self) -> float:
        return self.cost + self.narrowness

    @cached_property
    def states(self) -> Array:
        return self.v[self.unknowns.knot[:, None] + np.arange(STATE)]


class Search:
    most_knots, rung_nats = const.MOST_KNOTS, const.RUNG_NATS

    def __init__(self, flight: Flight, settings: Settings, ground: Histories) -> None:
        self.flight, self.settings = flight, settings
        self.evidence = evidence.gather(flight, settings.silence, ground.stays, self.most_knots)
        self.seats = ground.at(self.evidence.time_s[self.evidence.resting])
        self.layouts = [lay_out(flight, self.evidence, settings, detailed) for detailed in (False, True)]
        self.noise_db = self.scatter_db = settings.noise_db or const.USUAL_NOISE_DB
        self.variances = np.ones(KINDS)
        """Of each kind of shared error, against the usual."""
        self.ways: list[Prior] = []
        self.odds = np.ones(0)
        """The ways of moving that were weighed, and the chance of each."""
        self.misfit = 1.0
        """Scales the allowance for side lobes and ripple."""

    def run(self, stages: list[Stage]) -> list[Solution]:
        """The solutions, best first."""
        movement = self.movement(self.settings)
        solutions = [self.start(movement, guess) for guess in self.guesses()]
        for stage in stages:
            problem = self.problem(stage)
            solutions += [rescaled(solutions[0], factor) for factor in stage.altitude_factors]
            solutions = survivors(map_on_cores(partial(self.improve, problem, stage), solutions), stage.keep)
            if stage.detailed and not self.ways:
                best = self._likeliest_way(problem, stage, solutions[0])
                solutions = [best, *(replace(one, prior=best.prior) for one in solutions[1:])]
            if stage.detailed and stage is not stages[-1]:
                self.scatter_db, self.variances = self._scatter(solutions[0]), self._variances(solutions[0])
                self.noise_db = self.settings.noise_db or float(np.clip(self.scatter_db, *const.NOISE_RANGE_DB))
        return solutions

    def guesses(self) -> list[starts.Guess]:
        return starts.Guess.usual(self.flight)

    def ladders(self, hasty: bool) -> list[list[Settings]]:
        return [] if hasty else prior.livelier(self.settings)

    def whereabouts(self) -> tuple[float, float, float]:
        """Near the first tower; or, if the signals' level says nothing of the range, among the towers."""
        first = self.flight.antennas[self.evidence.trusted.antenna[0]]
        return starts.among_towers(self.flight) if self.flight.flat else (first["x"], first["y"], const.START_SD_M)

    def movement(self, settings: Settings) -> Prior:
        known = self.evidence
        return prior.build(known.time_s, known.resting, known.idle, self.seats, self.whereabouts(), settings)

    def start(self, movement: Prior, guess: starts.Guess) -> Solution:
        layout = self.layouts[0]
        v = _vector(layout, starts.rough_track(self.flight, self.evidence, self.settings, self.seats, guess))
        v[layout.shared + POWER] = guess.power_db
        return Solution(self.evidence.resting, movement, v, layout)

    def problem(self, stage: Stage) -> Problem:
        antennas = self.flight.antennas
        heard = np.isin(np.arange(len(antennas)), self.flight.antenna)
        gain_db = self.settings.gain_db - DB * np.log(antennas["p0"])
        fill_db = antennas["fill_db"] + antennas["shape_db"].min(axis=1)  # the part that each flight may scale
        links = np.zeros(len(antennas), LINK)
        links["gain"], links["fill"] = np.exp(gain_db / DB), np.exp(fill_db / DB)
        links["dead"], links["tower_dead"] = const.DEAD_ANTENNA * ~heard, self.flight.tower_dead
        noise_db = np.maximum(self.noise_by_antenna(), const.LEAST_SILENCE_NOISE_DB)
        links["silence_db"] = const.SILENCE_PER_NOISE * np.hypot(noise_db, stage.extra_noise_db)
        kinds = [(one["length"], one["fill_db"], one["shoulder"], tuple(one["shape_db"])) for one in antennas]
        beams = {
            (length, db, shoulder, shape): shaped_table(length, stage.beam_blur_deg, db, shoulder, np.array(shape))
            - fill_table(db + min(shape), shoulder)
            for length, db, shoulder, shape in set(kinds)
        }
        return Problem(
            unknowns=self.doubted(self.layouts[stage.detailed]),
            antennas=antennas,
            links=links,
            beams=np.maximum([beams[kind] for kind in kinds], 0),
            blur=stage.phase_blur,
            heard=evidence.weighed(self.evidence.heard, stage.detailed),
            silent=self.evidence.silent,
        )

    def doubted(self, layout: Unknowns) -> Unknowns:
        """With the sizes of the shared errors that the flight has shown."""
        return layout._replace(precision=layout.precision / self.variances[layout.kind])

    def variance(self, cells: Array, expected: Array, stage: Stage, whole: bool = False) -> Array:
        """Of each cell. The model is less sure off the main lobe, in unresolved ripple, and overhead.

        A detailed stage fits the slow fading, so that is left out unless the ``whole`` is asked for.
        """
        noise, blind = self.noise_by_antenna()[cells["antenna"]], self.flight.antennas["blind"][cells["antenna"]]
        ripple = const.RIPPLE_VARIANCE * (1 - np.exp(-const.RIPPLE_ONSET * (stage.phase_blur * expected["phase"]) ** 2))
        side_lobe_db = min(const.SIDE_LOBE_SD_DB, const.SIDE_LOBE_PER_NOISE * self.noise_db)
        side_lobes = side_lobe_db**2 / (1 + (expected["beam"] / const.SIDE_LOBE_POWER) ** 2)
        overhead = const.OVERHEAD_VARIANCE * expected["steepness"] ** 2
        shape = self.misfit * (ripple + side_lobes) + overhead + const.BLIND_VARIANCE * blind
        fading = cells["fading"] - (const.SLOW_SHARE - const.CELL_SHARE) * (stage.detailed and not whole)
        return noise**2 * fading + cells["rounding"] + shape + stage.extra_noise_db**2

    def improve(self, problem: Problem, stage: Stage, solution: Solution, tolerance: float | None = None) -> Solution:
        v, movement, layout = solution.v.copy(), solution.prior, problem.unknowns
        if solution.unknowns.outline is not layout.outline:
            v = _vector(layout, solution.states)
            v[layout.shared :] = solution.v[solution.unknowns.shared :]
        expected = solution.work.expected if solution.work else _on_axis(len(problem.heard))
        work, variance = workspace(problem), self.variance(problem.heard, expected, stage)
        tolerance = tolerance or const.TOLERANCE * max(1, len(solution.resting) / const.TOLERANCE_KNOTS)
        cost, half_log_det = descent.descend(problem, movement, v, variance, work, stage.steps, tolerance)
        paced = (STATE - 1) * np.count_nonzero(movement.cruising[1:] * movement.cruising[:-1])
        narrowness = half_log_det + movement.log_norm + paced * v[layout.shared + PACE]
        if not np.isfinite(cost + narrowness):
            cost, narrowness = 1e300, 0.0
        return Solution(solution.resting, movement, v, layout, work, cost, narrowness)

    def noise_by_antenna(self) -> Array:
        """A bird fades no less than the survey's tag did."""
        antennas = self.flight.antennas
        return np.maximum(self.noise_db, antennas["noise_db"] * (antennas["calibrated"] & (not self.settings.noise_db)))

    def _likeliest_way(self, problem: Problem, stage: Stage, first: Solution) -> Solution:
        """Each way of moving is weighed by its evidence. A ladder is climbed only while there is hope."""
        found, rungs = [first], [0]
        for ladder in self.ladders(stage in HASTY):
            last = min(found, key=lambda one: one.score)
            for rung, settings in enumerate(ladder, 1):
                last = self.improve(problem, stage, replace(last, prior=self.movement(settings)))
                found, rungs = [*found, last], [*rungs, rung]
                if last.score > min(one.score for one in found) + const.HOPELESS_NATS:
                    break
        scores = np.array([one.score for one in found]) + self.rung_nats * np.array(rungs)
        odds = np.exp(const.WAY_TRUST * (scores.min() - scores))
        self.ways, self.odds = [one.prior for one in found], odds / odds.sum()
        return found[odds.argmax()]

    def _scatter(self, best: Solution) -> float:
        assert best.work
        heard = self.evidence.heard
        misfit = np.abs(best.work.expected["snr_db"] - heard["snr_db"]) / np.sqrt(heard["fading"])
        return towards_usual(const.SCATTER_PER_MEDIAN * np.median(misfit), const.USUAL_NOISE_DB, len(heard))

    def _variances(self, best: Solution) -> Array:
        """By MacKay's rule (1992): the fitted errors' sum of squares, over the count that the readings decide."""
        assert best.work
        layout, outline = best.unknowns, best.unknowns.outline
        doubt = skyline.inverse(outline, best.work.curvature)[outline.base + np.arange(len(best.v))]
        squares = np.bincount(layout.kind, self.layouts[1].precision * best.v**2, KINDS)
        decided = np.bincount(layout.kind, 1 - layout.precision * doubt, KINDS)
        found = (squares + const.USUAL_COUNT) / (decided + const.USUAL_COUNT)
        found[FIXED] = 1
        return np.clip(np.nan_to_num(found, nan=1), (1, *const.LEAST_VARIANCES), const.MOST_VARIANCE)


def towards_usual(seen: float, usual: float, cells: int) -> float:
    """A scatter, with a pull towards the usual that matters for short flights."""
    trust = cells / (cells + const.SCATTER_PRIOR_CELLS)
    return float(np.sqrt(trust * seen**2 + (1 - trust) * usual**2))


def _on_axis(count: int) -> Array:
    """What to expect of cells before there is a track."""
    expected = np.zeros(count, EXPECTED)
    expected["beam"] = 1
    return expected


def _vector(unknowns: Unknowns, states: Array) -> Array:
    v = np.zeros(len(unknowns.precision))
    v[unknowns.knot[:, None] + np.arange(STATE)] = states
    return v


def rescaled(solution: Solution, factor: float | Array) -> Solution:
    """With its altitude in flight multiplied, all along or knot by knot."""
    v = solution.v.copy()
    v[solution.unknowns.knot + XZ] += np.log(factor) * ~solution.resting
    return replace(solution, v=v)


def survivors(solutions: list[Solution], most: int) -> list[Solution]:
    """The best that differ."""
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: solution.score):
        gaps = (np.abs(solution.states - other.states)[:, PLACE] / const.DISTINCT for other in kept)
        if len(kept) < most and all(gap.max() > 1 for gap in gaps):
            kept.append(solution)
    return kept
