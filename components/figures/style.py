"""What the figures share: colours, fonts, and the safe handling of users' text.

Figures are plain dictionaries. Plotly's figure classes would spend longer checking them than the
estimator spends on the track.
"""

import html
from functools import lru_cache
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...core.observations.dataset import Dataset
from ...core.observations.flight import Flight
from ...core.support.arrays import Array

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, MUTED, GRID, ACCENT, WARNING = "#1d2a36", "#5d6b78", "#e6ebef", "#0b6e99", "#b3401e"
WATER, LAND, SHORE = "#e3eef5", "#f8f6ef", "#9fb2bf"
TRUTH, AREA, TRACK, RIVAL = "#111111", "#1c7046", "#b73779", "#e07b00"
GROUND, NIGHT = "#a9c47f", "#23306b"
TIME_SCALE = [[0, "#30186b"], [0.35, "#8c2981"], [0.7, "#de4968"], [1, "#fca636"]]
TOWER_COLOURS = [  # Okabe and Ito's palette, then Paul Tol's: both hold up under colour blindness
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9",
    "#332288", "#999933", "#882255", "#44aa99", "#661100", "#777777",
]  # fmt: skip
OVERLAY_COLOURS = ["#00798c", "#7a8b1e", "#a0522d", "#5b6cd9", "#666666", "#c2185b"]
FONT = {"family": "Inter, system-ui, -apple-system, Segoe UI, sans-serif", "size": 11, "color": MUTED}
MOST_POINTS = 1500
GRAPH_CONFIG = {
    "showSendToCloud": False,
    "displaylogo": False,
    "responsive": True,
    "scrollZoom": True,
    "toImageButtonOptions": {"scale": 4, "filename": "yagitrack"},
    "modeBarButtonsToRemove": ["autoScale2d", "zoomIn2d", "zoomOut2d", "resetCameraLastSave3d"],
}


def safe(text: object) -> str:
    """Plotly reads tags in labels and hover text."""
    return html.escape(str(text), quote=False)


@lru_cache(maxsize=8)
def _colours_of(dataset: Dataset) -> dict[str, str]:
    """The busiest towers choose first. Each takes the colour whose other towers share the fewest birds with it."""
    hits = dataset.detections[["tag", "network_row"]].drop_duplicates()
    heard = pd.crosstab(dataset.stations["station"].to_numpy()[hits["network_row"]], hits["tag"].to_numpy()) > 0
    heard = heard.iloc[np.argsort(-heard.sum(axis=1).to_numpy(), kind="stable")]
    places = (
        dataset.stations.drop_duplicates("station").set_index("station").loc[heard.index, ["lat", "lon"]].to_numpy()
    )
    birds, chosen = heard.to_numpy(float), list[int]()
    for tower, place in enumerate(places):
        near = 1 / (0.1 + np.hypot(*(places[:tower] - place).T))  # so that neighbours differ most of all
        clash = (0.01 + birds[:tower] @ birds[tower]) * near
        chosen.append(int(np.bincount(np.array(chosen, int), clash, len(TOWER_COLOURS)).argmin()))
    return {name: TOWER_COLOURS[number] for name, number in zip(heard.index, chosen, strict=True)}


def tower_colours(flight: Flight) -> dict[str, str]:
    """Each tower keeps its colour through a data set."""
    known = _colours_of(flight.dataset) if flight.dataset else {}
    return {name: known.get(name, colour) for name, colour in zip(flight.towers, cycle(TOWER_COLOURS))}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def thinned(count: int, most: int = MOST_POINTS) -> Array:
    """Evenly spread positions, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def broken(lines: Array) -> Array:
    """Rows of points as one line, with a gap after each row."""
    return np.column_stack([lines, np.full(len(lines), np.nan)]).ravel()


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    label = {"text": title, "standoff": 6, "font": {"size": 11}}
    return {
        "title": label,
        "gridcolor": GRID,
        "linecolor": GRID,
        "zeroline": False,
        "automargin": True,
        **more,
    }


def layout(revision: str, **more: Any) -> dict[str, Any]:
    """Zoom and camera survive a redraw for as long as ``revision`` stays the same."""
    return {
        "uirevision": revision,
        "font": FONT,
        "paper_bgcolor": "#ffffff",
        "plot_bgcolor": "#ffffff",
        "margin": {"l": 52, "r": 12, "t": 6, "b": 24},
        "showlegend": False,
        "hoverlabel": {"bgcolor": "#ffffff", "bordercolor": GRID, "font": {**FONT, "color": INK}},
        **more,
    }


def blank(text: str = "") -> Figure:
    hidden = {"visible": False}
    note = {"text": safe(text), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return {"data": [], "layout": layout("blank", xaxis=hidden, yaxis=hidden, annotations=[note])}


def time_values(time_s: Array) -> Array:
    """Milliseconds since 1970, which a date axis shows as UTC."""
    return np.round(np.asarray(time_s) * 1000)
