"""A track as plain tables: what batches pass between processes, and what writers write."""

from typing import Any, NamedTuple

import pandas as pd

from ..observations.flight import Flight
from ..support.times import to_iso
from .areas import Area
from .track import Track


class Outcome(NamedTuple):
    """A flight's track, or why it has none."""

    facts: dict[str, Any]
    """Which flight it is, and its headline figures."""
    judgement: dict[str, Any]
    """What every export must carry: the verdicts, any review and any crossing."""
    table: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()
    failure: str = ""

    @classmethod
    def of(cls, track: Track, step_s: float | None = None, area: Area | None = None) -> "Outcome":
        figures = {name: round(value, 1) for name, value in track.summary._asdict().items()}
        judgement = track.verdict.columns() | (area.facts(track) if area else {}) | track.review
        judgement |= {"simulated": True} if track.flight.simulated else {}
        return cls(identity(track.flight) | figures, judgement, track.to_frame(step_s), track.warnings)

    @property
    def name(self) -> str:
        return f"Tag {self.facts['tag']}, flight {self.facts['flight']}"


def identity(flight: Flight) -> dict[str, Any]:
    start, end = to_iso(flight.time_s[[0, -1]]).tolist()
    return {
        "tag": flight.tag,
        "flight": flight.number,
        "start": start,
        "end": end,
        "towers": len(flight.towers),
        "detections": len(flight),
    }
