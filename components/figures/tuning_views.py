"""The score surface, the sliders' sensitivity, and residuals against what might explain them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.fitting.scores import CLEAR_GAIN
from ...core.fitting.sensitivity import GRID, Shift, across
from ...core.settings import SPECS, Settings
from ...core.support.arrays import Array
from ...core.tracks.track import Track
from .style import ACCENT, INK, MUTED, TRACK, Figure, Trace, axis, layout, safe, thinned, tower_colours

WORST_SHOWN = 60
_LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 10}, "itemwidth": 30}


def _panels(titles: list[str], widths: list[float], gap: float, **shared: Any) -> dict[str, Any]:
    """The x axes of panels side by side. Panel n is on the axes ``xn`` and ``y``."""
    edges = np.append(0, np.cumsum(widths)) / sum(widths) * (1 + gap)
    domains = zip(edges[:-1].tolist(), np.minimum(edges[1:] - gap, 1).tolist(), strict=True)
    return {
        f"xaxis{n if n > 1 else ''}": axis(title, domain=domain, **shared)
        for n, (title, domain) in enumerate(zip(titles, domains, strict=True), 1)
    }


def _on(panel: int) -> str:
    return f"x{panel if panel > 1 else ''}"


def _marks(name: str, beta: Any, sigma: Any, **marker: Any) -> Trace:
    place = {"x": np.log10(beta), "y": np.log10(sigma), "marker": marker | {"line": {"color": INK, "width": 1}}}
    return {"type": "scatter", "mode": "markers", "hoverinfo": "skip", "name": name, **place}


def surface(scores: Array, settings: Settings, fitted: dict[str, Sequence[float]] | None = None) -> Figure:
    """On axes of logarithms, so that the cells are even. No one cell is marked best: they form a ridge.

    ``fitted`` gives the value and the interval of β and of σ.
    """
    beta, sigma = across("beta", GRID), across("sigma", GRID)
    rows, columns = np.nonzero(scores >= -CLEAR_GAIN)
    heat = {
        "type": "heatmap",
        "x": np.log10(beta),
        "y": np.log10(sigma),
        "z": -np.sqrt(np.minimum(-scores, WORST_SHOWN)).round(2),
        "text": [
            [f"β {b:g}, σ {s:g}<br>{-score:.1f} below the best" for b, score in zip(beta, line, strict=True)]
            for s, line in zip(sigma, scores, strict=True)
        ],
        "hoverinfo": "text",
        "xgap": 1,
        "ygap": 1,
        "colorscale": [[0, "#eef3f6"], [0.55, "#8fc6de"], [1, "#08476a"]],
        "colorbar": {
            "thickness": 8,
            "outlinewidth": 0,
            "tickvals": [-(n**0.5) for n in (0, 3, 10, 30)],
            "ticktext": ["best", "−3", "−10", "−30"],
        },
    }
    marks = [
        _marks("Near best", beta[columns], sigma[rows], size=5, color="#ffffff"),
        _marks("Sliders", [settings.beta], [settings.sigma], size=11, color="#fca636"),
    ]
    if fitted:
        (b, b_low, b_high), (s, s_low, s_high) = fitted["beta"][:3], fitted["sigma"][:3]
        cross = _marks("Fit", [b_low, b_high, np.nan, b, b], [s, s, np.nan, s_low, s_high])
        marks.insert(1, cross | {"mode": "lines", "line": {"color": TRACK, "width": 2.5}})
    axes = {}
    for letter, name in (("x", "beta"), ("y", "sigma")):
        powers = np.arange(np.log10(SPECS[name].low), np.log10(SPECS[name].high) + 0.1)
        ticks = {"tickvals": powers, "ticktext": [f"{10**power:g}" for power in powers]}
        axes[f"{letter}axis"] = axis(SPECS[name].label, showgrid=False, fixedrange=True, **ticks)
    return {"data": [heat, *marks], "layout": layout("surface", showlegend=True, legend=_LEGEND, **axes)}


def sensitivity(shifts: dict[str, dict[float, Shift]], settings: Settings) -> Figure:
    axes = _panels([SPECS[name].label for name in shifts], [1] * 4, 0.03, anchor="y2", fixedrange=True)
    data, rules = [], []
    for panel, ((name, own), x_axis) in enumerate(zip(shifts.items(), axes.values(), strict=True), 1):
        x_axis.update(
            {"type": "log", "dtick": 2 if name == "beta" else 1, "exponentformat": "none", "tickangle": 0}
            if SPECS[name].log
            else {}
        )
        for y_axis, colour, values, unit in (
            ("y", TRACK, [round(max(s.distance_m / 1000, 0.01), 2) for s in own.values()], "km"),
            ("y2", ACCENT, [round(s.altitude_m) for s in own.values()], "m"),
        ):
            line = {"x": list(own), "y": values, "xaxis": _on(panel), "yaxis": y_axis, "line": {"color": colour}}
            data.append({"type": "scatter", "hovertemplate": f"%{{y}} {unit} at %{{x}}<extra></extra>", **line})
        now, dotted = getattr(settings, name), {"color": MUTED, "width": 1, "dash": "dot"}
        rules.append(
            {
                "type": "line",
                "xref": _on(panel),
                "yref": "paper",
                "x0": now,
                "x1": now,
                "y0": 0,
                "y1": 1,
                "line": dotted,
            }
        )
    axes |= {
        "yaxis": axis("Track, km", domain=[0.55, 1], type="log", dtick=1),
        "yaxis2": axis("Altitude, m", domain=[0, 0.47]),
    }
    return {"data": data, "layout": layout("sensitivity", shapes=rules, **axes)}


def diagnostics(track: Track) -> Figure:
    flight = track.flight
    shown = np.flatnonzero(flight.included)
    shown = shown[thinned(len(shown))]
    path, row = track.path.at(flight.time_s[shown]), flight.antenna[shown]
    antennas, residual = flight.antennas[row], track.residual_db[shown].round(1)
    offset = (path.x - antennas["x"]) + 1j * (path.y - antennas["y"])
    off_beam = np.where(
        antennas["length"] > 0, -np.angle(offset / (antennas["axis_x"] + 1j * antennas["axis_y"]), deg=True), np.nan
    )
    names, ports = (flight.stations[column].to_numpy()[row] for column in ("station", "port"))
    data: list[Trace] = []
    for name, colour in tower_colours(flight).items():
        own = np.flatnonzero(names == name)
        own = own[np.argsort(row[own], kind="stable")]
        paint = {"y": residual[own], "name": safe(name), "marker": {"color": colour, "size": 4, "opacity": 0.7}}
        for panel, labels in ((1, [name] * len(own)), (2, [f"{name} {port}" for port in ports[own]])):
            box = {"type": "box", "boxpoints": False, "line": {"width": 1.3}, "x": [*map(safe, labels)]}
            data.append({**paint, **box, "xaxis": _on(panel)})
        for panel, values in ((3, np.abs(offset) / 1000), (4, off_beam)):
            data.append({**paint, "type": "scatter", "mode": "markers", "x": values[own].round(2), "xaxis": _on(panel)})
    axes = _panels(
        ["Tower", "Antenna", "Range, km", "Degrees right of the beam"], [0.7, 1.5, 1, 1], 0.025, tickfont={"size": 9}
    )
    axes["xaxis"]["type"] = axes["xaxis2"]["type"] = "category"
    return {
        "data": data,
        "layout": layout(flight.key, yaxis=axis("Z − Ẑ (dB)", zeroline=True, zerolinecolor=MUTED), **axes),
    }
