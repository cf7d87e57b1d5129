"""The Tune tab: fitting, the score surface or a filter's innovations, sensitivity and residuals."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update

from ...core.errors import InputError
from ...core.fitting import innovations, sensitivity
from ...core.fitting.cross_validation import cross_validate
from ...core.observations.flight import Flight
from ...core.settings import FILTERS, SLIDERS, Settings
from ...core.tracks.track import Track
from .. import tabs
from ..figures import Scene, map_view, tuning_views
from ..figures.style import Figure, blank
from ..server.services import Services
from ..state import SELECTION, SETTINGS, TAB, Selection, apply_settings, settings_from
from ..widgets import busy, card, map_plot, plot
from . import fit_card
from .fit_card import FITTED, HELD_OUT

GRID = "tune-grid"
MAP = "tune-map"
SURFACE = "surface"
SWEEP = "sensitivity"
RESIDUALS = "diagnostics"
INNOVATIONS = "innovations"
ADVICE = "innovations-advice"
MORE = "sensitivity-more"
"""A store that the server writes while sliders remain to be swept."""
AGAIN = "sensitivity-again"
"""A store that the browser writes in answer to ``MORE``, which starts the next sweep."""

WORKING = "Working…"

FLIGHT_ON_VIEW = (tabs.news(tabs.TUNE), State(SELECTION, "data"), State(SETTINGS, "data"), State(TAB, "data"))
"""The arguments of a callback that follows the flight on view: a trigger, the selection, settings and browser tab."""


def layout() -> html.Div:
    cards = [
        card("Fit", fit_card.layout(), id="fit-card"),
        card(
            "Innovations: each reading against what the filter expected",
            html.P(id=ADVICE, className="padded"),
            plot(INNOVATIONS, WORKING),
            id=f"{INNOVATIONS}-card",
        ),
        card("Track", map_plot(MAP), id=f"{MAP}-card"),
        card("How well each β and σ fit: click to try", plot(SURFACE, WORKING), id=f"{SURFACE}-card"),
        card("How far each slider can move the track", plot(SWEEP, WORKING), id=f"{SWEEP}-card"),
        card("Residuals: what sits off zero is not as modelled", plot(RESIDUALS), wide=True, id=f"{RESIDUALS}-card"),
    ]
    return tabs.pane(tabs.TUNE, html.Div(cards, id=GRID, className="grid"), dcc.Store(MORE), dcc.Store(AGAIN))


def _turn_to_flight(
    services: Services, selection: Selection, stored: dict[str, Any], tab: str
) -> tuple[Flight, Settings]:
    """Return the flight on view and its settings, and stop this browser tab's work on any other."""
    flight, settings = services.chosen(selection, stored)
    services.results.turn_to(tab, flight, settings)
    return flight, settings


def _small_map(track: Track) -> Figure:
    """Map the track without beams, legend or colour bar."""
    figure = map_view.figure(Scene(track, all_beams=False), size_px=(240, 200))
    figure["layout"]["showlegend"] = False
    for trace in figure["data"]:
        trace.get("marker", {}).pop("colorbar", None)
    return figure


def register(app: Dash, services: Services) -> None:
    app.clientside_callback(
        f"settings => {list(FILTERS)}.includes(settings.method) ? 'grid filter' : 'grid'",
        Output(GRID, "className"),
        Input(SETTINGS, "data"),
    )
    fit_card.register(app, services)
    _register_innovations(app, services)
    _register_surface(app, services)
    _register_sweep(app, services)
    _register_diagnostics(app, services)


def _register_innovations(app: Dash, services: Services) -> None:
    @app.callback(
        Output(INNOVATIONS, "figure"),
        Output(ADVICE, "children"),
        *FLIGHT_ON_VIEW,
        running=busy(f"{INNOVATIONS}-card"),
        prevent_initial_call=True,
    )
    def draw_innovations(_news: float, selection: Selection, stored: dict[str, Any], tab: str) -> tuple[Figure, str]:
        flight, settings = _turn_to_flight(services, selection, stored, tab)
        if settings.method not in FILTERS:
            return blank(WORKING), ""
        track = services.results.track(flight, settings, tab)
        return tuning_views.innovations(track), innovations.advice(track)


