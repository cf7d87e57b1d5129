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
NEVER_S = np.inf
"""The start of a deployment that is still pending."""


def receivers(table: Table) -> pd.DataFrame:
    """Read receiver-deployments.csv into a row per deployment. A pending one has NaN for its start.

    A file whose column of starts was cut out says nothing of what is pending, so its starts are open.
    """
    table.require(["deployment", "lat", "lon"], "receiver deployment")
    texts = {name: table.text(name) for name in (*MATCHED_BY, "station")}
    numbers = {name: table.numbers(name) for name in ("lat", "lon")}
    numbers["elevation_m"] = table.numbers_or_unknown("elevation_m")
    for name in ("lat", "lon"):
        low, high = BOUNDS[name]
        impossible = (numbers[name] < low) | (numbers[name] > high)
        if impossible.any():
            fault = table.fault(name, impossible, f"a number from {low:g} to {high:g}")
            table.log.note_loss(f"{fault} Such deployments have no position, and were left out: {impossible.sum():,}.")
    start_s = table.times("start") if table.has("start") else -np.inf
    return pd.DataFrame(texts | numbers | {"start": start_s, "end": table.times("end")})


def antennas(table: Table) -> pd.DataFrame:
    """antenna-deployments.csv, whose plain ``bearing`` is magnetic."""
    true = table.numbers_or_unknown("true_bearing")
    magnetic = table.numbers_or_unknown("bearing_deg")
    return pd.DataFrame({
        **{name: table.text(name) for name in ("deployment", "port", "antenna")},
        **{name: table.numbers_or_unknown(name) for name in ("height_m", "frequency_mhz")},
        "bearing_deg": np.where(np.isfinite(true), true, magnetic + table.log.options.declination),
        "magnetic": ~np.isfinite(true) & np.isfinite(magnetic),
    })  # fmt: skip


def from_downloads(receivers: list[pd.DataFrame], antennas: list[pd.DataFrame]) -> pd.DataFrame:
    if not (receivers and antennas):
        missing = "antenna" if receivers else "receiver"
        raise MissingTable(f"The motus.org downloads come as a pair: {missing}-deployments.csv is missing.")
    return joined(named(pd.concat(receivers)), pd.concat(antennas))


def named(receivers: pd.DataFrame) -> pd.DataFrame:
    """Return the deployments that have begun, in order of time, each with a station name.

    One with no start is pending, and has never run. One with no end is still running.
    A name that two receivers held at once gets their serial numbers added.
    """
    begun = receivers.dropna(subset="start").fillna({"end": np.inf})
    begun = begun.sort_values(["start", "lat", "lon"]).drop_duplicates("deployment")
    begun = begun.sort_values(["start", "deployment"]).reset_index(drop=True)
    serial = begun["serial"]
    station = begun["station"].where(begun["station"] != "", serial)

    name = station.map(cells.key)
    busy_until = begun["end"].groupby(name).cummax().groupby(name).shift()
    other_receiver = serial != serial.groupby(name).shift()
    clashes = (busy_until > begun["start"]) & other_receiver
    shared = name.isin(name[clashes])
    station[shared] += " (" + serial[shared] + ")"
    return begun.assign(station=cells.one_spelling(station))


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
    """For each key and time, return the position of the period that covers it, or -1.

    ``column`` holds the periods' keys. The latest start wins. As in Motus, a period with no start is pending and
    covers nothing, and one with no end is open.
    """
    start_s = periods["start"].fillna(NEVER_S).to_numpy()
    end_s = periods["end"].fillna(np.inf).to_numpy()
    names = periods["deployment"].to_numpy(str)
    periods_by_key = periods.groupby(column).indices
    times_s = time_s.to_numpy()

    positions = np.full(len(key), -1)
    for value, rows in key.groupby(key.to_numpy()).indices.items():
        candidates = periods_by_key.get(value, ())
        for period in sorted(candidates, key=lambda period: (start_s[period], names[period])):
            inside = (start_s[period] <= times_s[rows]) & (times_s[rows] <= end_s[period])
            positions[rows[inside]] = period
    return positions
