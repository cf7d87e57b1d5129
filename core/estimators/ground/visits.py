"""Where and when a bird could have been sitting: its visits to each site, less those that it plainly flew through."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ...model.behaviour import STEP_S
from ...model.parameters import MODEL
from ...observations.context import ELSEWHERE_M, RESIDENT_WITHIN_M, SAME_SITE_M, VISIT_GAP_S
from ...support.arrays import Array
from ..listening import Heard

SHORTEST_VISIT_S = 300.0
"""A shorter visit is a pass, unless the bird is known to stay at that site."""
LONG_VISIT_S = 1800.0
"""After a longer visit, a bird that is still there should be heard again."""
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
    departure_odds_factor: float
    """A factor on the odds that it travels at the end of a long visit, by whether the site ever hears it again."""


def find(heard: Heard) -> list[Visit]:
    """Return the visits in which the bird may have sat, the best heard first."""
    step = heard.step[heard.sure]
    tower = heard.sites[heard.flight.antenna[heard.sure]]
    places, counts = np.unique(tower, return_counts=True)
    claimed = np.zeros(len(step), bool)
    visits = []
    for site in places[np.argsort(-counts, kind="stable")]:
        away_m = np.abs(tower - site)
        at_site = np.flatnonzero((away_m <= SAME_SITE_M) & ~claimed)
        if not len(at_site):
            continue
        claimed[at_site] = True
        # A visit ends at a long gap in which the bird is heard elsewhere.
        elsewhere = np.flatnonzero(away_m > ELSEWHERE_M)
        long_gap = np.diff(step[at_site]) * STEP_S > VISIT_GAP_S
        heard_elsewhere = np.diff(np.searchsorted(elsewhere, at_site)) > 0
        for rows in np.split(at_site, np.flatnonzero(long_gap & heard_elsewhere) + 1):
            visit = _visit(heard, site, rows, elsewhere, step, away_m)
            if visit is not None:
                visits.append(visit)
    return sorted(visits, key=lambda visit: -len(visit.heard))


def _visit(heard: Heard, site: complex, rows: Array, elsewhere: Array, step: Array, away_m: Array) -> Visit | None:
    """Return the visit that some detections at a site make, or None if the bird cannot have sat during it.

    ``step`` and ``away_m`` give each sure detection's step and its tower's distance from the site. ``rows`` and
    ``elsewhere`` index them: the visit's detections, and those at distant towers.
    """
    settings = heard.settings
    before = elsewhere[elsewhere < rows[0]]
    after = elsewhere[elsewhere > rows[-1]]
    opens = not len(before)
    closes = not len(after)
    returns, stays = _from_the_season(heard, site, opens, closes)

    heard_steps = np.unique(step[rows])
    duration_s = np.ptp(heard_steps) * STEP_S
    if duration_s < SHORTEST_VISIT_S and len(rows) < len(step) and stays < MODEL.resident_stays:
        return None

    start = 0 if opens else step[before[-1]]
    end = len(heard.time_s) - 1 if closes else step[after[0]]
    came_m = 0.0 if opens else away_m[before[-1]]
    went_m = 0.0 if closes else away_m[after[0]]
    if not opens and not closes and settings.implies_direct_flight(came_m + went_m, (end - start) * STEP_S):
        return None

    steps = np.arange(start, end + 1)
    steps_to_come, steps_to_go = np.array([came_m, went_m]) / settings.cruising_speed_m_s / STEP_S
    arriving = steps < min(start + steps_to_come, heard_steps[0])
    leaving = steps > max(end - steps_to_go, heard_steps[-1])
    outdone = binary_opening(np.abs(heard.loudest[steps] - site) > SAME_SITE_M, np.ones(OUTDONE_STEPS))
    barred = arriving | leaving | outdone
    if barred[heard_steps - start].all():
        return None

    departure_odds_factor: float = 1
    if closes and duration_s > LONG_VISIT_S:
        departure_odds_factor = 1 - MODEL.resident_stays if returns else 1 / MODEL.vanishes
    return Visit(
        site=complex(site),
        steps=slice(int(start), int(end) + 1),
        barred=barred,
        heard=heard_steps,
        stays=stays,
        departure_odds_factor=departure_odds_factor,
    )


def _from_the_season(heard: Heard, site: complex, opens: bool, closes: bool) -> tuple[bool, float]:
    """Return whether the bird is at the site again after the flight, and the chance ``Visit.stays``.

    ``opens`` and ``closes`` say whether the visit is at the flight's start, and at its end.

    That chance is ``resident_stays`` if the bird was released, last heard or next heard within ``RESIDENT_WITHIN_M``.
    It is 1 minus that if the season has the bird elsewhere, and otherwise a half.
    """
    flight = heard.flight
    before = flight.context.before
    after = flight.context.after
    from_m = abs(flight.on_the_plane(before.lat, before.lon) - site)
    to_m = abs(flight.on_the_plane(after.lat, after.lon) - site)
    returns = closes and to_m < RESIDENT_WITHIN_M
    was_here = opens and from_m < RESIDENT_WITHIN_M
    released_here = abs(flight.release - site) < RESIDENT_WITHIN_M
    if returns or was_here or released_here:
        return returns, MODEL.resident_stays
    flies_on = closes and heard.settings.implies_direct_flight(to_m, after.time_s - flight.time_s[-1])
    came_from_elsewhere = not np.isnan([from_m, flight.release]).all()
    if flies_on or came_from_elsewhere:
        return False, 1 - MODEL.resident_stays
    return False, 0.5
