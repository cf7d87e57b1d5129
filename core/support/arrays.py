"""The array type used in annotations, and a content hash for cache keys."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Values = Any
"""A float or an array of floats: the model's formulas take either."""


def content_hash(*parts: object) -> str:
    """Hash arrays by their bytes and anything else by its ``repr``, which would abridge an array."""
    digest = hashlib.sha256()
    for part in parts:
        is_numeric = isinstance(part, np.ndarray) and part.dtype != object
        plain = part.tolist() if isinstance(part, np.ndarray) and not is_numeric else part
        data = np.ascontiguousarray(part).tobytes() if is_numeric else repr(plain).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:32]
