"""The reviews of workspace versions 1 to 4, turned into ``Change`` records.

Those hung on one detection, the anchor, and named detections by their position among the hits. Each version held the
whole review as it then stood.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ...errors import Damaged
from ...observations.calibration import learned_in
from ...observations.flight import Flight
from ...observations.records import Records
from ...observations.screens.screening import SCREENS
from ...settings import Settings
from ...support.arrays import content_hash
from ..workspace import Workspace, read_records
from . import subject
from .review import NOTED, Change
from .store import write_change


class OldVersion(BaseModel):
    """A row of the table ``reviews``: one flight's whole review, as it stood after one change."""

    anchor: int = -1
    version: int = 0
    decision: str = ""
    note: str = ""
    excluded: set[int] = set()
    window: tuple[float, ...] = ()
    settings: dict[str, Any] | None = None
    what: str = ""
    who: str = ""
    when_s: float = 0.0
    decided_s: float = 0.0
    corrections: str = ""
    window_as_logged: bool = True


def migrate(workspace: Workspace) -> None:
    """Convert every data set's old reviews. A damaged data set keeps its old rows until it is repaired."""
    with workspace.transaction() as db:
        keys = [key for (key,) in db.execute("SELECT DISTINCT dataset FROM reviews")]
    for key in keys:
        with suppress(Damaged), workspace.transaction(write=True) as db:
            _migrate_dataset(db, key)


def _migrate_dataset(db: sqlite3.Connection, key: str) -> None:
    """Convert one data set's old reviews. A row that is damaged, or whose anchor is not among the hits, stays."""
    flights = _Flights(read_records(db, key))
    versions = []
    query = "SELECT CAST(review AS BLOB) FROM reviews WHERE dataset = ? ORDER BY anchor, version"
    for (text,) in db.execute(query, [key]).fetchall():
        with suppress(ValueError, ValidationError):
            versions.append(OldVersion.model_validate(json.loads(text)))
    changes = []
    for anchor, of_anchor in groupby(versions, lambda version: version.anchor):
        history = list(of_anchor)
        gap_h = (history[-1].settings or {}).get("flight_gap_h", Settings().flight_gap_h)
        if flight := flights.holding(anchor, gap_h):
            changes.append(list(_changes(history, flight, flights.unscreened)))
            db.execute("DELETE FROM reviews WHERE dataset = ? AND anchor = ?", [key, anchor])
    # Of two reviews on one flight, the one that was last touched was shown.
    for of_flight in sorted(changes, key=lambda of_flight: of_flight[-1].when_s):
        for change in of_flight:
            write_change(db, key, change)


class _Flights:
    """A data set's flights as they are screened, and also with every hit that a review may have named."""

    def __init__(self, records: Records) -> None:
        everything = replace(records, stations=records.stations.assign(out_of_service=False), keep=tuple(SCREENS))
        screened = records.screened()
        unscreened = everything.screened()
        self._datasets = screened, unscreened
        self._by_gap: dict[float, list[Flight]] = {}
        self.unscreened = unscreened.flights()

    def holding(self, hit: int, gap_h: float) -> Flight | None:
        """Return the flight that has this hit, when flights are cut at this gap. A screened flight is preferred."""
        if gap_h not in self._by_gap:
            settings = Settings(flight_gap_h=gap_h)
            self._by_gap[gap_h] = [flight for dataset in self._datasets for flight in dataset.flights(settings)]
        return next((flight for flight in self._by_gap[gap_h] if hit in flight.ids), None)


def _detections_with_ids(flights: list[Flight], ids: set[int]) -> list[subject.Detection]:
    """Return the flights' detections that have these positions among the hits."""
    if not ids:
        return []
    detections = []
    for flight in flights:
        is_named = np.isin(flight.ids, list(ids))
        if is_named.any():
            detections += subject.detections(flight, is_named)
    return detections


def _changes(history: list[OldVersion], flight: Flight, unscreened: list[Flight]) -> Iterator[Change]:
    """Yield a change for each version of a flight's review, with what differs from the version before."""
    bird_flights = [other for other in unscreened if other.tag == flight.tag]

    for before, after in pairwise([OldVersion(), *history]):
        change = Change(
            span=subject.span(flight),
            who=after.who,
            when_s=after.when_s,
            what=after.what,
            left_out=_detections_with_ids(bird_flights, after.excluded - before.excluded),
            brought_back=_detections_with_ids(bird_flights, before.excluded - after.excluded),
        )
        if (after.decision, after.decided_s) != (before.decision, before.decided_s):
            change.decision = after.decision
            change.basis = subject.basis(flight)
            if after.corrections != _old_corrections(flight):
                change.basis = change.basis.model_copy(update={"corrections": "other than now"})
        if after.what == NOTED or after.note != before.note:
            change.note = after.note
        if after.settings != before.settings:
            change.settings = after.settings or {}
        if after.window != before.window:
            change.window = after.window
            change.window_as_logged = after.window_as_logged
        yield change


def _old_corrections(flight: Flight) -> str:
    """Return the hash of the learned corrections, in the form that old decisions were stored with."""
    learned = learned_in(flight.calibration)
    if not (learned and learned.passes):
        return ""
    heard = flight.antennas[np.unique(flight.antenna)]
    shifts_s = np.unique(flight.time_s - flight.logged_s).round()[[0, -1]]
    return content_hash(shifts_s, heard["axis_x"].copy(), heard["p0"].copy())
