"""The four linked views."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, dcc, html

from ...core.compiled import is_compiled
from ...core.errors import InputError
from ...core.settings import METHODS
from ...core.tracks.areas import WHOLE, figures
from ...core.tracks.track import Track
from ..figures import VIEWS, Scene, four_views, signal_view
from ..figures.scene import Opening
from ..season.crossing import crossing_in_words
from ..server.services import Services
from ..state import PINS, SELECTION, SETTINGS, Selection
from ..widgets import busy, card, map_plot, plot, switch, ticks
from . import editing, headline, pins, playback
from .editing import SIGNAL_VIEW

GRID, OPENING, EXTRAS = "views", "map-opening", "map-extras"
PLAUSIBLE_TRACKS = 25
COMPILING = "Compiling the estimators. This happens once, and takes under a minute."


def layout() -> html.Div:
    chart = map_plot("map", "Estimating…" if is_compiled() else COMPILING)
    extras = ticks(EXTRAS, {"plausible": "Plausible tracks", "methods": "Other methods"})
    return html.Div([
        card("Map", chart, playback.layout(), tools=extras, id="map-card"),
        card("3D track", plot("trajectory")),
        card("Altitude, with its 90% band", plot("altitude")),
        card("Signal", plot("signal"), editing.layout(), tools=switch(SIGNAL_VIEW, signal_view.VIEWS)),
        dcc.Store(OPENING),
    ], GRID)  # fmt: skip


def _other_methods(services: Services, track: Track) -> list[tuple[str, Track]]:
    others = []
    for method, label in METHODS.items():
        if method != track.settings.method:
            with suppress(InputError):  # the filter has no track where every reading is below its cut
                others.append((label, services.results.track(track.flight, replace(track.settings, method=method))))
    return others


def register(app: Dash, services: Services) -> None:
    @app.callback(
        *(Output(id, "figure") for id in VIEWS), Output(headline.FIGURES, "children"),
        Output(headline.WARNINGS, "children"), Output(playback.FLIGHT, "data"), Output(OPENING, "data"),
        Input(SELECTION, "data"), Input(SETTINGS, "data"), Input(SIGNAL_VIEW, "value"), Input(EXTRAS, "value"),
        Input(PINS, "data"), State(OPENING, "data"), running=busy(GRID),
    )  # fmt: skip
    def redraw(
        selection: Selection,
        stored: dict[str, Any],
        view: str,
        extras: list[str],
        pinned: list[dict[str, Any]],
        opened: Opening | None,
    ) -> tuple[Any, ...]:
        track = services.track(selection, stored)
        others = pins.tracks(services, track.flight, pinned) + (
            _other_methods(services, track) if "methods" in extras else []
        )
        area, lines = services.catalog.workspace.area(selection["dataset"]), headline.warnings(track)
        if area:
            answer = f"Only the smoother can say whether it crossed {area.name}."
            if track.ensemble:
                visits = services.results.cached(
                    partial(area.visited_by, track), area, track.flight.key, track.settings
                )
                answer = crossing_in_words(area, figures(visits[WHOLE], track.verdict))
            lines.append(html.P(answer, id="crossing"))
        scene = Scene(track, tuple(others), view, PLAUSIBLE_TRACKS * ("plausible" in extras), opened, area)
        return *four_views(scene).values(), headline.figures(track), lines, playback.describe(scene), scene.opening
