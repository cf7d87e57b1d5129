"""Hits that appear more than once: in two batches, two deployments, two files, or under two tags."""

import numpy as np
import pandas as pd

from ...observations.context import AMBIGUOUS
from ...observations.screens.screening import FILTERED
from ...support.arrays import Array, repeated
from ...support.wording import counted, listed
from ..parsing.context import ReadLog

ZONE_STEP_S = 900.0
"""Two deployments of one receiver may correct its clock differently, by a multiple of this."""


def with_sound_ids(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Blank any hit id that different hits share, as they do once a spreadsheet has rounded the ids."""
    shared = hits[repeated(hits["hit"].to_numpy())]
    firsts = shared.groupby("hit")[["time_s", "signal"]].transform("first")
    later_s = shared["time_s"] - firsts["time_s"]
    is_copy = (later_s - ZONE_STEP_S * np.rint(later_s / ZONE_STEP_S)).abs() < 1e-3
    is_copy &= (shared["signal"] - firsts["signal"]).abs() < 1e-3
    if is_copy.all():
        return hits
    log.note("Different hits have the same hitID, as if a spreadsheet had rounded it. Those ids were not used.")
    return hits.assign(hit=hits["hit"].mask(hits["hit"].isin(shared["hit"][~is_copy])))


def without_repeats(hits: pd.DataFrame, stations: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Keep one of several copies, and if possible one that no screen objects to.

    Copies have the same tag and signal. They also share either their hit id, or their time to the millisecond, their
    port, and their place or receiver.
    """
    has_twin = hits[["time_s", "signal"]].round(3).duplicated(keep=False).to_numpy()
    suspects = hits[has_twin | repeated(hits["hit"].to_numpy())]
    unflagged_first = np.argsort((suspects["flag"] != "").to_numpy(), kind="stable")
    suspects = suspects.iloc[unflagged_first]
    keys = pd.DataFrame({
        "tag": pd.factorize(suspects["tag"])[0],
        "time": suspects["time_s"].round(3).to_numpy(),
        "signal": suspects["signal"].round(3).to_numpy(),
        "port": pd.factorize(suspects["port"])[0],
    })  # fmt: skip

    def repeats_by(columns: pd.DataFrame, label: pd.Series, known: pd.Series) -> Array:
        return columns.assign(label=pd.factorize(label)[0]).duplicated().to_numpy() & known.to_numpy()

    places = stations[["lat", "lon"]].round(3).groupby(["lat", "lon"]).ngroup().to_numpy()
    is_copy = keys.assign(place=places[suspects["network_row"]]).duplicated().to_numpy()
    has_serial = suspects["serial"] != ""
    if has_serial.any():
        is_copy = is_copy | repeats_by(keys, suspects["serial"], has_serial)
    has_id = suspects["hit"].notna()
    if has_id.any():
        is_copy = is_copy | repeats_by(keys[["tag", "signal"]], suspects["hit"], has_id)
    return log.drop(hits, hits.index.isin(suspects.index[is_copy]), "duplicate")


def with_filters_heeded(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Where the user's filter rejects an ambiguous hit for some of its tags, leave it to the others."""
    if "filters" in log.options.keep or not (hits["flag"] == FILTERED).any():
        return hits
    copies = hits[hits["hit"].notna() | hits["ambiguous"]]
    copy_of = copies.groupby(["time_s", "signal", "network_row", "hit"], dropna=False).ngroup()
    rejected = copies["flag"] == FILTERED
    any_rejected = rejected.groupby(copy_of).transform("any")
    tags_left = copies["tag"].mask(rejected).groupby(copy_of).transform("nunique")
    settled = hits.index.isin(copies.index[any_rejected & (tags_left == 1)])
    unwanted = hits.index.isin(copies.index[rejected & (tags_left > 0)])
    hits = hits.assign(ambiguous=hits["ambiguous"] & ~settled)
    return log.drop(hits, unwanted, "copy under a tag that your filter rejects")


def with_ambiguity_named(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Give a hit that could be either of two tags to neither, but to a bird named after both."""
    twice = hits[["hit", "signal"]][repeated(hits["hit"].to_numpy())]
    shared = hits.index.isin(twice.index[twice.duplicated(keep=False)])
    suspects = hits[shared | hits["ambiguous"]]
    if suspects.empty:
        return hits
    group = suspects.groupby(["time_s", "signal", "port", "hit"], dropna=False).ngroup().to_numpy()
    candidates: dict[int, set[str]] = {}
    for number, tag in zip(group.tolist(), suspects["tag"].tolist(), strict=True):
        candidates.setdefault(number, set()).add(tag)
    names = pd.Series([" or ".join(sorted(candidates[number])) for number in group.tolist()], suspects.index)
    has_several_tags = names.str.contains(" or ")
    marked = has_several_tags | suspects["ambiguous"]
    hits = hits.assign(tag=(names[marked] + AMBIGUOUS).reindex(hits.index).fillna(hits["tag"]))
    copies = suspects.index[pd.Series(group).duplicated().to_numpy() & has_several_tags.to_numpy()]
    if marked.any():
        log.note(
            f"{counted(int(marked.sum()) - len(copies), 'hit')} could belong to more than one tag, and "
            f"stand apart as: {listed(names[marked].unique() + AMBIGUOUS)}."
        )
    return log.drop(hits, hits.index.isin(copies), "copy of an ambiguous hit under its other tag")
