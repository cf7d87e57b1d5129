"""The halves test, which needs no truth: two separate sets of towers should put a bird in the same place.

A flight is cut at long silences. The towers of each pass are dealt into two halves in the order that they first heard
it, and each half is tracked with the other's towers out of service, so that they do not count as silent.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..estimators import watched
from ..observations.flight import Flight
from ..settings import Settings
from ..support.arrays import Array
from ..support.progress import Progress, unwatched
from ..support.wording import counted, length_in_words
from ..tracks.path import inside_90

PASS_GAP_S, FEWEST_HITS = 2400.0, 12
STEP_S, NEAR_S, FEWEST_STEPS = 60.0, 120.0, 4
"""The halves are compared at each step that is this near to a detection in both, if there are so many."""
COLUMNS = {"pass": int, "apart_m": float, "inside": bool}


def _half(flight: Flight, names: list[str]) -> Flight:
    station = flight.network["station"]
    others = station.isin(flight.towers) & ~station.isin(names)
    network = flight.network.assign(out_of_service=flight.network["out_of_service"] | others)
    half = flight.part(~others.to_numpy()[flight.network_row], network=network, truth=None)
    vars(half)["projection"] = flight.projection
    return half


def _near(time_s: Array, heard_s: Array) -> Array:
    return np.searchsorted(heard_s, time_s + NEAR_S, "right") > np.searchsorted(heard_s, time_s - NEAR_S)


def pairs(flight: Flight) -> Iterator[tuple[Flight, Flight, Array]]:
    """For each pass that can be tested, its halves and the times at which to compare them."""
    rows = np.flatnonzero(flight.included)
    for own in np.split(rows, np.flatnonzero(np.diff(flight.time_s[rows]) > PASS_GAP_S) + 1):
        whole = flight.part(own)
        if len(whole.towers) > 1:
            a, b = _half(whole, whole.towers[::2]), _half(whole, whole.towers[1::2])
            time_s = np.arange(whole.time_s[0], whole.time_s[-1], STEP_S)
            time_s = time_s[_near(time_s, a.time_s) & _near(time_s, b.time_s)]
            if min(len(a), len(b)) >= FEWEST_HITS and len(time_s) >= FEWEST_STEPS:
                yield a, b, time_s


def compare(flight: Flight, settings: Settings, progress: Progress = unwatched) -> pd.DataFrame:
    """A row for each minute: the distance between the halves, and whether their ellipses together allow for it."""
    rows: list[tuple[int, float, bool]] = []
    for number, (*both, time_s) in enumerate(pairs(flight)):
        try:
            a, b = (watched(half, replace(settings, known_start=0), progress).at(time_s) for half in both)
        except InputError:  # the filter has no track where every reading is below its cut
            continue
        apart = a.x - b.x + 1j * (a.y - b.y)
        inside = inside_90(apart, a.var_x + b.var_x, a.var_y + b.var_y, a.cov_xy + b.cov_xy)
        rows += zip([number] * len(apart), np.abs(apart), inside, strict=True)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def figures(rows: pd.DataFrame) -> dict[str, float]:
    """As tables carry them."""
    if rows.empty:
        return {}
    return {
        "halves_apart_m": round(rows["apart_m"].median()),
        "halves_inside": round(rows["inside"].mean(), 2),
        "halves_minutes": len(rows),
    }


def of_season(flights: Iterable[pd.DataFrame | None]) -> str:
    tested = [rows for rows in flights if rows is not None and len(rows)]
    if not tested:
        return "No flight was heard by two halves of its towers at the same time, so none could be checked that way."
    pooled = figures(pd.concat(tested))
    return (
        f"Tracked from two separate halves of their towers, the birds of {counted(len(tested), 'flight')} lie "
        f"{length_in_words(pooled['halves_apart_m'])} apart. The stated uncertainty allows for that "
        f"{pooled['halves_inside']:.0%} of the time, where it should 90%."
    )
