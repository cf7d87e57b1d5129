"""What a benchmark's exit status tells run_all.py."""

from enum import IntEnum


class Status(IntEnum):
    """Any other status is a crash. Python itself uses 1, and argparse 2."""

    PASSED = 0
    BROKEN = 3
    """It ran to its end, and broke a gate."""
    SKIPPED = 4
    """It stopped for want of data, with no gate broken."""
    BROKEN_AND_SKIPPED = 5
