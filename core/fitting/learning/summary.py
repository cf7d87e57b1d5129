"""From a finished fit to the record that is stored."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import learned as stored
from ...observations.learned import DOUBTFUL_CLOCK_S, Clock, Learned, Mast, Port, Sign
from ...support.arrays import Array
from ...support.wording import listed
from . import route as routes
from .bundle import Bundle, Radios, details
from .layout import CLOCK, DRIFT, FIXED, GAIN, HEIGHT, LEVEL, PORT_GAIN, PORT_TURN, SCALE, SHAPE, SURVEYED, TURN
from .leaps import wrapped
from .scrutiny import Anchor, estimates, shrunk

DEAD_LOOKS, DEAD_MARGIN_DB = 8, 6.0
"""Guesses: a port that never logged anything is dead if so many looks were expected this far over its threshold."""
LONGEST_DOUBT_S = 1800.0


class Doubts(NamedTuple):
    clock_s: dict[int, float]
    reset_s: dict[tuple[int, float], float]
    before: Array
    """The values of all the unknowns before any was undone."""


def learned(
    bundle: Bundle, stations: dict[int, pd.Series], ever_heard: Array, threshold: pd.Series, doubts: Doubts,
    tallies: dict, anchors: list[str], trusted: Sequence[str],
) -> Learned:  # fmt: skip
    layout, covariance = shrunk(bundle.layout), estimates(bundle)[1]
    value, keys, dead = layout.value, layout.keys, _dead(bundle, ever_heard)
    weakest = {
        (int(one.heard.masts["number"][mast]), layout.ports[row]): round(threshold[row], 1)
        for one in bundle.passes
        for mast, row in zip(one.heard.aerials["mast"], one.rows, strict=True)
        if np.isfinite(threshold[row])
    }

    def total(*own: tuple) -> tuple[float, float]:
        """With its standard deviation, which for what was undone is the size of that."""
        at = [keys[key] for key in own]
        undone = (doubts.before[at] * (layout.sd[at] == FIXED)).sum()
        return float(value[at].sum()), float(np.sqrt(covariance[np.ix_(at, at)].sum() + undone**2))

    def clock(mast: int, from_s: float) -> Clock:
        ahead_s, sd_s = total((CLOCK, (mast, from_s)))
        return Clock(
            from_s=round(from_s) if np.isfinite(from_s) else None, ahead_s=round(ahead_s),
            from_within_s=round(doubts.reset_s.get((mast, from_s), 0)),
            drift_s_per_day=round(value[keys[DRIFT, (mast, from_s)]], 2),
            sd_s=round(min(max(sd_s, doubts.clock_s[keys[CLOCK, (mast, from_s)]]), LONGEST_DOUBT_S)),
        )  # fmt: skip

    def port(mast: int, name: tuple[str, float | None]) -> Port:
        turn, turn_sd = total((TURN, mast), (PORT_TURN, (mast, name)))
        gain_db = total((GAIN, mast), (PORT_GAIN, (mast, name)))[0]
        swapped = abs(layout.mean[keys[PORT_TURN, (mast, name)]]) > 0.01
        return Port(
            port=name[0], listed_deg=name[1], turn_deg=_degrees(wrapped(turn)), turn_sd_deg=min(_degrees(turn_sd), 30),
            gain_db=round(gain_db, 1), gain_sd_db=round(total((PORT_GAIN, (mast, name)))[1], 1),
            status="dead" if (mast, name) in dead else "swapped" if swapped else "ok",
            threshold=weakest.get((mast, name)),
        )  # fmt: skip

    masts = []
    for mast in sorted(layout.resets):
        row, turn = stations[mast], value[keys[TURN, mast]]
        masts.append(Mast(
            **row[["station", "receiver", "lat", "lon"]], listed_offset_s=row["clock_offset_s"],
            clocks=_distinct([clock(mast, from_s) for from_s in layout.resets[mast]]),
            turn_deg=_degrees(wrapped(turn)),
            height_factor=round(np.exp(value[keys[HEIGHT, mast]]), 2),
            ports=[port(*owner) for owner in layout.owners(PORT_GAIN) if owner[0] == mast], signs=_signs(bundle, mast),
            held_out={name: tallies[kind, mast] for kind, name in ((CLOCK, stored.CLOCK), (TURN, stored.AIM))
                      if (kind, mast) in tallies},
        ))  # fmt: skip
    powers = defaultdict(list)
    for one, route in zip(bundle.passes, bundle.routes, strict=True):
        powers[one.tag].append(route.v[routes.POWER])
    return Learned(
        passes=len(bundle.passes), middle_s=round(layout.middle_s), masts=masts, anchors=anchors, trusted=list(trusted),
        level_db={kind: round(value[at], 1) for kind, at in layout.owners(LEVEL).items() if kind != SURVEYED},
        scale={kind: round(np.exp(value[at]), 2) for kind, at in layout.owners(SCALE).items() if kind != SURVEYED},
        shape_db=value[[*layout.owners(SHAPE).values()]].round(1).tolist(),
        power_db={tag: round(sum(own) / (len(own) + 1), 1) for tag, own in powers.items() if len(own) > 1},
    )  # fmt: skip


def _distinct(clocks: list[Clock]) -> list[Clock]:
    """A reset is none if the clocks on both sides of it were left as listed."""
    return [next(same) for _, same in groupby(clocks, lambda clock: (clock.ahead_s, clock.drift_s_per_day))]


def _degrees(radians: float | Array) -> float:
    return round(float(np.degrees(radians)), 1)


def _signs(bundle: Bundle, mast: int) -> list[Sign]:
    """One Newton step in the mast's clock, and one in its turn, by each pass alone."""
    signs, value = [], bundle.layout.value
    for n in bundle.using(mast):
        own = int(np.argmax(bundle.heard[n].masts["number"] == mast))
        record, normal = bundle.heard[n].masts[own], bundle.normals[n]
        at = np.array([record[CLOCK], record[TURN]])
        place = np.minimum(np.searchsorted(normal.at, at), len(normal.at) - 1)
        precision = np.maximum(np.diag(normal.curvature)[place], [LONGEST_DOUBT_S**-2, 1.0])
        (ahead_s, turn), (ahead_sd_s, turn_sd) = value[at] - normal.gradient[place] / precision, precision**-0.5
        signs.append(Sign(
            time_s=round(bundle.passes[n].time_at(own)), tag=bundle.passes[n].tag,
            ahead_s=round(ahead_s + value[record[DRIFT]] * record["days"]), ahead_sd_s=round(ahead_sd_s),
            turn_deg=_degrees(wrapped(turn)), turn_sd_deg=_degrees(turn_sd),
        ))  # fmt: skip
    return signs


