"""Bundle adjustment: the array's unknowns and every route together, with the routes eliminated pass by pass."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...model.antenna import ON_AXIS
from ...model.link import BLUR_DEG, SHAPE_ANGLES_DEG, series, usual_fill
from ...model.parameters import MODEL
from ...model.propagation import static_range
from ...model.receiver import DB, PIVOT_DB
from ...support.arrays import Array
from . import layout as unknowns
from . import route as routes
from .layout import Layout
from .passes import Pass
from .route import DETAIL, FIRST_KNOT, Heard, Radio, Route

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]
COARSE, FINE = (14.0, 0.6, 1.8), (BLUR_DEG, 0.2, 1.0)
"""The blur of the beam in degrees and of the ripple as a share, and a factor on the noise."""
LONGEST_STEP = {
    unknowns.CLOCK: 300.0,
    unknowns.TURN: 0.2,
    unknowns.PORT_TURN: 0.2,
    unknowns.HEIGHT: 0.3,
    unknowns.SCALE: 0.2,
}
GUESSES = ((150, 0), (600, 0), (40, 0), (80, 35), (80, -35), (300, 35), (300, -35))
"""The altitudes of the rough routes from which a fit sets out, and their degrees to one side of the beam."""
ROUGH_RANGE_SHARE, ROUGH_RANGE_M = 0.7, 40_000.0
"""They lie at this part of the range that a signal implies, up to this."""
STEPS = 10
NOBODY = -1


class Radios(NamedTuple):
    coarse: Radio
    fine: Radio

    @classmethod
    def of(cls, layout: Layout) -> "Radios":
        shape_db = layout.value[[*layout.owners(unknowns.SHAPE).values()]]
        # No fading is fitted, so it counts as noise. Between its nodes it has two thirds of their variance.
        noise_db = float(np.sqrt(MODEL.noise_db**2 + MODEL.misfit_db**2 + MODEL.fading_db**2 * 2 / 3))

        def radio(beam_deg: float, phase_blur: float, wider: float) -> Radio:
            beams = [series(own, beam_deg, *usual_fill(own), shape_db) for own in layout.lengths]
            return Radio(np.array(beams), phase_blur, wider * noise_db, MODEL.logs)

        return cls(radio(*COARSE), radio(*FINE))


class Normal(NamedTuple):
    """What one pass says of the array, whatever its route."""

    at: Array
    gradient: Array
    curvature: Array


def _rough(heard: Heard, array: Array, altitude_m: float, side_deg: float) -> Route:
    """Near each reading's guess down its beam, as smoothly as a bird flies."""
    laid = routes.relaid(heard, array, Route(0.0, 1.0, np.zeros(FIRST_KNOT + 6), 0.0))
    look = np.repeat(heard.looks, heard.looks["end"] - heard.looks["first"])[heard.cells["heard"] > 0]
    cells = heard.cells[heard.cells["heard"] > 0]
    mast, aerial, knots = heard.masts[look["mast"]], heard.aerials[cells["antenna"]], (len(laid.v) - FIRST_KNOT) // 3
    xi = np.exp((cells["snr_db"] - aerial["gain_db"] - array[mast["gain"]] - array[mast["level"]]) / DB / 2)
    r = np.minimum(static_range(xi, ON_AXIS, altitude_m, mast["height_m"]), ON_AXIS / (mast["k0"] * xi))
    r = ROUGH_RANGE_SHARE * np.minimum(r, ROUGH_RANGE_M)
    azimuth = aerial["azimuth"] + array[aerial["turn"]] + array[mast["turn"]] + np.radians(side_deg)
    points = np.column_stack([mast["x"] + r * np.sin(azimuth), mast["y"] + r * np.cos(azimuth)])
    place = (look["time_s"] - array[mast["clock"]] - laid.start_s) / laid.step_s
    share = np.maximum(1 - np.abs(place[:, None] - np.arange(knots)), 0)
    weighted, bend = share.T * cells["heard"] / (r + 2000) ** 2, np.diff(np.eye(knots), 2, axis=0)
    stiffness = bend.T @ bend / (routes.TURNING**2 * laid.step_s**3) + 1e-14 * np.eye(knots)
    line = np.column_stack([np.linalg.solve(weighted @ share + stiffness, weighted @ points), np.zeros(knots)])
    return laid._replace(v=np.append([0, array[routes.SEASON_PACE]], line + np.log([1, 1, altitude_m])))


def fitted(array: Array, radios: Radios, afresh: bool, given: tuple[Heard, Route | None]) -> Route:
    """The best of the route so far and, if ``afresh``, of several rough ones."""
    heard, route = given
    starts = [route] if route else []
    if afresh or not route:
        rough = (_rough(heard, array, *guess) for guess in GUESSES)
        coarse = (routes.improved(heard, array, radios.coarse, one, NOBODY, STEPS) for one in rough)
        starts += sorted(coarse, key=lambda one: one.cost)[:4]
    found = (routes.improved(heard, array, radios.fine, one, NOBODY, STEPS) for one in starts)
    return min(found, key=lambda one: np.nan_to_num(one.cost, nan=np.inf))


def details(array: Array, radio: Radio, heard: Heard, route: Route) -> tuple[Array, Array, Array]:
    """Each cell's ``DETAIL``, and the gradient and curvature in the route."""
    size, found = len(route.v), np.zeros(len(heard.cells), DETAIL)
    g, H = np.empty(size), np.empty((size, size))
    routes.evaluate(heard, array, radio, route, NOBODY, g, H, found)
    return found, g, H


