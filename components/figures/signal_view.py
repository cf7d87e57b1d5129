"""Recorded against fitted signal: over time, as residuals, or one against the other."""

from typing import Any

import numpy as np

from ...core.model.receiver import db_from_signal
from ...core.support.arrays import Array
from ...core.tracks.track import Track
from .scene import Scene
from .style import INK, MUTED, Figure, Trace, axis, layout, safe, thinned, time_values

VIEWS = {"time": "Z and Ẑ", "residual": "Residuals", "fit": "1:1"}


def figure(scene: Scene) -> Figure:
    flight, track, view = scene.flight, scene.track, scene.signal_view
    shown = drawn(track)
    names, ports = (flight.stations[column].to_numpy()[flight.antenna[shown]] for column in ("station", "port"))
    labels = np.array([safe(f"{name} port {port}") for name, port in zip(names, ports, strict=True)])
    used = track.used[shown]
    x, y, fitted, unit = values(track, shown, view, scene.zone[1])

    def dots(own: Array, name: str, **marker: Any) -> Trace:
        return _dots(x[own], y[own], name, marker, text=labels[own].tolist(), customdata=shown[own])

    data = [dots(used & (names == name), name, color=colour, size=6) for name, colour in scene.colours.items()]
    data = [{**trace, "showlegend": bool(len(trace["x"]))} for trace in data]
    by_hand = ~flight.included[shown]
    for own, name, symbol in ((~used & ~by_hand, "Left out", "x-thin-open"), (by_hand, "By hand", "circle-open")):
        data.append({**dots(own, name, color=MUTED, size=6, symbol=symbol), "showlegend": bool(own.any())})
    for line, (label, other) in zip(scene.lines, scene.others, strict=False):
        other_x, other_y, other_fit, _ = values(other, drawn(other), view, scene.zone[1])
        data.append(_dots(other_x, other_fit if view == "time" else other_y, label, {"color": line.colour, "size": 3}))
    if view == "time":
        data.append({**_dots(x, fitted, "Fit Ẑ", {"color": INK, "size": 3}), "showlegend": True})

    rule = {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}}
    low, high = min(x.min(), y.min()), max(x.max(), y.max())
    shapes = {
        "time": scene.nights,
        "residual": [*scene.nights, {**rule, "xref": "paper", "x0": 0, "x1": 1, "y0": 0, "y1": 0}],
        "fit": [{**rule, "x0": low, "x1": high, "y0": low, "y1": high}],
    }
    return {"data": data, "layout": layout(
        f"{scene.revision} {view}",
        xaxis=axis(f"Fit Ẑ ({unit})") if view == "fit" else scene.time_axis,
        yaxis=axis("Z − Ẑ (dB)" if view == "residual" else f"Z ({unit})"),
        shapes=shapes[view], showlegend=True, hovermode="closest", dragmode="select", selectionrevision=flight.key,
        legend={"x": 1, "y": 1, "font": {"size": 10}, "itemwidth": 30, "itemclick": False, "itemdoubleclick": False},
    )}  # fmt: skip


def drawn(track: Track) -> Array:
    """At most a screenful, shared between the antennas so that a brief pass survives beside a long stay."""
    antenna = track.flight.antenna
    counts = np.bincount(antenna)
    caps = np.geomspace(2, counts.max(), 40).round().astype(int)
    cap = caps[np.minimum(counts, caps[:, None]).sum(axis=1) <= 2000].max(initial=2)
    own = [np.flatnonzero(antenna == row) for row in np.flatnonzero(counts)]
    return np.sort(np.concatenate([rows[thinned(len(rows), cap)] for rows in own]))


def values(track: Track, shown: Array, view: str, ahead_s: float) -> tuple[Array, Array, Array, str]:
    """x, y, the fit and its unit. Receivers with different units are brought to dB above their noise."""
    flight = track.flight
    recorded, fitted = flight.signal[shown], track.signal_predicted[shown]
    if not flight.unit:
        antennas = flight.antennas[flight.antenna[shown]]
        recorded, fitted = db_from_signal(antennas, recorded), db_from_signal(antennas, fitted)
    x = fitted if view == "fit" else time_values(flight.time_s[shown] + ahead_s)
    y = track.residual_db[shown] if view == "residual" else recorded
    return x.round(2), y.round(2), fitted.round(2), flight.unit or "dB over noise"


def _dots(x: Array, y: Array, name: str, marker: dict[str, Any], **more: Any) -> Trace:
    hover = {"hovertemplate": "%{text}<br>%{y} at %{x}<extra></extra>"} if "text" in more else {"hoverinfo": "skip"}
    trace = {"type": "scattergl", "mode": "markers", "x": x, "y": y, "name": safe(name), "marker": marker}
    return {**trace, "showlegend": False, **hover, **more}
