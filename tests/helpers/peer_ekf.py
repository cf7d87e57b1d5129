"""The paper's filter on filterpy, as a second route for the tests and a peer for the benchmarks.

It is written from the paper's equations and calls none of our formulas. The Jacobian is by complex steps, and T and Q
by Van Loan's matrix exponential.
"""

from functools import cache

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.linalg import expm

P0, LENGTH_M, K0 = 4.8916e-11, 4.6, 2 * np.pi * 166.38e6 / 299_792_458
STEP = 1e-20


def power(antenna, state):
    """ξ²/P0 for a state, or for columns of states."""
    x, _, y, _, root = state
    dx, dy, z = x - antenna["x"], y - antenna["y"], root**2
    r = np.sqrt(dx**2 + dy**2)
    R = np.sqrt(r**2 + (z - antenna["height"]) ** 2)
    cos = (dx * antenna["axis_x"] + dy * antenna["axis_y"]) / r
    sin = (dy * antenna["axis_x"] - dx * antenna["axis_y"]) / r
    p, q = -(K0 + 2.94 / LENGTH_M) * LENGTH_M / 2, K0 * LENGTH_M / 2
    g = np.cos(np.pi / 2 * sin) / cos * np.sin(p + q * cos) / (p + q * cos)
    return (g * np.sin(K0 * antenna["height"] * z / R) / (K0 * R)) ** 2 / P0


def linearised(antenna, state):
    nudged = power(antenna, state[:, None] + 1j * STEP * np.eye(5))
    return nudged[0].real, nudged.imag / STEP


@cache
def transition_and_noise(m, step_s):
    A = np.diag([0, -m.beta_x, 0, -m.beta_y, -m.beta_z])
    A[0, 1] = A[2, 3] = 1
    B = np.zeros((5, 3))
    B[[1, 3, 4]] = [m.sigma_xx, m.sigma_xy, 0], [m.sigma_yx, m.sigma_yy, 0], [m.sigma_zx, m.sigma_zy, m.sigma_zz]
    both = expm(np.block([[-A, B @ B.T], [0 * A, A.T]]) * step_s)
    return both[5:, 5:].T, both[5:, 5:].T @ both[:5, 5:]


def filterpy_steps(flight, motion, start):
    """The peer at its start and after each update, for the paper's antennas, with no simultaneous pair or restart."""
    peer = ExtendedKalmanFilter(dim_x=5, dim_z=1)
    peer.x, peer.P = np.array(start, float)[:, None], np.diag([10.0, 10, 10, 10, 100])
    yield peer
    rows = np.flatnonzero(flight.signal >= 22)
    for row, step_s in zip(rows[1:], np.diff(flight.time_s[rows]), strict=True):
        peer.F, peer.Q = transition_and_noise(motion, step_s)
        peer.predict()
        snr, H = linearised(flight.antennas[flight.antenna[row]], peer.x[:, 0])
        measured = ((255 + flight.signal[row]) / (255 - flight.signal[row])) ** (1 / (2 * 0.3013))
        peer.update(np.array([[measured]]), lambda _, H=H: H[None], lambda _, h=1 + snr: np.array([[h]]), R=4 * snr + 2)
        yield peer


def filterpy_run(flight, motion, start):
    """States and covariances."""
    states, covariances = zip(*((peer.x[:, 0], peer.P) for peer in filterpy_steps(flight, motion, start)), strict=True)
    return np.array(states), np.array(covariances)
