"""The tabs in the header. Every pane stays in the page, and only one is shown."""

from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, dcc, html, set_props
from dash.exceptions import PreventUpdate

from .state import SELECTION, SETTINGS
from .widgets import switch

TABS = "tabs"
TRACK = "track"
SEASON = "season"
TUNE = "tune"
CALIBRATE = "calibrate"
DATA = "data"
TITLES = {TRACK: "Track", SEASON: "Season", TUNE: "Tune", CALIBRATE: "Calibrate", DATA: "Data"}


def layout() -> html.Nav:
    return html.Nav(switch(TABS, TITLES))


def pane(name: str, *children: Any) -> html.Div:
    stores = [dcc.Store(f"pane-{name}-news"), dcc.Store(f"pane-{name}-selected")]
    return html.Div([*children, *stores], f"pane-{name}", hidden=name != TRACK, className="pane")


def news(name: str) -> Input:
    """Fires when this pane is turned to, and when the flight or settings change while it is on view."""
    return Input(f"pane-{name}-news", "data")


def selected(name: str) -> Input:
    """As ``news``, for a view that does not follow the settings. While it is hidden it makes no requests."""
    return Input(f"pane-{name}-selected", "data")


def only_on(name: str, shown: str) -> None:
    """A hidden pane does no work."""
    if shown != name:
        raise PreventUpdate


def show(name: str) -> None:
    set_props(TABS, {"value": name})


def register(app: Dash) -> None:
    app.clientside_callback(ClientsideFunction("outdated", "choose"), Input(SELECTION, "data"), Input(SETTINGS, "data"))
    hidden = [Output(f"pane-{name}", "hidden") for name in TITLES]
    app.clientside_callback(f"shown => {list(TITLES)}.map(name => name !== shown)", *hidden, Input(TABS, "value"))
    for name in TITLES:
        if_shown = f"(shown, selection) => shown === '{name}' && selection ? Date.now() : dash_clientside.no_update"
        triggers = [Input(TABS, "value"), Input(SELECTION, "data")]
        app.clientside_callback(if_shown, Output(f"pane-{name}-selected", "data"), *triggers)
        app.clientside_callback(if_shown, Output(f"pane-{name}-news", "data"), *triggers, Input(SETTINGS, "data"))
