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
from ...core.tracks.outcome import Outcome, by_bird
from ..figures import journey_views
from ..figures.style import Figure, blank
from ..widgets import plot

TIMELINE, STORY = "journey-timeline", "journey-story"
OUTPUTS = Output(TIMELINE, "figure"), Output(STORY, "children")


def layout() -> html.Div:
    return html.Div([plot(TIMELINE), html.Div(id=STORY, className="scroll padded", tabIndex=0)], "journey")


def on_the_map(
    outcomes: Sequence[Outcome], tag: str, settings: Settings, towers: pd.DataFrame, area: Area | None
) -> Figure:
    own = by_bird(outcomes).get(tag, [])
    return journey_views.on_a_map(own, journeys.legs(own, settings), settings, towers, area)


def described(done: Sequence[tuple[Task, Outcome]], settings: Settings) -> tuple[Figure, list[Any]]:
    """From all of one bird's flights."""
    own = next(iter(by_bird(outcome for _, outcome in done).values()), [])
    if not own:
        return blank("This bird has no track that was not rejected."), []
    happened, legs = (
        events.of_bird(own),
        [leg for leg in journeys.legs(own, settings) if leg.kind != journeys.SAME_PLACE],
    )
    lines = [(event.moment_s, events.in_words(event)) for event in happened]
    lines += [(leg.span_s[0] + 1, leg.in_words()) for leg in legs]
    story = [html.Li([html.Span(f"{in_words(time_s)} ", className="hint"), line]) for time_s, line in sorted(lines)]
    bird = done[0][0].flight.context.bird
    title = html.Strong(
        ", ".join(filter(None, [f"Bird {own[0].facts['tag']}", name_of(bird.species), bird.sex, bird.age]))
    )
    return journey_views.timeline([task.flight for task, _ in done], happened, legs), [title, html.Ul(story)]
