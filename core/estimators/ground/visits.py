"""Where and when a bird could have been sitting: its visits to each site, less those that it plainly flew through."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ... import constants as const
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array


class Visit(NamedTuple):
    centre: complex
    steps: slice
    """From when the bird was last heard elsewhere until it next is, or the flight's ends."""
    barred: Array
    """Marks the steps needed for flying from there or to there, and those in which another site was louder."""
    heard: Array
    """The steps in which the site heard it."""
    sits_first: float
    """The chance that it was local at the first step, from where else the season has it."""
    ends_local: float
    """The odds on its being local at the last step, likewise."""


def find(flight: Flight, step: Array, trusted: Array, settings: Settings) -> list[Visit]:
    """The best heard first. ``step`` is each detection's, counted from 1: step 0 is before the flight."""
    last, antennas = int(step[-1]), flight.antennas[flight.antenna[trusted]]
    step, tower = step[trusted], antennas["x"] + 1j * antennas["y"]
    loudest = np.full(last + 1, np.nan, complex)
    order = np.argsort(flight.snr_db[trusted], kind="stable")
    loudest[step[order]] = tower[order]
    places, counts = np.unique(tower, return_counts=True)
    visits, claimed = [], np.zeros(len(step), bool)
    for centre in places[np.argsort(-counts, kind="stable")]:
        away_m = np.abs(tower - centre)
        own = np.flatnonzero((away_m <= const.SAME_SITE_M) & ~claimed)
        claimed[own], elsewhere = True, np.flatnonzero(away_m > const.ELSEWHERE_M)
        gone = (np.diff(step[own]) * const.STEP_S > const.VISIT_GAP_S) & (np.diff(np.searchsorted(elsewhere, own)) > 0)
        for rows in np.split(own, np.flatnonzero(gone) + 1) if len(own) else ():
            before, after = elsewhere[elsewhere < rows[0]][-1:], elsewhere[elsewhere > rows[-1]][:1]
            was_here, returns, sits_first = _from_the_season(flight, centre, not len(before), not len(after), settings)
            start, end = step[before[0]] if len(before) else int(not was_here), step[after[0]] if len(after) else last
            heard, ways_m = np.unique(step[rows]), [away_m[ends].sum() for ends in (before, after)]
            brief = np.ptp(heard) * const.STEP_S < const.SHORTEST_VISIT_S and len(rows) < len(step)
            if brief and sits_first < const.RESIDENT_SITS_FIRST:
                continue
            if all(ways_m) and settings.implies_direct_flight(sum(ways_m), (end - start) * const.STEP_S):
                continue
            steps, (to_here, onward) = (
                np.arange(start, end + 1),
                np.array(ways_m) / (settings.cruising_speed_m_s * const.STEP_S),
            )
            barred = (steps < min(start + to_here, heard[0])) | (steps > max(end - onward, heard[-1]))
            outdone = np.abs(loudest[steps] - centre) > const.SAME_SITE_M
            barred |= binary_opening(outdone, np.ones(const.OUTDONE_STEPS))
            if barred[heard - start].all():
                continue
            left = not (returns or len(after)) and np.ptp(heard) * const.STEP_S > const.LONG_VISIT_S
            ends_local = const.LAST_HEARD_LOCAL if left else 1.0
            visits.append(
                Visit(complex(centre), slice(int(start), int(end) + 1), barred, heard, sits_first, ends_local)
            )
    return sorted(visits, key=lambda visit: -len(visit.heard))


def _from_the_season(
    flight: Flight, centre: complex, opens: bool, closes: bool, settings: Settings
) -> tuple[bool, bool, float]:
    """Whether the bird was here before the flight, and after, and ``sits_first``. The visit may open or close it."""
    before, after = flight.context.before, flight.context.after
    from_m, to_m = (abs(flight.on_the_plane(other.lat, other.lon) - centre) for other in (before, after))
    released = abs(flight.release - centre) < const.RESIDENT_WITHIN_M
    was_here = opens and (from_m < const.RESIDENT_WITHIN_M or (released and flight.number == 1))
    returns = closes and to_m < const.RESIDENT_WITHIN_M
    if was_here or released or returns:
        return was_here, returns, const.RESIDENT_SITS_FIRST
    came = opens and settings.implies_direct_flight(from_m, flight.time_s[0] - before.time_s)
    went = closes and settings.implies_direct_flight(to_m, after.time_s - flight.time_s[-1])
    if came or went:
        return False, False, const.MIGRANT_SITS_FIRST
    return False, False, const.SITS_FIRST if np.isnan([from_m, flight.release]).all() else const.STRANGER_SITS_FIRST
