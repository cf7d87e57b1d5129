"""Hits that appear more than once: in two batches, two deployments, two files, or under two tags."""

import numpy as np
import pandas as pd

from ...observations.context import AMBIGUOUS
from ...support.wording import counted, listed
from ..parsing.context import ReadLog


def without_repeats(hits: pd.DataFrame, stations: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Of several copies, one that no screen objects to is kept. Times are compared to the millisecond."""
    hits = hits.iloc[np.argsort((hits["flag"] != "").to_numpy(), kind="stable")]
    places = stations[["lat", "lon"]].round(3).groupby(["lat", "lon"]).ngroup().to_numpy()
    same = pd.DataFrame({
        "tag": pd.factorize(hits["tag"])[0],
        "time": hits["time_s"].round(3).to_numpy(),
        "signal": hits["signal"].round(3).to_numpy(),
        "port": pd.factorize(hits["port"])[0],
    })  # fmt: skip
    again = same.assign(place=places[hits["network_row"]]).duplicated().to_numpy()
    for name, known in (("serial", hits["serial"] != ""), ("hit", hits["hit"].notna())):
        if known.any():
            columns = same if name == "serial" else same[["tag", "signal"]]
            again = again | (columns.assign(key=pd.factorize(hits[name])[0]).duplicated().to_numpy() & known.to_numpy())
    return log.drop(hits, again, "duplicate").sort_index()


def with_ambiguity_named(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """A hit that could be either of two tags goes to neither, but to a bird named after both."""
    shared = hits["hit"].notna() & hits.duplicated(["hit", "signal"], keep=False)
    doubt = hits[shared | hits["ambiguous"]]
    if doubt.empty:
        return hits
    group = doubt.groupby(["time_s", "signal", "port", "hit"], dropna=False).ngroup().to_numpy()
    candidates: dict[int, set[str]] = {}
    for number, tag in zip(group.tolist(), doubt["tag"].tolist(), strict=True):
        candidates.setdefault(number, set()).add(tag)
    names = pd.Series([" or ".join(sorted(candidates[number])) for number in group.tolist()], doubt.index)
    marked = names.str.contains(" or ") | doubt["ambiguous"]
    hits = hits.assign(tag=(names[marked] + AMBIGUOUS).reindex(hits.index).fillna(hits["tag"]))
    copies = doubt.index[pd.Series(group).duplicated().to_numpy() & names.str.contains(" or ").to_numpy()]
    if marked.any():
        log.note(
            f"{counted(int(marked.sum()) - len(copies), 'hit')} could belong to more than one tag, and "
            f"stand apart as: {listed(names[marked].unique() + AMBIGUOUS)}."
        )
    return log.drop(hits, hits.index.isin(copies), "copy of an ambiguous hit under its other tag")
