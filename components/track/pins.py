"""Pinned runs: earlier settings, drawn beside the current ones and compared in a table."""

from contextlib import suppress
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from ...core.errors import InputError
from ...core.fitting.sensitivity import shift
from ...core.observations.flight import Flight
from ...core.settings import METHODS
from ...core.support.wording import length_in_words
from ...core.tracks.track import Track
from ..figures.style import OVERLAY_COLOURS, TRACK
from ..server.services import Services
from ..sidebar.sharing import PIN
from ..state import PINS, SELECTION, SETTINGS, Selection, apply_settings, settings_from
from ..widgets import table
from . import headline

CARD = "pins-card"
MOST_PINS = 4
HEADERS = [
    "Run",
    "Method",
    "β",
    "σ",
    "z0",
    "v_max",
    "δZ",
    "Held-out test",
    "Uncertainty",
    "From current",
    "Altitude",
    "",
]


def layout() -> html.Section:
    return html.Section(id=CARD, className="card", hidden=True)


def tracks(services: Services, flight: Flight, pinned: list[dict[str, Any]]) -> list[tuple[str, Track]]:
    found = []
    for number, stored in enumerate(pinned[:MOST_PINS], 1):
        with suppress(InputError):  # a pinned filter may have no track for this flight
            found.append((f"Pin {number}", services.results.track(flight, settings_from(stored))))
    return found


def _row(services: Services, label: str, colour: str, track: Track, current: Track) -> list[Any]:
    settings, moved = track.settings, shift(current, track)
    validation = services.results.peek(headline.VALIDATION, track.flight.key, settings)
    cells: list[Any] = [
        html.Strong(f"━ {label}", style={"color": colour}),
        METHODS[settings.method],
        *(f"{value:.3g}" for value in (settings.beta, settings.sigma)),
        f"{settings.z0:.0f} m",
        f"{settings.v_max:g} m/s",
        f"{track.summary.delta_z:.1f}",
        headline.skill_in_words(validation.signal.skill) if validation else "…",
        f"± {length_in_words(track.summary.radius_90_m)}",
    ]
    if track is current:
        return [*cells, "", "", ""]
    number = int(label.split()[1]) - 1
    buttons = [html.Button(do, {"pin": number, "do": do}, className="link") for do in ("Restore", "Unpin")]
    return [
        *cells,
        f"{length_in_words(moved.distance_m)} apart",
        f"{moved.altitude_m:+.0f} m",
        html.Div(buttons, className="row"),
    ]


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output(PINS, "data"), Input(PIN, "n_clicks"), Input({"pin": ALL, "do": ALL}, "n_clicks"),
        State(PINS, "data"), State(SETTINGS, "data"), prevent_initial_call=True,
    )  # fmt: skip
    def change(_: int, __: list[int], pinned: list[dict[str, Any]], stored: dict[str, Any]) -> list[dict[str, Any]]:
        button = ctx.triggered_id
        if not button or not ctx.triggered[0]["value"] or (button == PIN and stored in pinned):
            raise PreventUpdate
        if button == PIN:
            if len(pinned) == MOST_PINS:
                raise InputError(f"{MOST_PINS} runs are pinned already. Unpin one first.")
            return [*pinned, stored]
        if button["do"] == "Restore":
            apply_settings(settings_from(pinned[button["pin"]]))
            return pinned
        return [other for number, other in enumerate(pinned) if number != button["pin"]]

    @app.callback(
        Output(CARD, "children"),
        Output(CARD, "hidden"),
        Input(PINS, "data"),
        Input(headline.WARNINGS, "children"),
        Input(headline.HELD_OUT, "className"),
        State(SELECTION, "data"),
        State(SETTINGS, "data"),
        prevent_initial_call=True,
    )
    def compare(
        pinned: list[dict[str, Any]], _: Any, __: str, selection: Selection, stored: dict[str, Any]
    ) -> tuple[Any, bool]:
        if not pinned:
            return None, True
        current = services.track(selection, stored)
        runs = zip(
            [("Current", current), *tracks(services, current.flight, pinned)], [TRACK, *OVERLAY_COLOURS], strict=False
        )
        return table(HEADERS, (_row(services, label, colour, track, current) for (label, track), colour in runs)), False
