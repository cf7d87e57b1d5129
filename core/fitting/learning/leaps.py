"""The faults that no small step reaches: clocks far out or reset, masts turned right round, and swapped cables."""

from functools import partial
from itertools import combinations

import numpy as np

from ...support.arrays import Array
from . import route as routes
from .bundle import NOBODY, Bundle, Radios
from .layout import CLOCK, DRIFT, DRIFT_SD_S_PER_DAY, FIXED, TURN, Layout
from .route import Heard, Radio, Route

SHIFTS_S = 60.0 * np.array([0, *(side * m for m in (4, 8, 12, 16, 21, 27, 35, 46, 60) for side in (-1, 1))])
HOURS_S = 3600.0 * np.arange(-2, 3)
TURNS_DEG = range(30, 360, 30)
SCOUTS = 8
"""How many passes first try every way in which a mast could be wired."""
RESET_TRUST = 0.4
"""A guess at what the plain model's nats count for in placing a reset."""
LEAP_NATS, RESET_NATS, MOST_NATS = 8.0, 14.0, 25.0
"""Guesses at what a leap and a reset must gain, and at the most that one pass may count for."""


def _costs(arrays: Array, radio: Radio, mast: int, given: tuple[Heard, Route]) -> Array:
    """Under each of several arrays, the first being the present one. The route starts as the other masts have it."""
    heard, route = given
    unswayed = routes.improved(heard, arrays[0], radio, route, mast, 6)
    return np.array([routes.improved(heard, array, radio, unswayed, NOBODY, 5).cost for array in arrays])


def _tried(bundle: Bundle, options: list[Layout], mast: int, chosen: list[int]) -> Array:
    """What each pass, by row, loses against its best option."""
    work = partial(_costs, np.array([one.value for one in options]), Radios.of(bundle.layout).coarse, mast)
    costs = np.nan_to_num(bundle.map(work, [(bundle.heard[n], bundle.routes[n]) for n in chosen]), nan=1e9)
    return np.minimum(costs - costs.min(axis=1, keepdims=True), MOST_NATS)


def _taken(bundle: Bundle, options: list[Layout], chosen: list[int], needed: float = LEAP_NATS) -> bool:
    """Takes the best of them, if thorough fits of these passes gain enough by it."""
    found = [bundle.refitted(one, chosen) for one in (bundle.layout, *options)]
    costs = np.array([[route.cost for route in own] for own in found])
    gains = np.clip(costs[0] - costs[1:], -MOST_NATS, MOST_NATS).sum(axis=1)
    best = int(gains.argmax()) + 1 if gains.max() > needed else 0
    if best:
        bundle.rebind(options[best - 1])
    for n, route in zip(chosen, found[best], strict=True):
        bundle.routes[n] = route
    return best > 0


def segmented(costs: Array, penalty: float) -> Array:
    """A column for each row, for the least total cost when each change of column costs ``penalty``."""
    totals = [costs[0]]
    for row in costs[1:]:
        totals.append(row + np.minimum(totals[-1], totals[-1].min() + penalty))
    chosen = [int(totals[-1].argmin())]
    for total in totals[-2::-1]:
        chosen.append(chosen[-1] if total[chosen[-1]] <= total.min() + penalty else int(total.argmin()))
    return np.array(chosen[::-1])


def of_clock(bundle: Bundle, mast: int, resets: bool) -> bool:
    """Each offset for each pass, with as few resets between them as will do."""
    layout, chosen = bundle.layout, bundle.using(mast)
    at = layout.clocks(mast)
    now = np.array(
        [at.index(bundle.heard[n].masts["clock"][bundle.heard[n].masts["number"] == mast][0]) for n in chosen]
    )
    around_s = layout.value[at[np.bincount(now).argmax()]] + SHIFTS_S
    # A clock that is hours out wanders in the fit, so whole hours count from the middle of the others.
    around_s = np.append(around_s, np.median(layout.value[[*layout.owners(CLOCK).values()]]) + HOURS_S)
    ahead_s = np.append(layout.value[at], around_s[np.abs(around_s[:, None] - layout.value[at]).min(axis=1) > 150])
    costs = _tried(bundle, [layout, *(layout.changed(at, value=one) for one in ahead_s)], mast, chosen)[:, 1:]
    best = segmented(np.minimum(costs, RESET_NATS - 1) if resets else costs, RESET_NATS if resets else np.inf)
    if (best == now).all():
        return False
    time_s = [bundle.time_at(n, mast) for n in chosen]
    clocks = {-np.inf: ahead_s[best[0]]}
    clocks |= {(time_s[n] + time_s[n + 1]) / 2: ahead_s[best[n + 1]] for n in np.flatnonzero(np.diff(best))}
    # A steady clock is only an unknown at a better value, and whether to believe it is decided later.
    leap_nats = LEAP_NATS if len(clocks) > 1 else 1
    needed = RESET_NATS * (len(clocks) - len(at)) + leap_nats * (best.max() >= len(at))
    return _taken(bundle, [layout.with_clocks(mast, clocks)], chosen, needed)


