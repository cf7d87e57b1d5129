"""Motus's receiver and antenna deployments as a station table, from a database or the motus.org downloads."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...errors import MissingTable
from ...observations.stations import BOUNDS, STATION_COLUMNS
from ...support.arrays import Array
from ...support.wording import counted
from ..parsing import cells
from ..parsing.table import Table
from . import hits

MATCHED_BY = ["deployment", "serial"]
"""The columns beyond a station table's own by which hits can find their station."""


def receivers(table: Table) -> pd.DataFrame:
    """receiver-deployments.csv."""
    table.require(["deployment", "lat", "lon"], "receiver deployment")
    texts = {name: table.text(name) for name in (*MATCHED_BY, "station")}
    numbers = {name: table.numbers(name) for name in ("lat", "lon", "elevation_m")}
    return pd.DataFrame(texts | numbers | {name: table.times(name) for name in ("start", "end")})


def antennas(table: Table) -> pd.DataFrame:
    """antenna-deployments.csv, whose plain ``bearing`` is magnetic."""
    true, magnetic = table.numbers("true_bearing"), table.numbers("bearing_deg")
    return pd.DataFrame({
        **{name: table.text(name) for name in ("deployment", "port", "antenna")},
        **{name: table.numbers(name) for name in ("height_m", "frequency_mhz")},
        "bearing_deg": np.where(np.isfinite(true), true, magnetic + table.log.options.declination),
        "magnetic": ~np.isfinite(true) & np.isfinite(magnetic),
    })  # fmt: skip


def from_downloads(receivers: list[pd.DataFrame], antennas: list[pd.DataFrame]) -> pd.DataFrame:
    if not (receivers and antennas):
        missing = "antenna" if receivers else "receiver"
        raise MissingTable(f"The motus.org downloads come as a pair: {missing}-deployments.csv is missing.")
    return joined(named(pd.concat(receivers)), pd.concat(antennas))


def named(receivers: pd.DataFrame) -> pd.DataFrame:
    """With open dates, and with a serial number added to any name that two receivers held at once."""
    receivers = (
        receivers.sort_values(["start", "lat", "lon"])
        .drop_duplicates("deployment")
        .fillna({"start": -np.inf, "end": np.inf})
    )
    receivers = receivers.assign(station=receivers["station"].where(receivers["station"] != "", receivers["serial"]))
    receivers = receivers.sort_values(["start", "deployment"]).reset_index(drop=True)
    name = receivers["station"].map(cells.key)
    busy_until = receivers["end"].groupby(name).cummax().groupby(name).shift()
    clash = (busy_until > receivers["start"]) & (receivers["serial"] != receivers["serial"].groupby(name).shift())
    shared = name.isin(name[clash])
    receivers.loc[shared, "station"] += " (" + receivers["serial"][shared] + ")"
    return receivers.assign(station=cells.one_spelling(receivers["station"]))


def joined(receivers: pd.DataFrame, antennas: pd.DataFrame) -> pd.DataFrame:
    """A row per antenna, and one with no port for a receiver that lists none. Impossible values count as unknown."""
    antennas = antennas.assign(port=hits.ports(antennas["port"]), antenna=antennas["antenna"].map(cells.key))
    antennas = antennas.sort_values(["bearing_deg", "height_m", "antenna"]).drop_duplicates(["deployment", "port"])
    table = receivers.merge(antennas, "left", "deployment").fillna({"port": "", "antenna": ""})
    for name, (low, high) in BOUNDS.items():
        table[name] = table[name].where(table[name].between(low, high))
    table = table.dropna(subset=["lat", "lon"]).astype({"port": "str", "antenna": "str", "serial": "str"})
    table = table.assign(
        receiver=hits.receiver_of(table["serial"], table["port"]),
        bearing_deg=table["bearing_deg"] % 360,
        clock_offset_s=0.0,
        out_of_service=False,
    )
    return table[[*STATION_COLUMNS, *MATCHED_BY, "magnetic"]].reset_index(drop=True)


def magnetic_notice(table: pd.DataFrame, heard: Iterable[str], declination: float) -> str | None:
    count = int((table["magnetic"].eq(True) & table["station"].isin(heard)).sum())
    done = f"turned by {declination:+g}°" if declination else "used as they are. Give a declination to correct them"
    return f"Only magnetic bearings are listed for {counted(count, 'antenna')}. They were {done}." if count else None


def covering(key: pd.Series, time_s: pd.Series, periods: pd.DataFrame, column: str) -> Array:
    """For each key and time, the position of the period that covers it, or -1. The latest start wins."""
    found, times = np.full(len(key), -1), time_s.to_numpy()
    start, end = periods["start"].fillna(-np.inf).to_numpy(), periods["end"].fillna(np.inf).to_numpy()
    candidates, names = periods.groupby(column).indices, periods["deployment"].to_numpy(str)
    for value, rows in key.groupby(key.to_numpy()).indices.items():
        for period in sorted(candidates.get(value, ()), key=lambda period: (start[period], names[period])):
            found[rows[(start[period] <= times[rows]) & (times[rows] <= end[period])]] = period
    return found
