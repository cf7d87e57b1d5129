"""The Track tab: the headline figures, the four views, and what acts on them."""
