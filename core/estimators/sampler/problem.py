"""From some steps of a flight, and a behaviour for each, to what the compiled density is given."""

from typing import NamedTuple

import numpy as np

from ...model import behaviour, link
from ...model.behaviour import LOCAL, SITTING, STEP_S, TRAVEL
from ...model.parameters import MODEL
from ...model.receiver import DB, PIVOT_DB
from ...support.arrays import Array
from ..listening import Heard
from ..solver import SOLVER
from . import density as d
from .cells import Looks
from .skyline import Outline

Anchor = tuple[complex, float] | None
"""Where a stay that the ground model has placed lies, and the scale of its error."""
SPARE = -1


class Task(NamedTuple):
    problem: d.Problem
    seen: Looks
    time_s: Array
    """Of the knots."""
    middle: complex
    """Places count from here."""
    dead: Array
    """For each tower that never heard the bird, the chance that it was dead. Their accounts follow the windows'."""
    window: Array
    """For each account, the stretch of the flight that it belongs to."""
    along: Array
    """For each unknown, how many of those lie before it."""


class _Unknowns:
    """Numbered as they are added, after the knots' values."""

    def __init__(self, knots: int) -> None:
        self.sd, self.heavy = np.full(3 * knots, np.inf), np.zeros(3 * knots, bool)

    def add(self, sd: Array | list[float], heavy: bool = False) -> Array:
        """One whose prior has no width is left out, and stands for 0."""
        wanted = np.greater(sd, 0)
        numbers = np.where(wanted, len(self.sd) + np.cumsum(wanted).reshape(wanted.shape) - 1, SPARE)
        self.sd, self.heavy = np.append(self.sd, np.array(sd)[wanted]), np.append(self.heavy, [heavy] * wanted.sum())
        return numbers


def _knots(heard: Heard, steps: slice, doing: Array) -> Array:
    """Counted from the first of the steps."""
    near = np.convolve(np.pad(np.isin(np.arange(steps.start, steps.stop), heard.step), 3), np.ones(7), "valid") > 0
    course_s = np.where(doing == LOCAL, MODEL.course_s, 1 / heard.settings.beta)
    every = np.where(course_s > 8 * SOLVER.knot_steps * STEP_S, SOLVER.knot_steps, 1) * (2 - near)
    edges = np.diff(doing, prepend=-1, append=-1) != 0
    return np.flatnonzero((np.arange(len(doing)) % every == 0) | edges[1:] | edges[:-1])


def _errors(heard: Heard, seen: Looks, looks: Array, unknowns: _Unknowns) -> tuple[Array, Array]:
    """Add all that the cells share, and note it in the looks. Returns each antenna's part, and each tower's clock."""
    flight, settings, antennas, logged = heard.flight, heard.settings, heard.flight.antennas, looks["heard"] > 0
    owner, at, add = antennas["tower"], looks["at"], unknowns.add
    tower, one = owner[seen.antenna], antennas[np.unique(owner, return_index=True)[1]]
    hears = np.bincount(tower, logged, len(one)) > 0
    gain = add(antennas["gain_sd"] * hears[owner], heavy=True)
    turn = add(_mean_by(owner, antennas["turn_sd"], len(one)) * hears, heavy=True)
    at[:, d.GAIN], at[:, d.TURN] = np.where(logged, gain[seen.antenna], SPARE), turn[tower]
    clock = add(np.where(hears & (np.diag(flight.clock_errors[1]) > 0), np.inf, 0))
    at[:, d.CLOCK] = clock[tower]

    node, looks["fade_share"] = np.divmod((seen.time_s - seen.time_s.min()) / MODEL.fading_s, 1)
    around = tower[:, None], node.astype(int)[:, None] + [0, 1]
    fading_db = np.zeros((len(one), int(node.max()) + 2))
    fading_db[around[0][logged], around[1][logged]] = MODEL.fading_db
    at[:, [d.FADE, d.NEXT_FADE]] = add(fading_db, heavy=True)[around]
    at[:, [d.POWER, d.PACE]] = add([flight.power_sd_db(settings.gain_sd_db), settings.speed_sd], heavy=True)
    left = np.where(link.measured(one), MODEL.unlearned_share, 1)[tower].mean()
    slope_log_sd, noise_log_sd = left * MODEL.slope_log_sd, MODEL.noise_log_sd * (not settings.noise_db)
    at[:, [d.SLOPE, d.BLUR, d.NOISE]] = add([slope_log_sd, MODEL.phase_blur_sd, noise_log_sd])
    return np.column_stack([gain, turn[owner]]), clock


