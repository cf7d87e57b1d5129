"""How long work reports to whoever is waiting, and is stopped by them."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Takes the share done and what is under way. It may raise ``Cancelled``."""


class Cancelled(Exception):
    pass


def unwatched(share: float, step: str) -> None:
    """The progress report of work that nobody is watching."""
