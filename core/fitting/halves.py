"""The halves test, which needs no truth: two separate sets of towers should put a bird in the same place.

A flight is cut at long silences. The towers of each pass are dealt into two halves in the order that they first heard
it, and each half is tracked with the other's towers out of service, so that they do not count as silent.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.constants import golden

from ..compiled import Mapper, on_one_core
from ..errors import InputError
from ..estimators import estimate, smoother
from ..estimators.solver import SOLVER
from ..observations.flight import Flight
from ..observations.season import ENOUGH_PASSES, LEAST_INSIDE, Check
from ..settings import Settings
from ..support.arrays import Array
from ..support.progress import Progress, unwatched
from ..support.wording import counted, length_in_words
from ..tracks.path import inside_90
from ..tracks.track import Track
from ..tracks.verdict import ASSUMED_WITHIN_M

PASS_GAP_S = 2400.0
"""A longer silence ends a pass."""
FEWEST_HITS = 12
"""Each half needs this many detections."""
STEP_S = 60.0
"""The halves are compared at steps of this length."""
NEAR_S = 120.0
"""A step is used only if it is this near to a detection in both halves."""
FEWEST_STEPS = 4
"""A pass needs this many such steps."""
MOST_CHECKED = 24
"""A season is checked on at most this many passes."""
BATCH_SIZE = 6
"""They are tracked this many at a time."""
PASS_SD = 0.35
"""The standard deviation, between real passes, of the share of steps at which the halves agree."""
COLUMNS = {"pass": int, "apart_m": float, "inside": bool}
APART_M, INSIDE = range(2)
"""The columns of the rows that ``_compare_pair`` returns."""

Pair = tuple[Flight, Flight, Array]
"""The two halves of a pass, and the times at which to compare them."""


def _half(flight: Flight, names: list[str]) -> Flight:
    """Return the flight as the named towers heard it, with the others that heard it out of service."""
    station = flight.network["station"]
    others = station.isin(flight.towers) & ~station.isin(names)
    network = flight.network.assign(out_of_service=flight.network["out_of_service"] | others)
    half = flight.part(~others.to_numpy()[flight.network_row], network=network, truth=None)
    vars(half)["projection"] = flight.projection  # presets the cached property, so that both halves share one plane
    return half


def _near(time_s: Array, heard_s: Array) -> Array:
    """Mark the times that are within ``NEAR_S`` of any in the sorted ``heard_s``."""
    return np.searchsorted(heard_s, time_s + NEAR_S, "right") > np.searchsorted(heard_s, time_s - NEAR_S)


def pairs(flight: Flight) -> Iterator[Pair]:
    """Yield, for each pass that can be tested, its halves and the times at which to compare them."""
    rows = np.flatnonzero(flight.included)
    pass_starts = np.flatnonzero(np.diff(flight.time_s[rows]) > PASS_GAP_S) + 1
    for pass_rows in np.split(rows, pass_starts):
        whole = flight.part(pass_rows)
        if len(whole.towers) < 2:
            continue
        first = _half(whole, whole.towers[::2])
        second = _half(whole, whole.towers[1::2])
        time_s = np.arange(whole.time_s[0], whole.time_s[-1], STEP_S)
        time_s = time_s[_near(time_s, first.time_s) & _near(time_s, second.time_s)]
        if min(len(first), len(second)) >= FEWEST_HITS and len(time_s) >= FEWEST_STEPS:
            yield first, second, time_s


def _compare_pair(track: Callable[[Flight], Track], pair: Pair) -> list[tuple[float, bool]]:
    """Track both halves. For each step, return the metres between them, and whether that is within the 90% ellipse.

    The ellipse is that of their difference, whose covariance is the sum of theirs.
    """
    first_half, second_half, time_s = pair
    try:
        first = track(first_half).at(time_s)
        second = track(second_half).at(time_s)
    except InputError:  # the filter has no track where every reading is below its cut
        return []
    offset_m = first.x - second.x + 1j * (first.y - second.y)
    inside = inside_90(offset_m, first.var_x + second.var_x, first.var_y + second.var_y, first.cov_xy + second.cov_xy)
    return list(zip(np.abs(offset_m), inside, strict=True))


def _from_starting_values(half: Flight) -> Track:
    return smoother.estimate(half, half.settings(), effort=SOLVER.checking)


def compare(flight: Flight, settings: Settings, progress: Progress = unwatched) -> pd.DataFrame:
    """Return a row for each minute: the distance between the halves, and whether their ellipses together allow it."""
    settings = replace(flight.settings(settings), known_start=0)
    track = partial(estimate, settings=settings, progress=progress)
    rows = []
    for number, pair in enumerate(pairs(flight)):
        rows += [(number, apart_m, inside) for apart_m, inside in _compare_pair(track, pair)]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def check(flights: Iterable[Flight], progress: Progress, mapper: Mapper) -> Check | None:
    """Run the halves test on a season, with each species' starting values. Returns None if it has too few passes.

    The passes are taken from all through the season, until the answer is clear. One with no track does not count.
    """
    testable: list[Pair] = []
    for flight in flights:
        if len(flight.towers) > 1:
            testable += pairs(flight.detached())
    if len(testable) < ENOUGH_PASSES:
        return None
    chosen = _spread_through_season(testable)[:MOST_CHECKED]

    compare_on_one_core = partial(on_one_core, _compare_pair, _from_starting_values)
    apart_m = []
    inside_shares = []
    for start in range(0, len(chosen), BATCH_SIZE):
        progress(start / len(chosen), "Checking the halves of the towers against each other")
        for rows in mapper(compare_on_one_core, chosen[start : start + BATCH_SIZE]):
            if not rows:
                continue
            steps = np.array(rows)
            apart_m.append(np.median(steps[:, APART_M]))
            inside_shares.append(steps[:, INSIDE].mean())
        if len(apart_m) < BATCH_SIZE:
            continue
        so_far = Check(
            passes=len(apart_m),
            apart_m=round(np.median(apart_m), -1),
            inside=round(np.mean(inside_shares), 2),
        )
        if _is_conclusive(so_far):
            return so_far
    return so_far if len(apart_m) >= ENOUGH_PASSES else None


def _spread_through_season(passes: list[Pair]) -> list[Pair]:
    """Order the passes so that any first few span the season, by multiples of the golden ratio modulo 1."""

    def start_and_sizes(pair: Pair) -> tuple[float, int, int]:
        first, second, time_s = pair
        return time_s[0], len(first), len(second)

    by_time = sorted(passes, key=start_and_sizes)
    order = np.argsort(np.arange(len(by_time)) * golden % 1)
    return [by_time[index] for index in order]


def _is_conclusive(result: Check) -> bool:
    """Whether the check has passed or failed by more than a standard error."""
    standard_error = PASS_SD / np.sqrt(result.passes)
    is_clear = abs(result.inside - LEAST_INSIDE) > standard_error
    return is_clear and (result.failed or result.inside > LEAST_INSIDE)


def figures(rows: pd.DataFrame) -> dict[str, float]:
    """Sum up the rows from ``compare``, under the names that tables use. With no rows there are no figures."""
    if rows.empty:
        return {}
    return {
        "halves_apart_m": round(rows["apart_m"].median()),
        "halves_inside": round(rows["inside"].mean(), 2),
        "halves_minutes": len(rows),
    }


def in_words(summary: dict[str, float]) -> tuple[str, str]:
    """Return a headline for the result of ``figures``, and what to make of it.

    Two vague tracks cannot disagree, so they are not said to agree.
    """
    if not summary:
        return "no check", "too few heard it at once"
    apart_m = summary["halves_apart_m"]
    inside = summary["halves_inside"]
    headline = f"{length_in_words(apart_m)} apart"
    if apart_m > ASSUMED_WITHIN_M and inside >= LEAST_INSIDE:
        return headline, "too vague to test"
    return headline, f"as allowed {inside:.0%} of the time"


def describe_season(flights: Iterable[pd.DataFrame | None]) -> str:
    """Describe the pooled result of many flights, given each one's rows from ``compare``."""
    tested = [rows for rows in flights if rows is not None and len(rows)]
    if not tested:
        return "No flight was heard by two halves of its towers at the same time, so none could be checked that way."
    pooled = figures(pd.concat(tested))
    return (
        f"Tracked from two separate halves of their towers, the birds of {counted(len(tested), 'flight')} lie "
        f"{length_in_words(pooled['halves_apart_m'])} apart. The stated uncertainty allows for that "
        f"{pooled['halves_inside']:.0%} of the time, where it should 90%."
    )
