"""The stated ellipses against a long run of tempered Hamiltonian Monte Carlo, on small flights."""

import numpy as np
import reference
from measure import require, row, table

FLIGHTS, ROUNDS = 8, 2000

if __name__ == "__main__":
    found = np.array([reference.against_it(flight, ROUNDS) for flight in reference.small_flights(FLIGHTS)])
    table(f"Median (least) of {FLIGHTS} flights", "Holds of the reference", "Radius, over the one needed")
    for name, (held, ratio) in zip(("One normal approximation", "The reruns"), found.T.reshape(2, 2, -1), strict=True):
        row(name, f"{np.median(held):.0%} ({held.min():.0%})", f"{np.median(ratio):.2f} ({ratio.min():.2f})")
    require(found[:, 2].mean() > 0.8 and found[:, 3].mean() < 2, "the ellipses hold the reference")
