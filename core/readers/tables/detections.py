"""Tables of detections: the project's own, the plover file, and Motus's alltags under all its column names."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import AmbiguousInput, InputError, NothingInIt
from ...model.receiver import DB_PER_SETTING
from ...observations.context import TRAITS
from ...observations.screens.screening import DOUBTFUL, FILTERED, LEAST_PROBABILITY
from ...observations.stations import BOUNDS, SETTING_DB, is_off_tune
from ...support.arrays import Array
from ...support.wording import counted, listed
from ..parsing import cells
from ..parsing.columns import plain
from ..parsing.context import ReadLog
from ..parsing.dates import DOUBTFUL_S
from ..parsing.table import Table, few, wanted
from . import birds, hits
from .station_table import receiver_kind

FALSE_HIT_FREQUENCY_SD = 0.1
OFF_TUNE = "These heard tags on another frequency than they are listed for, and were taken to be on the tags'"
SENSORSTATION = re.compile(r"(?i)\bCTT-[0-9A-Z]{6,}")
"""A SensorStation's serial number, after which its files are named."""
BLU_MHZ = 2400.0
NO_LOTEK_TAG = "999"
NO_TAG = r"(?i)|0{8,}|f{8,}|none|unknown|no[ _-]?tag|\?+"
"""Ids that stand for none: an empty cell, a CTT id of all zeros or all ones, and what people type."""


def read(table: Table) -> pd.DataFrame:
    """Read a table of detections into a frame of hits. What it says of the birds goes to the table's log."""
    _require_columns(table)
    if table.has("radio"):
        garbled = ~table.written("tag").str.fullmatch(r"[ -~]*")
        table.damage |= dict.fromkeys(table.cells.index[garbled], "has a tag id that is not text.")
        table.cells = table.cells[~garbled]
    table.without_damage(spared=True)
    if not len(table):
        raise NothingInIt(f"{table.name} has column names but no rows.")

    rows = _as_hits(table)
    if any(map(table.has, [*TRAITS, "test_deployment"])):
        table.log.birds.append(birds.beside(table, rows["tag"].set_axis(table.cells.index)))
    rows.loc[table.numbers("probability") < LEAST_PROBABILITY, "flag"] = FILTERED
    rows.loc[hits.doubtful(table.numbers("filter"), table.numbers("run_length")), "flag"] = DOUBTFUL
    rows = _at_mobile_receivers_and_nodes(rows, table)
    _note_frequencies(rows, table)
    if not _is_a_loteks(table):
        return sound_rows(rows, table.log, table.name)
    rows["time_s"] += _microseconds(table) / 1e6
    rows["channel"] = hits.mapped(rows["frequency_mhz"], "{:.3f} MHz".format).replace("", "no channel")
    rows["tag"] = hits.mapped(rows["tag"], lambda tag: tag.lstrip("0") or tag)
    return from_a_lotek(rows, table.numbers("gain"), table.log, table.name)


def _has_positions(table: Table) -> bool:
    return table.has("lat") or table.has("gps_lat")


def _names_stations(table: Table) -> bool:
    return any(map(table.has, ("station", "deployment", "serial")))


def _require_columns(table: Table) -> None:
    """Ask which column is which, if one that is needed is absent and no other stands in for it."""
    located = _has_positions(table)
    has_stand_in = {
        "tag": table.has("tag_deployment"),
        "time": table.has("corrected_time"),
        "port": any(map(table.has, ("site_port", "bearing_deg", "radio", "blu_radio"))) or _antennas_are_ports(table),
        "signal": False,
    }
    identifies_stations = located or _names_stations(table)
    missing = [name for name in has_stand_in if not (has_stand_in[name] or table.has(name))]
    if not missing:
        return
    unknown_count = sum(bool(header) and not wanted(header, table.log) for header in table.headers)
    lacks_station = not (identifies_stations or table.log.options.logged_at or table.has("radio"))
    if lacks_station and unknown_count > len(missing):
        missing.append("station")
    raise table.missing(missing, "detections")


