"""The smoother's speed, beside the paper's filter on the same flights."""

import shutil
import sys
import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import scenarios
from measure import TIMED_HEADERS, YAGITRACK, cost, plover_485, report, run, seconds, shared, table
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.core.estimators.smoother import anchor
from yagitrack.core.observations.flight import Flight
from yagitrack.core.simulation import record
from yagitrack.core.support.cache import cache_root


def along_a_coast(minutes: int) -> Flight:
    """Simulate a flight that is heard all the way, so that its work is in proportion to its length."""
    rng = np.random.default_rng(0)
    towers_km = [(0, -15 * number) for number in range(minutes // 15)]
    stations = scenarios.towers(towers_km, 6, "yagi-9", "lotek", rng)
    time_s = np.arange(0, 60 * minutes, 5.3)
    east_m = 4000 * np.sin(time_s / 900)
    north_m = -16 * time_s
    altitude_m = np.full_like(time_s, 200)
    bird = scenarios.Bird(scenarios.START_S + time_s, east_m, north_m, altitude_m)
    return record("", {"bird": bird}, stations, scenarios.PLANE, scenarios.FIELD, rng).flights()[0]


def afresh_s(flight: Flight, settings: Settings | None = None, repeats: int = 1) -> float:
    """Return the time to track a flight when no sample of it is cached."""

    def track() -> None:
        anchor.sampled.cache_clear()
        estimate(flight, settings)

    return seconds(track, repeats)


def scaling() -> None:
    whole = along_a_coast(minutes=1200)
    edges = np.searchsorted(whole.time_s, np.linspace(whole.time_s[0], whole.time_s[-1] + 1, 11))
    tenth_s = np.mean([afresh_s(whole.part(slice(start, end))) for start, end in pairwise(edges)])
    whole_s = afresh_s(whole)
    beside = f"{whole_s:.2f} s for 20 h, {tenth_s:.2f} s for its mean tenth"
    report("Ten times the duration", whole_s / tenth_s, "×", beside, most=12)


def slider_move() -> None:
    flight = plover_485()
    beside = f"{afresh_s(flight):.2g} s to sample afresh"
    following_s = seconds(partial(estimate, flight, Settings(z0=500)), repeats=5)
    report("A slider move on plover 485", following_s, "s", beside, most=0.4, gate_most=0.92)


def opening(name: str, flight: Flight, *, goal_s: float, gate_s: float) -> None:
    smoother_s = afresh_s(flight, Settings(method="smoother"), repeats=3)
    filter_s = afresh_s(flight, Settings(method="paper"), repeats=3)
    beside = f"{filter_s:.2g} s for the paper's filter"
    report(f"Opening {name}, {len(flight):,} detections", smoother_s, "s", beside, most=goal_s, gate_most=gate_s)


def whole_file() -> None:
    with tempfile.TemporaryDirectory() as folder:
        track = [*YAGITRACK, "track", *shared("plovers/*.csv"), "-o", Path(folder, "out.csv")]
        shutil.rmtree(cache_root() / "learned", ignore_errors=True)
        smoother = cost(*track, "--method", "smoother")
        paper = cost(*track, "--method", "paper", "--no-learn")
    beside = f"{paper.time_s:.1f} s for the paper's filter, without"
    report("The whole plover file, with learning", smoother.time_s, "s", beside, most=90, gate_most=216)
    beside = f"{paper.peak_gb:.2f} GB for the paper's filter"
    report("Its peak memory", smoother.peak_gb, "GB", beside, most=0.7, gate_most=1.55)


def main() -> None:
    table(*TIMED_HEADERS)
    scaling()
    slider_move()
    opening("plover 485", plover_485(), goal_s=3, gate_s=10)
    songbird = max(as_listed(*shared("north-sea/motusData.csv")).flights(), key=len)
    opening("a North-sea bird", songbird, goal_s=4, gate_s=17.2)
    whole_file()


if __name__ == "__main__":
    sys.exit(run(main))
