"""Who crossed which polygon, and for how long: by flight, by bird and for the season.

Everything is counted over whole plausible seasons, each made of one plausible track of every flight. The tracks
are taken as independent, so an error that they share, such as a wrong clock, is not in the intervals.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..settings import Settings
from ..support.arrays import Array
from ..tracks.areas import DRAWS, WHOLE, Area
from ..tracks.outcome import Outcome, by_bird
from ..tracks.verdict import UNFOUNDED
from . import journeys

SEASON, BIRD, FLIGHT = "season", "bird", "flight"
ALL, HEARD, UNHEARD, BETWEEN = "all", "heard", "unheard", "between flights"
EVERY_POLYGON = "(whole area)"
FIGURES = ["crossed", "crossed_in_band", "time_in_area_s", "time_in_band_s"]
COLUMNS = [
    "level", "polygon", "tag", "flight", "legs", "position_assumed", "altitude_assumed",
    *(name + end for name in FIGURES for end in ("", "_lo", "_hi")),
]  # fmt: skip


class _Share(NamedTuple):
    """One flight's time in one polygon, on one kind of leg."""

    polygon: str
    legs: str
    position_assumed: bool
    tag: str
    flight: int | None
    altitude_assumed: bool
    seconds: Array
    """Rows for the area and for the band, and a column for each plausible season."""


def _shares(outcomes: Sequence[Outcome], area: Area, settings: Settings) -> list[_Share]:
    shares, rng = [], np.random.default_rng(0)
    for tag, own in by_bird(outcomes).items():
        for outcome in own:
            position, altitude = (
                outcome.judgement[f"{part}_verdict"] in UNFOUNDED for part in ("position", "altitude")
            )
            order = rng.permutation(DRAWS)
            for polygon, times in (outcome.visits or {}).items():
                heard, unheard = (np.array([times[leg], times[f"{leg}_in_band"]])[:, order] for leg in (HEARD, UNHEARD))
                for legs, seconds in ((ALL, heard + unheard), (HEARD, heard), (UNHEARD, unheard)):
                    shares.append(_Share(polygon, legs, position, tag, outcome.facts["flight"], altitude, seconds))
        for leg in journeys.legs(own, settings):
            if leg.kind == journeys.DIRECT:
                draws = leg.draws(DRAWS, settings, rng)
                for polygon, times in area.visits(draws, leg.projection, np.zeros(journeys.KNOTS - 1, bool)).items():
                    seconds = np.array([times["unheard"], times["unheard_in_band"]])
                    shares.append(_Share(polygon, BETWEEN, True, tag, None, True, seconds))
    return [share for share in shares if share.seconds.any()]


def _row(level: str, polygon: str, legs: str, assumed: bool, shares: Sequence[_Share]) -> dict[str, Any]:
    birds: dict[str, Array] = defaultdict(lambda: np.zeros((2, DRAWS)))
    for share in shares:
        birds[share.tag] += share.seconds
    seconds = np.reshape(list(birds.values()), (-1, 2, DRAWS))
    row = {
        "level": level, "polygon": polygon or EVERY_POLYGON, "legs": legs, "position_assumed": assumed,
        "tag": "" if level == SEASON else shares[0].tag, "flight": shares[0].flight if level == FLIGHT else None,
        "altitude_assumed": any(share.altitude_assumed and share.seconds[1].any() for share in shares),
    }  # fmt: skip
    for name, draws in zip(FIGURES, [*(seconds > 0).sum(axis=0), *seconds.sum(axis=0)], strict=True):
        low, high = np.quantile(draws, [0.05, 0.95], method="nearest").round()
        row |= {
            name: round(float(draws.mean()), 0 if name.endswith("_s") else 3),
            f"{name}_lo": low,
            f"{name}_hi": high,
        }
    return row


def table(outcomes: Sequence[Outcome], area: Area, settings: Settings) -> pd.DataFrame:
    """The headline is the first row. Only the season's own rows are listed where nothing may have crossed."""
    polygons = [WHOLE, *area.polygons] if len(area.polygons) > 1 else [WHOLE]
    groups: dict[tuple, list[_Share]] = {
        (SEASON, polygon, legs, False): [] for polygon in polygons for legs in (ALL, HEARD, UNHEARD)
    }
    for share in _shares(outcomes, area, settings):
        if share.polygon in polygons:
            for level, own in ((SEASON, ()), (BIRD, (share.tag,)), (FLIGHT, (share.tag, share.flight))):
                if level != FLIGHT or share.flight:
                    groups.setdefault((level, *share[:3], *own), []).append(share)
    order = sorted(groups, key=lambda key: ((SEASON, BIRD, FLIGHT).index(key[0]), polygons.index(key[1]), key[3]))
    rows = pd.DataFrame([_row(*key[:4], groups[key]) for key in order], columns=COLUMNS)  # type: ignore[call-arg]
    if len(polygons) == 1:
        rows["polygon"] = next(iter(area.polygons))
    return rows.astype({"flight": "Int64"})


def in_words(rows: pd.DataFrame, area: Area) -> str:
    season = rows[(rows["level"] == SEASON) & (rows["polygon"] == rows["polygon"][0])].set_index(
        ["legs", "position_assumed"]
    )

    def birds(legs: str, assumed: bool = False, name: str = "crossed") -> str:
        if (legs, assumed) not in season.index:
            return "0"
        return "{:.1f} ({:.0f} to {:.0f})".format(*season.loc[(legs, assumed), [name, f"{name}_lo", f"{name}_hi"]])

    band = f"At {area.low_m:g} to {area.high_m:g} m: {birds(ALL, name='crossed_in_band')}"
    doubtful = ", with altitudes mostly assumed" * bool(rows["altitude_assumed"][0])
    return (
        f"Birds that crossed {area.name}, with 90% intervals: {birds(ALL)}. While heard: {birds(HEARD)}; on unheard "
        f"legs: {birds(UNHEARD)}. {band}{doubtful}. "
        f"Not counted, since their positions are assumed: {birds(ALL, True)} on such flights, and "
        f"{birds(BETWEEN, True)} between flights."
    )
