"""Leaving out detections that cannot be right. Each screen can be undone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..geo.projection import earth_centred_m
from ..support.arrays import Array
from ..support.times import in_words, now_s
from ..support.wording import listed

DOUBTFUL, DEPRECATED, DATE, UNREACHABLE, OUT_OF_SERVICE = (
    "doubtful run", "deprecated batch", "implausible date", "unreachable", "antenna out of service",
)  # fmt: skip
REPEAT = "repeated an hour apart"
SCREENS = {"doubtful": DOUBTFUL, "deprecated": DEPRECATED, "dates": DATE, "unreachable": UNREACHABLE, "repeats": REPEAT}
"""The name by which each screen is undone, and the reason that it gives."""

EARLIEST_S = pd.Timestamp("2008-01-01", tz="UTC").timestamp()
"""Before coded tags were logged on towers. Unset clocks and GPS rollovers give earlier dates."""
SHARED_BURST_M = 130_000.0
"""Two towers farther apart than this cannot hear one burst."""
FASTEST_M_S = 50.0
"""No tag outflies this."""
VISIT_GAP_S = 600.0
VISITS_COMPARED = 300
NEIGHBOUR_M = 40_000.0


def implausible_dates(time_s: Array) -> tuple[Array, list[str]]:
    """If every date is odd, none is left out: it may be an old study, or a simulation."""
    odd = (time_s < EARLIEST_S) | (time_s > now_s() + 2 * 86400)
    if not odd.any():
        return odd, []
    years = listed(1970 + np.unique(time_s[odd] // 31_556_952).astype(int))
    if odd.all():
        return ~odd, [f"All the detections are dated {years}. Check the clocks."]
    return odd, [f"Detections dated {years} are implausible: a clock was unset, or its GPS rolled over."]


def visits(detections: pd.DataFrame, stations: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Each tag's spells at each station, in order of tag and time; and each detection's visit."""
    rows = detections["network_row"].to_numpy()
    tag, tower = pd.factorize(detections["tag"])[0], pd.factorize(stations["station"])[0][rows]
    order = np.lexsort((detections["time_s"], tower, tag))
    time_s = detections["time_s"].to_numpy()[order]
    breaks = (np.diff(tag[order]) != 0) | (np.diff(tower[order]) != 0) | (np.diff(time_s) > VISIT_GAP_S)
    first = np.flatnonzero(np.append(True, breaks))
    last, at = np.append(first[1:], len(order)) - 1, stations.iloc[rows[order][first]]
    table = pd.DataFrame({
        "tag": tag[order][first], "station": at["station"].to_numpy(),
        "start": time_s[first], "end": time_s[last], "hits": last - first + 1,
    })  # fmt: skip
    table[["x", "y", "z"]] = earth_centred_m(at["lat"].to_numpy(), at["lon"].to_numpy())
    table = table.sort_values(["tag", "start"], kind="stable")
    visit = np.empty(len(order), int)
    visit[order] = np.argsort(table.index.to_numpy())[np.append(0, breaks.cumsum())]
    return table.reset_index(drop=True), visit


