"""Recorded against fitted signal: over time, as residuals, or one against the other."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.model.receiver import db_from_signal
from ...core.support.arrays import Array
from ...core.support.times import to_iso
from ...core.support.wording import shortened
from ...core.tracks.track import SILENCE_S, Track
from .scene import Scene
from .style import INK, MUTED, Figure, Trace, axis, faded, layout, safe, thinned, time_values

VIEWS = {"time": "Z and Ẑ", "residual": "Residuals", "fit": "1:1"}
CROWDED, MOMENTS, LETTERS = 500, 110, 60
"""So many readings crowd the plot. About so many moments, and so many letters, can be told apart across it."""


def figure(scene: Scene) -> Figure:
    flight, track, view = scene.flight, scene.track, scene.signal_view
    shown = drawn(track)
    names, ports = (flight.stations[column].to_numpy()[flight.antenna[shown]] for column in ("station", "port"))
    labels = np.array([safe(f"{name} port {port}") for name, port in zip(names, ports, strict=True)])
    used = track.used[shown]
    x, y, fitted, unit = values(track, shown, view, scene.zone[1])

    def dots(own: Array, name: str, **marker: Any) -> Trace:
        return _dots(x[own], y[own], name, marker, text=labels[own].tolist(), customdata=shown[own])

    crowded = len(shown) >= CROWDED
    data = [_fit(scene, shown, x, fitted, 0.25 if crowded else 0.6)] if view == "time" else []
    by_hand = ~flight.included[shown]
    for own, name, symbol in ((~used & ~by_hand, "Left out", "x-thin-open"), (by_hand, "By hand", "circle-open")):
        data.append({**dots(own, name, color=MUTED, size=6, symbol=symbol), "showlegend": bool(own.any())})
    for line, (label, other) in zip(scene.lines, scene.others, strict=False):
        other_x, other_y, other_fit, _ = values(other, drawn(other), view, scene.zone[1])
        data.append(_dots(other_x, other_fit if view == "time" else other_y, label, {"color": line.colour, "size": 3}))
    for number, (name, colour) in enumerate(scene.colours.items()):
        key = {"name": "Z, by tower", "showlegend": not number, "legendrank": 1}
        data.append(dots(used & (names == name), name, color=colour, size=3.5 if crowded else 6) | key)
    silences = _silences(scene) if crowded and view != "fit" else np.empty((0, 2))
    if crowded and view == "time":
        data[0]["showlegend"] = False
        data.append(_loudest(x[used], y[used], fitted[used], np.ptp(x) - np.diff(silences).sum()))

    rule = {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}}
    low, high = min(x.min(), y.min()), max(x.max(), y.max())
    shapes = {
        "time": scene.nights,
        "residual": [*scene.nights, {**rule, "xref": "paper", "x0": 0, "x1": 1, "y0": 0, "y1": 0}],
        "fit": [{**rule, "x0": low, "x1": high, "y0": low, "y1": high}],
    }
    time_axis, cuts = scene.time_axis | {"automargin": False}, []
    if len(silences):  # which only Plotly's slower kind of trace can skip
        data = [trace | {"type": "scatter"} for trace in data]
        time_axis |= {
            "tickangle": 0,
            "nticks": 6,
            "rangebreaks": [{"bounds": to_iso(own / 1000).tolist()} for own in silences],
        }
        gap = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": MUTED, "width": 1, "dash": "dash"}}
        words = {"text": "silences cut", "textposition": "end", "textangle": 0, "yanchor": "top", "font": {"size": 9}}
        cuts = [gap | {"x0": start, "x1": start} for start, _ in silences]
        cuts[int(np.diff(silences).argmax())]["label"] = words
    return {"data": data, "layout": layout(
        f"{scene.revision} {view}",
        xaxis=axis(f"Fit Ẑ ({unit})") if view == "fit" else time_axis,
        yaxis=axis("Z − Ẑ (dB)" if view == "residual" else f"Z ({unit})"),
        shapes=shapes[view] + cuts, showlegend=True, hovermode="closest", dragmode="select",
        selectionrevision=flight.key, margin={"l": 52, "r": 12, "t": 15, "b": 18},
        annotations=[] if view == "fit" else _names(scene, names, x, silences),
        legend={
            "orientation": "h", "x": 1, "xanchor": "right", "y": 0, "yref": "container", "yanchor": "bottom",
            "font": {"size": 10}, "bgcolor": "rgba(0,0,0,0)",
            "itemwidth": 30, "itemclick": False, "itemdoubleclick": False,
        },
    )}  # fmt: skip


def _silences(scene: Scene) -> Array:
    """The long ones, which the time axis skips so that the readings have room. As rows of start and end."""
    time_s = scene.flight.time_s
    before = np.flatnonzero(np.diff(time_s) > max(scene.flight.duration_s / 25, 4 * SILENCE_S))
    return scene.times(np.column_stack([time_s[before] + SILENCE_S / 2, time_s[before + 1] - SILENCE_S / 2]))


def _loudest(x: Array, y: Array, fitted: Array, span: float) -> Trace:
    """One line, for the loudest reading of each moment, since a line for each antenna would be lost in a crowd."""
    moment = (x - x[:1]) // max(span / MOMENTS, 1)
    rows = pd.Series(y).groupby(moment).idxmax().to_numpy(int)
    gaps = 1 + np.flatnonzero(np.diff(moment[rows]) > 3)
    line = {"mode": "lines", "line": {"color": INK, "width": 1.3}, "showlegend": True}
    x, y = (np.insert(own[rows], gaps, np.nan) for own in (x, fitted))
    return _dots(x, y, "Fit Ẑ of the loudest", {}, **line)


def _fit(scene: Scene, shown: Array, x: Array, fitted: Array, opacity: float) -> Trace:
    """A line for each antenna, broken at its silences, to lie under the readings."""
    antenna, time_s = scene.flight.antenna[shown], scene.flight.time_s[shown]
    order = np.argsort(antenna, kind="stable")
    gaps = 1 + np.flatnonzero((np.diff(antenna[order]) != 0) | (np.diff(time_s[order]) > SILENCE_S))
    x, y = (np.insert(own[order], gaps, np.nan) for own in (x, fitted))
    line = {"mode": "lines+markers", "line": {"color": faded(INK, opacity), "width": 1.2}, "showlegend": True}
    return _dots(x, y, "Fit Ẑ", {"color": faded(INK, opacity), "size": 2}, **line)


def _names(scene: Scene, names: Array, x: Array, silences: Array) -> list[dict[str, Any]]:
    """Along the top, above each tower's readings: as many as fit, those that heard most first."""
    left, right = scene.times(np.array(scene.span_s))
    right -= (lengths := np.diff(silences).ravel()).sum()
    width, taken, labels = (right - left) / LETTERS, list[tuple[float, float]](), []
    for name in sorted(set(names), key=lambda name: (-np.sum(names == name), name)):
        text, middle = shortened(name, 12), float(np.quantile(x[names == name], 0.5, method="lower"))
        half, across = width * (len(text) + 1) / 2, middle - lengths[silences[:, 1] < middle].sum()
        if across + half < right + 2 * width and all(
            abs(across - other) > half + its_half for other, its_half in taken
        ):
            taken.append((across, half))
            place = {"x": middle, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False, "borderpad": 0}
            labels.append({"text": safe(text), "font": {"size": 10, "color": scene.colours[name]}, **place})
    return labels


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
