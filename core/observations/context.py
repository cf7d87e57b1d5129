"""What the rest of a season says about one flight: who the bird is, where else it was, and which towers worked."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..model.parameters import MODEL
from ..support.arrays import Array

HOUR_S = 3600.0
SAME_SITE_M = 2000.0
"""Towers within this distance of each other are one site."""
RESIDENT_WITHIN_M = 8000.0
"""A bird that was released or heard within this distance of a site lives there."""
ELSEWHERE_M = 15_000.0
"""A bird that is heard beyond this distance from a site has left it."""
VISIT_GAP_S = 1200.0
"""A visit to a site ends after this long if the bird is heard elsewhere."""
TRAITS = ["species", "sex", "age", "release_site", "release_lat", "release_lon"]
"""The columns of a table of birds, besides ``tag``. Text is empty and numbers are NaN where unknown."""
AMBIGUOUS = " (ambiguous)"
"""This ends the name of a bird that stands for several tags."""
UNDEPLOYED = " undeployed"
"""This ends the name of a tag's hits outside any deployment."""


def undeployed(tag: Any) -> Any:
    """Return the name for a tag's hits outside any deployment. It cannot clash with a deployment's id."""
    return "tag " + tag + UNDEPLOYED


def candidates(tag: str) -> list[str]:
    """The birds that a name may stand for."""
    return tag.removesuffix(AMBIGUOUS).split(" or ") if tag.endswith(AMBIGUOUS) else [tag]


class Bird(NamedTuple):
    species: str = ""
    sex: str = ""
    age: str = ""
    release_site: str = ""
    release_lat: float = np.nan
    release_lon: float = np.nan

    def facts(self) -> dict[str, Any]:
        """Return the traits that are known, as exports carry them."""
        return {name: value for name, value in self._asdict().items() if value != "" and not _is_nan(value)}


def _is_nan(value: Any) -> bool:
    return bool(value != value)


class Sighting(NamedTuple):
    """A tower's place, and when it heard the bird. NaN if there is none."""

    time_s: float = np.nan
    lat: float = np.nan
    lon: float = np.nan


def active_hours(station: Array | pd.Series, time_s: Array | pd.Series) -> pd.DataFrame:
    """A table of activity: each ``station``, and each ``hour`` since 1970 in which it logged anything."""
    table = pd.DataFrame({"station": pd.array(station, "str"), "hour": np.asarray(time_s) // HOUR_S})
    return table.dropna().drop_duplicates(ignore_index=True)


@dataclass(frozen=True, eq=False)
class Context:
    bird: Bird
    before: Sighting
    """Where the bird was last heard before the flight."""
    after: Sighting
    """Where it was first heard after the flight."""
    hours: dict[str, Array]
    """For each station, the hours in which it logged anything, in order."""
    tag_id: str = ""
    """The id of the bird's tag, if the bird goes by another name."""

    def idle_s(self, station: str, start_s: float, end_s: float) -> tuple[float, float]:
        """Return for how long a station logged nothing before a span, and for how long after it, in seconds.

        The active hours that count are those on either side of the span's middle. One that overlaps the span gives 0.
        """
        hours = np.concatenate([[-np.inf], self.hours.get(station, []), [np.inf]])
        following = np.searchsorted(hours, (start_s + end_s) / 2 / HOUR_S - 0.5)
        last_active_s = HOUR_S * (hours[following - 1] + 1)
        next_active_s = HOUR_S * hours[following]
        return max(start_s - last_active_s, 0), max(next_active_s - end_s, 0)

    def dead(self, station: str, start_s: float, end_s: float) -> float:
        """Return the chance that a station was not working in a span, given what it logged of any tag and when.

        It is dead_tower · (1 - exp(-g₁/outage_s)) · (1 - exp(-g₂/outage_s)), and at least ``dead_while_logging``, where
        g₁ and g₂ are the idle times before and after the span.
        """
        idle_s = np.array(self.idle_s(station, start_s, end_s))
        outage_unseen = np.prod(-np.expm1(-idle_s / MODEL.outage_s))
        return max(MODEL.dead_tower * float(outage_unseen), MODEL.dead_while_logging)


ALONE = Context(bird=Bird(), before=Sighting(), after=Sighting(), hours={})
"""The context of a flight of which nothing else is known."""
