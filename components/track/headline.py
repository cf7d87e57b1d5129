"""The strip of headline figures, and the verdicts and warnings under it."""

from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, dcc, html

from ...core.fitting import halves
from ...core.season.events import in_words
from ...core.support.wording import length_in_words, span_in_words
from ...core.tracks import events, scoring
from ...core.tracks.track import Track
from ...core.tracks.verdict import WELL
from ..server.services import Services
from ..state import SELECTION, SETTINGS, TAB, Selection

FIGURES, WARNINGS, SETTLED = "headline", "warnings", "track-settled"
HALVES, HALVES_DETAIL = "halves", "halves-detail"
MOST_EVENTS = 3
PENDING = "Uncertainty and verdict pending: other routes are being weighed…"


def layout() -> html.Div:
    hint = (
        "The flight is tracked twice, from two separate halves of its towers. This is how far apart the tracks lie, "
        "and how often their stated uncertainty allows for that. It should about 90% of the time."
    )
    check = tile("Two halves of the towers", html.Span("…", HALVES), html.Span(id=HALVES_DETAIL), hint)
    tiles = html.Div([html.Div(id=FIGURES), check], className="tiles")
    return html.Div([tiles, html.Div(id=WARNINGS, role="status"), dcc.Store(SETTLED)])


def tile(label: str, value: Any, detail: Any, hint: str) -> html.Div:
    return html.Div([html.Span(label), html.Strong(value), html.Small(detail)], className="tile", title=hint)


def figures(track: Track) -> list[html.Div]:
    summary, datum = track.summary, track.flight.datum
    best, band = f"{summary.altitude_m:.0f} m", f"{summary.altitude_lo_m:.0f} to {summary.altitude_hi_m:.0f} m"
    if track.pending:
        altitude, within = ("pending", f"first guess {best}"), "pending"
    else:
        altitude = (best, f"90%: {band}") if track.verdict.altitude.grade == WELL else (band, f"90%; best guess {best}")
        within = length_in_words(summary.within_90_m)
    heading = f"heading {summary.heading_deg:.0f}°" if track.flew else "it stayed put"
    used = f"{track.used.sum():,} of {len(track.used):,} hits used"
    tiles = [
        tile("Distance", length_in_words(summary.distance_m), heading, "As flown, leaving out the stays."),
        tile("Duration", span_in_words(summary.duration_s), used, "From the first used hit to the last."),
        tile("Speed", f"{summary.speed_m_s:.1f} m/s", f"{summary.speed_m_s * 3.6:.0f} km/h", "Over the ground."),
        tile(f"Above {datum}", *altitude, "The median in flight. Signals say little of height, so go by the band."),
        tile(
            "Within", within, "90%, when heard",
            "The median in flight, along the ellipse's long axis. It is wider where nothing was heard.",
        ),
    ]  # fmt: skip
    if track.flight.truth is not None and len(rows := scoring.compare(track)):
        inside = "pending" if track.pending else f"{rows['inside'].mean():.0%} in the ellipse"
        tiles.append(tile("True error", length_in_words(rows["error_m"].median()), inside, "The median, at the hits."))
    return tiles


def warnings(track: Track) -> list[html.P]:
    lines = [html.P("Simulated data", className="simulated")] * track.flight.simulated
    if track.pending:
        return [*lines, html.P(PENDING, className="pending")]
    for name, verdict in track.verdict._asdict().items():
        words = [html.Strong(f"{name.capitalize()} {verdict.grade}: "), verdict.reason]
        lines.append(html.P(words, className=verdict.grade.split()[-1]))
    if track.stays:
        happened = [in_words(event) for event in events.of_track(track) if event.kind != events.PASS]
        more = [f"And {len(happened) - MOST_EVENTS} more, on the Season tab"] * (len(happened) > MOST_EVENTS)
        lines.append(html.P(". ".join([*happened[:MOST_EVENTS], *more]) + ".", id="events"))
    return lines + [html.P(warning, className="warning") for warning in track.warnings]


def register(app: Dash, services: Services) -> None:
    @app.callback(
        Output(HALVES, "children"), Output(HALVES_DETAIL, "children"), Output(HALVES, "className"),
        Input(SETTLED, "data"), State(SELECTION, "data"), State(SETTINGS, "data"), State(TAB, "data"),
        prevent_initial_call=True,
    )  # fmt: skip
    def check(_: str, selection: Selection, stored: dict[str, Any], tab: str) -> tuple[str, str, str]:
        """Follows each full track, and gives way to the next."""
        flight, settings = services.chosen(selection, stored)
        rows = services.results.when_idle(tab, partial(halves.compare, flight, settings), HALVES, flight.key, settings)
        if not (found := halves.figures(rows)):
            return "no check", "too few heard it at once", ""
        return (
            f"{length_in_words(found['halves_apart_m'])} apart",
            f"agree {found['halves_inside']:.0%} of the time",
            "",
        )
