"""The map of where a bird at one height would be heard, and how well it could be placed."""

import base64
import struct
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import zoom

from ...core.coverage.towers import Towers
from ...core.geo.area import Area
from ...core.geo.coast import Region
from ...core.geo.projection import GEOD, Projection
from ...core.support.arrays import Array
from ...core.support.wording import length_in_words
from ..figures.basemap import area_traces, map_layout, map_trace
from ..figures.style import INK, RIVAL, Figure, Trace, broken

HEARD, PLACED = "heard", "placed"
VIEWS = {HEARD: "Would be heard", PLACED: "Could be placed to"}
CELLS, SMOOTHER, ARRAYS, DWELL_S, WIDEST_DEG = 64, 6, 32, 120.0, 12.0
"""Along a side; pixels for each; draws of the errors; the time in which a bird must be logged; the most drawn."""
CLASSES = {
    HEARD: ([0.1, 0.25, 0.5, 0.75, 0.9], ["10 to 25%", "25 to 50%", "50 to 75%", "75 to 90%", "over 90%"]),
    PLACED: (
        [-np.inf, -10_000, -5000, -2000, -1000],
        ["over 10 km", "5 to 10 km", "2 to 5 km", "1 to 2 km", "under 1 km"],
    ),
}
COLOURS = "#f6e36b", "#8fd16a", "#2fa98c", "#2c6fa5", "#41277a"
OPACITY = 0.55


class Bounds(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def about(cls, lat: Array, lon: Array, margin_deg: float = 0.0) -> "Bounds":
        """No wider than the map's plane can hold."""
        middle = np.array([lon.min() + lon.max(), lat.min() + lat.max()]) / 2
        half = np.clip(np.array([np.ptp(lon), np.ptp(lat)]) / 2 + margin_deg, 1e-3, WIDEST_DEG / 2)
        return cls(*np.clip([*(middle - half), *(middle + half)], [-540, -85] * 2, [540, 85] * 2).tolist())


def _png(rgba: Array) -> str:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = np.pad(rgba.reshape(len(rgba), -1), [(0, 0), (1, 0)]).astype(np.uint8)
    head = struct.pack(">IIBBBBB", rgba.shape[1], len(rgba), 8, 6, 0, 0, 0)
    data = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", head)
        + chunk(b"IDAT", zlib.compress(rows.tobytes()))
        + chunk(b"IEND", b"")
    )
    return "data:image/png;base64," + base64.b64encode(data).decode()


def _cells(towers: Towers, bounds: Bounds, altitude_m: float) -> tuple[Array, Array, Array, Array]:
    """Latitudes and longitudes, evenly spaced on a Mercator map; the chance of being heard there; and the error."""
    top, bottom = np.arcsinh(np.tan(np.radians([bounds.north, bounds.south])))
    up = np.linspace(top, bottom, CELLS)
    lon, lat = np.meshgrid(np.linspace(bounds.west, bounds.east, CELLS), np.degrees(np.arctan(np.sinh(up))))
    x, y = (projection := Projection.around(lat, lon)).to_xy(lat.ravel(), lon.ravel())
    hearing = towers.around(projection, np.hypot(x, y).max())
    links = hearing.links(x + 1j * y, altitude_m)
    chance = hearing.chances(links, np.full((len(x), 1), DWELL_S), ARRAYS, alike=True).mean(axis=0)
    return lat, lon, chance.reshape(lat.shape), hearing.errors_m(links, len(x)).reshape(lat.shape)


def _masts(stations: pd.DataFrame, reach_m: float, colour: str, size: int, name: str = "") -> list[Trace]:
    """Each antenna is a stroke along its beam."""
    lat, lon, bearing = (stations[column].to_numpy(float) for column in ("lat", "lon", "bearing_deg"))
    ends = np.reshape(GEOD.fwd(lon.tolist(), lat.tolist(), bearing.tolist(), [reach_m] * len(lat))[:2], (2, -1))
    strokes = broken(np.column_stack([lat, ends[1]])), broken(np.column_stack([lon, ends[0]]))
    one = stations.drop_duplicates(["station", "lat", "lon"])
    return [
        map_trace(*strokes, line={"color": colour, "width": size / 5}),
        map_trace(
            one["lat"].to_numpy(float), one["lon"].to_numpy(float), mode="markers+text", text=one["station"].tolist(),
            marker={"size": size, "color": colour}, textfont={"size": 10, "color": INK, "family": "sans-serif"},
            textposition="top center", name=name, showlegend=bool(name and len(one)),
        ),
    ]  # fmt: skip


def figure(
    towers: Towers, trials: pd.DataFrame, area: Area | None, altitude_m: float, view: str, opening: Bounds,
    bounds: Bounds, revision: str,
) -> Figure:  # fmt: skip
    lat, lon, chance, error_m = _cells(towers.with_trials(trials), bounds, altitude_m)
    (edges, labels), fine = CLASSES[view], zoom(chance, SMOOTHER, order=1)
    level = np.digitize(fine if view == HEARD else -zoom(error_m, SMOOTHER, order=1), edges) * (
        fine >= CLASSES[HEARD][0][0]
    )
    palette = np.array([(0, 0, 0, 0), *((*bytes.fromhex(colour[1:]), 255) for colour in COLOURS)])
    some = np.s_[::2, ::2]
    words = [
        f"Heard: {p:.0%}" + f". Placed to about {length_in_words(m)}" * bool(p >= CLASSES[HEARD][0][0])
        for p, m in zip(chance[some].ravel(), error_m[some].ravel(), strict=True)
    ]
    reach_m, nowhere = 111_000 * (bounds.north - bounds.south) / 60, np.array([np.nan])
    dots: Trace = {"mode": "markers", "marker": {"size": 16, "opacity": 0}}
    data = [map_trace(lat[some].ravel(), lon[some].ravel(), hovertext=words, hoverinfo="text", **dots)]
    for colour, label in [*zip(COLOURS, labels, strict=True)][::-1]:
        dots["marker"] = {"size": 12, "color": colour, "opacity": 0.7}
        data.append(map_trace(nowhere, nowhere, name=label, showlegend=True, **dots))
    data += area_traces(area) + _masts(towers.stations, reach_m, INK, 5)
    data += _masts(trials, 2 * reach_m, RIVAL, 12, "Trial towers")
    (west, south, east, north), lats, lons = bounds, np.array(opening[1::2]), np.array(opening[::2])
    page = map_layout(revision, Region.around(lats, lons), lats, lons, (640, 700))
    page["map"]["layers"] = [{
        "sourcetype": "image", "source": _png(palette[level]), "opacity": OPACITY, "below": "traces",
        "coordinates": [[west, north], [east, north], [east, south], [west, south]],
    }]  # fmt: skip
    return {"data": data, "layout": page}
