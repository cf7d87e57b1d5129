"""The feature tables of a GeoPackage.

GDAL's SQLite has virtual tables and functions that open other files, and it cannot be stopped in a view that never
ends. So Python's reads the user's file, and GDAL gets a new database that holds only the geometries.
"""

import sqlite3
import tempfile
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ....errors import InputError
from ....support import limits
from ....support.files import sqlite_uri
from .. import sqlite_files

MOST_STEPS = 100
"""The most work that a file may take, in millions of SQLite's instructions. A view can be written never to end."""
_BARE = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (srs_name, srs_id, organization, organization_coordsys_id, definition);
CREATE TABLE gpkg_contents AS SELECT 'shapes' table_name, 'features' data_type, 'shapes' identifier, '' description,
    NULL min_x, NULL min_y, NULL max_x, NULL max_y, 0 srs_id;
CREATE TABLE gpkg_geometry_columns AS SELECT 'shapes' table_name, 'geom' column_name, 'GEOMETRY' geometry_type_name,
    0 srs_id, 2 z, 2 m;
CREATE TABLE shapes (fid INTEGER PRIMARY KEY, geom GEOMETRY);
"""


class Layer(NamedTuple):
    name: str
    projections: list[str]
    """The ways in which it is stated, the surest first. Not yet checked."""
    geometries: list[bytes | None]
    properties: list[dict[str, Any]]


def with_latest_edits(path: Path, name: str) -> bytes:
    """The whole database, with the changes that lie in the files beside it."""
    too_large = InputError(f"{name} is over {limits.DOCUMENT_BYTES >> 20} MB with its latest edits. Close it first.")
    if any(file.stat().st_size > limits.DOCUMENT_BYTES for file in sqlite_files.unfinished(path)):
        raise too_large
    try:
        with sqlite_files.recovered(path, name) as db:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            if db.execute(query).fetchone()[0] > limits.DOCUMENT_BYTES:
                raise too_large
            return db.serialize()
    except sqlite3.Error as error:
        raise InputError(f"{name} cannot be read with its latest edits: {error}. Close it first.") from None


def layers(data: bytes, name: str) -> list[Layer]:
    with tempfile.TemporaryDirectory(prefix="yagitrack-") as folder:
        copy = Path(folder, "area.gpkg")
        copy.write_bytes(data)
        try:
            with closing(sqlite3.connect(sqlite_uri(copy), uri=True)) as db:
                return _layers(db, name)
        except (sqlite3.Error, LookupError) as error:
            cause = "a view in it takes too long" if str(error) == "interrupted" else str(error)[:150]
            raise InputError(f"{name} cannot be read as a map: {cause}. Export its polygons to a new file.") from None


def _layers(db: sqlite3.Connection, name: str) -> list[Layer]:
    steps = count()
    bytes_left = limits.DOCUMENT_BYTES
    db.text_factory = lambda text: text.decode(errors="replace")
    db.row_factory = sqlite3.Row
    db.set_progress_handler(lambda: next(steps) >= MOST_STEPS, 1_000_000)
    db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.DOCUMENT_BYTES)

    def read_rows(table: str) -> list[dict[str, Any]]:
        nonlocal bytes_left
        rows = []
        quoted = table.replace('"', '""')
        for row in db.execute(f'SELECT * FROM "{quoted}"'):
            bytes_left -= 8 + sum(len(value) for value in row if isinstance(value, str | bytes))
            if bytes_left < 0:
                raise InputError(f"{name} holds over {limits.DOCUMENT_BYTES >> 20} MB of features. Simplify it.")
            rows.append({key.lower(): value for key, value in dict(row).items()})
        return rows

    systems = {row["srs_id"]: row for row in read_rows("gpkg_spatial_ref_sys")}
    feature_layers = []
    for entry in read_rows("gpkg_geometry_columns"):
        table = str(entry["table_name"])
        column = str(entry["column_name"]).lower()
        primary_keys = db.execute("SELECT name FROM pragma_table_info(?) WHERE pk", [table])
        not_properties = {column, *(key.lower() for (key,) in primary_keys)}
        features = read_rows(table)
        layer = Layer(
            name=table,
            geometries=[row[column] if isinstance(row[column], bytes) else None for row in features],
            properties=[{key: row[key] for key in row if key not in not_properties} for row in features],
            projections=_stated(systems.get(entry["srs_id"])),
        )
        feature_layers.append(layer)
    return feature_layers


def _stated(system: dict[str, Any] | None) -> list[str]:
    """Return the definitions of a projection in its row of gpkg_spatial_ref_sys, the surest first."""
    if system is None:
        return []
    code = f"{system['organization']}:{system['organization_coordsys_id']}"
    definitions = [system.get("definition_12_063"), system["definition"]]
    if code.upper().startswith("EPSG:"):
        definitions.insert(0, code)
    return [str(definition) for definition in definitions if definition and definition != "undefined"]


def bare(geometries: list[bytes | None]) -> bytes:
    """A GeoPackage of these alone, in this order."""
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(_BARE)
        db.executemany("INSERT INTO shapes (geom) VALUES (?)", zip(geometries))
        db.commit()
        return db.serialize()
