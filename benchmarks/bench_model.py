"""Estimates the model's parameters that real signals can give, by maximum marginal likelihood.

Each round samples every pass, with the track pinned to the GPS where there is one, and takes a Fisher-scoring step from
the draws of the errors that a parameter governs. Intervals are by the jackknife over sites. Seven sites leave
some of them wide, so the value to use is shrunk towards a declared prior, the more so as its interval is wide.
--save writes those values, with each site left out in turn, for `bench score --left-out`.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from measure import row, run, shared, table
from scipy import stats
from scoreboard import cases, sets, trials

from yagitrack import Settings
from yagitrack.core.compiled import map_on_cores
from yagitrack.core.estimators.listening import Heard
from yagitrack.core.estimators.sampler import density, prior
from yagitrack.core.estimators.sampler.problem import Task, travelling
from yagitrack.core.estimators.sampler.tempering import Island
from yagitrack.core.estimators.solver import SOLVER
from yagitrack.core.model.observation import FREEDOM, student_cost
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.observations.flight import Flight
from yagitrack.core.support.arrays import Array

SETS = (
    "turnstones/bearings", "plovers/stored-clocks", "north-sea", "james-bay", "tomales/test", "tomales/calibration",
    "lone-drone", "monarch/test",
)  # fmt: skip
"""The aircraft is left out, since its listed bearings are known to be wrong."""
MOST_PASSES = 16
"""Of each set, this many passes are used: those that the most towers heard."""
FEWEST_HITS = 40
LONGEST_PASS_S = 5 * 3600
LEAST_TRAVEL_M = 10_000
"""A pass with no GPS is used only if it goes between towers that are this far apart."""
ROUNDS = 4
ISLANDS = 3
GPS_SCALE_M = 10.0
PER_LOG_HEIGHT_SCALE = 20
"""One over the scale of the GPS's error in the logarithm of the height."""
PRIORS = {"antenna_db": 2, "turn_deg": 4, "noise_log_sd": 0.4, "slope_log_sd": 0.15, "fading_db": 2, "noise_db": 2}
"""What a carefully built array would give."""
PRIOR_LOG_SD = 0.3
"""The priors are right to within a factor of 1.6 or so."""
PASSES_LOG_SD = 1.0
"""Passes differ by about this much, as they do in their noise. So one long pass cannot outweigh the rest."""
LONGEST_STEP = 0.3
"""The limit on a round's change in the logarithm of a parameter."""
MEDIAN_INFORMATION = (FREEDOM + 1) / (FREEDOM + 3)
"""Fisher's information about a Student-t's median in one draw. A normal gives 1."""
SCALE_INFORMATION = 2 * FREEDOM / (FREEDOM + 3)
"""Fisher's information about the logarithm of its scale. A normal gives 2."""
SCALES = {
    "antenna_db": [density.GAIN],
    "turn_deg": [density.TURN],
    "fading_db": [density.FADE, density.NEXT_FADE],
    "noise_log_sd": [density.NOISE],
    "slope_log_sd": [density.SLOPE],
}
"""The parameters that are the scale of some errors, and those errors."""
MEDIANS = {"noise_db": [density.NOISE]}
"""The parameters that are the median of some errors, and those errors."""


def usable_passes(name: str) -> Iterator[Flight]:
    """Yield a set's passes. They keep only the clocks of any calibration, as the parameters are for listed arrays."""
    for flight in trials.reference_dataset(sets.Job(name)).flights():
        for rows in cases.rows_by_pass(flight):
            part = flight.part(rows, calibration=None)
            sites = Heard.from_flight(part, Settings()).sites[part.antenna]
            travels = np.abs(np.diff(sites)).max(initial=0) > LEAST_TRAVEL_M
            if len(part) >= FEWEST_HITS and part.duration_s < LONGEST_PASS_S and (part.truth is not None or travels):
                yield part


def pinned_to_gps(task: Task, flight: Flight, rng: np.random.Generator) -> tuple[Task, Array]:
    """Return the task with the GPS track in place of the movement model, and draws from that prior."""
    assert flight.truth is not None
    problem = task.problem
    truth = flight.truth
    draws = prior.draws(problem, SOLVER.one_route.particles, rng)[0]
    x, y = flight.projection.to_xy(truth["lat"], truth["lon"])
    place = np.interp(task.time_s, truth["time_s"], x + 1j * y - task.middle)
    altitude_m = np.interp(task.time_s, truth["time_s"], truth["altitude_m"])

    fixes = np.zeros(len(place), density.PLACE_PRIOR)
    fixes["knot_row"] = problem.knot
    fixes["x"] = place.real
    fixes["y"] = place.imag
    fixes["scale_m"] = GPS_SCALE_M
    fixes["prior"] = 1
    legs = np.zeros_like(problem.legs)
    legs["log_z"] = np.log(np.maximum(altitude_m - flight.surface_m, 0.5))
    legs["per_z"] = PER_LOG_HEIGHT_SCALE
    legs["z_least"] = 1
    problem.observations["log_low"] = -1
    problem.precision[problem.speed_scale] = 1e6
    draws[problem.speed_scale] = 0

    for axis, middle, scale in (
        (density.X, place.real, GPS_SCALE_M),
        (density.Y, place.imag, GPS_SCALE_M),
        (density.LOG_Z, legs["log_z"], 1 / PER_LOG_HEIGHT_SCALE),
    ):
        draws[problem.knot + axis] = middle[:, None] + scale * rng.standard_t(FREEDOM, (len(place), draws.shape[1]))
    return task._replace(problem=problem._replace(place_priors=fixes, legs=legs)), draws


