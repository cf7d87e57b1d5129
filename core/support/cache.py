"""The user's cache folder. What is there only saves time, so a file that cannot be read or written does no harm."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from ..errors import InputError
from .files import replace_file

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_root() -> Path:
    """Return the cache folder. The environment variable ``YAGITRACK_CACHE`` overrides the usual place."""
    return Path(os.environ.get("YAGITRACK_CACHE") or platformdirs.user_cache_dir("yagitrack"))


def put(file: Path, data: bytes) -> None:
    """Write a cache file, or do nothing if it cannot be written."""
    with suppress(OSError, InputError):
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        replace_file(file, data)


def read_or_make(file: Path, make: Callable[[], bytes]) -> bytes:
    """Return the bytes cached in ``file``, or else call ``make`` and cache its result there.

    The file starts with a checksum of the rest. If the two do not agree, the bytes are made afresh.
    """
    with suppress(OSError):
        stored = file.read_bytes()
        data = stored[_DIGEST_BYTES:]
        if stored[:_DIGEST_BYTES] == hashlib.sha256(data).digest():
            return data
    data = make()
    put(file, hashlib.sha256(data).digest() + data)
    return data
