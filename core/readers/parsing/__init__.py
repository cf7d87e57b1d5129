"""From cells as people type them to text, numbers and times."""
