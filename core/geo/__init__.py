"""The earth: projections and coastlines."""
