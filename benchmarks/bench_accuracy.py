"""All three methods against simulated truth after learning, and cross-validated on real birds."""

import numpy as np
import scenarios
from measure import ACCURACY, accuracy, row, shared, table, taught

from yagitrack import Settings, estimate, load
from yagitrack.core.fitting.cross_validation import Errors, cross_validate
from yagitrack.core.settings import METHODS

FRESH_SEED = 100
"""Not among the seeds that the smoother's constants were chosen on."""


def simulated() -> None:
    sets = {name: load(*shared(f"simulated/{name}/*.csv")) for name in ("ideal", "field", "departure", "sensorgnome")}
    sets |= {name: make(FRESH_SEED) for name, make in scenarios.SCENARIOS.items()}
    table("Set", "Method", *ACCURACY)
    for name, dataset in sets.items():
        for method in METHODS:
            row(name, method, *accuracy([estimate(one, Settings(method=method)) for one in taught(dataset).flights()]))


def real() -> None:
    table(
        "Flights",
        "Method",
        "Worst median residual",
        "Guess",
        "Track alone",
        "With fading",
        "Gain, dB",
        "Gain, own unit",
    )
    for name, pattern in {"plovers": "plovers/*.csv", "north-sea": "north-sea/motusData.csv"}.items():
        flights = [flight for flight in load(*shared(pattern)).flights() if len(flight.towers) >= 3]
        for method in METHODS:
            settings = Settings(method=method)
            worst = max(np.median(np.abs(estimate(flight, settings).residual_db)) for flight in flights)
            own, db = map(Errors.pooled, zip(*(cross_validate(flight, settings) for flight in flights), strict=True))
            errors = (f"{value:.2f} dB" for value in (worst, db.guess, db.track, db.full))
            row(f"{len(flights)} {name}", method, *errors, f"{db.skill:.0%}", f"{own.skill:.0%}")


if __name__ == "__main__":
    simulated()
    print()
    real()
