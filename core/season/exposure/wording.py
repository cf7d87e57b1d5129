"""A season's exposure in sentences: the headline, how much of it is firm, and all that it leaves out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ...geo.area import Area
from ...observations.context import AMBIGUOUS
from ...support.wording import chance_in_words, counted, listed
from ...tracks.outcome import Outcome
from ...tracks.verdict import FAILED
from . import ALL, BETWEEN, BIRD, FIRM, HEARD, SEASON, UNHEARD
from .seasons import Seasons


class Exposure(NamedTuple):
    rows: pd.DataFrame
    heights: pd.Series
    headline: str
    details: list[str]
    left_out: list[str]
    coverage: str
    notices: list[str]
    """On the area."""

    @property
    def sentences(self) -> list[str]:
        return [self.headline, *self.details, *self.left_out, self.coverage, *self.notices]

    def table(self) -> pd.DataFrame:
        """The first row's ``notes`` has the sentences."""
        return self.rows.assign(notes=[" ".join(self.sentences)] + [""] * (len(self.rows) - 1))


def birds(rows: pd.DataFrame, legs: str = ALL, tracks: str = ALL, name: str = "crossed") -> str:
    """Such as "2.4 (1 to 4)", for the season and the whole area."""
    for row in _of_the_whole(rows, SEASON, legs, tracks).to_dict("records"):
        digits = 1 if row[f"{name}_se"] < 1 else 0
        mean = "under 0.1" if 0 < row[name] < 0.05 else f"{row[name]:.{digits}f}"
        return f"{mean} ({row[f'{name}_lo']:.0f} to {row[f'{name}_hi']:.0f})"
    return ""


def _of_the_whole(rows: pd.DataFrame, level: str, legs: str, tracks: str) -> pd.DataFrame:
    keys = rows[["level", "polygon", "legs", "tracks"]]
    return rows[(keys == [level, rows["polygon"][0], legs, tracks]).all(axis=1)]


def headline(rows: pd.DataFrame, area: Area) -> str:
    return f"Birds that crossed {area.name}, with a 90% interval: {birds(rows)}."


def details(rows: pd.DataFrame, area: Area) -> list[str]:
    first, firm = rows.iloc[0], birds(rows, tracks=FIRM)
    doubtful = ", with altitudes mostly assumed" * bool(first["altitude_assumed"])
    twins = [tag for tag in _of_the_whole(rows, BIRD, ALL, ALL)["tag"] if tag.endswith(AMBIGUOUS)]
    said = {
        f"Of those, {firm} are firm. The rest are on tracks that are mostly assumed.": firm,
        "All of that is firm.": not firm and first["crossed"],
        f"At {area.low_m:g} to {area.high_m:g} m: {birds(rows, name='crossed_in_band')}{doubtful}.": True,
        f"While heard: {birds(rows, HEARD)}. On unheard parts of a flight: {birds(rows, UNHEARD)}.": True,
        f"Each of these counts as one of its tags, at random: {listed(twins)}.": twins,
        f"Another seed would move the count by about {first['crossed_se']:.2f}.": first["crossed_se"],
    }
    return [sentence for sentence, holds in said.items() if holds]


def left_out(rows: pd.DataFrame, outcomes: Sequence[Outcome], seasons: Seasons) -> Iterator[str]:
    """Named, with their chances of a crossing where they have any."""

    def kind(one: Outcome) -> str:
        if one.judgement.get("decision") == "rejected":
            return "that a reviewer rejected"
        if not seasons.birds(one.facts["tag"]):
            return "of a test tag or outside any deployment"
        if one.visits is None:
            return "with no track from the smoother"
        return "whose track failed" * (one.judgement["position_verdict"] == FAILED)

    def label(one: Outcome) -> str:
        chance = one.judgement.get("p_crossed")
        return f"{one.facts['tag']}/{one.facts['flight']}" + (f" ({chance_in_words(chance)})" if chance else "")

    for why in filter(None, dict.fromkeys(map(kind, outcomes))):
        own = sorted((one for one in outcomes if kind(one) == why), key=lambda one: -one.judgement.get("p_crossed", 0))
        yield f"Not counted: {counted(len(own), 'flight')} {why}: {listed(map(label, own), 8)}."
    legs = _of_the_whole(rows, BIRD, BETWEEN, ALL).sort_values("crossed", ascending=False, kind="stable")
    if len(legs):
        names = listed((f"{row.tag} ({chance_in_words(row.crossed)})" for row in legs.itertuples()), 8)
        yield f"Not counted: {birds(rows, BETWEEN)} may have crossed unheard between two flights: {names}."
