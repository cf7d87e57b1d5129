"""Results kept on disk under a hash of their inputs. Any of them can be worked out again."""

import contextlib
from pathlib import Path

from ..compiled import cache_root
from ..errors import InputError
from ..support.arrays import content_hash
from ..support.files import write_atomically


def place(kind: str, *inputs: object) -> Path:
    return cache_root() / kind / content_hash(*inputs)


def put(file: Path, data: bytes) -> None:
    with contextlib.suppress(OSError, InputError):  # a cache that cannot be written only costs time
        file.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(file, data)


def prune(folder: Path, most_bytes: int) -> None:
    """Removes the oldest files beyond a total size."""
    with contextlib.suppress(OSError):
        for file, about in sorted(((one, one.stat()) for one in folder.glob("*/*")), key=lambda own: -own[1].st_mtime):
            if (most_bytes := most_bytes - about.st_size) < 0:
                file.unlink()
