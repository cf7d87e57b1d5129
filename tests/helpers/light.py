"""The smoother with few reruns, for tests of what is done with a track, and not of how good the track is.

As a program, this is the `yagitrack` command.
"""

import sys

from yagitrack.cli import main
from yagitrack.core import constants

EFFORT = {"SCOUTS": 2, "RERUNS": 4, "MOVES": (0, 0), "RIVAL_SHARE": 1}
"""So few cannot tell a rival route from chance."""
FULL = {name: getattr(constants, name) for name in EFFORT}
COMMAND = sys.executable, "-P", __file__


def lighten(setattr=setattr, effort=EFFORT):
    for name, value in effort.items():
        setattr(constants, name, value)


def restore(setattr):
    """For one test that judges the uncertainty, in a file of others that do not."""
    lighten(setattr, FULL)


if __name__ in ("__main__", "__mp_main__"):  # the second is a batch's worker
    lighten()
if __name__ == "__main__":
    sys.exit(main())
