"""The error of placing the bird on a ring, which the paper's covariance leaves out."""

import numpy as np

from ...model.motion import VX, VY, XZ, X, Y
from ...support.arrays import Array
from .equations import STATE_SIZE
from .filtering import SOUND_VARIANCE, Estimates
from .readings import Readings
from .starts import ring

RING_SD = 0.5
"""The standard deviation of a ring's size, as a share of it. Range goes as √z, so this is a factor of e in altitude."""

_POSITION_BLOCK = np.ix_([X, Y], [X, Y])


def placement_covariances(data: Readings, updated: Estimates, start_is_known: bool) -> Array:
    """Return the covariance to add at each epoch, for the guess with which the filter last started or restarted.

    The paper picks one place on a ring, and then claims to know it within metres. The error of that guess is
    carried through the filter's own steps, so it widens the ellipses and does not move the track.
    """
    states, covariances = updated
    added = np.zeros(covariances.shape)
    starts = np.flatnonzero(data.partner >= 0)
    for epoch in starts[1:] if start_is_known else starts:
        added[epoch] = _covariance_of_guess(data, epoch, states[epoch])

    T = data.T[1:]
    predicted = T @ covariances[:-1] @ T.mT + data.Q[1:]
    error_transitions = covariances[1:] @ np.linalg.pinv(predicted, hermitian=True) @ T  # (I - kH) T
    for epoch in np.flatnonzero(data.partner < 0):
        A = error_transitions[epoch - 1]
        added[epoch] = np.clip(A @ added[epoch - 1] @ A.T, -SOUND_VARIANCE, SOUND_VARIANCE)
    return added


def _covariance_of_guess(data: Readings, epoch: int, state: Array) -> Array:
    """Return the mean square error of a state that was picked on an epoch's ring.

    The bird may be at any other place on the ring, in proportion to the area that each stands for. Its velocity is
    uniform over the disc within v_max.
    """
    antenna = data.antennas[data.antenna[data.first[epoch]]]
    tower = np.array([antenna["x"], antenna["y"]])
    position = state[[X, Y]]
    points = ring(data, epoch, max(state[XZ] ** 2, 1.0))
    errors = points - position
    area = ((points - tower) ** 2).sum(axis=1)  # it goes as the square of the range
    square_range = max(np.average(area, weights=area), ((position - tower) ** 2).sum())

    covariance = np.zeros((STATE_SIZE, STATE_SIZE))
    covariance[_POSITION_BLOCK] = (errors.T * area) @ errors / area.sum()
    covariance[[X, Y], [X, Y]] += RING_SD**2 * square_range
    covariance[[VX, VY], [VX, VY]] = data.v_max**2 / 4 + state[[VX, VY]] ** 2
    return covariance
