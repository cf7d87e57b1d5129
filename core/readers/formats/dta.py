"""Lotek's .DTA text dumps.

The layout is taken from descriptions of Motus's parser: no real file was at hand. Settings come in
blocks, and apply to the records that follow them.
"""

import io
import re
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support import limits
from ...support.wording import listed
from ..parsing import cells, dates
from ..parsing.context import ReadLog
from ..tables import detections, hits

NO_TAG = "999"
_SECTIONS = {
    "records": r"id only records:|id \+ gps positions:",
    "gains": r"antenna\s+gain",
    "channels": r"active scan_table:",
}
_SECTION = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _SECTIONS.items()))
_SETTING = re.compile(r"(receiver s/n|site code)\s*:\s*(.*)", re.IGNORECASE)
_COLUMNS = ["time", "tag", "port", "signal", "station", "serial", "frequency_mhz"]


def recognises(head: bytes) -> bool:
    return bool(
        re.search(rb"(?im)^\W*(receiver s/n\s*:|id only records:|id \+ gps positions:|active scan_table:)", head)
    )


def read(stream: IO[bytes], name: str, log: ReadLog) -> pd.DataFrame:
    rows, gains, damaged = _parse(stream, name, log)
    if damaged:
        log.dropped["unreadable record"] += len(damaged)
        log.note(f"{name} has records that cannot be read, on lines {listed(damaged)}.")
    if not rows:
        raise InputError(f"{name} is a Lotek dump with no readable 'ID Only Records' or 'ID + GPS Positions'.")
    if len(gains) > 1:
        log.note(f"{name} has antennas at different gain settings ({listed(sorted(gains))}), which shift the counts.")
    log.note(f"{name} names tags by Lotek code, which two tags may share.")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    options = replace(log.options, date_order=log.options.date_order or "mdy")
    found = hits.frame(
        tag=table["tag"],
        time_s=dates.seconds(table["time"], options, log.note, name),
        signal=cells.numbers(table["signal"]),
        port=hits.ports(table["port"]),
        receiver="lotek",
        **table[["station", "serial", "frequency_mhz"]],
    )
    return detections.sound_rows(log.drop(found, found["tag"] == NO_TAG, "tag 999, which is no tag"), log, name)


def _parse(stream: IO[bytes], name: str, log: ReadLog) -> tuple[list[tuple[object, ...]], set[str], list[int]]:
    """The records, the gain settings seen, and the numbers of the damaged lines."""
    rows: list[tuple[object, ...]] = []
    gains, damaged = set(), []
    channels: dict[str, float] = {}
    section, site, serial = "", "", ""
    text = io.TextIOWrapper(stream, "latin-1")  # type: ignore[type-var]
    for number, line in enumerate(text, 1):
        line = line.removeprefix("\xef\xbb\xbf").strip()
        words = line.split()
        if not words:
            continue
        if section == "records" and line[0].isdigit():
            if len(words) in (6, 8) and words[2].isdecimal() and words[3].isdecimal():
                when, tag = f"{words[0]} {words[1]}", words[3].lstrip("0") or "0"
                rows.append((when, tag, words[4], words[5], site or serial, serial, channels.get(words[2], np.nan)))
            else:
                damaged.append(number)
        elif heading := _SECTION.match(line.lower()):
            section = str(heading.lastgroup)
            channels = {} if section == "channels" else channels
        elif setting := _SETTING.match(line):
            value, section = cells.text(_as_typed(setting[2])), ""
            serial, site = (f"Lotek-{value}", site) if setting[1][0] in "rR" else (serial, value)
        elif section == "gains" and len(words) == 2 and words[1].isdecimal():
            gains.add(words[1])
        elif section == "channels" and len(words) >= 2 and 30 <= cells.number(words[1]) <= 3000:
            channels[words[0]] = cells.number(words[1])
        elif line.endswith(":"):
            section = ""  # a block of something else, such as battery readings
        elif section == "records" and re.search(r"\d:\d\d:\d\d.*\d\s+\d", line):
            damaged.append(number)
        if number % 100_000 == 0:
            limits.check_rows(len(rows) + len(damaged), name)
            log.progress(0.4, f"Reading {name}")
    text.detach()
    return rows, gains, damaged


def _as_typed(latin: str) -> str:
    """An editor may have saved the file again as UTF-8."""
    try:
        return latin.encode("latin-1").decode()
    except UnicodeDecodeError:
        return latin
