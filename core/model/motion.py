"""How a bird moves: Ornstein-Uhlenbeck velocity and Cox-Ingersoll-Ross altitude.

The state is ``[x, vx, y, vy, xz]``: metres east and north, their rates, and the square root of the
altitude. It follows ``dp = T p dt + B dW``, which is linear, so a step of any length is exact. These are the
paper's equations 1 to 5, or 7 to 9 as matrices, and their solution is its equation 10.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..support.arrays import Array

X, VX, Y, VY, XZ = range(5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Motion:
    """The paper's ten parameters: decay rates in 1/s, and the entries of the noise matrix B."""

    beta_x: float
    beta_y: float
    beta_z: float
    sigma_xx: float
    sigma_yy: float
    sigma_zz: float
    sigma_xy: float = 0.0
    sigma_yx: float = 0.0
    sigma_zx: float = 0.0
    sigma_zy: float = 0.0

    @property
    def noise_matrix(self) -> Array:
        """Equation 9: the rows of B that drive vx, vy and xz."""
        return np.array([
            [self.sigma_xx, self.sigma_xy, 0.0],
            [self.sigma_yx, self.sigma_yy, 0.0],
            [self.sigma_zx, self.sigma_zy, self.sigma_zz],
        ])  # fmt: skip

    @property
    def stationary_variances(self) -> Array:
        """The long-run variances of vx, vy and xz. The last is also the long-run mean altitude."""
        betas = np.array([self.beta_x, self.beta_y, self.beta_z])
        return (self.noise_matrix**2).sum(axis=1) / (2 * betas)

    @property
    def typical_speed_m_s(self) -> float:
        """The long-run mean ground speed."""
        return float(np.sqrt(np.pi / 2 * self.stationary_variances[:2].mean()))

    def transition(self, step_s: Array) -> Array:
        """Equation 11: return ``exp(T Δ)`` for each step, shaped (n, 5, 5)."""
        T = np.zeros((len(step_s), 5, 5))
        T[:, X, X] = 1.0
        T[:, Y, Y] = 1.0
        T[:, X, VX] = _mu(self.beta_x, step_s)
        T[:, Y, VY] = _mu(self.beta_y, step_s)
        T[:, VX, VX] = np.exp(-self.beta_x * step_s)
        T[:, VY, VY] = np.exp(-self.beta_y * step_s)
        T[:, XZ, XZ] = np.exp(-self.beta_z * step_s)
        return T

    def process_noise(self, step_s: Array) -> Array:
        """Equations 12 and 13: return the covariance Q that each step adds, shaped (n, 5, 5)."""
        distinct_s, distinct_index = np.unique(np.asarray(step_s, float), return_inverse=True)
        diffusion = self.noise_matrix @ self.noise_matrix.T
        betas = (self.beta_x, self.beta_y, self.beta_z)
        driven = (VX, VY, XZ)
        positions = (X, Y)  # the integrals of the first two of those
        Q = np.zeros((len(distinct_s), 5, 5))
        for i, j in zip(*np.nonzero(diffusion), strict=True):
            Q[:, driven[i], driven[j]] = diffusion[i, j] * _mu(betas[i] + betas[j], distinct_s)
            if i < len(positions):
                covariance = diffusion[i, j] * _mu_lambda(betas[i], betas[j], distinct_s)
                Q[:, positions[i], driven[j]] = covariance
                Q[:, driven[j], positions[i]] = covariance
                if j < len(positions):
                    Q[:, positions[i], positions[j]] = diffusion[i, j] * _mu_mu(betas[i], betas[j], distinct_s)
        return Q[distinct_index]


def _mu(beta: float, t: Array) -> Array:
    """Return μ(t) = (1 - exp(-βt)) / β, which tends to t as β tends to 0."""
    return t * exprel(-beta * t)


def _mu_lambda(a: float, b: float, step_s: Array) -> Array:
    """Return ∫ μa(t) exp(-bt) dt over each step, for the decay rates a and b."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if a > b:  # two forms of one integral, so that the divisor is the larger rate
            closed_form = (_mu(b, step_s) - _mu(a + b, step_s)) / a
        else:
            closed_form = (_mu(a + b, step_s) - _mu(a, step_s) * np.exp(-b * step_s)) / b
    t, weight, is_short = _quadrature(a + b, step_s)
    by_quadrature = (weight * _mu(a, t) * np.exp(-b * t)).sum(axis=1)
    return np.where(is_short, by_quadrature, closed_form)


def _mu_mu(a: float, b: float, step_s: Array) -> Array:
    """Return ∫ μa(t) μb(t) dt over each step, for the decay rates a and b."""
    slow, fast = sorted((a, b))
    with np.errstate(divide="ignore", invalid="ignore"):
        closed_form = (_mu_lambda(slow, 0.0, step_s) - _mu_lambda(slow, fast, step_s)) / fast
    t, weight, is_short = _quadrature(a + b, step_s)
    by_quadrature = (weight * _mu(a, t) * _mu(b, t)).sum(axis=1)
    return np.where(is_short, by_quadrature, closed_form)


def _quadrature(rate: float, step_s: Array) -> tuple[Array, Array, Array]:
    """Return Gauss-Legendre nodes and weights for each step, and a mark on the steps so short that they need them.

    The closed forms cancel as βΔ tends to 0. Up to βΔ = 2 the integrands are so nearly polynomial
    that twelve nodes are exact to rounding.
    """
    half_s = step_s[:, None] / 2
    return half_s * (_NODES + 1), half_s * _WEIGHTS, rate * step_s < 2
