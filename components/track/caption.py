"""Who, when, where and by which method, for an audience."""

import json
from typing import Any

from dash import Dash, Input, Output, State, html

from ...core.geo import daylight, landmarks
from ...core.observations.flight import Flight
from ...core.observations.species import name_of
from ...core.settings import METHODS
from ..server.services import Services
from ..state import SELECTION, SETTINGS, Selection

CAPTION = "caption"
METHOD = "caption-method"


def layout() -> list[html.P]:
    return [html.P(id=CAPTION), html.P(id=METHOD)]


def describe(flight: Flight) -> str:
    first, last = flight.network[["lat", "lon"]].to_numpy()[flight.network_row[[0, -1]]]
    start = daylight.local_time(flight.time_s[0], *first)
    species = name_of(flight.context.bird.species)
    towns = list(dict.fromkeys(filter(None, (landmarks.nearest_town(*place) for place in (first, last)))))
    where = f"near {' to near '.join(towns)}" if towns else f"heard at {flight.towers[0]}"
    return " · ".join(filter(None, [f"Bird {flight.tag}", species, f"{start.day} {start:%B %Y}", where]))


def register(app: Dash, services: Services) -> None:
    name_of_method = f"settings => ({json.dumps(METHODS)})[settings.method]"
    app.clientside_callback(name_of_method, Output(METHOD, "children"), Input(SETTINGS, "data"))

    @app.callback(
        Output(CAPTION, "children"), Input(SELECTION, "data"), State(SETTINGS, "data"), prevent_initial_call=True
    )
    def show(selection: Selection, stored: dict[str, Any]) -> str:
        return describe(services.chosen(selection, stored)[0])
