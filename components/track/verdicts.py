"""Whether a filter held, the two verdicts with their next steps, and whatever else must be said of a track."""

import json
from typing import Any

from dash import html

from ...core.season.events import in_words
from ...core.settings import FILTERS, METHODS
from ...core.tracks import events
from ...core.tracks.faults import Code
from ...core.tracks.track import Track
from ...core.tracks.verdict import ASSUMED, FAILED, ROUGH, WELL, Caveat, Step, Verdict
from .. import tabs

MOST_EVENTS = 3
WHY_LOST = {
    "paper": "It follows a single guess, and once that strays off the beams the readings cannot pull it back.",
    "ekf": "It follows many guesses, but uses only the past. The smoother weighs the whole flight at once.",
}
"""Why each of the ``FILTERS`` can lose a bird."""
HELD = "It shows no sign of having lost the bird. How far to trust its track is said beside this."
TONES = {WELL: "constrained", ROUGH: "rough", ASSUMED: "assumed", FAILED: "failed"}
"""The CSS class that colours each grade."""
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
        return Step.USE_THE_SMOOTHER
    return next((caveat.step for caveat in caveats if caveat.step is not Step.NONE), Step.NONE)


def _line(heading: str, gist: str, reasons: list[str], step: Step, tone: str) -> html.Div:
    """A coloured line that opens on its ``reasons``, with a button that takes the next step."""
    does: dict[str, Any] = {"data-does": json.dumps(DOES.get(step))}
    summary = html.Summary([html.Strong(f"{heading} "), gist], title="Click for every reason")
    more = html.Ul([html.Li(reason[0].upper() + reason[1:]) for reason in reasons], className="popup")
    action = None if step is Step.NONE else html.Button(step.value, className="link", **does)
    return html.Div([html.Details([summary, more]), action], className=f"verdict {tone}")


def _graded_line(name: str, verdict: Verdict, caveats: list[Caveat], step: Step, tone: str) -> html.Div:
    return _line(f"{name} {verdict.grade}:", caveats[0].reason, verdict.reason.split("; "), step, tone)


def _verdict_lines(track: Track) -> list[html.Div]:
    """The position's line and the altitude's. Nearly every altitude is rough, so that gets no warning's colour."""
    position, altitude = track.verdict
    position_caveats, altitude_caveats = track.caveats
    position_step = _step(track, position_caveats)
    altitude_step = _step(track, altitude_caveats)
    if altitude_step is position_step:
        altitude_step = Step.NONE
    altitude_tone = TONES[altitude.grade] if altitude.grade in (WELL, FAILED) else "plain"
    return [
        _graded_line("Position", position, position_caveats, position_step, TONES[position.grade]),
        _graded_line("Altitude", altitude, altitude_caveats, altitude_step, altitude_tone),
    ]


def _lost_line(track: Track) -> html.Div:
    """The one line that stands for both verdicts of a lost filter, with the method to try next."""
    method = track.settings.method
    signs = [fault.sentence for fault in track.faults if fault.code is Code.DIVERGED]
    position_caveats, _ = track.caveats
    reasons = [WHY_LOST[method], *signs[1:], "Its position and altitude are graded as failed, and have no bounds."]
    return _line(f"{METHODS[method]} lost the bird.", signs[0], reasons, position_caveats[0].step, TONES[FAILED])


def _held_line(track: Track) -> html.P:
    return html.P(f"✓ {METHODS[track.settings.method]} held", className="held", title=HELD)


def _events_line(track: Track) -> html.P:
    happened = [in_words(event) for event in events.from_track(track) if event.kind != events.PASS]
    sentences = happened[:MOST_EVENTS]
    if len(happened) > MOST_EVENTS:
        sentences.append(f"And {len(happened) - MOST_EVENTS} more, on the Season tab")
    return html.P(f"In this flight: {'. '.join(sentences)}.", id="events")


def _fault_lines(track: Track) -> list[html.P]:
    """A line for each fault but the loss of the bird. Those of a filter that held are cautions, and not alarms."""
    tone = TONES[ROUGH] if _held(track) else "warning"
    return [
        html.P(fault.sentence, className="plain" if fault.code is Code.KNOWN_START else tone)
        for fault in track.faults
        if fault.code is not Code.DIVERGED
    ]


def _held(track: Track) -> bool:
    return track.settings.method in FILTERS and not track.lost


def lines(track: Track) -> list[Any]:
    """All that the page says of a track, under its headline figures."""
    parts: list[Any] = []
    if track.flight.simulated:
        parts.append(html.P("Simulated data", className="simulated"))
    if track.pending:
        return parts
    if _held(track):
        parts.append(_held_line(track))
    parts += [_lost_line(track)] if track.lost else _verdict_lines(track)
    if track.stays:
        parts.append(_events_line(track))
    return parts + _fault_lines(track)
