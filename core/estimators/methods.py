"""Running the estimator that the settings name, and checking its track."""

from collections.abc import Callable

from ..observations.flight import Flight
from ..settings import Settings
from ..support.progress import Progress, unwatched
from ..tracks.track import Track
from . import bank, baseline, failures, paper, smoother

_WITHOUT_PROGRESS = {"paper": paper.estimate, "baseline": baseline.estimate}
_WITH_PROGRESS: dict[str, Callable[[Flight, Settings, Progress], Track]] = {
    "smoother": smoother.estimate,
    "ekf": bank.estimate,
}


def estimate(flight: Flight, settings: Settings | None = None, progress: Progress = unwatched) -> Track:
    """Estimate a flight's track by ``settings.method``. The values are taken as they stand."""
    settings = settings or Settings()
    if settings.method in _WITHOUT_PROGRESS:
        track = _WITHOUT_PROGRESS[settings.method](flight, settings)
    else:
        track = _WITH_PROGRESS[settings.method](flight, settings, progress)
    return failures.checked(track)
