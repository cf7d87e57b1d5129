"""Filtering detections as they arrive, from a caller or from a growing file."""
