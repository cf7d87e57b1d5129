"""The Season tab: every flight in a table and on one map. It fills in as the flights are estimated."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update

from ...core.season import batch
from ...core.season.batch import Task
from ...core.tracks.outcome import Outcome
from .. import tabs
from ..figures import season_map
from ..figures.style import thinned
from ..server.services import Services
from ..sidebar import review
from ..state import SELECTION, SETTINGS, Selection, go_to, settings_from
from ..widgets import card, grid, plot
from . import crossing

MAP, GRID, COUNT, MORE, AGAIN = (f"season-{part}" for part in ("map", "grid", "count", "more", "again"))
FIRST_BUDGET_S, BUDGET_S = 1.5, 3.0
MAP_POINTS = 12_000
COLUMNS = {  # header and width
    "tag": ("Bird", 85),
    "decision": ("Review", 88),
    "start": ("Start, UTC", 128),
    "towers": ("Towers", 74),
    "km": ("km", 62),
    "heading_deg": ("Heading", 80),
    "speed_m_s": ("m/s", 60),
    "altitude_m": ("Altitude m", 90),
    "position_verdict": ("Position is", 122),
    "altitude_verdict": ("Altitude is", 122),
    "p_crossed": ("Crossed %", 92),
    "p_crossed_in_band": ("In band %", 88),
    "minutes": ("Min there", 86),
    "band_minutes": ("Min in band", 98),
    "reviewer": ("By", 80),
    "note": ("Note", 170),
}
OF_THE_AREA = ("p_crossed", "p_crossed_in_band", "minutes", "band_minutes")
GRADE_CLASSES = {
    name: f"params.value && params.value.endsWith('{name}')" for name in ("constrained", "rough", "assumed")
}


def _columns(with_area: bool) -> list[dict[str, Any]]:
    columns = []
    for name, (header, width) in COLUMNS.items():
        column: dict[str, Any] = {
            "field": name,
            "headerName": header,
            "width": width,
            "hide": name in OF_THE_AREA and not with_area,
        }
        if name.endswith("_verdict"):
            column |= {"cellClassRules": GRADE_CLASSES, "tooltipField": name.replace("verdict", "reason")}
        if name in ("p_crossed_in_band", "band_minutes"):
            column |= {"cellClassRules": {"assumed": "params.data.area_caveat"}, "tooltipField": "area_caveat"}
        columns.append(column | {"filter": name in ("tag", "decision")})
    return [*columns[:-1], columns[-1] | {"flex": 1, "minWidth": 120, "tooltipField": "note"}]


def layout() -> html.Div:
    choice = {"mode": "singleRow", "checkboxes": False, "enableClickSelection": False}
    flights = grid(GRID, _columns(False), rowSelection=choice, tooltipShowDelay=300)
    hint = html.Span("Click to select, double-click to open. N and P step in this order.", className="hint")
    return tabs.pane(tabs.SEASON, html.Div([
        card("All tracks, by their verdict on position", plot(MAP), tools=crossing.layout()),
        card(html.Span("Flights", COUNT), flights, tools=hint),
        dcc.Store(MORE), dcc.Store(AGAIN),
    ], id="season-layout", className="grid"))  # fmt: skip


def _sketch(task: Task) -> Outcome:
    """An outcome small enough to keep for every flight."""
    outcome = batch.work(replace(task, step_s=max(task.flight.duration_s / 80, 1), remarks={}))
    return outcome if outcome.table is None else outcome._replace(table=outcome.table[["lat", "lon"]])


def _row(task: Task, outcome: Outcome) -> dict[str, Any]:
    row = outcome.facts | outcome.judgement
    row |= {
        "id": review.flight_id(row["tag"], row["flight"]),
        "time_s": task.flight.time_s[0],
        "start": row["start"][:16].replace("T", " "),
    }
    if outcome.failure:
        return row | {"position_verdict": "no track", "position_reason": outcome.failure}
    row |= {"km": round(row["distance_m"] / 1000, 1)} | {
        name: round(row[name]) for name in ("heading_deg", "altitude_m")
    }
    if task.area:
        row |= {name: round(100 * row[name]) for name in OF_THE_AREA[:2]}
        row |= {"minutes": round(row["time_in_area_s"] / 60, 1), "band_minutes": round(row["time_in_band_s"] / 60, 1)}
    return row


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog

    @app.callback(
        Output(GRID, "rowData"),
        Output(GRID, "columnDefs"),
        Output(MAP, "figure"),
        Output(COUNT, "children"),
        Output(MORE, "data"),
        Input(SELECTION, "data"),
        Input(SETTINGS, "data"),
        Input(tabs.TABS, "value"),
        Input(AGAIN, "data"),
        prevent_initial_call=True,
    )
    def fill(selection: Selection, stored: dict[str, Any], pane: str, _: Any) -> tuple[Any, ...]:
        """Works for a moment, shows what there is, and asks to be called again if that is not all."""
        tabs.only_on(tabs.SEASON, pane)
        tasks = sorted(services.season(selection, stored), key=lambda task: -len(task.flight.towers))
        dataset, shown = catalog.dataset(selection["dataset"]), services.flight(selection, settings_from(stored))
        first = ctx.triggered_id != AGAIN  # the map is costly to draw, so only at the start and the end
        done, until_s = [], time.monotonic() + (FIRST_BUDGET_S if first else BUDGET_S)
        for task in tasks:
            flight = task.flight  # named by what it is a part of, since hashing hundreds of flights is slow
            inputs = dataset.key, flight.ids, flight.included, flight.number, task.settings, task.area
            outcome = services.sketches.peek(*inputs)
            if outcome is None and time.monotonic() < until_s:
                outcome = services.sketches.cached(partial(_sketch, task), *inputs)
            if outcome is not None:
                done.append((task, outcome._replace(judgement=outcome.judgement | task.remarks)))

        each = max(MAP_POINTS // len(tasks), 4)
        lines = [o if o.table is None else o._replace(table=o.table.iloc[thinned(len(o.table), each)]) for _, o in done]
        current = [line for line in lines if (line.facts["tag"], line.facts["flight"]) == (shown.tag, shown.number)]
        towers = dataset.stations.iloc[np.unique(dataset.detections["network_row"])].drop_duplicates("station")
        area, decided = (
            catalog.workspace.area(selection["dataset"]),
            sum(bool(task.remarks["decision"]) for task in tasks),
        )
        finished = len(done) == len(tasks)
        count = (
            f"Flights: {len(tasks):,}, of which {decided:,} reviewed"
            if finished
            else f"Estimating: {len(done):,} of {len(tasks):,} flights…"
        )
        figure = (
            season_map.figure(selection["dataset"], lines, current, towers, area) if finished or first else no_update
        )
        return [_row(*pair) for pair in done], _columns(bool(area)), figure, count, no_update if finished else until_s

    app.clientside_callback(ClientsideFunction("season", "again"), Input(MORE, "data"), prevent_initial_call=True)
    app.clientside_callback(
        ClientsideFunction("season", "follow"), Output(review.ORDER, "data"), Input(GRID, "virtualRowData"),
        Input(review.CURRENT, "data"), prevent_initial_call=True,
    )  # fmt: skip

    @app.callback(
        Input(GRID, "cellClicked"), State(SELECTION, "data"), State(SETTINGS, "data"), prevent_initial_call=True
    )
    def select(cell: dict[str, Any], selection: Selection, stored: dict[str, Any]) -> None:
        for flight in catalog.whole_flights(selection["dataset"], settings_from(stored)):
            if review.flight_id(flight.tag, flight.number) == cell["rowId"]:
                go_to({"dataset": selection["dataset"], "tag": flight.tag, "time_s": float(flight.time_s[0])})

    @app.callback(Input(GRID, "cellDoubleClicked"), prevent_initial_call=True)
    def open_track(_: Any) -> None:
        tabs.show(tabs.TRACK)

    crossing.register(app, services)
