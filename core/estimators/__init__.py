"""The estimators. Each is a function of a flight and settings that returns a track."""

from ..observations.flight import Flight
from ..settings import Settings
from ..tracks.track import Track
from . import baseline, ekf, smoother

_ESTIMATORS = {"smoother": smoother.estimate, "ekf": ekf.estimate, "baseline": baseline.estimate}


def estimate(flight: Flight, settings: Settings | None = None) -> Track:
    """Estimate a flight's track by ``settings.method``."""
    settings = settings or Settings()
    return _ESTIMATORS[settings.method](flight, settings)
