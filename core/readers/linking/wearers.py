"""Which bird wore a tag at the time, for hits that name only the tag and a table of its deployments."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...observations.context import AMBIGUOUS, undeployed
from ...support.times import in_words
from ...support.wording import listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..tables.deployments import NEVER_S, covering
from ..tables.hits import mapped


def named(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Rename the hits that name only a tag after the bird that wore it then.

    A tag that only one bird wore keeps its name, and ``log.birds`` gains that bird under it.
    """
    dated_tables = [table for table in log.birds if "start" in table]
    if not dated_tables:
        return hits
    table = pd.concat(dated_tables, ignore_index=True)
    table = table.assign(deployment=_deployments(table)).drop_duplicates(["deployment", "start", "end"])
    rows_by_tag = table.groupby(table["other_tag"].map(cells.key)).indices
    rows_by_maker_tag = table.groupby(table["maker_tag"].map(cells.key)).indices
    deployment_ids = set(table["tag"][table["tag"] != table["other_tag"]])

    names = hits["tag"].copy()
    described = []
    named_after_tag = mapped(hits["other_tag"], cells.key) == mapped(hits["tag"], cells.key)
    bare = hits[(hits["other_tag"] == "") | named_after_tag]
    for tag, time_s in bare["time_s"].groupby(bare["tag"]):
        code = cells.key(tag.partition(" on ")[0])
        rows = rows_by_tag.get(code)
        if rows is None and tag not in deployment_ids:
            rows = rows_by_maker_tag.get(code)
        if rows is None:
            continue
        wearer, periods = _birds_of_tag(tag, table.iloc[rows].assign(tag=table["deployment"]), time_s, log)
        names[time_s.index] = wearer.replace("", undeployed(tag))
        described.append(periods.assign(other_tag=""))
        table.loc[table.index[rows], ["tag", "other_tag"]] = ""

    log.birds[:] = [birds for birds in log.birds if "start" not in birds]
    log.birds += [birds.drop(columns="start") for birds in (table, *described)]
    is_renamed = (names != hits["tag"]) & (hits["other_tag"] == "")
    return hits.assign(tag=names, other_tag=hits["other_tag"].mask(is_renamed, hits["tag"]))


def _birds_of_tag(tag: str, periods: pd.DataFrame, time_s: pd.Series, log: ReadLog) -> tuple[pd.Series, pd.DataFrame]:
    """Return the name of a tag's bird at each time, and the deployments that describe those birds."""
    wearer = _wearers(periods, time_s)
    birds = set(wearer) - {""}
    is_ambiguous = wearer.str.endswith(AMBIGUOUS).any()
    if is_ambiguous:
        _note_unknown_intervals(tag, periods, log)
    if len(birds) == 1 and not is_ambiguous:
        periods = periods[periods["tag"].isin(birds)].assign(tag=tag)
        wearer = wearer.where(wearer == "", tag)
    elif birds:
        log.note(f"Tag {tag} was on more than one bird. By its deployments it is: {listed(sorted(birds))}.")
    if periods["start"].isna().sum() > 1:
        log.note(f"Tag {tag} has several deployments with no start, which cannot be told apart.")
    return wearer, periods


def _note_unknown_intervals(code: str, periods: pd.DataFrame, log: ReadLog) -> None:
    """Name the tags that share a code and lack the burst interval which would tell them apart."""
    if "interval_s" not in periods:
        return
    tags = periods["other_tag"][periods["interval_s"].isna()]
    if len(tags):
        log.note(f"Tags that share the code {code} are told apart by their period. None is known for: {listed(tags)}.")


def _deployments(table: pd.DataFrame) -> pd.Series:
    """Name each deployment by its id. One with none is named after its start, if its tag has another."""
    start_s = table["start"].replace(NEVER_S, np.nan)
    has_no_id = table["tag"] == table["other_tag"]
    tag_was_reused = start_s.groupby(table["tag"]).transform("nunique") > 1
    to_be_dated = start_s[has_no_id & tag_was_reused].dropna()
    dates = to_be_dated.map(lambda time_s: f" from {in_words(time_s)}").astype("str")
    return table["tag"] + dates.reindex(table.index, fill_value="")


def _wearers(periods: pd.DataFrame, time_s: pd.Series) -> pd.Series:
    """Name the bird that wore a tag at each time, or give "" outside all its deployments.

    Two tags may share a maker's code, and the bird is then either. An unknown start is open.
    """
    periods = periods.fillna({"start": -np.inf})
    birds_by_tag = []
    for tag, deployments in periods.groupby("other_tag"):
        position = covering(pd.Series(tag, time_s.index), time_s, deployments, "other_tag")
        birds_by_tag.append(np.append(deployments["tag"], "")[position])
    names = [_any_of(birds) for birds in zip(*birds_by_tag, strict=True)]
    return pd.Series(names, time_s.index, "str")


def _any_of(birds: Iterable[str]) -> str:
    """Join the names that are not empty, and mark the result as ambiguous if there are several."""
    names = sorted(filter(None, birds))
    if len(names) > 1:
        return " or ".join(names) + AMBIGUOUS
    return "".join(names)
