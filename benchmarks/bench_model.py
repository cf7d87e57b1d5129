"""Estimates the model's parameters that real signals can give, by maximum marginal likelihood.

Each round samples every pass, with the track pinned to the GPS where there is one, and takes a Fisher-scoring step from
the draws of the errors that a parameter governs. Intervals are by the jackknife over sites. Seven sites leave
some of them wide, so the value to use leans on a declared prior by as much. --save writes those values, with each site
left out in turn, for `bench score --left-out`.
"""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from measure import row, shared, table
from scipy import stats
from scoreboard import cases, sets, trials

from yagitrack import Settings
from yagitrack.core.compiled import map_on_cores
from yagitrack.core.estimators.listening import Heard
from yagitrack.core.estimators.sampler import density as d
from yagitrack.core.estimators.sampler import prior, problem
from yagitrack.core.estimators.sampler.tempering import Island
from yagitrack.core.estimators.solver import SOLVER
from yagitrack.core.model.observation import FREEDOM, student_cost
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.observations.flight import Flight

SETS = (
    "turnstones/bearings", "plovers/stored-clocks", "north-sea", "james-bay", "tomales/test", "tomales/calibration",
    "lone-drone", "monarch/test",
)  # fmt: skip
"""Not the aircraft, whose listed bearings are known to be wrong."""
MOST_PASSES, FEWEST_HITS, LONGEST_S, ROUNDS, GPS_M = 16, 40, 5 * 3600, 4, 10.0
PRIORS = {"antenna_db": 2, "turn_deg": 4, "noise_log_sd": 0.4, "slope_log_sd": 0.15, "fading_db": 2, "noise_db": 2}
PRIOR_LOG_SD = 0.3
"""What a carefully built array would give, to within a factor of 1.6 or so."""
PASSES_LOG_SD = 1.0
"""Passes differ about so much, as they do in their noise. So one long pass cannot outweigh the rest."""
LONGEST_STEP = 0.3
T_OF_MEDIAN, T_OF_SCALE = (FREEDOM + 1) / (FREEDOM + 3), 2 * FREEDOM / (FREEDOM + 3)
"""Fisher's information in one draw of a Student-t. A normal gives 1 and 2."""
SCALES = {
    "antenna_db": [d.GAIN], "turn_deg": [d.TURN], "fading_db": [d.FADE, d.NEXT_FADE], "noise_log_sd": [d.NOISE],
    "slope_log_sd": [d.SLOPE],
}  # fmt: skip
MEDIANS = {"noise_db": [d.NOISE]}
"""Each parameter, and the errors whose scale or whose median it is."""


def passes(name: str) -> Iterator[Flight]:
    """With only the clocks of any stored calibration, since the parameters are for arrays as they are listed."""
    for flight in trials._reference(sets.Job(name)).flights():
        for rows in np.split(np.arange(len(flight)), np.flatnonzero(np.diff(flight.time_s) > cases.PASS_GAP_S) + 1):
            one = flight.part(rows, calibration=None)
            travels = np.abs(np.diff(Heard.from_flight(one, Settings()).sites[one.antenna])).max(initial=0) > 10_000
            if len(one) >= FEWEST_HITS and one.duration_s < LONGEST_S and (one.truth is not None or travels):
                yield one


def pinned(task: problem.Task, flight: Flight, rng: np.random.Generator) -> tuple[problem.Task, np.ndarray]:
    """With the GPS track in place of the movement model, and draws from that prior."""
    assert flight.truth is not None
    own, truth, v = task.problem, flight.truth, prior.draws(task.problem, SOLVER.one_route.particles, rng)[0]
    x, y = flight.projection.to_xy(truth["lat"], truth["lon"])
    place = np.interp(task.time_s, truth["time_s"], x + 1j * y - task.middle)
    z = np.interp(task.time_s, truth["time_s"], truth["altitude_m"])
    fixes = np.zeros(len(place), d.PLACE_PRIOR)
    fixes["knot_row"] = own.knot
    fixes["x"], fixes["y"] = place.real, place.imag
    fixes["scale_m"] = GPS_M
    fixes["prior"] = 1
    legs = np.zeros_like(own.legs)
    legs["log_z"], legs["per_z"], legs["z_least"] = np.log(np.maximum(z - flight.surface_m, 0.5)), 20, 1
    own.observations["log_low"], own.precision[own.speed_scale], v[own.speed_scale] = -1, 1e6, 0
    for axis, (middle, sd) in enumerate([(place.real, GPS_M), (place.imag, GPS_M), (legs["log_z"], 1 / 20)]):
        v[own.knot + axis] = middle[:, None] + sd * rng.standard_t(FREEDOM, (len(place), v.shape[1]))
    return task._replace(problem=own._replace(place_priors=fixes, legs=legs)), v


