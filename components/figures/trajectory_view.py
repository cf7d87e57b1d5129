"""The track in three dimensions: above the land, in the curtain of its altitude's 90% band, and by the rotor zone.

Everything is worked out in metres. The plot's own x and y are in kilometres.
"""

from typing import Any

import numpy as np
import shapely

from ...core.geo import coast
from ...core.geo.area import USUAL_BAND_M, Area
from ...core.support.arrays import Array
from ...core.support.wording import length_in_words
from ...core.tracks.verdict import HIGHEST_M
from .scene import Box, Scene
from .style import (
    AREA,
    INK,
    MUTED,
    NO_MARGIN,
    TIME_SCALE,
    TRACK,
    TRANSPARENT,
    Annotation,
    Figure,
    Trace,
    escaped,
    joined_with_gaps,
    layout,
    note,
    thinned,
)

BOX_HEIGHT = 0.42
"""How tall the box is drawn, as a share of its longer side."""
SEA_COLOUR = "#d5e9f5"
LAND_COLOUR = "#f6f1dc"
MOST_WALLS = 40
"""How many pieces of an area's boundary are drawn."""


def figure(scene: Scene) -> Figure:
    floor = _floor(scene)
    band_m = (scene.area.low_m, scene.area.high_m) if scene.area else USUAL_BAND_M
    top_m = _top_m(scene, band_m)
    data = [
        *_land(scene, floor, height_m=top_m / 500),
        *_shadow(scene, height_m=top_m / 200),
        *_towers(scene),
        *_rotor_zone(scene, floor, band_m, top_m),
    ]
    if scene.bounded:
        data.append(_curtain(scene, top_m))
    for line in scene.lines:
        data.append(_trace(line.x, line.y, line.altitude_m, line={"color": line.colour, "width": 3}))
    data.append(_track(scene))
    view = layout(
        scene.revision,
        scene=_box(floor, top_m, scene.revision),
        margin=NO_MARGIN,
        annotations=[_scale_note(scene, floor, top_m)],
        showlegend=True,
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "top", "font": {"size": 10}, "bgcolor": TRANSPARENT},
    )
    return {"data": data, "layout": view}


def _floor(scene: Scene) -> Box:
    """Return the box's floor, in metres.

    It is the scene's extent, made nearly square to fill the view, and rounded so that a nudged track reuses its land.
    """
    west, south, east, north = scene.extent_m
    low = np.array([west, south])
    high = np.array([east, north])
    side_m = (high - low).max()
    padding_m = np.maximum(0.6 * side_m - (high - low), 0) / 2
    grain_m = 2 ** np.floor(np.log2(side_m / 12))
    west, south = np.floor((low - padding_m) / grain_m) * grain_m
    east, north = np.ceil((high + padding_m) / grain_m) * grain_m
    return west, south, east, north


def _top_m(scene: Scene, band_m: tuple[float, float]) -> float:
    """Return the box's height. It holds every track, and the 90% band and rotor zone unless they would dwarf those."""
    _, rotor_top_m = band_m
    tallest_track_m = max(scene.path.altitude_m.max(), *(line.highest_m for line in scene.lines), 30)
    tallest_band_m = max(scene.path.altitude_hi_m.max(), rotor_top_m)
    wanted_m = max(tallest_track_m, min(tallest_band_m, 2.2 * tallest_track_m))
    return 1.08 * min(wanted_m, HIGHEST_M)


def _longer_side_m(floor: Box) -> float:
    west, south, east, north = floor
    return max(east - west, north - south)


def _seen_from_east(floor: Box) -> bool:
    """The camera stands in the east if that makes a flight to the north or south run across the view."""
    west, south, east, north = floor
    return bool(north - south > east - west)