def _as_hits(table: Table) -> pd.DataFrame:
    """Return a hit for each row. Columns are read in the order in which their notices and refusals should come."""
    geometry = _geometry(table)
    serial = table.text("serial")
    tag = table.text("tag")
    from_sensorstation = table.has("radio")
    serials_in_name = SENSORSTATION.findall(table.name)
    if from_sensorstation and serials_in_name:
        serial = serial.replace("", serials_in_name[-1].upper())
    nameless = not (_has_positions(table) or _names_stations(table) or serial.any())
    if nameless:
        table.log.nameless.append(table.missing(["station"], "detections"))
    port = _ports(table, geometry["bearing_deg"])
    stated = hits.mapped(table.text("receiver"), receiver_kind)
    return hits.frame(
        tag=hits.animal(table.text("tag_deployment"), tag),
        other_tag=tag,
        time_s=times(table),
        signal=_mostly_sound(table, "signal", table.numbers("signal"), "a number"),
        station=table.text("station"),
        port=port,
        antenna="" if _antennas_are_ports(table) else hits.mapped(table.text("antenna"), cells.key),
        receiver="ctt" if from_sensorstation else stated.where(stated != "", hits.receiver_of(serial, port)),
        **geometry,
        serial=serial,
        deployment=table.text("deployment"),
        needs_table=not _has_positions(table),
        hit=cells.whole_numbers(table.raw("hit")),
        ambiguous=np.isfinite(table.numbers("ambiguity")),
        validated=_validated(table),
        file=table.name if from_sensorstation else "",
        named_in=table.name if nameless else "",
    )


