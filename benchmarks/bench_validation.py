"""The paper's simulated flight, with its start known, over many seeds. The paper ran it once."""

import numpy as np
from measure import require, row, table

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
"""Gates on the first two medians."""


def main() -> None:
    table("Mean error of a run", "10%", "Median", "90%", "Worst", "Under 1 km", "Said to diverge")
    for name, radio in RADIOS.items():
        flights = (demos.validation(seed, radio).flights()[0] for seed in range(SEEDS))
        tracks = [ekf.estimate(flight, demos.PAPER_VALIDATION) for flight in flights]
        km = np.array([compare(track)["error_m"].mean() for track in tracks]) / 1000
        spread = (f"{value:.2f} km" for value in np.quantile(km, [0.1, 0.5, 0.9, 1]))
        row(
            name,
            *spread,
            f"{np.mean(km < 1):.0%}",
            f"{sum(track.has(Code.DIVERGED) for track in tracks)} of {SEEDS}",
        )
        require(np.median(km) < MOST_KM.get(name, np.inf), f"the median error, for '{name}'")
    row("The paper's one run", "", "under 1 km", "", "", "", "")


if __name__ == "__main__":
    main()
