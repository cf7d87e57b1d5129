"""The extended Kalman filter of Janaswamy, Loring and McLaren 2018, as published.

It is kept faithful, weaknesses included. Equations are numbered as in arXiv:1805.11171. docs/filter.md says where each
is, and lists the main points that the paper leaves open.
"""

from .flights import estimate, filter_flight

__all__ = ["estimate", "filter_flight"]
