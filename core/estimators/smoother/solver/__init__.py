"""The compiled part of the smoother: the terms of its posterior, and the descent to a peak."""
