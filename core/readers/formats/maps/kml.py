"""The placemarks of a KML file.

GDAL is not used. Without a word, it keeps only one of the holes that share an ``innerBoundaryIs``, cuts an outline at
a mistyped number, and drops attributes that have no ``Schema``. Nor can it be held to its KML driver (see ``gdal``).
"""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import shapely
from defusedxml import DefusedXmlException, ElementTree

from ....errors import InputError
from ....geo.features import Feature
from ....support.wording import listed

DEEPEST = 100
"""How deep folders may lie within folders."""
_ROOT = re.compile(r"<(\w+:)?kml\b([^>]*)")
_DECLARATION = re.compile(r"\s*<\?xml[^>]*>")
_TABLE_ROW = re.compile(r"(?i)<t[dh]\b[^<>]*>([^<>]*)</t[dh]>\s*<td\b[^<>]*>([^<>]*)</td>")
"""ArcGIS writes a shape's attributes as a table in its description."""
_NOT_SHAPES = {
    "NetworkLink": "links to other maps, which yagitrack does not fetch",
    **dict.fromkeys(("GroundOverlay", "PhotoOverlay", "ScreenOverlay"), "pictures"),
}


def recognises(data: bytes) -> bool:
    return bool(_ROOT.search(data[:4096].replace(b"\0", b"").decode("latin-1")))


def read(text: str, name: str, notices: list[str]) -> list[Feature]:
    """Return a feature for each placemark. Links and pictures are left out, and added to the ``notices``."""
    others: dict[str, list[str]] = defaultdict(list)
    try:
        features = list(_placemarks(_parsed(text), layer="", others=others, depth=0))
    except (ParseError, DefusedXmlException, ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{name} is not sound KML: {str(error).strip()[:100]}.") from None
    if not features and _NOT_SHAPES["NetworkLink"] in others:
        raise InputError(f"{name} only links to a map elsewhere, which yagitrack does not fetch. Save a copy of that.")
    notices += [f"{name} also has {what}. They were left out: {listed(names)}." for what, names in others.items()]
    return features


def _parsed(text: str) -> Element:
    """Parse KML into elements without namespaces.

    Google Earth reads a file that uses a prefix which it never declares, as ArcGIS's do, so those are declared here.
    """
    if declaration := _DECLARATION.match(text):
        text = text[declaration.end() :]
    if start := _ROOT.search(text):
        prefixes = set(re.findall(r"[<\s]([A-Za-z]\w{0,20}):\w", text)) - set(re.findall(r"xmlns:(\w+)", start[2]))
        declared = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in prefixes - {"xml", "xmlns"} if prefix.isascii())
        text = text[: start.start(2)] + declared + text[start.start(2) :]
    root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "kml":
        raise ValueError(f"it starts with <{root.tag[:40]}>")
    return root


def _placemarks(parent: Element, layer: str, others: dict[str, list[str]], depth: int) -> Iterator[Feature]:
    """Yield the placemarks under an element, each in the layer of its nearest named folder."""
    if depth > DEEPEST:
        raise ValueError(f"its folders lie over {DEEPEST} deep")
    for child in parent:
        name = " ".join(child.findtext("name", "").split())
        if child.tag == "Placemark":
            geometry = shapely.GeometryCollection(list(_shapes(child)))
            yield Feature.from_geometry(geometry, {"name": name} | _attributes(child), layer)
        elif child.tag in _NOT_SHAPES:
            others[_NOT_SHAPES[child.tag]].append(name or "one with no name")
        else:
            inner_layer = name if name and child.tag in ("Folder", "Document") else layer
            yield from _placemarks(child, inner_layer, others, depth + 1)


def _attributes(placemark: Element) -> dict[str, str]:
    rows = _TABLE_ROW.findall(placemark.findtext("description", ""))
    attributes = {html.unescape(key).strip(): html.unescape(value).replace("<Null>", "") for key, value in rows}
    attributes |= {data.get("name", ""): data.findtext("value", "") for data in placemark.iter("Data")}
    attributes |= {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
    attributes.pop("", None)
    if placemark.findtext("name"):
        attributes.pop("name", None)
    return attributes


def _points(element: Element) -> list[tuple[float, float]]:
    """Return an element's longitudes and latitudes. Spaces part the points, but may also stray next to a comma."""
    written = element.findtext("coordinates", "")
    tidied = ",".join(part.strip() for part in written.split(","))
    points = [point.split(",") for point in tidied.split()]
    points += [(coord.text or "").split() for coord in element.iter("coord")]
    return [(float(lon), float(lat)) for lon, lat, *_ in points]


def _shapes(placemark: Element) -> Iterator[shapely.Geometry]:
    for child in placemark:
        if child.tag in ("MultiGeometry", "MultiTrack"):
            yield from _shapes(child)
        elif child.tag == "Polygon":
            shells = _rings(child, "outerBoundaryIs")
            holes = _rings(child, "innerBoundaryIs")
            for shell in shells:
                yield shapely.Polygon(shell, holes)
        elif child.tag in ("Point", "LineString", "LinearRing", "Track"):
            points = _points(child)
            if len(points) > 1:
                yield shapely.LineString(points)
            elif points:
                yield shapely.Point(points)


def _rings(polygon: Element, boundary: str) -> list[list[tuple[float, float]]]:
    rings = map(_points, polygon.iterfind(f"{boundary}/LinearRing"))
    return [ring for ring in rings if ring]
