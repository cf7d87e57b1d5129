"""Esri JSON, as an ArcGIS server's query gives it.

GDAL makes the shapes, and tells outlines from holes. It is given their coordinates alone, since it refuses a lone
feature or geometry, drops the attributes that ``fields`` does not list, and would not check the projection.
"""

import json
from typing import Any

import pyproj
import shapely

from ....errors import InputError
from ....geo.features import Feature, named
from ....support.wording import listed
from . import gdal, projections

_KINDS = {"rings", "curveRings", "paths", "curvePaths", "points", "x"}


def _features(document: dict[str, Any]) -> Any:
    return document.get("features", [document if "geometry" in document else {"geometry": document}])


def recognises(document: dict[str, Any]) -> bool:
    if "geometryType" in document:
        return True
    try:
        return any(_KINDS & set(feature["geometry"] or ()) for feature in _features(document))
    except (LookupError, TypeError):
        return False


def read(
    document: dict[str, Any], name: str, layer: str, notices: list[str]
) -> tuple[pyproj.CRS | None, list[Feature]]:
    """Return the projection that a document states, if any, and its features. Curved polygons are left out."""
    try:
        geometries = [feature.get("geometry") or {} for feature in _features(document)]
        definitions = _projection_definitions([document, *geometries])
        coordinates = [{"geometry": _coordinates(geometry)} for geometry in geometries]
        # GDAL needs some type to be stated, but reads each geometry as what it is.
        collection = json.dumps({"geometryType": "esriGeometryPolygon", "features": coordinates})
        attributes = [dict(feature.get("attributes") or {}) for feature in _features(document)]
    except (AttributeError, TypeError, ValueError, LookupError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{name} is not sound Esri JSON: {str(error)[:100]}.") from None
    shapes = gdal.read({".json": collection.encode()}, name, "ESRIJSON:").geometries
    features = [Feature.from_geometry(shape, row, layer) for shape, row in zip(shapes, attributes, strict=True)]
    curved = {row for row, geometry in enumerate(geometries) if "curveRings" in geometry and "rings" not in geometry}
    if curved:
        names = listed(
            feature.name or f"shape {row + 1}" for row, feature in enumerate(named(features)) if row in curved
        )
        notices.append(f"Left out the curved polygons in {name}: {names}. Export them with returnTrueCurves=false.")
    stated = projections.first_stated(definitions, name)
    return stated, [feature for row, feature in enumerate(features) if row not in curved]


def _projection_definitions(holders: list[dict[str, Any]]) -> list[str]:
    """Return the ways to read the first spatial reference that any of these objects has, the surest first."""
    references = (holder.get("spatialReference") for holder in holders)
    reference: Any = next(filter(None, references), {})
    definitions = []
    for key in ("latestWkid", "wkid"):
        if key in reference:
            definitions += [f"EPSG:{reference[key]}", f"ESRI:{reference[key]}"]
    return definitions + [str(reference[key]) for key in ("wkt2", "wkt") if key in reference]


def _coordinates(geometry: dict[str, Any]) -> dict[str, Any]:
    """Return a geometry with nothing in it but numbers. Its rings are closed, or GDAL would fill their holes."""
    if "rings" in geometry:
        rings = [shapely.LinearRing(_in_two_dimensions(ring)) for ring in geometry["rings"]]
        return {"rings": [list(ring.coords) for ring in rings]}
    if "paths" in geometry:
        return {"paths": [_in_two_dimensions(path) for path in geometry["paths"]]}
    points = [[geometry["x"], geometry["y"]]] if geometry.get("x") is not None else geometry.get("points", [])
    return {"points": _in_two_dimensions(points)}


def _in_two_dimensions(points: list[list[Any]]) -> list[tuple[float, float]]:
    """Return each point's x and y. GDAL would drop a whole shape for one height or measure that is null."""
    return [(float(x), float(y)) for x, y, *_ in points]
