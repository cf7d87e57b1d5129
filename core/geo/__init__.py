"""The earth: projections and coastlines."""

OPEN_STREET_MAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
