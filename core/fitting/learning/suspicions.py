"""With too few flights to correct anything, a pass may still point to a wrong clock or bearing."""

import numpy as np
import pandas as pd

from ...observations.learned import Clock, Learned, Mast
from . import leaps
from .bundle import Bundle
from .layout import CLOCK, SHAPE, TURN
from .route import FIRST_KNOT, Route

SUSPECT_NATS, TIED_NATS = 36.0, 6.0
"""What a fault must gain to be named, and how near another must come to be named with it. Guesses: the
best false candidate among the 40 GPS-timed towers of the north-sea set gains 25."""
LONGEST_STRETCH_S = 1500.0
"""Moving a tower's readings clear of the others' cures any misfit, so a clock may not lengthen a pass by more."""


def _duration_s(routes: list[Route]) -> float:
    return sum(route.step_s * (len(route.v) - FIRST_KNOT) / 3 for route in routes)


def _gains(bundle: Bundle) -> dict[tuple[str, int], tuple[float, float]]:
    """For each mast's clock and aim alone, the nats that changing it gains, and by how much it then changes."""
    start, routes, found = bundle.layout, list(bundle.routes), {}
    for mast in start.resets:
        for kind in (CLOCK, TURN):
            bundle.rebind(start)
            bundle.routes = list(routes)
            if leaps.of_clock(bundle, mast, resets=False) if kind == CLOCK else leaps.of_mast(bundle, mast):
                gain = sum(old.cost - new.cost for old, new in zip(routes, bundle.routes, strict=True))
                if _duration_s(bundle.routes) < _duration_s(routes) + LONGEST_STRETCH_S * len(routes):
                    layout = bundle.layout
                    found[kind, mast] = (
                        gain,
                        layout.value[layout.clocks(mast)[0] if kind == CLOCK else layout.keys[TURN, mast]],
                    )
    return found


def of(bundle: Bundle, stations: dict[int, pd.Series]) -> Learned | None:
    """It corrects nothing, but it lowers the verdict on the flights that a suspect heard."""
    layout = bundle.layout
    bundle.adjust(0)
    gains = _gains(bundle)
    best = max((gain for gain, _ in gains.values()), default=0)
    if best < SUSPECT_NATS:
        return None
    tied = sorted((key for key in gains if gains[key][0] > best - TIED_NATS), key=lambda key: -gains[key][0])
    causes = []
    for kind, mast in tied:
        name, change = stations[mast]["station"], gains[kind, mast][1]
        clock = f"the clock at {name} is about {abs(change):,.0f} s {'ahead' if change > 0 else 'behind'}"
        aim = f"{name} is turned by about {np.degrees(change):+.0f}°" if change else f"ports are swapped at {name}"
        causes.append(clock if kind == CLOCK else aim)
    causes += ["the bird flew far faster or slower than most, in which case set v_max to suit"] * any(
        kind == CLOCK for kind, _ in tied
    )
    sentence = f"The signals fit far better if {', or if '.join(causes)}. Nothing was corrected."
    only_clocks = all(kind == CLOCK for kind, _ in tied)
    masts = [
        Mast(
            **stations[mast][["station", "receiver", "lat", "lon"]], listed_offset_s=stations[mast]["clock_offset_s"],
            clocks=[Clock(sd_s=abs(round(gains[CLOCK, mast][1])) if only_clocks and (CLOCK, mast) in tied else 0)],
            suspicion=sentence if mast == tied[0][1] else f"So check {stations[mast]['station']} too.",
        )
        for mast in dict.fromkeys(mast for _, mast in tied)
    ]  # fmt: skip
    return Learned(passes=0, middle_s=layout.middle_s, masts=masts, shape_db=[0.0] * len(layout.owners(SHAPE)))
