"""Who the birds are: from columns beside their detections, a database's tagDeps, or tag-deployments.csv."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...observations.context import TRAITS
from ...observations.stations import BOUNDS
from ...support.wording import listed
from ..parsing.context import ReadLog
from ..parsing.table import Table
from . import hits

TEXT, PLACE = TRAITS[:4], TRAITS[4:]


def is_table(table: Table) -> bool:
    """A row for each tag or its deployment, with nothing heard and no antenna."""
    of_tags = table.has("tag_deployment") or table.has("tag")
    others = ("signal", "time", "corrected_time", "port", "bearing_deg", "deployment")
    return of_tags and not any(map(table.has, others)) and any(map(table.has, ["tag_deployment", *TRAITS]))


def read(table: Table) -> pd.DataFrame:
    """In a table of its own, a plain latitude and longitude are those of the release."""
    tag = table.text("tag")
    found = beside(table, hits.animal(table.text("tag_deployment"), tag), plain_place=not table.has("release_lat"))
    return found.assign(other_tag=tag[found.index])


def beside(table: Table, tag: pd.Series, plain_place: bool = False) -> pd.DataFrame:
    """The distinct descriptions in a table whose rows are of these birds."""
    places = {name: table.numbers(name.removeprefix("release_") if plain_place else name) for name in PLACE}
    return pd.DataFrame({"tag": tag, **{name: table.text(name) for name in TEXT}, **places}).drop_duplicates()


def merged(parts: Sequence[pd.DataFrame], tags: Sequence[str], log: ReadLog) -> pd.DataFrame | None:
    """A row for each of these birds of which anything is known. Where files disagree, a trait is left unknown."""
    rows = pd.concat([pd.DataFrame(columns=["tag", "other_tag", *TRAITS]), *parts], ignore_index=True)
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
    birds = birds.mask(unclear).dropna(how="all")
    birds[TEXT] = birds[TEXT].fillna("").astype("str")
    return birds.reset_index() if len(birds) else None
