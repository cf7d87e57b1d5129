"""The strip of headline figures, and the verdicts and warnings under it."""

from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, html

from ...core.errors import InputError
from ...core.fitting.cross_validation import cross_validate
from ...core.season.events import in_words
from ...core.support.wording import length_in_words, span_in_words
from ...core.tracks import events
from ...core.tracks.track import Track
from ..server.services import Services
from ..state import PINS, SELECTION, SETTINGS, TAB, Selection, settings_from

FIGURES, WARNINGS = "headline", "warnings"
HELD_OUT, HELD_OUT_DETAIL = "held-out", "held-out-detail"
VALIDATION = "cross-validation"
MOST_EVENTS = 3


def layout() -> html.Div:
    hint = (
        "Two-minute blocks of single antennas are hidden and then predicted. This is how much smaller the error is "
        "than that of guessing the median signal. Unlike δZ, it cannot be improved by overfitting."
    )
    held_out = tile("Held-out test", html.Span("…", HELD_OUT), html.Span(id=HELD_OUT_DETAIL), hint)
    tiles = html.Div([html.Div(id=FIGURES), held_out], className="tiles")
    return html.Div([tiles, html.Div(id=WARNINGS, role="status")])


def tile(label: str, value: Any, detail: Any, hint: str) -> html.Div:
    return html.Div([html.Span(label), html.Strong(value), html.Small(detail)], className="tile", title=hint)


def figures(track: Track) -> list[html.Div]:
    summary = track.summary
    band = f"90%: {summary.altitude_lo_m:.0f} to {summary.altitude_hi_m:.0f} m"
    heading = f"heading {summary.heading_deg:.0f}°" if track.flew else "it stayed put"
    used = f"{track.used.sum():,} of {len(track.used):,} hits used"
    return [
        tile("Distance", length_in_words(summary.distance_m), heading, "As flown, leaving out the stays."),
        tile("Duration", span_in_words(summary.duration_s), used, "From the first used hit to the last."),
        tile("Speed", f"{summary.speed_m_s:.1f} m/s", f"{summary.speed_m_s * 3.6:.0f} km/h", "Over the ground."),
        tile("Altitude", f"{summary.altitude_m:.0f} m", band, "The median in flight, above sea level."),
        tile(
            "Uncertainty", f"± {length_in_words(summary.radius_90_m)}", "90% radius",
            "The median in flight, while heard. It is wider where nothing was heard.",
        ),
        tile(
            "Misfit δZ", f"{summary.delta_z:.1f}", f"in {track.flight.unit or 'mixed units'}",
            "The root mean square of Z − Ẑ. The track has seen these readings, so a small δZ does not prove it right.",
        ),
    ]  # fmt: skip


def skill_in_words(skill: float) -> str:
    return f"{abs(skill):.0%} {'better' if skill >= 0 else 'worse'}"


def warnings(track: Track) -> list[html.P]:
    lines = [html.P("Simulated data", className="simulated")] * track.flight.simulated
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
        Output(HELD_OUT, "children"), Output(HELD_OUT_DETAIL, "children"),
        Input(FIGURES, "children"), State(SELECTION, "data"), State(SETTINGS, "data"), State(TAB, "data"),
        State(PINS, "data"),
        running=[(Output(HELD_OUT, "className"), "stale", "")], prevent_initial_call=True,
    )  # fmt: skip
    def held_out(
        _: Any, selection: Selection, stored: dict[str, Any], tab: str, pinned: list[dict[str, Any]]
    ) -> tuple[str, str]:
        """Follows each redraw, and gives way to the next."""
        flight, settings = services.chosen(selection, stored)
        try:
            for own in (settings, *map(settings_from, pinned)):  # the pins' table reads theirs from the cache
                services.results.when_idle(tab, partial(cross_validate, flight, own), VALIDATION, flight.key, own)
        except InputError:
            return "n/a", "too few detections"
        errors = services.results.cached(
            partial(cross_validate, flight, settings), VALIDATION, flight.key, settings
        ).signal
        return skill_in_words(errors.skill), f"error {errors.full:.1f}, guessing {errors.guess:.1f}"
