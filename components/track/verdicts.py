"""The two verdicts, each as one line with a next step, and whatever else must be said of a track."""

import json
from typing import Any

from dash import html

from ...core.season.events import in_words
from ...core.tracks import events
from ...core.tracks.faults import Code
from ...core.tracks.track import Track
from ...core.tracks.verdict import FAILED, WELL, Caveat, Step, Verdict
from .. import tabs

MOST_EVENTS = 3
WHY_LOST = "It follows a single guess, and once that strays off the beams the readings cannot pull it back."
DOES: dict[Step, dict[str, Any]] = {
    Step.CHECK_TOWERS: {"tabs": tabs.CALIBRATE, "calibrate-view": "birds"},
    Step.CALIBRATE: {"tabs": tabs.CALIBRATE, "calibrate-view": "survey"},
    Step.EDIT_STATIONS: {"tabs": tabs.DATA},
    Step.RAISE_V_MAX: {"focus": "#v-max [role=slider]"},
    Step.SEE_THE_SPREAD: {"map-extras": ["plausible"]},
    Step.USE_THE_BANK: {"method": "ekf"},
    Step.USE_THE_SMOOTHER: {"method": "smoother"},
}
"""The values that assets/review.js gives to controls for each step."""


def _step(track: Track, caveats: list[Caveat]) -> Step:
    if track.settings.method != "smoother":
        return caveats[0].step if track.lost and caveats[0].step is Step.USE_THE_BANK else Step.USE_THE_SMOOTHER
    return next((caveat.step for caveat in caveats if caveat.step is not Step.NONE), Step.NONE)


def _line(name: str, verdict: Verdict, caveats: list[Caveat], step: Step, tone: str) -> html.Div:
    does: dict[str, Any] = {"data-does": json.dumps(DOES.get(step))}
    summary = html.Summary(
        [html.Strong(f"{name} {verdict.grade}: "), caveats[0].reason], title="Click for every reason"
    )
    more = html.Ul([html.Li(part[0].upper() + part[1:]) for part in verdict.reason.split("; ")], className="popup")
    action = None if step is Step.NONE else html.Button(step.value, className="link", **does)
    return html.Div([html.Details([summary, more]), action], className=f"verdict {tone}")


def _verdict_lines(track: Track) -> list[html.Div]:
    """The position's line and the altitude's. Nearly every altitude is rough, so that gets no warning's colour."""
    position, altitude = track.verdict
    position_caveats, altitude_caveats = track.caveats
    position_step = _step(track, position_caveats)
    altitude_step = _step(track, altitude_caveats)
    if altitude_step is position_step:
        altitude_step = Step.NONE
    position_tone = position.grade.split()[-1]
    altitude_tone = altitude.grade.split()[-1] if altitude.grade in (WELL, FAILED) else "plain"
    return [
        _line("Position", position, position_caveats, position_step, position_tone),
        _line("Altitude", altitude, altitude_caveats, altitude_step, altitude_tone),
    ]


def _events_line(track: Track) -> html.P:
    happened = [in_words(event) for event in events.from_track(track) if event.kind != events.PASS]
    sentences = happened[:MOST_EVENTS]
    if len(happened) > MOST_EVENTS:
        sentences.append(f"And {len(happened) - MOST_EVENTS} more, on the Season tab")
    return html.P(f"In this flight: {'. '.join(sentences)}.", id="events")


def _fault_lines(track: Track) -> list[html.P]:
    """A line for each fault. A lost filter comes first, and is said once."""
    lost = [fault.sentence for fault in track.faults if fault.code is Code.DIVERGED]
    paragraphs = [html.P(f"{lost[0]} {WHY_LOST}", className="warning")] if lost else []
    for fault in track.faults:
        if fault.code is not Code.DIVERGED:
            is_harmless = fault.code is Code.KNOWN_START
            paragraphs.append(html.P(fault.sentence, className="plain" if is_harmless else "warning"))
    return paragraphs


def lines(track: Track) -> list[Any]:
    """All that the page says of a track, under its headline figures."""
    parts: list[Any] = []
    if track.flight.simulated:
        parts.append(html.P("Simulated data", className="simulated"))
    if track.pending:
        return parts
    parts += _verdict_lines(track)
    if track.stays:
        parts.append(_events_line(track))
    return parts + _fault_lines(track)
