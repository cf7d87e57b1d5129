"""The sidebar: opening files, choosing a flight, its settings and its review."""
