"""GPS fixes: the true path of a tag."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..stations import BOUNDS
from ..wording import counted
from .table import Table


def read(table: Table) -> pd.DataFrame:
    table.require(["time", "lat", "lon", "altitude_m"], "truth")
    fixes = pd.DataFrame({"tag": table.text("tag"), "time_s": table.times("time")})
    table.refuse("time", np.isinf(fixes["time_s"].to_numpy()), "a time")
    for name, bounds in {"lat": BOUNDS["lat"], "lon": BOUNDS["lon"], "altitude_m": (-500, 20_000)}.items():
        fixes[name] = table.bounded(name, *bounds)
    whole = fixes.dropna()
    if whole.empty:
        raise InputError(f"{table.name} has no row with a time, a position and an altitude.")
    if len(whole) < len(fixes):
        table.reading.note(f"{table.name}: {counted(len(fixes) - len(whole), 'GPS row')} with empty cells left out.")
    return whole
