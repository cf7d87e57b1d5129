"""Areas and map layers from GIS files, as GeoJSON in longitude and latitude.

GDAL reads all but GeoJSON. It would follow a file that points to other files or to the network, so each format is
told by its content here, and GDAL is given a checked copy under a name of our own.
"""

import io
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import ParseError, tostring

import numpy as np
import pyproj
import shapely
from defusedxml import DefusedXmlException, ElementTree

from ... import documents
from ...errors import AmbiguousInput, InputError
from ...support import limits
from ...support.arrays import Array
from ...tracks.areas import USUAL_BAND_M, Area, named_shapes
from . import BROKEN, SQLITE

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE = b"\0\0\x27\x0a"
_KML = re.compile(r"(?s)<(\w+:)?kml\b")
Files = dict[str, bytes]
Shapes = list[tuple[str, shapely.Geometry]]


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
    found = [
        (own, _in_degrees(one, stated or crs, name))
        for member in files
        for stated, layer in _layers(member, files, name)
        for own, one in layer
    ]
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


def _layers(member: str, files: Files, name: str) -> Iterator[tuple[Any, Shapes]]:
    """Each with the projection that it states, if any."""
    data, place = files[member], PurePosixPath(member.lower())
    if place.suffix in SIDECARS:
        return
    if (kind := _format(data)) == "shp":
        own = {PurePosixPath(key.lower()): value for key, value in files.items()}
        parts = {ending: own[place.with_suffix(ending)] for ending in SIDECARS if place.with_suffix(ending) in own}
        if ".shx" not in parts:
            raise InputError(f"{name} lacks its .shx file. Zip the whole shapefile, with its .dbf and .prj too.")
        yield from _by_gdal("", {".shp": data} | parts, name)
    elif kind:
        yield from _by_gdal(
            *(("GPKG:", {".gpkg": data}) if kind == "gpkg" else ("", {".kml": _plain_kml(data, name)})), name
        )
    elif not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{") and data.strip():
        return
    elif b'"rings"' in (text := documents.dumps(document := documents.parse(data, name), finite=False)):
        whole = (
            document
            if "features" in document
            else {"features": [document if "geometry" in document else {"geometry": document}]}
        )
        stated = re.search(rb'"spatialReference": (\{[^{}]*\})', text)
        head = {"geometryType": "esriGeometryPolygon"} | (
            {"spatialReference": documents.parse(stated[1], name)} if stated else {}
        )
        yield from _by_gdal(
            "ESRIJSON:", {".json": documents.dumps(head | {"features": whole["features"]}, finite=False)}, name
        )
    else:
        named = re.search(r"'name': '([^']+)'", str(document.get("crs")))
        yield named[1] if named else None, named_shapes(document, name)


def _plain_kml(data: bytes, name: str) -> bytes:
    """With no comments or links."""
    try:
        root = ElementTree.fromstring(data.lstrip(b" \t\r\n"))
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise InputError(f"{name} is not sound KML: {error}.") from None
    if root.find(".//{*}NetworkLink") is not None and root.find(".//{*}Placemark") is None:
        raise InputError(f"{name} only links to a map elsewhere, which yagitrack does not fetch. Save a copy of that.")
    for parent in list(root.iter()):
        parent.tag = parent.tag.rpartition("}")[2]
        parent[:] = [one for one in parent if not one.tag.endswith(("Link", "Url", "DataSource", "Icon", "styleUrl"))]
    if root.tag != "kml":
        raise InputError(f"{name} is not sound KML: it starts with <{root.tag[:40]}>.")
    root.attrib = {"xmlns": "http://www.opengis.net/kml/2.2"}
    return tostring(root, "utf-8", xml_declaration=True)


def _by_gdal(driver: str, parts: dict[str, bytes], name: str) -> list[tuple[Any, Shapes]]:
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
                    features = [
                        {
                            "type": "Feature",
                            "geometry": one.__geo_interface__,
                            "properties": dict(zip(about["fields"], row, strict=True)),
                        }
                        for one, *row in zip(shapely.from_wkb(geometries, on_invalid="fix"), *columns, strict=True)
                        if one is not None
                    ]
                    found.append(
                        (about["crs"], named_shapes({"type": "FeatureCollection", "features": features}, name))
                    )
        except Exception as error:  # GDAL fails in many ways on a damaged file
            cause = str(error).replace(folder, "").partition(";")[0][:150]
            raise InputError(f"{name} cannot be read as a map: {cause}") from None
    return found


def _in_degrees(shape: shapely.Geometry, crs: Any, name: str) -> shapely.Geometry:
    points = shapely.get_coordinates(shape)
    if not np.isfinite(points).all():
        raise InputError(f"{name} has a point that is not a number.")
    try:
        stated = pyproj.CRS(crs) if crs else None
        if stated is None or stated.is_engineering:
            if (np.abs(points) <= [180, 90]).all():
                return shape
            cause = f"{name} is not in longitude and latitude, and does not state its projection."
            raise AmbiguousInput(cause, "Name it, as in --area-crs EPSG:32619.", topic="area_crs")
        to_degrees = _transformer(stated)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The projection of {name}, {str(crs)[:60]!r}, is not known. Export it as EPSG:4326."
        ) from None
    if stated.is_projected and len(points) and np.ptp(points, axis=0).any():  # a straight edge there is curved here
        shape = shape.segmentize(max(np.ptp(points, axis=0).max() / 20, shape.length / 10_000))
    return shapely.transform(shape, partial(_moved, to_degrees))


@lru_cache(maxsize=8)
def _transformer(crs: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _moved(transformer: pyproj.Transformer, points: Array) -> Array:
    return np.column_stack(transformer.transform(*points.T))
