"""What one pass says of the difference between two masts' clocks, for every difference that it could be.

The two masts' readings are slid past each other in time, and a route is fitted at each lapse. Keeping the whole curve,
and not its best point, is what lets every solution stay in play.

``STRAY``, ``LEG_SPEED_SCALE_SD``, ``SPREAD_S`` and the bundle's ``LIKELIHOOD_WEIGHT`` were chosen for how well they
give the true clocks of GPS-timed towers: `bench learning links`.

If all the birds fly one way, a wrong speed looks like clocks that grow along the route, so each link is kept for every
speed.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from ....compiled import kernel
from ....support.arrays import Array
from ....support.progress import Progress, unwatched
from ..bundle import GUESSES, LIKELIHOOD_WEIGHT, Bundle, Radios, fresh_routes
from ..passes import OBSERVATION_S, Pass
from ..route import DETAIL, NO_MAST, Heard, Radio, Route, evaluate, improve, solve
from ..route_prior import SEASON_SPEED_SCALE, SPEED_M_S, SPEED_SCALE, SPEED_SCALE_SD

STEP_S = 20.0
"""Clocks and their differences lie on a grid with this step."""
REACH = 450
"""The grid has so many steps to either side of 0."""
GRID_S = STEP_S * np.arange(-REACH, REACH + 1)
SPEED_SCALES = np.linspace(-1.2, 1.2, 17)
"""The grid for the logarithm of a bird's speed, against the usual one."""
STRAY = 0.1
"""The chance that a link says nothing, as when the bird stopped on the way."""
LEG_SPEED_SCALE_SD = 0.1
"""How the log speed between two masts differs from the flight's."""
SPREAD_S = 1200.0
"""The lapse in which a bird's place grows as unsure as a mast leaves it."""
LAPSE_GROWTH = 0.1
"""Each lapse that is tried exceeds the last by this share."""
FRESH_EVERY = 5
"""Fresh routes are taken up once in so many lapses."""
FRESH_ROUTES = 2
"""So many are taken up each time."""
SLOWEST_M_S = 5.0
"""The lapses reach as far as a bird of this speed would need."""
SAME_NATS = 0.3
"""A route must gain this much on another to count as better."""
HOPELESS_NATS = 40.0
"""A route that costs this much more than the best is followed no further."""
CHOOSINESS = 3
"""To save time, the best pairs of masts are favoured by this power."""
LEAST_CHANCE = 0.15
"""To save time, a pair with less chance of being in the spanning tree is left out."""
LINKS_PER_REPORT = 40
"""Progress is reported after so many links."""
FIT_COST, FIT_SPEED_SCALE, FIT_VARIANCE = range(3)
"""The columns of the best fits, by lapse: the least cost, that route's log speed scale, and the variance of that."""


class Link(NamedTuple):
    number: int
    """The number of its pass."""
    a: int
    b: int
    """Its two masts, among those of the pass."""
    weight: float
    """A pass's links share its readings, so together they count as a chain through its masts would."""
    conductance: float
    """About how well it can fix the difference, as one over a variance in s²."""


class Seed(NamedTuple):
    """A route from which to follow the lapses."""

    lapse: int
    """The place among the lapses that it sets out from."""
    route: Route


def links_of_pass(number: int, each_pass: Pass) -> Iterator[Link]:
    """Yield pairs of masts, weighted by their chance of being in a random spanning tree that favours telling pairs."""
    masts = each_pass.heard.masts
    count = len(masts)
    place = masts["x"] + 1j * masts["y"]
    apart_m = np.abs(place[:, None] - place)
    travel_variance = (SPEED_SCALE_SD * apart_m / SPEED_M_S) ** 2
    timing_variance = OBSERVATION_S**2 / each_pass.independent_readings
    conductance = 1 / (travel_variance + timing_variance[:, None] + timing_variance)

    # By Kirchhoff's theorem, an edge's chance is its weight times the effective resistance between its ends.
    preference = (conductance / conductance[np.triu_indices(count, 1)].max()) ** CHOOSINESS + 1e-10
    laplacian = np.diag(preference.sum(axis=1)) - preference
    inverse = np.linalg.inv(laplacian + 1 / count)
    resistance = np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse
    chance = np.triu(preference * resistance, 1)

    weight = np.maximum(chance - LEAST_CHANCE, 0)
    weight = np.minimum(weight * (count - 1) / weight.sum(), 1)
    for a, b in np.argwhere(weight).tolist():
        yield Link(number=number, a=a, b=b, weight=float(weight[a, b]), conductance=float(conductance[a, b]))


