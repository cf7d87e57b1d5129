"""Tables of detections: the project's own, and the plover file with its ``site-port`` antennas.

The result is a frame of *hits*: ``tag, time_s, station, port, signal``, and whatever the file says
of each hit's antenna, in the station table's columns.
"""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from ..stations import BOUNDS
from . import cells
from .station_table import receiver_kind
from .table import Table

MOST_UNREADABLE = 0.1
"""With more than this share of a column unreadable, the column is at fault rather than the rows."""


def read(table: Table) -> pd.DataFrame:
    port_column = "site_port" if table.has("site_port") and not table.has("port") else "port"
    table.require(["tag", "time", "station", port_column, "signal"], "detections")
    if not len(table):
        raise InputError(f"{table.name} has column names but no rows.")
    ports = table.text(port_column)
    if port_column == "site_port":
        ports = ports.str.replace(r"^.*?-(-?[^-]*)$", r"\1", regex=True)
    hits = pd.DataFrame({
        "tag": table.text("tag"),
        "time_s": _mostly_sound(table, "time", table.times("time"), "a time"),
        "station": table.text("station"),
        "port": cells.by_value(ports, cells.port, ""),
        "signal": _mostly_sound(table, "signal", table.numbers("signal"), "a number"),
        "antenna": cells.by_value(table.text("antenna"), cells.key, ""),
        "receiver": cells.by_value(table.text("receiver"), receiver_kind, ""),
    })  # fmt: skip
    for name, (low, high) in BOUNDS.items():
        hits[name] = _within(table, name, low, high)
    hits["bearing_deg"] %= 360

    for column, name in (("time_s", "time"), ("signal", "signal")):
        hits = table.reading.drop(hits, hits[column].isna(), f"no {name}")
        hits = table.reading.drop(hits, np.isinf(hits[column]), f"unreadable {name}")
    for name in ("tag", "station"):
        hits = table.reading.drop(hits, hits[name] == "", f"no {name}")
    if len(hits) >= 10 and not (hits["time_s"] % 60).any():
        table.reading.note(f"The times in {table.name} have no seconds. A spreadsheet may have cut them off.")
    return hits


def _mostly_sound(table: Table, name: str, values: Array, expected: str) -> Array:
    bad = np.isinf(values)
    if bad.mean() > MOST_UNREADABLE:
        raise InputError(table.fault(name, bad, expected))
    if bad.any():
        table.reading.note(f"{table.fault(name, bad, expected)} Such rows were left out: {bad.sum():,}.")
    return values


def _within(table: Table, name: str, low: float, high: float) -> Array:
    """An antenna's figure, with impossible values treated as unknown."""
    values = table.numbers(name)
    bad = (values < low) | (values > high)
    if bad.any():
        fault = table.fault(name, bad, f"a number from {low:g} to {high:g}")
        table.reading.note(f"{fault} Such values were treated as unknown: {bad.sum():,}.")
    return np.where(bad, np.nan, values)
