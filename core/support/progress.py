"""How long work reports to whoever is waiting, and is stopped by them."""

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[float, str], None]
"""Takes the share done and what is under way. It may raise ``Cancelled``."""


class Cancelled(Exception):
    pass


def unwatched(share: float, step: str) -> None:
    """The progress report of work that nobody is watching."""


@dataclass
class Watched:
    """Work on another thread, as far as it has got."""

    step: str = ""
    share: float = 0.0
    cancelled: bool = False

    def report(self, share: float, step: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.share, self.step = share, step


def between(progress: Progress, start: float, end: float) -> Progress:
    """For a part of the work that takes it from one share to another."""
    return lambda share, step: progress(start + (end - start) * share, step)