def _at_mobile_receivers_and_nodes(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    mobile = table.marks("mobile")
    gps_lat = _within(table, "gps_lat", BOUNDS["lat"])
    gps_lon = _within(table, "gps_lon", BOUNDS["lon"])
    node_lat = _within(table, "node_lat", BOUNDS["lat"])
    node_lon = _within(table, "node_lon", BOUNDS["lon"])
    rows = hits.on_the_move(rows, mobile, gps_lat, gps_lon, table.log)
    return hits.at_nodes(rows, table.text("node"), node_lat, node_lon)


def _note_frequencies(rows: pd.DataFrame, table: Table) -> None:
    """Note the hits whose frequency is unsteady, and the antennas that are listed for another than their tags'."""
    unsteady = int(np.sum(table.numbers("frequency_sd") > FALSE_HIT_FREQUENCY_SD))
    if unsteady:
        table.log.note(f"freqsd hints at a false hit in {counted(unsteady, 'row')}. That alone left none out.")
    antenna_mhz = _within(table, "antenna_frequency_mhz", BOUNDS["frequency_mhz"])
    off_tune = is_off_tune(rows["frequency_mhz"], antenna_mhz)
    if off_tune.any():
        table.log.note(f"{OFF_TUNE}: {listed(rows['station'][off_tune])}.")


def _microseconds(table: Table) -> Array:
    microseconds = cells.whole_numbers(table.raw("microseconds"))
    unreadable = int(np.isinf(microseconds).sum())
    if unreadable:
        table.log.note(f"{table.name} has unreadable microseconds in {counted(unreadable, 'row')}, taken as 0.")
    return np.nan_to_num(microseconds, posinf=0, neginf=0)


def _is_a_loteks(table: Table) -> bool:
    """Whether it is the CSV that Lotek's newer receivers download."""
    return plain(table.header("tag") or "") in ("tagidbpm", "tagbpm") or all(map(table.has, ("microseconds", "gain")))


def _antennas_are_ports(table: Table) -> bool:
    """Whether the column ``antenna`` numbers the antennas, where it would usually give their types."""
    if table.has("port") or not table.has("antenna"):
        return False
    return _is_a_loteks(table) or all(
        cells.port(name).lstrip("-").isdecimal() for name in table.text("antenna").unique()
    )


def _validated(table: Table) -> Array:
    return np.select([table.marks("validated"), table.marks("validated", cells.NO)], [1, 0], np.nan)


def from_a_lotek(rows: pd.DataFrame, gain: Array, log: ReadLog, name: str) -> pd.DataFrame:
    """Finish the hits from a Lotek's own file, and give each its ``gain`` setting in dB."""
    log.note(f"{name} names tags by Lotek code, which two tags may share.")
    setting_db = DB_PER_SETTING * np.where(np.isfinite(gain), gain, np.nan)
    rows = rows.assign(receiver="lotek", file=name, named_in=name, **{SETTING_DB: setting_db})
    rows = log.drop(rows, rows["tag"] == NO_LOTEK_TAG, "tag 999, which is no tag")
    return sound_rows(rows, log, name)


def sound_rows(rows: pd.DataFrame, log: ReadLog, name: str) -> pd.DataFrame:
    """Keep the hits that have a time, a signal and a tag. The others are counted in the log."""
    rows = log.drop(rows, rows["time_s"] < DOUBTFUL_S / 2, "in a change of the clocks")
    for column, what in (("time_s", "time"), ("signal", "signal")):
        rows = log.drop(rows, rows[column].isna(), f"no {what}")
        rows = log.drop(rows, np.isinf(rows[column]), f"unreadable {what}")
    no_tags = [tag for tag in rows["tag"].unique() if re.fullmatch(NO_TAG, tag)]
    rows = log.drop(rows, rows["tag"].isin(no_tags), "no tag")
    if "file" in rows:  # in a receiver's own file, where a spreadsheet turns an id of all zeros into one
        rows = log.drop(rows, (rows["tag"] == "0") & (rows["file"] != ""), "no tag")
    if len(rows) >= 10 and not (rows["time_s"] % 60).any():
        log.note(f"The times in {name} have no seconds. A spreadsheet may have cut them off.")
    return rows.assign(time_s=rows["time_s"].round(4))  # formats differ in the digits beyond


def times(table: Table) -> Array:
    """Return seconds since 1970, from Motus's corrected time wherever it has one."""
    corrected = table.times("corrected_time")
    if np.isfinite(corrected).all() or not table.has("time"):
        return _mostly_sound(table, "corrected_time", corrected, "a time")
    return np.where(np.isfinite(corrected), corrected, _mostly_sound(table, "time", _as_logged(table), "a time"))


def _as_logged(table: Table) -> Array:
    """A Lotek writes the month first, unless a spreadsheet has since changed that."""
    try:
        return table.times("time", as_logged=True)
    except AmbiguousInput as question:
        if question.topic != "date_order" or not _is_a_loteks(table):
            raise
    table.log.note(f"{table.name} has dates that were read with the month first, as a Lotek writes them.")
    log = replace(table.log, options=replace(table.log.options, date_order="mdy"))
    return replace(table, log=log).times("time", as_logged=True)


def _geometry(table: Table) -> dict[str, Array]:
    """Return each hit's antenna's position, height, bearing and frequency, with NaN for what is unknown."""
    geometry = {name: _within(table, name, bounds) for name, bounds in BOUNDS.items()}
    unplaced = np.isnan(geometry["lat"] + geometry["lon"])
    for name in ("lat", "lon"):
        geometry[name] = np.where(unplaced, _within(table, f"gps_{name}", BOUNDS[name]), geometry[name])
    geometry["lat"][(geometry["lat"] == 0) & (geometry["lon"] == 0)] = np.nan  # a GPS with no fix
    if plain(table.header("bearing_deg") or "") == "antbearing":
        geometry["bearing_deg"] += table.log.declination("antBearing")
    if table.has("blu_radio"):
        geometry["frequency_mhz"][:] = BLU_MHZ
    geometry["bearing_deg"] = (geometry["bearing_deg"] % 360).round(4)
    return geometry


def _ports(table: Table, bearing: Array) -> pd.Series:
    if table.has("port"):
        return hits.ports(table.text("port"))
    if _antennas_are_ports(table):
        return hits.ports(table.text("antenna"))
    if table.has("blu_radio"):
        return "B" + table.text("usb_port") + "." + table.text("blu_radio")
    if table.has("radio"):
        return "L" + table.text("radio")
    if table.has("site_port"):
        return hits.ports(table.text("site_port").str.replace(r"^.*?-(-?[^-]*)$", r"\1", regex=True))
    table.log.note(f"{table.name} has no ports, so each antenna is named after its bearing.")
    return hits.mapped(pd.Series(bearing, table.cells.index), "{:.0f}°".format)


def _mostly_sound(table: Table, name: str, values: Array, expected: str) -> Array:
    bad = np.isinf(values)
    if not (table.log.growing or few(bad.sum(), len(bad))):
        raise InputError(table.fault(name, bad, expected))
    if bad.any():
        table.log.note_loss(f"{table.fault(name, bad, expected)} Such rows were left out: {bad.sum():,}.")
    return values


def _within(table: Table, name: str, bounds: tuple[float, float]) -> Array:
    """Return a column of numbers, with NaN and a notice for those out of bounds."""
    low, high = bounds
    values = table.numbers(name)
    bad = (values < low) | (values > high)
    if bad.any():
        fault = table.fault(name, bad, f"a number from {low:g} to {high:g}")
        table.log.note(f"{fault} Such values were treated as unknown: {bad.sum():,}.")
    return np.where(bad, np.nan, values)