@kernel
def _follow(
    heard: Heard, mast: int, unknowns: Array, radio: Radio, route: Route, lapses: Array, ahead_s: Array, fits: Array
) -> None:
    """Carry a route through some of a mast's clocks, for as long as it does better than the ``fits`` so far.

    ``lapses`` are places in ``ahead_s``, and rows of ``fits``. A row is replaced wherever the route beats it.
    """
    times_behind = 0
    for lapse in lapses:
        heard.masts[mast]["ahead_s"] = ahead_s[lapse]
        route = improve(heard, unknowns, radio, route, NO_MAST, 6)
        times_behind = 0 if route.cost < fits[lapse, FIT_COST] - SAME_NATS else times_behind + 1
        if route.cost < fits[lapse, FIT_COST]:
            size = len(route.values)
            curvature = np.empty((size, size))
            evaluate(heard, unknowns, radio, route, NO_MAST, np.empty(size), curvature, np.zeros(0, DETAIL))
            unit = np.zeros(size)
            unit[SPEED_SCALE] = 1
            fits[lapse, FIT_COST] = route.cost
            fits[lapse, FIT_SPEED_SCALE] = route.values[SPEED_SCALE]
            fits[lapse, FIT_VARIANCE] = solve(curvature, unit)[SPEED_SCALE]
        if times_behind > 1 or not route.cost < fits[:, FIT_COST].min() + HOPELESS_NATS:
            return


def _heard_by_pair(whole: Heard, link: Link) -> Heard:
    """Return a copy of what a link's two masts heard, with every clock as listed."""
    observations = whole.observations[np.isin(whole.observations["mast"], [link.a, link.b])]
    cells = np.concatenate([whole.cells[first:end] for first, end in observations[["first", "end"]].tolist()])
    sizes = observations["end"] - observations["first"]
    observations["end"] = np.cumsum(sizes)
    observations["first"] = observations["end"] - sizes
    masts = whole.masts.copy()
    masts["ahead_s"] = 0
    return whole._replace(observations=observations, cells=cells, masts=masts)


def _differences_to_try(heard: Heard, link: Link) -> Array:
    """Return values for b's clock minus a's, in seconds.

    With the middle one, both masts hear the bird at once. They are even near it, and geometric further out.
    """
    observations = heard.observations
    a_times_s = observations["time_s"][observations["mast"] == link.a]
    b_times_s = observations["time_s"][observations["mast"] == link.b]
    a = heard.masts[link.a]
    b = heard.masts[link.b]
    apart_m = np.hypot(a["x"] - b["x"], a["y"] - b["y"])
    longest_s = apart_m / SLOWEST_M_S + (np.ptp(a_times_s) + np.ptp(b_times_s)) / 2 + 10 * OBSERVATION_S
    even_within_s = max(OBSERVATION_S, SPEED_SCALE_SD * apart_m / SPEED_M_S / 2) / LAPSE_GROWTH
    each_side = np.ceil(np.arcsinh(longest_s / even_within_s) / LAPSE_GROWTH)
    lapses_s = even_within_s * np.sinh(LAPSE_GROWTH * np.arange(-each_side, each_side + 1))
    return b_times_s.mean() - a_times_s.mean() + lapses_s


def _fresh_seeds(heard: Heard, mast: int, unknowns: Array, radios: Radios, ahead_s: Array) -> list[Seed]:
    """Fit fresh routes at the middle lapse and at every few from it. Half of the guesses are used at each, in turn."""
    middle = len(ahead_s) // 2
    seeds = []
    for turn, lapse in enumerate(range(middle % FRESH_EVERY, len(ahead_s), FRESH_EVERY)):
        heard.masts["ahead_s"][mast] = ahead_s[lapse]
        routes = fresh_routes(heard, unknowns, radios, FRESH_ROUTES, GUESSES[turn % 2 :: 2])
        seeds += [Seed(lapse, route) for route in routes]
    return seeds


