"""Did the bird cross this area, and at this height? Answered from whole plausible tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from .. import documents
from ..errors import InputError
from ..geo.projection import Projection
from ..support.arrays import Array
from .path import Draws
from .track import Track
from .verdict import ASSUMED

DRAWS = 400
USUAL_BAND_M = (25.0, 250.0)
MOST_VERTICES = 200_000
ASSUMED_ALTITUDE = "the altitude is mostly assumed, so the figures for the band are too"


class Crossing(NamedTuple):
    """Between a flight's first and last detections."""

    p_crossed: float
    p_crossed_in_band: float
    time_in_area_s: float
    time_in_band_s: float


def is_geojson(document: dict[str, Any]) -> bool:
    return "type" in document and bool({"features", "geometry", "geometries", "coordinates"} & document.keys())


def _shapes(part: Any) -> list[shapely.Geometry]:
    kind = part["type"].strip().lower()
    if kind in ("featurecollection", "geometrycollection"):
        return [found for member in part.get("features", part.get("geometries")) for found in _shapes(member)]
    if kind == "feature":
        return _shapes(part["geometry"]) if part["geometry"] else []
    return [shapely.force_2d(shape(part | {"type": kind}))]


@dataclass(frozen=True)
class Area:
    name: str
    geojson: str
    """One geometry, in longitude and latitude."""
    low_m: float = USUAL_BAND_M[0]
    high_m: float = USUAL_BAND_M[1]

    def __post_init__(self) -> None:
        if not -500 <= self.low_m < self.high_m <= 20_000:
            raise InputError("The altitude band must be two numbers of metres above sea level, the lower first.")

    @classmethod
    def of(cls, document: dict[str, Any], name: str) -> "Area":
        """All the polygons of a GeoJSON document together. Its name says so if points or lines were left out."""
        try:
            every = _shapes(document)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError, ShapelyError) as error:
            cause = f"a part has no {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(f"{name} is not sound GeoJSON: {cause}.") from None
        shapes = [one for one in every if one.geom_type.endswith("Polygon")]
        points = shapely.get_coordinates(shapes) if shapes else np.empty((0, 2))
        if len(points) > MOST_VERTICES:
            raise InputError(f"{name} has over {MOST_VERTICES:,} vertices. Simplify it.")
        if not (np.abs(points) <= [180, 90]).all():
            raise InputError(f"{name} is not in longitude and latitude. Export it as WGS 84 (EPSG:4326).")
        whole = shapely.union_all(
            shapely.make_valid(np.array(shapes, object), method="structure", keep_collapsed=False)
        )
        if not whole.area:
            raise InputError(f"{name} holds no polygon.")
        return cls(name if len(shapes) == len(every) else f"{name} (polygons only)", shapely.to_geojson(whole))

    @classmethod
    def read(cls, path: Path, band_m: Sequence[float]) -> "Area":
        low_m, high_m = map(float, band_m)
        return replace(cls.of(documents.read(path), path.name), low_m=low_m, high_m=high_m)

    @cached_property
    def shape(self) -> shapely.Geometry:
        return shapely.from_geojson(self.geojson)

    def outline(self) -> tuple[Array, Array]:
        """Latitudes and longitudes to draw, with NaN between the rings."""
        west, south, east, north = self.shape.bounds
        rings = shapely.get_rings(shapely.get_parts(self.shape.simplify(max(east - west, north - south) / 2000)))
        lon, lat = np.concatenate([np.vstack([ring.coords, [np.nan, np.nan]]) for ring in rings]).T
        return lat, lon

    def on(self, projection: Projection) -> shapely.Geometry:
        """GeoJSON's edges are straight in degrees, so they are cut short before they are projected."""
        return shapely.transform(
            self.shape.segmentize(0.02), lambda p: np.column_stack(projection.to_xy(p[:, 1], p[:, 0]))
        )

    def crossing(self, track: Track) -> Crossing:
        inside_s, in_band_s = self.times_inside(track.plausible(DRAWS), track.flight.projection)
        return Crossing(*(float(np.mean(v)) for v in (inside_s > 0, in_band_s > 0, inside_s, in_band_s)))

    def facts(self, track: Track) -> dict[str, Any]:
        """As tables and exports carry it."""
        figures = {
            name: round(value, 3 if name[0] == "p" else 0) for name, value in self.crossing(track)._asdict().items()
        }
        return figures | {"area_caveat": ASSUMED_ALTITUDE if track.verdict.altitude.grade == ASSUMED else ""}

    def times_inside(self, draws: Draws, projection: Projection) -> tuple[Array, Array]:
        """For each track, its seconds in the area, and in the band there. Exact for straight steps between knots."""
        area, places = self.on(projection), np.stack([draws.x, draws.y], axis=-1)
        shapely.prepare(area)
        a, b, (west, south, east, north) = places[:, :-1], places[:, 1:] + 1e-6, area.bounds
        track, step = np.nonzero(
            ((np.maximum(a, b) >= [west, south]) & (np.minimum(a, b) <= [east, north])).all(axis=-1)
        )
        a, b, step_s = a[track, step], b[track, step], np.diff(draws.time_s)[step]
        z, climb = draws.altitude_m[track, step], np.diff(draws.altitude_m)[track, step] + 1e-9
        enters, leaves = np.sort(np.clip([(self.low_m - z) / climb, (self.high_m - z) / climb], 0, 1), axis=0)

        def seconds(start: Array, end: Array) -> Array:
            lines = shapely.linestrings(np.stack([a + share[:, None] * (b - a) for share in (start, end)], axis=1))
            share = shapely.contains_properly(area, lines).astype(float)
            cut = (end > start) & (share == 0) & shapely.intersects(area, lines)
            share[cut] = shapely.length(shapely.intersection(area, lines[cut])) / shapely.length(lines[cut])
            return np.bincount(track, share * (end - start) * step_s, len(places))

        return seconds(0 * z, 0 * z + 1), seconds(enters, leaves)
