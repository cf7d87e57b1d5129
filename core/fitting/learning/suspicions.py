"""With too few flights to correct anything, a pass may still point to a wrong clock or bearing."""

from typing import NamedTuple

import numpy as np

from ...observations.health import minutes
from ...observations.learned import DOUBTFUL_CLOCK_S, Clock, Learned, Mast
from . import summary, wiring
from .bundle import Bundle
from .groups import Network
from .layout import TURN
from .timing import clocks, links

SURE_SHARE = 0.9
"""A clock is named if it is well out in over this share of the solutions."""
SUSPECT_NATS = 10.0
"""Declared: the log odds at which another aim is named. They are high, since one odd pass can give a few."""


class Suspect(NamedTuple):
    mast: int
    cause: str
    """Words for the fault, with ``{}`` in place of the station's name."""
    clock: Clock


class Fault(NamedTuple):
    cost: float
    """The routes' cost, once the fault is allowed for."""
    suspects: list[Suspect]


def _aim_fault(bundle: Bundle) -> Fault:
    """Try other aims for each mast, and return the one that explains the passes best."""
    bundle.adjust(steps=0)
    aims = {mast: wiring.best_other_aim(bundle, mast, most_nats=np.inf) for mast in bundle.masts}
    mast = max(aims, key=lambda mast: aims[mast].log_odds)
    aim = aims[mast]
    suspects = []
    if aim.log_odds > SUSPECT_NATS:
        turn_deg = np.degrees(aim.layout.value[aim.layout.keys[TURN, mast]])
        cause = f"{{}} is turned by about {turn_deg:+.0f}°" if turn_deg else "ports are swapped at {}"
        suspects.append(Suspect(mast, cause, Clock(sd_s=0)))
    cost = sum(aim.routes.get(number, route).cost for number, route in enumerate(bundle.routes))
    return Fault(cost, suspects)


def _clock_fault(bundle: Bundle, network: Network, middle_s: float) -> Fault:
    """Sample the clocks, and return those that are well out. The bundle is left at their medians."""
    posterior = clocks.sample(bundle, links.offset_tables(bundle), network, middle_s, roughly=True)
    first = posterior.first_spells
    suspects = []
    for spell, solutions_s in zip(posterior.spells[first], posterior.ahead_s[first], strict=True):
        if np.mean(np.abs(solutions_s) > DOUBTFUL_CLOCK_S) > SURE_SHARE:
            cause = f"the clock at {{}} is about {minutes(np.median(solutions_s))}"
            suspects.append(Suspect(int(spell["mast"]), cause, summary.clock_record(spell, solutions_s, moved_s=0)))
    bundle.retime(posterior.ahead_by_pass(np.median(posterior.ahead_s, axis=1)))
    routes = bundle.refitted_routes(bundle.layout, range(len(bundle.passes)))
    return Fault(sum(route.cost for route in routes), suspects)


def name_suspects(bundle: Bundle, network: Network, middle_s: float) -> Learned | None:
    """Return a record of the masts whose aim or clock seems wrong, if there are any.

    It corrects nothing. But a suspect's flights get a lower verdict, and their tracks allow for the fault.
    """
    aim_fault = _aim_fault(bundle)
    clock_fault = _clock_fault(bundle, network, middle_s)
    faults = [fault for fault in (aim_fault, clock_fault) if fault.suspects]
    if not faults:
        return None
    best = min(faults, key=lambda fault: fault.cost)

    identities = {suspect.mast: network.identity(suspect.mast) for suspect in best.suspects}
    causes = " and ".join(suspect.cause.format(identities[suspect.mast]["station"]) for suspect in best.suspects)
    sentences = [f"The signals fit far better if {causes}."]
    if best is clock_fault:
        sentences.append("Or the bird stopped, or flew far faster or slower than most.")
    sentences.append("Nothing was corrected.")

    masts = []
    for number, suspect in enumerate(best.suspects):
        identity = identities[suspect.mast]
        suspicion = " ".join(sentences) if number == 0 else f"So check {identity['station']} too."
        masts.append(Mast(**identity, clocks=[suspect.clock], suspicion=suspicion))
    return Learned(passes=0, middle_s=middle_s, masts=masts)