class Curve(NamedTuple):
    """A link's best route at each difference of its clocks."""

    ahead_s: Array
    """The second mast's clock minus the first's."""
    cost: Array
    speed_scale: Array
    """The logarithm of that route's speed scale."""
    variance: Array
    """The posterior variance of that logarithm."""
    usual_speed_scale: float
    """The season's, about which the routes' prior was centred."""
    seeds: list[Seed]
    """Those that led to the best routes."""

    @classmethod
    def from_link(cls, unknowns: Array, radios: Radios, whole: Heard, link: Link, seeds: list[Seed]) -> "Curve":
        """Fit the curve from the seeds of an earlier one or, if there are none, afresh."""
        heard = _heard_by_pair(whole, link)
        ahead_s = _differences_to_try(heard, link)
        seeds = seeds or _fresh_seeds(heard, link.b, unknowns, radios, ahead_s)
        seeds = sorted(seeds, key=lambda seed: seed.route.cost)

        fits = np.full((len(ahead_s), 3), np.inf)
        best_seed = np.full(len(ahead_s), -1)
        for number, seed in enumerate(seeds):
            cost_before = fits[:, FIT_COST].copy()
            for lapses in (np.arange(seed.lapse, len(ahead_s)), np.arange(seed.lapse, -1, -1)):
                _follow(heard, link.b, unknowns, radios.fine, seed.route, lapses, ahead_s, fits)
            best_seed[fits[:, FIT_COST] < cost_before - SAME_NATS] = number

        usual_speed_scale = unknowns[SEASON_SPEED_SCALE]
        unfitted = ~np.isfinite(fits).all(axis=1)
        fits[unfitted, FIT_COST] = np.inf
        fits[unfitted, FIT_SPEED_SCALE] = usual_speed_scale
        fits[unfitted, FIT_VARIANCE] = SPEED_SCALE_SD**2
        return cls(
            ahead_s=ahead_s,
            cost=fits[:, FIT_COST],
            speed_scale=fits[:, FIT_SPEED_SCALE],
            variance=fits[:, FIT_VARIANCE],
            usual_speed_scale=usual_speed_scale,
            seeds=[seed for number, seed in enumerate(seeds) if number in best_seed],
        )

    def _cost_by_speed(self) -> Array:
        """Return the cost above each row's least, by the flight's speed scale and by difference.

        The cost is taken as quadratic in the leg's log speed. The wide prior that it was fitted under is taken out,
        and a narrow one about each of ``SPEED_SCALES`` is put in.
        """
        information = (self.speed_scale - self.usual_speed_scale) / self.variance
        data_precision = np.maximum(1 / self.variance - SPEED_SCALE_SD**-2, 0)
        at_usual_speed = self.cost + information**2 / (data_precision + SPEED_SCALE_SD**-2) / 2

        offset = (SPEED_SCALES[:, None] - self.usual_speed_scale) / LEG_SPEED_SCALE_SD
        gain = (information + offset / LEG_SPEED_SCALE_SD) ** 2 / (data_precision + LEG_SPEED_SCALE_SD**-2) / 2
        cost = at_usual_speed + offset**2 / 2 - gain
        return np.minimum(np.nan_to_num(cost - cost.min(axis=1, keepdims=True), nan=np.inf), HOPELESS_NATS)

    def density(self) -> Array:
        """Return the density per second of each difference on the grid, with a row for each of ``SPEED_SCALES``."""
        cost = self._cost_by_speed()
        # A best route says nothing of how many others there were, and those spread as the lapse grows.
        lapse_s = self.ahead_s - np.median(self.ahead_s)
        cost += np.log1p((lapse_s / SPREAD_S) ** 2) / LIKELIHOOD_WEIGHT

        steps = np.arange(np.ceil(self.ahead_s[0] / STEP_S), self.ahead_s[-1] / STEP_S).astype(int)
        spline = scipy.interpolate.CubicSpline(self.ahead_s, cost, axis=1)
        weight = np.exp(-LIKELIHOOD_WEIGHT * np.maximum(spline(STEP_S * steps), -1))
        on_grid = np.abs(steps) < REACH
        density = np.zeros((len(SPEED_SCALES), len(GRID_S)))
        density[:, steps[on_grid] + REACH] = weight[:, on_grid] / weight.sum(axis=1, keepdims=True) / STEP_S
        return (1 - STRAY) * density + STRAY / np.ptp(GRID_S)


class Table(NamedTuple):
    link: Link
    log_density: Array
    """The logarithm of ``Curve.density``, times the link's weight."""
    seeds: list[Seed]

    @classmethod
    def from_link(cls, unknowns: Array, radios: Radios, job: tuple[Heard, Link, list[Seed]]) -> "Table":
        heard, link, seeds = job
        curve = Curve.from_link(unknowns, radios, heard, link, seeds)
        log_density = link.weight * np.log(curve.density())
        return cls(link=link, log_density=log_density.astype(np.float32), seeds=curve.seeds)


def offset_tables(
    bundle: Bundle,
    before: Sequence[Table] = (),
    turned: Collection[int] = (),
    unsettled: Collection[int] = (),
    progress: Progress = unwatched,
) -> list[Table]:
    """Return a table for each link, given the antennas as the bundle has them.

    The tables from ``before`` are kept, but a turned mast's are made afresh, and an unsettled clock's are made again
    from their seeds.
    """
    links = [link for number, each_pass in enumerate(bundle.passes) for link in links_of_pass(number, each_pass)]
    jobs: dict[int, tuple[Heard, Link, list[Seed]]] = {}
    for index, link in enumerate(links):
        heard = bundle.heard[link.number]
        masts = set(heard.masts["number"][[link.a, link.b]].tolist())
        if not before or masts.intersection(turned):
            jobs[index] = heard, link, []
        elif masts.intersection(unsettled):
            jobs[index] = heard, link, before[index].seeds

    make_table = partial(Table.from_link, bundle.layout.value, Radios.from_layout(bundle.layout))
    by_link = dict(enumerate(before))
    waiting = list(jobs)
    for start in range(0, len(waiting), LINKS_PER_REPORT):
        progress(start / len(waiting), "Comparing the clocks")
        batch = waiting[start : start + LINKS_PER_REPORT]
        made = bundle.map(make_table, [jobs[index] for index in batch])
        by_link.update(zip(batch, made, strict=True))
    return list(by_link.values())
