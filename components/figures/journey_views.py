"""One bird's season, on a map and over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.geo.area import Area
from ...core.observations.flight import Flight
from ...core.season.events import in_words
from ...core.season.journeys import DIRECT, SAME_PLACE, Leg
from ...core.settings import Settings
from ...core.tracks.events import ARRIVAL, DEPARTURE, PASS, STAY, Event
from ...core.tracks.outcome import Outcome
from .basemap import map_trace
from .season_map import Frame
from .style import (
    ACCENT,
    GROUND,
    INK,
    MUTED,
    TRACK,
    Figure,
    Trace,
    axis,
    broken,
    faded,
    layout,
    safe,
    thinned,
    time_values,
)

PLAUSIBLE_LEGS = 12
SYMBOLS = {DEPARTURE: "triangle-up", PASS: "circle", ARRIVAL: "triangle-down"}


def on_a_map(
    outcomes: Sequence[Outcome], legs: Sequence[Leg], settings: Settings, towers: pd.DataFrame, area: Area | None
) -> Figure:
    """No line joins two sightings whose route is unknown, since it would be read as the route."""
    frame, rng, data = Frame(outcomes, towers), np.random.default_rng(0), []
    for number, leg in enumerate(leg for leg in legs if leg.kind == DIRECT):
        draws = leg.draws(PLAUSIBLE_LEGS, settings, rng)
        lat, lon = map(broken, leg.projection.to_lat_lon(draws.x, draws.y))
        line, name = {"color": faded(ACCENT, 0.35), "width": 1}, "Unheard: plausible direct flights"
        data.append(map_trace(lat, lon, line=line, name=name, legendgroup=name, showlegend=not number))
    unknown = [leg for leg in legs if leg.kind not in (DIRECT, SAME_PLACE)]
    lat, lon = np.reshape([leg.ends[["lat", "lon"]].mean() for leg in unknown], (-1, 2)).T
    data.append(map_trace(
        lat, lon, mode="markers+text", marker={"size": 1, "color": MUTED}, text=["route unknown"] * len(unknown),
        hoverinfo="text",
        hovertext=[leg.in_words() for leg in unknown], textfont={"size": 12, "color": MUTED, "family": "sans-serif"},
    ))  # fmt: skip
    return frame.figure(data + frame.tracks(outcomes, "Tracks and stays", {"color": TRACK, "width": 2.5}), area)


def timeline(flights: Sequence[Flight], events: Sequence[Event], legs: Sequence[Leg]) -> Figure:
    flights = sorted(flights, key=lambda flight: flight.time_s[0])
    time_s = np.concatenate([flight.time_s for flight in flights])
    names = flights[0].network["station"].to_numpy()[np.concatenate([flight.network_row for flight in flights])]
    shown = np.concatenate([own[thinned(len(own), 300)] for own in pd.Series(names).groupby(names).indices.values()])
    stays = [event for event in events if event.kind == STAY]
    data: list[Trace] = [
        {
            "type": "scatter", "mode": "lines+markers", "name": "Stay", "hoverinfo": "text",
            "line": {"color": GROUND, "width": 10}, "marker": {"symbol": "square", "size": 8},
            "x": broken(time_values(np.reshape([(stay.start_s, stay.end_s) for stay in stays], (-1, 2)))),
            "y": [safe(stay.station) for stay in stays for _ in range(3)],
            "hovertext": [safe(in_words(stay)) for stay in stays for _ in range(3)],
        },
        {
            "type": "scatter", "mode": "markers", "name": "Heard", "hoverinfo": "x",
            "x": time_values(time_s[shown]), "y": [*map(safe, names[shown])],
            "marker": {"symbol": "line-ns-open", "size": 6, "color": INK},
        },
    ]  # fmt: skip
    for kind, symbol in SYMBOLS.items():
        own = [event for event in events if event.kind == kind]
        data.append({
            "type": "scatter", "mode": "markers", "name": kind.capitalize(), "hoverinfo": "text+x",
            "x": time_values(np.array([event.moment_s for event in own])), "y": [safe(event.station) for event in own],
            "hovertext": [safe(in_words(event)) for event in own],
            "marker": {"symbol": symbol, "size": 7 if kind == PASS else 12, "color": TRACK},
        })  # fmt: skip
    unheard = [
        {
            "type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0},
            "x0": time_values(leg.span_s)[0], "x1": time_values(leg.span_s)[1],
            "fillcolor": faded(ACCENT, 0.25) if leg.kind == DIRECT else faded(MUTED, 0.1),
            "name": "Direct flight" if leg.kind == DIRECT else "Route unknown",
            "showlegend": all((other.kind == DIRECT) != (leg.kind == DIRECT) for other in legs[:number]),
        }
        for number, leg in enumerate(legs)
    ]  # fmt: skip
    order = [*map(safe, dict.fromkeys(names))]
    return {"data": data, "layout": layout(
        flights[0].tag, xaxis=axis(type="date"), shapes=unheard, showlegend=True,
        yaxis=axis(type="category", categoryarray=order, range=[len(order) - 0.4, -0.6]),
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )}  # fmt: skip