def _dead(bundle: Bundle, ever_heard: Array) -> set[tuple]:
    missed: Counter[tuple] = Counter()
    layout, radio = bundle.layout, Radios.of(bundle.layout).fine
    for one, heard, route in zip(bundle.passes, bundle.heard, bundle.routes, strict=True):
        aerial = heard.cells["antenna"]
        mast = heard.masts[heard.aerials["mast"][aerial]]
        predicted_db = details(layout.value, radio, heard, route)[0]["predicted_db"]
        loud = predicted_db > heard.aerials["threshold_db"][aerial] + DEAD_MARGIN_DB
        for n in np.flatnonzero(loud & ~ever_heard[one.rows[aerial]]):
            missed[int(mast["number"][n]), layout.ports[one.rows[aerial[n]]]] += 1
    return {port for port, count in missed.items() if count >= DEAD_LOOKS}


def anchors_in_words(
    bundle: Bundle,
    anchors: Sequence[Anchor],
    names: dict[int, str],
    by_gps: Collection[int],
    trusted: Collection[int],
    doubt_s: dict[int, float],
) -> list[str]:
    """For each group in which a clock was moved."""
    sentences, layout = [], bundle.layout
    for anchor in anchors:
        still = [mast for mast in anchor.masts if (layout.sd[layout.clocks(mast)] == FIXED).all()]
        if len(still) < len(anchor.masts):
            own = [mast for mast in still if doubt_s[layout.clocks(mast)[0]] <= DOUBTFUL_CLOCK_S] or [anchor.chosen]
            why = "the largest group that agree" if len(own) > 1 else "with which the most others could agree"
            if anchor.chosen in trusted:
                own, why = [mast for mast in own if mast in trusted] or own, "which you trust"
            elif anchor.chosen in by_gps:
                own, why = [mast for mast in own if mast in by_gps] or own, "which keep GPS time"
            towers = listed([names[mast] for mast in own], 12)
            sentences.append(f"Only differences between clocks can be known. These are against {towers}, {why}.")
    return sentences
