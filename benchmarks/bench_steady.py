"""Whether a slider moves a real track by its own effect, on every learned flight that three places or more heard.

A shift is the median distance between two tracks, over the detections in flight. r is the flight's own 90% radius.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely
from measure import ROOT, goal, require, row, shared, table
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
NUDGE, ANYWHERE, SEED, LARGE = "A 1% nudge from the start", "A 1% nudge anywhere", "Another seed", "A large move"
FLIGHTS_FILE = ROOT / ".cache" / "steady.csv"


@cache
def flights() -> list[Flight]:
    every = (flight for pattern in SETS for flight in yagitrack.load(*shared(pattern)).flights())
    return [flight for flight in every if flight.sites >= 3]


def apart(track: Track, other: Track) -> dict[str, float]:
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
    """Sampled at the track's very settings, from another seed, with twice the islands."""
    settings = replace(track.settings, seed=99)
    effort = SOLVER.full._replace(islands=2 * SOLVER.full.islands)
    sampled = anchor.sampled(track.flight, settings, effort, unwatched)
    histories = anchor.followed(sampled, settings.sliders)
    posterior = Posterior.from_histories(sampled.heard, histories, settings, track.used)
    return replace(track, path=posterior.path)


def crossing_error(track: Track, other: Track) -> float:
    """The difference of two seeds' chances of a doubtful crossing, over its stated standard error."""
    middle = track.path.at(np.median(track.flight.time_s)[None])
    edge = shapely.Point(middle.x[0] + middle.radius_90_m[0] / 2, middle.y[0]).buffer(middle.radius_90_m[0] / 4)
    area = area_of(edge, 25, 250, track.flight.projection)
    first, second = (areas.from_track(area, one) for one in (track, other))
    stated = np.hypot(first["p_crossed_se"], second["p_crossed_se"])
    return (first["p_crossed"] - second["p_crossed"]) / stated if stated else np.nan


def measured(number: int) -> list[dict[str, object]]:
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
        results = pd.DataFrame(one for rows in pool.map(measured, range(len(flights()))) for one in rows)
    FLIGHTS_FILE.parent.mkdir(exist_ok=True)
    results.to_csv(FLIGHTS_FILE, index=False)

    table(f"{len(flights())} flights: median; nine in ten", "Shift, m", "Shift, r", "Height")
    limits = results.groupby("change", sort=False)[["shift_m", "shift_r", "height"]].quantile([0.5, 0.9])
    for change in results["change"].unique():
        styles = {"shift_m": ",.0f", "shift_r": ".3f", "height": ".1%"}
        row(
            change, *("; ".join(f"{value:{style}}" for value in limits[name][change]) for name, style in styles.items())
        )
    print(f"\nTwo seeds' crossing chances differ by {results['crossing'].std():.2f} of their stated standard error.")
    for change in (NUDGE, ANYWHERE):
        within = (limits["shift_m"][change] <= [50, 300]).all() and limits["height"][change][0.5] <= 0.01
        require(within, f"{change.lower()} moves the median flight by 50 m and 1% in height, and nine in ten by 300 m")
    require((limits["shift_r"][SEED] <= [0.08, 0.2]).all(), "another seed moves it by 0.08 r, and nine in ten by 0.2 r")
    goal(limits["shift_r"][LARGE][0.5] <= 0.1, "after a large move the median flight is within 0.1 r")
    require((limits["shift_r"][LARGE] <= [0.122, 0.25]).all(), "after a large move it is within 0.122 r, and 0.25 r")


if __name__ == "__main__":
    main()
