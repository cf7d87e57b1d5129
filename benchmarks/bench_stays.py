"""Sitting birds: on the real sets, and against simulated truth."""

import numpy as np
import pandas as pd
import scenarios
from measure import goal, require, row, shared, table
from real_stays import best_heard, farthest_m, on_the_beach, p_crossed
from samples import as_listed

import yagitrack
from yagitrack import estimate
from yagitrack.core.tracks.scoring import compare
from yagitrack.core.tracks.track import Track
from yagitrack.core.workflows import learning

REAL = {"Plovers": "plovers/*.csv", "Ontario warblers": "ontario/*.RDS", "James Bay shorebirds": "james-bay/*.rds"}


def inside_while_sitting(tracks: list[Track]) -> float:
    """The share of a stay's detections whose ellipse holds the truth. Each flight with a stay counts once."""
    shares = []
    for track in tracks:
        rows = compare(track)
        sitting = track.staying(rows["time_s"].to_numpy())
        if sitting.any():
            shares.append(rows["inside"][sitting].mean())
    return float(np.mean(shares))


def real() -> None:
    table("Spells of over an hour at one tower", "Spells", "Drawn with a flight", "Over 10 km out", "Farthest km")
    for name, pattern in REAL.items():
        flights = yagitrack.load(*shared(pattern)).flights()
        tracks = [estimate(flight) for flight in flights if len(flight.towers) == 1 and flight.duration_s > 3600]
        far_m = np.array([*map(farthest_m, tracks)])
        row(name, len(tracks), sum(track.flew for track in tracks), (far_m > 10_000).sum(), f"{far_m.max() / 1000:.1f}")

    flights = yagitrack.load(*shared(REAL["Plovers"])).flights()
    beach = [*map(estimate, on_the_beach(flights))]
    left = ", ".join(f"{tag}: {p_crossed(estimate(best_heard(flights, tag))):.0%}" for tag in ("485", "54"))
    print(
        f"\nOf {len(beach)} spells at TRUS, the farthest goes {max(map(farthest_m, beach)) / 1000:.1f} km, and the "
        f"likeliest crossing is {max(map(p_crossed, beach)):.1%} ({left}).\n"
    )


def simulated() -> None:
    (left,) = map(pd.read_csv, shared("seasons/stopover/departures.csv"))
    files = (file for name in ("detections", "stations", "truth") for file in shared(f"seasons/stopover/{name}.csv"))
    sets = {
        "stopover": (
            as_listed(*files),
            {r.tag: (pd.Timestamp(r.time).timestamp(), r.heading_deg) for r in left.itertuples()},
        ),
        "tests/helpers/scenarios.py, fresh seed": scenarios.stopover(seed=100, count=24),
    }
    table(
        "Set",
        "Worst of a bird that stays, m",
        "Inside while sitting",
        "Departures within 3 min and 25°",
        "False",
    )
    for name, (dataset, departures) in sets.items():
        tracks = [*map(estimate, learning.corrected(dataset).flights())]
        errors, false = scenarios.departure_errors(yagitrack.events(tracks), departures)
        worst_m = max(compare(track)["error_m"].max() for track in tracks if track.flight.tag not in departures)
        found = np.all(errors <= [180, 25], axis=1).sum()
        inside = inside_while_sitting(tracks)
        require(inside >= 0.85, "a stay's ellipse holds the truth 85% of the time")
        row(name, f"{worst_m:,.0f}", f"{inside:.0%}", f"{found} of {len(departures)}", false)
        require(worst_m < 3000 and false <= 1, "stays are found")
        if name == "stopover":
            require(found >= len(departures) - 1, "all departures but one are found")
        else:
            goal(found >= len(departures) - 1, "all departures but one are found")
            require(found >= 12, "12 departures are found")


if __name__ == "__main__":
    real()
    simulated()
