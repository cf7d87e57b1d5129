"""Each species' usual speed, height and tag power, from the model's own sampler.

Some passes are tracked under wide priors. Reweighting their draws then gives the evidence for any other prior, so the
posterior of a species' own can be summed on a grid. Height and power are weighed together, since a loud tag looks like
a high bird: neither is settled first and left to soak up the other.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy
from scipy.special import softmax

from ...compiled import Mapper, on_one_core
from ...estimators.listening import Heard
from ...estimators.sampler import density, problem
from ...estimators.sampler.sample import Sample
from ...estimators.solver import SOLVER
from ...model.observation import FREEDOM
from ...model.parameters import MODEL
from ...observations.flight import Flight
from ...observations.season import SpeciesPrior
from ...settings import Settings
from ...support.arrays import Array
from ...support.progress import Progress
from .layout import ALTITUDE, POWER, SPEED_SCALE, usual_scales
from .passes import FEWEST_PASSES

MOST_PASSES = 20
USUAL = Settings()
WIDE = Settings(speed_sd=2 * USUAL.speed_sd, v_max=2 * USUAL.v_max, z0=2 * USUAL.z0)
"""The priors under which the passes are tracked."""
GRID = np.linspace(-3, 3, 49)
"""The grid for a species' usual value, in scales of its prior."""
SPREAD_FACTORS = np.array([0.5, 0.7, 1.0, 1.4])
"""The grid for how much a species' birds differ in speed, against the default."""


def _draws(flight: Flight) -> Array:
    """Sample a pass. Return rows of log speed and log height, against the defaults, and of the tag's power in dB."""
    task = problem.travelling(Heard.from_flight(flight, WIDE))
    islands = [Sample.draw(task, SOLVER.summary, WIDE.rng(0, island)) for island in range(SOLVER.summary.islands)]
    sample = Sample.pooled(islands)
    places = sample.task.problem
    values = sample.unknowns.astype(float)
    log_speed = values[places.speed_scale]
    log_height = values[places.knot + density.LOG_Z].mean(axis=0) - np.log(USUAL.z0)
    power_db = values[places.observations["rows"][0, density.POWER]]
    return np.array([log_speed, log_height, power_db])


def _importance_weights(draws: Array, drawn_centre: float, drawn_scale: float, centres: Array, scales: Array) -> Array:
    """Return the density of other Student-t priors over that of the one drawn from, by scale, centre, pass and draw."""
    wanted = scipy.stats.t.pdf(draws, FREEDOM, centres[:, None, None], scales[:, None, None, None])
    return wanted / scipy.stats.t.pdf(draws, FREEDOM, drawn_centre, drawn_scale)


def _mean_and_sd(values: Array, chances: Array) -> tuple[float, float]:
    mean = float(chances @ values)
    return mean, float(np.sqrt(chances @ (values - mean) ** 2))


def from_draws(log_speed: Array, log_height: Array, power_db: Array) -> SpeciesPrior:
    """Return a species' usual values, from draws under the ``WIDE`` priors. Each array is by pass and draw."""
    log_prior = scipy.stats.t.logpdf(GRID, FREEDOM)
    scales = usual_scales()
    speed_grid = GRID * scales[SPEED_SCALE]
    height_grid = GRID * scales[ALTITUDE]
    power_grid = GRID * scales[POWER]

    by_speed = _importance_weights(log_speed, 0, WIDE.speed_sd, speed_grid, SPREAD_FACTORS * USUAL.speed_sd)
    speed_log_evidence = np.log(by_speed.mean(axis=-1)).sum(axis=-1)
    spread_and_speed = softmax(speed_log_evidence + log_prior)

    wide_height = np.log(WIDE.z0 / USUAL.z0)
    (by_height,) = _importance_weights(
        log_height, wide_height, MODEL.z0_log_sd, height_grid, np.array([MODEL.z0_log_sd])
    )
    (by_power,) = _importance_weights(power_db, 0, WIDE.gain_sd_db, power_grid, np.array([USUAL.gain_sd_db]))
    joint_log_evidence = np.log(np.einsum("hnd,pnd->hpn", by_height, by_power)).sum(axis=-1)
    height_and_power = softmax(joint_log_evidence + log_prior[:, None] + log_prior)

    usual_log_speed, speed_log_sd = _mean_and_sd(speed_grid, spread_and_speed.sum(axis=0))
    usual_log_height, height_log_sd = _mean_and_sd(height_grid, height_and_power.sum(axis=1))
    usual_power_db, power_sd_db = _mean_and_sd(power_grid, height_and_power.sum(axis=0))
    return SpeciesPrior(
        passes=len(log_speed),
        speed_m_s=round(USUAL.cruising_speed_m_s * np.exp(usual_log_speed), 1),
        speed_log_sd=round(speed_log_sd, 2),
        speed_spread=round(USUAL.speed_sd * spread_and_speed.sum(axis=1) @ SPREAD_FACTORS, 2),
        height_m=round(USUAL.z0 * np.exp(usual_log_height)),
        height_log_sd=round(height_log_sd, 2),
        power_db=round(usual_power_db, 1),
        power_sd_db=round(power_sd_db, 1),
    )


def fit_by_species(passes: Sequence[Flight], progress: Progress, mapper: Mapper) -> dict[str, SpeciesPrior]:
    """Fit each species that has enough passes, from those that most towers heard. Unknown species count as one."""
    names = sorted({flight.context.bird.species for flight in passes})
    priors = {}
    for number, name in enumerate(names):
        progress(number / len(names), "Finding how fast and high the birds fly")
        usable = [flight for flight in passes if flight.context.bird.species == name and not flight.flat]
        if len(usable) >= FEWEST_PASSES:
            most_heard = sorted(usable, key=lambda flight: -len(flight.towers))[:MOST_PASSES]
            draws = np.array(mapper(partial(on_one_core, _draws), most_heard))
            log_speed, log_height, power_db = draws.swapaxes(0, 1)
            priors[name] = from_draws(log_speed, log_height, power_db)
    return priors
