"""The posterior of a group's clocks: their prior, every solution that the birds allow, and the reference for those."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....model.observation import FREEDOM, SCALE_PER_SD
from ....observations.learned import like_normal
from ....support.arrays import Array
from ....support.times import DAY_S
from ..bundle import Bundle, Radios, clock_equations
from ..groups import Network
from ..layout import SPEED_SCALE, usual_scales
from ..route_prior import SPEED_SCALE_SD
from . import gibbs
from .gibbs import FREE
from .links import GRID_S, REACH, SPEED_SCALES, STEP_S, Table

WRONG_S = 900.0
"""Declared: the scale of the error in a clock that is not kept right, as in the plover file."""
GPS_WRONG = 0.01
"""Declared: the chance that a receiver which sets itself by GPS is not kept right. For the others it is learned."""
RESET_EVERY_S = 180 * DAY_S
"""Declared: there is about one reset in a season."""
DRIFT_CHANCE = 0.05
"""Declared: few clocks drift by tens of seconds a day, as would matter."""
DRIFT_S_PER_DAY = 30.0
"""Declared: the scale of the drift in those that do."""
MIDDLE_SHARE = 0.2
"""With no clock to go by, the reference is the mean of this middle share of the visits' clocks."""
CHAINS = 4
DRAWS_PER_CHAIN = 250
BLOCKINGS = 47
"""The sweeps cycle through so many ways of joining the masts into blocks."""
VISIT_UPDATES = 300_000
"""Sweeps times visits. Few visits leave a wide posterior, and can afford to explore it."""
FEWEST_SWEEPS = 1000
MOST_SWEEPS = 4000
LINEAR_S = 60.0
"""A pass is linear in its clocks over about this time. A larger jump between two visits is a reset."""
NEWTON_STEPS = 3

VISIT = np.dtype(
    [
        ("mast", "i8"),
        ("time_s", "f8"),  # by that mast's clock
        ("pass", "i8"),
        ("mast_in_pass", "i8"),
        ("spell", "i8"),
    ]
)
"""One mast's part in one pass."""
SPELL = np.dtype(
    [
        ("mast", "i8"),
        ("kind", "i8"),
        ("linked", "i8"),  # a label that it shares with all that birds link it to
        ("from_s", "f8"),  # the time of the reset, or minus infinity for a mast's first spell
        ("within_s", "f8"),  # how far off that time may be
        ("drift", "f8"),  # in seconds a day
    ]
)
"""A mast's clock from one reset to the next."""


class Clocks(NamedTuple):
    visits: Array
    """In order of mast, and then of time."""
    spells: Array
    ahead_s: Array
    """By spell and solution, at ``middle_s``."""
    middle_s: float
    visit_log_likelihood: Array
    """For each visit, that of its clock on the grid, by its own pass and given the other clocks."""
    speed_scale: float
    """The posterior mean of the season's log speed, against the usual one."""

    @property
    def unsettled(self) -> set[int]:
        """The masts whose clocks are not just right in nine solutions of ten."""
        wrong_share = np.mean(np.abs(self.ahead_s) > STEP_S / 2, axis=1)
        return set(self.spells["mast"][wrong_share > 0.1].tolist())

    @property
    def first_spells(self) -> Array:
        """The place of each mast's first spell."""
        return np.unique(self.spells["mast"], return_index=True)[1]

    def with_listed_clock(self, mast: int) -> "Clocks":
        """Return a copy in which one mast's clock is as listed."""
        of_mast = self.spells["mast"] == mast
        spells = self.spells.copy()
        spells["drift"][of_mast] = 0
        return self._replace(spells=spells, ahead_s=self.ahead_s * ~of_mast[:, None])

    def split_by_pass(self, values: Array) -> list[Array]:
        """Arrange a value for each visit by pass and mast."""
        order = np.lexsort((self.visits["mast_in_pass"], self.visits["pass"]))
        ends = np.cumsum(np.bincount(self.visits["pass"]))
        return np.split(values[order], ends[:-1])

    def ahead_by_pass(self, ahead_s: Array) -> list[Array]:
        """Turn a clock for each spell into one by pass and mast, with its drift."""
        spell = self.visits["spell"]
        days = (self.visits["time_s"] - self.middle_s) / DAY_S
        return self.split_by_pass(ahead_s[spell] + self.spells["drift"][spell] * days)


def trimmed_mean(values: Array, share: float = 0.5) -> Array:
    """Average the middle share of each column. Unlike a median this cannot jump, and far strays do not move it."""
    edges = np.clip(np.linspace(0, 1, len(values) + 1), (1 - share) / 2, (1 + share) / 2)
    return np.diff(edges) @ np.sort(values, axis=0) / share


def _components(ends: Array, count: int) -> Array:
    """Label so many masts by connected component. Each column of ``ends`` is a pair that is joined."""
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    _, labels = connected_components(graph, directed=False)
    return labels.astype(np.int64)


