"""Giving each hit its antenna: a row of the station table, or failing that what the hit says itself."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, MissingTable
from ...geo.projection import distance_m
from ...observations.stations import BOUNDS, STATION_COLUMNS, VHF, band_of, is_off_tune
from ...support import limits
from ...support.arrays import Array
from ...support.wording import length_in_words, listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..tables.detections import OFF_TUNE

Row = dict[str, Any]
_DESCRIPTION = ["station", "port", "antenna", "receiver", *BOUNDS]
SAME_PLACE_M = 200.0


def match(hits: pd.DataFrame, table: pd.DataFrame | None, log: ReadLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the hits with their ``network_row``, and the station table with any antennas that it lacked."""
    network = _Network(table)
    hits = hits.assign(negative=hits["signal"] < 0)
    time_s = hits["time_s"].to_numpy()
    groups = _described_alike(hits)
    descriptions = hits.iloc[[group[0] for group in groups]].to_dict("records")
    rows = np.full(len(hits), -1)
    for group, description in zip(groups, descriptions, strict=True):
        rows[group] = network.rows_for(description, time_s[group])

    none_placed = bool((rows < 0).all())
    if none_placed or not log.growing:
        _refuse_unknown_stations(network, none_placed)
    _note_remarks(network, log)
    hits = log.drop(hits.assign(network_row=rows), rows < 0, "no station position for that time")
    stations = network.finish()
    # The antennas get an order of their own, so that the order of the user's rows cannot change a result.
    keys = stations.assign(station=stations["station"].map(cells.key), port=stations["port"].str.zfill(6))
    order = keys.sort_values(["station", "port", "start", *BOUNDS, "antenna", "receiver"]).index.to_numpy()
    new_row = np.argsort(order)
    return hits.assign(network_row=new_row[hits["network_row"]]), stations.iloc[order].reset_index(drop=True)


def _described_alike(hits: pd.DataFrame) -> list[Array]:
    """Return the positions of each group of hits that describe their antenna alike."""
    group = hits.groupby([*_DESCRIPTION, "negative", "needs_table"], dropna=False, sort=True).ngroup().to_numpy()
    if group.max() >= limits.ANTENNAS:
        raise InputError(f"The detections describe over {limits.ANTENNAS:,} different antennas. Check the columns.")
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _refuse_unknown_stations(network: "_Network", none_placed: bool) -> None:
    """Raise if a station needs a table that lacks it. Gaps in Motus's metadata count only if no hit has a place."""
    names = network.unknown + network.unplaced if none_placed else network.unknown
    if not names:
        return
    if network.has_table:
        advice = "Add it to the station table."
    else:
        advice = "The detections give no position, so add a station table: drop it on the page, or use --stations."
    raise MissingTable(f"Unknown station {listed(names)}. {advice}")


def _note_remarks(network: "_Network", log: ReadLog) -> None:
    for sentence, names in network.remarks.items():
        log.note(f"{sentence}: {listed(names)}.")
    if network.unknown:
        log.note_loss(f"Unknown station {listed(network.unknown)}. Its hits were left out.")
    if network.outside_dates:
        log.note_loss(f"Detections outside the station's dates were left out: {listed(network.outside_dates)}.")
    if network.unplaced:
        log.note_loss(
            f"No position is known for these receivers, so their hits were left out: {listed(network.unplaced)}."
        )


