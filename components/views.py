"""The four linked views."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html

from ..core.compiled import is_compiled
from ..core.errors import InputError
from ..core.settings import METHODS
from . import headline, messages, pins
from .figures import VIEWS, Scene, four_views, signal_view
from .figures.scene import Opening
from .services import Services
from .state import PINS, SELECTION, SETTINGS, Selection
from .widgets import busy, card, graph, plot, switch, ticks

SIGNAL_VIEW, GRID, OPENING = "signal-view", "views", "map-opening"
EXTRAS = "map-extras"
PLAUSIBLE_TRACKS = 25
COMPILING = "Compiling the estimators. This happens once, and takes under a minute."


def layout() -> html.Div:
    scale = html.Div(id="scale-bar")
    credit = html.Div("Coast: GSHHG", className="credit")
    extras = ticks(EXTRAS, {"plausible": "Plausible tracks", "methods": "Other methods"})
    waiting = "Estimating…" if is_compiled() else COMPILING
    return html.Div([
        card("Map", html.Div([graph("map", waiting), scale, credit], className="plot"), tools=extras, id="map-card"),
        dcc.Store(OPENING),
        card("3D track", plot("trajectory")),
        card("Altitude, with its 90% band", plot("altitude")),
        card("Signal", plot("signal"), tools=switch(SIGNAL_VIEW, signal_view.VIEWS)),
    ], GRID)  # fmt: skip


def register(app: Dash, services: Services) -> None:
    @app.callback(
        *(Output(id, "figure") for id in VIEWS),
        Output(headline.FIGURES, "children"),
        Output(headline.WARNINGS, "children"),
        Output(OPENING, "data"),
        Input(SELECTION, "data"),
        Input(SETTINGS, "data"),
        Input(SIGNAL_VIEW, "value"),
        Input(EXTRAS, "value"),
        Input(PINS, "data"),
        State(OPENING, "data"),
        running=busy(GRID),
    )
    def redraw(
        selection: Selection | None,
        stored: dict[str, Any],
        view: str,
        extras: list[str],
        pinned: list[dict[str, Any]],
        opened: Opening | None,
    ) -> tuple[Any, ...]:
        track = services.track(selection, stored)
        others = pins.tracks(services, track.flight, pinned)
        for method, label in METHODS.items() if "methods" in extras else ():
            if method != track.settings.method:
                with suppress(InputError):  # the filter has no track where every reading is below its cut
                    others.append((label, services.results.track(track.flight, replace(track.settings, method=method))))
        scene = Scene(track, tuple(others), view, PLAUSIBLE_TRACKS * ("plausible" in extras), opened)
        if f"{SELECTION}.data" in ctx.triggered_prop_ids and opened:
            messages.clear()
        return *four_views(scene).values(), headline.figures(scene.track), headline.warnings(scene.track), scene.opening
