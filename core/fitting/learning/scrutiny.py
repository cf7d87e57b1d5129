"""Which of the fitted corrections to believe. A clock stays as listed unless the birds clearly say otherwise."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...observations.context import SAME_SITE_M
from ...observations.health import LARGE_TURN_DEG
from ...observations.learned import DOUBTFUL_CLOCK_S
from ...support.arrays import Array
from .bundle import Bundle, step_and_covariance
from .layout import (
    CLOCK,
    DRIFT,
    DRIFT_SD_S_PER_DAY,
    FIXED,
    GAIN,
    HEIGHT,
    PORT_GAIN,
    PORT_TURN,
    SCALE,
    SCALE_SD,
    SURVEYED,
    TURN,
    Layout,
)
from .leaps import MOST_NATS

FOLDS = 8
LEAST_WIDENING = 1.8
"""A guess at how much too small the fit's standard deviations are, where too few passes can show it."""
SURE_SDS, LEAST_AHEAD_S = 3.5, 60.0
"""A clock is moved only if it is out by both. A guess, wide enough for a large array to pass clean."""
USUAL_ERROR_S = 900.0
"""Of a clock that is wrong at all, as in the plover file."""
MODEL_ERRORS = {TURN: np.radians(3), PORT_TURN: np.radians(1.5), GAIN: 1.2, PORT_GAIN: 1.0, HEIGHT: 0.08}
"""About the largest that are found in the sound arrays of benchmarks/bench_learning.py, so those flatter them."""
LEAST_LOG_SCALE = 0.25
"""The plain model itself makes a sound Lotek's curve seem up to a fifth too steep."""
SPEED_DOUBT = 0.25
"""A guess at the error in speed that all of a season's routes may share, as a share. Where birds pass few masts, the
plain model has them up to a third too slow."""
DRIFT_PASSES = 6
GPS_VOTES = 10
"""A guess at how many unsynchronised receivers it takes to outvote one that sets itself by GPS."""
HELD_OUT_NATS, ALONE_NATS, SHARED_WITHIN_S = 3.0, 8.0, 180.0
"""Guesses: what left-out passes must gain by a leap; what a lone pass must; and how near two errors are to be one."""


class Anchor(NamedTuple):
    masts: list[int]
    """All that birds link together."""
    chosen: int


def folds(bundle: Bundle) -> tuple[Array, Array]:
    """Each pass's fold; and for each fold, the array as the other passes have it."""
    order = np.argsort(np.argsort([one.origin_s for one in bundle.passes]))
    fold = order % FOLDS
    steps = [
        step_and_covariance(bundle.layout, (bundle.normals[n] for n in np.flatnonzero(fold != own).tolist()))[0]
        for own in range(fold.max() + 1)
    ]
    return fold, bundle.layout.value + np.array(steps)


def estimates(bundle: Bundle) -> tuple[Array, Array]:
    """The unknowns and their covariance, widened to the jackknife's scatter of the clocks that many passes see."""
    layout = bundle.layout
    step, covariance = step_and_covariance(layout, bundle.normals)
    arrays, ratios = folds(bundle)[1], []
    links = _links(bundle)
    for a, b in zip(*np.nonzero(np.triu(links >= FOLDS / 2, 1)), strict=True):
        if (variance := covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]) > 1:
            ratios.append((len(arrays) - 1) * np.var(arrays[:, a] - arrays[:, b]) / variance)
    return layout.value + step, covariance * max(LEAST_WIDENING**2, np.median(ratios) if ratios else 0)


def _links(bundle: Bundle) -> Array:
    """For each two unknowns, how many passes have both as clocks."""
    links = np.zeros((len(bundle.layout.value),) * 2, np.int16)
    for heard in bundle.heard:
        links[np.ix_(heard.masts[CLOCK], heard.masts[CLOCK])] += 1
    return links


def _travel_s(bundle: Bundle, at: Array) -> Array:
    """For each of these clocks, when the usual pass reaches its mast, by least squares.

    Where birds all fly one way, a wrong speed looks like clocks that are out in proportion to this.
    """
    together, later_s = np.eye(len(at)) * 1e-6, np.zeros(len(at))
    for one, heard in zip(bundle.passes, bundle.heard, strict=True):
        clocks = heard.masts[CLOCK]
        own = np.searchsorted(at, clocks)
        time_s = np.array([one.time_at(mast) for mast in range(len(own))]) - bundle.layout.value[clocks]
        together[np.ix_(own, own)] += np.eye(len(own)) - 1 / len(own)
        later_s[own] += time_s - time_s.mean()
    return np.linalg.solve(together, later_s)


