"""Tracks out, one module per format."""
