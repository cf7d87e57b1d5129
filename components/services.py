"""What the panels share on the server, and what a tab's stores stand for."""

from dataclasses import dataclass, replace
from typing import Any

from dash.exceptions import PreventUpdate

from ..core.batch import Task
from ..core.flight import Flight
from ..core.reviews import Review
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
    sketches: Results
    """The Season tab's many small results, which would crowd the others out."""
    jobs: Jobs

    def review(self, selection: Selection) -> Review:
        """As this tab last saw it, so that another person's edit never changes a view unannounced."""
        anchor, version = selection["review"]
        history = self.library.reviews.history(selection["dataset"], anchor) if version else []
        return history[version - 1] if 0 < version <= len(history) else Review(anchor)

    def chosen(self, selection: Selection | None, stored: dict[str, Any]) -> tuple[Flight, Settings]:
        """The flight on view, with its reviewer's trim and exclusions."""
        if not selection:
            raise PreventUpdate
        settings = settings_from(stored)
        return self.review(selection).applied(self.library.flight(selection, settings)), settings

    def track(self, selection: Selection | None, stored: dict[str, Any]) -> Track:
        return self.results.track(*self.chosen(selection, stored))

    def task(self, selection: Selection, stored: dict[str, Any]) -> Task:
        flight, settings = self.chosen(selection, stored)
        area = self.library.workspace.area(selection["dataset"]) if settings.method == "smoother" else None
        return Task(flight, settings, area=area, remarks=self.review(selection).facts())

    def season(self, selection: Selection, stored: dict[str, Any]) -> list[Task]:
        """Every whole flight, as reviewed. Each has its own saved settings, but the one on view has the sliders'."""
        dataset, (shown, sliders) = selection["dataset"], self.chosen(selection, stored)
        general = settings_from(selection.get("general") or stored)
        flights, area = self.library.whole_flights(dataset, sliders), self.library.workspace.area(dataset)
        tasks = []
        for flight, review in zip(flights, self.library.reviews.latest(dataset, flights), strict=True):
            own = settings_from(review.settings) if review.settings else general
            own = sliders if (flight.tag, flight.number) == (shown.tag, shown.number) else own
            task = Task(review.applied(flight), own, remarks=review.facts())
            tasks.append(replace(task, area=area) if own.method == "smoother" else task)
        return tasks
