"""Accepting, flagging or rejecting the flight on view, and stepping to the next."""

import getpass
from collections.abc import Callable
from typing import Any, TypedDict

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update
from flask import request

from ...core.errors import InputError
from ...core.season.reviews import DECISIONS, LONGEST_NAME, Conflict, Review
from ...core.support.times import in_words
from .. import messages
from ..server.services import Services
from ..state import SELECTION, SETTINGS, Selection, go_to, settings_from
from ..widgets import named

WHO, NOTE, NOTE_OF, SAVE, STATUS, BACK, NEXT, ORDER = (
    f"review-{part}" for part in ("who", "note", "note-of", "save", "status", "back", "next", "order")
)
BUTTONS = {
    f"review-{verb.lower()}": (verb, decision)
    for verb, decision in zip(("Accept", "Flag", "Reject"), DECISIONS, strict=True)
}
SAID = "review-said"
"""The status, and the settings saved with the review, for the browser to compare with the sliders."""
CURRENT = "review-current"
"""The ``flight_id`` of the flight on view."""
CONTEXT = State(SELECTION, "data"), State(SETTINGS, "data"), State(WHO, "value")
"""What ``save`` needs from a callback."""


class Order(TypedDict):
    """The rows that the Season table shows, as sorted and filtered. It outlasts a reload."""

    dataset: str
    ids: list[str]


def ids_in(order: Order | None, selection: Selection) -> list[str] | None:
    return order["ids"] if order and order["dataset"] == selection["dataset"] else None


def _button(label: str, id: str, key: str, does: str) -> html.Button:
    """assets/review.js presses it for its key."""
    keyed: dict[str, Any] = {"aria-keyshortcuts": key}
    return html.Button(
        label, id, title=f"{does} (key {key.upper()})", **keyed, **({} if label.isalpha() else named(does))
    )


def name_box() -> dcc.Input:
    return dcc.Input(
        "",
        "text",
        id=WHO,
        placeholder="Your name, for reviews",
        maxLength=LONGEST_NAME,
        persistence=True,
        className="name",
    )


def layout() -> html.Div:
    decide = [
        _button(verb, id, verb[0].lower(), f"{verb} this flight, with these settings")
        for id, (verb, _) in BUTTONS.items()
    ]
    steps = _button("‹", BACK, "p", "Previous flight"), _button("›", NEXT, "n", "Next flight")
    return html.Div(
        [
            html.Div([steps[0], *decide, steps[1]], className="row tools"),
            html.Div(
                [dcc.Input("", "text", id=NOTE, placeholder="A note on this flight"), html.Button("Save", SAVE)],
                className="row",
            ),
            html.Div(id=STATUS, className="hint", role="status"),
            dcc.Store(NOTE_OF),
            dcc.Store(SAID),
            dcc.Store(ORDER, storage_type="session"),
            dcc.Store(CURRENT),
        ],
        "review",
        className="group",
    )


def _reviewer(typed: str | None) -> str:
    """The name typed in the header, or else the one given with the password, or else this computer's user."""
    if typed and typed.strip():
        return typed.strip()
    if request.authorization:
        return request.authorization.username or "Someone"
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "Someone"


def save(services: Services, context: tuple[Any, ...], what: str, changes: Callable[[Review], dict[str, Any]]) -> None:
    selection, stored, who = context
    catalog, seen = services.catalog, services.review(selection)
    flight = services.whole(selection, settings_from(stored))
    try:
        catalog.reviews.save(catalog.stored(selection["dataset"]), flight, seen, _reviewer(who), what, **changes(seen))
        messages.clear()
    except Conflict as conflict:
        messages.on_error(conflict)
    go_to(selection)


def flight_id(tag: str, number: int) -> str:
    return f"{number} {tag}"


def register(app: Dash, services: Services) -> None:
    app.clientside_callback(
        ClientsideFunction("review", "status"), Output(STATUS, "children"), Input(SAID, "data"),
        Input(SETTINGS, "data"), prevent_initial_call=True,
    )  # fmt: skip

    @app.callback(
        *(Input(id, "n_clicks") for id in (*BUTTONS, SAVE)), Input(NOTE, "n_submit"), State(NOTE, "value"), *CONTEXT,
        prevent_initial_call=True,
    )  # fmt: skip
    def decide(*values: Any) -> None:
        note, context = values[-4] or "", values[-3:]
        decision = BUTTONS[ctx.triggered_id][1] if ctx.triggered_id in BUTTONS else None
        kept = {"note": note, "settings": settings_from(context[1]).as_dict()}
        save(
            services,
            context,
            f"{decision} it" if decision else "saved a note",
            lambda seen: kept | {"decision": decision or seen.decision},
        )

    @app.callback(
        Output(SAID, "data"),
        Output(STATUS, "title"),
        Output(NOTE, "value"),
        Output(NOTE_OF, "data"),
        *(Output(id, "className") for id in BUTTONS),
        Input(SELECTION, "data"),
        State(SETTINGS, "data"),
        State(NOTE, "value"),
        State(NOTE_OF, "data"),
        prevent_initial_call=True,
    )
    def show(selection: Selection | None, stored: dict[str, Any], typed: str, note_of: list[Any] | None) -> Any:
        if not selection:
            return no_update
        review, place = services.review(selection), [selection["dataset"], selection["review"][0]]
        history = services.catalog.reviews.history(*place)[: review.version]  # type: ignore[arg-type]
        status = f"{review.signature()}." if review.version else "Not reviewed. Keys: A, F, R decide; N, P step."
        if review.decision and review.decided_s != review.when_s:
            status = f"{review.decision.capitalize()} by {review.decided_by}, {in_words(review.decided_s)}. {status}"
        if review.is_stale(services.whole(selection, settings_from(stored))):
            status += " Corrections to the array have moved the track since: look again."
        said = status, settings_from(review.settings).as_dict() if review.settings else {}
        # What is being typed is never wiped, even if it was begun after this request left the browser.
        leave = note_of and note_of[:2] == place and (typed != note_of[2] or review.note == note_of[2])
        chosen = (decision if decision == review.decision else "" for _, decision in BUTTONS.values())
        log = "\n".join(version.signature() for version in history[-20:])
        return said, log, no_update if leave else review.note, [*place, review.note], *chosen

    @app.callback(
        Input(BACK, "n_clicks"), Input(NEXT, "n_clicks"), State(ORDER, "data"), *CONTEXT[:2], prevent_initial_call=True
    )
    def step(_: int, __: int, order: Order | None, selection: Selection, stored: dict[str, Any]) -> None:
        """In the order of the Season table, where that has been sorted or filtered."""
        shown, settings = services.chosen(selection, stored)
        flights = {
            flight_id(f.tag, f.number): f for f in services.catalog.whole_flights(selection["dataset"], settings)
        }
        here = flight_id(shown.tag, shown.number)
        ids = [id for id in ids_in(order, selection) or () if id in flights] or list(flights)
        place = ids.index(here) + (1 if ctx.triggered_id == NEXT else -1) if here in ids else 0
        if not 0 <= place < len(ids):
            raise InputError(f"This is the {'last' if place > 0 else 'first'} flight.")
        flight = flights[ids[place]]
        go_to({"dataset": selection["dataset"], "tag": flight.tag, "time_s": float(flight.time_s[0])})
