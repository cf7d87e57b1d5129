"""One receiver in two places at once. The birds' other detections say which it was.

Motus gives a hit to the deployment that started last. That is wrong if, say, a test in the office was never closed.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from ...estimators.smoother import log_evidence
from ...geo.projection import distance_m
from ...observations.dataset import Dataset
from ...observations.screens.whole_hours import NEIGHBOUR_M
from ...settings import Settings
from ...support.arrays import like_a_neighbour
from ...support.wording import length_in_words
from ..parsing.context import ReadLog
from ..tables.hits import mapped
from .matching import SAME_PLACE_M
from .naming import serial_key

Table: TypeAlias = pd.DataFrame | None
Link = Callable[[pd.DataFrame, Table], Dataset]
MOST_BIRDS, MOST_HITS, WITHIN_S = 3, 1000, 7200.0
"""Each place is tried on so many birds, with so many of their hits from this near in time."""
CLEAR_M, CLEAR_NATS = 100_000.0, 4.0
"""Guesses at how much nearer to the birds' other towers a place must be, or else how much better their tracks fit."""


class Option(NamedTuple):
    name: str
    lat: float
    lon: float
    change: Callable[[pd.DataFrame, Table], tuple[pd.DataFrame, Table]]
    """Puts the disputed hits here."""


Dispute = tuple[pd.Index, list[Option]]
"""Some hits, and their possible places with Motus's choice first."""


def settled(found: pd.DataFrame, table: Table, link: Link, log: ReadLog) -> tuple[pd.DataFrame, Table]:
    for disputes in (_among_copies, _among_deployments):
        for rows, options in list(disputes(found, table)):
            best, why = _best(found, table, rows.intersection(found.index), options, link)
            count = len(found)
            found, table = best.change(found, table)
            log.dropped.update({"duplicate": count - len(found)} if len(found) < count else {})
            other = next(option for option in options if option is not best)
            apart = length_in_words(float(distance_m(best.lat, best.lon, other.lat, other.lon)))
            listed = f"One receiver is listed both at {best.name} and at {other.name}, {apart} away."
            log.note(f"{listed} The first was used, {why}.")
    return found, table


def _among_copies(found: pd.DataFrame, _table: Table) -> Iterator[Dispute]:
    """alltags repeats a hit for each deployment that covers it."""
    rows = found[like_a_neighbour(found["time_s"].to_numpy(), found["signal"].to_numpy())]
    rows = rows[rows["lat"].notna() & ((rows["serial"] != "") | rows["hit"].notna())]
    same = ["tag", "time_s", "signal", "port", "serial"]
    rows = rows.assign(serial=rows["serial"].where(rows["serial"] != "", rows["hit"].astype("str")))
    rows = rows[rows.duplicated(same, keep=False)]
    hit, about = rows.groupby(same).ngroup(), ["deployment", "station", "lat", "lon"]
    place = rows.groupby(about, dropna=False).ngroup()
    pairs = pd.DataFrame({"hit": hit, "mark": pd.util.hash_array(place.to_numpy())}).drop_duplicates()
    choices = pairs.groupby("hit")["mark"].sum()  # the same for hits that have the same set of places
    for _, own in place.groupby(hit.map(choices), sort=False):
        options = []
        for number in own.unique():
            first, others = rows.loc[own.index[own == number][0]], own.index[own != number]
            option = Option(
                first["station"] or f"deployment {first['deployment']}", first["lat"], first["lon"],
                lambda found, table, others=others: (found.drop(others, errors="ignore"), table),  # type: ignore[misc]
            )  # fmt: skip
            options.append((first["deployment"].zfill(20), number, option))
        latest, *rest = (option for *_, option in sorted(options, reverse=True))
        if any(distance_m(latest.lat, latest.lon, other.lat, other.lon) > SAME_PLACE_M for other in rest):
            yield own.index, [latest, *rest]


def _among_deployments(found: pd.DataFrame, table: Table) -> Iterator[Dispute]:
    if table is None or "deployment" not in table:
        return
    listed = table.dropna(subset="deployment").drop_duplicates("deployment").sort_values(["start", "deployment"])
    serial = mapped(found["serial"], serial_key)
    serial = serial.where(
        serial != "", found["deployment"].map(listed.set_index("deployment")["serial"].map(serial_key))
    )
    heard = found.groupby(serial).indices
    for key, own in listed.groupby(listed["serial"].map(serial_key)):
        for earlier, later in combinations(own.to_dict("records"), 2) if key and key in heard else ():
            moved_m = CLEAR_M if earlier["station"] == later["station"] else SAME_PLACE_M  # one name: its mast moved
            apart_m = distance_m(earlier["lat"], earlier["lon"], later["lat"], later["lon"])
            if earlier["end"] > later["start"] and apart_m > moved_m:
                time_s = found["time_s"].iloc[heard[key]]
                rows = time_s.index[time_s.between(later["start"], min(earlier["end"], later["end"]))]
                if len(rows):
                    yield rows, [_moved(rows, later, earlier), _moved(rows, earlier, later)]


