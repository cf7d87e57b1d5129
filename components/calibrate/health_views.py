"""The array's health: where the faulty towers are, and what each flight made of one before and after."""

import numpy as np

from ...core.geo.coast import Region
from ...core.observations import health
from ...core.observations.learned import CLOCK, Learned, Mast
from ..figures.basemap import map_layout, map_trace
from ..figures.style import ACCENT, INK, MUTED, WARNING, Figure, Trace, axis, faded, layout, safe, time_values

PAINT = {"Looks sound": "#009e73", "In doubt": "#e69f00", "Corrected": WARNING}


def _state(mast: Mast) -> str:
    return "Corrected" if health.faults(mast) else "In doubt" if mast.in_doubt else "Looks sound"


def on_the_map(learned: Learned, chosen: Mast) -> Figure:
    lat, lon = np.array([(mast.lat, mast.lon) for mast in learned.masts]).T
    data = [
        map_trace(np.array([chosen.lat]), np.array([chosen.lon]), mode="markers", marker={"size": 19, "color": INK})
    ]
    for state, colour in PAINT.items():
        own = [number for number, mast in enumerate(learned.masts) if _state(mast) == state]
        masts = [learned.masts[number] for number in own]
        data.append(map_trace(
            lat[own], lon[own], mode="markers+text", name=state, showlegend=bool(own), hoverinfo="text",
            text=[mast.station for mast in masts], textposition="top center", marker={"size": 13, "color": colour},
            textfont={"size": 10, "color": INK, "family": "sans-serif"},
            hovertext=[safe(f"{mast.station}: {'; '.join(health.faults(mast).values()) or state}") for mast in masts],
        ))  # fmt: skip
    near = np.hypot(lat - chosen.lat, lon - chosen.lon) < 2
    view = map_layout(chosen.station, Region.around(lat, lon), lat[near], lon[near], (380, 220))
    return {"data": data, "layout": view}


def before_and_after(learned: Learned, mast: Mast, kind: str) -> Figure:
    """Each flight's own estimate of the error. If the fault is real they agree, and correcting it brings them to 0."""
    time_s = np.array([sign.time_s for sign in mast.signs])
    if kind == CLOCK:
        seen, sd = np.reshape([(sign.ahead_s, sign.ahead_sd_s) for sign in mast.signs], (-1, 2)).T / 60
        made, title, least = mast.clock_at(time_s, learned.middle_s)[0] / 60, "Clock ahead, minutes", 6
    else:
        seen, sd = np.reshape([(sign.turn_deg, sign.turn_sd_deg) for sign in mast.signs], (-1, 2)).T
        made, title, least = np.full(len(time_s), mast.turn_deg), "Mast turned, degrees", 20

    def points(values: np.ndarray, name: str, colour: str, symbol: str) -> Trace:
        return {
            "type": "scatter", "mode": "markers", "name": name, "x": time_values(time_s), "y": values.round(1),
            "error_y": {"array": sd.round(1), "width": 0, "thickness": 1, "color": faded(colour, 0.35)},
            "marker": {"color": colour, "size": 7, "symbol": symbol},
            "hovertext": [safe(f"Bird {sign.tag}") for sign in mast.signs],
        }  # fmt: skip

    fitted = {"type": "scatter", "mode": "lines", "name": "Correction", "x": time_values(time_s), "y": made.round(1)}
    data = [
        fitted | {"line": {"color": MUTED, "width": 1, "dash": "dot", "shape": "hvh"}},
        points(seen, "As logged", WARNING, "circle"),
        points(seen - made, "Corrected", ACCENT, "diamond"),
    ]
    margin = max(least, 0.4 * np.abs(made).max(initial=0))
    span = [made.min(initial=0) - margin, made.max(initial=0) + margin]
    up = axis(title, range=span, zeroline=True, zerolinecolor=MUTED)
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
    return {
        "data": data,
        "layout": layout(mast.station + kind, xaxis=axis(type="date"), yaxis=up, showlegend=True, legend=legend),
    }
