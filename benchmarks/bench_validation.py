"""The paper's simulated flight over many seeds, by both filters. The paper ran it once, with its start known."""

import sys
from typing import NamedTuple

import numpy as np
from measure import gate, goal, row, run, table

from yagitrack import estimate
from yagitrack.core.observations.flight import Flight
from yagitrack.core.settings import METHODS
from yagitrack.core.simulation import Radio
from yagitrack.core.tracks.scoring import compare
from yagitrack.data import demos

SEEDS = 200
AS_IN_THE_PAPER = "Strongest beam each burst, as in the paper"
SCANNED = "Scanned antennas, as on a real Lotek"
RADIOS = {
    AS_IN_THE_PAPER: Radio(listening="strongest"),
    SCANNED: Radio(),
    "All antennas at once": Radio(listening="simultaneous"),
    "Scanned, with receiver noise": Radio(receiver_noise=True, threshold_db=5),
}
PAPER_MOST_KM = {AS_IN_THE_PAPER: 1.7, SCANNED: 1.0}
"""The gates on the median error of the paper's filter."""


class Result(NamedTuple):
    median_km: float
    lost: int


def measured(name: str, flights: list[Flight], method: str, known_start: bool) -> Result:
    """Track the flights with the paper's preset, and print their row."""
    settings = demos.PAPER_VALIDATION.updated({"method": method, "known_start": int(known_start)})
    tracks = [estimate(flight, settings) for flight in flights]
    comparisons = [compare(track) for track in tracks]
    errors_km = np.array([comparison["error_m"].mean() for comparison in comparisons]) / 1000
    quantiles = [f"{error_km:.2f}" for error_km in np.quantile(errors_km, [0.1, 0.5, 0.9, 1])]
    inside = np.mean([comparison["inside"].mean() for comparison in comparisons])
    lost = sum(track.lost for track in tracks)
    row(name, METHODS[method], "Known" if known_start else "Unknown", *quantiles, f"{inside:.0%}", f"{lost} of {SEEDS}")
    return Result(float(np.median(errors_km)), lost)


def main() -> None:
    table("Mean error of a run, km", "Method", "Start", "10%", "Median", "90%", "Worst", "Inside", "Lost")
    for name, radio in RADIOS.items():
        flights = [demos.validation(seed, radio).flights()[0] for seed in range(SEEDS)]
        paper = measured(name, flights, "paper", known_start=True)
        if name in PAPER_MOST_KM:
            most_km = PAPER_MOST_KM[name]
            gate(paper.median_km < most_km, f"{name}: the paper's filter has a median error under {most_km:g} km")
        told = measured(name, flights, "ekf", known_start=True)
        gate(told.lost <= 10, f"{name}: the bank loses at most 10")
        if name in PAPER_MOST_KM:
            untold = measured(name, flights, "ekf", known_start=False)
            goal(untold.median_km < 1, f"{name}: with no start, the bank has a median error under 1 km")


if __name__ == "__main__":
    sys.exit(run(main))
