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

# These five are as in the page's halves test. They are written again so that a change there cannot move the yardstick.
PASS_GAP_S = 2400.0
"""A longer silence ends a pass."""
FEWEST_HITS = 12
"""Each side of a split needs this many."""
STEP_S = 60.0
"""The time between comparisons."""
NEAR_S = 120.0
"""A side hears the bird at some time if it has a hit this close to it."""
FEWEST_STEPS = 4
"""A split needs this many times at which both sides hear the bird."""

DEALS = {HALVES: ["AB"], SPLITS: ["AABB", "ABBA"]}
"""How the towers are dealt, in the order in which they first heard the bird."""
AROUND_S = 600.0
"""Except for the halves, only this much of the pass is tracked to either side of the minutes compared, to save time."""


class Trial(NamedTuple):
    """One comparison: of a track with the truth, or of the tracks from the two sides of a split."""

    test: str
    name: str
    ids: Array
    """The detections that it may use."""
    first: list[str]
    """The towers of one side. All the others are the second."""
    time_s: Array
    """The minutes at which both sides heard the bird."""


class Case(NamedTuple):
    """A flight or a pass, and the trials that are made of it."""

    tag: str
    start_s: float
    trials: list[Trial]

    @property
    def name(self) -> str:
        return f"{self.tag} {pd.Timestamp(self.start_s, unit='s'):%Y-%m-%d %H:%M}"


def with_truth(flights: list[Flight], sample: int | None) -> list[Case]:
    """Return a case for each flight that has truth, or for an evenly spaced sample of them."""
    known = [flight for flight in flights if flight.truth is not None and len(truth_minutes(flight))]
    if sample and sample < len(known):
        known = [known[number * len(known) // sample] for number in range(sample)]
    cases = []
    for flight in known:
        trial = Trial(test=TRUTH, name="", ids=flight.ids, first=[], time_s=np.empty(0))
        cases.append(Case(flight.tag, flight.time_s[0], [trial]))
    return cases


def truth_minutes(flight: Flight) -> Array:
    """Return the time of each minute's middle detection, so that a loud minute counts no more than a faint one."""
    assert flight.truth is not None
    known_s = flight.truth["time_s"].to_numpy()
    time_s = flight.time_s[(known_s[0] <= flight.time_s) & (flight.time_s <= known_s[-1])]
    _, first, count = np.unique(time_s // STEP_S, return_index=True, return_counts=True)
    return time_s[first + count // 2]


def rows_by_pass(flight: Flight) -> list[Array]:
    """Split a flight's rows at each long silence."""
    return np.split(np.arange(len(flight)), np.flatnonzero(np.diff(flight.time_s) > PASS_GAP_S) + 1)


def passes(flights: list[Flight], tests: tuple[str, ...]) -> list[Case]:
    """Return a case for each pass whose towers can be split for any of these tests."""
    cases = []
    for flight in flights:
        if len(flight.towers) < 2:
            continue
        for rows in rows_by_pass(flight):
            part = flight.part(rows)
            trials = [trial for trial in _trials(part) if trial.test in tests]
            if trials:
                cases.append(Case(part.tag, part.time_s[0], trials))
    return cases


def _splits(towers: list[str]) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the test, the name and the first side's towers, for each way to split them."""
    for test, deals in DEALS.items():
        for deal in deals:
            yield test, deal, [tower for number, tower in enumerate(towers) if deal[number % len(deal)] == "A"]
    for tower in towers:
        yield LEFT_OUT, tower, [tower]


def _trials(whole: Flight) -> Iterator[Trial]:
    """Yield a trial for each split whose sides both heard enough. No split is tried twice under different names."""
    tried = []
    for test, name, first in _splits(whole.towers):
        time_s = shared_minutes(whole, first)
        split = {frozenset(first), frozenset(whole.towers) - set(first)}
        if len(time_s) < FEWEST_STEPS or split in tried:
            continue
        on_first_side = heard_by(whole, first)
        kept = near(whole.time_s, time_s, np.inf if test == HALVES else AROUND_S)
        if min((on_first_side & kept).sum(), (~on_first_side & kept).sum()) >= FEWEST_HITS:
            tried.append(split)
            yield Trial(test=test, name=name, ids=whole.ids[kept], first=first, time_s=time_s)


def heard_by(flight: Flight, towers: list[str]) -> Array:
    """Mark the detections that these towers made."""
    return flight.network["station"].isin(towers).to_numpy()[flight.network_row]


def shared_minutes(whole: Flight, first: list[str]) -> Array:
    """Return the minutes at which both these towers and the others heard the bird."""
    on_first_side = heard_by(whole, first)
    time_s = np.arange(whole.time_s[0], whole.time_s[-1], STEP_S)
    return time_s[near(time_s, whole.time_s[on_first_side]) & near(time_s, whole.time_s[~on_first_side])]


def near(time_s: Array, others_s: Array, within_s: float = NEAR_S) -> Array:
    """Mark the times that are close to any of some other times, which must be sorted."""
    return np.searchsorted(others_s, time_s + within_s, "right") > np.searchsorted(others_s, time_s - within_s)
