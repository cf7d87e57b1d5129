"""How a bird moves: Ornstein-Uhlenbeck velocity and Cox-Ingersoll-Ross altitude.

The state is ``[x, vx, y, vy, xz]``: metres east and north, their rates, and the square root of the
altitude. It follows ``dp = T p dt + B dW``, which is linear, so a step of any length is exact.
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
        """The rows of B that drive vx, vy and xz."""
        return np.array([
            [self.sigma_xx, self.sigma_xy, 0.0],
            [self.sigma_yx, self.sigma_yy, 0.0],
            [self.sigma_zx, self.sigma_zy, self.sigma_zz],
        ])  # fmt: skip

    @property
    def stationary_variances(self) -> Array:
        """The long-run variances of vx, vy and xz. The last is also the long-run mean altitude."""
        return (self.noise_matrix**2).sum(axis=1) / (2 * np.array([self.beta_x, self.beta_y, self.beta_z]))

    @property
    def typical_speed_m_s(self) -> float:
        """The long-run mean ground speed."""
        return float(np.sqrt(np.pi / 2 * self.stationary_variances[:2].mean()))

    def transition(self, step_s: Array) -> Array:
        """``exp(T Δ)`` for each step, shaped (n, 5, 5)."""
        T = np.zeros((len(step_s), 5, 5))
        T[:, X, X] = T[:, Y, Y] = 1.0
        T[:, X, VX], T[:, Y, VY] = _mu(self.beta_x, step_s), _mu(self.beta_y, step_s)
        for axis, beta in ((VX, self.beta_x), (VY, self.beta_y), (XZ, self.beta_z)):
            T[:, axis, axis] = np.exp(-beta * step_s)
        return T

    def process_noise(self, step_s: Array) -> Array:
        """The covariance Q that each step adds, shaped (n, 5, 5)."""
        steps, back = np.unique(np.asarray(step_s, float), return_inverse=True)
        drive = self.noise_matrix @ self.noise_matrix.T
        betas, rates, places = (self.beta_x, self.beta_y, self.beta_z), (VX, VY, XZ), (X, Y)
        Q = np.zeros((len(steps), 5, 5))
        for i, j in zip(*np.nonzero(drive), strict=True):
            a, b = betas[i], betas[j]
            Q[:, rates[i], rates[j]] = drive[i, j] * _mu(a + b, steps)
            if i < 2:
                Q[:, places[i], rates[j]] = Q[:, rates[j], places[i]] = drive[i, j] * _mu_lambda(a, b, steps)
            if i < 2 and j < 2:
                Q[:, places[i], places[j]] = drive[i, j] * _mu_mu(a, b, steps)
        return Q[back]


def _mu(beta: float, t: Array) -> Array:
    """(1 - exp(-βt)) / β, which tends to t."""
    return t * exprel(-beta * t)


def _mu_lambda(a: float, b: float, step: Array) -> Array:
    """∫ μa(t) exp(-bt) dt over the step."""
    t, weight, short = _short_steps(a + b, step)
    with np.errstate(divide="ignore", invalid="ignore"):
        closed = (_mu(a + b, step) - _mu(a, step) * np.exp(-b * step)) / b
        if a > b:  # the same integral, divided by the larger rate
            closed = (_mu(b, step) - _mu(a + b, step)) / a
    return np.where(short, (weight * _mu(a, t) * np.exp(-b * t)).sum(axis=1), closed)


def _mu_mu(a: float, b: float, step: Array) -> Array:
    """∫ μa(t) μb(t) dt over the step."""
    t, weight, short = _short_steps(a + b, step)
    slow, fast = sorted((a, b))
    with np.errstate(divide="ignore", invalid="ignore"):
        closed = (_mu_lambda(slow, 0.0, step) - _mu_lambda(slow, fast, step)) / fast
    return np.where(short, (weight * _mu(a, t) * _mu(b, t)).sum(axis=1), closed)


def _short_steps(rate: float, step: Array) -> tuple[Array, Array, Array]:
    """Gauss-Legendre nodes and weights, and the steps that need them.

    The closed forms cancel as βΔ tends to 0. Up to βΔ = 2 the integrands are so nearly polynomial
    that twelve nodes are exact to rounding.
    """
    half = step[:, None] / 2
    return half * (_NODES + 1), half * _WEIGHTS, rate * step < 2
