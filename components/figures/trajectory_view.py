"""The track in three dimensions, above the coast."""

from typing import Any

import numpy as np

from ...core.geo import coast
from ...core.support.arrays import Array
from .scene import Scene
from .style import GRID, MUTED, SHORE, TIME_SCALE, WATER, Figure, Trace, broken, layout, safe, thinned

BOX_HEIGHT = 0.3


def figure(scene: Scene) -> Figure:
    path, towers = scene.path, scene.flight.antennas[scene.masts]
    names = scene.flight.stations["station"].to_numpy()[scene.masts]
    heard = np.isin(names, scene.flight.towers)
    towers, names = towers[heard], names[heard]
    west, south, east, north = _floor(scene)
    top = 1.1 * min(
        max(
            path.altitude_m.max(),
            2 * towers["height"].max(),
            *(np.nan_to_num(line.altitude_m).max() for line in scene.lines),
        ),
        8000,
    )
    drops = thinned(len(path.x), 45)
    data = [
        _trace(*_shore(scene, west, south, east, north), line={"color": SHORE, "width": 1.5}),
        _trace(path.x, path.y, 0 * path.x, line={"color": "#8795a1", "width": 3}),
        _uprights(path.x[drops], path.y[drops], path.altitude_m[drops], line={"color": "#cbd3da", "width": 1}),
        _uprights(towers["x"], towers["y"], towers["height"], line={"color": MUTED, "width": 4}),
        _trace(
            towers["x"], towers["y"], towers["height"], mode="markers", hoverinfo="text",
            text=[safe(name) for name in names], marker={"size": 4, "color": [scene.colours[name] for name in names]},
        ),
        *(_trace(line.x, line.y, line.altitude_m, line={"color": line.colour, "width": 3}) for line in scene.lines),
        _trace(
            path.x, path.y, path.altitude_m, text=scene.clock, hoverinfo="all",
            hovertemplate="%{text} UTC<br>%{z:.0f} m<extra></extra>",
            line={"color": (path.time_s - path.time_s[0]).round(), "colorscale": TIME_SCALE, "width": 7},
        ),
    ]  # fmt: skip
    side = max(east - west, north - south)
    view = {
        "xaxis": _axis("km east", west / 1000, east / 1000),
        "yaxis": _axis("km north", south / 1000, north / 1000),
        "zaxis": {**_axis("m", 0, top), "showbackground": True, "backgroundcolor": WATER, "nticks": 4},
        "aspectmode": "manual",
        "aspectratio": {"x": 2 * (east - west) / side, "y": 2 * (north - south) / side, "z": 2 * BOX_HEIGHT},
        "camera": {"eye": {"x": 0.4, "y": -2.2, "z": 0.95}, "center": {"x": 0, "y": 0, "z": -0.4}},
        "uirevision": scene.revision,
    }
    note = {
        "text": f"Heights exaggerated ×{float(f'{BOX_HEIGHT * side / top:.2g}'):g}",
        "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.01, "y": 0.01,
    }  # fmt: skip
    return {
        "data": data,
        "layout": layout(scene.revision, scene=view, margin=dict.fromkeys("lrtb", 0), annotations=[note]),
    }


def _floor(scene: Scene) -> tuple[float, float, float, float]:
    """The extent, made no thinner than 1:2 and rounded, so that a nudged track reuses its shoreline."""
    low, high = np.array(scene.extent_m[:2]), np.array(scene.extent_m[2:])
    side = (high - low).max()
    short, grain = np.maximum(side / 2 - (high - low), 0) / 2, 2 ** np.floor(np.log2(side / 12))
    (west, south), (east, north) = (
        np.floor((low - short) / grain) * grain,
        np.ceil((high + short) / grain) * grain,
    )
    return west, south, east, north


def _shore(scene: Scene, west: float, south: float, east: float, north: float) -> tuple[Array, Array, Array]:
    lat, lon = scene.flight.projection.to_lat_lon([west, east], [south, north])
    points = coast.outline(scene.region, (min(lon), lat[0], max(lon), lat[1]))
    x, y = scene.flight.projection.to_xy(points[:, 1], points[:, 0])
    return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan), np.zeros(len(x))


def _trace(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    place = {"x": np.round(x / 1000, 3), "y": np.round(y / 1000, 3), "z": np.round(z, 1)}
    return {"type": "scatter3d", "mode": "lines", "hoverinfo": "skip", **place, **more}


def _uprights(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    return _trace(*(broken(np.column_stack(ends)) for ends in ((x, x), (y, y), (0 * z, z))), **more)


def _axis(title: str, low: float, high: float) -> dict[str, Any]:
    font = {"size": 10}
    return {
        "title": {"text": title, "font": font}, "range": [low, high], "tickfont": font, "nticks": 5,
        "gridcolor": GRID, "zeroline": False, "showspikes": False,
    }  # fmt: skip
