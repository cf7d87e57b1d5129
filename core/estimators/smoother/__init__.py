"""The default estimator: draws from the posterior of the model in docs/model.md, given the whole flight.

The ``ground`` model follows the bird's behaviour near each site, and places its long stays. For the rest, the
``sampler`` gives the ``evidence`` for a few ``candidates`` for the behaviour. That is done at the nearest ``anchors``,
and each ``anchor`` is carried to the sliders' values. ``posterior`` sums up the draws.
"""

from .fit import Explanation, estimate, log_evidence

__all__ = ["Explanation", "estimate", "log_evidence"]
