"""Which bird wore a tag at the time, for hits that name only the tag and a table of its deployments."""

import numpy as np
import pandas as pd

from ...observations.context import AMBIGUOUS, undeployed
from ...support.times import in_words
from ...support.wording import listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..tables.deployments import covering
from ..tables.hits import mapped


def named(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """A tag that only one bird wore keeps its name, and ``log.birds`` gains that bird under it."""
    if not (tables := [table for table in log.birds if "start" in table]):
        return hits
    table, names = pd.concat(tables, ignore_index=True), hits["tag"].copy()
    table = table.assign(deployment=_deployments(table)).drop_duplicates(["deployment", "start", "end"])
    by_tag, by_maker = (table.groupby(table[name].map(cells.key)).indices for name in ("other_tag", "maker_tag"))
    given, described = set(table["tag"][table["tag"] != table["other_tag"]]), []
    bare = hits[(hits["other_tag"] == "") | (mapped(hits["other_tag"], cells.key) == mapped(hits["tag"], cells.key))]
    for tag, time_s in bare["time_s"].groupby(bare["tag"]):
        code = cells.key(tag.partition(" on ")[0])
        rows = by_tag.get(code, None if tag in given else by_maker.get(code))
        if rows is None:
            continue
        periods = table.iloc[rows].assign(tag=table["deployment"])
        wearer = _wearers(periods, time_s)
        if len(birds := set(wearer) - {""}) == 1 and not wearer.str.endswith(AMBIGUOUS).any():
            periods, wearer = periods[periods["tag"].isin(birds)].assign(tag=tag), wearer.where(wearer == "", tag)
        elif birds:
            log.note(f"Tag {tag} was on more than one bird. By its deployments it is: {listed(sorted(birds))}.")
        if periods["start"].isna().sum() > 1:
            log.note(f"Tag {tag} has several deployments with no start, which cannot be told apart.")
        names[time_s.index] = wearer.replace("", undeployed(tag))
        described.append(periods.assign(other_tag=""))
        table.loc[table.index[rows], ["tag", "other_tag"]] = ""
    log.birds[:] = [own for own in log.birds if "start" not in own]
    log.birds += [own.drop(columns="start") for own in (table, *described)]
    return hits.assign(tag=names)


def _deployments(table: pd.DataFrame) -> pd.Series:
    """By their ids. One with none is named after its start, if its tag has another."""
    again = (table["tag"] == table["other_tag"]) & (table.groupby("tag")["start"].transform("nunique") > 1)
    dates = table["start"][again].dropna().map(lambda start_s: f" from {in_words(start_s)}").astype("str")
    return table["tag"] + dates.reindex(table.index, fill_value="")


def _wearers(periods: pd.DataFrame, time_s: pd.Series) -> pd.Series:
    """Empty outside them all. Two tags may share a maker's code, and the bird is then either."""
    each = [
        np.append(own["tag"], "")[covering(pd.Series(tag, time_s.index), time_s, own, "other_tag")]
        for tag, own in periods.groupby("other_tag")
    ]
    names = (sorted(filter(None, row)) for row in zip(*each, strict=True))
    return pd.Series([" or ".join(row) + AMBIGUOUS * (len(row) > 1) for row in names], time_s.index, "str")
