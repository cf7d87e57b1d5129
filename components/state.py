"""What a browser tab remembers. Tables stay on the server, so two tabs share nothing that changes."""

import secrets
from typing import Any, TypedDict

from dash import dcc, set_props

from ..core.observations.flight import Flight
from ..core.settings import Settings

SETTINGS = "settings"
"""What the user has set, as ``Settings.as_dict()``. Any panel may write it, and the controls follow."""
LEARNED = "learned"
"""What was ``Learned`` of the species on view. It fills in the settings that the user has not set."""
USED = "settings-used"
"""Every value, as the controls show it and the flight on view is tracked with it."""
SELECTION = "selection"
"""The ``Selection`` on view."""
GO_TO = "go-to"
"""Write part of a ``Selection`` here to move the pickers, or one with no data set to refresh them."""
DONE = "done"
REFUSED = "refused"
ANSWERED = "key-answered"
"""A ``GO_TO`` that answers a key, once the pickers have followed it."""
PINS = "pins"
"""The settings of the pinned runs."""
LEFT_WITH = "left-with"
"""The settings with which this tab left each data set."""
OPENED_WITH = "opened-with"
"""The address's query when the page was loaded, as a dictionary."""
RESTED = "sliders-rested"
"""Fires once a track has been on view, with the sliders still, for a few seconds."""
TAB = "tab-key"
"""Tells this browser tab from the others."""


class Learned(TypedDict):
    values: dict[str, float]
    sentence: str


class Selection(TypedDict, total=False):
    dataset: str
    tag: str
    time_s: float
    """Any time in the flight. Unlike a flight's number, it outlasts a change in how flights are cut."""
    mark: str
    """Tells the whole flight from the others: see ``reviews.subject.flight_hash``."""
    review: int
    """The number of the flight's review, as this tab last saw it."""
    general: dict[str, Any]
    """While a flight's own saved settings are on the sliders, those to go back to."""
    learned: Learned
    version: str
    """Changes when the data set is edited, so that the views follow."""
    settings: dict[str, Any]
    """In ``GO_TO``, the settings to arrive with, whatever the flight or its data set would bring."""
    news: str
    """In ``GO_TO``, what to say on arrival."""
    answers: str
    """In ``GO_TO``, ``DONE`` or ``REFUSED`` if it answers a reviewer's key, for which later keys are waiting."""


def learned_for(flight: Flight) -> Learned:
    if not flight.species_prior:
        return Learned(values={}, sentence="")
    sentence = f"Learned from {flight.species_prior.passes} flights: {flight.species_prior.flight_in_words()}."
    return Learned(values=flight.species_prior.starting_values(), sentence=sentence)


def stores() -> list[dcc.Store]:
    return [
        dcc.Store(PINS, data=[], storage_type="session"),
        dcc.Store(LEFT_WITH, storage_type="session"),
        dcc.Store(OPENED_WITH),
        dcc.Store(SETTINGS, data=Settings().as_dict()),
        dcc.Store(LEARNED, data={"values": {}, "sentence": ""}),
        dcc.Store(USED, data=Settings().filled({}).as_dict()),
        dcc.Store(SELECTION),
        dcc.Store(GO_TO),
        dcc.Store(ANSWERED),
        dcc.Store(TAB, data=secrets.token_hex(8)),
    ]


def settings_from(stored: dict[str, Any]) -> Settings:
    return Settings().updated(stored)


def apply_settings(settings: Settings) -> None:
    set_props(SETTINGS, {"data": settings.as_dict()})


def refresh(news: str = "") -> None:
    """Show an edit. A late reply that named its own flight would pull the user back from the next one."""
    go_to({}, news)


def go_to(selection: Selection, news: str = "", answers: str = "") -> None:
    wish = {**selection, "news": news, "answers": answers}
    set_props(GO_TO, {"data": wish | {"version": secrets.token_hex(4)}})  # so that it always differs from the last
