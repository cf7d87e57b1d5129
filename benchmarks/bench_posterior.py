"""On flights drawn from the model itself, how often the truth lies in the middle 50% and 90% of the draws."""

import sys
from functools import partial

import own_model
import pandas as pd
from measure import gate, row, run, table

from yagitrack.core.compiled import map_on_cores, on_one_core

FLIGHTS = 100
ALLOWANCE = 0.03
"""A share may miss its nominal value by this much, beyond two standard errors."""
ARRAYS_KM = {
    "One tower": [(0, 0)],
    "Three towers": [(-12, -8), (10, -10), (0, 12)],
    "Nine towers": [(x, y) for x in (-16, 0, 16) for y in (-16, 0, 16)],
}


def main() -> None:
    for seed, (name, towers_km) in enumerate(ARRAYS_KM.items()):
        flights = own_model.flights(FLIGHTS, seed, towers_km=towers_km)
        held = pd.DataFrame(map_on_cores(partial(on_one_core, own_model.shares_held), flights))
        if seed == 0:
            table("Array", "Flights", *(column.capitalize() for column in held))
        row(name, len(held), *(f"{100 * shares.mean():.0f} ± {100 * shares.sem():.0f}" for _, shares in held.items()))
        nominal = [0.5 if "50" in column else 0.9 for column in held]
        miss = (held.mean() - nominal).abs()
        gate((miss < 2 * held.sem() + ALLOWANCE).all(), f"{name}: each interval holds the truth as often as it says")


if __name__ == "__main__":
    sys.exit(run(main))
