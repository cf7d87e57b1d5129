"""Leaving out detections that cannot be right. Each screen can be undone."""

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.times import in_words, now_s
from ...support.wording import listed
from . import whole_hours
from .visits import pairs

DOUBTFUL, DEPRECATED, DATE, UNREACHABLE, OUT_OF_SERVICE = (
    "doubtful run", "deprecated batch", "implausible date", "unreachable", "antenna out of service",
)  # fmt: skip
REPEAT, FILTERED = "repeated an hour apart", "marked false in your own filter"
NOISE, UNLISTED, UNVALIDATED = "no regular bursts", "not in your list of tags", "validated is 0"
SCREENS = {
    "doubtful": DOUBTFUL, "deprecated": DEPRECATED, "dates": DATE, "unreachable": UNREACHABLE, "repeats": REPEAT,
    "filters": FILTERED, "noise": NOISE, "unlisted": UNLISTED, "unvalidated": UNVALIDATED,
}  # fmt: skip
"""The name by which each screen is undone, and the reason that it gives."""

EARLIEST_S = pd.Timestamp("2008-01-01", tz="UTC").timestamp()
"""Before coded tags were logged on towers. Unset clocks and GPS rollovers give earlier dates."""
SHARED_BURST_M = 130_000.0
"""Two towers farther apart than this cannot hear one burst."""
FASTEST_M_S = 50.0
"""No tag outflies this."""
LEAST_PROBABILITY = 0.5
"""Of a run, in a filter that the user saved."""
TELLING_HITS, BIRD_HITS, FLAT_SD, BIRD_PERSISTENCE = 15, 10, 1.5, 0.5
"""Guesses. More hits than the first add no weight to a visit. It looks like a bird if it has the second, and its signal
varies by more than the third and rises and falls smoothly, or it is heard on three antennas."""
WRONG_CLOCK_M = 400_000.0
"""A guess at how far a bird gets in the hours by which a clock on local time is out."""


def implausible_dates(time_s: Array) -> tuple[Array, list[str]]:
    """If every date is odd, none is left out: it may be an old study, or a simulation."""
    odd = (time_s < EARLIEST_S) | (time_s > now_s() + 2 * 86400)
    if not odd.any():
        return odd, []
    years = listed(1970 + np.unique(time_s[odd] // 31_556_952).astype(int))
    if odd.all():
        return ~odd, [f"All the detections are dated {years}. Check the clocks."]
    return odd, [f"Detections dated {years} are implausible: a clock was unset, or its GPS rolled over."]


def unreachable(table: pd.DataFrame) -> tuple[Array, list[str]]:
    """Of two visits that no flight could join, the one that fewer towers bear out. Unless a clock may be to blame."""
    hits, station = table["hits"].to_numpy(), table["station"].to_numpy()
    clashes, agreeing = [np.empty((3, 0), int)], [np.tile(np.arange(len(table)), (2, 1))]
    for a, b, lapse_s, apart_m in pairs(table):
        clash = apart_m > SHARED_BURST_M + FASTEST_M_S * np.maximum(lapse_s, 0)
        near = ~clash & (lapse_s < 3 * 3600) & (apart_m < SHARED_BURST_M + FASTEST_M_S * 600)
        clashes.append(np.array([a, b, apart_m.astype(int)])[:, clash])
        agreeing += [np.array([a, b])[:, near], np.array([b, a])[:, near]]
    out, kept = np.zeros((2, len(table)), bool)
    if not (clashing := np.hstack(clashes).T.tolist()):
        return out, []
    flat = (table["sd"] < FLAT_SD).to_numpy() & (hits >= BIRD_HITS)
    weight = (
        np.log2(1 + np.minimum(hits, TELLING_HITS)) * np.minimum(table["antennas"].to_numpy(), 3) ** 0.5 / (1 + flat)
    )
    own, other = np.hstack(agreeing)
    support = pd.Series(weight[other]).groupby([own, station[other]]).max().groupby(level=0).sum().to_numpy()
    birdlike = (
        (hits >= BIRD_HITS) & ~flat & ((table["persistence"] > BIRD_PERSISTENCE) | (table["antennas"] > 2)).to_numpy()
    )
    late = whole_hours.out(table)
    ranked = [(a, b, m) if (support[a], hits[a]) >= (support[b], hits[b]) else (b, a, m) for a, b, m in clashing]
    for stronger, weaker, metres in sorted(ranked, key=lambda clash: -support[clash[0]]):
        both_birds = birdlike[weaker] and birdlike[stronger] and metres < WRONG_CLOCK_M
        if not out[stronger]:
            (kept if both_birds or late.keys() & {station[stronger], station[weaker]} else out)[weaker] = True
    places = [
        listed((f"{visit.station} at {in_words(visit.start)}" for visit in table[own].itertuples()), 4)
        for own in (out, kept & ~out)
    ]
    suspect = " Some look like a real bird, so check those towers' clocks and positions." * bool((out & birdlike).any())
    notices = (
        f"No flight could join these visits to the bird's others: {places[0]}.{suspect}",
        f"No flight could join these visits to the bird's others, but a wrong clock would explain that, so they were "
        f"kept: {places[1]}. Check the clocks there and at the bird's other towers.",
    )
    return out, [notice for notice, named in zip(notices, places, strict=True) if named]


def repeats(table: pd.DataFrame, visit: Array, signal: Array) -> tuple[Array, list[str]]:
    """A Lotek file that was read in two time zones gives each visit twice. The copy nearer to others stays."""
    sums = {f"power {n}": np.bincount(visit, signal.astype(float) ** n).round(2) for n in (1, 2)}
    rows = table.assign(
        **sums, number=table.index, start=table["start"].round(1), length=(table["end"] - table["start"]).round(1)
    )
    rows = rows[(rows["hits"] >= 5) & (rows["power 2"] - rows["power 1"] ** 2 / rows["hits"] > 1)]
    same = ["tag", "station", "hits", "start", "length", *sums]
    twins = rows.merge(rows.assign(start=(rows["start"] - 3600).round(1)), on=same)
    out, by_tag = np.zeros(len(table), bool), table.groupby("tag").indices if len(twins) else {}
    start, end, station = (table[name].to_numpy() for name in ("start", "end", "station"))
    for pair in twins.itertuples():
        both, others = np.array([pair.number_x, pair.number_y]), by_tag[pair.tag]
        others = others[station[others] != pair.station]
        gaps_s = np.maximum(start[both, None] - end[others], start[others] - end[both, None])
        out[both[::-1][np.minimum(gaps_s.min(axis=1, initial=np.inf), 3 * 3600)[::-1].argmax()]] = True
    notice = (
        f"Visits to {listed(station[out])} are there twice, exactly an hour apart, as when a file is read in two time "
        "zones. The copy nearer in time to other towers is used, or else the first, and it may be the wrong one."
    )
    return out, [notice] * bool(out.any())
