"""Compiling the kernels as the server starts, which takes half a minute on a first launch."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from ...core.compiled import is_compiled
from ...core.estimators import estimate, smoother
from ...core.estimators.solver import SOLVER
from ...core.fitting import learning, scores
from ...core.fitting.learning import TooFewFlights
from ...core.settings import FILTERS, Settings
from ...data import demos

COMPILING = "Compiling the estimators. This happens once, and takes under a minute."
PAUSE_S = 20.0
"""The longest that the rest waits for the first track, which compiling would slow."""


def _steps() -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield small jobs that between them call every kernel, each with the method that needs it, or with "".

    The smoother comes first.
    """
    dataset = demos.departure()
    (flight,) = dataset.flights()

    def learn() -> None:
        with suppress(TooFewFlights):
            learning.learn(dataset)

    for example in (demos.validation().flights()[0], flight):  # a stay has kernels of its own
        yield "smoother", partial(smoother.estimate, example, Settings(), effort=SOLVER.rough)
    for method in FILTERS:
        yield method, partial(estimate, flight, Settings(method=method))
    yield "", partial(scores.Likelihood, flight.part(slice(-20, None)), Settings())  # as Fit does
    yield "", learn


class Warming:
    def __init__(self) -> None:
        self.waiting: set[str] = set()
        """The methods that would have to wait for the compiler."""
        self.first_track = threading.Event()
        self.ended = threading.Event()

    def start(self) -> None:
        if not is_compiled():
            self.waiting = {"smoother", *FILTERS}
            print(COMPILING, flush=True)
        threading.Thread(target=self.run, daemon=True).start()  # a pool's thread would make Ctrl+C wait for numba

    def run(self) -> None:
        """Compile every kernel, or load it from disk."""
        announce = bool(self.waiting)
        try:
            steps = list(_steps())
            last_step_of = {method: number for number, (method, _) in enumerate(steps)}
            for number, (method, work) in enumerate(steps):
                work()
                if method in self.waiting and number == last_step_of[method]:
                    self.waiting.remove(method)
                    if method == "smoother":
                        self.first_track.wait(PAUSE_S)
        finally:
            self.waiting.clear()
            self.ended.set()
        if announce:
            print("Compiled.", flush=True)
