"""A bank of extended Kalman filters: a Gaussian sum that uses only the past. docs/filter.md describes it."""

from .flights import estimate, filter_flight

__all__ = ["estimate", "filter_flight"]