def _moved(rows: pd.Index, right: dict, wrong: dict) -> Option:
    """The wrong deployment must not count as a silent tower meanwhile, so it is cut short."""

    def change(found: pd.DataFrame, table: Table) -> tuple[pd.DataFrame, Table]:
        assert table is not None
        own, loses = found.index.isin(rows), table["deployment"] == wrong["deployment"]
        said = {"deployment": right["deployment"], "station": right["station"], "lat": np.nan, "lon": np.nan}
        found = found.assign(**{name: found[name].mask(own, value) for name, value in said.items()})
        before = table[loses & (table["start"] < right["start"])].assign(
            end=lambda t: t["end"].clip(upper=right["start"])
        )
        after = table[loses & (table["end"] > right["end"])].assign(start=lambda t: t["start"].clip(lower=right["end"]))
        return found, pd.concat([table[~loses], before, after], ignore_index=True)

    return Option(right["station"], right["lat"], right["lon"], change)


def _best(found: pd.DataFrame, table: Table, rows: pd.Index, options: list[Option], link: Link) -> tuple[Option, str]:
    trial = _evidence(found, rows)
    with suppress(InputError):  # there may be no other detections, or none that can be placed
        others = link(trial.drop(rows, errors="ignore"), table)
        towers = others.stations.iloc[others.detections["network_row"]]
        away_m = np.array([distance_m(one.lat, one.lon, towers["lat"], towers["lon"]) for one in options])
        disputed = trial.loc[rows.intersection(trial.index), ["tag", "time_s"]].assign(own_s=lambda t: t["time_s"])
        heard = others.detections[["tag", "time_s"]].reset_index(drop=True).sort_values("time_s", kind="stable")
        heard = pd.merge_asof(heard, disputed, "time_s", by="tag", direction="nearest").set_axis(heard.index)
        reach_m = NEIGHBOUR_M + Settings().v_max * (heard["time_s"] - heard["own_s"]).abs().sort_index().to_numpy()
        too_far, nearest_m = (away_m > reach_m).any(axis=1), away_m.min(axis=1)
        nearest_m[too_far & ~too_far.all()] = np.inf
        near = [option for option, own_m in zip(options, nearest_m, strict=True) if own_m < nearest_m.min() + CLEAR_M]
        misfit = np.array([_misfit(link(*option.change(trial, table))) for option in near] if len(near) > 1 else [0])
        if len(near) == 1 or np.diff(np.sort(misfit))[0] > CLEAR_NATS:
            return near[misfit.argmin()], "as it agrees with the other towers"
    return options[0], "as the later deployment: no other tower shows which is right"


def _evidence(found: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """The hits around the moments at which a bird was heard soonest by another receiver, and those others."""
    disputed = found.loc[rows]
    others = found[found["tag"].isin(disputed["tag"]) & ~found["station"].isin(set(disputed["station"]) - {""})]
    others = others.drop(rows, errors="ignore")[["tag", "time_s"]].assign(other_s=lambda t: t["time_s"])
    pairs = pd.merge_asof(disputed[["tag", "time_s"]], others, "time_s", by="tag", direction="nearest").dropna()
    pairs = pairs.iloc[np.argsort((pairs["other_s"] - pairs["time_s"]).abs().to_numpy())].drop_duplicates("tag")
    parts = [found[:0]]
    for tag, time_s, other_s in pairs[:MOST_BIRDS].itertuples(index=False):
        own = found[
            (found["tag"] == tag) & (((found["time_s"] - time_s).abs() < WITHIN_S) | (found["time_s"] == other_s))
        ]
        moments = own["time_s"].unique()
        parts.append(own[own["time_s"].isin([time_s, other_s, *moments[:: 1 + len(moments) // MOST_HITS]])])
    return pd.concat(parts)


def _misfit(dataset: Dataset) -> float:
    flights = (flight for flight in dataset.flights() if len(flight.towers) > 1)
    return -sum(log_evidence(flight, Settings()) for flight in flights)
