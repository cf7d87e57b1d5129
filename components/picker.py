"""Choosing the data set, the bird and the flight."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from ..core.flight import Flight
from ..core.settings import PRESETS, Settings
from ..core.times import in_words
from ..core.wording import counted, span_in_words
from ..data.demos import DEMOS
from . import sharing
from .services import Services
from .state import GO_TO, OPENED_WITH, SELECTION, SETTINGS, Selection, apply_settings, settings_from
from .widgets import field, menu, options

DATASET, BIRD, FLIGHT, GAP = "dataset", "bird", "flight", "flight-gap"


def layout() -> html.Div:
    return html.Div([
        field("Data set", menu(DATASET)),
        field("Bird", menu(BIRD, searchable=True)),
        field("Flight (UTC)", menu(FLIGHT, maxHeight=420)),
        dcc.Store(GAP),
    ], className="group")  # fmt: skip


def flight_label(flight: Flight) -> str:
    parts = (
        counted(len(flight.towers), "tower"),
        span_in_words(flight.duration_s),
        counted(len(flight), "hit"),
    )
    return " · ".join(["↗ Departure " * flight.is_departure + in_words(flight.time_s[0]), *parts])


def _bird_label(tag: str, flights: list[Flight]) -> str:
    most = max(len(flight.towers) for flight in flights)
    return f"{tag} · {counted(len({flight.number for flight in flights}), 'flight')}, up to {counted(most, 'tower')}"


def _follow_preset(dataset: str, settings: Settings) -> None:
    """A demo brings its preset, unless the user has tuned something of their own."""
    wanted = replace(DEMOS[dataset].settings if dataset in DEMOS else Settings(), method=settings.method)
    stock = [*PRESETS.values(), *(demo.settings for demo in DEMOS.values())]
    if wanted != settings and replace(settings, method=Settings().method) in stock:
        apply_settings(wanted)


def register(app: Dash, services: Services) -> None:
    library = services.library
    app.clientside_callback(
        "(settings, gap) => settings.flight_gap_h === gap ? dash_clientside.no_update : settings.flight_gap_h",
        Output(GAP, "data"), Input(SETTINGS, "data"), State(GAP, "data"),
    )  # fmt: skip

    @app.callback(
        *(Output(picker, part) for picker in (DATASET, BIRD, FLIGHT) for part in ("options", "value")),
        Output(SELECTION, "data"),
        *(Input(picker, "value") for picker in (DATASET, BIRD, FLIGHT)),
        Input(GO_TO, "data"), Input(OPENED_WITH, "data"), Input(GAP, "data"),
        State(SELECTION, "data"), State(SETTINGS, "data"),
    )  # fmt: skip
    def pick(
        dataset: str,
        tag: str,
        time_s: float,
        asked: Selection,
        query: dict[str, str],
        _: float,
        shown: Selection | None,
        stored: dict[str, Any],
    ) -> tuple[Any, ...]:
        settings, titles = settings_from(stored), library.titles()
        wishes: dict[str, Selection] = {
            DATASET: {"dataset": dataset},
            BIRD: {"dataset": dataset, "tag": tag},
            FLIGHT: {"dataset": dataset, "tag": tag, "time_s": time_s},
            GO_TO: asked,
        }
        wish = wishes.get(str(ctx.triggered_id)) or shown or sharing.selection_in(query)
        if wish.get("dataset") not in titles:
            wish = {"dataset": library.opening if library.opening in titles else next(iter(titles))}
        dataset = wish["dataset"]
        flight = library.flight(wish, settings)
        if shown and shown["dataset"] != dataset:
            _follow_preset(dataset, settings)

        birds = defaultdict(list)
        for other in library.flights(dataset, settings):
            birds[other.tag].append(other)
        selection = Selection(
            dataset=dataset,
            tag=flight.tag,
            time_s=float(flight.time_s[0]),
            version=str(library.workspace.revision(dataset)),
        )
        return (
            options(titles), dataset,
            options({tag: _bird_label(tag, own) for tag, own in birds.items()}), flight.tag,
            options({float(other.time_s[0]): flight_label(other) for other in birds[flight.tag]}), selection["time_s"],
            no_update if selection == shown else selection,
        )  # fmt: skip
