"""One bird's whole season: on the map, as a timeline, and in words."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from dash import Output, html

from ...core.geo.area import Area
from ...core.observations.species import name_of
from ...core.season import events, journeys
from ...core.season.batch import Task
from ...core.settings import Settings
from ...core.support.times import in_words
from ...core.tracks.events import Event
from ...core.tracks.outcome import Outcome, by_bird
from ..figures import journey_views
from ..figures.style import Figure, blank
from ..widgets import plot

TIMELINE = "journey-timeline"
STORY = "journey-story"
OUTPUTS = (Output(TIMELINE, "figure"), Output(STORY, "children"))


def layout() -> html.Div:
    return html.Div([plot(TIMELINE), html.Div(id=STORY, className="scroll padded", tabIndex=0)], id="journey")


def on_the_map(
    outcomes: Sequence[Outcome], tag: str, settings: Settings, towers: pd.DataFrame, area: Area | None
) -> Figure:
    """Map one bird's journey, from the outcomes of the whole season."""
    bird_outcomes = by_bird(outcomes).get(tag, [])
    legs = journeys.legs(bird_outcomes, settings)
    return journey_views.on_a_map(bird_outcomes, legs, settings, towers, area)


def described(done: Sequence[tuple[Task, Outcome]], settings: Settings) -> tuple[Figure, list[Any]]:
    """Return the ``OUTPUTS``, from all of one bird's flights."""
    kept_by_tag = by_bird(outcome for _, outcome in done)
    kept = next(iter(kept_by_tag.values()), [])
    if not kept:
        return blank("This bird has no track that was not rejected."), []
    flights = [task.flight for task, _ in done]
    bird_events = events.join_flights(kept)
    legs = [leg for leg in journeys.legs(kept, settings) if leg.kind != journeys.SAME_PLACE]
    bird = flights[0].context.bird
    details = [f"Bird {kept[0].facts['tag']}", name_of(bird.species), bird.sex, bird.age]
    title = html.Strong(", ".join(detail for detail in details if detail))
    return journey_views.timeline(flights, bird_events, legs), [title, _story(bird_events, legs)]


def _story(bird_events: Sequence[Event], legs: Sequence[journeys.Leg]) -> html.Ul:
    """List the events and the legs between them in order of time."""
    lines = [(event.moment_s, events.in_words(event)) for event in bird_events]
    for leg in legs:
        start_s, _ = leg.span_s
        lines.append((start_s + 1, leg.in_words()))  # so that it follows the event at which it starts
    items = [html.Li([html.Span(f"{in_words(time_s)} ", className="hint"), text]) for time_s, text in sorted(lines)]
    return html.Ul(items)
