"""The paper's filter on real flights, from its own starts and from the smoother's fixes."""

import sys

import numpy as np
from measure import row, run, shared, table
from samples import as_listed

from yagitrack import Settings, estimate, learn
from yagitrack.core.settings import FROM_THE_SMOOTHER
from yagitrack.core.tracks.track import Track

STARTS = {"The paper's search": 0, "About the smoother's fixes": FROM_THE_SMOOTHER}
NAMED_TAGS = ("65", "485")


def apart_km(track: Track, other: Track) -> float:
    """Return the median distance between two tracks of one flight, at its detections."""
    first = track.path.at(track.flight.time_s)
    second = other.path.at(track.flight.time_s)
    return float(np.median(np.hypot(first.x - second.x, first.y - second.y))) / 1000


def main() -> None:
    plovers = as_listed(*shared("plovers/*.csv"))
    flights = [*plovers.calibrated(learn(plovers)).flights(), *as_listed(*shared("north-sea/alltags.csv")).flights()]
    smoothed = [estimate(flight) for flight in flights if flight.sites > 2]
    table("Start", "Lost", "Median distance, km", *(f"Plover {tag}" for tag in NAMED_TAGS))
    for name, start in STARTS.items():
        filtered = [estimate(track.flight, Settings(method="ekf", known_start=start)) for track in smoothed]
        distances_km = list(map(apart_km, filtered, smoothed))
        by_tag = {}
        for track, distance_km in zip(filtered, distances_km, strict=True):
            by_tag[track.flight.tag] = "Lost" if track.lost else f"{distance_km:.1f} km"
        lost = sum(track.lost for track in filtered)
        row(name, f"{lost} of {len(filtered)}", f"{np.median(distances_km):.1f}", *map(by_tag.get, NAMED_TAGS))


if __name__ == "__main__":
    sys.exit(run(main))