def _box(floor: Box, top_m: float, revision: str) -> dict[str, Any]:
    """Return Plotly's 3D ``scene``: the axes, the labels of the heights, and the camera."""
    west, south, east, north = floor
    side_m = _longer_side_m(floor)
    round_steps_m = np.outer(10 ** np.arange(4), [1, 2, 5]).ravel()
    step_m = max(step for step in round_steps_m if step <= top_m / 2)
    levels_m = np.arange(step_m, top_m, step_m).tolist()
    if _seen_from_east(floor):
        eye = {"x": 1.7, "y": -0.0, "z": 1.35}
        label_y_m = south + side_m / 1000
    else:
        eye = {"x": 0.0, "y": -1.7, "z": 1.35}
        label_y_m = north
    return {
        "xaxis": _bare_axis(west / 1000, east / 1000),
        "yaxis": _bare_axis(south / 1000, north / 1000),
        "zaxis": {
            **_bare_axis(0, top_m),
            "tickvals": levels_m,
            "showbackground": True,
            "backgroundcolor": SEA_COLOUR,
            "showgrid": True,
        },
        "annotations": [_height_label(west, label_y_m, level_m) for level_m in levels_m],
        "aspectmode": "manual",
        "aspectratio": {"x": 1.7 * (east - west) / side_m, "y": 1.7 * (north - south) / side_m, "z": 1.7 * BOX_HEIGHT},
        "camera": {"eye": eye, "center": {"x": 0, "y": 0, "z": -0.12}},
        "uirevision": revision,
    }


def _scale_note(scene: Scene, floor: Box, top_m: float) -> Annotation:
    side_m = _longer_side_m(floor)
    direction = "south to north" if _seen_from_east(floor) else "west to east"
    exaggeration = float(f"{BOX_HEIGHT * side_m / top_m:.2g}")
    text = (
        f"{length_in_words(side_m)} from {direction}.<br>"
        f"Heights above {scene.flight.datum}, exaggerated ×{exaggeration:g}"
    )
    if scene.bounded and scene.path.altitude_hi_m.max() > top_m:
        text += ". The band goes higher"
    return note(text, x=0.01, y=0.01, align="left")


def _track(scene: Scene) -> Trace:
    path = scene.path
    return _trace(
        path.x,
        path.y,
        path.altitude_m,
        text=scene.clock,
        hoverinfo="all",
        hovertemplate=f"%{{text}} {scene.zone_name}<br>%{{z:.0f}} m<extra></extra>",
        line={"color": (path.time_s - path.time_s[0]).round(), "colorscale": TIME_SCALE, "width": 8},
    )


def _shadow(scene: Scene, height_m: float) -> list[Trace]:
    """Draw the track on the floor, and some lines that drop to it."""
    path = scene.path
    kept = thinned(len(path.x), 100)
    drops = thinned(len(path.x), 25)
    return [
        _trace(path.x[kept], path.y[kept], np.full(len(kept), height_m), line={"color": "#77858f", "width": 3}),
        _uprights(path.x[drops], path.y[drops], path.altitude_m[drops], line={"color": "#aab5bd", "width": 1}),
    ]


def _curtain(scene: Scene, top_m: float) -> Trace:
    path = scene.path
    kept = thinned(len(path.x), 100)
    low_m = np.clip(path.altitude_lo_m[kept], 0, top_m)
    high_m = np.clip(path.altitude_hi_m[kept], 0, top_m)
    return _wall(path.x[kept], path.y[kept], low_m, high_m, color=TRACK, name="90% band of height")


def _towers(scene: Scene) -> list[Trace]:
    """Draw the towers that heard the bird. assets/playback.js names those that hear it at the cursor."""
    names = scene.flight.stations["station"].to_numpy()[scene.tower_rows]
    heard = np.isin(names, scene.flight.towers)
    names = names[heard]
    towers = scene.flight.antennas[scene.tower_rows][heard]
    masts = _uprights(towers["x"], towers["y"], towers["height"], line={"color": MUTED, "width": 4})
    tops = _trace(
        towers["x"],
        towers["y"],
        towers["height"],
        mode="markers",
        hovertext=[escaped(name) for name in names],
        hoverinfo="text",
        marker={"size": 4, "color": [scene.colours[name] for name in names]},
    )
    return [masts, tops]


def _rotor_zone(scene: Scene, floor: Box, band_m: tuple[float, float], top_m: float) -> list[Trace]:
    """Draw walls around the area, over its altitude band. With no area, the usual band is marked on the far side."""
    lines = _area_boundary(scene, scene.area, floor) if scene.area else [_far_side(floor)]
    band_low_m, band_high_m = band_m
    low_m, high_m = np.clip(band_m, 0, top_m)
    walls = []
    for number, line in enumerate(lines):
        x, y = line.T
        wall = _wall(
            x,
            y,
            0 * x + low_m,
            0 * x + high_m,
            color=AREA,
            name=f"Rotor zone, {band_low_m:g} to {band_high_m:g} m",
            legendgroup="rotors",
            showlegend=number == 0,
            opacity=0.3 if scene.area else 0.13,
        )
        walls.append(wall)
    return walls


