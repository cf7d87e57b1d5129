"""One tag's unbroken run of detections, with the antennas that could have heard it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Array, content_hash
from .projection import Projection, distance_m
from .stations import antenna_records
from .times import in_words

NEIGHBOURHOOD_M = 60_000.0
"""Silent towers this near to one that heard the bird belong to its flight."""


@dataclass(frozen=True, eq=False, repr=False)
class Flight:
    """Cheap to make: the geometry is worked out on first use."""

    tag: str
    number: int
    """Counts the tag's flights from 1."""
    time_s: Array
    """The detections' times, in order."""
    network_row: Array
    """For each detection, its antenna's position in ``network``."""
    signal: Array
    network: pd.DataFrame
    """The data set's whole station table."""
    truth: pd.DataFrame | None = None
    """``time_s, lat, lon, altitude_m``, where the true path is known."""
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<Flight {self.number} of tag {self.tag}: {len(self)} detections from {in_words(self.time_s[0])}>"

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @cached_property
    def towers(self) -> list[str]:
        """The stations that heard the bird, in the order in which they first did."""
        return list(dict.fromkeys(self.network["station"].array[pd.unique(self.network_row)]))

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The antennas that heard the bird, and those in service nearby that did not."""
        return self.network.iloc[self._rows].reset_index(drop=True)

    @cached_property
    def antenna(self) -> Array:
        """For each detection, its antenna's position in ``stations`` and ``antennas``."""
        return np.searchsorted(self._rows, self.network_row)

    @cached_property
    def projection(self) -> Projection:
        return Projection.around(*self._places_heard.T)

    @cached_property
    def antennas(self) -> Array:
        """``stations`` as ``ANTENNA`` records on the flight's own plane."""
        return antenna_records(self.stations, self.projection)

    @cached_property
    def key(self) -> str:
        """A hash of everything that an estimate depends on."""
        table = (self.stations[column].to_numpy() for column in self.stations)
        return content_hash(self.tag, self.number, self.time_s, self.antenna, self.signal, *table)

    @cached_property
    def _places_heard(self) -> Array:
        rows = np.unique(self.network_row)
        return np.unique(np.column_stack([self.network[c].to_numpy()[rows] for c in ("lat", "lon")]), axis=0)

    @cached_property
    def _rows(self) -> Array:
        start, end, lat, lon = (self.network[c].to_numpy(float) for c in ("start", "end", "lat", "lon"))
        running = np.flatnonzero((start <= self.time_s[-1]) & (end >= self.time_s[0]))
        apart = distance_m(lat[running, None], lon[running, None], *self._places_heard.T)
        return np.union1d(running[apart.min(axis=1) <= NEIGHBOURHOOD_M], self.network_row)
