"""The strip of headline figures, and the warnings under it."""

from typing import Any

from dash import html

from ..core.track import Track
from ..core.wording import length_in_words, span_in_words

FIGURES, WARNINGS = "headline", "warnings"


def layout() -> html.Div:
    return html.Div([html.Div(id=FIGURES), html.Div(id=WARNINGS, role="status")], className="strip")


def tile(label: str, value: Any, detail: Any, hint: str) -> html.Div:
    return html.Div([html.Span(label), html.Strong(value), html.Small(detail)], className="tile", title=hint)


def figures(track: Track) -> list[html.Div]:
    summary = track.summary
    band = f"90%: {summary.altitude_lo_m:.0f} to {summary.altitude_hi_m:.0f} m"
    used = f"{track.used.sum():,} of {len(track.used):,} hits used"
    return [
        tile("Distance", length_in_words(summary.distance_m), f"heading {summary.heading_deg:.0f}°", "As flown."),
        tile("Duration", span_in_words(summary.duration_s), used, "From the first detection to the last."),
        tile("Speed", f"{summary.speed_m_s:.1f} m/s", f"{summary.speed_m_s * 3.6:.0f} km/h", "Mean ground speed."),
        tile("Altitude", f"{summary.altitude_m:.0f} m", band, "The median over the detections, above sea level."),
        tile(
            "Uncertainty", f"± {length_in_words(summary.radius_90_m)}", "90% radius",
            "The median over the detections. It is wider where nothing was heard.",
        ),
        tile(
            "Misfit δZ", f"{summary.delta_z:.1f}", "in the signal's unit",
            "The root mean square of Z − Ẑ. The track has seen these readings, so a small δZ does not prove it right.",
        ),
    ]  # fmt: skip


def warnings(track: Track) -> list[html.P]:
    simulated = [html.P("Simulated data: no real bird flew this.", className="simulated")] * track.flight.simulated
    return simulated + [html.P(warning, className="warning") for warning in track.warnings]
