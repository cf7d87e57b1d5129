"""Who the birds are: from columns beside their detections, a database's tagDeps, or tag-deployments.csv."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...observations.context import TRAITS, candidates
from ...observations.stations import BOUNDS
from ...support.arrays import Array
from ...support.times import DAY_S
from ...support.wording import listed
from ..parsing import cells
from ..parsing.columns import plain
from ..parsing.context import ReadLog
from ..parsing.table import Table
from . import hits
from .deployments import NEVER_S

TEXT = TRAITS[:4]
"""The traits that are words."""
PLACE = TRAITS[4:]
"""The latitude and longitude of the release."""


def is_table(table: Table) -> bool:
    """Whether it has a row for each tag or its deployment, with nothing heard and no antenna."""
    of_tags = any(map(table.has, ("tag_deployment", "tag", "maker_tag")))
    others = ("signal", "time", "corrected_time", "port", "bearing_deg", "deployment")
    described = any(map(table.has, ["tag_deployment", "maker_tag", "interval_s", "test", *TRAITS]))
    return of_tags and not any(map(table.has, others)) and (described or len([*filter(None, table.headers)]) == 1)


def read(table: Table) -> pd.DataFrame:
    """Read a table of birds or of tag deployments into a row for each, with its traits and dates.

    A start is NaN where it is unknown, and ``NEVER_S`` for a Motus deployment that is still pending.
    In a table of its own, a plain latitude and longitude are those of the release.
    """
    start_s = _known_times(table, "start")
    if _has_motus_starts(table):
        pending = np.isnan(table.times("start"))
        start_s[pending] = NEVER_S
    end_s = _known_times(table, "end")
    end_s[end_s % DAY_S == 0] += DAY_S  # a bare date means the whole of that day

    tag = table.text("tag")
    maker_tag = table.text("maker_tag")
    interval_s = table.numbers_or_unknown("interval_s", 0.1, 3600)
    tag = _with_namesakes_apart(tag.where(tag != "", maker_tag), interval_s)
    bird = hits.animal(table.text("tag_deployment"), tag)
    described = _described(table, bird, plain_place=not table.has("release_lat"))
    return described.assign(
        other_tag=tag,
        test=described["test"] | table.marks("test"),
        maker_tag=maker_tag.str.replace(r"\.\d+$", "", regex=True),  # Motus numbers a code's twins so
        interval_s=interval_s,
        frequency_mhz=table.numbers_or_unknown("frequency_mhz", *BOUNDS["frequency_mhz"]),
        start=start_s,
        end=end_s,
    )


def _with_namesakes_apart(tag: pd.Series, interval_s: Array) -> pd.Series:
    """A code that is listed with several burst intervals is several tags."""
    rounded_s = pd.Series(interval_s.round(1), tag.index)
    shared = (rounded_s.groupby(tag).transform("nunique") > 1) & rounded_s.notna()
    names = [hits.with_interval(*pair) for pair in zip(tag[shared], rounded_s[shared], strict=True)]
    return tag.mask(shared, pd.Series(names, tag.index[shared], "str"))


def _has_motus_starts(table: Table) -> bool:
    """Whether the starts are under Motus's name for them. Under a plain ``start``, an empty cell is open."""
    header = table.header("start")
    return header is not None and plain(header) != "start"


def _known_times(table: Table, column: str) -> Array:
    """Return a column's times in seconds, with NaN where a cell is empty or, with a notice, unreadable."""
    time_s = table.times(column)
    unreadable = np.isinf(time_s)
    if unreadable.any():
        fault = table.fault(column, unreadable, "a time")
        table.log.note(f"{fault} Such dates were treated as unknown: {unreadable.sum():,}.")
    return np.where(unreadable, np.nan, time_s)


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
    """Return a row for each of these birds of which anything is known. Where files disagree, a trait is unknown."""
    every_column = pd.DataFrame(columns=["tag", "other_tag", *TRAITS, "test", "latin"])
    rows = pd.concat([every_column, *parts], ignore_index=True)
    rows["species"] = _species_in_english(rows)

    candidate_tags = [name for tag in tags for name in candidates(tag)]
    wanted_tags = [*tags, *candidate_tags]
    has_wanted_name = rows["tag"].isin(wanted_tags)
    rows["tag"] = rows["tag"].where(has_wanted_name, rows["other_tag"])  # hits may name only the Motus tag
    rows = rows[rows["tag"].isin(wanted_tags)]
    rows = rows.astype(dict.fromkeys(PLACE, float))
    rows[PLACE] = _sound_release_sites(rows, log)

    is_test = rows["test"].eq(True).groupby(rows["tag"].astype("str")).any()
    birds = _agreed_traits(rows, log).assign(test=is_test)
    has_a_trait = birds[TRAITS].notna().any(axis=1)
    birds = birds[has_a_trait | birds["test"]]
    birds[TEXT] = birds[TEXT].fillna("").astype("str")
    return birds.reset_index() if len(birds) else None


def _species_in_english(rows: pd.DataFrame) -> pd.Series:
    """Return the species in one spelling, with a Latin name translated if some row gives both."""
    both = rows[["latin", "species"]].replace("", np.nan).dropna().query("latin != species")
    english = dict(zip(both["latin"].map(cells.key), both["species"], strict=True))
    return cells.one_spelling(hits.mapped(rows["species"], lambda name: english.get(cells.key(name), name)))


def _sound_release_sites(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Return the release sites, with NaN and a notice for those that are impossible or at (0, 0)."""
    sound = rows["release_lat"].between(*BOUNDS["lat"]) & rows["release_lon"].between(*BOUNDS["lon"])
    sound &= rows[PLACE].any(axis=1)
    impossible = ~sound & rows[PLACE].notna().any(axis=1)
    if impossible.any():
        log.note(f"An impossible release site was treated as unknown, for: {listed(rows['tag'][impossible])}.")
    return rows[PLACE].where(sound).round(5)


def _agreed_traits(rows: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Return each bird's traits, with NaN and a notice where its rows disagree."""
    by_bird = rows[TRAITS].replace("", np.nan).groupby(rows["tag"].astype("str"))
    birds = by_bird.first()
    unclear = by_bird.nunique() > 1
    site_is_unclear = unclear[PLACE].any(axis=1)
    for name in PLACE:
        unclear[name] = site_is_unclear
    for name in [*TEXT, "release_lat"]:
        if unclear[name].any():
            what = "release site" if name in PLACE else name
            whose = listed(birds.index[unclear[name]])
            log.note(f"The files disagree on the {what}, so it is left unknown for: {whose}.")
    return birds.mask(unclear)
