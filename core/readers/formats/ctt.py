"""What is peculiar to the files of a CTT SensorStation."""

import re

from ..parsing.columns import plain

COLUMNS = ["Time", "RadioId", "TagId", "TagRSSI", "NodeId", "Validated"]
"""Of a raw-data file. Older ones lack the last."""
_ROW = re.compile(r"\d{4}-\d\d-\d\d[ T][\d:.]+Z?,\d,[0-9A-Fa-f]{8,10},-\d+,\w*(,[01]?)?")
_OF_THE_STATION = re.compile(r"(?i)\bCTT-\w+-(gps|log|sensor-data|telemetry)\b")


def lost_headers(lines: list[str]) -> list[str]:
    """The column names of a file that starts without them, as one does that was begun just as the last was moved."""
    rows = [line for line in lines[:3] if _ROW.fullmatch(line)]
    return COLUMNS[: rows[0].count(",") + 1] if rows and not any("tagid" in plain(line) for line in lines[:3]) else []


def holds_no_hits(name: str, headers: list[str] | None = None) -> bool:
    """A station's download also has its own GPS, voltages and messages, and what other tags told it."""
    known = set(map(plain, headers or ()))
    return bool(_OF_THE_STATION.search(name)) or "gpsat" in known or {"receivedat", "recordedat", "id"} <= known
