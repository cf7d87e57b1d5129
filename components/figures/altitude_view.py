"""Altitude over time, always with its 90% band."""

from typing import Any

import numpy as np

from ...core.tracks.verdict import HIGHEST_M
from .scene import Scene
from .style import ACCENT, AREA, GROUND, RIVAL, Figure, Trace, axis, broken, faded, layout, safe


def figure(scene: Scene) -> Figure:
    path, time = scene.path, scene.times(scene.path.time_s)
    band = {
        "type": "scatter", "mode": "lines", "name": "90% band", "hoverinfo": "skip", "line": {"width": 0},
        "x": np.concatenate([time, time[::-1]]),
        "y": np.concatenate([path.altitude_lo_m, path.altitude_hi_m[::-1]]).round(1),
        "fill": "toself", "fillcolor": faded(ACCENT, 0.16 * scene.bounded),
    }  # fmt: skip
    others: list[Trace] = [
        {
            "type": "scatter", "mode": "lines", "name": safe(line.label), "line": {"color": line.colour, "width": 1.4},
            "x": scene.times(line.time_s), "y": line.altitude_m.round(1), "hovertemplate": "%{y:.0f} m",
        }
        for line in scene.lines
    ]  # fmt: skip
    for tracks, line in (
        (scene.draws, {"color": faded(ACCENT, 0.3), "width": 0.7}),
        (scene.rivals, {"color": RIVAL, "width": 1.4}),
    ):
        if tracks:
            x, y = broken(np.tile(scene.times(tracks.time_s), (len(tracks.x), 1))), broken(tracks.altitude_m.round())
            others.insert(0, {"type": "scatter", "mode": "lines", "hoverinfo": "skip", "x": x, "y": y, "line": line})
    estimate = {
        "type": "scatter", "mode": "lines" if len(time) > 1 else "markers", "name": "Estimate",
        "line": {"color": ACCENT, "width": 2.2}, "x": time, "y": path.altitude_m.round(1),
        "customdata": np.column_stack([path.altitude_lo_m, path.altitude_hi_m]).round(),
        "hovertemplate": "%{y:.0f} m (%{customdata[0]} to %{customdata[1]})<extra></extra>",
    }  # fmt: skip
    axes = {"xaxis": scene.time_axis, "yaxis": axis(f"m above {scene.flight.datum}", **_scale(scene))}
    endless = scene.track.lost or (scene.bounded and path.altitude_hi_m.max() > HIGHEST_M)
    words = "The filter is lost, so there is no band" if scene.track.lost else "↑ In places the band has no useful top"
    note = {"text": words, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 1, "bgcolor": "#ffffff"}
    more = {"shapes": scene.nights + _band(scene) + _stays(scene), "annotations": [note] * bool(endless)}
    return {"data": [band, *others, estimate], "layout": layout(scene.revision, hovermode="x", **more, **axes)}


def _band(scene: Scene) -> list[dict[str, Any]]:
    if scene.area is None:
        return []
    across = {
        "type": "rect",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": max(scene.area.low_m, 0.1),
        "y1": scene.area.high_m,
    }
    return [
        {**across, "layer": "below", "fillcolor": faded(AREA, 0.1), "line": {"color": AREA, "width": 1, "dash": "dot"}}
    ]


def _stays(scene: Scene) -> list[dict[str, Any]]:
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "fillcolor": faded(GROUND, 0.25)}
    label = {"text": "staying", "textposition": "top center", "font": {"size": 10}}
    spans = (scene.times(np.array([stay.start_s, stay.end_s])) for stay in scene.track.stays)
    return [{**shade, "x0": start, "x1": end, "line": {"width": 0}, "label": label} for start, end in spans]


def _scale(scene: Scene) -> dict[str, Any]:
    """Logarithmic where the band is so tall that it would flatten the estimate.

    The range is always given, and a zoom does not outlast a change of scale: Plotly would read the old one anew.
    """
    path, others = scene.path, [np.nan_to_num(line.altitude_m).max() for line in scene.lines]
    best = max(path.altitude_m.max(), 1)
    low, top = (path.altitude_m.min(), 0) if scene.track.lost else (path.altitude_lo_m.min(), path.altitude_hi_m.max())
    high = min(max(top, best, *others), HIGHEST_M)
    scale: dict[str, Any] = {"type": "linear", "range": [min(low, 0), 1.06 * high]}
    if high > 4 * best and path.altitude_m.min() > 0:
        low, ticks = min(max(low, 1), path.altitude_m.min() / 1.2), [1, 3, 10, 30, 100, 300, 1000, 3000]
        scale = {
            "type": "log",
            "range": np.log10([low, 1.2 * high]).tolist(),
            "tickvals": ticks[:: 1 + (high > 300 * low)],
        }
    return scale | {"autorange": False, "uirevision": f"{scene.revision} {scale['type']} {scene.track.settings.method}"}
