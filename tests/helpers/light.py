"""The smoother with few particles, for tests of what is done with a track, and not of how good the track is.

As a program, this is the `yagitrack` command.
"""

import sys
from unittest import mock

from yagitrack.cli import main
from yagitrack.core.estimators.solver import FULL, ONE_ROUTE, SOLVER, SUMMARY
from yagitrack.core.fitting.learning.timing import clocks

EFFORT = FULL._replace(islands=4, lone_islands=4, lot=2, kept_share=0.5, most_stages=25, leapfrog_steps=8, draws=64)
ONE_ISLAND = EFFORT._replace(islands=1, lone_islands=1, lot=1, particles=32, last_moves=2)
"""As quick. One of a few small islands now and then sticks on a poor route, which would show as a rival."""
CLOCKS = clocks.VISIT_UPDATES
COMMAND = sys.executable, "-P", __file__


def lighten(setattr=setattr, effort=ONE_ISLAND):
    in_full = effort == FULL
    setattr(SOLVER, "full", effort)
    setattr(SOLVER, "summary", SUMMARY if in_full else SUMMARY._replace(islands=1))
    setattr(SOLVER, "one_route", ONE_ROUTE if in_full else ONE_ISLAND)
    setattr(clocks, "VISIT_UPDATES", CLOCKS if in_full else 0)


def fewer_islands():
    """A context in which the smoother has a quarter of its islands, each sampled just as users' are.

    The posterior is the same and only the seed's effect is larger. So it suits a test of the model, but not a test of
    that effect.
    """
    return mock.patch.object(SOLVER, "full", FULL._replace(islands=FULL.islands // 4))


def restore(setattr):
    """For one test that judges the uncertainty, in a file of others that do not."""
    lighten(setattr, FULL)


if __name__ in ("__main__", "__mp_main__"):  # the second is a batch's worker
    lighten()
if __name__ == "__main__":
    sys.exit(main())
