"""Did the bird cross this area, and at this height? Answered from whole plausible tracks."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import shapely
from numpy.lib.recfunctions import unstructured_to_structured
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ..errors import InputError
from ..geo.projection import Projection
from ..support.arrays import Array
from .path import Draws
from .track import Track
from .verdict import UNFOUNDED, Verdicts

DRAWS = 192
USUAL_BAND_M = (25.0, 250.0)
MOST_VERTICES = 200_000
ASSUMED_ALTITUDE = "the altitude is mostly assumed, so the figures for the band are too"
ASSUMED_POSITION = "the position is mostly assumed, so all these figures are too"
MOST_POLYGONS = 1000
NAME_PROPERTIES = ("name", "title", "label", "leasename", "leasenumber", "leasenumb", "lease", "sitename")
WHOLE = ""
"""The name under which all the polygons count together."""

TIMES = np.dtype([(name, "f4") for name in ("heard", "unheard", "heard_in_band", "unheard_in_band")])
"""Seconds that one plausible track spent in a polygon, by whether the bird was being heard then."""


def named_shapes(document: dict[str, Any], name: str) -> list[tuple[str, shapely.Geometry]]:
    """Of a GeoJSON document."""
    try:
        return _shapes(document)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError, ShapelyError) as error:
        cause = f"a part has no {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{name} is not sound GeoJSON: {cause}.") from None


def _shapes(part: Any, name: str = "") -> list[tuple[str, shapely.Geometry]]:
    kind = part["type"].strip().lower()
    if kind in ("featurecollection", "geometrycollection"):
        return [found for member in part.get("features", part.get("geometries")) for found in _shapes(member, name)]
    if kind == "feature":
        return _shapes(part["geometry"], _name(part)) if part["geometry"] else []
    return [(name, shapely.force_2d(shape(part | {"type": kind})))]


def _name(feature: dict[str, Any]) -> str:
    given = {"id": feature.get("id")} | (feature.get("properties") or {})
    known = {
        re.sub(r"[\W_]", "", key).casefold(): str(value).strip() for key, value in given.items() if value is not None
    }
    usual = (known.get(key) for key in (*NAME_PROPERTIES, *(key for key in known if key.endswith("name")), "id"))
    return next(filter(None, usual), "")[:100]


@dataclass(frozen=True)
class Area:
    name: str
    geojson: str
    """In longitude and latitude: a feature for each named polygon, or one bare geometry."""
    low_m: float = USUAL_BAND_M[0]
    high_m: float = USUAL_BAND_M[1]

    def __post_init__(self) -> None:
        if not -500 <= self.low_m < self.high_m <= 20_000:
            raise InputError("The altitude band must be two numbers of metres above sea level, the lower first.")

    @classmethod
    def of(cls, document: dict[str, Any], name: str) -> "Area":
        """From GeoJSON in longitude and latitude."""
        return cls.of_shapes(named_shapes(document, name), name)

    @classmethod
    def of_shapes(cls, every: list[tuple[str, shapely.Geometry]], name: str) -> "Area":
        """The polygons, merged where they share a name. The area's own name says so if points or lines were left
        out."""
        polygons = [(own, one) for own, one in every if one.geom_type.endswith("Polygon")]
        shapes = [one for _, one in polygons]
        points = shapely.get_coordinates(shapes) if shapes else np.empty((0, 2))
        if len(points) > MOST_VERTICES:
            raise InputError(f"{name} has over {MOST_VERTICES:,} vertices. Simplify it.")
        if not (np.abs(points) <= [180, 90]).all():
            raise InputError(f"{name} is not in longitude and latitude. Export it as WGS 84 (EPSG:4326).")
        named = defaultdict(list)
        for number, (own, one) in enumerate(polygons, 1):
            sound = shapely.make_valid(one, method="structure", keep_collapsed=False)
            if sound.area:
                named[own or (f"Polygon {number}" if len(polygons) > 1 else name)].append(sound)
        if not named:
            raise InputError(f"{name} holds no polygon.")
        if len(named) > MOST_POLYGONS:
            raise InputError(f"{name} has over {MOST_POLYGONS:,} differently named polygons. Merge some, or split it.")
        features = [
            {"type": "Feature", "properties": {"name": own}, "geometry": shapely.union_all(parts).__geo_interface__}
            for own, parts in named.items()
        ]
        text = orjson.dumps({"type": "FeatureCollection", "features": features}).decode()
        return cls(name if len(shapes) == len(every) else f"{name} (polygons only)", text)

    @cached_property
    def polygons(self) -> dict[str, shapely.Geometry]:
        return {name or self.name: one for name, one in _shapes(orjson.loads(self.geojson))}

    @cached_property
    def shape(self) -> shapely.Geometry:
        return shapely.union_all(list(self.polygons.values()))

    def outline(self) -> tuple[Array, Array]:
        """Latitudes and longitudes to draw, with NaN between the rings."""
        west, south, east, north = self.shape.bounds
        rings = shapely.get_rings(
            shapely.get_parts(shapely.simplify([*self.polygons.values()], max(east - west, north - south) / 2000))
        )
        lon, lat = np.concatenate([np.vstack([ring.coords, [np.nan, np.nan]]) for ring in rings]).T
        return lat, lon

    def visits(self, draws: Draws, projection: Projection, heard: Array) -> dict[str, Array]:
        """``TIMES`` for each track: in the ``WHOLE``, and in each polygon that any entered. ``heard`` marks steps."""
        corners = np.meshgrid(*(np.linspace(part.min(), part.max(), 5) for part in (draws.x, draws.y)))
        lat, lon = projection.to_lat_lon(*corners)
        reach = shapely.box(lon.min() - 0.1, lat.min() - 0.1, lon.max() + 0.1, lat.max() + 0.1)
        near = {name: one for name, one in self.polygons.items() if one.intersects(reach)}
        found = {name: self._times(one & reach, draws, projection, heard) for name, one in near.items()}
        found = {name: times for name, times in found.items() if times["heard"].any() or times["unheard"].any()}
        if len(found) > 1:  # they may overlap
            return found | {WHOLE: self._times(self.shape & reach, draws, projection, heard)}
        return found | {WHOLE: next(iter(found.values()), np.zeros(len(draws.x), TIMES))}

    def visited_by(self, track: Track) -> dict[str, Array]:
        draws, heard = plausible(track)
        return self.visits(draws, track.flight.projection, heard)

    def _times(self, polygon: shapely.Geometry, draws: Draws, projection: Projection, heard: Array) -> Array:
        """Exact for straight steps. GeoJSON's edges are straight in degrees, so they are cut short to be projected."""
        area = shapely.transform(polygon.segmentize(0.02), lambda p: np.column_stack(projection.to_xy(*p.T[::-1])))
        places = np.stack([draws.x, draws.y], axis=-1)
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
            return np.bincount(2 * track + ~heard[step], share * (end - start) * step_s, 2 * len(places)).reshape(-1, 2)

        return unstructured_to_structured(np.hstack([seconds(0 * z, 0 * z + 1), seconds(enters, leaves)]), TIMES)


def plausible(track: Track) -> tuple[Draws, Array]:
    """All that any area needs of a track: its draws, and which of their steps were heard."""
    draws = track.plausible(DRAWS)
    return draws, track.heard((draws.time_s[1:] + draws.time_s[:-1]) / 2)


def figures(times: Array, verdict: Verdicts) -> dict[str, Any]:
    """Of one flight in one polygon, as tables and exports carry them."""
    inside_s, in_band_s = times["heard"] + times["unheard"], times["heard_in_band"] + times["unheard_in_band"]
    caveat = ASSUMED_ALTITUDE if verdict.altitude.grade in UNFOUNDED else ""
    return {
        "p_crossed": _chance(inside_s),
        "p_crossed_in_band": _chance(in_band_s),
        "time_in_area_s": float(round(inside_s.mean())),
        "time_in_band_s": float(round(in_band_s.mean())),
        "area_caveat": ASSUMED_POSITION if verdict.position.grade in UNFOUNDED else caveat,
        "p_crossed_heard": _chance(times["heard"]),
        "p_crossed_unheard": _chance(times["unheard"]),
    }


def _chance(seconds: Array) -> float:
    return round(float(np.mean(seconds > 0)), 3)