def free_drifts(bundle: Bundle) -> None:
    """Those that the passes clearly show."""
    layout, counts = bundle.layout, np.diag(_links(bundle))
    at = [own for clock, own in layout.owners(DRIFT).items() if counts[layout.keys[CLOCK, clock]] >= DRIFT_PASSES]
    bundle.layout = layout.changed(at, sd=DRIFT_SD_S_PER_DAY)
    value, covariance = estimates(bundle)
    drifts, kept, _ = _sparse(value[at], covariance[np.ix_(at, at)], [], 0)
    bundle.layout = layout.changed(at, value=drifts, sd=np.where(kept, DRIFT_SD_S_PER_DAY, FIXED))
    bundle.adjust(3, afresh=False)


def free_scales(bundle: Bundle) -> None:
    """Those of the kinds of receiver whose curve is clearly not the usual one."""
    usual, routes = bundle.layout, list(bundle.routes)
    at = np.array([own for kind, own in usual.owners(SCALE).items() if kind != SURVEYED], int)
    bundle.layout = usual.changed(at, sd=SCALE_SD)
    bundle.adjust(4, afresh=False)
    if (np.abs(bundle.layout.value[at]) > LEAST_LOG_SCALE / 4).any():  # the routes may have been hiding more
        bundle.adjust(8)
    slight = at[np.abs(bundle.layout.value[at]) < LEAST_LOG_SCALE]
    if len(slight) == len(at):
        bundle.layout, bundle.routes = usual, routes
    bundle.layout = bundle.layout.changed(slight, value=0.0, sd=FIXED)
    bundle.adjust(2, afresh=False)


def settle_clocks(
    bundle: Bundle, by_gps: Collection[int], trusted: Collection[int]
) -> tuple[list[Anchor], dict[int, float]]:
    """Only differences are known, so each linked group gets an anchor. Also gives each clock's doubt."""
    layout, (value, covariance) = bundle.layout, estimates(bundle)
    clocks = layout.owners(CLOCK)
    at, mast = np.array([*clocks.values()]), np.array([number for number, _ in clocks])
    links = _links(bundle)[np.ix_(at, at)]
    anchors, doubt_s, group = [], np.zeros(len(at)), connected_components(coo_array(links), directed=False)[1]
    by_speed_s = SPEED_DOUBT * _travel_s(bundle, at)
    for own in (np.flatnonzero(group == number) for number in np.unique(group)):
        ahead_s, V = value[at[own]], covariance[np.ix_(at[own], at[own])] + np.outer(by_speed_s[own], by_speed_s[own])
        apart = np.diag(V)[:, None] + np.diag(V) - 2 * V + (SHARED_WITHIN_S / 2) ** 2
        agreement = np.exp(-((ahead_s[:, None] - ahead_s) ** 2) / (2 * apart)) * SHARED_WITHIN_S / 2 / np.sqrt(apart)
        votes = np.where(np.isin(mast[own], [*by_gps]), GPS_VOTES, 1) * np.minimum(np.diag(links)[own], FOLDS)
        vouched = np.isin(mast[own], [*trusted])
        anchor = int(np.argmax(agreement @ votes + 1e-3 * np.diag(links)[own] + 1e6 * vouched))
        ahead_s, V = ahead_s - ahead_s[anchor], V - V[:, [anchor]] - V[anchor] + V[anchor, anchor]
        drifting = np.array([layout.sd[layout.keys[DRIFT, [*clocks][n]]] > FIXED for n in own])
        ahead_s, kept, doubt_s[own] = _sparse(ahead_s, V, np.flatnonzero(vouched), LEAST_AHEAD_S)
        kept |= drifting & ~vouched & (np.arange(len(own)) != anchor)
        doubt_s[own] *= kept | ~np.isin(mast[own], [*by_gps])  # GPS time stands unless it is clearly wrong
        layout = layout.changed(at[own], value=ahead_s, sd=np.where(kept, layout.sd[at[own]], FIXED))
        anchors.append(Anchor(sorted(set(mast[own].tolist())), int(mast[own][anchor])))
    bundle.layout = layout
    return anchors, dict(zip(at.tolist(), doubt_s, strict=True))


