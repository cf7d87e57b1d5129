"""How well each method predicts readings that were hidden from it, on real birds, without learning."""

import sys

import numpy as np
from measure import gate, row, run, shared, table
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.core.fitting.cross_validation import Errors, cross_validate
from yagitrack.core.settings import METHODS

FILES = {"plovers": "plovers/*.csv", "north-sea": "north-sea/motusData.csv"}


def main() -> None:
    error_headers = ("Worst median residual", "Guess", "Track alone", "With fading")
    table("Flights", "Method", *error_headers, "Gain, dB", "Gain, the receiver's unit")
    for name, pattern in FILES.items():
        flights = [flight for flight in as_listed(*shared(pattern)).flights() if len(flight.towers) >= 3]
        for method in METHODS:
            settings = Settings(method=method)
            worst_db = max(np.median(np.abs(estimate(flight, settings).residual_db)) for flight in flights)
            errors = [cross_validate(flight, settings) for flight in flights]
            in_receiver_units, in_db = map(Errors.pooled, zip(*errors, strict=True))
            cells = [f"{error_db:.2f} dB" for error_db in (worst_db, in_db.guess, in_db.track, in_db.full)]
            row(f"{len(flights)} {name}", method, *cells, f"{in_db.skill:.0%}", f"{in_receiver_units.skill:.0%}")
            if method == "smoother":
                gate(worst_db < 3 and in_db.skill >= 0.25, f"The smoother explains the signals of the {name} set")


if __name__ == "__main__":
    sys.exit(run(main))
