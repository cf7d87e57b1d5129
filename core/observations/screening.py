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
REPEAT, FILTERED = "repeated an hour apart", "marked false in your own filter"
SCREENS = {
    "doubtful": DOUBTFUL, "deprecated": DEPRECATED, "dates": DATE, "unreachable": UNREACHABLE, "repeats": REPEAT,
    "filters": FILTERED,
}  # fmt: skip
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
    own = np.append(0, breaks.cumsum())
    table["antennas"] = np.bincount(np.unique(own * len(stations) + rows[order]) // len(stations))
    table["sd"], table["persistence"] = _variation(detections["signal"].to_numpy(float)[order], own, rows[order])
    table[["x", "y", "z"]] = earth_centred_m(at["lat"].to_numpy(), at["lon"].to_numpy())
    table = table.sort_values(["tag", "start"], kind="stable")
    visit = np.empty(len(order), int)
    visit[order] = np.argsort(table.index.to_numpy())[own]
    return table.reset_index(drop=True), visit


def _variation(signal: Array, visit: Array, antenna: Array) -> tuple[Array, Array]:
    """For each visit: its signal's standard deviation, and how alike each antenna's successive readings are."""
    order = np.lexsort((antenna, visit))
    signal, visit, count = signal[order], visit[order], np.bincount(visit)
    variance = np.bincount(visit, (signal - (np.bincount(visit, signal) / count)[visit]) ** 2) / count
    steps = np.diff(signal) ** 2 * (np.diff(visit) == 0) * (np.diff(antenna[order]) == 0)
    return np.sqrt(variance), 1 - np.bincount(visit[1:], steps, len(count)) / (2 * count * variance + 1e-9)


def _pairs(table: pd.DataFrame) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Earlier and later visits of one tag, the seconds from the one's end to the other's start, and the metres."""
    tag, start, end, place = (table[c].to_numpy() for c in ("tag", "start", "end", ["x", "y", "z"]))
    for lag in range(1, min(VISITS_COMPARED, len(table))):
        a = np.flatnonzero((tag[lag:] == tag[:-lag]) & (start[lag:] - end[:-lag] < 3 * 86400))
        if not len(a):
            return
        yield a, a + lag, start[a + lag] - end[a], np.linalg.norm(place[a + lag] - place[a], axis=1)


def unreachable(table: pd.DataFrame) -> tuple[Array, list[str]]:
    """Of two visits that no flight could join, the one that fewer towers bear out. Unless a clock may be to blame."""
    hits, station = table["hits"].to_numpy(), table["station"].to_numpy()
    clashes, agreeing = [np.empty((3, 0), int)], [np.tile(np.arange(len(table)), (2, 1))]
    for a, b, lapse_s, apart_m in _pairs(table):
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
    late = hours_out(table)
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
