"""Many flights and the work done on them: all that the page, the command and Python share."""