def normal(array: Array, radios: Radios, shape_at: Array, given: tuple[Heard, Route]) -> tuple[Route, Normal]:
    heard, route = given[0], fitted(array, radios, False, given)
    cells, g, H = details(array, radios.fine, heard, route)
    telling = cells["second"] > 1e-4
    cells, aerial = cells[telling], heard.aerials[heard.cells["antenna"][telling]]
    mast, rows, knots = heard.masts[aerial["mast"]], np.arange(len(cells))[:, None], route.v[FIRST_KNOT:].reshape(-1, 3)
    by_route, at = np.zeros((len(cells), len(g))), FIRST_KNOT + 3 * cells["knot"][:, None] + np.arange(3)
    by_route[:, routes.POWER] = 1
    by_route[rows, at], by_route[rows, at + 3] = (
        part[:, None] * cells["by_place"] for part in (1 - cells["share"], cells["share"])
    )
    by_clock = -np.sum(cells["by_place"] * np.diff(knots, axis=0)[cells["knot"]], axis=1) / route.step_s
    angle_deg, one = np.degrees(np.arccos(np.clip(cells["cos_off"], -1, 1))), np.ones(len(cells))
    directed = np.abs(radios.fine.beams[:, :-1]).max(axis=1)[aerial["table"]] > 1e-3
    terms = [
        (mast["level"], one), (mast["gain"], one), (aerial["gain"], one), (mast["turn"], cells["by_turn"]),
        (aerial["turn"], cells["by_turn"]), (mast["height"], cells["by_height"]), (mast["clock"], by_clock),
        (mast["drift"], by_clock * mast["days"]), (np.full(len(cells), routes.SEASON_PACE), 0 * one),
        (mast["scale"], cells["predicted_db"] - PIVOT_DB),
    ]  # fmt: skip
    for own in shape_at:
        terms.append((np.full(len(cells), own), directed * np.interp(angle_deg, SHAPE_ANGLES_DEG, shape_at == own)))
    where, slopes = (np.column_stack(part) for part in zip(*terms, strict=True))
    used, column = np.unique(np.append(where, routes.SEASON_PACE), return_inverse=True)
    by_array = np.zeros((len(cells), len(used)))
    by_array[rows, column[:-1].reshape(where.shape)] = slopes
    weighted = by_array.T * cells["second"]
    gradient, curvature, cross, pull = (
        by_array.T @ cells["first"],
        weighted @ by_array,
        weighted @ by_route,
        routes.PACE_SD**-2,
    )
    gradient[0] -= pull * (route.v[routes.PACE] - array[routes.SEASON_PACE])
    curvature[0, 0] += pull
    cross[0, routes.PACE] -= pull
    through = np.linalg.solve(H + np.diag(1e-9 * np.diag(H) + 1e-14), cross.T).T
    gradient, curvature = gradient - through @ g, curvature - through @ cross.T
    # Moving all the pass's clocks together only moves its knots, so that is eliminated too.
    together = np.isin(used, heard.masts["clock"])
    along = curvature @ together / max(together @ curvature @ together, 1e-12)
    return route, Normal(
        used, gradient - along * (together @ gradient), curvature - np.outer(along, curvature @ together)
    )


def step_and_covariance(layout: Layout, normals: Iterable[Normal]) -> tuple[Array, Array]:
    """The Gauss-Newton step in the array's unknowns, and the inverse of the curvature."""
    gradient, curvature = (layout.value - layout.mean) / layout.sd**2, np.diag(layout.sd**-2.0)
    for one in normals:
        gradient[one.at] += one.gradient
        curvature[np.ix_(one.at, one.at)] += one.curvature
    scale = np.outer(layout.sd, layout.sd)
    covariance = np.linalg.inv(curvature * scale) * scale
    return -covariance @ gradient, covariance


class Bundle:
    def __init__(self, passes: Sequence[Pass], layout: Layout, mapper: Mapper) -> None:
        self.passes, self.map = passes, mapper
        self.rebind(layout)
        self.routes: list[Any] = [None] * len(passes)
        self.normals: Sequence[Normal] = ()

    def rebind(self, layout: Layout) -> None:
        self.layout, self.heard = layout, [layout.bound(one) for one in self.passes]

    def using(self, mast: int) -> list[int]:
        """The passes that it heard, in order of time."""
        found = (n for n, heard in enumerate(self.heard) if mast in heard.masts["number"])
        return sorted(found, key=lambda n: self.passes[n].origin_s)

    def time_at(self, n: int, mast: int) -> float:
        return self.passes[n].time_at(int(np.argmax(self.heard[n].masts["number"] == mast)))

    def refitted(self, layout: Layout, chosen: Iterable[int]) -> list[Route]:
        work = partial(fitted, layout.value, Radios.of(layout), True)
        same = layout.keys is self.layout.keys
        return self.map(
            work, [(self.heard[n] if same else layout.bound(self.passes[n]), self.routes[n]) for n in chosen]
        )

    def adjust(self, steps: int, afresh: bool = True) -> None:
        if afresh:
            self.routes = self.refitted(self.layout, range(len(self.passes)))
        longest = np.array([LONGEST_STEP.get(kind, 3.0) for kind, _ in self.layout.keys])
        for left in range(steps, -1, -1):
            layout = self.layout
            shape_at = np.array([*layout.owners(unknowns.SHAPE).values()])
            work = partial(normal, layout.value, Radios.of(layout), shape_at)
            found, self.normals = zip(*self.map(work, zip(self.heard, self.routes, strict=True)), strict=True)
            self.routes = list(found)
            if left:
                step = np.clip(step_and_covariance(layout, self.normals)[0], -longest, longest)
                self.layout = layout.changed(np.arange(len(step)), value=layout.value + step)
