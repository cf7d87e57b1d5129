"""The paper's filter on filterpy, as a second route for the tests and a peer for the benchmarks."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from yagitrack.core.estimators.ekf_kernel import START_VARIANCES, linearise
from yagitrack.core.model.receiver import power_variance


def filterpy_states(data, start):
    """For readings with no simultaneous pair and no restart."""
    peer = ExtendedKalmanFilter(dim_x=5, dim_z=1)
    peer.x, peer.P = np.array(start, float)[:, None], np.diag(START_VARIANCES)
    states = [peer.x[:, 0]]
    for epoch in range(1, len(data.time_s)):
        peer.F, peer.Q = data.T[epoch], data.Q[epoch]
        peer.predict()
        snr, h_x, h_y, h_z = linearise(data.antennas[data.antenna[epoch]], peer.x[:, 0])
        H, h = np.array([[h_x, 0, h_y, 0, h_z]]), np.array([[1 + snr]])
        peer.update(np.array([[1 + data.snr[epoch]]]), lambda _, H=H: H, lambda _, h=h: h, R=power_variance(snr))
        states.append(peer.x[:, 0])
    return np.array(states)
