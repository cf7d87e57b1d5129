"""One antenna's survey: measured against modelled, by range and by direction."""

import numpy as np
import pandas as pd

from ...core.model.antenna import ON_AXIS, pattern
from ...core.observations.calibration import Measured
from .style import ACCENT, GRID, INK, WARNING, Figure, axis, faded, layout

_MEASURED = {"mode": "markers", "name": "Measured", "marker": {"color": faded(ACCENT, 0.5), "size": 5}}
_LEGEND = {"showlegend": True, "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}}
FLOOR_DB = -35


def by_range(points: pd.DataFrame) -> Figure:
    km = (points["range_m"].to_numpy() / 1000).round(3)
    modelled = {"mode": "markers", "name": "Modelled", "marker": {"color": INK, "size": 3}}
    data = [
        {"type": "scatter", "x": km, "y": points[column].to_numpy().round(1), **paint}
        for column, paint in (("measured_db", _MEASURED), ("modelled_db", modelled))
    ]
    return {"data": data, "layout": layout("", xaxis=axis("Range, km"), yaxis=axis("dB over noise"), **_LEGEND)}


def by_direction(points: pd.DataFrame, measured: Measured) -> Figure:
    """Readings with the path's effect taken out, so that what is left is the beam."""
    psi, bearing = np.radians(np.arange(0, 361, 2)), measured.bearing_deg or 0
    power = (pattern(np.cos(psi), np.sin(psi), measured.length)[0] / ON_AXIS) ** 2 + 10 ** (measured.fill_db / 10)
    top = max(10, float(points["against_axis_db"].quantile(0.98)))
    traces = [
        (points["bearing_deg"].to_numpy(), points["against_axis_db"].to_numpy(), _MEASURED),
        (np.degrees(psi) + bearing, 10 * np.log10(power), {"name": "Modelled", "line": {"color": INK, "width": 1.5}}),
    ]
    if measured.bearing_error_deg is not None:
        listed = {"name": "Listed bearing", "line": {"color": WARNING, "dash": "dash", "width": 1.5}}
        traces.append((np.full(2, bearing - measured.bearing_error_deg), np.array([FLOOR_DB, top]), listed))
    data = [
        {
            "type": "scatterpolar",
            "mode": "lines",
            "theta": theta.round(1),
            "r": np.maximum(r, FLOOR_DB).round(1),
            **paint,
        }
        for theta, r, paint in traces
    ]
    compass = {"direction": "clockwise", "rotation": 90, "tickvals": [0, 90, 180, 270], "ticktext": list("NESW")}
    polar = {
        "angularaxis": {**compass, "gridcolor": GRID, "linecolor": GRID},
        "radialaxis": {
            "range": [FLOOR_DB, top],
            "ticksuffix": " dB",
            "dtick": 15,
            "gridcolor": GRID,
            "showline": False,
        },
    }
    return {
        "data": data,
        "layout": layout("", polar=polar, showlegend=True, margin={"l": 20, "r": 20, "t": 24, "b": 24}),
    }