def _far_side(floor: Box) -> Array:
    """Return the ends of the floor's edge that is farthest from the camera, as rows of x and y."""
    west, south, east, north = floor
    inset_m = (east - west) / 100  # on the box's own walls it would flicker
    if _seen_from_east(floor):
        return np.array([[west + inset_m, south], [west + inset_m, north]])
    return np.array([[west, north - inset_m], [east, north - inset_m]])


def _area_boundary(scene: Scene, area: Area, floor: Box) -> list[Array]:
    """Return the pieces of the area's boundary that lie over the floor, each as rows of x and y."""
    west, _, east, _ = floor
    boundary = shapely.clip_by_rect(area.shape.boundary, *_in_degrees(scene, floor))
    tolerance_deg = (east - west) / coast.DEGREE_M / 200
    lines = []
    for piece in shapely.get_parts(boundary.simplify(tolerance_deg))[:MOST_WALLS]:
        lon, lat = shapely.get_coordinates(piece).T
        lines.append(np.column_stack(scene.flight.projection.to_xy(lat, lon)))
    return lines


def _in_degrees(scene: Scene, floor: Box) -> Box:
    west, south, east, north = floor
    (south_deg, north_deg), lon = scene.flight.projection.to_lat_lon((west, east), (south, north))
    return min(lon), south_deg, max(lon), north_deg


def _land(scene: Scene, floor: Box, height_m: float) -> list[Trace]:
    """Draw the land, if there is any. A little more is taken than the floor, whose edges cut it."""
    west, south, east, north = _in_degrees(scene, floor)
    margin_deg = (east - west) / 30
    wider = (west - margin_deg, south - margin_deg, east + margin_deg, north + margin_deg)
    points, triangles = coast.triangles(scene.region, wider)
    if not len(triangles):
        return []
    lon, lat = points.T
    x, y = scene.flight.projection.to_xy(lat, lon)
    return [_mesh(x, y, 0 * x + height_m, triangles, color=LAND_COLOUR)]


def _mesh(x: Array, y: Array, z: Array, triangles: Array, **more: Any) -> Trace:
    """Return an unshaded surface. Each row of ``triangles`` holds the indices of three points."""
    flat = {"ambient": 1, "diffuse": 0, "specular": 0, "fresnel": 0}
    i, j, k = triangles.T.tolist()
    mesh = _trace(x, y, z, type="mesh3d", lighting=flat, i=i, j=j, k=k, **more)
    del mesh["mode"]
    return mesh


def _wall(x: Array, y: Array, low_m: Array, high_m: Array, **more: Any) -> Trace:
    """Return an upright strip along a line, between two heights at each of its points."""
    triangles = np.arange(2 * len(x) - 2)[:, None] + np.arange(3)
    heights_m = np.column_stack([low_m, high_m]).ravel()
    style = {"opacity": 0.12, "showlegend": True} | more
    return _mesh(x.repeat(2), y.repeat(2), heights_m, triangles, **style)


def _trace(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    """Return a line through points in metres, with no hover and no legend entry unless told otherwise."""
    return {
        "type": "scatter3d",
        "mode": "lines",
        "hoverinfo": "skip",
        "showlegend": False,
        "x": np.round(x / 1000, 3),
        "y": np.round(y / 1000, 3),
        "z": np.round(z, 1),
        **more,
    }


def _uprights(x: Array, y: Array, z: Array, **more: Any) -> Trace:
    """Return a vertical line from the floor to each point."""
    return _trace(
        joined_with_gaps(np.column_stack([x, x])),
        joined_with_gaps(np.column_stack([y, y])),
        joined_with_gaps(np.column_stack([0 * z, z])),
        **more,
    )


def _height_label(x_m: float, y_m: float, height_m: float) -> Annotation:
    """Label a height at the far corner. Plotly's own labels stand at the near one, which is first to leave the card."""
    return {
        "text": f"{height_m:,.0f} m",
        "showarrow": False,
        "font": {"size": 11, "color": INK},
        "x": x_m / 1000 + 0.01,
        "y": y_m / 1000 - 0.01,
        "z": height_m,
        "xanchor": "left",
        "yanchor": "bottom",
    }


def _bare_axis(low: float, high: float) -> dict[str, Any]:
    return {
        "title": {"text": ""},
        "range": [low, high],
        "gridcolor": "#c3ced6",
        "showticklabels": False,
        "showgrid": False,
        "zeroline": False,
        "showspikes": False,
    }
