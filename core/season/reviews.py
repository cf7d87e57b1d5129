"""What reviewers decided about flights, with every earlier version kept.

A review is anchored to one detection of its flight, so it outlasts a clock correction or a change in
how flights are cut. A save names the version that it builds on, and is refused if that is not the last.
"""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..observations.flight import Flight
from ..support.times import in_words, now_s, to_iso
from .workspace import Workspace

DECISIONS = ("accepted", "flagged", "rejected")
LONGEST_NOTE, LONGEST_NAME = 2000, 60


class Conflict(InputError):
    """Someone else saved first."""


@dataclass(frozen=True)
class Review:
    anchor: int
    version: int = 0
    decision: str = ""
    note: str = ""
    excluded: tuple[int, ...] = ()
    """The ids of the detections that were left out by hand."""
    window: tuple[float, ...] = ()
    """The first and last times to use, if the flight was trimmed."""
    settings: dict[str, Any] | None = None
    what: str = ""
    """What this version changed, ``who`` did it, and when."""
    who: str = ""
    when_s: float = 0.0
    decided_by: str = ""
    decided_s: float = 0.0
    corrections: str = ""
    """The flight's, when it was decided."""
    window_as_logged: bool = True
    """Whether it was trimmed before any clock was corrected."""

    def applied(self, flight: Flight) -> Flight:
        """The flight trimmed, with its exclusions marked. An edit that would leave nothing is not applied."""
        time_s = flight.logged_s if self.window_as_logged else flight.time_s
        within = (time_s >= self.window[0]) & (time_s <= self.window[1]) if self.window else None
        flight = flight.part(within) if within is not None and within.any() else flight
        excluded = np.isin(flight.ids, self.excluded)
        return replace(flight, excluded=excluded) if 0 < excluded.sum() < len(flight) else flight

    def is_stale(self, flight: Flight) -> bool:
        """Whether learned corrections have moved the whole flight's track since it was decided."""
        return bool(self.decision) and self.corrections != flight.corrections

    def facts(self, flight: Flight) -> dict[str, str]:
        when = str(to_iso(np.array(self.decided_s))) if self.decided_by else ""
        stale = {"moved_since_review": "yes"} if self.is_stale(flight) else {}
        return {"decision": self.decision, "note": self.note, "reviewer": self.decided_by, "reviewed": when} | stale

    def signature(self) -> str:
        return f"{self.who} {self.what} at {in_words(self.when_s)} UTC"


def _stored(text: str) -> Review:
    values = json.loads(text)
    return Review(**values | {name: tuple(values[name]) for name in ("excluded", "window")})


def _latest(db: sqlite3.Connection, dataset: str) -> dict[int, Review]:
    rows = db.execute("SELECT anchor, review, max(version) FROM reviews WHERE dataset = ? GROUP BY anchor", [dataset])
    return {anchor: _stored(text) for anchor, text, _ in rows}


def _own(reviews: dict[int, Review], flight: Flight) -> Review:
    anchors = np.intersect1d(flight.ids, list(reviews)).tolist() if reviews else []
    unreviewed = Review(int(np.sort(flight.ids)[len(flight) // 2]))  # the same after a clock is corrected
    return max((reviews[anchor] for anchor in anchors), key=lambda review: review.when_s, default=unreviewed)


class Reviews:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def latest(self, dataset: str, flights: Iterable[Flight]) -> list[Review]:
        """One for each whole flight: an empty one where nobody has touched it."""
        with self.workspace.transaction() as db:
            reviews = _latest(db, dataset)
        return [_own(reviews, flight) for flight in flights]

    def history(self, dataset: str, anchor: int) -> list[Review]:
        with self.workspace.transaction() as db:
            rows = db.execute(
                "SELECT review FROM reviews WHERE dataset = ? AND anchor = ? ORDER BY version", [dataset, anchor]
            )
            return [_stored(text) for (text,) in rows]

    def save(self, dataset: str, flight: Flight, seen: Review, who: str, what: str, **changes: Any) -> Review:
        """Build on the version that the reviewer has ``seen``."""
        signed = {"who": who[:LONGEST_NAME], "when_s": now_s()}
        if "decision" in changes:
            changes |= {"decided_by": signed["who"], "decided_s": signed["when_s"], "corrections": flight.corrections}
        if changes.get("window", seen.window) != seen.window:
            changes |= {"window_as_logged": flight.ahead_s is None}
        review = replace(seen, version=seen.version + 1, what=what, **signed | changes)  # type: ignore[arg-type]
        if len(review.note) > LONGEST_NOTE:
            raise InputError(f"A note may have {LONGEST_NOTE:,} characters, and this has {len(review.note):,}.")
        with self.workspace.transaction(write=True) as db:
            current = _own(_latest(db, dataset), flight)
            if current.version and (current.anchor, current.version) != (seen.anchor, seen.version):
                theirs = f" Their note is: {current.note}" if current.note != seen.note else ""
                raise Conflict(
                    f"Not saved: {current.signature()}. You now see that version; repeat yours to build on it.{theirs}"
                )
            db.execute(
                "INSERT INTO reviews VALUES (?, ?, ?, ?)",
                [dataset, review.anchor, review.version, json.dumps(asdict(review))],
            )
        return review
