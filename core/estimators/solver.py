"""How the posterior is approximated, and how hard the estimator works at it. None of this is part of the model."""

from dataclasses import dataclass
from typing import NamedTuple


class Effort(NamedTuple):
    islands: int
    """Populations of particles that never meet, so that one which loses a route does not lose it for all."""
    particles: int
    """In each. A multiple of ``LANES``."""
    kept_share: float
    """The effective share of the particles that each rise in heat leaves."""
    most_stages: int
    leaps: int
    """Of each Hamiltonian move."""
    last_moves: int
    """At full heat. The particles are kept after each."""
    draws: int
    """Whole tracks in a result."""


FULL = Effort(islands=6, particles=32, kept_share=0.7, most_stages=50, leaps=12, last_moves=2, draws=192)
PREVIEW = Effort(islands=1, particles=16, kept_share=0.3, most_stages=14, leaps=8, last_moves=2, draws=32)
SKETCH = Effort(islands=4, particles=16, kept_share=0.5, most_stages=25, leaps=10, last_moves=2, draws=128)
"""For one of many passes that are summed up together."""


@dataclass
class Solver:
    full: Effort = FULL
    sketch: Effort = SKETCH
    preview: Effort = PREVIEW

    # The sampler
    acceptance: float = 0.7
    """Which the step size is tuned for."""
    knot_steps: int = 2
    """Minutes between knots, unless the bird turns within a few. They are twice as far apart in silences."""
    silent_steps: int = 3
    """A tower that hears nothing for so many minutes is looked at once in them."""
    reach_m: float = 50_000.0
    """Antennas farther than this from the line of towers that heard the bird have no silences."""
    felt: float = 0.005
    """A silence that pulls on the level by fewer nats per dB does not steer the particles."""
    window_s: float = 3600.0
    """A longer flight is resampled in stretches of about this length."""
    guide_s: float = 1200.0
    """The first particles are led past the tower that hears the bird, this often."""
    thin_looks: int = 300
    """A flight with fewer looks has a wide fan of routes, and can afford twice the particles. One with more has
    narrow routes, of which an island keeps one, so its islands are split into the smallest."""
    clock_s: float = 10.0
    """No clock that is in doubt at all is held more tightly than this."""
    proposed: float = 0.1
    """A candidate has a spell of sitting if the ground model gives it this chance."""
    hopeless: float = 0.01
    """A candidate with less chance than this after one island gets no more."""

    # The ground model
    settled_s: float = 3600.0
    crossed_s: float = 3 * 3600.0
    """A longer stay is left to the ground model: the first if one site hears it, and the second if several do.

    Beside a journey a quarter of the first will do, since a long flight's evidence is too noisy to overrule it.
    """
    step_weight: float = 0.5
    """It takes lasting errors as fresh in each minute, so each counts for this much."""
    lasting_steps: int = 6
    """And a whole stay says no more of its bearing than so many."""


SOLVER = Solver()
