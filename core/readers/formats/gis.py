"""Areas and map layers from GIS files, as features in longitude and latitude.

Each format is told by its content here. GDAL decodes shapefiles, and the geometries of GeoPackages and Esri JSON, but
is shown nothing that could name another file. Projections go round it, through ``projections``.
"""

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import pyproj

from ... import documents
from ...errors import InputError
from ...geo import features
from ...geo.area import USUAL_BAND_M, Area
from ...geo.features import Feature
from ...support import limits
from ...support.text import Decoded, decode
from ...support.wording import listed
from ..parsing.table import check_western
from . import BROKEN, sqlite_files
from .maps import esri, gdal, geopackage, kml, projections

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_GPKG_LOG = ".gpkg" + sqlite_files.LOG
_PACKED_MAPS = ".shp", ".kml", ".gpkg", _GPKG_LOG, "json", *SIDECARS
_SHAPEFILE = b"\0\0\x27\x0a"
_OTHER_MAPS = re.compile(r"(?i)\.(zip|kmz|gml|gpx|tab|mif|dxf|dwg|fgb|gdbtable|sqlite|parquet)$")
_PRJ_KEYWORDS = re.compile(r"(?i)\s*Projection\s[^\[={]*")
"""ArcInfo's form of a .prj, which only GDAL reads. It has no way to name a file."""
_UNSTATED = b"\0", b"\x57"
"""The values of a .dbf's byte for its code page that state none."""
Files = dict[str, bytes]
Layer = tuple[pyproj.CRS | None, list[Feature]]


def recognises(path: Path) -> bool:
    """Whether it is a GIS file other than JSON, or a part of one."""
    with (sqlite_files.database_of(path) or path).open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"PK"):
        try:
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith((".shp", ".kml", ".gpkg", ".geojson")) for name in archive.namelist())
        except BROKEN:
            return False
    return bool(_format(head)) or path.suffix.lower() in SIDECARS


def is_json(document: dict[str, Any]) -> bool:
    return bool({"features", "geometry", "geometries", "coordinates", "rings", "curveRings"} & document.keys())


def area(
    paths: Sequence[Path], band_m: Sequence[float] = USUAL_BAND_M, crs: str | None = None, encoding: str | None = None
) -> Area:
    """Read GIS files as one area, with a band of heights in metres."""
    low_m, high_m = map(float, band_m)
    name, area_features, notices = shapes(paths, crs, encoding)
    flags = {"area": paths[0].name, "area-crs": crs, "encoding": encoding}
    arguments = tuple(f"--{flag}={value}" for flag, value in flags.items() if value)
    return replace(Area.from_features(area_features, name, notices), low_m=low_m, high_m=high_m, arguments=arguments)


def shapes(
    paths: Sequence[Path], crs: str | None = None, encoding: str | None = None
) -> tuple[str, list[Feature], list[str]]:
    """The first file's name, the shapes, and notices. ``crs`` and ``encoding`` are for files that state none."""
    paths = [path for path in paths if not sqlite_files.database_of(path)] or paths
    name = next((path.name for path in paths if path.suffix.lower() not in SIDECARS), paths[0].name)
    reading = _Reading(name, encoding)
    for path in paths:
        reading.add(path)
        for sidecar in _sidecars(path):
            reading.add(sidecar)
    layers = [layer for member in reading.files for layer in reading.layers(member)]
    if not layers:
        formats = "Give a zipped shapefile, KML, KMZ, GeoPackage, GeoJSON or Esri JSON."
        raise InputError(" ".join([f"{name} holds no shapes.", formats, *reading.notices]))
    in_degrees = []
    for stated, layer in layers:
        projection = projections.known(str(crs), name) if crs and stated is None else stated
        for feature in layer:
            in_degrees.append(feature._replace(shape=projections.in_degrees(feature.shape, projection, name)))
    named = features.named(in_degrees)
    if reading.guessed and not all(feature.name.isascii() for feature in named):
        check_western((feature.name for feature in named), name)
        reading.notices.append(f"{name} is not UTF-8. It was read as Windows-1252.")
    return name, named, reading.notices


