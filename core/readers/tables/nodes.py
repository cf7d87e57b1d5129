"""Where CTT nodes stand: from a table of their own, or from the positions that they report."""

import pandas as pd

from ...observations.stations import BOUNDS
from ..parsing.table import Table
from .hits import NODE


def is_table(table: Table) -> bool:
    return table.has("node") and table.has("lat") and not table.has("signal")


def read(table: Table) -> pd.DataFrame:
    return pd.DataFrame({"node": table.text("node"), "lat": table.numbers("lat"), "lon": table.numbers("lon")})


def placed(found: pd.DataFrame, fixes: list[pd.DataFrame]) -> pd.DataFrame:
    """Hits at nodes that had no place get the median of their node's fixes."""
    if not fixes:
        return found
    rows = pd.concat(fixes)
    rows = rows[
        rows["lat"].between(*BOUNDS["lat"]) & rows["lon"].between(*BOUNDS["lon"]) & rows[["lat", "lon"]].any(axis=1)
    ]
    places = rows[["lat", "lon"]].groupby((NODE + rows["node"].astype("str").str.upper()).to_numpy()).median()
    return found.assign(**{name: found[name].fillna(found["station"].map(places[name])) for name in places})
