"""Reaching a Dask cluster, which is an optional extra."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..compiled import Mapper
from ..errors import InputError

CONNECT_S = 10


def client(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        own = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        own.wait_for_workers(1, timeout=CONNECT_S)
    except (TimeoutError, distributed.exceptions.WorkerStartTimeoutError):
        own.close()
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start some, or leave out --scheduler."
        ) from None
    return own


def _each(work: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return [work(item) for item in items]


@contextmanager
def mapper(address: str) -> Iterator[Mapper]:
    """A map for many small jobs, which travel as one lot for each of the cluster's threads."""
    with client(address) as own:

        def on_cluster(work: Callable[[Any], Any], given: Iterable[Any]) -> list[Any]:
            items = list(given)
            size = max(-(-len(items) // threads), 1)
            lots = [items[start : start + size] for start in range(0, len(items), size)]
            futures = [own.submit(partial(_each, work, lot), pure=False) for lot in lots]
            return [result for lot in own.gather(futures) for result in lot]

        threads = max(sum(own.nthreads().values()), 1)
        yield on_cluster
