"""The text that a Lotek SRX receiver downloads, often named .DTA.

Settings come in blocks, and apply to the records that follow them. A block of records is read by the names of its
columns.
"""

import io
import re
from dataclasses import replace
from datetime import date, timedelta
from typing import IO

import numpy as np
import pandas as pd

from ...errors import InputError, NothingInIt
from ...observations.stations import BOUNDS
from ...support import limits
from ...support.text import decode
from ...support.wording import listed
from ..parsing import cells, dates
from ..parsing.context import ReadLog
from ..tables import detections, hits

_SETTING = re.compile(r"(receiver s/n|site code)\s*:\s*(.*)", re.IGNORECASE)
_RECORD = re.compile(r"\S*\d\S*\s+\d\d?:\d\d")
_NAMES = {
    "date": "date", "day": "date", "time": "time", "channel": "channel", "cha": "channel", "chan": "channel",
    "freq": "frequency", "frequency": "frequency", "tag": "tag", "id": "tag", "code": "tag", "antenna": "port",
    "ant": "port", "power": "signal", "pwr": "signal", "gain": "gain",
}  # fmt: skip
_NEEDED = {"date", "time", "tag", "port", "signal"}
_USUAL = ["date", "time", "channel", "tag", "port", "signal"]
_COLUMNS = ["time", "tag", "port", "signal", "station", "serial", "frequency_mhz", "channel", "gain"]
_DAY_ZERO = date(1899, 12, 30)


def recognises(head: bytes) -> bool:
    headings = rb"(?im)^[^\w\n]*(receiver s/n\s*:|id only records:|id \+ gps positions:|active scan_table:)"
    return bool(re.search(headings, head.replace(b"\r", b"\n")))


def read(stream: IO[bytes], name: str, log: ReadLog) -> pd.DataFrame:
    """Read a Lotek's dump into a frame of hits. Records that cannot be read are counted in the log."""
    dump = _Dump()
    text = io.StringIO(decode(stream.read()).text, newline=None)
    for number, line in enumerate(text, 1):
        dump.take(line.replace("\xa0", " ").strip(), number)
        if number % 100_000 == 0:
            limits.check_rows(len(dump.rows) + len(dump.damaged) + len(dump.foreign), name)
            log.progress(0.4, f"Reading {name}")
    for lines, reason, notice in (
        (dump.damaged, "unreadable record", "records that cannot be read, on lines"),
        (dump.foreign, "record in a block that is not understood", "blocks that are not understood as detections:"),
    ):
        if lines:
            log.dropped[reason] += len(lines)
            log.note_loss(f"{name} has {notice} {listed(lines)}.")
    if not dump.rows:
        raise NothingInIt(f"{name} is a Lotek dump with no readable detections. {log.last_loss}".strip())
    table = pd.DataFrame(dump.rows, columns=_COLUMNS)
    options = replace(log.options, date_order=log.options.date_order or "mdy")
    rows = hits.frame(
        tag=table["tag"],
        time_s=dates.logged(table["time"], table["tag"], options, log.note, name),
        signal=cells.numbers(table["signal"]),
        port=hits.ports(table["port"]),
        **table[["station", "serial", "frequency_mhz", "channel"]],
    )
    if table["time"].str.match(r"\d{1,3} ").all():
        raise InputError(f"{name} counts days of the year, and gives no year. Export it again with dates.")
    return detections.from_a_lotek(rows, cells.numbers(table["gain"]), log, name)


class _Dump:
    """What the lines so far have said."""

    def __init__(self) -> None:
        self.rows: list[tuple[object, ...]] = []
        """The detections, with their values in the order of ``_COLUMNS``."""
        self.damaged: list[int] = []
        self.foreign: list[str] = []
        """The heading of each record that is not a detection."""
        self.gains: dict[str, str] = {}
        self.channels: dict[str, float] = {}
        self.columns: list[str] = []
        """Our names for the columns of the present block, if it holds detections."""
        self.block = ""
        """The heading of the present block."""
        self.site = ""
        self.serial = ""

    def take(self, line: str, number: int) -> None:
        """Take in a line, which may be a record, a setting, column names, a heading, or a row of settings."""
        words = line.split()
        lower = line.lower()
        without_units = re.sub(r"\[.*?\]|\(.*?\)|\btag\s+(?=id)", "", lower[:500])
        names = [_NAMES.get(word, "") for word in without_units.split()]
        if _RECORD.match(line) or (self.columns and line[:1].isdigit()):
            self._record(words, number)
        elif setting := _SETTING.match(line):
            value = cells.text(setting[2])
            if lower.startswith("r"):  # the receiver's serial number
                self.serial = f"Lotek-{value}"
            else:
                self.site = value
        elif {"date", "time"} <= set(names):
            self.columns = names if set(names) >= _NEEDED else []
        elif line.endswith(":") or names == ["port", "gain"]:
            self.block = " ".join(words)[:60]
            self.columns = _USUAL if lower.startswith(("id only", "id + gps")) else []
            if lower.startswith("active scan"):
                self.channels = {}
        elif self.block.lower() == "antenna gain" and len(words) == 2 and words[1].isdecimal():
            self.gains[cells.port(words[0])] = words[1]
        elif self.block.lower().startswith("active scan") and len(words) > 1:
            self.channels[words[0]] = _frequency(words[1])
        elif self.columns and re.search(r"\d:\d\d:\d\d.*\d\s+\d", line[:500]):
            self.damaged.append(number)

    def _record(self, words: list[str], number: int) -> None:
        if not self.columns:
            self.foreign.append(self.block.rstrip(":") or "with no heading")
            return
        record = dict(zip(self.columns, words, strict=False))
        if not (record.keys() >= _NEEDED and record["tag"].isdecimal()):
            self.damaged.append(number)
            return
        day = record["date"]
        if re.fullmatch(r"[0-9]{5}", day):  # a spreadsheet's day number
            day = str(_DAY_ZERO + timedelta(int(day)))
        time = f"{day} {record['time']}"
        channel = record.get("channel", "")
        mhz = _frequency(record["frequency"]) if "frequency" in record else self.channels.get(channel, np.nan)
        channel = f"{mhz:.3f} MHz" if np.isfinite(mhz) else f"channel {channel}"
        gain = record.get("gain", self.gains.get(cells.port(record["port"]), ""))
        tag = record["tag"].lstrip("0") or "0"
        station = self.site or self.serial
        self.rows.append((time, tag, record["port"], record["signal"], station, self.serial, mhz, channel, gain))


def _frequency(written: str) -> float:
    low, high = BOUNDS["frequency_mhz"]
    mhz = cells.number(written)
    return mhz if low <= mhz <= high else np.nan
