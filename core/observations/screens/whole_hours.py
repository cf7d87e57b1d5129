"""Clocks that are whole hours out, as when a receiver keeps local time, with or without its summer time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.times import in_words
from ..context import HOUR_S
from .visits import SCREENING_GAP_S, pairs

HOURS = np.array(sorted(range(-12, 13), key=abs))
"""The offsets that are tried, with the smallest first."""
AS_LOGGED = 0
"""The position in ``HOURS`` of no offset."""
NEIGHBOUR_M = 40_000.0
"""Towers within this distance should hear a passing bird at about the same time."""
PASSING_S = 7200.0
"""Only a neighbour's visit that is shorter than this can speak for an offset."""
FEWEST_HITS = 5
"""A tower's clock is judged by its visits with at least this many hits."""
CHANGE_VISITS = 1.5
"""A change of the clock must explain so many visits."""
JOINED_SHARE = 0.6
"""Over this share of the visits that are moved must then meet a neighbour's."""
CREEPING_M_S = 1.0
"""Nothing that flies from tower to tower is slower."""


class Shift(NamedTuple):
    """The periods of a tower's clock, and the whole hours by which it is out in each."""

    from_s: Array
    """When each period begins, by the tower's own clock. The first is minus infinity."""
    within_s: Array
    """How much earlier or later each may have begun."""
    hours: Array
    """How far ahead the clock is in each period."""
    sure: bool
    """False if slow travel would explain as much."""

    def ahead_s(self, time_s: Array | float) -> Array:
        return HOUR_S * self.hours[np.searchsorted(self.from_s, time_s, "right") - 1]


def segmented(costs: Array, penalty: float) -> Array:
    """Choose a column for each row, for the least total cost when each change of column costs ``penalty``.

    This is the Viterbi algorithm.
    """
    totals = [costs[0]]
    for row in costs[1:]:
        totals.append(row + np.minimum(totals[-1], totals[-1].min() + penalty))
    column = int(totals[-1].argmin())
    chosen = [column]
    for total in reversed(totals[:-1]):
        column = column if total[column] <= total.min() + penalty else int(total.argmin())
        chosen.append(column)
    return np.array(chosen[::-1])


def _overlaps(table: pd.DataFrame) -> tuple[Array, Array]:
    """Compare each visit with the tag's visits to neighbouring towers.

    Returns the seconds that it shares with them if its clock is each of ``HOURS`` ahead, and whether the bird could
    have crept to or from one of them in the time that was logged.
    """
    start_s = table["start"].to_numpy()
    end_s = table["end"].to_numpy()
    station = table["station"].to_numpy()
    overlap_s = np.zeros((len(table), len(HOURS)))
    could_creep = np.zeros(len(table), bool)
    for earlier, later, lapse_s, apart_m in pairs(table):
        near = (apart_m < NEIGHBOUR_M) & (station[earlier] != station[later])
        for visit, other in ((earlier[near], later[near]), (later[near], earlier[near])):
            moved_start_s = start_s[visit, None] - HOUR_S * HOURS
            moved_end_s = end_s[visit, None] - HOUR_S * HOURS
            together_s = np.minimum(moved_end_s, end_s[other, None]) - np.maximum(moved_start_s, start_s[other, None])
            other_is_passing = (end_s[other] - start_s[other] < PASSING_S)[:, None]
            overlap_s[visit] += np.maximum(together_s + SCREENING_GAP_S, 0) * (other_is_passing | (HOURS == 0))
            could_creep[visit] |= apart_m[near] > CREEPING_M_S * lapse_s[near]
    return overlap_s, could_creep


