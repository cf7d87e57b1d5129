"""Downloads of the flight on view, or of some or all of the season."""

from dataclasses import replace
from typing import Any

from dash import ALL, Dash, Input, State, ctx, html

from ..core.errors import InputError
from ..core.season import batch
from ..core.season.batch import Task
from ..core.season.exports import ENDINGS, EVENTS, FLIGHTS, TABLES, TRACKS, rendered
from ..core.support.progress import Progress
from ..core.support.wording import listed
from ..core.tracks.outcome import Outcome
from . import messages, report
from .server import jobs
from .server.services import Services
from .sidebar import stepping
from .state import SELECTION, SETTINGS, Selection
from .widgets import download, switch

SCOPE = "export-scope"
SCOPES = {"flight": "This flight", "shown": "Shown in Season", "accepted": "Accepted only", "all": "All flights"}


def layout() -> html.Details:
    tracks = [
        html.Button(label, {"export": TRACKS, "as": ending.replace(".", "-")})
        for ending, label in sorted(ENDINGS.items(), key=lambda item: item[1])
    ]
    tables = [html.Button(f"Table of {table}", {"export": table, "as": "-csv"}) for table in TABLES if table != TRACKS]
    choices = [switch(SCOPE, SCOPES), html.H3("Tracks"), *tracks, html.H3("As CSV"), *tables]
    return html.Details([html.Summary("Export"), html.Div(choices, className="popup")], id="export")


def _chosen(season: list[Task], scope: str, table: str, shown: list[str] | None) -> list[Task]:
    if scope == "accepted":
        return batch.accepted(season)
    if scope == "all":
        return season
    tasks = [task for task in season if stepping.flight_id(task.flight.tag, task.flight.number) in (shown or ())]
    if not tasks:
        raise InputError("The Season tab's table shows no flight. Open it, and set its filters.")
    birds = {task.flight.tag for task in tasks}  # a stay spans many flights, most of which the table hides
    return [task for task in season if task.flight.tag in birds] if table == EVENTS else tasks


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Input({"export": ALL, "as": ALL}, "n_clicks"), State(SCOPE, "value"), State(SELECTION, "data"),
        State(SETTINGS, "data"), State(stepping.ORDER, "data"), State(jobs.CURRENT, "data"), prevent_initial_call=True,
    )  # fmt: skip
    def export(
        _: list[int], scope: str, selection: Selection, stored: dict[str, Any], order: stepping.Order | None,
        running: str | None,
    ) -> None:  # fmt: skip
        button = ctx.triggered_id or {}
        name = table = button["export"]
        ending = button["as"].replace("-", ".")
        if scope == "flight":
            tasks = [services.task(selection, stored)]
            name = f"{table.removesuffix('s')}_{tasks[0].flight.tag}_{tasks[0].flight.number}"
        else:
            tasks = _chosen(services.season(selection, stored), scope, table, stepping.ids_in(order, selection))

        tasks = [replace(task, halves=table == FLIGHTS, known=services.results.known) for task in tasks]

        def work(progress: Progress) -> tuple[bytes, list[Outcome]]:
            outcomes: list[Outcome] = []
            for task in tasks:
                progress(len(outcomes) / len(tasks), f"Flight {len(outcomes) + 1:,} of {len(tasks):,}")
                outcomes.append(services.sketches.in_full(selection["dataset"], task) or batch.work(task))
            data = rendered(table, ending, tasks, outcomes, lambda: report.write(tasks, outcomes, progress))
            return data, [outcome for outcome in outcomes if outcome.failure]

        def done(result: tuple[bytes, list[Outcome]]) -> None:
            download(result[0], name + ending)
            if failed := result[1]:
                messages.show(f"No track for: {listed(o.name for o in failed)}. {failed[0].failure}", "note")

        services.jobs.start(running, "Exporting", work, done)