def _sidecars(path: Path) -> list[Path]:
    """Return the other parts of a shapefile that lie beside it."""
    if path.suffix.lower() != ".shp":
        return []
    return [file for file in path.parent.glob("*") if file.stem == path.stem and file.suffix.lower() in SIDECARS]


def _format(data: bytes) -> str:
    """Return "gpkg", "shp" or "kml" by a file's first bytes, or "" if it is none of those."""
    if data.startswith(sqlite_files.MARK):
        application_id = data[68:72]
        return "gpkg" if application_id.startswith(b"GP") else ""
    if data.startswith(_SHAPEFILE):
        return "shp"
    return "kml" if kml.recognises(data) else ""


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is over {limits.DOCUMENT_BYTES >> 20} MB, or unpacks to that. Simplify it.")


@dataclass
class _Reading:
    name: str
    encoding: str | None
    files: Files = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    guessed: bool = False
    """Whether some text had to be taken as Western."""

    def add(self, path: Path) -> None:
        """Take in a file, or the maps inside it if it is a zip."""
        try:
            with path.open("rb") as stream:
                data = stream.read(limits.DOCUMENT_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
        if len(data) > limits.DOCUMENT_BYTES:
            raise _too_large(path.name)
        if data.startswith(b"PK"):
            self._add_zip(data, path.name)
            return
        self.files[path.name] = data
        if _format(data) == "gpkg":
            self._add_latest_edits(path, path.name)

    def _add_zip(self, data: bytes, name: str) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [member for member in archive.infolist() if "__MACOSX" not in member.filename]
                maps = [member for member in members if member.filename.lower().endswith(_PACKED_MAPS)]
                unpacked_bytes = sum(member.file_size for member in maps)
                fits = unpacked_bytes <= limits.DOCUMENT_BYTES and len(maps) <= limits.ARCHIVE_MEMBERS
                if fits:
                    self.files |= {member.filename: archive.read(member) for member in maps}
        except (*BROKEN, ValueError):
            raise InputError(f"{name} is a damaged or encrypted zip. It may be cut short.") from None
        if not fits:
            raise _too_large(name)
        self._join_packed_logs()
        unread = [member.filename for member in members if _OTHER_MAPS.search(member.filename)]
        if unread:
            self.notices.append(f"Left out what yagitrack cannot read inside {name}: {listed(unread)}.")

    def _add_latest_edits(self, path: Path, member: str) -> None:
        """Bring a GeoPackage up to date. One that is open in QGIS has its latest edits in a ``-wal`` beside it."""
        if sqlite_files.unfinished(path):
            self.files[member] = geopackage.with_latest_edits(path, self.name)
        elif sqlite_files.keeps_a_log(self.files[member]) and not Path(f"{path}{sqlite_files.LOG}").exists():
            self.notices.append(
                f"{member} may be open in another program. If so, its latest edits are in {member}{sqlite_files.LOG}, "
                "which was not given. Close it there and open it again here, or give both files."
            )

    def _join_packed_logs(self) -> None:
        """Add the latest edits to the GeoPackages that were zipped with their ``-wal`` files."""
        for log in [member for member in self.files if member.lower().endswith(_GPKG_LOG)]:
            edits = self.files.pop(log)
            member = log[: -len(sqlite_files.LOG)]
            if member in self.files:
                with tempfile.TemporaryDirectory(prefix="yagitrack-") as folder:
                    path = Path(folder, "area.gpkg")
                    path.write_bytes(self.files[member])
                    Path(f"{path}{sqlite_files.LOG}").write_bytes(edits)
                    self._add_latest_edits(path, member)

    def _decode(self, data: bytes) -> Decoded:
        """Decode some text, and remember if its encoding was a guess."""
        decoded = decode(data, self.encoding)
        self.guessed |= decoded.guessed
        return decoded

    def layers(self, member: str) -> Iterator[Layer]:
        """Yield the layers of one of the files, each with the projection that it states, if any."""
        if member.lower().endswith(SIDECARS):
            return
        data = self.files[member]
        stem = PurePosixPath(member).stem
        kind = _format(data)
        if kind == "shp":
            yield self._shapefile(PurePosixPath(member.lower()), stem)
        elif kind == "gpkg":
            yield from self._geopackage(data)
        elif kind == "kml":
            text = self._decode(data).text
            placemarks = kml.read(text, self.name, self.notices)
            yield None, [placemark._replace(layer=placemark.layer or stem) for placemark in placemarks]
        elif data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{") or not data.strip():
            text = self._decode(data).text
            document = documents.parse(text.encode(errors="replace"), self.name)
            if is_json(document) or len(self.files) == 1:
                yield self._json(document, stem)
        elif len(self.files) > 1:
            self.notices.append(f"Left out {member}, which is not a map that yagitrack can read.")

    def _geopackage(self, data: bytes) -> Iterator[Layer]:
        for layer in geopackage.layers(data, self.name):
            geometries = gdal.read({".gpkg": geopackage.bare(layer.geometries)}, self.name, "GPKG:").geometries
            stated = projections.first_stated(layer.projections, self.name)
            pairs = zip(geometries, layer.properties, strict=False)
            yield stated, [Feature.from_geometry(geometry, properties, layer.name) for geometry, properties in pairs]

    def _json(self, document: dict[str, Any], layer: str) -> Layer:
        match document:
            case {"exceededTransferLimit": True} | {"properties": {"exceededTransferLimit": True}}:
                cut = "its server stopped at a limit (exceededTransferLimit), so polygons may be missing"
                self.notices.append(f"{self.name} is incomplete: {cut}.")
        if esri.recognises(document):
            return esri.read(document, self.name, layer, self.notices)
        match document.get("crs"):
            case {"properties": {"name": str(named)}} | {"name": str(named)} if named:
                return projections.known(named, self.name), features.from_geojson(document, self.name, layer)
        return None, features.from_geojson(document, self.name, layer)

    def _shapefile(self, path: PurePosixPath, layer: str) -> Layer:
        """Read the shapefile at a path, given in lower case, with its sidecars."""
        by_path = {PurePosixPath(member.lower()): data for member, data in self.files.items()}
        parts = {".shp": by_path[path]}
        for ending in SIDECARS:
            if path.with_suffix(ending) in by_path:
                parts[ending] = by_path[path.with_suffix(ending)]
        if ".shx" not in parts:
            raise InputError(f"{self.name} lacks its .shx file. Zip the whole shapefile, with its .dbf and .prj too.")

        table = parts.get(".dbf", b"")
        code_page = table[29:30]
        if not table:
            self.notices.append(f"{layer} lacks its .dbf file, so its polygons have no names or attributes.")
        elif ".cpg" not in parts and code_page in _UNSTATED:
            header_bytes = int.from_bytes(table[8:10], "little")
            records = table[header_bytes:].replace(b"\0", b" ")
            parts[".cpg"] = self._decode(records).encoding.upper().encode()

        stated = None
        prj_text = parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip("\0 \t\r\n")
        if not _PRJ_KEYWORDS.fullmatch(prj_text):
            stated = projections.checked(prj_text, self.name)
            parts.pop(".prj", None)  # GDAL is shown no other form
        crs, geometries, rows = gdal.read(parts, self.name)
        pairs = zip(geometries, rows, strict=True)
        layer_features = [Feature.from_geometry(geometry, properties, layer) for geometry, properties in pairs]
        if crs:
            stated = projections.known(crs, self.name)
        return stated, layer_features