def posterior_draws(flight: Flight, seed: int) -> tuple[Task, Array]:
    """Return a pass's task, and draws from its posterior, by unknown and particle."""
    settings = Settings(seed=seed, v_max=45, beta=Settings().beta if flight.truth is None else 0.01)
    heard = Heard.from_flight(replace(flight), settings)
    rng = settings.rng()
    task = travelling(heard)
    islands = []
    for _ in range(ISLANDS):
        island_task, start = (task, None) if flight.truth is None else pinned_to_gps(task, flight, rng)
        with np.errstate(all="ignore"):
            islands.append(Island(island_task, SOLVER.one_route, rng, start).run())
    return task, np.hstack(islands).astype(float)


def fisher_scores(seed: int, flight: Flight) -> dict[tuple[str, str], float]:
    """Return, for the logarithm of each parameter, the slope of a pass's log evidence and Fisher's information."""
    task, draws = posterior_draws(flight, seed)
    problem = task.problem
    heard_rows = problem.observations["rows"][problem.observations["heard"] > 0]
    spare_row = len(draws) - 1
    scores = {}
    for name, slots in (SCALES | MEDIANS).items():
        rows = np.setdiff1d(heard_rows[:, slots], spare_row)
        precision = problem.precision[rows, None]
        heavy_tailed = problem.heavy_tailed[rows, None]
        standardised = draws[rows] * np.sqrt(precision)
        _, robust_weight = student_cost(standardised**2, 1)
        prior_slope = np.where(heavy_tailed, robust_weight, 1) * standardised
        # The signals decide an error as far as the slope of its prior has stopped varying between the draws.
        undecided = prior_slope.var(axis=1, keepdims=True) / np.where(heavy_tailed, MEDIAN_INFORMATION, 1)
        decided = np.clip(1 - undecided, 0, 1)
        if name in SCALES:
            slope = prior_slope * standardised - 1
            information = decided**2 * np.where(heavy_tailed, SCALE_INFORMATION, 2)
        else:
            slope = prior_slope * np.sqrt(precision)
            information = decided * precision
        weight = 1 / (1 + PASSES_LOG_SD**2 * information.sum())
        scores[name, "slope"] = weight * slope.mean(axis=1).sum()
        scores[name, "information"] = weight * information.sum()
    return scores


def scoring_step(by_site: pd.DataFrame) -> pd.Series:
    """Return the logarithm of each parameter after one step of Fisher scoring on these sites."""
    total = by_site.sum().unstack()
    step = (total["slope"] / total["information"]).clip(-LONGEST_STEP, LONGEST_STEP)
    return np.log([getattr(MODEL, name) for name in total.index]) + step


def fit(flights: list[Flight], sites: list[str]) -> tuple[pd.Series, pd.DataFrame]:
    """Return the parameters' logarithms from all the sites, and a column of them without each. It changes ``MODEL``."""
    for seed in range(ROUNDS):
        by_pass = pd.DataFrame(map_on_cores(partial(fisher_scores, seed), flights))
        by_pass = by_pass.set_axis(pd.MultiIndex.from_tuples(by_pass), axis=1)
        by_site = by_pass.groupby(sites).sum()
        left_out = pd.DataFrame({site: scoring_step(by_site.drop(site)) for site in by_site.index})
        log_estimates = scoring_step(by_site)
        vars(MODEL).update(np.exp(log_estimates))
    return log_estimates, left_out


def main() -> None:
    shared("turnstones/*")
    flights = []
    sites = []
    for name in SETS:
        for flight in sorted(usable_passes(name), key=lambda flight: -len(flight.towers))[:MOST_PASSES]:
            flights.append(flight)
            sites.append(sets.SETS[name].site)
    in_use = dict(vars(MODEL))
    log_estimates, left_out = fit(flights, sites)

    site_count = len(left_out.columns)
    variance = (site_count - 1) * left_out.var(axis=1, ddof=0)
    margin = stats.t.ppf(0.95, site_count - 1) * np.sqrt(variance)
    log_priors = np.log(pd.Series(PRIORS))
    data_weight = PRIOR_LOG_SD**2 / (PRIOR_LOG_SD**2 + variance)
    shrunk = left_out.assign(all=log_estimates).apply(
        lambda logs: np.exp(log_priors + data_weight * (logs - log_priors))
    )

    title = f"From {len(flights)} passes at {site_count} sites"
    table(title, "Estimate", "90% interval", "Prior", "Together", "In use")
    for name, declared in PRIORS.items():
        low, middle, high = np.exp(log_estimates[name] + margin[name] * np.array([-1, 0, 1]))
        together = shrunk["all"][name]
        row(f"`{name}`", f"{middle:.2g}", f"{low:.2g} to {high:.2g}", declared, f"{together:.2g}", in_use[name])
    if "--save" in sys.argv:
        sets.LEFT_OUT_FILE.write_text(json.dumps(shrunk.drop(columns="all").round(2).to_dict(), indent=1) + "\n")


if __name__ == "__main__":
    sys.exit(run(main))
