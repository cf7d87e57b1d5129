"""Processes for previews, since threads that serve many users at once wait for the interpreter's lock."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any, TypeVar

from ...core.compiled import CORES, on_one_core

T = TypeVar("T")
COUNT = min(CORES, 4)


def _end_with_the_server() -> None:
    def watch() -> None:
        if server := multiprocessing.parent_process():
            server.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """Each takes 250 MB, so they start only once a crowd is waiting. Until they are ready, threads do the work."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._first, self._lock = list[Future[Any]](), threading.Lock()

    def run(self, work: Callable[..., T], *given: Any, crowded: bool) -> T:
        """On one core."""
        with self._lock:
            if crowded and not self._pool:
                os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
                self._pool = ProcessPoolExecutor(COUNT, multiprocessing.get_context("spawn"), _end_with_the_server)
                self._first = [self._pool.submit(on_one_core, work, *given) for _ in range(COUNT)]
        if self._pool and all(own.done() for own in self._first):
            try:
                return self._pool.submit(on_one_core, work, *given).result()
            except BrokenExecutor:
                pass
        return on_one_core(work, *given)
