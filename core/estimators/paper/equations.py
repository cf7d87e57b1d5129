"""The paper's linearised observation and its Kalman filter: equations 31 to 39, in its own letters.

Power is counted in units of each antenna's P0, so a measurement is ``Y = 1 + ξ²/P0``. The state ``p`` holds x, vx, y,
vy and xz, the square root of the height. ``P`` is its covariance. Kernels cannot allocate in these functions, so a
result that is an array is written in place.
"""

from typing import Any, NamedTuple

from ...compiled import formula
from ...model.motion import XZ, Motion, X, Y
from ...model.propagation import field
from ...support.arrays import Array

STATE_SIZE = 5
START_VARIANCES = (10.0, 10.0, 10.0, 10.0, 100.0)
"""The diagonal of the paper's first covariance."""


class MeasurementRow(NamedTuple):
    """The entries of H that are not zero. Power does not depend on the velocity."""

    x: float
    y: float
    xz: float


@formula
def linearise(antenna: Any, p: Array) -> tuple[float, MeasurementRow]:
    """Equations 31 and 32: return ξ²/P0, which is h(p) less the noise, and H = 2ξ ∂ξ/∂p."""
    xi, d_x, d_y, d_z = field(antenna, p[X], p[Y], p[XZ] * p[XZ])
    slope = 2 * xi / antenna["p0"]
    H = MeasurementRow(slope * d_x, slope * d_y, slope * d_z * 2 * p[XZ])
    return xi * xi / antenna["p0"], H


@formula
def predict_state(p: Array, T: Array) -> None:
    """Equation 33: set p to T p, touching only the entries of T that are not zero."""
    for position in (X, Y):
        velocity = position + 1
        p[position] += T[position, velocity] * p[velocity]
        p[velocity] *= T[velocity, velocity]
    p[XZ] *= T[XZ, XZ]


@formula
def innovation(measured_snr: float, expected_snr: float) -> float:
    """Equation 34: return v = Y - h(p). Both hold the same noise power, which cancels."""
    return measured_snr - expected_snr


@formula
def predict_covariance(P: Array, T: Array, Q: Array) -> None:
    """Equation 35: set P to T P T' + Q, touching only the entries of T that are not zero."""
    for position in (X, Y):
        velocity = position + 1
        mu = T[position, velocity]
        decay = T[velocity, velocity]
        for j in range(STATE_SIZE):
            P[position, j] += mu * P[velocity, j]
            P[velocity, j] *= decay
        for j in range(STATE_SIZE):
            P[j, position] += mu * P[j, velocity]
            P[j, velocity] *= decay
    for j in range(STATE_SIZE):
        P[XZ, j] *= T[XZ, XZ]
        P[j, XZ] *= T[XZ, XZ]
    for i in range(STATE_SIZE):
        for j in range(STATE_SIZE):
            P[i, j] += Q[i, j]


@formula
def cross_covariance(PH: Array, P: Array, H: MeasurementRow) -> None:
    """Set ``PH`` to P H', the covariance of the state with the power. Equations 36, 37 and 39 share it."""
    for i in range(STATE_SIZE):
        PH[i] = P[i, X] * H.x + P[i, Y] * H.y + P[i, XZ] * H.xz


@formula
def innovation_variance(H: MeasurementRow, PH: Array, R: float) -> float:
    """Equation 36: return F = H P H' + R."""
    return H.x * PH[X] + H.y * PH[Y] + H.xz * PH[XZ] + R


@formula
def gain(k: Array, PH: Array, F: float) -> None:
    """Equation 37: set k to P H' / F."""
    precision = 1 / F
    for i in range(STATE_SIZE):
        k[i] = PH[i] * precision


@formula
def update_state(p: Array, k: Array, v: float) -> None:
    """Equation 38: set p to p + k v."""
    for i in range(STATE_SIZE):
        p[i] += k[i] * v


@formula
def update_covariance(P: Array, k: Array, PH: Array) -> None:
    """Equation 39: set P to (I - k H) P. That is P - k (P H')', which stays symmetric."""
    for i in range(STATE_SIZE):
        for j in range(STATE_SIZE):
            P[i, j] -= k[i] * PH[j]


def observability_rank(motion: Motion) -> int:
    """Return the rank of the paper's S = [H; HT; ...; HT⁴] where ξ varies with x, y and xz.

    That matrix is too ill-conditioned to rank in floating point. But one output sees one mode for each
    distinct eigenvalue of T, and those are 1 and exp(-βΔ) for each β.
    """
    return 1 + len({motion.beta_x, motion.beta_y, motion.beta_z})
