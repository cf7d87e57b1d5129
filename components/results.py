"""Results, cached by the content of their inputs."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from flask import Flask
from flask_caching import Cache

from ..core.arrays import content_hash
from ..core.estimators import estimate
from ..core.flight import Flight
from ..core.settings import Settings
from ..core.track import Track

T = TypeVar("T")
MOST_KEPT = 96
_NO_FLIGHT: Any = None


class Results:
    def __init__(self, server: Flask) -> None:
        config = {"CACHE_TYPE": "SimpleCache", "CACHE_THRESHOLD": MOST_KEPT, "CACHE_DEFAULT_TIMEOUT": 86400}
        cache = Cache(server, config=config)
        self._cache = server.extensions["cache"][cache]  # usable from threads outside a request
        self._lock = threading.Lock()  # SimpleCache prunes without one

    def cached(self, compute: Callable[[], T], *inputs: object) -> T:
        """``@memoize`` is not used: it keys on ``repr``, which abridges large arrays."""
        key = content_hash(*inputs)
        with self._lock:
            result = self._cache.get(key)
        if result is None:
            result = compute()
            with self._lock:
                self._cache.set(key, result)
        return result

    def track(self, flight: Flight, settings: Settings) -> Track:
        """The cache copies what it holds, so the flight and its station table stay out of it."""
        bare = self.cached(lambda: replace(estimate(flight, settings), flight=_NO_FLIGHT), flight.key, settings)
        return replace(bare, flight=flight)
