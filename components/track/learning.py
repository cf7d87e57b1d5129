"""What learning did to the flight on view: its track before and after."""

from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, html

from ...core.fitting import halves
from ...core.observations import health
from ...core.observations.calibration import learned_in
from ...core.observations.flight import Flight
from ...core.observations.learned import AIM, CLOCK
from ...core.observations.season import LEAST_INSIDE
from ...core.support.wording import length_in_words, listed
from ...core.tracks.track import Track
from ..figures.style import BEFORE_LEARNING
from ..server.services import Services
from ..state import RESTED, SELECTION, SETTINGS, TAB, Selection
from ..widgets import options
from .headline import HALVES

CHANGE = "before-after"
EXTRAS = "map-extras"
BEFORE = "before"
LABEL = BEFORE_LEARNING
OFFERED = {"beams": "All beams", "plausible": "Plausible tracks", "methods": "Other methods"}
"""The map's extras for any flight."""


def layout() -> html.Div:
    return html.Div(id=CHANGE, role="status")


def was_corrected(flight: Flight) -> bool:
    return bool((learned := learned_in(flight.calibration)) and learned.passes)


def _why(before: Track, after: Track, halves_before: dict[str, float]) -> str:
    """A sentence on the faults that the track before learning took on trust."""
    flight = after.flight
    learned = learned_in(after.flight.calibration)
    wrong: dict[str, list[str]] = {CLOCK: [], AIM: []}
    assert learned
    for mast, _ in learned.rows(flight.stations[flight.stations["station"].isin(flight.towers)]):
        for kind, names in wrong.items():
            if kind in health.faults(mast) and kind not in mast.refused:
                names.append(mast.station)
    unsure = [name for name in flight.suspect_towers if name not in wrong[CLOCK]]
    stations = {"wrong clocks": wrong[CLOCK], "wrong bearings": wrong[AIM], "unproven clocks": unsure}
    parts = [f"{what} at {listed(names)}" for what, names in stations.items() if names]
    if not parts:
        return "Learning found no large fault at these towers."
    surer = before.summary.within_90_m < after.summary.within_90_m
    was_too_sure = surer or halves_before.get("halves_inside", 1) < LEAST_INSIDE
    subject = "The earlier certainty was false: it" if was_too_sure else "The earlier track"
    return f"{subject} rested on {'; '.join(parts)}."


def _stated(label: str, track: Track, figures: dict[str, float]) -> html.P:
    if track.lost:
        return html.P([html.Strong(f"{label}: "), "the filter is lost."])
    words = f"{track.verdict.position.grade}, within {length_in_words(track.summary.within_90_m)}."
    if figures:
        words += f" Halves {', '.join(halves.in_words(figures))}."
    return html.P([html.Strong(f"{label}: "), words])


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output(EXTRAS, "options"), Input(SELECTION, "data"), State(SETTINGS, "data"), prevent_initial_call=True
    )
    def offer(selection: Selection | None, stored: dict[str, Any]) -> list[dict[str, Any]]:
        flight, _ = services.chosen(selection, stored)
        return options(OFFERED | {BEFORE: LABEL} if was_corrected(flight) else OFFERED)

    app.clientside_callback(
        "() => null",
        Output(CHANGE, "children", allow_duplicate=True),
        Input(SELECTION, "data"),
        Input(SETTINGS, "data"),
        Input(EXTRAS, "value"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output(CHANGE, "children"),
        Input(RESTED, "data"),
        State(EXTRAS, "value"),
        State(SELECTION, "data"),
        State(SETTINGS, "data"),
        State(TAB, "data"),
        prevent_initial_call=True,
    )
    def change(_: str, extras: list[str], selection: Selection, stored: dict[str, Any], tab: str) -> list[html.P]:
        after = services.chosen(selection, stored)
        if BEFORE not in extras or not was_corrected(after[0]):
            return []
        runs = services.before_learning(selection, stored), after
        tracks = [services.results.track(flight, settings, tab) for flight, settings in runs]
        rows = [
            services.results.in_background(tab, partial(halves.compare, flight, settings), HALVES, flight.key, settings)
            for flight, settings in runs
        ]
        figures = [*map(halves.figures, rows)]
        return [*map(_stated, (LABEL, "After"), tracks, figures), html.P(_why(tracks[0], tracks[1], figures[0]))]
