"""Reading a file that a receiver is still writing: its new lines, and the detections that they add."""