def _end_masts(edges: Array, mast_of_visit: Array) -> Array:
    """Return the two masts of each edge, as a column."""
    return mast_of_visit[np.array([edges["a"], edges["b"]])]


def _visits(bundle: Bundle) -> Array:
    """Return each ``VISIT``, in order of mast and then of time. Their spells are yet to be filled in."""
    visits = []
    for number, each_pass in enumerate(bundle.passes):
        for mast_in_pass, mast in enumerate(each_pass.heard.masts["number"]):
            visits.append((mast, each_pass.time_at(mast_in_pass), number, mast_in_pass, 0))
    return np.sort(np.array(visits, VISIT))


def _blockings(ends: Array, conductance: Array, mast_count: int) -> Array:
    """Return rows of labels that join the masts into random blocks, from single masts to whole networks.

    The firmer a link, the more often its masts are moved together.
    """
    rng = np.random.default_rng(0)
    rates = np.geomspace(0.01, 30, BLOCKINGS - 1) * mast_count / conductance.sum()
    blockings = []
    for rate in rng.permutation(np.append(0, rates)):
        joined = rng.exponential(size=len(conductance)) < rate * conductance
        blockings.append(_components(ends[:, joined], mast_count))
    return np.array(blockings)


def _problem(visits: Array, tables: list[Table], network: Network, middle_s: float) -> gibbs.Problem:
    links = [table.link for table in tables]
    visit_at = {key: at for at, key in enumerate(visits[["pass", "mast_in_pass"]].tolist())}
    edges = np.array(
        [(visit_at[link.number, link.a], visit_at[link.number, link.b], link.number) for link in links], gibbs.EDGE
    )
    masts, first_visit, mast_of_visit = np.unique(visits["mast"], return_index=True, return_inverse=True)
    kind = network.clock_kind[masts]

    gap_s = np.abs(np.diff(visits["time_s"], prepend=0))
    reset_chance = -np.expm1(-gap_s / RESET_EVERY_S) * np.where(kind == FREE, 1, GPS_WRONG)[mast_of_visit]
    wrong_density = scipy.stats.t.pdf(GRID_S / WRONG_S, FREEDOM)
    speed_density = scipy.stats.t.pdf((SPEED_SCALES - SPEED_SCALES[:, None]) / (SCALE_PER_SD * SPEED_SCALE_SD), FREEDOM)
    conductance = np.array([link.conductance for link in links])
    return gibbs.Problem(
        edges=edges,
        tables=np.array([table.log_density for table in tables]),
        first_visit=np.append(first_visit, len(visits)),
        days=(visits["time_s"] - middle_s) / DAY_S,
        reset_chance=reset_chance,
        kind=kind,
        wrong_prior=wrong_density / wrong_density.sum(),
        gps_wrong_chance=GPS_WRONG,
        drift_chance=DRIFT_CHANCE,
        drift_scale=DRIFT_S_PER_DAY / STEP_S,
        speed_prior=speed_density / speed_density.sum(axis=1, keepdims=True),
        season_speed_log_prior=scipy.stats.t.logpdf(SPEED_SCALES / usual_scales()[SPEED_SCALE], FREEDOM),
        blocks=_blockings(_end_masts(edges, mast_of_visit), conductance, len(masts)),
    )


def _pooled_draws(bundle: Bundle, problem: gibbs.Problem, roughly: bool) -> gibbs.Draws:
    sweeps = DRAWS_PER_CHAIN if roughly else int(np.clip(VISIT_UPDATES / len(problem.days), FEWEST_SWEEPS, MOST_SWEEPS))
    chains = bundle.map(partial(gibbs.draw, problem, sweeps, DRAWS_PER_CHAIN), range(CHAINS))
    return gibbs.Draws(
        step=np.concatenate([chain.step for chain in chains]),
        drift=np.concatenate([chain.drift for chain in chains]),
        speed_scale=np.concatenate([chain.speed_scale for chain in chains]),
    )


