"""The smoother with few particles, for tests of what is done with a track, and not of how good the track is.

As a program, this is the `yagitrack` command.
"""

import sys

from yagitrack.cli import main
from yagitrack.core.estimators.solver import FULL, SKETCH, SOLVER
from yagitrack.core.fitting.learning.timing import clocks

EFFORT = FULL._replace(islands=2, particles=16, kept_share=0.5, most_stages=25, leaps=8, draws=64)
ONE_ROUTE = EFFORT._replace(islands=1, particles=32)
"""As quick. One of two small islands now and then sticks on a poor route, which would show as a rival."""
CLOCKS = clocks.EFFORT
COMMAND = sys.executable, "-P", __file__


def lighten(setattr=setattr, effort=ONE_ROUTE):
    setattr(SOLVER, "full", effort)
    setattr(SOLVER, "sketch", SKETCH if effort == FULL else SKETCH._replace(islands=1))
    setattr(clocks, "EFFORT", CLOCKS if effort == FULL else 0)


def restore(setattr):
    """For one test that judges the uncertainty, in a file of others that do not."""
    lighten(setattr, FULL)


if __name__ in ("__main__", "__mp_main__"):  # the second is a batch's worker
    lighten()
if __name__ == "__main__":
    sys.exit(main())