def _register_surface(app: Dash, services: Services) -> None:
    @app.callback(
        Output(SURFACE, "figure"),
        Input(FITTED, "data"),
        *FLIGHT_ON_VIEW,
        State(tabs.TABS, "value"),
        running=busy(f"{SURFACE}-card"),
        prevent_initial_call=True,
    )
    def draw_surface(
        fitted: Any, _news: float, selection: Selection, stored: dict[str, Any], tab: str, pane: str
    ) -> Figure:
        tabs.only_on(tabs.TUNE, pane)
        flight, settings = _turn_to_flight(services, selection, stored, tab)
        if settings.method != "smoother":  # for a filter the card is hidden
            return blank(WORKING if settings.method in FILTERS else "The baseline has nothing to fit.")
        defaults = Settings()
        other_settings = replace(settings, beta=defaults.beta, sigma=defaults.sigma)  # so that a click does not redo it
        work = partial(sensitivity.surface, flight, other_settings)
        scores = services.results.in_background(tab, work, SURFACE, flight.key, other_settings)
        return tuning_views.surface(scores, settings, fitted and fitted["estimates"])

    @app.callback(Input(SURFACE, "clickData"), State(SETTINGS, "data"), prevent_initial_call=True)
    def try_cell(click: dict[str, Any], stored: dict[str, Any]) -> None:
        point = click["points"][0]
        beta = float(f"{10 ** point['x']:.3g}")
        sigma = float(f"{10 ** point['y']:.3g}")
        apply_settings(settings_from(stored).updated({"beta": beta, "sigma": sigma}))


def _register_sweep(app: Dash, services: Services) -> None:
    app.clientside_callback(ClientsideFunction("tune", "again"), Input(MORE, "data"), prevent_initial_call=True)

    @app.callback(
        Output(SWEEP, "figure"),
        Output(MORE, "data"),
        Input(AGAIN, "data"),
        *FLIGHT_ON_VIEW,
        State(tabs.TABS, "value"),
        running=busy(f"{SWEEP}-card"),
        prevent_initial_call=True,
    )
    def sweep(
        _again: Any, _news: float, selection: Selection, stored: dict[str, Any], tab: str, pane: str
    ) -> tuple[Figure, Any]:
        """Sweep one more slider in each call, so that the plot fills in."""
        tabs.only_on(tabs.TUNE, pane)
        flight, settings = _turn_to_flight(services, selection, stored, tab)
        shifts = {name: services.results.peek(SWEEP, name, flight.key, settings) or {} for name in SLIDERS}
        unswept = [name for name in SLIDERS if not shifts[name]]
        if unswept:
            name = unswept[0]
            work = partial(sensitivity.sweep, flight, settings, name)
            shifts[name] = services.results.in_background(tab, work, SWEEP, name, flight.key, settings)
        figure = tuning_views.sensitivity(shifts, settings)
        more = no_update if all(shifts.values()) else time.monotonic()
        return figure, more


def _register_diagnostics(app: Dash, services: Services) -> None:
    @app.callback(
        Output(RESIDUALS, "figure"),
        Output(MAP, "figure"),
        *FLIGHT_ON_VIEW,
        running=busy(f"{MAP}-card"),
        prevent_initial_call=True,
    )
    def diagnose(_news: float, selection: Selection, stored: dict[str, Any], tab: str) -> tuple[Figure, Figure]:
        flight, settings = _turn_to_flight(services, selection, stored, tab)
        track = services.results.track(flight, settings, tab)
        return tuning_views.diagnostics(track), _small_map(track)

    @app.callback(Output(HELD_OUT, "children"), *FLIGHT_ON_VIEW, prevent_initial_call=True)
    def describe_fit(_news: float, selection: Selection, stored: dict[str, Any], tab: str) -> str:
        """Tell the misfit, and how well hidden readings are predicted if the flight allows cross-validation."""
        flight, settings = _turn_to_flight(services, selection, stored, tab)
        track = services.results.track(flight, settings, tab)
        misfit = f"Misfit δZ: {track.summary.delta_z:.1f} {flight.unit or ''}."
        work = partial(cross_validate, flight, settings)
        try:
            skill = services.results.in_background(tab, work, HELD_OUT, flight.key, settings).signal.skill
        except InputError:
            return misfit
        return (
            f"{misfit} Hidden readings are predicted {abs(skill):.0%} {'better' if skill >= 0 else 'worse'} than by "
            "guessing. A wrong track can do well at both."
        )
