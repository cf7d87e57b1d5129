"""On flights drawn from the model itself, how often the truth lies in the middle 50% and 90% of the draws."""

from functools import partial

import own_model
import pandas as pd
from measure import require, row, table

from yagitrack.core.compiled import map_on_cores, on_one_core

FLIGHTS, ALLOWANCE = 100, 0.03
ARRAYS = {
    "One tower": [(0, 0)],
    "Three towers": [(-12, -8), (10, -10), (0, 12)],
    "Nine towers": [(x, y) for x in (-16, 0, 16) for y in (-16, 0, 16)],
}

if __name__ == "__main__":
    for number, (name, places_km) in enumerate(ARRAYS.items()):
        flights = own_model.flights(FLIGHTS, number, towers_km=places_km)
        held = pd.DataFrame(map_on_cores(partial(on_one_core, own_model.shares_held), flights))
        if not number:
            table("Array", "Flights", *(column.capitalize() for column in held))
        row(name, len(held), *(f"{100 * own.mean():.0f} ± {100 * own.sem():.0f}" for _, own in held.items()))
        miss = (held.mean() - [0.5 if "50" in column else 0.9 for column in held]).abs()
        require((miss < 2 * held.sem() + ALLOWANCE).all(), f"50% and 90% mean that, with {name.lower()}")
