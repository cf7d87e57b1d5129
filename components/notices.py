"""What was assumed or left out when the data set was read."""

from dash import Dash, Input, Output, html

from ..core.dataset import Dataset
from .services import Services
from .state import SELECTION, Selection

NOTICES = "notices"


def layout() -> html.Details:
    return html.Details(id=NOTICES)


def register(app: Dash, services: Services) -> None:
    @app.callback(Output(NOTICES, "children"), Input(SELECTION, "data"), prevent_initial_call=True)
    def show(selection: Selection) -> list[object]:
        dataset: Dataset = services.library.dataset(selection["dataset"])
        lines = dataset.remarks()
        return [html.Summary(f"Notes on the data ({len(lines)})"), html.Ul([html.Li(line) for line in lines])]
