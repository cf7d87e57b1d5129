"""Sitting birds: on the real sets, and against simulated truth."""

import sys

import numpy as np
import pandas as pd
import scenarios
from measure import gate, goal, row, run, shared, table
from real_stays import best_heard, farthest_m, on_the_beach, p_crossed
from samples import as_listed

import yagitrack
from yagitrack import estimate
from yagitrack.core.observations.dataset import Dataset
from yagitrack.core.tracks.scoring import compare
from yagitrack.core.tracks.track import Track
from yagitrack.core.workflows import learning

REAL = {"Plovers": "plovers/*.csv", "Ontario warblers": "ontario/*.RDS", "James Bay shorebirds": "james-bay/*.rds"}
CROSSING_TAGS = ("485", "54")
"""The plovers that are known to have left over the box of sea."""
DEPARTURE_LIMITS = (180, 25)
"""A departure is found if its time and heading are within these many seconds and degrees."""
FRESH_DEPARTURES_GATE = 12
"""The measured 15 of 18, less two binomial standard errors."""
Departures = dict[str, tuple[float, float]]
"""The time and heading at which each tag truly leaves."""


def inside_while_sitting(tracks: list[Track]) -> float:
    """Return the share of a stay's detections whose ellipse holds the truth. Each flight with a stay counts once."""
    shares = []
    for track in tracks:
        rows = compare(track)
        sitting = track.staying(rows["time_s"].to_numpy())
        if sitting.any():
            shares.append(rows["inside"][sitting].mean())
    return float(np.mean(shares))


def long_spells() -> None:
    table("Spells of over an hour at one tower", "Spells", "Drawn with a flight", "Over 10 km out", "Farthest km")
    for name, pattern in REAL.items():
        flights = yagitrack.load(*shared(pattern)).flights()
        tracks = [estimate(flight) for flight in flights if len(flight.towers) == 1 and flight.duration_s > 3600]
        farthest_km = np.array([farthest_m(track) for track in tracks]) / 1000
        with_a_flight = sum(track.flew for track in tracks)
        row(name, len(tracks), with_a_flight, (farthest_km > 10).sum(), f"{farthest_km.max():.1f}")


def false_crossings() -> None:
    """Check that plovers which rest on the beach at TRUS are not drawn out over the sea."""
    flights = yagitrack.load(*shared(REAL["Plovers"])).flights()
    resting = [estimate(flight) for flight in on_the_beach(flights)]
    farthest_km = max(map(farthest_m, resting)) / 1000
    print(f"\nOf {len(resting)} resting spells at TRUS, the farthest is drawn {farthest_km:.1f} km from the tower.")
    print(f"The likeliest of them to have crossed the box of sea has a chance of {max(map(p_crossed, resting)):.1%}.")
    for tag in CROSSING_TAGS:
        chance = p_crossed(estimate(best_heard(flights, tag)))
        print(f"The known departure of bird {tag} has a chance of {chance:.0%}.")


def stopover_season() -> tuple[Dataset, Departures]:
    departures = {}
    for departure in pd.read_csv(*shared("seasons/stopover/departures.csv")).itertuples():
        departures[departure.tag] = (pd.Timestamp(departure.time).timestamp(), departure.heading_deg)
    files = []
    for name in ("detections", "stations", "truth"):
        files += shared(f"seasons/stopover/{name}.csv")
    return as_listed(*files), departures


def against_truth(name: str, dataset: Dataset, departures: Departures, fewest_found: int | None = None) -> None:
    """Print a simulated set's row. With ``fewest_found`` as a gate, finding all departures but one is a goal."""
    tracks = [estimate(flight) for flight in learning.corrected(dataset).flights()]
    errors, false_departures = scenarios.departure_errors(yagitrack.events(tracks), departures)
    found_count = np.all(errors <= DEPARTURE_LIMITS, axis=1).sum()
    worst_m = max(compare(track)["error_m"].max() for track in tracks if track.flight.tag not in departures)
    inside = inside_while_sitting(tracks)
    row(name, f"{worst_m:,.0f}", f"{inside:.0%}", f"{found_count} of {len(departures)}", false_departures)

    gate(inside >= 0.85, f"{name}: a stay's ellipse holds the truth 85% of the time")
    gate(worst_m < 3000, f"{name}: a bird that stays is drawn within 3 km")
    gate(false_departures <= 1, f"{name}: at most one departure is false")
    limit = gate if fewest_found is None else goal
    limit(found_count >= len(departures) - 1, f"{name}: all departures but one are found")
    if fewest_found is not None:
        gate(found_count >= fewest_found, f"{name}: {fewest_found} departures are found")


def main() -> None:
    long_spells()
    false_crossings()
    table("Set", "Worst of a bird that stays, m", "Inside while sitting", "Departures within 3 min and 25°", "False")
    dataset, departures = stopover_season()
    against_truth("seasons/stopover", dataset, departures)
    dataset, departures = scenarios.stopover(seed=100, count=24)
    against_truth("scenarios.stopover, fresh seed", dataset, departures, FRESH_DEPARTURES_GATE)


if __name__ == "__main__":
    sys.exit(run(main))
