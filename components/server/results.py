"""Results, cached by the content of their inputs."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from dash.exceptions import PreventUpdate
from flask import Flask
from flask_caching import Cache

from ...core.compiled import one_core
from ...core.estimators import estimate
from ...core.observations.flight import Flight
from ...core.settings import Settings
from ...core.support.arrays import content_hash
from ...core.support.progress import Progress
from ...core.tracks.track import Track

T = TypeVar("T")
SETTLE_S = 0.6
_NO_FLIGHT: Any = None


class Results:
    def __init__(self, server: Flask, most_kept: int) -> None:
        config = {"CACHE_TYPE": "SimpleCache", "CACHE_THRESHOLD": most_kept, "CACHE_DEFAULT_TIMEOUT": 86400}
        cache = Cache(server, config=config)
        self._cache = server.extensions["cache"][cache]  # usable from threads outside a request
        self._lock = threading.Lock()  # SimpleCache prunes without one
        self._turn = threading.Lock()
        self._tickets: dict[str, object] = {}
        self._wanted_s = 0.0

    def cached(self, compute: Callable[[], T], *inputs: object) -> T:
        """``@memoize`` is not used: it keys on ``repr``, which abridges large arrays."""
        result = self.peek(*inputs)
        if result is None:
            result = compute()
            with self._lock:
                self._cache.set(content_hash(*inputs), result)
        return result

    def peek(self, *inputs: object) -> Any:
        """A result if it has been computed, or else None."""
        with self._lock:
            return self._cache.get(content_hash(*inputs))

    def track(self, flight: Flight, settings: Settings) -> Track:
        """The cache copies what it holds, so the flight and its station table stay out of it."""
        self._wanted_s = time.monotonic()
        bare = self.cached(lambda: replace(estimate(flight, settings), flight=_NO_FLIGHT), flight.key, settings)
        return replace(bare, flight=flight)

    def when_idle(self, tab: str, compute: Callable[[Progress], T], *inputs: object) -> T:
        """Work that must not delay a redraw. It takes one core, in turn with other tabs' such work.

        It pauses whenever anyone has just asked for a track, and gives up without a reply once
        the same ``tab`` asks for something newer.
        """
        ticket = self._tickets[tab] = object()

        def give_way(*_: object) -> None:
            while self._tickets.get(tab) is ticket and time.monotonic() - self._wanted_s < SETTLE_S:
                time.sleep(0.05)
            if self._tickets.get(tab) is not ticket:
                raise PreventUpdate

        def in_turn() -> T:
            while not self._turn.acquire(timeout=0.1):
                give_way()
            try:
                with one_core():
                    return compute(give_way)
            finally:
                self._turn.release()

        try:
            return self.cached(in_turn, *inputs)
        finally:
            if self._tickets.get(tab) is ticket:
                self._tickets.pop(tab, None)
