"""What a track says that the bird did: its stays, departures, passes and arrivals, each with its uncertainty."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..observations.context import RESIDENT_WITHIN_M, VISIT_GAP_S
from ..support.arrays import Array
from .path import Draws
from .stay import Stay
from .track import Track

STAY, DEPARTURE, PASS, ARRIVAL = "stay", "departure", "pass", "arrival"
HEADING_S = 600.0
DRAWS = 100


class Event(NamedTuple):
    kind: str
    flight: int
    station: str
    start_s: float
    end_s: float
    began_s: tuple[float, float]
    ended_s: tuple[float, float]
    """The 90% intervals of those two."""
    lat: float
    lon: float
    radius_90_m: float
    chance: float
    """That the bird was staying, for a stay and its two ends; or flying, for a pass."""
    heading_deg: float = np.nan
    heading_90_deg: float = np.nan
    """To either side."""
    still_s: float = np.inf
    """As a ``Stay`` has it."""
    closest_s: float = np.nan
    closest_m: float = np.nan
    """For a pass: when it was nearest to its tower while heard there, and how near."""
    seen_ends: tuple[bool, bool] = (True, True)
    """For a stay: whether the landing and the take-off lie within the record."""
    flights: int = 1
    """How many flights' records a stay was joined from."""

    @property
    def moment_s(self) -> float:
        """The time to tell it by."""
        return self.closest_s if self.kind == PASS else self.start_s


class _Reader:
    def __init__(self, track: Track) -> None:
        flight = track.flight
        self.track, self.time_s, self.antenna = track, flight.time_s[track.used], flight.antenna[track.used]
        self.names = flight.stations["station"].to_numpy()[self.antenna]
        self.towers = (flight.antennas["x"] + 1j * flight.antennas["y"])[self.antenna]
        self.first_s, self.last_s = track.path.time_s[[0, -1]]

    @cached_property
    def draws(self) -> Draws:
        assert self.track.ensemble
        return self.track.ensemble.flown(DRAWS, np.random.default_rng(0))

    def place(self, time_s: Array) -> Array:
        path = self.track.path.at(time_s)
        return path.x + 1j * path.y

    def where(self, time_s: Array) -> tuple[float, float, float]:
        """The middle of the track at these times, and a radius that allows for its moving about."""
        place = self.place(time_s)
        middle = np.median(place.real) + 1j * np.median(place.imag)
        radius_m = np.median(np.hypot(self.track.path.at(time_s).radius_90_m, np.abs(place - middle)))
        lat, lon = self.track.flight.projection.to_lat_lon(middle.real, middle.imag)
        return float(lat), float(lon), float(radius_m)

    def heading(self, start_s: float, end_s: float) -> tuple[float, float]:
        ends_s = np.clip([start_s, end_s], self.first_s, self.last_s)
        (moved,), projection = np.diff(place := self.place(ends_s)), self.track.flight.projection
        if not moved:
            return np.nan, np.nan
        (north,) = projection.true_north_rad(*projection.to_lat_lon(place.real[:1], place.imag[:1]))
        doubt_deg = np.nan
        if self.track.ensemble:
            draws = self.draws.at(ends_s)
            doubt_deg = np.quantile(np.abs(np.angle(np.diff(draws.x + 1j * draws.y) / moved, deg=True)), 0.9)
        return float(np.degrees(np.arctan2(moved.real, moved.imag) - north) % 360), float(doubt_deg)

    def of_stay(self, stay: Stay) -> Iterator[Event]:
        number, (start_s, end_s) = (
            self.track.flight.number,
            np.clip([stay.start_s, stay.end_s], self.first_s, self.last_s),
        )
        own = (start_s <= self.time_s) & (self.time_s <= end_s)
        heard_s = self.time_s[own] if own.any() else np.array([end_s])
        lat, lon, radius_m = self.where(heard_s)
        station = self.names[np.abs(self.towers - self.place(heard_s[[len(heard_s) // 2]])).argmin()]

        def moment(kind: str, at_s: float, within_s: tuple[float, float], heading_from_s: float) -> Event:
            return Event(
                kind, number, station, at_s, at_s, within_s, within_s, *self.where(np.array([at_s])), stay.chance,
                *self.heading(heading_from_s, heading_from_s + HEADING_S),
            )  # fmt: skip

        if start_s > self.first_s:
            yield moment(ARRIVAL, start_s, stay.began_s, start_s - HEADING_S)
        given = start_s, end_s, stay.began_s, stay.ended_s, lat, lon, radius_m, stay.chance
        seen = bool(start_s > self.first_s), bool(end_s < self.last_s)
        yield Event(STAY, number, station, *given, still_s=stay.still_s, seen_ends=seen)
        if end_s < self.last_s:
            yield moment(DEPARTURE, end_s, stay.ended_s, end_s)

    def passes(self) -> Iterator[Event]:
        """Each spell in which a tower heard the bird in flight, but for setting off from it or landing by it."""
        track, flying = self.track, ~self.track.staying(self.time_s)
        turns_s = np.array([end_s for stay in track.stays for end_s in (stay.start_s, stay.end_s)])
        for name in dict.fromkeys(self.names[flying]):
            rows = np.flatnonzero(flying & (self.names == name))
            for own in np.split(rows, np.flatnonzero(np.diff(self.time_s[rows]) > VISIT_GAP_S) + 1):
                time_s, tower = self.time_s[own], self.towers[own[0]]
                start_s, end_s = time_s[[0, -1]]
                near_s = turns_s[(start_s - VISIT_GAP_S < turns_s) & (turns_s < end_s + VISIT_GAP_S)]
                if len(own) < 2 or (np.abs(self.place(near_s) - tower) < RESIDENT_WITHIN_M / 2).any():
                    continue
                away_m = np.abs(self.place(time_s) - tower)
                closest_s = time_s[[away_m.argmin()]]
                yield Event(
                    PASS, track.flight.number, name, start_s, end_s, (start_s, start_s), (end_s, end_s),
                    *self.where(closest_s), float(track.path.at(time_s).p_flying.mean()),
                    *self.heading(closest_s[0] - HEADING_S / 2, closest_s[0] + HEADING_S / 2),
                    closest_s=float(closest_s[0]), closest_m=float(away_m.min()),
                )  # fmt: skip


def of_track(track: Track) -> tuple[Event, ...]:
    """In order of time. A pass is placed where it came closest to its tower."""
    if not track.used.any():
        return ()
    reader = _Reader(track)
    found = [*(event for stay in track.stays for event in reader.of_stay(stay)), *reader.passes()]
    return tuple(sorted(found, key=lambda event: event.start_s))
