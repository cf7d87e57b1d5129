"""Finding the detections and the clocks that cannot be right, before anything is estimated."""
