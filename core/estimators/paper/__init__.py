"""The extended Kalman filter of Janaswamy, Loring and McLaren 2018, as published."""

from .flights import estimate

__all__ = ["estimate"]
