"""Leaving out detections that cannot be right. Each screen can be undone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.times import in_words, now_s
from ...support.wording import listed
from . import whole_hours
from .visits import pairs

# The reasons for which a detection is left out
DOUBTFUL = "doubtful run"
DEPRECATED = "deprecated batch"
DATE = "implausible date"
UNREACHABLE = "unreachable"
OUT_OF_SERVICE = "antenna out of service"
REPEAT = "repeated an hour apart"
FILTERED = "marked false in your own filter"
NOISE = "no regular bursts"
UNLISTED = "not in your list of tags"
UNVALIDATED = "validated is 0"

SCREENS = {
    "doubtful": DOUBTFUL,
    "deprecated": DEPRECATED,
    "dates": DATE,
    "unreachable": UNREACHABLE,
    "repeats": REPEAT,
    "filters": FILTERED,
    "noise": NOISE,
    "unlisted": UNLISTED,
    "unvalidated": UNVALIDATED,
}
"""The name by which each screen is undone, and the reason that it gives."""

EARLIEST_S = pd.Timestamp("2008-01-01", tz="UTC").timestamp()
"""Before coded tags were logged on towers. Unset clocks and GPS rollovers give earlier dates."""
SHARED_BURST_M = 130_000.0
"""Two towers farther apart than this cannot hear one burst."""
FASTEST_M_S = 50.0
"""No tag outflies this."""
LEAST_PROBABILITY = 0.5
"""A run is left out if a filter that the user saved gives it a lower probability than this."""
RELATED_WITHIN_S = 3 * 3600
"""Visits that are further apart in time than this do not bear each other out."""
YEAR_S = 31_556_952

# The rest are guesses.
TELLING_HITS = 15
"""More hits than this add no weight to a visit."""
BIRD_HITS = 10
"""A visit needs so many hits to look like a bird."""
FLAT_SD = 1.5
"""A bird's signal has at least this standard deviation, in the receiver's unit."""
BIRD_PERSISTENCE = 0.5
"""A bird's signal rises and falls more smoothly than this, or else it is heard on three antennas."""
WRONG_CLOCK_M = 400_000.0
"""How far a bird gets in the hours by which a clock on local time is out."""


class _Clash(NamedTuple):
    """Two visits that no flight could join, as rows of the table of visits."""

    first: int
    second: int
    apart_m: int


