"""What the panels share on the server."""

from dataclasses import dataclass
from typing import Any

from dash.exceptions import PreventUpdate

from ..core.flight import Flight
from ..core.settings import Settings
from ..core.track import Track
from .jobs import Jobs
from .library import Library
from .results import Results
from .state import Selection, settings_from


@dataclass(frozen=True)
class Services:
    library: Library
    results: Results
    jobs: Jobs

    def chosen(self, selection: Selection | None, stored: dict[str, Any]) -> tuple[Flight, Settings]:
        """What a tab's two stores stand for."""
        if not selection:
            raise PreventUpdate
        settings = settings_from(stored)
        return self.library.flight(selection, settings), settings

    def track(self, selection: Selection | None, stored: dict[str, Any]) -> Track:
        return self.results.track(*self.chosen(selection, stored))

    def season(self, dataset: str, settings: Settings) -> list[Flight]:
        """Every whole flight of a data set."""
        return [flight for flight in self.library.flights(dataset, settings) if not flight.is_departure]
