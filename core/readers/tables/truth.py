"""GPS fixes: the true path of a tag."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ...observations.stations import BOUNDS
from ...support.wording import counted, listed
from ..parsing.dates import DOUBTFUL_S
from ..parsing.table import Table


def read(table: Table) -> pd.DataFrame:
    altitude = "elevation_m" if table.has("elevation_m") and not table.has("altitude_m") else "altitude_m"
    table.require(["time", "lat", "lon"], "GPS")
    fixes = pd.DataFrame({"tag": table.text("tag"), "time_s": table.times("time", as_logged=True)})
    fixes["time_s"] = fixes["time_s"].replace(DOUBTFUL_S, np.nan)
    table.refuse("time", np.isinf(fixes["time_s"].to_numpy()), "a time")
    for name, bounds in {"lat": BOUNDS["lat"], "lon": BOUNDS["lon"], "altitude_m": (-500, 20_000)}.items():
        fixes[name] = table.bounded(altitude if name == "altitude_m" else name, *bounds)
    flat = fixes["altitude_m"].isna().all()
    whole = fixes.dropna(subset=fixes.columns.drop(["altitude_m"] * bool(flat)))
    if whole.empty:
        raise InputError(f"{table.name} has no row with a time and a position.")
    if flat:
        table.log.note(f"{table.name} has no altitudes, so only positions are compared with it.")
    if len(whole) < len(fixes):
        table.log.note(f"{table.name}: {counted(len(fixes) - len(whole), 'GPS row')} with empty cells left out.")
    return whole


def assigned(fixes: pd.DataFrame | None, tags: Sequence[str]) -> pd.DataFrame | None:
    """A GPS file that names no tag belongs to the only one there is."""
    if fixes is None or (fixes["tag"] != "").all():
        return fixes
    if len(tags) > 1:
        raise InputError(f"The GPS track names no tag, and there are several: {listed(tags)}. Choose with --tag.")
    return fixes.assign(tag=fixes["tag"].mask(fixes["tag"] == "", tags[0]))
