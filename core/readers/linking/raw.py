"""Screening the receivers' own files, which hold every code that noise has spelt. Motus has screened the rest."""

from collections.abc import Set

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...observations.screens.screening import DOUBTFUL, NOISE, UNLISTED, UNVALIDATED
from ...support.arrays import Array
from ...support.wording import counted, listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..tables.hits import SHORTEST_SOUND_RUN

LONGEST_GAP_S = 200.0
"""Within a run, as Motus has it for Lotek receivers."""
INTERVALS_S = np.geomspace(1.5, 60, 3000)
"""The burst intervals that are tried. Lotek's tags lie between about 2 and 40 s."""
JITTER_S, ROUNDING_S = 0.02, 0.45
"""Of a gap between bursts, where times have fractions of a second and where they do not."""
STRAY_SHARE, ODDS, MOST_GAPS = 0.1, 100.0, 120
"""Declared: of a real tag's gaps, those that fit no interval; how much likelier a tag must make them than noise does,
since a receiver has hundreds of codes; and how many gaps settle that."""
NEIGHBOURS, FEW_CODES, CTT_DIGITS = 3, 5, 8
"""A hit is compared with so many on either side. With no more codes than the second, and none that keeps time, the
file was probably not written by a receiver."""


def screened(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """With a ``flag`` on those that are probably no bird's."""
    raw, flag = hits["file"] != "", hits["flag"].copy()
    if not (raw.any() or log.options.tags or hits["validated"].notna().any()):
        return hits
    known = {_code(tag) for table in log.birds if "start" in table for name in _IDS for tag in table[name]} - {""}
    given = set(map(_code, log.options.tags))
    hits = hits.assign(tag=_without_checksums(hits, known | given, log))
    code = hits["tag"].map({tag: _code(tag) for tag in hits["tag"].unique()})
    if given or code[raw].isin(known).any():
        unlisted = ~(code.isin(given) | hits["other_tag"].isin(given)) if given else raw & ~code.isin(known)
        flag[unlisted & (flag == "")] = UNLISTED
        _say(log, "are not in your list of tags", hits["tag"][unlisted], "unlisted")
    unchecked = (hits["validated"] == 0) & (flag == "")
    checked = hits["tag"].isin(hits["tag"][hits["validated"] == 1].unique())
    flag[unchecked & checked] = UNVALIDATED
    rare = hits.groupby("tag")["time_s"].transform("size") < SHORTEST_SOUND_RUN
    flag[unchecked & ~checked & raw & rare & ~code.isin(known | given)] = DOUBTFUL
    if len(never := hits["tag"][unchecked & (flag == "")]):
        log.note(f"These tags have no validated hit, as some send no checksum. They were kept: {listed(never)}.")
    coded = hits[(hits["channel"] != "") & (flag == "")]
    flag[_noise(coded, {tag for tag in coded["tag"].unique() if _code(tag) in known | given}, log)] = NOISE
    return hits.assign(flag=flag)


_IDS = "tag", "other_tag", "maker_tag"


def _code(tag: str) -> str:
    """Without the channel that parts it from its namesake, or leading zeros."""
    return cells.key(tag.partition(" on ")[0]).lstrip("0")


def _say(log: ReadLog, why: str, tags: pd.Series, screen: str) -> None:
    if len(tags):
        most_heard = listed(f"{tag} ({count:,})" for tag, count in tags.value_counts().items())
        log.note(
            f"The hits of {counted(tags.nunique(), 'code')} {why}: {most_heard}. --keep {screen} brings them back."
        )


def _without_checksums(hits: pd.DataFrame, known: Set[str], log: ReadLog) -> pd.Series:
    """Some CTT stations log a tag's id with its checksum on the end."""
    tags = hits["tag"][(hits["file"] != "") & (hits["receiver"] == "ctt")].unique().tolist()
    short = known | set(map(_code, tags))
    same = {tag: tag[:CTT_DIGITS] for tag in tags if len(tag) == CTT_DIGITS + 2 and _code(tag[:CTT_DIGITS]) in short}
    if same:
        log.note(f"These ids end in a checksum, and were joined to the tag without it: {listed(same)}.")
    return hits["tag"].replace(same)


def _noise(hits: pd.DataFrame, vouched: Set[str], log: ReadLog) -> pd.Index:
    """A tag's bursts come a whole number of its own intervals apart. Where some codes show no interval, they are
    noise, and so are the other codes' hits that keep time with no neighbour."""
    spread_s = JITTER_S if (hits["time_s"] % 1).any() else ROUNDING_S
    receiver, lone, noisy = hits.groupby(["station", "serial"]).ngroup().to_numpy(), [hits.index[:0]], []
    line_s = hits["time_s"].to_numpy() - hits["time_s"].min() + 1e10 * receiver  # so that no gap spans two of them
    for tag, rows in (by_tag := hits.groupby("tag").indices).items():
        time_s, back = np.unique(line_s[rows], return_inverse=True)
        if interval_s := burst_interval_s(np.diff(time_s), spread_s):
            lone.append(hits.index[rows[~_in_a_run(time_s, interval_s, spread_s)[back]]])
        elif tag not in vouched:
            noisy.append(hits.index[rows])
    if not noisy or len(noisy) == len(by_tag) <= FEW_CODES:
        return lone[0]
    _say(log, "keep no burst interval, and look like noise", hits["tag"][np.concatenate(noisy)], "noise")
    return lone[0].append([*lone, *noisy])


def _fit(gap_s: Array, interval_s: Array | float, spread_s: float) -> Array:
    """How much likelier each gap is from a tag than from noise, whose gaps are even on a logarithmic scale.

    A tag's next logged burst is its kth with the chance 1 / (k (k + 1)).
    """
    k = np.maximum(np.rint(gap_s / interval_s), 1)
    sd_s = np.hypot(spread_s, gap_s * np.log(INTERVALS_S[1] / INTERVALS_S[0]) / 2)
    density = np.exp(-(((gap_s - k * interval_s) / sd_s) ** 2) / 2) / (np.sqrt(2 * np.pi) * sd_s * k * (k + 1))
    return density * gap_s * np.log(LONGEST_GAP_S)


def burst_interval_s(gap_s: Array, spread_s: float) -> float:
    """0 if the gaps do not show one."""
    gap_s = gap_s[(gap_s >= 1) & (gap_s <= LONGEST_GAP_S)]
    if len(gap_s) < 2:
        return 0.0
    some_s = gap_s[:: 1 + len(gap_s) // MOST_GAPS]
    log_odds = np.log(STRAY_SHARE + (1 - STRAY_SHARE) * _fit(some_s, INTERVALS_S[:, None], spread_s)).sum(axis=1)
    return float(INTERVALS_S[log_odds.argmax()]) if logsumexp(log_odds) > np.log(ODDS * len(log_odds)) else 0.0


def _in_a_run(time_s: Array, interval_s: float, spread_s: float) -> Array:
    found = np.zeros(len(time_s), bool)
    for lag in range(1, NEIGHBOURS + 1):
        gap_s = time_s[lag:] - time_s[:-lag]
        off_s = np.abs(gap_s - interval_s * np.rint(gap_s / interval_s))
        linked = (gap_s <= LONGEST_GAP_S) & (off_s < 3 * spread_s + 0.005 * gap_s)  # a tag's clock follows its warmth
        found[lag:] |= linked
        found[:-lag] |= linked
    return found
