"""What the panels share on the server, and what a tab's stores stand for."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dash.exceptions import PreventUpdate

from ...core.observations.flight import Flight
from ...core.season import batch
from ...core.season.batch import Task
from ...core.season.catalog import Catalog
from ...core.season.reviews import Review
from ...core.settings import Settings
from ...core.support.arrays import content_hash
from ...core.tracks.outcome import Outcome
from ...core.tracks.track import Track
from ..state import Selection, settings_from
from .jobs import Jobs
from .learner import Learner
from .results import Results

SKETCH_POINTS = 160


@dataclass(frozen=True)
class Services:
    catalog: Catalog
    results: Results
    sketches: Results
    """The Season tab's many small results, which would crowd the others out."""
    pinned: Results
    """And the pins', which nothing else may push out."""
    jobs: Jobs
    learner: Learner

    def flight(self, selection: Selection, settings: Settings) -> Flight:
        """The selected flight, without its reviewer's edits."""
        return self.catalog.flight(selection["dataset"], settings, selection.get("tag"), selection.get("time_s"))

    def whole(self, selection: Selection, settings: Settings) -> Flight:
        return self.catalog.whole(selection["dataset"], settings, self.flight(selection, settings))

    def review(self, selection: Selection) -> Review:
        """As this tab last saw it, so that another person's edit never changes a view unannounced."""
        anchor, version = selection["review"]
        history = self.catalog.reviews.history(selection["dataset"], anchor) if version else []
        return history[version - 1] if 0 < version <= len(history) else Review(anchor)

    def chosen(self, selection: Selection | None, stored: dict[str, Any]) -> tuple[Flight, Settings]:
        """The flight on view, with its reviewer's trim and exclusions."""
        if not selection:
            raise PreventUpdate
        settings = settings_from(stored)
        return self.review(selection).applied(self.flight(selection, settings)), settings

    def track(self, selection: Selection | None, stored: dict[str, Any], tab: str = "") -> Track:
        return self.results.track(*self.chosen(selection, stored), tab)

    def task(self, selection: Selection, stored: dict[str, Any]) -> Task:
        flight, settings = self.chosen(selection, stored)
        area = self.catalog.workspace.area(selection["dataset"])
        return Task(flight, settings, area=area, remarks=self.review(selection).facts(self.whole(selection, settings)))

    def season(self, selection: Selection, stored: dict[str, Any]) -> list[Task]:
        """Every whole flight, as reviewed. Each has its own saved settings, but the one on view has the sliders'."""
        shown, sliders = self.chosen(selection, stored)
        general = replace(settings_from(selection.get("general") or stored), flight_gap_h=sliders.flight_gap_h)
        area = self.catalog.workspace.area(selection["dataset"])
        return [
            replace(task, settings=sliders, area=area)
            if (task.flight.tag, task.flight.number) == (shown.tag, shown.number)
            else task
            for task in self.catalog.reviewed(selection["dataset"], general)
        ]

    def sketched(self, dataset: str, tasks: Sequence[Task], budget_s: float = 0) -> list[tuple[Task, Outcome]]:
        """Small outcomes, for as many of the tasks as are cached or can be worked out in the time allowed."""
        done, until_s, key = [], time.monotonic() + budget_s, self.catalog.dataset(dataset).key
        areas = {area: content_hash(area) for area in {task.area for task in tasks}}
        for task in tasks:
            flight = task.flight  # named by what it is a part of, since hashing hundreds of flights is slow
            inputs = key, flight.ids, flight.included, flight.number, task.settings, areas[task.area]
            outcome = self.sketches.peek(*inputs)
            if outcome is None and time.monotonic() < until_s:
                outcome = self.sketches.cached(partial(_sketch, task), *inputs)
            if outcome is not None:
                done.append((task, outcome._replace(judgement=outcome.judgement | task.remarks)))
        return done


def _sketch(task: Task) -> Outcome:
    outcome = batch.work(replace(task, step_s=max(task.flight.duration_s / SKETCH_POINTS, 1), remarks={}, halves=True))
    return outcome if outcome.table is None else outcome._replace(table=outcome.table[["lat", "lon"]])
