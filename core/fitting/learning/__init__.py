"""Learning an array, and the season that it heard, from the birds alone. docs/model.md outlines the method.

``hours`` mends the grossest clocks, ``groups`` parts the network, and ``passes`` picks what can teach. In each group,
two steps take turns. ``clocks`` samples every solution that the passes' ``links`` allow. ``bundle`` fits the antennas'
errors in ``layout`` together with each pass's ``route``, and ``wiring`` tries the faults that are too large for that.
``summary`` writes the result down, and ``species_priors`` adds each species' usual flight.
"""

from .rounds import TooFewFlights, learn

__all__ = ["TooFewFlights", "learn"]
