"""What is scored: flights with truth, and passes of real birds with the ways to split their towers.

Cases are cut once, before any learning or dropping of rows, and name their detections by id. So every run and every
commit is scored on the same ones, and none can gain by losing a hard pass.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from yagitrack.core.observations.flight import Flight
from yagitrack.core.support.arrays import Array

from .sets import HALVES, LEFT_OUT, SPLITS, TRUTH

PASS_GAP_S, FEWEST_HITS, STEP_S, NEAR_S, FEWEST_STEPS = 2400.0, 12, 60.0, 120.0, 4
"""As in the page's halves test, and written here again so that a change to that cannot move the yardstick."""
DEALS = {HALVES: ["AB"], SPLITS: ["AABB", "ABBA"]}
"""How the towers are dealt, in the order in which they first heard the bird."""
AROUND_S = 600.0
"""Except for the halves, only this much of the pass is tracked to either side of the minutes compared, to save time."""


class Trial(NamedTuple):
    test: str
    name: str
    ids: Array
    """Of the detections that it may use."""
    first: list[str]
    """The towers of one side. All the others are the second."""
    time_s: Array
    """The minutes at which both sides heard the bird."""


class Case(NamedTuple):
    tag: str
    start_s: float
    trials: list[Trial]

    @property
    def name(self) -> str:
        return f"{self.tag} {pd.Timestamp(self.start_s, unit='s'):%Y-%m-%d %H:%M}"


def with_truth(flights: list[Flight], sample: int | None) -> list[Case]:
    known = [flight for flight in flights if flight.truth is not None and len(truth_minutes(flight))]
    if sample and sample < len(known):
        known = [known[number * len(known) // sample] for number in range(sample)]
    return [Case(one.tag, one.time_s[0], [Trial(TRUTH, "", one.ids, [], np.empty(0))]) for one in known]


def truth_minutes(flight: Flight) -> Array:
    """The middle detection of each minute, so that a loud minute counts no more than a faint one."""
    assert flight.truth is not None
    known_s = flight.truth["time_s"].to_numpy()
    time_s = flight.time_s[(known_s[0] <= flight.time_s) & (flight.time_s <= known_s[-1])]
    _, first, count = np.unique(time_s // STEP_S, return_index=True, return_counts=True)
    return time_s[first + count // 2]


def passes(flights: list[Flight], tests: tuple[str, ...]) -> list[Case]:
    parts = (
        flight.part(rows)
        for flight in flights
        for rows in np.split(np.arange(len(flight)), np.flatnonzero(np.diff(flight.time_s) > PASS_GAP_S) + 1)
        if len(flight.towers) > 1
    )
    found = (Case(one.tag, one.time_s[0], [own for own in _trials(one) if own.test in tests]) for one in parts)
    return [case for case in found if case.trials]


def _trials(whole: Flight) -> Iterator[Trial]:
    """A split that has been tried under one name is not tried under another."""
    towers, tried = whole.towers, []
    dealt = [
        (test, deal, [name for at, name in enumerate(towers) if deal[at % len(deal)] == "A"])
        for test, deals in DEALS.items()
        for deal in deals
    ]
    for test, name, first in dealt + [(LEFT_OUT, tower, [tower]) for tower in towers]:
        own, time_s = heard_by(whole, first), shared_minutes(whole, first)
        split = {frozenset(first), frozenset(towers) - set(first)}
        if len(time_s) < FEWEST_STEPS or split in tried:
            continue
        kept = near(whole.time_s, time_s, np.inf if test == HALVES else AROUND_S)
        if min((own & kept).sum(), (~own & kept).sum()) >= FEWEST_HITS:
            tried.append(split)
            yield Trial(test, name, whole.ids[kept], first, time_s)


def heard_by(flight: Flight, towers: list[str]) -> Array:
    return flight.network["station"].isin(towers).to_numpy()[flight.network_row]


def shared_minutes(whole: Flight, first: list[str]) -> Array:
    own, time_s = heard_by(whole, first), np.arange(whole.time_s[0], whole.time_s[-1], STEP_S)
    return time_s[near(time_s, whole.time_s[own]) & near(time_s, whole.time_s[~own])]


def near(time_s: Array, others_s: Array, within_s: float = NEAR_S) -> Array:
    return np.searchsorted(others_s, time_s + within_s, "right") > np.searchsorted(others_s, time_s - within_s)
