"""What was learned of an array, for people: sentences, and a table for whoever goes to mend the masts."""

import numpy as np
import pandas as pd

from ..support.times import in_words
from ..support.wording import counted, listed, span_in_words
from .learned import AIM, CLOCK, DOUBTFUL_CLOCK_S, GAIN, KINDS, Clock, Learned, Mast

LARGE_TURN_DEG, LARGE_GAIN_DB = 10.0, 4.0
"""Smaller corrections are made too, but not announced."""


def _offset(clock: Clock) -> str:
    way = "ahead" if clock.ahead_s > 0 else "behind"
    words = f"{abs(clock.ahead_s):,.0f} ± {clock.sd_s:.0f} s {way}" if clock.ahead_s else "right"
    words += f", drifting by {clock.drift_s_per_day:+.0f} s a day" * bool(clock.drift_s_per_day)
    return (
        words
        if clock.from_s is None
        else f"{words} from {in_words(clock.from_s)} ± {span_in_words(clock.from_within_s)}"
    )


def _gain_db(mast: Mast) -> float:
    return float(np.median([port.gain_db for port in mast.ports] or [0]))


def faults(mast: Mast) -> dict[str, str]:
    """By kind of correction, those that are worth a word."""
    swapped = [port for port in mast.ports if port.status == "swapped" and port.listed_deg is not None]
    dead = [port.port for port in mast.ports if port.status == "dead"]
    turned = f"turned {abs(mast.turn_deg):.0f}° {'clockwise' if mast.turn_deg > 0 else 'anticlockwise'}"
    found = {
        CLOCK: ["clock " + ", then ".join(map(_offset, mast.clocks))]
        * any(clock.ahead_s or clock.drift_s_per_day for clock in mast.clocks),
        AIM: [turned] * (abs(mast.turn_deg) > LARGE_TURN_DEG)
        + [f"port {port.port} points to {((port.listed_deg or 0) + port.turn_deg) % 360:.0f}°" for port in swapped],
        GAIN: [f"{abs(_gain_db(mast)):.0f} dB {'strong' if _gain_db(mast) > 0 else 'weak'}"]
        * (abs(_gain_db(mast)) > LARGE_GAIN_DB)
        + [f"port {name} dead" for name in dead],
    }
    return {kind: ", ".join(words) for kind, words in found.items() if words}


def headline(learned: Learned) -> str:
    if not learned.passes:
        return " ".join(mast.suspicion for mast in learned.masts)
    parts = [
        f"the {what} at {listed(names)}"
        for kind, what in ((CLOCK, "clocks"), (AIM, "bearings"), (GAIN, "gains"))
        if (names := [mast.station for mast in learned.masts if kind in faults(mast) and kind not in mast.refused])
    ]
    what = f"corrected {'; '.join(parts)}" if parts else "made only small corrections to gains and bearings"
    return f"Learning from {counted(learned.passes, 'flight')} {what}."


def findings(learned: Learned) -> list[str]:
    lines = [headline(learned)]
    for mast in learned.masts:
        own = [words + " (refused)" * (kind in mast.refused) for kind, words in faults(mast).items()]
        lines += [f"{mast.station}: {'; '.join(own)}."] * bool(own)
    unsure = [
        f"{mast.station} (± {span_in_words(doubt_s)})"
        for mast in learned.masts
        if (doubt_s := max(clock.sd_s for clock in mast.clocks)) > DOUBTFUL_CLOCK_S and not mast.suspicion
    ]
    return lines + learned.anchors + [f"The birds cannot settle the clocks at {listed(unsure, 12)}."] * bool(unsure)


def table(learned: Learned) -> pd.DataFrame:
    """A row for each port."""
    rows = []
    for mast in learned.masts:
        clock, own = mast.clocks[-1], faults(mast)
        about = {"station": mast.station, "lat": mast.lat, "lon": mast.lon, "flights": len(mast.signs)}
        about |= {"clock_ahead_s": clock.ahead_s, "clock_sd_s": clock.sd_s, "mast_turn_deg": mast.turn_deg}
        words = {f"{kind}_finding": own.get(kind, "") for kind in KINDS} | {"refused": " ".join(mast.refused)}
        for port in mast.ports:
            bearing_deg = None if port.listed_deg is None else round((port.listed_deg + port.turn_deg) % 360, 1)
            rows.append(about | port.model_dump() | {"bearing_deg": bearing_deg} | words)
    return pd.DataFrame(rows)
