"""How far to trust a track, in plain words.

Each reason caps the grade. The stated uncertainty is only one of them, since it assumes that the
model is right.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..observations.stations import rounded_places
from ..support.wording import counted, length_in_words, listed, span_in_words
from .faults import Code

if TYPE_CHECKING:
    from .track import Track

GRADES = WELL, ROUGH, ASSUMED, FAILED = "well constrained", "rough", "mostly assumed", "failed"
UNFOUNDED = ASSUMED, FAILED
"""What rests on these is marked, and kept out of totals."""
ROUGH_WITHIN_M, ASSUMED_WITHIN_M = 5_000.0, 15_000.0
"""On the long half-axis of the 90% ellipse. All four limits were set from the scoreboard: see docs/accuracy.md."""
ROUGH_BAND, ASSUMED_BAND = 2.5, 12.0
"""On the top of the altitude band over its bottom."""
LONG_GAP_S = 1200.0
FEW_DETECTIONS = 6
SURE_GAIN_DB = 2.0


class Verdict(NamedTuple):
    grade: str
    reason: str


class Verdicts(NamedTuple):
    position: Verdict
    altitude: Verdict

    def columns(self) -> dict[str, str]:
        """As exports carry them."""
        parts = {"verdict": 0, "reason": 1}
        return {f"{name}_{part}": verdict[at] for name, verdict in self._asdict().items() for part, at in parts.items()}

    @classmethod
    def of(cls, columns: dict[str, str]) -> "Verdicts":
        return cls(*(Verdict(columns[f"{name}_verdict"], columns[f"{name}_reason"]) for name in cls._fields))


def _graded(doubts: list[tuple[bool, str, str]], otherwise: str) -> Verdict:
    found = sorted(((grade, reason) for holds, grade, reason in doubts if holds), key=lambda d: -GRADES.index(d[0]))
    return Verdict(found[0][0], "; ".join(reason for _, reason in found)) if found else Verdict(WELL, otherwise)


def judge(track: "Track") -> Verdicts:
    flight, summary, method = track.flight, track.summary, track.settings.method
    rows = np.unique(flight.antenna[track.used])
    antennas, stations = flight.antennas[rows], flight.stations.iloc[rows]
    towers, used = len(np.unique(antennas["tower"])), int(track.used.sum())
    start_s, end_s = track.path.time_s[[0, -1]]
    marks_s = np.sort(
        [start_s, end_s, *flight.time_s[track.used], *(s for stay in track.stays for s in (stay.start_s, stay.end_s))]
    )
    travelling = ~track.staying((marks_s[1:] + marks_s[:-1]) / 2)  # a sitting bird goes unheard as a matter of course
    gaps, travel_s = np.diff(marks_s) * travelling, np.diff(marks_s) @ travelling
    surest_stay = max((stay.chance for stay in track.stays), default=1)
    unheard_s, radius = gaps[gaps > LONG_GAP_S].sum(), summary.within_90_m
    within = f"within {length_in_words(radius)} when heard"
    gap_s = marks_s[gaps.argmax()] + np.linspace(0, gaps.max(), 30)
    in_the_gap = f"{span_in_words(gaps.max())}, within {length_in_words(track.path.at(gap_s).within_90_m.max())}"
    steps_m = np.hypot(np.diff(track.path.x), np.diff(track.path.y))  # by distance, so that a rest cannot hide it
    at_the_limit = steps_m > 0.9 * track.settings.v_max * np.diff(track.path.time_s)
    pressed = steps_m[at_the_limit].sum() / max(steps_m.sum(), 1)
    sets_the_pace = track.flew and track.settings.v_max < track.settings.motion.typical_speed_m_s
    check = flight.check
    failing = f"the season's halves agree only {check.inside:.0%} of the time" if check and check.failed else ""
    position = _graded([
        (track.has(Code.DIVERGED, Code.MISFIT), ASSUMED, "the track does not explain the signals"),
        (track.has(Code.TOO_FAST), FAILED, "its towers cannot be joined within v_max"),
        (track.has(Code.OUT_OF_RANGE), FAILED, "it is beyond the range of a tower that hears the bird"),
        (bool(flight.doubted), ROUGH, f"the clock or bearings are in doubt at {listed(flight.doubted)}"),
        (bool(failing), ROUGH, failing),
        (bool(rounded_places(stations)), ROUGH, "a tower's position looks rounded"),
        (track.has(Code.POOR_TOWER), ROUGH, "a tower is poorly explained"),
        (method == "smoother" and (pressed > 0.3 or sets_the_pace),
         ASSUMED if pressed > 0.5 or sets_the_pace else ROUGH, "v_max holds it back"),
        (used < FEW_DETECTIONS, ASSUMED, f"only {counted(used, 'detection')}"),
        (used > 0 and not antennas["length"].any(), ASSUMED if towers < 3 else ROUGH, "no antenna with a bearing"),
        (towers == 1, ASSUMED, f"one {'antenna' if len(rows) == 1 else 'tower'} only"),
        (unheard_s > 0, ASSUMED if unheard_s > 0.75 * travel_s else ROUGH,
         f"a long gap ({in_the_gap})"),
        (surest_stay < 0.98 and not track.flew, ROUGH, "it may have been flying by"),
        (bool(track.ensemble and len(track.ensemble.rivals.x)), ROUGH, "another route fits about as well"),
        (radius > ROUGH_WITHIN_M, ASSUMED if radius > ASSUMED_WITHIN_M else ROUGH, within),
        (method != "smoother", ROUGH, "this method's ellipses are not reliable"),
    ], f"{towers} towers, {within}")  # fmt: skip

    band = (summary.altitude_hi_m - flight.surface_m) / max(summary.altitude_lo_m - flight.surface_m, 0.1)
    spans = f"the band spans a factor of {band:.{1 if band < 10 else 0}f}"
    unsure = int(np.sum(~antennas["calibrated"] | (antennas["gain_sd"] >= SURE_GAIN_DB)))
    gain = "gain learned from the birds only" if flight.calibration else "uncalibrated gain"
    if flight.calibration and flight.calibration.survey:
        gain = f"the survey left the gain unsure on {unsure} of {counted(len(antennas), 'antenna')}"
    unsurveyed = bool((stations["elevation_m"].isna() & (antennas["height_sd"] > 0.15)).any())
    altitude = _graded([
        (method == "baseline", ASSUMED, "the baseline only repeats z0"),
        (not track.flew, ASSUMED, "a sitting bird's height is not measured"),
        (position.grade == FAILED, FAILED, "the position failed"),
        (position.grade == ASSUMED, ASSUMED, "the position is mostly assumed"),
        (unsure > 0, ASSUMED if unsurveyed else ROUGH, gain),
        (bool(failing), ROUGH, "the array fails its own check"),
        (unsurveyed, ROUGH, "unknown mast elevation"),
        (band > ROUGH_BAND, ASSUMED if band > ASSUMED_BAND else ROUGH, spans),
        (method == "ekf", ROUGH, "this method's band is not reliable"),
    ], f"calibrated antennas, and {spans}")  # fmt: skip
    low_to_high = f"{summary.altitude_lo_m:.0f} to {summary.altitude_hi_m:.0f} m above {flight.datum}"
    lead = f"go by the band, {low_to_high}; " * (altitude.grade in (ROUGH, ASSUMED) and track.flew)
    gained = f"{track.band_narrowing:.1f} times narrower" if track.band_narrowing >= 1.05 else "no narrower"
    tail = f"; the band is {gained} than with no signals" if np.isfinite(track.band_narrowing) else ""
    return Verdicts(position, altitude._replace(reason=lead + altitude.reason + tail))
