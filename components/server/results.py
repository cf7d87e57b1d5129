"""Results, cached by the content of their inputs. Work that its browser tab no longer wants is dropped."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from cachetools import Cache, LRUCache, cachedmethod
from dash.exceptions import PreventUpdate

from ...core.compiled import CORES, on_one_core, one_core
from ...core.errors import InputError
from ...core.observations.flight import Flight
from ...core.settings import Settings
from ...core.support.arrays import content_hash
from ...core.support.progress import Cancelled, Progress
from ...core.tracks.track import Track
from ...core.workflows.tracking import estimate_watched
from .workers import Workers

T = TypeVar("T")
MOST_KEPT = 48
"""How many results are held in memory for the views."""
MOST_TABS = 1000
"""How many browser tabs are remembered."""
_NO_FLIGHT: Any = None


class Overtaken(PreventUpdate):
    """The browser tab has since asked about another flight, or other settings."""


class Subject(NamedTuple):
    """What a browser tab has on view."""

    flight_key: str = ""
    settings: Settings | None = None


class _Heard(NamedTuple):
    towers: int
    """How many towers heard the flight."""
    track: Track


class _BestHeard(Cache[str, _Heard]):
    """A cache that makes room by dropping the flight that the fewest towers heard."""

    def popitem(self) -> tuple[str, _Heard]:
        key = min(self, key=lambda key: self[key].towers)
        return key, self.pop(key)


class Results:
    """What it returns is shared between requests, and so must not be changed."""

    def __init__(self, most_for_reports: int) -> None:
        """Besides the recent results, keep up to ``most_for_reports`` tracks of the best-heard flights."""
        self._recent: LRUCache[str, Any] = LRUCache(MOST_KEPT)
        self._for_reports = _BestHeard(most_for_reports + 1)  # the latest to arrive has a place, however it was heard
        self._subjects: LRUCache[str, Subject] = LRUCache(MOST_TABS)
        self._lock = threading.Condition()
        self._tracking = threading.Semaphore(CORES)
        self._workers = Workers(1, "background")

    @cachedmethod(
        lambda self: self._recent,
        key=lambda self, compute, *inputs: content_hash(*inputs),
        condition=lambda self: self._lock,
    )
    def cached(self, compute: Callable[[], T], *inputs: object) -> T:
        """Return the result for these inputs. It is computed unless it is kept, or another request is computing it."""
        return compute()

    def peek(self, *inputs: object) -> Any:
        """Return a result if it has been computed, or else None."""
        with self._lock:
            return self._recent.get(content_hash(*inputs))

    def clear(self) -> None:
        with self._lock:
            self._recent.clear()
            self._for_reports.clear()

    def close(self) -> None:
        self._workers.cancel()

    def turn_to(self, tab: str, flight: Flight, settings: Settings) -> None:
        """Note what a browser tab has on view. Work for what it had before gives up, as ``Overtaken``."""
        subject = Subject(flight.key, settings)
        with self._lock:
            if subject != self._subject(tab):
                self._workers.cancel(tab)
            self._subjects[tab] = subject

    def _subject(self, tab: str) -> Subject:
        with self._lock:
            return self._subjects.get(tab, Subject())

    def track(self, flight: Flight, settings: Settings, tab: str = "") -> Track:
        """Return a flight's track, and estimate it if it is not kept.

        Once that has begun, only a turn to another flight stops it, since a sample of this one will
        serve the next slider move.
        """
        if known := self.known(flight, settings):
            return known
        subject = self._subject(tab)

        def stop_if_left(*_: object) -> None:
            if self._subject(tab).flight_key != subject.flight_key:
                raise Overtaken

        with self._tracking:
            if self._subject(tab) != subject:
                raise Overtaken
            return self._estimated(flight, settings, stop_if_left)

    def prepare(self, flight: Flight, settings: Settings, tab: str) -> None:
        """Track the flight that a tab will probably turn to, unless it first turns to anything else."""
        subject = self._subject(tab)

        def stop_if_unwanted(*_: object) -> None:
            now = self._subject(tab)
            if now != subject and now.flight_key != flight.key:
                raise Overtaken

        if not self.known(flight, settings):
            with one_core(), suppress(InputError):  # its own view will say why it has no track
                self._estimated(flight, settings, stop_if_unwanted)

    def _estimated(self, flight: Flight, settings: Settings, progress: Progress) -> Track:
        bare = self.cached(lambda: _bare(estimate_watched(flight, settings, progress)), flight.key, settings)
        return replace(bare, flight=flight)

    def known(self, flight: Flight, settings: Settings) -> Track | None:
        """Return the track if it is at hand."""
        if bare := self.peek(flight.key, settings):
            return replace(bare, flight=flight)
        with self._lock:
            kept = self._for_reports.get(content_hash(flight.key, settings))
        return replace(kept.track, flight=flight) if kept else None

    def keep_for_reports(self, track: Track, settings: Settings) -> None:
        """Hold a track for as long as it is among the best heard, which are those that a report draws."""
        with self._lock:
            self._for_reports[content_hash(track.flight.key, settings)] = _Heard(len(track.flight.towers), _bare(track))

    def in_background(self, tab: str, compute: Callable[[Progress], T], *inputs: object) -> T:
        """As ``cached``, for work that must not hold up a track. One piece runs at a time, on one core."""
        if (result := self.peek(*inputs)) is not None:
            return result
        work = self._workers.start(tab, lambda progress: self.cached(partial(on_one_core, compute, progress), *inputs))
        try:
            return work.result()
        except Cancelled:
            raise Overtaken from None


def _bare(track: Track) -> Track:
    """Strip a track for the cache, so that it does not keep its flight's whole data set in memory."""
    return replace(track, flight=_NO_FLIGHT, review={})
