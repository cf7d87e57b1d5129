"""Whether a slider moves a real track by its own effect, on every learned flight that three places or more heard.

A shift is the median distance between two tracks, over the detections in flight. r is the flight's own 90% radius.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely
from measure import ROOT, gate, goal, row, run, shared, table
from scenarios import area_of

import yagitrack
from yagitrack import Settings, estimate
from yagitrack.core.compiled import one_core
from yagitrack.core.estimators.smoother import anchor
from yagitrack.core.estimators.smoother.posterior import Posterior
from yagitrack.core.estimators.solver import SOLVER
from yagitrack.core.observations.flight import Flight
from yagitrack.core.settings import SLIDERS, SPECS
from yagitrack.core.support.progress import unwatched
from yagitrack.core.tracks import areas
from yagitrack.core.tracks.track import Track

SETS = "plovers/*.csv", "turnstones/*.rds", "north-sea/alltags.csv"
LARGE_MOVES = ("beta", 3), ("sigma", 1.4), ("z0", 3.5), ("v_max", 0.72), ("beta", 0.5), ("sigma", 0.6), ("z0", 0.2)
"""About as far as any value lies from the anchors that serve it. The flights take them in turn."""
NUDGE = "A 1% nudge from the start"
ANYWHERE = "A 1% nudge anywhere"
SEED = "Another seed"
LARGE = "A large move"
STYLES = {"shift_m": ",.0f", "shift_r": ".3f", "height": ".1%"}
LARGE_MOVE_GATE_R = 0.122
"""The measured median of 0.101 r, plus two standard errors by the bootstrap over flights."""
FLIGHTS_FILE = ROOT / ".cache" / "steady.csv"
"""Every comparison is saved here, so that the worst flights can be found."""


@cache
def flights() -> list[Flight]:
    every = (flight for pattern in SETS for flight in yagitrack.load(*shared(pattern)).flights())
    return [flight for flight in every if flight.sites >= 3]


def apart(track: Track, other: Track) -> dict[str, float]:
    """Return the shift between two tracks in metres and in r, and the median difference of their log altitudes."""
    time_s = track.flight.time_s[track.used]
    if not track.staying(time_s).all():
        time_s = time_s[~track.staying(time_s)]
    first = track.path.at(time_s)
    second = other.path.at(time_s)
    shift_m = np.median(np.hypot(first.x - second.x, first.y - second.y))
    return {
        "shift_m": shift_m,
        "shift_r": shift_m / np.median(first.radius_90_m),
        "height": np.median(np.abs(np.log(first.altitude_m / second.altitude_m))),
    }


def scaled(settings: Settings, name: str, factor: float) -> Settings:
    return settings.updated({name: SPECS[name].clipped(factor * getattr(settings, name))})


def anywhere_on_its_rail(settings: Settings, name: str, rng: np.random.Generator) -> Settings:
    spec = SPECS[name]
    ends = np.array([spec.low, spec.high / 1.01])
    return settings.updated({name: np.exp(rng.uniform(*np.log(ends))) if spec.log else rng.uniform(*ends)})


def fresh(track: Track) -> Track:
    """Sample a track afresh at its very settings, from another seed, with twice the islands."""
    settings = replace(track.settings, seed=99)
    effort = SOLVER.full._replace(islands=2 * SOLVER.full.islands)
    sampled = anchor.sampled(track.flight, settings, effort, unwatched)
    histories = anchor.followed(sampled, settings.sliders)
    posterior = Posterior.from_histories(sampled.heard, histories, settings, track.used)
    return replace(track, path=posterior.path)


def crossing_error(track: Track, other: Track) -> float:
    """Return the difference of two seeds' chances of a doubtful crossing, over its stated standard error."""
    middle = track.path.at(np.median(track.flight.time_s)[None])
    radius_m = middle.radius_90_m[0]
    off_the_track = shapely.Point(middle.x[0] + radius_m / 2, middle.y[0]).buffer(radius_m / 4)
    area = area_of(off_the_track, 25, 250, track.flight.projection)
    first = areas.from_track(area, track)
    second = areas.from_track(area, other)
    stated = np.hypot(first["p_crossed_se"], second["p_crossed_se"])
    return (first["p_crossed"] - second["p_crossed"]) / stated if stated else np.nan


def comparisons(number: int) -> list[dict[str, object]]:
    """Return a row for each change that is tried on the flight with this number."""
    flight = flights()[number]
    rows: list[dict[str, object]] = []

    def compare(change: str, what: str, track: Track, other: Track, **more: float) -> None:
        rows.append({"flight": flight.name, "change": change, "what": what, **apart(track, other), **more})

    with one_core():
        start = estimate(flight)
        for name in SLIDERS:
            compare(NUDGE, name, start, estimate(flight, scaled(start.settings, name, 1.01)))

        name = SLIDERS[number % len(SLIDERS)]
        there = estimate(flight, anywhere_on_its_rail(start.settings, name, np.random.default_rng(number)))
        nudged = estimate(flight, scaled(there.settings, name, 1.01))
        compare(ANYWHERE, f"{name} = {getattr(there.settings, name):.3g}", there, nudged)

        reseeded = estimate(flight, Settings(seed=1))
        compare(SEED, "", start, reseeded, crossing=crossing_error(start, reseeded))

        name, factor = LARGE_MOVES[number % len(LARGE_MOVES)]
        moved = estimate(flight, scaled(start.settings, name, factor))
        compare(LARGE, f"{name} × {factor}", fresh(moved), moved)
    return rows


def main() -> None:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        by_flight = list(pool.map(comparisons, range(len(flights()))))
    results = pd.concat(map(pd.DataFrame, by_flight), ignore_index=True)
    FLIGHTS_FILE.parent.mkdir(exist_ok=True)
    results.to_csv(FLIGHTS_FILE, index=False)

    by_change = results.groupby("change", sort=False)[list(STYLES)]
    median = by_change.quantile(0.5)
    high = by_change.quantile(0.9)
    table(f"{len(flights())} flights: median; nine in ten", "Shift, m", "Shift, r", "Height")
    for change in median.index:
        cells = [f"{median[name][change]:{style}}; {high[name][change]:{style}}" for name, style in STYLES.items()]
        row(change, *cells)
    print(f"\nTwo seeds' crossing chances differ by {results['crossing'].std():.2f} of their stated standard error.")

    for change in (NUDGE, ANYWHERE):
        gate(median["shift_m"][change] <= 50, f"{change}: the median flight stays within 50 m")
        gate(median["height"][change] <= 0.01, f"{change}: the median flight's height stays within 1%")
        gate(high["shift_m"][change] <= 300, f"{change}: nine in ten stay within 300 m")
    gate(median["shift_r"][SEED] <= 0.08, f"{SEED}: the median flight stays within 0.08 r")
    gate(high["shift_r"][SEED] <= 0.2, f"{SEED}: nine in ten stay within 0.2 r")
    goal(median["shift_r"][LARGE] <= 0.1, f"{LARGE}: the median flight is within 0.1 r")
    gate(median["shift_r"][LARGE] <= LARGE_MOVE_GATE_R, f"{LARGE}: the median flight is within {LARGE_MOVE_GATE_R} r")
    gate(high["shift_r"][LARGE] <= 0.25, f"{LARGE}: nine in ten are within 0.25 r")


if __name__ == "__main__":
    sys.exit(run(main))
