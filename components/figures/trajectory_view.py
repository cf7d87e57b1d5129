"""The track in three dimensions: above the land, in the curtain of its altitude's 90% band, and by the rotor zone."""

from typing import Any

import numpy as np
import shapely

from ...core.geo import coast
from ...core.geo.area import USUAL_BAND_M
from ...core.support.arrays import Array
from ...core.support.wording import length_in_words
from ...core.tracks.verdict import HIGHEST_M
from .scene import Scene
from .style import AREA, INK, MUTED, TIME_SCALE, TRACK, Figure, Trace, broken, layout, safe, thinned

BOX_HEIGHT = 0.42
SEA, ASHORE = "#d5e9f5", "#f6f1dc"
Box = tuple[float, float, float, float]


def figure(scene: Scene) -> Figure:
    path, floor = scene.path, _floor(scene)
    west, south, east, north = floor
    band = (scene.area.low_m, scene.area.high_m) if scene.area else USUAL_BAND_M
    tallest = max(path.altitude_m.max(), *(np.nan_to_num(line.altitude_m).max() for line in scene.lines), 30)
    top = 1.08 * min(max(tallest, min(max(path.altitude_hi_m.max(), band[1]), 2.2 * tallest)), HIGHEST_M)
    some, drops = thinned(len(path.x), 100), thinned(len(path.x), 25)
    ends = (np.clip(own[some], 0, top) for own in (path.altitude_lo_m, path.altitude_hi_m))
    curtain = _wall(path.x[some], path.y[some], *ends, color=TRACK, name="90% band of height")
    data = [
        *_land(scene, floor, top / 500),
        _trace(path.x[some], path.y[some], 0 * some + top / 200, line={"color": "#77858f", "width": 3}),
        _uprights(path.x[drops], path.y[drops], path.altitude_m[drops], line={"color": "#aab5bd", "width": 1}),
        *_towers(scene),
        *_rotors(scene, floor, band, top),
        *[curtain] * scene.bounded,
        *(_trace(line.x, line.y, line.altitude_m, line={"color": line.colour, "width": 3}) for line in scene.lines),
        _trace(
            path.x, path.y, path.altitude_m, text=scene.clock, hoverinfo="all",
            hovertemplate=f"%{{text}} {scene.zone[0]}<br>%{{z:.0f}} m<extra></extra>",
            line={"color": (path.time_s - path.time_s[0]).round(), "colorscale": TIME_SCALE, "width": 8},
        ),
    ]  # fmt: skip
    side, turned = max(east - west, north - south), _turned(floor)
    step = max(own for own in np.outer(10 ** np.arange(4), [1, 2, 5]).ravel() if own <= top / 2)
    levels = np.arange(step, top, step).tolist()
    view = {
        "xaxis": _axis(west / 1000, east / 1000),
        "yaxis": _axis(south / 1000, north / 1000),
        "zaxis": {
            **_axis(0, top),
            "tickvals": levels,
            "showbackground": True,
            "backgroundcolor": SEA,
            "showgrid": True,
        },
        "annotations": [_level(west, south + side / 1000 if turned else north, level) for level in levels],
        "aspectmode": "manual",
        "aspectratio": {"x": 1.7 * (east - west) / side, "y": 1.7 * (north - south) / side, "z": 1.7 * BOX_HEIGHT},
        "camera": {
            "eye": {"x": 1.7 * turned, "y": -1.7 * (not turned), "z": 1.35},
            "center": {"x": 0, "y": 0, "z": -0.12},
        },
        "uirevision": scene.revision,
    }
    heights = f"{length_in_words(side)} from {'south to north' if turned else 'west to east'}.<br>"
    heights += f"Heights above {scene.flight.datum}, exaggerated ×{float(f'{BOX_HEIGHT * side / top:.2g}'):g}"
    cut_off = path.altitude_hi_m.max() > top and scene.bounded
    note = {
        "text": heights + ". The band goes higher" * bool(cut_off),
        "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.01, "y": 0.01, "align": "left",
    }  # fmt: skip
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "top", "font": {"size": 10}, "bgcolor": "rgba(0,0,0,0)"}
    frame = {"margin": dict.fromkeys("lrtb", 0), "annotations": [note], "showlegend": True, "legend": legend}
    return {"data": data, "layout": layout(scene.revision, scene=view, **frame)}


def _turned(floor: Box) -> bool:
    """Whether it is seen from the east, so that a flight to the north or south also runs across the view."""
    return bool(floor[3] - floor[1] > floor[2] - floor[0])