def _pulls(heard: Heard, time_s: Array, doing: Array, ends: tuple[Anchor, Anchor]) -> list[tuple]:
    """As knot, place, scale and the two weights. Guides lead the first particles, and are gone at full heat."""
    sure_s = heard.flight.time_s[heard.sure]
    pulls = [(0, *(ends[0] or heard.start(complex(heard.line(time_s[0])), doing[0])), 1, 0)]
    guides_s = np.arange(time_s[0] + SOLVER.guide_s, time_s[-1] + SOLVER.guide_s / 2, SOLVER.guide_s)
    nearest_s = sure_s[np.rint(np.interp(guides_s, sure_s, np.arange(len(sure_s)))).astype(int)]
    for k in np.unique(np.searchsorted(time_s[:-1], nearest_s[np.abs(nearest_s - guides_s) < SOLVER.guide_s / 2])):
        pulls.append((k, *heard.start(complex(heard.line(time_s[k])), int(doing[k])), 1, -1))
    return pulls + ([(len(time_s) - 1, *ends[1], 0, 1)] if ends[1] else [])


def build(heard: Heard, steps: slice, seen: Looks, doing: Array, ends: tuple[Anchor, Anchor] = (None, None)) -> Task:
    flight, settings, antennas, looks = heard.flight, heard.settings, heard.flight.antennas, seen.looks.copy()
    knots = _knots(heard, steps, doing)
    time_s, count, sits = heard.time_s[steps][knots], len(knots), np.flatnonzero(doing[knots] == SITTING)
    # The pace scales the track about this, so it had better be where the bird's place is best known.
    middle = np.unique(heard.line(time_s[sits[:1]] if len(sits) else seen.time_s)).mean()
    legs = behaviour.legs(
        time_s, doing[knots], settings.motion, settings.cruising_speed_m_s, settings.z0, heard.ground_m(middle[None])[0]
    )
    knot, unknowns = np.clip(np.searchsorted(time_s, seen.time_s, "right") - 1, 0, count - 2), _Unknowns(count)
    looks["share"] = (seen.time_s - time_s[knot]) / np.diff(time_s)[knot]
    looks["at"][:, :6] = 3 * knot[:, None] + np.arange(6)
    for name in ("log_low", "log_top"):
        looks[name] = np.maximum(legs[name][knot], legs[name][knot + 1])
    (of_antennas, clock), (ahead_s, covariance) = _errors(heard, seen, looks, unknowns), flight.clock_errors
    unsure = np.flatnonzero(clock != SPARE)
    clock_sd_s = np.sqrt(np.diag(covariance) + ahead_s**2)

    # Each unknown comes right after the last knot that it touches, which keeps the outline small.
    last, wide = np.zeros(len(unknowns.sd) + 1), looks["at"][0, d.POWER : d.GAIN].copy()
    np.maximum.at(last, looks["at"], knot[:, None] + 1.5)
    last[: 3 * count], last[wide], last[SPARE] = np.arange(3 * count) // 3, count, np.inf
    order = np.argsort(last, kind="stable")
    place, first = np.argsort(order), np.arange(len(order))
    looks["at"], at = place[looks["at"]], place[: 3 * count : 3]
    np.minimum.at(first, looks["at"], looks["at"].min(axis=1, keepdims=True))
    np.minimum.at(first, at[:, None] + np.arange(3), at[np.maximum(np.arange(count) - 2, 0), None])
    first[pace := int(looks["at"][0, d.PACE])] = 0
    np.minimum.at(first, clock_at := place[clock[unsure]], clock_at.min(initial=len(order)))
    precision = np.linalg.inv(covariance[np.ix_(unsure, unsure)] + SOLVER.clock_s**2 * np.eye(len(unsure)))
    clocks = d.Clocks(clock_at, (-ahead_s[unsure]).astype(np.float32), precision.astype(np.float32))

    masts, one = np.zeros(len(seen.masts), d.MAST), antennas[seen.masts]
    masts["x"], masts["y"], masts["k0"] = one["x"] - middle.real, one["y"] - middle.imag, one["k0"]
    masts["root_height"], masts["blur"] = np.sqrt(one["height"]), np.maximum(one["phase_blur"], MODEL.phase_blur)
    for n in np.unique(looks["mast"][(looks["heard"] > 0) & (clock_sd_s[one["tower"]][looks["mast"]] > 0)]):
        own_s, sd_s = seen.time_s[(looks["mast"] == n) & (looks["heard"] > 0)], clock_sd_s[one["tower"][n]]
        a, b = np.searchsorted(time_s[1:-1], [own_s.min() - sd_s, own_s.max() + sd_s]) + np.arange(2)
        masts["before"][n], masts["after"][n], masts["per_s"][n] = at[a], at[b], 1 / (time_s[b] - time_s[a])
    aerials = np.zeros(len(antennas), d.AERIAL)
    aerials["azimuth"] = np.arctan2(antennas["axis_x"], antennas["axis_y"])
    aerials["gain_db"], aerials["at"] = settings.gain_db - DB * np.log(antennas["p0"]), place[of_antennas]

    windows = max(round((time_s[-1] - time_s[0]) / SOLVER.window_s), 1)
    window_s, cells = (time_s[-1] - time_s[0]) / windows, seen.cells.copy()
    look_along, knot_along = (np.clip((own - time_s[0]) / window_s, 0, windows - 1e-9) for own in (seen.time_s, time_s))
    cell_along, in_doubt = np.repeat(look_along, looks["end"] - looks["first"]), flight.tower_dead[cells["antenna"]] > 0
    silent = cells["antenna"][in_doubt]
    _, of_tower, number = np.unique(antennas["tower"][silent], return_index=True, return_inverse=True)
    cells["account"] = cell_along
    cells["account"][in_doubt] = windows + number
    window = np.append(np.arange(windows), _mean_by(number, cell_along[in_doubt], len(of_tower))).astype(int)
    along = _mean_by(looks["at"], look_along[:, None], len(order), np.where(looks["heard"], 1, 1e-3)[:, None])
    along[at[:, None] + np.arange(3)] = knot_along[:, None]
    pulls = [
        (at[k], knot_along[k], (to - middle).real, (to - middle).imag, *rest)
        for k, to, *rest in _pulls(heard, time_s, doing[knots], ends)
    ]
    problem = d.Problem(
        Outline.of(first[:-1]), at, legs, np.array(pulls, d.PULL), looks, cells, masts, aerials,
        link.beams(antennas).astype(np.float32), (unknowns.sd[order[:-1]] ** -2).astype(np.float32),
        unknowns.heavy[order[:-1]].astype(bool), clocks, pace, np.log(MODEL.most_pace), float(settings.v_max), PIVOT_DB,
    )  # fmt: skip
    return Task(problem, seen, time_s, middle, flight.tower_dead[silent[of_tower]], window, along)


def travelling(heard: Heard, steps: slice | None = None) -> Task:
    """For a bird that travels all the way."""
    steps = steps or slice(0, len(heard.time_s))
    return build(heard, steps, Looks.of(heard, steps), np.full(steps.stop - steps.start, TRAVEL))


def _mean_by(group: Array, values: Array, count: int, weights: Array | float = 1.0) -> Array:
    group, values, weights = (part.ravel() for part in np.broadcast_arrays(group, values, weights))
    return np.bincount(group, weights * values, count) / (np.bincount(group, weights, count) + 1e-12)
