"""Reaching a Dask cluster, which is an optional extra."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..compiled import Mapper
from ..errors import InputError

CONNECT_S = 10
"""How long to wait for the scheduler, and then for its first worker."""


def client(address: str) -> Any:
    """Return a ``distributed.Client`` of the scheduler at this address, once it has a worker."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        connection = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        connection.wait_for_workers(1, timeout=CONNECT_S)
    except (TimeoutError, distributed.exceptions.WorkerStartTimeoutError):
        connection.close()
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start some, or leave out --scheduler."
        ) from None
    return connection


def submit(connection: Any, work: Callable[..., Any], *args: Any) -> Any:
    """Return a future for ``work(*args)``, or raise ``ConnectionError`` if the scheduler is lost.

    A client that is closing accepts work and never ends it. The check runs on its own loop, where that cannot begin.
    """

    async def if_connected() -> Any:
        if connection.status != "running":
            raise ConnectionError("The scheduler was lost")
        return connection.submit(work, *args, pure=False)

    return connection.sync(if_connected)


def _map_chunk(work: Callable[[Any], Any], chunk: list[Any]) -> list[Any]:
    return [work(item) for item in chunk]


@contextmanager
def mapper(address: str) -> Iterator[Mapper]:
    """Give a map for many small jobs, which travel as one chunk for each of the cluster's threads."""
    with client(address) as connection:
        threads = max(sum(connection.nthreads().values()), 1)

        def on_cluster(work: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
            items = list(jobs)
            chunk_size = max(math.ceil(len(items) / threads), 1)
            chunks = [items[start : start + chunk_size] for start in range(0, len(items), chunk_size)]
            futures = [submit(connection, partial(_map_chunk, work, chunk)) for chunk in chunks]
            return [result for results in connection.gather(futures) for result in results]

        yield on_cluster
