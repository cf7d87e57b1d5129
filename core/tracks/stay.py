"""A spell in which a bird stayed by one site: sitting, walking or hopping."""

from typing import NamedTuple


class Stay(NamedTuple):
    start_s: float
    end_s: float
    began_s: tuple[float, float]
    ended_s: tuple[float, float]
    """The 90% intervals of those two."""
    chance: float
    """That the bird was staying, and not flying by, while it was heard."""
    still_s: float = float("inf")
    """From when the tag may have lain still until the end."""
