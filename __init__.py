"""Flight tracks from radio-tower detections. The names in ``__all__`` are the whole public API."""

from .core.errors import InputError
from .core.estimators import estimate
from .core.readers import load
from .core.settings import Settings

__all__ = ["InputError", "Settings", "estimate", "load"]
