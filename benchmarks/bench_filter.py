"""The bank of filters beside the paper's: on real flights, against the truth, and under a nudge of each slider."""

import sys

import numpy as np
import pandas as pd
from measure import TIMED_HEADERS, gate, goal, plover_485, report, row, run, seconds, shared, table
from samples import as_listed

from yagitrack import InputError, Settings, estimate, learn
from yagitrack.core.observations.flight import Flight
from yagitrack.core.settings import FILTERS, METHODS, SLIDERS
from yagitrack.core.tracks.scoring import compare
from yagitrack.core.tracks.track import Track

BANK = "ekf"
NUDGE = 1.01
SETS_WITH_TRUTH = {
    "tomales/test": "Migrating",
    "tomales/calibration": "Migrating",
    "lone-drone": "Migrating",
    "aircraft": "Aircraft",
    "monarch/moving": "Local",
    "simulated/field": "Migrating",
    "simulated/departure": "Migrating",
    "seasons/high": "Migrating",
    "seasons/slow": "Migrating",
}
"""Each with the preset that a user would choose."""
GATED_SETS = ("tomales/test", "simulated/field")


def apart_m(track: Track, other: Track) -> float:
    """Return the median distance between two tracks of one flight, at its detections."""
    first = track.path.at(track.flight.time_s)
    second = other.path.at(track.flight.time_s)
    return float(np.median(np.hypot(first.x - second.x, first.y - second.y)))


def nudged_m(track: Track) -> float:
    """Return how far a track moves under a nudge of the slider that moves it most."""
    nudges = [track.settings.updated({name: NUDGE * getattr(track.settings, name)}) for name in SLIDERS]
    return max(apart_m(track, estimate(track.flight, settings)) for settings in nudges)


def real_flights() -> list[Flight]:
    plovers = as_listed(*shared("plovers/*.csv"))
    flights = [*plovers.calibrated(learn(plovers)).flights(), *as_listed(*shared("north-sea/alltags.csv")).flights()]
    return [flight for flight in flights if flight.sites > 2]


def on_real_flights() -> None:
    flights = real_flights()
    smoothed = [estimate(flight) for flight in flights]
    table("Real flights", "Lost", "From the smoother, km", "A 1% nudge, m: median; nine in ten")
    for method in FILTERS:
        tracks = [estimate(flight, Settings(method=method)) for flight in flights]
        lost = sum(track.lost for track in tracks)
        apart_km = np.median(list(map(apart_m, tracks, smoothed))) / 1000
        median_m, most_m = np.quantile([nudged_m(track) for track in tracks], [0.5, 0.9])
        row(METHODS[method], f"{lost} of {len(tracks)}", f"{apart_km:.1f}", f"{median_m:,.0f}; {most_m:,.0f}")
        if method == BANK:
            gate(lost <= 1, "The bank loses at most one real flight")
            gate(median_m < 100, "A 1% nudge moves the bank's median flight by under 100 m")


def against_truth() -> None:
    table("As listed", "Method", "Lost", "Median error, km", "Inside the 90% ellipse", "In the altitude band")
    for name, preset in SETS_WITH_TRUTH.items():
        files = [file for kind in ("detections", "stations", "truth") for file in shared(f"{name}/{kind}.csv")]
        flights = [flight for flight in as_listed(*files).flights() if flight.truth is not None]
        for method in FILTERS:
            settings = Settings.preset(preset).updated({"method": method})
            try:
                tracks = [estimate(flight, settings) for flight in flights]
            except InputError:  # no reading passes the paper's cut
                assert method != BANK
                row(name, METHODS[method], "Refused", "", "", "")
                continue
            by_flight = pd.concat(map(compare, tracks)).groupby("flight")
            error_km = by_flight["error_m"].median().median() / 1000
            inside = by_flight["inside"].mean().mean()
            in_band = by_flight["in_band"].mean().mean()
            lost = f"{sum(track.lost for track in tracks)} of {len(tracks)}"
            row(name, METHODS[method], lost, f"{error_km:.2f}", f"{inside:.0%}", f"{in_band:.0%}")
            if method == BANK:
                limit = gate if name in GATED_SETS else goal
                limit(inside >= 0.8, f"On {name}, the bank's ellipse holds 80% or more")


def speed() -> None:
    flight = plover_485()
    bank_ms = 1e3 * seconds(lambda: estimate(flight, Settings(method=BANK)))
    paper_ms = 1e3 * seconds(lambda: estimate(flight, Settings(method="paper")))
    table(*TIMED_HEADERS)
    report("The bank on plover 485", bank_ms, "ms", f"{paper_ms:.0f} ms for the paper's filter", most=100)


def main() -> None:
    on_real_flights()
    against_truth()
    speed()


if __name__ == "__main__":
    sys.exit(run(main))
