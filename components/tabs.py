"""The tabs in the header. Every pane stays in the page, and only one is shown."""

from typing import Any

from dash import Dash, Input, Output, html, set_props
from dash.exceptions import PreventUpdate

from .widgets import switch

TABS = "tabs"
TRACK, SEASON, TUNE, CALIBRATE, DATA = "track", "season", "tune", "calibrate", "data"
TITLES = {TRACK: "Track", SEASON: "Season", TUNE: "Tune", CALIBRATE: "Calibrate", DATA: "Data"}


def layout() -> html.Nav:
    return html.Nav(switch(TABS, TITLES))


def pane(name: str, *children: Any) -> html.Div:
    return html.Div(list(children), f"pane-{name}", hidden=name != TRACK, className="pane")


def only_on(name: str, shown: str) -> None:
    """A hidden pane does no work."""
    if shown != name:
        raise PreventUpdate


def show(name: str) -> None:
    set_props(TABS, {"value": name})


def register(app: Dash) -> None:
    hidden = [Output(f"pane-{name}", "hidden") for name in TITLES]
    app.clientside_callback(f"shown => {list(TITLES)}.map(name => name !== shown)", *hidden, Input(TABS, "value"))
