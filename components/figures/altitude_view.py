"""Altitude over time, always with its 90% band."""

import numpy as np

from .scene import Scene
from .style import ACCENT, Figure, axis, faded, layout, safe, time_axis, time_values


def figure(scene: Scene) -> Figure:
    path, time = scene.path, time_values(scene.path.time_s)
    band = {
        "type": "scatter", "mode": "lines", "name": "90% band", "hoverinfo": "skip", "line": {"width": 0},
        "x": np.concatenate([time, time[::-1]]),
        "y": np.concatenate([path.altitude_lo_m, path.altitude_hi_m[::-1]]).round(1),
        "fill": "toself", "fillcolor": faded(ACCENT, 0.16),
    }  # fmt: skip
    others = [
        {
            "type": "scatter", "mode": "lines", "name": safe(line.label), "line": {"color": line.colour, "width": 1.4},
            "x": time_values(line.time_s), "y": line.altitude_m.round(1), "hovertemplate": "%{y:.0f} m",
        }
        for line in scene.lines
    ]  # fmt: skip
    estimate = {
        "type": "scatter", "mode": "lines" if len(time) > 1 else "markers", "name": "Estimate",
        "line": {"color": ACCENT, "width": 2.2}, "x": time, "y": path.altitude_m.round(1),
        "customdata": np.column_stack([path.altitude_lo_m, path.altitude_hi_m]).round(),
        "hovertemplate": "%{y:.0f} m (%{customdata[0]} to %{customdata[1]})<extra></extra>",
    }  # fmt: skip
    axes = {"xaxis": time_axis(scene.flight), "yaxis": axis("m above sea", rangemode="tozero")}
    return {"data": [band, *others, estimate], "layout": layout(scene.revision, hovermode="x", **axes)}
