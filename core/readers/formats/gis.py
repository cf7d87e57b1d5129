"""Areas and map layers from GIS files, as GeoJSON in longitude and latitude.

GDAL decodes the shapes of all but GeoJSON. It would follow a file that points to other files or to the network, so
each format is told by its content here, and GDAL is given a copy of the shapes and their names alone, under a name of
our own. Projections go round it, through ``projections``.
"""

import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import ParseError, tostring

import pyproj
import shapely
from defusedxml import DefusedXmlException, ElementTree

from ... import documents
from ...errors import InputError
from ...support import limits
from ...tracks.areas import USUAL_BAND_M, Area, named_shapes
from . import BROKEN, SQLITE, geopackage, projections

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE = b"\0\0\x27\x0a"
_KML = re.compile(r"(?s)<(\w+:)?kml\b")
_KML_ELEMENTS = {
    "Document", "Folder", "Placemark", "name", "Schema", "SimpleField", "ExtendedData", "Data", "value", "SchemaData",
    "SimpleData", "MultiGeometry", "Point", "LineString", "LinearRing", "Polygon", "outerBoundaryIs", "innerBoundaryIs",
    "coordinates",
}  # fmt: skip
_SNIFFED_BYTES = 1 << 16
"""GDAL picks a driver by words near the top of a file, and some drivers open files that the text goes on to name."""
_ESRI_GEOMETRY = {"rings", "paths", "points", "x", "y", "hasz", "hasm"}
_PRJ_KEYWORDS = re.compile(r"(?i)\s*Projection\s[^\[={]*")
"""ArcInfo's form of a .prj, which only GDAL reads. It has no way to name a file."""
Files = dict[str, bytes]
Shapes = list[tuple[str, shapely.Geometry]]
Layer = tuple[pyproj.CRS | None, Shapes]


def recognises(path: Path) -> bool:
    """Whether it is a GIS file other than JSON, or a part of one."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"PK"):
        try:
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith((".shp", ".kml", ".gpkg")) for name in archive.namelist())
        except BROKEN:
            return False
    return bool(_format(head)) or path.suffix.lower() in SIDECARS


def is_json(document: dict[str, Any]) -> bool:
    return bool({"features", "geometry", "geometries", "coordinates", "rings"} & document.keys())


def area(paths: Sequence[Path], band_m: Sequence[float] = USUAL_BAND_M, crs: str | None = None) -> Area:
    low_m, high_m = map(float, band_m)
    name, found = shapes(paths, crs)
    return replace(Area.of_shapes(found, name), low_m=low_m, high_m=high_m)


def shapes(paths: Sequence[Path], crs: str | None = None) -> tuple[str, Shapes]:
    """The first file's name, and each shape with its own. ``crs`` is for files that state no projection."""
    files: Files = {}
    for path in paths:
        beside = path.parent.glob("*") if path.suffix.lower() == ".shp" else ()
        for own in (path, *(one for one in beside if one.stem == path.stem and one.suffix.lower() in SIDECARS)):
            files |= _contents(own)
    name = next((path.name for path in paths if path.suffix.lower() not in SIDECARS), paths[0].name)
    found = []
    for member in files:
        for stated, layer in _layers(member, files, name):
            used = projections.known(str(crs), name) if crs and stated is None else stated
            found += [(own, projections.in_degrees(one, used, name)) for own, one in layer]
    if not found and not any(map(_format, files.values())):
        raise InputError(
            f"{name} holds no shapes. Give a zipped shapefile, KML, KMZ, GeoPackage, GeoJSON or Esri JSON."
        )
    return name, found


def _contents(path: Path) -> Files:
    too_large = InputError(f"{path.name} is over {limits.DOCUMENT_BYTES >> 20} MB, or unpacks to that. Simplify it.")
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if len(data) > limits.DOCUMENT_BYTES:
        raise too_large
    if not data.startswith(b"PK"):
        return {path.name: data}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = (".shp", ".kml", ".gpkg", "json", *SIDECARS)
            members = [
                m for m in archive.infolist() if m.filename.lower().endswith(wanted) and "__MACOSX" not in m.filename
            ]
            if sum(m.file_size for m in members) <= limits.DOCUMENT_BYTES and len(members) <= limits.ARCHIVE_MEMBERS:
                return {member.filename: archive.read(member) for member in members}
    except (*BROKEN, ValueError):
        raise InputError(f"{path.name} is a damaged or encrypted zip. It may be cut short.") from None
    raise too_large


def _format(data: bytes) -> str:
    if data.startswith(SQLITE):
        return "gpkg" * data[68:72].startswith(b"GP")
    return (
        "shp"
        if data.startswith(_SHAPEFILE)
        else "kml" * bool(_KML.search(data[:4096].replace(b"\0", b"").decode("latin-1")))
    )


