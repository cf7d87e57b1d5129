"""What no estimator's track may get away with."""

from dataclasses import replace

import numpy as np

from ..model.observation import EARTH_M
from ..observations.context import ELSEWHERE_M, VISIT_GAP_S
from ..support.times import in_words
from ..support.wording import counted, length_in_words, listed
from ..tracks.faults import Code, Fault
from ..tracks.track import Track
from .listening import lone

REACH_RANGE_M, PAST_HORIZON = (40_000.0, 80_000.0), 1.1
"""No tower hears a bird beyond this many times the radio horizon, kept within these bounds."""
FIRM_HITS = 8
"""So many hits at one tower are not false, even if the track rejects them."""
LOOSE_END_S = 120.0
"""Rejected hits this far beyond a track's ends are named."""


def checked(track: Track) -> Track:
    track = _without_loose_ends(track)
    return replace(track, faults=track.faults + _too_fast(track) + _out_of_range(track))


def _out_of_range(track: Track) -> tuple[Fault, ...]:
    """Only the worst tower is named."""
    flight, hits = track.flight, track.flight.hits
    path, antennas = track.path.at(hits.time_s), flight.antennas[hits.antenna]
    away_m = np.hypot(path.x - antennas["x"], path.y - antennas["y"])
    heights_m = np.maximum(path.altitude_m - flight.surface_m, 0), antennas["height"]
    horizon_m = np.sqrt(2 * EARTH_M * np.array(heights_m)).sum(axis=0)
    beyond = (away_m > np.clip(PAST_HORIZON * horizon_m, *REACH_RANGE_M)) & ~lone(hits, flight.antennas)
    counts = np.bincount(antennas["tower"], beyond)
    if counts.max() < FIRM_HITS:
        return ()
    own = np.flatnonzero(beyond & (antennas["tower"] == counts.argmax()))
    name, speed = flight.stations["station"][hits.antenna[own[0]]], track.settings.cruising_speed_m_s
    sentence = (
        f"The track is {length_in_words(np.median(away_m[own]))} from {name} while that tower hears the bird. Most "
        f"likely v_max or the typical speed ({speed:.2g} m/s) is too low, or the tower's clock or position is wrong."
    )
    return (Fault(Code.OUT_OF_RANGE, sentence),)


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