def scores(seed: int, flight: Flight) -> dict[tuple[str, str], float]:
    """For the logarithm of each parameter, the slope of the log evidence and Fisher's information."""
    settings = Settings(seed=seed, v_max=45, beta=Settings().beta if flight.truth is None else 0.01)
    heard, rng = Heard.from_flight(replace(flight), settings), settings.rng()
    task, islands = problem.travelling(heard), []
    for _ in range(3):
        own, start = (task, None) if flight.truth is None else pinned(task, flight, rng)
        with np.errstate(all="ignore"):
            islands.append(Island(own, SOLVER.one_route, rng, start).run())
    v = np.hstack(islands).astype(float)
    at = task.problem.observations["rows"][task.problem.observations["heard"] > 0]
    found = {}
    for name, term in (SCALES | MEDIANS).items():
        rows = np.setdiff1d(at[:, term], len(v) - 1)
        precision, heavy_tailed = task.problem.precision[rows, None], task.problem.heavy_tailed[rows, None]
        size = v[rows] * np.sqrt(precision)
        pull = np.where(heavy_tailed, student_cost(size**2, 1)[1], 1) * size
        # The share of each error that the signals decide, by how far its prior's pull has stopped varying.
        decided = np.clip(1 - pull.var(axis=1, keepdims=True) / np.where(heavy_tailed, T_OF_MEDIAN, 1), 0, 1)
        if name in SCALES:
            slope, information = pull * size - 1, decided**2 * np.where(heavy_tailed, T_OF_SCALE, 2)
        else:
            slope, information = pull * np.sqrt(precision), decided * precision
        weight = 1 / (1 + PASSES_LOG_SD**2 * information.sum())
        found[name, "slope"], found[name, "information"] = weight * slope.mean(axis=1).sum(), weight * information.sum()
    return found


def stepped(by_site: pd.DataFrame) -> pd.Series:
    total = by_site.sum().unstack()
    step = (total["slope"] / total["information"]).clip(-LONGEST_STEP, LONGEST_STEP)
    return np.log([getattr(MODEL, name) for name in total.index]) + step


if __name__ == "__main__":
    shared("turnstones/*")
    chosen = [
        (sets.SETS[name].site, one)
        for name in SETS
        for one in sorted(passes(name), key=lambda one: -len(one.towers))[:MOST_PASSES]
    ]
    recorded = dict(vars(MODEL))
    for number in range(ROUNDS):
        by_pass = pd.DataFrame(map_on_cores(partial(scores, number), [one for _, one in chosen]))
        by_pass = by_pass.set_axis(pd.MultiIndex.from_tuples(by_pass), axis=1)
        by_site = by_pass.groupby([site for site, _ in chosen]).sum()
        left_out, found = pd.DataFrame({site: stepped(by_site.drop(site)) for site in by_site.index}), stepped(by_site)
        vars(MODEL).update(np.exp(found))
    count, declared = len(by_site), np.log(pd.Series(PRIORS))
    variance = (count - 1) * left_out.var(axis=1, ddof=0)
    reach, trust = stats.t.ppf(0.95, count - 1) * np.sqrt(variance), PRIOR_LOG_SD**2 / (PRIOR_LOG_SD**2 + variance)
    values = left_out.assign(all=found).apply(lambda own: np.exp(declared + trust * (own - declared)))
    table(f"From {len(chosen)} passes at {count} sites", "Estimate", "90% interval", "Prior", "Together", "In use")
    for name in PRIORS:
        low, middle, high = np.exp(found[name] + reach[name] * np.array([-1, 0, 1]))
        row(
            f"`{name}`",
            f"{middle:.2g}",
            f"{low:.2g} to {high:.2g}",
            PRIORS[name],
            f"{values['all'][name]:.2g}",
            recorded[name],
        )
    if "--save" in sys.argv:
        sets.LEFT_OUT_FILE.write_text(json.dumps(values.drop(columns="all").round(2).to_dict(), indent=1) + "\n")
