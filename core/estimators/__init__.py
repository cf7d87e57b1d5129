"""The estimators. Each is a function of a flight and settings that returns a track."""

from dataclasses import replace

import numpy as np

from ..constants import ELSEWHERE_M, LOOSE_END_S, VISIT_GAP_S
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
    track = _without_loose_ends(_ESTIMATORS[settings.method](flight, settings))
    return replace(track, faults=track.faults + _too_fast(track))


def _too_fast(track: Track) -> tuple[Fault, ...]:
    """Across a long silence, from the loudest reading before it to the loudest after, less the reach of both towers."""
    flight, used = track.flight, np.flatnonzero(track.used)
    spells = np.split(used, np.flatnonzero(np.diff(flight.time_s[used]) > VISIT_GAP_S) + 1) if len(used) else []
    peaks = np.array([own[flight.snr_db[own].argmax()] for own in spells], int)
    antennas, names = (
        flight.antennas[flight.antenna[peaks]],
        flight.stations["station"].to_numpy()[flight.antenna[peaks]],
    )
    apart_m, lapse_s = np.hypot(np.diff(antennas["x"]), np.diff(antennas["y"])), np.diff(flight.time_s[peaks])
    return tuple(
        Fault(
            Code.TOO_FAST,
            f"{names[n]} and {names[n + 1]} cannot be joined within v_max: that is about {apart_m[n] / lapse_s[n]:.0f} "
            "m/s. Raise v_max, or check their clocks.",
        )
        for n in np.flatnonzero(apart_m - 2 * ELSEWHERE_M > track.settings.v_max * lapse_s)
    )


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