def sample(bundle: Bundle, tables: list[Table], network: Network, middle_s: float, roughly: bool = False) -> Clocks:
    """Draw a group's clocks from their posterior, given its links' tables. ``roughly`` runs short chains."""
    visits = _visits(bundle)
    problem = _problem(visits, tables, network, middle_s)
    draws = _pooled_draws(bundle, problem, roughly)
    ahead_s = STEP_S * draws.step  # by solution and visit

    # Linked masts with no trusted or GPS clock among them take their middle clocks as the reference.
    masts, mast_of_visit = np.unique(visits["mast"], return_inverse=True)
    linked = _components(_end_masts(problem.edges, mast_of_visit), len(masts))
    for label in np.setdiff1d(linked, linked[problem.kind != FREE]):
        members = linked[mast_of_visit] == label
        ahead_s[:, members] -= trimmed_mean(ahead_s[:, members].T, MIDDLE_SHARE)[:, None]

    spells: list[tuple] = []
    solutions_s = []
    for index, drifts in enumerate(STEP_S * draws.drift.T):
        of_mast = np.flatnonzero(mast_of_visit == index)
        time_s = visits["time_s"][of_mast]
        days = problem.days[of_mast]
        resets = [(-np.inf, 0.0), *_resets(time_s, ahead_s[:, of_mast] - np.outer(drifts, days))]
        spell_of_visit = np.searchsorted([from_s for from_s, _ in resets], time_s, "right") - 1
        drift = np.median(drifts)
        at_middle_s = ahead_s[:, of_mast] - drift * days
        for spell in np.unique(spell_of_visit):
            in_spell = spell_of_visit == spell
            from_s, within_s = resets[spell]
            visits["spell"][of_mast[in_spell]] = len(spells)
            spells.append((masts[index], problem.kind[index], linked[index], from_s, within_s, drift))
            solutions_s.append(np.median(at_middle_s[:, in_spell], axis=1))

    return Clocks(
        visits=visits,
        spells=np.array(spells, SPELL),
        ahead_s=np.array(solutions_s),
        middle_s=middle_s,
        visit_log_likelihood=_visit_log_likelihood(problem, trimmed_mean(ahead_s), draws.speed_scale.mean(axis=0)),
        speed_scale=float(SPEED_SCALES[draws.speed_scale[:, gibbs.SEASON]].mean()),
    )


def _visit_log_likelihood(problem: gibbs.Problem, ahead_s: Array, speed_of_pass: Array) -> Array:
    """Sum each visit's links over the grid, with the other visits' clocks at ``ahead_s``.

    ``speed_of_pass`` holds places among ``SPEED_SCALES``.
    """
    log_likelihood = np.zeros((len(ahead_s), len(GRID_S)))
    ahead_steps = np.rint(ahead_s / STEP_S).astype(int)
    grid = np.arange(len(GRID_S))
    for (a, b, number), table in zip(problem.edges.tolist(), problem.tables, strict=True):
        by_difference = table[round(speed_of_pass[number])]
        log_likelihood[a] += by_difference.take(2 * REACH + ahead_steps[b] - grid, mode="clip")
        log_likelihood[b] += by_difference.take(grid - ahead_steps[a], mode="clip")
    return log_likelihood


def _resets(time_s: Array, ahead_s: Array) -> Iterator[tuple[float, float]]:
    """Yield as many resets as most solutions have, from one mast's clock by solution and visit.

    Each is its time's posterior median, and how far off that may be with 90% certainty.
    """
    jumps = np.abs(np.diff(ahead_s)) > LINEAR_S
    count = int(np.median(jumps.sum(axis=1)))
    expected_so_far = np.append(0, np.cumsum(jumps.mean(axis=0) + 1e-9))
    for number in range(count):
        quantiles = (number + np.array([0.05, 0.5, 0.95])) / count * expected_so_far[-1]
        early_s, from_s, late_s = np.interp(quantiles, expected_so_far, time_s)
        yield from_s, max(late_s - from_s, from_s - early_s)


def sharpen(bundle: Bundle, clocks: Clocks) -> Clocks:
    """Add what whole passes say beyond their pairs of masts, by an ensemble Kalman update (Sakov and Oke 2008).

    A pass is linear in its clocks only over about ``LINEAR_S``. It gets noise that outweighs it in any direction in
    which the solutions spread further, and so cannot choose between rivals. The bundle is left at the new clocks.
    """
    centre_s, covariance = like_normal(clocks.ahead_s)
    spells_by_pass = clocks.split_by_pass(clocks.visits["spell"])
    linearise = partial(clock_equations, bundle.layout.value, Radios.from_layout(bundle.layout))
    shift_s = np.zeros(len(centre_s))
    for _ in range(NEWTON_STEPS):
        bundle.retime(clocks.ahead_by_pass(centre_s + shift_s))
        equations = bundle.map(linearise, zip(bundle.heard, bundle.routes, strict=True))
        bundle.routes = [route for route, _, _ in equations]
        gradient = np.zeros_like(shift_s)
        curvature = np.zeros_like(covariance)
        for spells, (_, g, H) in zip(spells_by_pass, equations, strict=True):
            identity = np.eye(len(spells))
            centring = identity - 1 / len(spells)
            relative_covariance = centring @ covariance[np.ix_(spells, spells)] @ centring
            damping = np.linalg.inv(identity + H @ relative_covariance @ relative_covariance / LINEAR_S**2)
            gradient[spells] += damping @ (g - H @ shift_s[spells])
            curvature[np.ix_(spells, spells)] += damping @ H
        shrinkage = np.linalg.inv(np.eye(len(shift_s)) + covariance @ curvature)
        shift_s = -shrinkage @ covariance @ gradient
    bundle.retime(clocks.ahead_by_pass(centre_s + shift_s))
    anomaly_s = clocks.ahead_s - centre_s[:, None]
    return clocks._replace(ahead_s=(centre_s + shift_s)[:, None] + (anomaly_s + shrinkage @ anomaly_s) / 2)
