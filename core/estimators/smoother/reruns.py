"""A flight as it might have gone on another night: with other fading, and everything that was assumed drawn afresh.

For a linear model with normal errors, the best fit to such a rerun is an exact draw from the posterior (Oliver, He
and Reynolds 1996; Papandreou and Yuille 2010). Here it also follows curved ridges, and goes over to another route
whenever that fits the rerun better. A rerun can also hold errors that the fit has no term for: a clock that is in
doubt, and ground or clutter that shades some directions.
"""

from dataclasses import replace

import numpy as np

from ... import constants as const
from ...model.motion import X, Y
from ...support.arrays import Array
from .evidence import weighed
from .search import STAGES, Search, Solution, Stage, towards_usual
from .solver.problem import FLIGHT_WIDE, OWN_FADE, STATE, Prior, Problem
from .unknowns import lay_out

GOLDEN_SHARE = const.GOLDEN_ANGLE_DEG / 360


class _Dice:
    """Dice of one stream and opposite sizes give opposite reruns."""

    def __init__(self, rng: np.random.Generator, size: float) -> None:
        self.rng, self.size = rng, size

    def normal(self, *shape: int) -> Array:
        return self.size * self.rng.standard_normal(shape)

    def about(self, mean: Array, precision: Array) -> Array:
        return mean + self.normal(*mean.shape) / np.sqrt(np.where(precision > 0, precision, np.inf))

    def shared(self, owner: Array, place: Array) -> Array:
        """One for each owner and unit of ``place``, with the units' edges anywhere."""
        unit = (place + self.rng.random()).astype(int)
        return self.normal(owner.max(initial=0) + 1, unit.max(initial=0) + 1)[owner, unit]


class Reruns:
    def __init__(self, search: Search, best: Solution) -> None:
        assert best.work
        flight, heard, expected = search.flight, search.evidence.heard, best.work.expected
        self.search, self.problems = search, {stage: search.problem(stage) for stage in STAGES}
        quick, whole = (search.variance(heard, expected, STAGES[-1], whole) for whole in (False, True))
        misfit = np.median(np.abs(expected["snr_db"] - heard["snr_db"]) / np.sqrt(whole))
        self.scatter = towards_usual(const.RERUN_PER_MEDIAN * misfit, 1, len(heard))
        """How much more the readings scatter than the fit allows for."""
        self.sd_db = self.scatter * np.sqrt(quick / np.maximum(heard["weight"], const.LEAST_WORTH))

        own, place = flight.antennas[heard["antenna"]], best.states[heard["knot"]]
        self.sector = np.degrees(np.arctan2(place[:, X] - own["x"], place[:, Y] - own["y"])) % 360 / const.SECTOR_DEG
        noise_db = np.maximum(search.scatter_db, search.noise_by_antenna())[heard["antenna"]]
        noisy = np.maximum(noise_db**2 - const.CLEAN_DB**2, 0)
        uneven = const.UNEVEN_DB2 * max(search.variances[OWN_FADE:].mean() - const.EVEN_VARIANCE, 0)
        self.shade_db = const.SHADE_SHARE * np.sqrt(noisy + uneven)

        self.clock_sd_s = np.zeros(len(flight.antennas))
        if flight.clock_sd_s is not None:
            np.maximum.at(self.clock_sd_s, flight.antennas["tower"][flight.antenna], flight.clock_sd_s)

    def draw(self, pair: int, size: float) -> tuple[Prior, dict[Stage, Problem]]:
        """The prior, and each stage's problem. Every change is ``size`` times its standard deviation."""
        search, dice = self.search, _Dice(self.search.settings.rng(pair), size)
        way = search.ways[np.searchsorted(search.odds.cumsum(), (pair + 0.5) * GOLDEN_SHARE % 1)]
        noise = np.einsum("kij,kj->ki", np.linalg.cholesky(np.linalg.inv(way.W)), dice.normal(len(way.W), STATE))
        prior = way._replace(
            drive=way.drive + noise,
            anchor=dice.about(way.anchor, way.anchor_precision),
            pace=dice.about(way.pace, way.cruising),
        )
        antennas, own = search.flight.antennas.copy(), dice.normal(FLIGHT_WIDE)
        antennas["height"] *= np.exp(const.LEVEL_SHARE * antennas["height_sd"] * dice.normal(1))
        heard, silent, layouts = self._heard(dice), self._silent(dice), search.layouts
        if self.clock_sd_s.any():
            late_s = (self.clock_sd_s * dice.normal(len(antennas)))[antennas["tower"]]
            heard, silent = _retimed(heard, silent, search.evidence.time_s, late_s)
            moved = replace(search.evidence, heard=heard)
            layouts = [layouts[0], lay_out(search.flight, moved, search.settings, detailed=True)]
        changed = []
        for detailed, layout in enumerate(map(search.doubted, layouts)):
            mean = dice.about(layout.mean, layout.precision)
            mean[layout.shared :] = own / np.sqrt(layout.precision[layout.shared :])
            changed.append({"unknowns": layout._replace(mean=mean), "heard": weighed(heard, bool(detailed))})
        return prior, {
            stage: problem._replace(antennas=antennas, silent=silent, **changed[stage.detailed])  # type: ignore[arg-type]
            for stage, problem in self.problems.items()
        }

    def _heard(self, dice: _Dice) -> Array:
        heard = self.search.evidence.heard.copy()
        owners = heard["antenna"], self.search.flight.antennas["tower"][heard["antenna"]]
        shade = sum(dice.shared(owner, self.sector) for owner in owners)
        heard["snr_db"] += self.sd_db * dice.normal(len(heard)) + self.shade_db * shade
        return heard

    def _silent(self, dice: _Dice) -> Array:
        """Each antenna's threshold wanders, and its silence counts for more or less."""
        search, known, tower = self.search, self.search.evidence, self.search.flight.antennas["tower"]
        silent = known.silent.copy()
        antenna, spell = silent["antenna"], (known.time_s[silent["knot"]] - known.time_s[0]) / const.SPELL_S
        block = np.unique(spell // 1 * len(tower) + antenna, return_inverse=True)[1]
        worth = np.maximum(np.bincount(block, silent["weight"])[block], const.LEAST_WORTH)
        silent["threshold_db"] += self.scatter * search.noise_db * dice.shared(antenna, spell) / np.sqrt(worth)
        trust_sd = const.SILENCE_TRUST_SD * min(search.scatter_db / const.CLEAN_DB, 1) ** 2
        trust = trust_sd * (dice.normal(len(tower))[tower] + dice.normal(len(tower)))
        silent["weight"] *= np.exp(trust - trust_sd**2 / 2)[antenna]
        return silent


def _retimed(heard: Array, silent: Array, knots_s: Array, late_s: Array) -> tuple[Array, Array]:
    """Readings beyond the knots lie on the line of the last step, and silences there are left out."""
    step_s = np.diff(knots_s)
    time_s = knots_s[heard["knot"]] + heard["share"] * step_s[heard["knot"]] + late_s[heard["antenna"]]
    heard["knot"] = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(step_s) - 1)
    heard["share"] = (time_s - knots_s[heard["knot"]]) / step_s[heard["knot"]]
    time_s = knots_s[silent["knot"]] + late_s[silent["antenna"]]
    silent["knot"] = np.rint(np.interp(time_s, knots_s, np.arange(len(knots_s))))
    return heard, silent[(knots_s[0] <= time_s) & (time_s <= knots_s[-1])]
