"""Compiling with numba, and sharing the work between cores.

Numba's own cache notices a change only in the file that holds the function, not in the formulas it
calls or the constants that it imports. So the cache folder is named after all of the core's source.

Kernels release the GIL and run on plain threads. Numba's ``parallel=True`` is avoided: its default
threading layer aborts the process when two requests enter it at once.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.extending import register_jitable

from .support.cache import cache_root
from .support.kernel_cache import CheckedCache

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]
"""A function that applies some work to each item and lists the results, such as ``map_on_cores``."""

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
"""No fastmath. It lets a kernel round differently when freshly compiled and when loaded from the cache, and the
sampler turns a change in the last digit into another set of draws."""
CORES: int = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]
"""The number of cores that this process may use."""
MOST_THREADS = 4
_kernel_modules: set[str] = set()
_kept_to_one_core = ContextVar("kept_to_one_core", default=False)


@cache
def code_version(core: Path = Path(__file__).parent) -> str:
    """Return a hash of the core's source, and of all else that the last digit of a result depends on."""
    processor = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    digest = hashlib.sha256(f"{core} {sys.version} {numba.__version__} {processor}".encode())
    for path in sorted(core.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _kernel_folder() -> Path:
    return cache_root() / "kernels" / code_version()


def is_compiled() -> bool:
    """Whether an earlier run has left kernels of every module on disk."""
    return all(any(_kernel_folder().rglob(f"{module}.*.nbi")) for module in _kernel_modules)


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the result on disk if that can be done."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    _kernel_modules.add(Path(function.__code__.co_filename).stem)
    folder = _kernel_folder()
    if _is_writable(folder):  # or numba would use a folder of its own, and miss a change in an import
        previous_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            compiled._cache = CheckedCache(function)
        finally:
            numba.config.CACHE_DIR = previous_folder  # type: ignore[attr-defined]
    return cast(F, compiled)


def formula(function: F) -> F:
    """Mark a function that kernels may call. From Python it stays plain NumPy.

    Compiled, it cannot allocate, and so skips the reference counting that threads would fight over.
    """
    return cast(F, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread's estimates to one core, for callers that have other work for the rest."""
    token = _kept_to_one_core.set(True)
    try:
        yield
    finally:
        _kept_to_one_core.reset(token)


def on_one_core(work: Callable[..., R], *args: Any, **named: Any) -> R:
    with one_core():
        return work(*args, **named)


def thread_count() -> int:
    return 1 if _kept_to_one_core.get() else min(CORES, MOST_THREADS)


def map_on_cores(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Apply a GIL-releasing function to each item, keeping their order."""
    items = list(items)
    if thread_count() == 1 or len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(work, items))
