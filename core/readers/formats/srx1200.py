"""The export of a Lotek SRX1200: its settings, a table of detections, and then reports such as the battery's.

The table has commas, or is set out in columns with spaces. It is cut out, and read as any delimited file is.
"""

import io
import re
from typing import IO

from ...errors import NothingInIt
from ..parsing.context import ReadLog
from ..parsing.table import Table
from . import delimited

_TITLE = re.compile(rb"(?i)SRX1200 Data File Export")
_HEADER = re.compile(rb"(?i)\bTag ?(ID)? ?/ ?BPM\b")
_OTHER_SECTION = re.compile(rb"(?i)\W*[a-z ]+ (report|records|history|settings|status)\W*$")
_RULE = re.compile(rb"[\s,;\"]*[-=*_]{3}[\W_]*$")
_SPACED_CELL = re.compile(
    rb"(?i)Rx Serial Number|Freq \[MHz\]|Tag ?(?:ID)? ?/ ?BPM|Antenna \d\S*|Master Antenna|\S+ [AP]M\b|\S+"
)


def recognises(head: bytes) -> bool:
    return bool(_HEADER.search(head) or is_whole_export(head))


def is_whole_export(head: bytes) -> bool:
    """Whether the table comes with the title, and so with the other sections."""
    return bool(_TITLE.search(head)) and b"ID Only Records" not in head


def read(stream: IO[bytes], name: str, log: ReadLog) -> Table:
    lines = stream.read().splitlines()
    top = next((number for number, line in enumerate(lines) if _HEADER.search(line)), None)
    if top is None:
        raise NothingInIt(f"{name} is an SRX1200's export with no table of detections.")
    table = _detection_lines(lines[top:])
    if not any(separator in lines[top] for separator in delimited.SEPARATORS.encode()):
        table = [b"\t".join(_SPACED_CELL.findall(line)) for line in table]
    # Empty lines stand for the settings, so that a message gives the file's own line numbers where it can.
    above = [b""] * top if top < delimited.HEAD_LINES else []
    return delimited.read(io.BytesIO(b"\n".join([*above, *table, b""])), name, log)


def _detection_lines(lines: list[bytes]) -> list[bytes]:
    """From the table's header on. A line that is not of such a table is left empty."""
    kept = []
    in_the_table = True
    for line in lines:
        if _HEADER.search(line):
            in_the_table = True
        elif _OTHER_SECTION.match(line):
            in_the_table = False
        kept.append(line if in_the_table and not _RULE.match(line) else b"")
    return kept
