"""Where and when a bird could have been sitting: its visits to each site, less those that it plainly flew through."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ...model.behaviour import STEP_S
from ...model.parameters import MODEL
from ...observations.context import ELSEWHERE_M, RESIDENT_WITHIN_M, SAME_SITE_M, VISIT_GAP_S
from ...support.arrays import Array
from ..listening import Heard

SHORTEST_VISIT_S, LONG_VISIT_S = 300.0, 1800.0
"""A stranger's shorter visit is a pass. After a longer one, a bird that is still there should be heard again."""
OUTDONE_STEPS = 3
"""A bird is not sitting by a site while another is louder for this long."""


class Visit(NamedTuple):
    site: complex
    steps: slice
    """From when the bird was last heard elsewhere until it next is, or the flight's ends."""
    barred: Array
    """Marks the steps needed for flying from there or to there, and those in which another site was louder."""
    heard: Array
    """The steps in which the site heard it."""
    stays: float
    """The chance that it was staying there at the first step, from where else the season has it."""
    leaves: float
    """A factor on the odds that it travels at the end of a long visit, by whether the site ever hears it again."""


def find(heard: Heard) -> list[Visit]:
    """The best heard first."""
    flight, settings, last = heard.flight, heard.settings, len(heard.time_s) - 1
    step, tower = heard.step[heard.sure], heard.sites[flight.antenna[heard.sure]]
    places, counts = np.unique(tower, return_counts=True)
    visits, claimed = [], np.zeros(len(step), bool)
    for site in places[np.argsort(-counts, kind="stable")]:
        away_m = np.abs(tower - site)
        own = np.flatnonzero((away_m <= SAME_SITE_M) & ~claimed)
        claimed[own], elsewhere = True, np.flatnonzero(away_m > ELSEWHERE_M)
        gone = (np.diff(step[own]) * STEP_S > VISIT_GAP_S) & (np.diff(np.searchsorted(elsewhere, own)) > 0)
        for rows in np.split(own, np.flatnonzero(gone) + 1) if len(own) else ():
            before, after = elsewhere[elsewhere < rows[0]][-1:], elsewhere[elsewhere > rows[-1]][:1]
            returns, stays = from_the_season(heard, site, not len(before), not len(after))
            start, end = step[before[0]] if len(before) else 0, step[after[0]] if len(after) else last
            there, ways_m = np.unique(step[rows]), [away_m[ends].sum() for ends in (before, after)]
            if np.ptp(there) * STEP_S < SHORTEST_VISIT_S and len(rows) < len(step) and stays < MODEL.resident_stays:
                continue
            if all(ways_m) and settings.implies_direct_flight(sum(ways_m), (end - start) * STEP_S):
                continue
            steps, (to_here, onward) = (
                np.arange(start, end + 1),
                np.array(ways_m) / settings.cruising_speed_m_s / STEP_S,
            )
            barred = (steps < min(start + to_here, there[0])) | (steps > max(end - onward, there[-1]))
            barred |= binary_opening(np.abs(heard.loudest[steps] - site) > SAME_SITE_M, np.ones(OUTDONE_STEPS))
            if not barred[there - start].all():
                leaves = 1 - MODEL.resident_stays if returns else 1 / MODEL.vanishes
                leaves = leaves if not len(after) and np.ptp(there) * STEP_S > LONG_VISIT_S else 1
                visits.append(Visit(complex(site), slice(int(start), int(end) + 1), barred, there, stays, leaves))
    return sorted(visits, key=lambda visit: -len(visit.heard))


def from_the_season(heard: Heard, site: complex, opens: bool = True, closes: bool = True) -> tuple[bool, float]:
    """Whether the bird is at the site again after the flight, and ``stays``. The visit may open or close the flight."""
    flight = heard.flight
    before, after = flight.context.before, flight.context.after
    from_m, to_m = (abs(flight.on_the_plane(other.lat, other.lon) - site) for other in (before, after))
    returns = closes and to_m < RESIDENT_WITHIN_M
    if returns or (opens and from_m < RESIDENT_WITHIN_M) or abs(flight.release - site) < RESIDENT_WITHIN_M:
        return returns, MODEL.resident_stays
    goes_on = closes and heard.settings.implies_direct_flight(to_m, after.time_s - flight.time_s[-1])
    return False, 1 - MODEL.resident_stays if goes_on or not np.isnan([from_m, flight.release]).all() else 0.5
