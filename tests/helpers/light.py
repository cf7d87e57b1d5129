"""The smoother with few reruns, which takes a third of the time. It is for tests of what is done with a track, and not
of how good the track is. As a program, this is the `yagitrack` command."""

import sys

from yagitrack.cli import main
from yagitrack.core import constants

EFFORT = {"SCOUTS": 2, "RERUNS": 4, "MOVES": (0, 0), "RIVAL_SHARE": 1}
"""So few cannot tell a rival route from chance."""
COMMAND = sys.executable, "-P", __file__


def lighten(setattr=setattr):
    for name, value in EFFORT.items():
        setattr(constants, name, value)


if __name__ in ("__main__", "__mp_main__"):  # the second is a batch's worker
    lighten()
if __name__ == "__main__":
    sys.exit(main())
