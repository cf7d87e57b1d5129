"""Which towers are learned together, and from which flights. No name, and no order of rows, has a say in that."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ...errors import InputError
from ...geo.projection import earth_centred_m
from ...observations.dataset import Dataset
from ...observations.flight import Flight
from ...support.arrays import Array
from ...support.wording import listed
from .timing.gibbs import BY_GPS, FREE, TRUSTED

MOST_MASTS = 60
"""In one group. This and ``MOST_FLIGHTS`` bound its time and memory."""
MOST_FLIGHTS = 400
FEW_FLIGHTS = 20
"""A group with fewer joins its neighbour, and so shares in what that shows of the season."""
NEIGHBOURS = 8
"""So many of the nearest masts, with the mast itself, count as its neighbours."""


def mast_numbers(stations: pd.DataFrame) -> Array:
    """Number the rows, so that those of the same receiver in the same place share a number. These run northwards."""
    station = stations["station"]
    receiver = stations["receiver"]
    offset_s = stations["clock_offset_s"]
    places = stations[["lat", "lon"]]
    rounded = places.round(2)
    exact = places.groupby([station, receiver, offset_s, rounded["lat"], rounded["lon"]]).transform("min")
    return stations.groupby([exact["lat"], exact["lon"], offset_s, receiver, station]).ngroup().to_numpy()


class Network(NamedTuple):
    stations: pd.DataFrame
    mast_of_row: Array
    """For each row of the station table, its mast's number."""
    ever_heard: Array
    """For each row, whether it logged anything."""
    clock_kind: Array
    """For each mast, the kind of its clock: ``FREE``, ``BY_GPS`` or ``TRUSTED``."""
    trusted: set[str]
    """The stations whose clocks are trusted, spelled as in the table."""

    @classmethod
    def from_dataset(cls, dataset: Dataset, trusted: Sequence[str]) -> "Network":
        stations = dataset.stations
        names = stations["station"]
        mast = mast_numbers(stations)
        wanted = {name.strip().casefold() for name in trusted}
        if unknown := wanted - set(names.str.casefold()):
            raise InputError(f"No station {listed(sorted(unknown))} to trust. The stations are: {listed(names, 12)}.")
        is_trusted = names.str.casefold().isin(wanted)
        kind = np.zeros(mast.max() + 1, np.int64)
        kind[mast] = np.select([is_trusted, stations["receiver"] != "lotek"], [TRUSTED, BY_GPS], FREE)
        ever_heard = np.isin(range(len(stations)), dataset.detections["network_row"])
        return cls(
            stations=stations, mast_of_row=mast, ever_heard=ever_heard, clock_kind=kind, trusted=set(names[is_trusted])
        )

    def identity(self, mast: int) -> dict[str, Any]:
        """Return the fields that say which mast a stored record is for."""
        row = self.stations[self.mast_of_row == mast].sort_values(["lat", "lon"]).iloc[0]
        return dict(row[["station", "receiver", "lat", "lon"]]) | {"listed_offset_s": row["clock_offset_s"]}


def split_flights(flights: Sequence[Flight], network: Network) -> Iterator[list[Flight]]:
    """Yield for each group the parts of the flights that its masts heard, in order of time."""
    flights = _past_several_towers(flights)
    if not flights:
        return
    group_of_mast = _group_masts(flights, network)
    parts: dict[int, list[Flight]] = {}
    for flight in flights:
        group_of_hit = group_of_mast[network.mast_of_row[flight.network_row]]
        for group in np.unique(group_of_hit).tolist():
            parts.setdefault(group, []).append(flight.part(group_of_hit == group))
    for group in sorted(parts):
        most_heard = sorted(parts[group], key=lambda part: -len(part.towers))[:MOST_FLIGHTS]
        yield _past_several_towers(most_heard)


def _group_masts(flights: Sequence[Flight], network: Network) -> Array:
    """Label each mast with the lowest number in its group, or with -1 if it heard none of the flights.

    Masts that birds pass one after the other are joined, the nearest first, for as long as the group has room. Then
    groups with few flights are joined to their neighbours in the same way.
    """
    chains = [pd.unique(network.mast_of_row[flight.network_row]).tolist() for flight in flights]
    masts = sorted({mast for chain in chains for mast in chain})
    flights_begun = Counter(chain[0] for chain in chains)
    _, first_rows = np.unique(network.mast_of_row, return_index=True)
    stations = network.stations
    place_m = earth_centred_m(stations["lat"].to_numpy()[first_rows], stations["lon"].to_numpy()[first_rows])
    groups = scipy.cluster.hierarchy.DisjointSet(masts)

    def nearest_first(pair: tuple[int, int]) -> tuple[int, tuple[int, int]]:
        a, b = pair
        return round(np.linalg.norm(place_m[a] - place_m[b])), pair

    def has_few_flights(mast: int) -> bool:
        return sum(flights_begun[member] for member in groups.subset(mast)) < FEW_FLIGHTS

    def join_if_room(a: int, b: int) -> None:
        if groups.subset_size(a) + groups.subset_size(b) <= MOST_MASTS:
            groups.merge(a, b)

    flown_pairs = {pair for chain in chains for pair in pairwise(chain)}
    for a, b in sorted(flown_pairs, key=nearest_first):
        join_if_room(a, b)
    for a, b in sorted(_neighbouring_pairs(masts, place_m), key=nearest_first):
        if has_few_flights(a) or has_few_flights(b):
            join_if_room(a, b)

    group_of_mast = np.full(len(first_rows), -1)
    group_of_mast[masts] = [min(groups.subset(mast)) for mast in masts]
    return group_of_mast


def _neighbouring_pairs(masts: list[int], place_m: Array) -> set[tuple[int, int]]:
    tree = scipy.spatial.KDTree(place_m[masts])
    _, nearest = tree.query(place_m[masts], min(NEIGHBOURS, len(masts)))
    nearest = nearest.reshape(len(masts), -1)
    return {(mast, masts[index]) for mast, indices in zip(masts, nearest, strict=True) for index in indices}


def _past_several_towers(flights: Sequence[Flight]) -> list[Flight]:
    """Return the flights that more than one tower heard, in order of time."""
    return sorted((flight for flight in flights if len(flight.towers) > 1), key=_time_order)


def _time_order(flight: Flight) -> tuple[float, float, int, float]:
    return flight.time_s[0], flight.time_s[-1], len(flight), flight.signal.sum()