def _layers(member: str, files: Files, name: str) -> Iterator[Layer]:
    """Each with the projection that it states, if any."""
    data, place = files[member], PurePosixPath(member.lower())
    if place.suffix in SIDECARS:
        return
    if (kind := _format(data)) == "shp":
        own = {PurePosixPath(key.lower()): value for key, value in files.items()}
        parts = {ending: own[place.with_suffix(ending)] for ending in SIDECARS if place.with_suffix(ending) in own}
        yield from _shapefile({".shp": data} | parts, name)
    elif kind == "gpkg":
        for layer in geopackage.layers(data, name):
            ((_, found),) = _by_gdal("GPKG:", {".gpkg": geopackage.bare(layer.geometries)}, name, layer.properties)
            yield next(filter(None, (projections.checked(way, name) for way in layer.projections)), None), found
    elif kind:
        yield from _by_gdal("", {".kml": _plain_kml(data, name)}, name)
    elif not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{") and data.strip():
        return
    elif b'"rings"' in documents.dumps(document := documents.parse(data, name), finite=False):
        yield from _esri_json(document, name)
    else:
        match document.get("crs"):
            case {"properties": {"name": str(named)}} | {"name": str(named)} if named:
                yield projections.known(named, name), named_shapes(document, name)
            case _:
                yield None, named_shapes(document, name)


def _shapefile(parts: Files, name: str) -> list[Layer]:
    if ".shx" not in parts:
        raise InputError(f"{name} lacks its .shx file. Zip the whole shapefile, with its .dbf and .prj too.")
    text = parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip("\0 \t\r\n")
    if _PRJ_KEYWORDS.fullmatch(text):
        return _by_gdal("", parts, name)
    stated, rest = projections.checked(text, name), {key: own for key, own in parts.items() if key != ".prj"}
    return [(stated, found) for _, found in _by_gdal("", rest, name)]


def _esri_json(document: dict[str, Any], name: str) -> list[Layer]:
    try:
        features = document.get("features", [document if "geometry" in document else {"geometry": document}])
        geometries = [one.get("geometry") or {} for one in features]
        system: Any = next(filter(None, (one.get("spatialReference") for one in (document, *geometries))), {})
        codes = [f"{by}:{system[key]}" for key in ("latestWkid", "wkid") if key in system for by in ("EPSG", "ESRI")]
        ways = codes + [str(system[key]) for key in ("wkt2", "wkt") if key in system]
        bare = [
            {"attributes": one.get("attributes"), "geometry": {k: own[k] for k in own if k.lower() in _ESRI_GEOMETRY}}
            for one, own in zip(features, geometries, strict=True)
        ]
    except (AttributeError, TypeError):
        raise InputError(f"{name} is not sound Esri JSON: a feature or its geometry is not an object.") from None
    stated = next(filter(None, (projections.checked(way, name) for way in ways)), None)
    data = documents.dumps({"geometryType": "esriGeometryPolygon", "features": bare}, finite=False)
    return [(stated, found) for _, found in _by_gdal("ESRIJSON:", {".json": data}, name)]


def _plain_kml(data: bytes, name: str) -> bytes:
    """With only its shapes and their names: no links, styles, pictures or models."""
    try:
        root = ElementTree.fromstring(data.lstrip(b" \t\r\n"))
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise InputError(f"{name} is not sound KML: {error}.") from None
    if root.find(".//{*}NetworkLink") is not None and root.find(".//{*}Placemark") is None:
        raise InputError(f"{name} only links to a map elsewhere, which yagitrack does not fetch. Save a copy of that.")
    for parent in list(root.iter()):
        parent.tag = parent.tag.rpartition("}")[2]
        parent[:] = [one for one in parent if one.tag.rpartition("}")[2] in _KML_ELEMENTS]
        schema = {"schemaUrl": "#" + url.rpartition("#")[2]} if (url := parent.get("schemaUrl")) else {}
        parent.attrib = {key: own for key, own in parent.attrib.items() if key in ("id", "name", "type")} | schema
    if root.tag != "kml":
        raise InputError(f"{name} is not sound KML: it starts with <{root.tag[:40]}>.")
    root.attrib, root.text = {"xmlns": "http://www.opengis.net/kml/2.2"}, " " * _SNIFFED_BYTES
    return tostring(root, "utf-8", xml_declaration=True)


def _by_gdal(driver: str, parts: Files, name: str, properties: list[dict[str, Any]] | None = None) -> list[Layer]:
    """``properties`` are for a file that has none of its own."""
    import pyogrio

    with tempfile.TemporaryDirectory(prefix="yagitrack-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for ending, data in parts.items():
            Path(folder, f"area{ending}").write_bytes(data)
        source, found = f"{driver}{Path(folder, f'area{next(iter(parts))}')}", []
        try:
            for number, (_, kind) in enumerate(pyogrio.list_layers(source)):
                if kind:
                    about, _, geometries, columns = pyogrio.raw.read(source, layer=number, force_2d=True)
                    rows = properties or [
                        dict(zip(about["fields"], row, strict=True))
                        for _, *row in zip(geometries, *columns, strict=True)
                    ]
                    features = [
                        {"type": "Feature", "geometry": one.__geo_interface__, "properties": row}
                        for one, row in zip(shapely.from_wkb(geometries, on_invalid="fix"), rows, strict=True)
                        if one is not None
                    ]
                    stated = projections.known(about["crs"], name) if about["crs"] else None
                    found.append((stated, named_shapes({"type": "FeatureCollection", "features": features}, name)))
        except Exception as error:  # GDAL fails in many ways on a damaged file
            cause = str(error).replace(folder, "").partition(";")[0][:150]
            raise InputError(f"{name} cannot be read as a map: {cause}") from None
    return found
