"""Downloads of the flight on view, or of the whole season."""

from typing import Any

from dash import ALL, Dash, Input, State, ctx, html

from ..core.season import batch
from ..core.season.exports import ENDINGS, rendered
from ..core.support.progress import Progress
from ..core.support.wording import listed
from ..core.tracks.outcome import Outcome
from . import messages, report
from .server import jobs
from .server.services import Services
from .state import SELECTION, SETTINGS, Selection
from .widgets import download, switch

SCOPE = "export-scope"


def layout() -> html.Details:
    buttons = [
        html.Button(label, {"export": ending.replace(".", "-")})
        for ending, label in sorted(ENDINGS.items(), key=lambda item: item[1])
    ]
    choices = html.Div([switch(SCOPE, {"flight": "This flight", "all": "All flights"}), *buttons], className="popup")
    return html.Details([html.Summary("Export"), choices], id="export")


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Input({"export": ALL}, "n_clicks"), State(SCOPE, "value"), State(SELECTION, "data"), State(SETTINGS, "data"),
        State(jobs.CURRENT, "data"), prevent_initial_call=True,
    )  # fmt: skip
    def export(_: list[int], scope: str, selection: Selection, stored: dict[str, Any], running: str | None) -> None:
        ending = (ctx.triggered_id or {})["export"].replace("-", ".")
        tasks = services.season(selection, stored) if scope == "all" else [services.task(selection, stored)]
        name = "tracks" if scope == "all" else f"track_{tasks[0].flight.tag}_{tasks[0].flight.number}"

        def work(progress: Progress) -> tuple[bytes, list[Outcome]]:
            outcomes = batch.run(tasks, 1, progress=progress)
            data = rendered(ending, outcomes, lambda: report.write(tasks, outcomes, progress))
            return data, [outcome for outcome in outcomes if outcome.failure]

        def done(result: tuple[bytes, list[Outcome]]) -> None:
            download(result[0], name + ending)
            if failed := result[1]:
                messages.show(f"No track for: {listed(o.name for o in failed)}. {failed[0].failure}", "note")

        services.jobs.start(running, "Exporting", work, done)