def _towers(scene: Scene) -> list[Trace]:
    """assets/playback.js names those that hear the bird at the cursor."""
    names = scene.flight.stations["station"].to_numpy()[scene.masts]
    heard = np.isin(names, scene.flight.towers)
    towers, names = scene.flight.antennas[scene.masts][heard], names[heard]
    place = towers["x"], towers["y"], towers["height"]
    return [
        _uprights(*place, line={"color": MUTED, "width": 4}),
        _trace(
            *place, mode="markers", hovertext=[safe(name) for name in names], hoverinfo="text",
            marker={"size": 4, "color": [scene.colours[name] for name in names]},
        ),
    ]  # fmt: skip


def _rotors(scene: Scene, floor: Box, band: tuple[float, float], top: float) -> list[Trace]:
    """Walls around the area. With none, the usual band is marked on the far side."""
    west, south, east, north = floor
    inset = (east - west) / 100  # on the box's own walls it would flicker
    far = (
        [[west + inset, south], [west + inset, north]]
        if _turned(floor)
        else [[west, north - inset], [east, north - inset]]
    )
    lines = [np.array(far)]
    if scene.area:
        rings = shapely.clip_by_rect(scene.area.shape.boundary, *_in_degrees(scene, floor))
        near = shapely.get_parts(rings.simplify((east - west) / coast.DEGREE_M / 200))[:40]
        lines = [np.column_stack(scene.flight.projection.to_xy(*shapely.get_coordinates(one).T[::-1])) for one in near]
    low, high = np.clip(band, 0, top)
    paint = {"color": AREA, "name": f"Rotor zone, {band[0]:g} to {band[1]:g} m", "legendgroup": "rotors"}
    return [
        _wall(x, y, 0 * x + low, 0 * x + high, **paint, showlegend=not number, opacity=0.3 if scene.area else 0.13)
        for number, (x, y) in enumerate(line.T for line in lines)
    ]


def _floor(scene: Scene) -> Box:
    """The extent, made nearly square to fill the view, and rounded, so that a nudged track reuses its land."""
    low, high = np.array(scene.extent_m[:2]), np.array(scene.extent_m[2:])
    side = (high - low).max()
    short, grain = np.maximum(0.6 * side - (high - low), 0) / 2, 2 ** np.floor(np.log2(side / 12))
    (west, south), (east, north) = (
        np.floor((low - short) / grain) * grain,
        np.ceil((high + short) / grain) * grain,
    )
    return west, south, east, north


def _in_degrees(scene: Scene, floor: Box) -> Box:
    lat, lon = scene.flight.projection.to_lat_lon(floor[::2], floor[1::2])
    return min(lon), lat[0], max(lon), lat[1]


def _land(scene: Scene, floor: Box, height_m: float) -> list[Trace]:
    """A little more is taken than the floor, whose edges cut it."""
    west, south, east, north = _in_degrees(scene, floor)
    more = (east - west) / 30
    points, corners = coast.triangles(scene.region, (west - more, south - more, east + more, north + more))
    x, y = scene.flight.projection.to_xy(points[:, 1], points[:, 0])
    return [_mesh(x, y, 0 * x + height_m, corners, color=ASHORE)] if len(corners) else []


def _mesh(x: Array, y: Array, z: Array, corners: Array, **more: Any) -> Trace:
    flat = {"ambient": 1, "diffuse": 0, "specular": 0, "fresnel": 0}
    mesh = _trace(x, y, z, type="mesh3d", lighting=flat, **dict(zip("ijk", corners.T.tolist(), strict=True)), **more)
    return {name: value for name, value in mesh.items() if name != "mode"}


def _wall(x: Array, y: Array, low: Array, high: Array, **more: Any) -> Trace:
    corners = np.arange(2 * len(x) - 2)[:, None] + np.arange(3)
    heights = np.column_stack([low, high]).ravel()
    return _mesh(x.repeat(2), y.repeat(2), heights, corners, **{"opacity": 0.12, "showlegend": True, **more})


def _trace(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    place = {"x": np.round(x / 1000, 3), "y": np.round(y / 1000, 3), "z": np.round(z, 1)}
    return {"type": "scatter3d", "mode": "lines", "hoverinfo": "skip", "showlegend": False, **place, **more}


def _uprights(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    return _trace(*(broken(np.column_stack(ends)) for ends in ((x, x), (y, y), (0 * z, z))), **more)


def _level(west: float, north: float, height_m: float) -> dict[str, Any]:
    """At the far corner. Plotly's own labels stand at the near one, which is the first to leave the card."""
    place = {"x": west / 1000 + 0.01, "y": north / 1000 - 0.01, "z": height_m, "xanchor": "left", "yanchor": "bottom"}
    return {"text": f"{height_m:,.0f} m", "showarrow": False, "font": {"size": 11, "color": INK}, **place}


def _axis(low: float, high: float) -> dict[str, Any]:
    bare = dict.fromkeys(("showticklabels", "showgrid", "zeroline", "showspikes"), False)
    return {"title": {"text": ""}, "range": [low, high], "gridcolor": "#c3ced6", **bare}
