"""The estimators. Each is a function of a flight and settings that returns a track."""

from ..observations.flight import Flight
from ..settings import Settings
from ..support.progress import Progress, unwatched
from ..tracks.track import Track
from . import baseline, ekf, failures, smoother

_PLAIN = {"ekf": ekf.estimate, "baseline": baseline.estimate}


def estimate(flight: Flight, settings: Settings | None = None) -> Track:
    """Estimate a flight's track by ``settings.method``."""
    return watched(flight, settings or Settings(), unwatched)


def preview(flight: Flight, settings: Settings) -> Track:
    """Quickly. The smoother's is then ``pending``: a rough route, with ellipses that are not to be trusted."""
    return watched(flight, settings, None)


def watched(flight: Flight, settings: Settings, progress: Progress | None) -> Track:
    plain = _PLAIN.get(settings.method)
    return failures.checked(plain(flight, settings) if plain else smoother.estimate(flight, settings, progress))