def of_drift(bundle: Bundle, mast: int) -> None:
    """A drifting clock is first taken for one or more resets, so the line through those is tried in their place."""
    layout, chosen = bundle.layout, bundle.using(mast)
    if len(layout.resets[mast]) > 1:
        own = np.concatenate([bundle.heard[n].masts[bundle.heard[n].masts["number"] == mast] for n in chosen])
        drift, ahead_s = np.polyfit(own["days"], layout.value[own["clock"]], 1)
        steady = layout.with_clocks(mast, {-np.inf: ahead_s})
        drifting = steady.changed(steady.keys[DRIFT, (mast, -np.inf)], value=drift, sd=DRIFT_SD_S_PER_DAY)
        _taken(bundle, [drifting], chosen, -RESET_NATS * (len(layout.resets[mast]) - 2))


def place_resets(bundle: Bundle) -> dict[tuple[int, float], float]:
    """Each at its posterior median, since the passes nearest to it may say little and the gaps between them differ.

    Gives how far from that, in seconds, each may lie with 90% certainty.
    """
    within_s = {}
    for mast, resets in bundle.layout.resets.items():
        for number in range(1, len(resets)):
            layout, edges_s = bundle.layout, (*bundle.layout.resets[mast], np.inf)
            when_s = {n: bundle.time_at(n, mast) for n in bundle.using(mast)}
            chosen = [n for n in when_s if edges_s[number - 1] <= when_s[n] < edges_s[number + 1]]
            if len(chosen) < 2:
                continue
            at = layout.clocks(mast)[number - 1 : number + 1]
            fits = (bundle.refitted(layout.changed(at, value=layout.value[own]), chosen) for own in at)
            before, after = (np.array([route.cost for route in own]) for own in fits)
            costs, time_s = np.cumsum(before - after)[:-1] * RESET_TRUST, np.array([when_s[n] for n in chosen])
            reached = np.append(0, np.cumsum(np.exp(costs.min() - costs) * np.maximum(np.diff(time_s), 1)))
            early_s, from_s, late_s = np.interp(reached[-1] * np.array([0.05, 0.5, 0.95]), reached, time_s).tolist()
            bundle.rebind(layout.reset_moved(mast, edges_s[number], from_s))
            within_s[mast, from_s] = max(late_s - from_s, from_s - early_s)
    bundle.adjust(2)
    return within_s


def of_mast(bundle: Bundle, mast: int) -> bool:
    """Each turn, each swap of two ports, and each way of numbering the ports backwards."""
    layout, chosen = bundle.layout, bundle.using(mast)
    weights = {n: _weight(bundle.heard[n], mast) for n in chosen}
    scouts = sorted(chosen, key=lambda n: -weights[n])[:SCOUTS]
    heard, turn_at = bundle.heard[scouts[0]], layout.keys[TURN, mast]
    own = heard.aerials[heard.masts["number"][heard.aerials["mast"]] == mast]
    own = own[layout.lengths[own["table"]] > 0]
    if not len(own) or layout.sd[turn_at] == FIXED:
        return False
    at, aim = own["turn"], own["azimuth"] + layout.mean[own["turn"]]
    clockwise = np.argsort(aim % (2 * np.pi))
    wirings = [np.arange(len(at)) + np.isin(range(len(at)), [a, b]) * np.where(np.arange(len(at)) == a, b - a, a - b)
               for a, b in combinations(range(len(at)), 2)]  # fmt: skip
    for first in range(len(at) if len(at) > 3 else 0):
        wirings.append(np.roll(clockwise[::-1], first)[np.argsort(clockwise)])
    turned = wrapped(layout.value[turn_at] + np.radians(TURNS_DEG))
    level = layout.changed(own["gain"], value=0.0)  # the ports' gains have been making up for any fault
    options = [layout, *(level.changed(turn_at, value=turn, mean=turn) for turn in turned)]
    for wiring in wirings:
        turns = wrapped(aim[wiring] - own["azimuth"])
        options.append(level.changed(at, value=turns, mean=turns))
    costs = _tried(bundle, options, mast, scouts).sum(axis=0)
    hopeful = [options[n] for n in np.argsort(costs)[:2] if costs[0] - costs[n] > LEAP_NATS / 4]
    return bool(hopeful) and _taken(bundle, hopeful, chosen)


def wrapped(radians: Array | float) -> Array:
    return np.asarray(radians + np.pi) % (2 * np.pi) - np.pi


def _weight(heard: Heard, mast: int) -> float:
    """A pass shows a mast's aim if both it and the others heard much."""
    own = heard.masts["number"][heard.aerials["mast"][heard.cells["antenna"]]] == mast
    return float(1 / (1 / heard.cells["heard"][own].sum() + 1 / heard.cells["heard"][~own].sum()))
