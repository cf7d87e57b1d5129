"""With too few flights to correct anything, a pass may still point to a wrong clock or bearing."""

import numpy as np

from ...observations.health import minutes
from ...observations.learned import DOUBTFUL_CLOCK_S, Clock, Learned, Mast
from . import clocks, links, summary, wiring
from .bundle import Bundle
from .groups import Network
from .layout import TURN

SURE_SHARE = 0.9
"""Of the solutions, which must have a clock well out for it to be named."""
SUSPECT_NATS = 10.0
"""Declared: the log odds at which another aim is named. They are high, since one odd pass can give a few."""


def _late(bundle: Bundle, network: Network, middle_s: float) -> dict[int, tuple[str, Clock]]:
    posterior = clocks.sampled(bundle, links.tables(bundle), network, middle_s, roughly=True)
    first = np.unique(posterior.spells["mast"], return_index=True)[1]
    return {
        int(spell["mast"]): (f"the clock at {{}} is about {minutes(np.median(own))}", summary.clock(spell, own, 0))
        for spell, own in zip(posterior.spells[first], posterior.ahead_s[first], strict=True)
        if np.mean(np.abs(own) > DOUBTFUL_CLOCK_S) > SURE_SHARE
    }


def _misaimed(bundle: Bundle) -> dict[int, tuple[str, Clock]]:
    """The bundle is left with that aim."""
    bundle.adjust(0)
    aims = {mast: wiring.best(bundle, mast, np.inf) for mast in bundle.masts}
    log_odds, layout, _ = aims[mast := max(aims, key=lambda mast: aims[mast][0])]
    turn_deg = np.degrees(layout.value[layout.keys[TURN, mast]])
    cause = f"{{}} is turned by about {turn_deg:+.0f}°" if turn_deg else "ports are swapped at {}"
    if log_odds < SUSPECT_NATS:
        return {}
    bundle.layout = layout
    return {mast: (cause, Clock(sd_s=0))}


def of(bundle: Bundle, network: Network, middle_s: float) -> Learned | None:
    """It moves nothing. But a suspect's flights get a lower verdict, and their tracks allow for the fault."""
    late, misaimed = _late(bundle, network, middle_s), _misaimed(bundle)
    if late and misaimed and not _late(bundle, network, middle_s):  # moving readings apart in time cures any misfit
        late = {}
    if not (suspects := late or misaimed):
        return None
    about = {mast: network.about(mast) for mast in suspects}
    causes = " and ".join(cause.format(about[mast]["station"]) for mast, (cause, _) in suspects.items())
    other = " Or the bird stopped, or flew far faster or slower than most." * bool(late)
    first = f"The signals fit far better if {causes}.{other} Nothing was corrected."
    masts = [
        Mast(**about[mast], clocks=[clock], suspicion=f"So check {about[mast]['station']} too." if number else first)
        for number, (mast, (_, clock)) in enumerate(suspects.items())
    ]
    return Learned(passes=0, middle_s=middle_s, masts=masts)