def implausible_dates(time_s: Array) -> tuple[Array, list[str]]:
    """Mark the times that are too early or in the future, and return any notice on them.

    If every date is odd, none is marked: it may be an old study, or a simulation.
    """
    odd = (time_s < EARLIEST_S) | (time_s > now_s() + 2 * 86400)
    if not odd.any():
        return odd, []
    years = listed(1970 + np.unique(time_s[odd] // YEAR_S).astype(int))
    if odd.all():
        return ~odd, [f"All the detections are dated {years}. Check the clocks."]
    return odd, [f"Detections dated {years} are implausible: a clock was unset, or its GPS rolled over."]


def unreachable(table: pd.DataFrame) -> tuple[Array, list[str]]:
    """Mark the visits to leave out because no flight could join them to others, and return any notices on them.

    Of two such visits, the one that fewer towers bear out is marked, unless a clock may be to blame.
    """
    left_out = np.zeros(len(table), bool)
    excused = np.zeros(len(table), bool)
    clashes, agreements = _compare_visits(table)
    if not clashes:
        return left_out, []
    hits = table["hits"].to_numpy()
    station = table["station"].to_numpy()
    is_flat = (table["sd"] < FLAT_SD).to_numpy() & (hits >= BIRD_HITS)
    is_smooth_or_spread = ((table["persistence"] > BIRD_PERSISTENCE) | (table["antennas"] > 2)).to_numpy()
    is_birdlike = (hits >= BIRD_HITS) & ~is_flat & is_smooth_or_spread
    support = _support(table, is_flat, agreements)
    wrong_clocks = whole_hours.wrong_clocks(table)

    def stronger_first(clash: _Clash) -> _Clash:
        if (support[clash.first], hits[clash.first]) >= (support[clash.second], hits[clash.second]):
            return clash
        return clash._replace(first=clash.second, second=clash.first)

    for stronger, weaker, apart_m in sorted(map(stronger_first, clashes), key=lambda clash: -support[clash.first]):
        if left_out[stronger]:
            continue
        both_like_birds = is_birdlike[weaker] and is_birdlike[stronger] and apart_m < WRONG_CLOCK_M
        if both_like_birds or station[stronger] in wrong_clocks or station[weaker] in wrong_clocks:
            excused[weaker] = True
        else:
            left_out[weaker] = True
    notices = _unreachable_notices(
        left_out=table[left_out], kept=table[excused & ~left_out], any_birdlike=bool((left_out & is_birdlike).any())
    )
    return left_out, notices


def _compare_visits(table: pd.DataFrame) -> tuple[list[_Clash], Array]:
    """Return the pairs of visits that clash, and two rows that pair each visit with every one that bears it out.

    A visit bears itself out.
    """
    clashes = []
    every_visit = np.arange(len(table))
    agreements = [np.array([every_visit, every_visit])]
    for earlier, later, lapse_s, apart_m in pairs(table):
        too_far = apart_m > SHARED_BURST_M + FASTEST_M_S * np.maximum(lapse_s, 0)
        for pair in np.flatnonzero(too_far):
            clashes.append(_Clash(first=int(earlier[pair]), second=int(later[pair]), apart_m=int(apart_m[pair])))
        agree = ~too_far & (lapse_s < RELATED_WITHIN_S) & (apart_m < SHARED_BURST_M + FASTEST_M_S * 600)
        agreements.append(np.array([earlier[agree], later[agree]]))
        agreements.append(np.array([later[agree], earlier[agree]]))
    return clashes, np.hstack(agreements)


def _support(table: pd.DataFrame, is_flat: Array, agreements: Array) -> Array:
    """Return how well each visit is borne out: the sum over towers of the weightiest visit there that agrees with it.

    A visit's weight grows with its hits and its antennas, and is halved if its signal is flat.
    """
    by_hits = np.log2(1 + np.minimum(table["hits"].to_numpy(), TELLING_HITS))
    by_antennas = np.minimum(table["antennas"].to_numpy(), 3) ** 0.5
    weight = by_hits * by_antennas / np.where(is_flat, 2, 1)
    visit, witness = agreements
    witness_station = table["station"].to_numpy()[witness]
    by_visit_and_tower = pd.Series(weight[witness]).groupby([visit, witness_station]).max()
    return by_visit_and_tower.groupby(level=0).sum().to_numpy()


def _visits_in_words(table: pd.DataFrame) -> str:
    return listed((f"{visit.station} at {in_words(visit.start)}" for visit in table.itertuples()), 4)


def _unreachable_notices(left_out: pd.DataFrame, kept: pd.DataFrame, any_birdlike: bool) -> list[str]:
    notices = []
    if len(left_out):
        notice = f"No flight could join these visits to the bird's others: {_visits_in_words(left_out)}."
        if any_birdlike:
            notice += " Some look like a real bird, so check those towers' clocks and positions."
        notices.append(notice)
    if len(kept):
        notices.append(
            "No flight could join these visits to the bird's others, but a wrong clock would explain that, so they "
            f"were kept: {_visits_in_words(kept)}. Check the clocks there and at the bird's other towers."
        )
    return notices


def repeats(table: pd.DataFrame, visit: Array, signal: Array) -> tuple[Array, list[str]]:
    """Mark the visits that are copies of others an hour away, and return any notice on them.

    A Lotek file that was read in two time zones gives each visit twice. The copy that is nearer in time to the tag's
    visits elsewhere stays, or else the first. ``visit`` and ``signal`` have a value for each detection.
    """
    is_copy = np.zeros(len(table), bool)
    twins = _twins(table, visit, signal)
    if twins.empty:
        return is_copy, []
    by_tag = table.groupby("tag").indices
    start_s = table["start"].to_numpy()
    end_s = table["end"].to_numpy()
    station = table["station"].to_numpy()

    def isolation_s(row: int, others: Array) -> float:
        gaps_s = np.maximum(start_s[row] - end_s[others], start_s[others] - end_s[row])
        return gaps_s.min(initial=RELATED_WITHIN_S)

    for pair in twins.itertuples():
        same_tag = by_tag[pair.tag]
        elsewhere = same_tag[station[same_tag] != pair.station]
        if isolation_s(pair.row_earlier, elsewhere) > isolation_s(pair.row_later, elsewhere):
            is_copy[pair.row_earlier] = True
        else:
            is_copy[pair.row_later] = True
    notice = (
        f"Visits to {listed(station[is_copy])} are there twice, exactly an hour apart, as when a file is read in two "
        "time zones. The copy nearer in time to other towers is used, or else the first, and it may be the wrong one."
    )
    return is_copy, [notice]


def _twins(table: pd.DataFrame, visit: Array, signal: Array) -> pd.DataFrame:
    """Return the pairs of visits that are alike but an hour apart, with their ``row_earlier`` and ``row_later``.

    Visits with few hits, or with a signal that hardly varies, could be alike by chance and are passed over.
    """
    signal = signal.astype(float)
    rows = table.assign(
        row=table.index,
        start=table["start"].round(1),
        length=(table["end"] - table["start"]).round(1),
        signal_sum=np.bincount(visit, signal).round(2),
        square_sum=np.bincount(visit, signal**2).round(2),
    )
    squared_deviations = rows["square_sum"] - rows["signal_sum"] ** 2 / rows["hits"]
    rows = rows[(rows["hits"] >= 5) & (squared_deviations > 1)]
    an_hour_back = rows.assign(start=(rows["start"] - 3600).round(1))
    alike_in = ["tag", "station", "hits", "start", "length", "signal_sum", "square_sum"]
    return rows.merge(an_hour_back, on=alike_in, suffixes=("_earlier", "_later"))