def _pairs(table: pd.DataFrame) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Earlier and later visits of one tag, the seconds from the one's end to the other's start, and the metres."""
    tag, start, end, place = (table[c].to_numpy() for c in ("tag", "start", "end", ["x", "y", "z"]))
    for lag in range(1, min(VISITS_COMPARED, len(table))):
        a = np.flatnonzero((tag[lag:] == tag[:-lag]) & (start[lag:] - end[:-lag] < 3 * 86400))
        if not len(a):
            return
        yield a, a + lag, start[a + lag] - end[a], np.linalg.norm(place[a + lag] - place[a], axis=1)


def unreachable(table: pd.DataFrame) -> Array:
    """Of two visits that no flight could join, the one with fewer hits at and around it."""
    hits = table["hits"].to_numpy()
    support = hits.astype(float)
    clashes: list[tuple[int, int]] = []
    for a, b, lapse_s, apart_m in _pairs(table):
        clash = apart_m > SHARED_BURST_M + FASTEST_M_S * np.maximum(lapse_s, 0)
        near = ~clash & (lapse_s < 3 * 3600) & (apart_m < SHARED_BURST_M + FASTEST_M_S * 600)
        support[a[near]] += hits[b[near]]
        support[b[near]] += hits[a[near]]
        clashes += zip(a[clash].tolist(), b[clash].tolist(), strict=True)
    out = np.zeros(len(table), bool)
    ranked = [(a, b) if (support[a], hits[a]) >= (support[b], hits[b]) else (b, a) for a, b in clashes]
    for stronger, weaker in sorted(ranked, key=lambda pair: -support[pair[0]]):
        out[weaker] |= not out[stronger]
    return out


def repeats(table: pd.DataFrame, visit: Array, signal: Array) -> tuple[Array, list[str]]:
    """A Lotek file that was read in two time zones gives each visit twice. The copy nearer to others stays."""
    sums = {f"power {n}": np.bincount(visit, signal.astype(float) ** n).round(2) for n in (1, 2)}
    rows = table.assign(
        **sums, number=table.index, start=table["start"].round(1), length=(table["end"] - table["start"]).round(1)
    )
    rows = rows[(rows["hits"] >= 5) & (rows["power 2"] - rows["power 1"] ** 2 / rows["hits"] > 1)]
    same = ["tag", "station", "hits", "start", "length", *sums]
    pairs = rows.merge(rows.assign(start=(rows["start"] - 3600).round(1)), on=same)
    out, by_tag = np.zeros(len(table), bool), table.groupby("tag").indices if len(pairs) else {}
    start, end, station = (table[name].to_numpy() for name in ("start", "end", "station"))
    for pair in pairs.itertuples():
        both, others = np.array([pair.number_x, pair.number_y]), by_tag[pair.tag]
        others = others[station[others] != pair.station]
        gaps_s = np.maximum(start[both, None] - end[others], start[others] - end[both, None])
        out[both[::-1][np.minimum(gaps_s.min(axis=1, initial=np.inf), 3 * 3600)[::-1].argmax()]] = True
    notice = (
        f"Visits to {listed(station[out])} are there twice, exactly an hour apart, as when a file is read in two time "
        "zones. The copy nearer in time to other towers is used, or else the first, and it may be the wrong one."
    )
    return out, [notice] * bool(out.any())


def hours_out(table: pd.DataFrame, fewest_visits: int = 1) -> dict[str, int]:
    """Towers that never hear a bird together with their neighbours, but would if moved by whole hours."""
    start, end, station, hits = (table[c].to_numpy() for c in ("start", "end", "station", "hits"))
    hours = np.arange(-12, 13)
    overlap = np.zeros((len(table), len(hours)))
    for a, b, _, apart_m in _pairs(table):
        near = (apart_m < NEIGHBOUR_M) & (station[a] != station[b])
        for own, other in ((a[near], b[near]), (b[near], a[near])):
            shift = 3600 * hours
            together = np.minimum(end[own, None] - shift, end[other, None]) - np.maximum(
                start[own, None] - shift, start[other, None]
            )
            passing = (end[other] - start[other] < 7200)[:, None]
            overlap[own] += np.maximum(together + VISIT_GAP_S, 0) * (passing | (hours == 0))
    sound, gains, lonely = table[hits >= 5].groupby("station"), {}, {}
    for name, own in sound.groups.items():
        total = overlap[own].sum(axis=0)
        best, gains[name] = total.argmax(), total.max() - total[hours == 0].sum()
        joined = overlap[own, best] > 0
        if (
            abs(hours[best]) >= 2
            and not total[hours == 0].any()
            and joined.mean() > 0.6
            and joined.sum() >= fewest_visits
        ):
            lonely[name] = hours[best]
    # A sound tower also looks lonely if its only neighbour is wrong, so one that a neighbour outdoes is not named.
    place, gain = sound[["x", "y", "z"]].first(), pd.Series(gains)
    return {
        str(name): int(ahead)
        for name, ahead in lonely.items()
        if gain[np.linalg.norm(place - place.loc[name], axis=1) < NEIGHBOUR_M].max() <= gain[name] + 1
    }


def clock_notices(table: pd.DataFrame) -> list[str]:
    return [
        f"The clock at {name} may be {abs(ahead)} hours {'ahead' if ahead > 0 else 'behind'}: only then does it hear "
        f"birds together with its neighbours. If so, set its clock_offset_s to {3600 * ahead}."
        for name, ahead in hours_out(table).items()
    ]


def unreachable_notice(table: pd.DataFrame) -> str:
    places = (f"{visit.station} at {in_words(visit.start)}" for visit in table.itertuples())
    return f"No flight could join these visits to the bird's others: {listed(places, 4)}."
