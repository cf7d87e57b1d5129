"""The paper's simulated flight, with its start known, over many seeds. The paper ran it once."""

import sys

import numpy as np
from measure import gate, row, run, table

from yagitrack.core.estimators import ekf
from yagitrack.core.simulation import Radio
from yagitrack.core.tracks.faults import Code
from yagitrack.core.tracks.scoring import compare
from yagitrack.data import demos

SEEDS = 200
RADIOS = {
    "Strongest beam each burst, as in the paper": Radio(listening="strongest"),
    "Scanned antennas, as on a real Lotek": Radio(),
    "All antennas at once": Radio(listening="simultaneous"),
    "Scanned, with receiver noise": Radio(receiver_noise=True, threshold_db=5),
}
MOST_KM = dict(zip(RADIOS, (1.7, 1.0), strict=False))
"""The gates on the median errors of the first two."""


def main() -> None:
    table("Mean error of a run", "10%", "Median", "90%", "Worst", "Under 1 km", "Said to diverge")
    for name, radio in RADIOS.items():
        flights = (demos.validation(seed, radio).flights()[0] for seed in range(SEEDS))
        tracks = [ekf.estimate(flight, demos.PAPER_VALIDATION) for flight in flights]
        errors_km = np.array([compare(track)["error_m"].mean() for track in tracks]) / 1000
        quantiles = [f"{error_km:.2f} km" for error_km in np.quantile(errors_km, [0.1, 0.5, 0.9, 1])]
        diverged = sum(track.has(Code.DIVERGED) for track in tracks)
        row(name, *quantiles, f"{np.mean(errors_km < 1):.0%}", f"{diverged} of {SEEDS}")
        if name in MOST_KM:
            gate(np.median(errors_km) < MOST_KM[name], f"{name}: the median error is under {MOST_KM[name]:g} km")
    row("The paper's one run", "", "under 1 km", "", "", "", "")


if __name__ == "__main__":
    sys.exit(run(main))
