"""GPS tracks in GPX, as a table of text whose cells are checked like those of any other.

GDAL is not used. It reads a latitude of "41,4" as 41 and an altitude of "NA" as 0, and drops a time that has a line to
itself. Nor can it be held to its GPX driver (see ``maps.gdal``).
"""

import re
from typing import IO
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from ...errors import InputError
from ...support import limits
from ...support.text import decode
from ...support.wording import counted
from ..parsing.context import ReadLog
from ..parsing.table import Table

_FIELDS = ["time", "lat", "lon", "ele"]


def recognises(head: bytes) -> bool:
    return bool(re.match(rb"\W*(<[?!][^>]*>[\s\]>]*)*<(\w+:)?gpx\b", head))


def read(stream: IO[bytes], name: str, log: ReadLog) -> Table:
    data = stream.read(limits.UNPACKED_IN_MEMORY_BYTES + 1)
    limits.check_unpacked(len(data), limits.UNPACKED_IN_MEMORY_BYTES, name)
    text = decode(data).text
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise InputError(f"{name} is not sound GPX: {error}.") from None
    points = root.findall(".//{*}trkpt") or root.findall(".//{*}rtept") or root.findall(".//{*}wpt")
    others = sum(len(root.findall(f".//{{*}}{kind}")) for kind in ("trkpt", "rtept", "wpt")) - len(points)
    if others:
        log.note(f"{name} also has {counted(others, 'waypoint')}, which the track does not need.")
    rows = [_fields(point) for point in points]
    frame = pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=range(len(_FIELDS)), dtype="str")
    return Table(name, _FIELDS, frame, log)


def _fields(point: Element) -> list[str]:
    """Return a point's values, each of which may be an attribute or a child element."""
    return [point.get(field) or point.findtext(f"{{*}}{field}", "").strip() for field in _FIELDS]