def _sparse(value: Array, V: Array, zeros: Sequence[int] | Array, least: float) -> tuple[Array, Array, Array]:
    """Holds one at 0 after another, the best known first, until the rest are clearly not. With the doubt in each."""
    value, V, free, doubt = value.copy(), V.copy(), np.ones(len(value), bool), np.zeros(len(value))
    odds = np.ones(len(value))
    while free.any():
        sd = np.sqrt(np.maximum(np.diag(V), 1e-9))
        unsure = free & ((np.abs(value) < np.maximum(SURE_SDS * sd, least)) | np.isin(range(len(value)), zeros))
        if not unsure.any():
            doubt[free] = sd[free]
            break
        n = np.flatnonzero(unsure)[np.hypot(value, sd)[unsure].argmin()]
        odds[n] = sd[n] / np.hypot(sd[n], USUAL_ERROR_S) * np.exp(min((value[n] / sd[n]) ** 2 / 2, 30))
        free[n], doubt[n] = False, np.hypot(value[n], sd[n]) * (n not in zeros)
        if sd[n] > 1e-3:
            value, V = value - V[n] / V[n, n] * value[n], V - np.outer(V[n], V[n]) / V[n, n]
    # Where one clock is wrong, none was kept in step. Otherwise each may well be exactly right.
    if not free.any():
        odds /= 1 + np.sum(doubt < DOUBTFUL_CLOCK_S) ** 2  # the more so, the more of them are seen to be
        doubt *= np.sqrt(odds / (1 + odds))
        doubt[doubt < least] = 0
    return value * free, free, doubt


def large(layout: Layout) -> dict[tuple[str, int], list[int]]:
    """The unknowns behind each large correction, by its kind and mast."""
    found = {}
    for mast in layout.resets:
        clocks = layout.clocks(mast) + [layout.keys[DRIFT, (mast, from_s)] for from_s in layout.resets[mast]]
        if (layout.sd[clocks] > FIXED).any():
            found[CLOCK, mast] = clocks
        ports = [at for (own, _), at in layout.owners(PORT_TURN).items() if own == mast and abs(layout.mean[at]) > 0.01]
        if ports or abs(layout.value[layout.keys[TURN, mast]]) > np.radians(LARGE_TURN_DEG):
            found[TURN, mast] = [layout.keys[TURN, mast], *ports]
    return found


def held_out(bundle: Bundle) -> dict[tuple[str, int], tuple[int, int]]:
    """Undoes each large correction by which passes do not gain when it is fitted without them. Counts those that do.

    A mast that one pass alone heard has none to leave out. Its clock is still moved if that pass gains much, and either
    a proven clock has the same error or a mast at the same site heard the bird, which no route could explain away.
    """
    layout, (fold, arrays), tallies, lone, failed = bundle.layout, folds(bundle), {}, {}, []
    everything = np.arange(len(layout.value))
    for (kind, mast), at in large(layout).items():
        chosen = bundle.using(mast)
        gains = []
        for own in np.unique(fold[chosen]):
            passes = [n for n in chosen if fold[n] == own]
            others = layout.changed(everything, value=arrays[own]) if len(passes) < len(chosen) else layout
            with_it, without = (bundle.refitted(one, passes) for one in (others, others.changed(at, value=0.0)))
            gains += [a.cost - b.cost for a, b in zip(without, with_it, strict=True)]
        clipped = np.clip(gains, -MOST_NATS, MOST_NATS)
        if len(np.unique(fold[chosen])) == 1:
            lone[kind, mast] = kind == CLOCK and clipped.sum() > ALONE_NATS
        elif clipped.sum() > (max(HELD_OUT_NATS, clipped.max()) if kind == CLOCK or layout.mean[at].any() else 0):
            tallies[kind, mast] = int(np.sum(clipped > 0.5)), len(clipped)
        else:
            failed.append((kind, mast))
    proven_s = np.array([layout.value[at] for kind, mast in tallies if kind == CLOCK for at in layout.clocks(mast)])
    for (kind, mast), strong in lone.items():
        masts, ahead_s = bundle.heard[bundle.using(mast)[0]].masts, layout.value[layout.clocks(mast)[0]]
        place = masts["x"] + 1j * masts["y"]
        beside = np.sum(np.abs(place - place[masts["number"] == mast]) < SAME_SITE_M) > 1
        if not (strong and (beside or (np.abs(proven_s[proven_s != 0] - ahead_s) < SHARED_WITHIN_S).any())):
            failed.append((kind, mast))
    for kind, mast in failed:
        bundle.layout = bundle.layout.changed(large(layout)[kind, mast], value=0.0, mean=0.0, sd=FIXED)
    return tallies


def shrunk(layout: Layout) -> Layout:
    """Without what the route model's own errors could have made: Breiman's non-negative garrote, about each mean.

    Each is taken to be at least as large as its kind, since in an uneven array a small one is as real as the rest.
    """
    floor, found = np.array([MODEL_ERRORS.get(kind, 0.0) for kind, _ in layout.keys]), layout.value - layout.mean
    size2 = pd.Series(found**2).groupby([kind for kind, _ in layout.keys]).transform("mean").to_numpy()
    kept = np.maximum(1 - floor**2 / np.maximum(np.maximum(found**2, size2), 1e-12), 0)
    return layout.changed(np.arange(len(kept)), value=layout.mean + kept * found)
