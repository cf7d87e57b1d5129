"""Where CTT nodes stand: from a table of their own, or from the positions that they report."""

import numpy as np
import pandas as pd

from ...observations.stations import BOUNDS
from ..parsing.table import Table
from .hits import NODE

MOVED_DEG, STRAYS = 0.0005, 3
"""A node has been moved if the median of so many fixes jumps by about 50 m. Between moves, all its fixes are pooled."""


def is_table(table: Table) -> bool:
    return table.has("node") and table.has("lat") and not table.has("signal")


def read(table: Table) -> pd.DataFrame:
    places = {name: table.numbers(name) for name in ("lat", "lon")}
    return pd.DataFrame({"node": table.text("node"), "time_s": table.times("time"), **places})


def placed(found: pd.DataFrame, fixes: list[pd.DataFrame]) -> pd.DataFrame:
    """Hits at nodes that had no place get that of the fix nearest in time. A place listed with no time beats any."""
    if not fixes or (rows := pd.concat(fixes, ignore_index=True)).empty:
        return found
    sound = rows["lat"].between(*BOUNDS["lat"]) & rows["lon"].between(*BOUNDS["lon"]) & rows[["lat", "lon"]].any(axis=1)
    place, at_node = found[["lat", "lon"]].to_numpy(copy=True), found.groupby("station").indices
    for name, own in rows[sound].groupby(NODE + rows["node"].astype("str").str.upper()):
        wanted = at_node.get(name, np.empty(0, int))
        wanted, timed = wanted[np.isnan(place[wanted, 0])], np.isfinite(own["time_s"])
        own = (own if timed.all() else own[~timed].assign(time_s=0.0)).sort_values(["time_s", "lat", "lon"])
        steady = (
            own[["lat", "lon"]].rolling(STRAYS, 1, center=True).median() if len(own) > STRAYS else own[["lat", "lon"]]
        )
        moves = (steady.diff().abs().max(axis=1) > MOVED_DEG).cumsum() * timed.all()
        nearest = np.searchsorted(
            (own["time_s"].to_numpy()[1:] + own["time_s"].to_numpy()[:-1]) / 2, found["time_s"].iloc[wanted]
        )
        place[wanted] = own[["lat", "lon"]].groupby(moves).transform("median").to_numpy()[nearest]
    return found.assign(lat=place[:, 0], lon=place[:, 1])
