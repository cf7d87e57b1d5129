"""The Fit card. assets/tuning.js decides whether a finished fit is applied, and when its report goes."""

import time
from typing import Any

from dash import ClientsideFunction, Dash, Input, State, dcc, html, set_props

from ...core.fitting.scores import CRITERIA
from ...core.fitting.tuning import Tuning
from ...core.observations.flight import Flight
from ...core.settings import SPECS, Settings
from ...core.support.progress import Progress
from ...core.workflows import fitting
from ..server import jobs
from ..server.services import Services
from ..state import SELECTION, SETTINGS, Selection, settings_from
from ..track.comparison import before_and_after
from ..widgets import field, switch, table

FIT = "fit"
SCOPE = "fit-scope"
CRITERION = "fit-criterion"
RESULT = "fit-result"
HELD_OUT = "held-out"
FINISHED = "fit-finished"
"""A store of a fit that has just ended, with the selection and settings for which it was made."""
FITTED = "fit-found"
"""A store of the estimates that the card shows, and of the flight and settings that it is true of."""

SUBJECTS = {"flight": ("dataset", "tag", "mark"), "bird": ("dataset", "tag"), "all": ("dataset",)}
"""For each scope, the parts of the selection that must still be the same when the fit ends."""
INVITATION = "Let the data tune the chosen method. The sliders move only if that clearly gains."
MOVED_MEANWHILE = "Nothing was changed, since you changed the settings while Fit ran."
WHY_MISFIT = "Fit does not aim at δZ, which often rises: a steadier track follows less noise."


def layout() -> html.Div:
    choices = [
        field("On", switch(SCOPE, {"flight": "This flight", "bird": "This bird", "all": "All birds"})),
        field("By", switch(CRITERION, {name: name.capitalize() for name in CRITERIA})),
        html.Button("Fit", id=FIT, className="primary push"),
    ]
    parts = [
        html.Div(choices, className="row wrapping"),
        html.P(INVITATION, id="fit-invitation"),
        html.Div(id=RESULT, className="stack"),
        html.P(id=HELD_OUT, className="hint"),
        dcc.Store(FINISHED),
        dcc.Store(FITTED),
    ]
    return html.Div(parts, className="scroll padded stack")


def _estimates_table(result: Tuning, before: Settings, changes: dict[str, float]) -> html.Table:
    """Return a row for each value that was fitted, which says what became of its setting."""
    rows = []
    for name, estimate in result.estimates.items():
        fate: Any = "kept" if estimate.pinned_down else "kept: not pinned down"
        if name in changes:
            proviso = "" if estimate.pinned_down else ", roughly"
            fate = [html.Strong(f"{getattr(before, name):g} → {changes[name]:g}"), proviso]
        label = html.Span(SPECS[name].label, title=SPECS[name].unit)
        rows.append([label, f"{estimate.value:g}", f"{estimate.low:g} to {estimate.high:g}", fate])
    return table(["Parameter", "Best", "90% interval", "Setting"], rows)


def _applied_report(result: Tuning, before: Settings, comparison: html.Table) -> list[Any]:
    return [
        html.P([html.Strong(result.improved), f" {result.scope()} Undo takes it back."]),
        _estimates_table(result, before, result.changes),
        comparison,
        html.P(WHY_MISFIT, className="hint"),
    ]


def _unapplied_report(result: Tuning, before: Settings, reason: str) -> list[Any]:
    return [
        html.P([html.Strong(reason), f" {result.improved} {result.scope()}"]),
        _estimates_table(result, before, {}),
    ]


def _flights_to_fit(
    services: Services, selection: Selection, stored: dict[str, Any], scope: str, on_view: Flight
) -> list[Flight]:
    """Return the flights in the scope that were not rejected, or the flight on view if there are none."""
    if scope == "flight":
        return [on_view]
    flights = [task.flight for task in services.season(selection, stored) if task.review["decision"] != "rejected"]
    if scope != "all":
        flights = [flight for flight in flights if flight.tag == on_view.tag]
    return flights or [on_view]


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Input(FIT, "n_clicks"),
        State(SCOPE, "value"),
        State(CRITERION, "value"),
        State(SELECTION, "data"),
        State(SETTINGS, "data"),
        State(jobs.CURRENT, "data"),
        prevent_initial_call=True,
    )
    def fit(
        _clicks: int, scope: str, criterion: str, selection: Selection, stored: dict[str, Any], running: str | None
    ) -> None:
        flight, settings = services.chosen(selection, stored)
        asked = settings_from(stored)
        flights = _flights_to_fit(services, selection, stored, scope, flight)

        def work(progress: Progress) -> dict[str, Any]:
            result = fitting.tune(flights, asked, criterion, progress)
            after = stored
            report = _unapplied_report(result, settings, result.outcome())
            if result.changes:
                fitted = asked.updated(result.changes)  # so that the other controls go on following each species
                tracks = {
                    "Before": services.results.track(flight, settings),
                    "After": services.results.track(flight, flight.settings(fitted)),
                }
                after = fitted.as_dict()
                report = _applied_report(result, settings, before_and_after(tracks))
            return {
                "subject": {part: selection.get(part) for part in SUBJECTS[scope]},
                "before": stored,
                "after": after,
                "estimates": result.estimates,
                "card": report,
                "card_if_moved": _unapplied_report(result, settings, MOVED_MEANWHILE),
                "ended": time.monotonic(),  # so that it always differs from the last
            }

        services.jobs.start(running, "Fitting", work, lambda finished: set_props(FINISHED, {"data": finished}))

    def in_browser(name: str, *links: Input | State) -> None:
        app.clientside_callback(ClientsideFunction("fit", name), *links, prevent_initial_call=True)

    in_browser("land", Input(FINISHED, "data"), State(SELECTION, "data"), State(SETTINGS, "data"))
    in_browser("forget", Input(SELECTION, "data"), Input(SETTINGS, "data"), State(FITTED, "data"))