def move_towers(table: pd.DataFrame, hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Return a built-in table, with its towers where the user's own file most often puts them."""
    table = table.copy()
    keys = table["station"].map(cells.key)
    places = hits[["station", "lat", "lon"]].dropna().value_counts().reset_index().drop_duplicates("station")
    for name, lat, lon, _ in places.itertuples(index=False):
        at_tower = keys == cells.key(name)
        if not at_tower.any():
            continue
        apart_m = float(distance_m(lat, lon, table["lat"][at_tower], table["lon"][at_tower]).max())
        table.loc[at_tower, ["lat", "lon"]] = lat, lon
        if apart_m > SAME_PLACE_M:
            log.note(
                f"The file puts {table['station'][at_tower].iloc[0]} {length_in_words(apart_m)} from its place in "
                "the built-in table. The file's position was used."
            )
    return table


def _settle_receivers(stations: pd.DataFrame) -> None:
    """Fill in each missing kind of receiver, from the port, the tower or the commonest, and fit all to their bands."""
    known = stations["receiver"][stations["receiver"] != ""]
    stations.loc[(stations["receiver"] == "") & stations["port"].str.startswith("L"), "receiver"] = "ctt"
    at_tower = stations["station"].map(known.groupby(stations["station"]).first())
    usual = known.mode()[0] if len(known) else "lotek"
    stations["receiver"] = stations["receiver"].where(stations["receiver"] != "", at_tower).fillna(usual)
    # The scale follows the radio: CTT's above VHF, whatever box or port it is on, and a dongle's within it.
    mhz = stations["frequency_mhz"].to_numpy(float)
    in_db = np.isfinite(mhz) & ((stations["receiver"] != "lotek") | (band_of(mhz) != VHF))
    stations["receiver"] = stations["receiver"].mask(in_db, np.where(band_of(mhz) == VHF, "sensorgnome", "ctt"))


def _end_replaced_periods(stations: pd.DataFrame) -> None:
    """Where a port's periods overlap, the later start wins. The earlier row must not count as a silent antenna."""
    by_port = stations.sort_values("start").groupby(["station", "port"])
    later = by_port[["start", "end"]].shift(-1).reindex(stations.index)
    replaced = (later["start"] < stations["end"]) & (later["end"] >= stations["end"])
    stations.loc[replaced, "end"] = later["start"]


def _is_blank(value: object) -> bool:
    return value == "" or bool(pd.isna(value))


class _Network:
    """The rows of the station table as hits are matched to them, and what there is to report of that.

    In its methods, ``said`` is what a group of hits says of its antenna.
    """

    def __init__(self, table: pd.DataFrame | None) -> None:
        self.rows: list[Row] = [] if table is None else table.to_dict("records")
        self.listed: dict[str, list[int]] = defaultdict(list)
        for index in sorted(range(len(self.rows)), key=lambda index: -self.rows[index]["start"]):
            self.listed[cells.key(self.rows[index]["station"])].append(index)
        self.has_table = table is not None
        self.added: dict[str, int] = {}
        self.unknown: list[str] = []
        self.unplaced: list[str] = []
        self.outside_dates: list[str] = []
        self.remarks: dict[str, list[str]] = defaultdict(list)

    def rows_for(self, said: Row, time_s: Array) -> Array:
        """The row for each of some hits that all describe their antenna alike, or -1."""
        rows = np.full(len(time_s), -1)
        site = self.listed.get(cells.key(said["station"]), [])
        located = not (_is_blank(said["lat"]) or _is_blank(said["lon"]))
        for index in self._same_port(site, said):
            now = self._covered(index, time_s) & (rows < 0)
            if now.any():
                rows[now] = self._filled(index, said)
        if (rows < 0).any() and said["port"].startswith("-"):
            self.remarks["Hits on combined or unnumbered antennas were kept without direction"].append(said["station"])
            said = {**said, "bearing_deg": np.nan}
        for index in site:  # a port that the table lacks, on a tower that it has
            now = self._covered(index, time_s) & (rows < 0)
            if now.any():
                tower = self.rows[index]
                shared = {name: tower[name] for name in tower if name not in ("port", "antenna", "bearing_deg")}
                rows[now] = self._add({**said, **shared}, said, time_s[now])
                self.remarks["Ports that the station table lacks were kept"].append(self._label(rows[now][0]))
        rest = rows < 0
        if rest.any() and located:
            rows[rest] = self._add(said, said, time_s[rest])
            if self.has_table:
                self.remarks["Not in the station table, so placed by the detections"].append(said["station"])
        elif rest.any():
            missing = self.unknown if said["needs_table"] else self.unplaced
            names = self.outside_dates if site else missing
            names.append(said["station"])
        return rows

    def finish(self) -> pd.DataFrame:
        """Return the station table. Added antennas are always in service, unless one port had several in turn."""
        stations = pd.DataFrame(self.rows, columns=STATION_COLUMNS)
        alone = ~stations.duplicated(["station", "port"], keep=False) & stations.index.isin(self.added.values())
        stations.loc[alone, ["start", "end"]] = -np.inf, np.inf
        _settle_receivers(stations)
        _end_replaced_periods(stations)
        dtypes = dict.fromkeys([*BOUNDS, "start", "end", "clock_offset_s"], float) | {"out_of_service": bool}
        return stations.astype(dtypes)

    def _same_port(self, site: list[int], said: Row) -> list[int]:
        """A Lotek with one antenna logs it as port 0, and metadata often calls that port 1."""
        ports = {self.rows[index]["port"] for index in site}
        if len(ports) == 1 and not said["port"] and said["antenna"] == "omni":  # a node
            return site
        if len(ports) == 1 and ports | {said["port"]} == {"0", "1"}:
            self.remarks["Port 0 (AH0) and port 1 were taken as the tower's one antenna"].append(said["station"])
            return site
        return [index for index in site if self.rows[index]["port"] == said["port"]]

    def _covered(self, index: int, time_s: Array) -> Array:
        return (self.rows[index]["start"] <= time_s) & (time_s <= self.rows[index]["end"])

    def _filled(self, index: int, said: Row) -> int:
        """Fill a row's blanks from the hits, and return its index. The table's values stand, unless it is off tune."""
        row = self.rows[index]
        row.update({name: said[name] for name in _DESCRIPTION if _is_blank(row[name])})
        if is_off_tune(row["frequency_mhz"], said["frequency_mhz"]):
            self.remarks[OFF_TUNE].append(row["station"])
            row["frequency_mhz"] = said["frequency_mhz"]
        if distance_m(row["lat"], row["lon"], said["lat"], said["lon"]) > SAME_PLACE_M:
            self.remarks["The detections give another position; the station table's was used"].append(row["station"])
        self._name_receiver(row, said)
        return index

    def _add(self, values: Row, said: Row, time_s: Array) -> int:
        row = {name: values[name] for name in _DESCRIPTION}
        row.update(clock_offset_s=values.get("clock_offset_s", 0.0), out_of_service=False)
        self._name_receiver(row, said)
        index = self.added.setdefault(repr(row), len(self.rows))
        if index == len(self.rows):
            self.rows.append({**row, "start": np.inf, "end": -np.inf})
        row = self.rows[index]
        row.update(start=min(row["start"], np.floor(time_s.min())), end=max(row["end"], np.ceil(time_s.max())))
        return index

    def _name_receiver(self, row: Row, said: Row) -> None:
        if not row["receiver"]:
            below_zero = "ctt" if row["port"].startswith("L") or band_of(row["frequency_mhz"]) != VHF else "sensorgnome"
            row["receiver"] = below_zero if said["negative"] else "lotek"
            sign = "negative" if said["negative"] else "positive"
            self.remarks[f"Receiver not stated; {sign} signals were read as {row['receiver']}"].append(row["station"])

    def _label(self, index: int) -> str:
        return f"{self.rows[index]['station']} port {self.rows[index]['port'] or '(none)'}"
