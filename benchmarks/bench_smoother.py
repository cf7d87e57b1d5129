"""The smoother's speed, beside the paper's filter on the same flights."""

import shutil
import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import scenarios
from measure import YAGITRACK, cost, plover_485, report, seconds, shared, targets
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.core.estimators.smoother import anchor
from yagitrack.core.observations.flight import Flight
from yagitrack.core.simulation import record
from yagitrack.core.support.cache import cache_root


def along_a_coast(minutes: int) -> Flight:
    """A flight that is heard all the way, so that its work is in proportion to its length."""
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, -15 * n) for n in range(minutes // 15)], 6, "yagi-9", "lotek", rng)
    time_s = np.arange(0, 60 * minutes, 5.3)
    bird = scenarios.Bird(scenarios.START_S + time_s, 4000 * np.sin(time_s / 900), -16 * time_s, 0 * time_s + 200)
    return record("", {"bird": bird}, stations, scenarios.PLANE, scenarios.FIELD, rng).flights()[0]


def afresh(flight: Flight, settings: Settings | None = None) -> None:
    anchor.sampled.cache_clear()
    estimate(flight, settings)


def opening(what: str, flight: Flight, most_s: float, gate_s: float) -> None:
    ours, ekf = (seconds(partial(afresh, flight, Settings(method=method)), 3) for method in ("smoother", "ekf"))
    report(
        f"Opening {what}, {len(flight):,} detections",
        ours,
        "s",
        f"{ekf:.2g} s for the filter",
        most=most_s,
        gate_most=gate_s,
    )


def slider_move(what: str, flight: Flight, most_s: float, gate_s: float) -> None:
    sampling_s = seconds(partial(afresh, flight), 1)
    following_s = seconds(partial(estimate, flight, Settings(z0=500)), 5)
    report(
        f"A slider move on {what}",
        following_s,
        "s",
        f"{sampling_s:.2g} s to sample afresh",
        most=most_s,
        gate_most=gate_s,
    )


def main() -> None:
    targets()
    whole = along_a_coast(1200)
    edges = np.searchsorted(whole.time_s, np.linspace(whole.time_s[0], whole.time_s[-1] + 1, 11))
    short = np.mean([seconds(partial(afresh, whole.part(slice(*ends))), 1) for ends in pairwise(edges)])
    long = seconds(partial(afresh, whole), 1)
    report(
        "Ten times the duration", long / short, "×", f"{long:.2f} s for 20 h, {short:.2f} s for its mean tenth", most=12
    )
    slider_move("plover 485", plover_485(), 0.4, 0.92)
    opening("plover 485", plover_485(), 3, 10)
    opening("a North-sea bird", max(as_listed(*shared("north-sea/motusData.csv")).flights(), key=len), 4, 17.2)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *YAGITRACK,
            "track",
            *shared("plovers/*.csv"),
            "-o",
            Path(folder, "out.csv"),
            "--method",
        ]
        shutil.rmtree(cache_root() / "learned", ignore_errors=True)
        (time_s, gb), (ekf_s, ekf_gb) = cost(*command, "smoother"), cost(*command, "ekf", "--no-learn")
    report(
        "The whole plover file, with learning",
        time_s,
        "s",
        f"{ekf_s:.1f} s for the filter, without",
        most=90,
        gate_most=216,
    )
    report("Its peak memory", gb, "GB", f"{ekf_gb:.2f} GB for the filter", most=0.7, gate_most=1.55)


if __name__ == "__main__":
    main()
