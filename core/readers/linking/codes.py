"""From a Lotek's codes to tags. A tag is a code and a burst interval together, and noise keeps no interval."""

from collections.abc import Set
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.wording import listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..tables.hits import code_of, receiver_numbers, with_interval
from . import bursts
from .bursts import Bursts

FEW_CODES = 5
"""With no more codes than this, and none that keeps time, the files were probably not written by a receiver."""
RECEIVERS_APART_S = 2.0**33
"""Each receiver's times are moved on by this, so that no gap spans two receivers."""


class Sorted(NamedTuple):
    """Each field has a value for each hit."""

    tag: pd.Series
    is_noise: pd.Series
    has_no_interval: pd.Series
    """Whether its whole code is noise."""
    is_unlisted: pd.Series
    """Whether its code is in the table of tags, but only with other intervals."""


def sort_out(hits: pd.DataFrame, vouched: Set[str], log: ReadLog) -> Sorted:
    """Part the tags that share a code, and find the noise. A code that is ``vouched`` for need show no interval.

    Where some codes show none, the other codes' hits that keep time with no neighbour are noise too.
    """
    tag = hits["tag"].to_numpy(object, copy=True)
    is_lone = np.zeros(len(hits), bool)
    has_no_interval = np.zeros(len(hits), bool)
    is_unlisted = np.zeros(len(hits), bool)
    line_s = (hits["time_s"] + RECEIVERS_APART_S * receiver_numbers(hits)).to_numpy()
    in_the_table = _listed_tags(log)
    by_code = hits.groupby("tag").indices
    for code, rows in by_code.items():
        time_s, burst = np.unique(line_s[rows], return_inverse=True)
        heard = Bursts(time_s)
        shown_s = bursts.intervals_s(heard)
        known = in_the_table.get(code_of(code), {})
        if not shown_s and code_of(code) not in vouched:
            has_no_interval[rows] = True
            continue
        others_s = [new_s for new_s in shown_s if not any(bursts.is_same(new_s, known_s) for known_s in known)]
        intervals_s = [*known, *others_s]
        if not intervals_s:
            continue
        which = _likeliest(heard, intervals_s)
        if shown_s:
            in_runs = [bursts.in_a_run(heard, interval_s) for interval_s in (*intervals_s, *shown_s)]
            is_lone[rows] = ~np.any(in_runs, axis=0)[burst]
        if len(intervals_s) > 1:
            names = [name or code for name in known.values()]
            names += [with_interval(code, interval_s) for interval_s in others_s]
            tag[rows] = np.array(names, object)[which[burst]]
            is_unlisted[rows] = bool(known) & (which[burst] >= len(known))
            heard_tags = listed(sorted(set(tag[rows])))
            log.note(f"The code {code} was told apart by its burst interval, and its hits are those of: {heard_tags}.")

    is_typed_by_hand = has_no_interval.all() and len(by_code) <= FEW_CODES
    is_free_of_noise = is_typed_by_hand or not has_no_interval.any()
    if is_free_of_noise and not log.growing:
        is_lone[:] = False
        has_no_interval[:] = False
    return Sorted(
        tag=pd.Series(tag, hits.index),
        is_noise=pd.Series(is_lone | has_no_interval, hits.index),
        has_no_interval=pd.Series(has_no_interval, hits.index),
        is_unlisted=pd.Series(is_unlisted, hits.index),
    )


def _likeliest(heard: Bursts, intervals_s: list[float]) -> Array:
    """For each burst, the position of its interval. One with no neighbour in time goes with the nearest that has."""
    if len(intervals_s) == 1:
        return np.zeros(len(heard.time_s), int)
    support = np.array([bursts.support(heard, interval_s) for interval_s in intervals_s])
    sure = np.flatnonzero(support.any(axis=0))
    if not len(sure):
        return np.zeros(len(heard.time_s), int)
    nearest = np.rint(np.interp(heard.time_s, heard.time_s[sure], np.arange(len(sure)))).astype(int)
    return support.argmax(axis=0)[sure[nearest]]


def _listed_tags(log: ReadLog) -> dict[str, dict[float, str]]:
    """For each code in the tables of tags, the name of the tag with each interval. A code's only tag has none."""
    by_code: dict[str, dict[float, str]] = {}
    for table in log.birds:
        if "interval_s" not in table:
            continue
        for row in table.dropna(subset="interval_s").itertuples():
            tags = by_code.setdefault(code_of(row.maker_tag or row.other_tag), {})
            tags.setdefault(round(row.interval_s, 1), cells.text(row.other_tag))
    return {code: tags if len(tags) > 1 else dict.fromkeys(tags, "") for code, tags in by_code.items()}
