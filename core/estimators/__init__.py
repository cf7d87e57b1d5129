"""The estimators. Each is a function of a flight and settings that returns a track."""

from dataclasses import replace

import numpy as np

from ..constants import LOOSE_END_S
from ..observations.flight import Flight
from ..settings import Settings
from ..support.times import in_words
from ..support.wording import counted, listed
from ..tracks.faults import Code, Fault
from ..tracks.track import Track
from . import baseline, ekf, smoother

_ESTIMATORS = {"smoother": smoother.estimate, "ekf": ekf.estimate, "baseline": baseline.estimate}


def estimate(flight: Flight, settings: Settings | None = None) -> Track:
    """Estimate a flight's track by ``settings.method``."""
    settings = settings or Settings()
    return _without_loose_ends(_ESTIMATORS[settings.method](flight, settings))


def _without_loose_ends(track: Track) -> Track:
    """A track runs from its first accepted detection to its last, and says which visits that leaves out."""
    flight = track.flight
    if not track.used.any():
        return track
    start_s, end_s = flight.time_s[track.used][[0, -1]]
    beyond_s = np.abs(flight.time_s - np.clip(flight.time_s, start_s, end_s))
    loose = np.flatnonzero(flight.included & (beyond_s > LOOSE_END_S))
    stations, faults = flight.stations["station"].to_numpy()[flight.antenna[loose]], track.faults
    if len(loose):
        visits = (
            f"{name} at {in_words(flight.time_s[loose[stations == name][0]])}" for name in dict.fromkeys(stations)
        )
        sentence = (
            f"The track does not reach {counted(len(loose), 'rejected hit')} beyond its ends: {listed(visits, 4)}."
        )
        faults += (Fault(Code.LOOSE_END, sentence),)
    return replace(track, path=track.path.between(start_s, end_s), faults=faults)