def _best_shift(overlap_s: Array, start_s: Array, not_slow: Array, fewest_visits: int) -> tuple[Shift | None, float]:
    """Find the offsets that best join one tower's visits, which are in order of time, to its neighbours'.

    ``not_slow`` marks the visits that slow travel would not explain. Returns the shift, or None if it does not
    convince, and in either case the seconds of overlap that the best offsets add.
    """
    if not overlap_s[:, HOURS != 0].any():
        return None, 0.0
    as_logged_s = overlap_s[:, AS_LOGGED]
    share_of_best = overlap_s / np.maximum(overlap_s.max(axis=1, keepdims=True), 1)
    score = np.where(as_logged_s[:, None] > 0, HOURS == 0, share_of_best)
    chosen = segmented(-score, CHANGE_VISITS)
    chosen_overlap_s = overlap_s[np.arange(len(overlap_s)), chosen]
    added_s = chosen_overlap_s.sum() - as_logged_s.sum()

    hours = np.where(np.abs(HOURS[chosen]) > 1, HOURS[chosen], 0)
    moved = hours != 0
    joined = chosen_overlap_s[moved] > 0
    convinces = joined.sum() >= fewest_visits and joined.mean() > JOINED_SHARE and not as_logged_s[moved].any()
    if not convinces:
        return None, added_s
    period_starts = np.flatnonzero(np.diff(chosen, prepend=-1))
    half_gap_s = np.diff(start_s, prepend=start_s[0])[period_starts] / 2
    shift = Shift(
        from_s=np.where(period_starts > 0, start_s[period_starts] - half_gap_s, -np.inf),
        within_s=half_gap_s,
        hours=hours[period_starts],
        sure=bool(np.mean(not_slow[moved]) > 0.5),
    )
    return shift, added_s


def wrong_clocks(table: pd.DataFrame, fewest_visits: int = 1) -> dict[str, Shift]:
    """Return the towers that hear birds together with their neighbours only if moved by whole hours.

    ``table`` is a table of ``visits``.
    """
    overlap_s, could_creep = _overlaps(table)
    tag = table["tag"].to_numpy()
    tag_is_brisk = np.isin(tag, tag[overlap_s[:, AS_LOGGED] > 0])  # two towers hear it together somewhere
    not_slow = tag_is_brisk | ~could_creep
    by_station = table[table["hits"] >= FEWEST_HITS].sort_values("start").groupby("station")
    suspects = {}
    added_s = {}
    for name, visits in by_station:
        rows = visits.index
        shift, added_s[name] = _best_shift(overlap_s[rows], visits["start"].to_numpy(), not_slow[rows], fewest_visits)
        if shift is not None:
            suspects[name] = shift

    # A sound tower is also a suspect if its only neighbour is wrong, so one that a neighbour outdoes is not named.
    place_m = by_station[["x", "y", "z"]].first()
    added_by_station_s = pd.Series(added_s)
    shifts = {}
    for name, shift in suspects.items():
        is_neighbour = np.linalg.norm(place_m - place_m.loc[name], axis=1) < NEIGHBOUR_M
        if added_by_station_s[is_neighbour].max() <= added_by_station_s[name] + 1:
            shifts[str(name)] = shift
    return shifts


def _in_words(hours: int, from_s: float, within_s: float) -> str:
    """Say how far out a clock is and, for a change, between which two visits that happened."""
    side = "ahead" if hours > 0 else "behind"
    out_by = f"{abs(hours)} hours {side}" if hours else "right"
    if not np.isfinite(from_s):
        return out_by
    return f"{out_by} from some time between {in_words(from_s - within_s)} and {in_words(from_s + within_s)}"


def _advice(shift: Shift) -> str:
    """Say what to do about a clock that seems to be whole hours out."""
    if not shift.sure:
        return "But slow travel between the towers would look the same, so check the clock before you change it."
    if len(shift.hours) > 1:
        return "Learning corrects that. Without it, give the tower a clock_offset_s for each period."
    return f"If so, set its clock_offset_s to {3600 * shift.hours[0]}."


def notices(table: pd.DataFrame) -> list[str]:
    """Return a notice for each tower in a table of ``visits`` whose clock seems to be whole hours out."""
    sentences = []
    for name, shift in wrong_clocks(table).items():
        offsets = ", and ".join(map(_in_words, shift.hours, shift.from_s, shift.within_s))
        reason = "only then does it hear birds together with its neighbours"
        sentences.append(f"The clock at {name} may be {offsets}: {reason}. {_advice(shift)}")
    return sentences
