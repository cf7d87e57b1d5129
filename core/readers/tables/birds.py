"""Who the birds are: from columns beside their detections, a database's tagDeps, or tag-deployments.csv."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...observations.context import TRAITS, candidates
from ...observations.stations import BOUNDS
from ...support.times import DAY_S
from ...support.wording import listed
from ..parsing import cells
from ..parsing.context import ReadLog
from ..parsing.table import Table
from . import hits

TEXT, PLACE = TRAITS[:4], TRAITS[4:]


def is_table(table: Table) -> bool:
    """A row for each tag or its deployment, with nothing heard and no antenna."""
    of_tags = any(map(table.has, ("tag_deployment", "tag", "maker_tag")))
    others = ("signal", "time", "corrected_time", "port", "bearing_deg", "deployment")
    described = any(map(table.has, ["tag_deployment", "maker_tag", "test", *TRAITS]))
    return of_tags and not any(map(table.has, others)) and (described or len([*filter(None, table.headers)]) == 1)


def read(table: Table) -> pd.DataFrame:
    """In a table of its own, a plain latitude and longitude are those of the release."""
    tag, (start_s, end_s) = table.text("tag"), map(table.times, ("start", "end"))
    for name, values in ("start", start_s), ("end", end_s):
        if (bad := np.isinf(values)).any():
            table.log.note(f"{table.fault(name, bad, 'a time')} Such dates were treated as unknown: {bad.sum():,}.")
    start_s, end_s = (np.where(np.isinf(values), np.nan, values) for values in (start_s, end_s))
    found = _described(table, hits.animal(table.text("tag_deployment"), tag), plain_place=not table.has("release_lat"))
    return found.assign(
        other_tag=tag.where(tag != "", table.text("maker_tag")), test=found["test"] | table.marks("test"),
        maker_tag=table.text("maker_tag").str.replace(r"\.\d+$", "", regex=True),  # Motus numbers a code's twins so
        start=start_s, end=end_s + DAY_S * (end_s % DAY_S == 0),  # a bare date means the whole of that day
    )  # fmt: skip


def beside(table: Table, tag: pd.Series) -> pd.DataFrame:
    """The distinct descriptions in a table whose rows are of these birds."""
    columns = [tag, *(table.raw(name) for name in (*TRAITS, "latin", "test_deployment") if table.has(name))]
    first = ~pd.DataFrame(dict(enumerate(columns)), copy=False).duplicated().to_numpy()
    return _described(replace(table, cells=table.cells[first]), tag[first])


def _described(table: Table, tag: pd.Series, plain_place: bool = False) -> pd.DataFrame:
    places = {name: table.numbers(name.removeprefix("release_") if plain_place else name) for name in PLACE}
    texts = {name: table.text(name) for name in (*TEXT, "latin")}
    return pd.DataFrame({"tag": tag, **texts, **places, "test": table.marks("test_deployment")})


def merged(parts: Sequence[pd.DataFrame], tags: Sequence[str], log: ReadLog) -> pd.DataFrame | None:
    """A row for each of these birds of which anything is known. Where files disagree, a trait is left unknown."""
    rows = pd.concat([pd.DataFrame(columns=["tag", "other_tag", *TRAITS, "test", "latin"]), *parts], ignore_index=True)
    both = rows[["latin", "species"]].replace("", np.nan).dropna().query("latin != species")
    english = dict(zip(both["latin"].map(cells.key), both["species"], strict=True))
    rows["species"] = cells.one_spelling(hits.mapped(rows["species"], lambda name: english.get(cells.key(name), name)))
    tags = [*tags, *(name for tag in tags for name in candidates(tag))]
    rows["tag"] = rows["tag"].where(rows["tag"].isin(tags), rows["other_tag"])  # hits may name only the Motus tag
    rows = rows[rows["tag"].isin(tags)].astype(dict.fromkeys(PLACE, float))
    sound = rows["release_lat"].between(*BOUNDS["lat"]) & rows["release_lon"].between(*BOUNDS["lon"])
    sound &= rows[PLACE].any(axis=1)
    if (odd := ~sound & rows[PLACE].notna().any(axis=1)).any():
        log.note(f"An impossible release site was treated as unknown, for: {listed(rows['tag'][odd])}.")
    rows[PLACE] = rows[PLACE].where(sound).round(5)
    by_bird = rows[TRAITS].replace("", np.nan).groupby(rows["tag"].astype("str"))
    birds, unclear = by_bird.first(), by_bird.nunique() > 1
    unclear[PLACE] = np.tile(unclear[PLACE].any(axis=1).to_numpy()[:, None], 2)
    for name in TRAITS[:-1]:
        if unclear[name].any():
            what = "release site" if name.startswith("release") else name
            log.note(
                f"The files disagree on the {what}, so it is left unknown for: {listed(birds.index[unclear[name]])}."
            )
    birds = birds.mask(unclear).assign(test=rows["test"].eq(True).groupby(rows["tag"].astype("str")).any())
    birds = birds[birds[TRAITS].notna().any(axis=1) | birds["test"]]
    birds[TEXT] = birds[TEXT].fillna("").astype("str")
    return birds.reset_index() if len(birds) else None
