"""The compiled steps of the paper's extended Kalman filter.

Power is counted in units of each antenna's P0, so a measurement is ``Y = 1 + ξ²/P0``.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled import formula, kernel
from ..model.antenna import pattern
from ..model.propagation import field, slant_range, snr_at
from ..model.receiver import power_variance, reading_from_snr
from ..support.arrays import Array

START_VARIANCES = (10.0, 10.0, 10.0, 10.0, 100.0)
RESTART_DIRECTIONS = 36


class Readings(NamedTuple):
    """A flight's usable detections, grouped into epochs of equal time."""

    antennas: Array
    antenna: Array
    snr: Array
    signal: Array
    first: Array
    """Each epoch's first reading, and then the count of readings."""
    time_s: Array
    T: Array
    """The transition into each epoch."""
    Q: Array
    partner: Array
    """Where the filter starts or restarts, the later epoch that gives the velocity. Elsewhere -1."""
    weight: Array
    """Each epoch's share of the integral in δZ."""
    v_max: float


@formula
def predict(p: Array, P: Array, T: Array, Q: Array) -> None:
    """p = T p and P = T P T' + Q in place, touching only the entries of T that are not zero."""
    for x in (0, 2):
        mu, decay = T[x, x + 1], T[x + 1, x + 1]
        p[x] += mu * p[x + 1]
        p[x + 1] *= decay
        for j in range(5):
            P[x, j] += mu * P[x + 1, j]
            P[x + 1, j] *= decay
        for j in range(5):
            P[j, x] += mu * P[j, x + 1]
            P[j, x + 1] *= decay
    p[4] *= T[4, 4]
    for j in range(5):
        P[4, j] *= T[4, 4]
        P[j, 4] *= T[4, 4]
    for i in range(5):
        for j in range(5):
            P[i, j] += Q[i, j]


@formula
def linearise(antenna: Any, p: Array) -> tuple[float, float, float, float]:
    """ξ²/P0, and the three entries of H that are not zero: those for x, y and xz."""
    xi, d_x, d_y, d_z = field(antenna, p[0], p[2], p[4] * p[4])
    slope = 2 * xi / antenna["p0"]
    return xi * xi / antenna["p0"], slope * d_x, slope * d_y, slope * d_z * 2 * p[4]


@formula
def update(p: Array, P: Array, data: Readings, epoch: int, gains: Array) -> None:
    """Update the prediction with each reading of an epoch separately, and take the average.

    With u = P H', the paper's (I - kH) P is P - u u' / F, which stays symmetric.
    """
    first, count = data.first[epoch], data.first[epoch + 1] - data.first[epoch]
    for n in range(count):
        snr, h_x, h_y, h_z = linearise(data.antennas[data.antenna[first + n]], p)
        for i in range(5):
            gains[n, i] = P[i, 0] * h_x + P[i, 2] * h_y + P[i, 4] * h_z
        F = h_x * gains[n, 0] + h_y * gains[n, 2] + h_z * gains[n, 4] + power_variance(snr)
        gains[n, 5], gains[n, 6] = 1 / (F * count), data.snr[first + n] - snr
    for n in range(count):
        for i in range(5):
            k = gains[n, i] * gains[n, 5]
            p[i] += k * gains[n, 6]
            for j in range(5):
                P[i, j] -= k * gains[n, j]


@kernel
def ring(data: Readings, epoch: int, z: float, points: Array) -> None:
    """Fill ``points`` with the places at altitude z, one per direction, that explain an epoch's reading."""
    reading = data.first[epoch]
    antenna = data.antennas[data.antenna[reading]]
    xi = np.sqrt(max(data.snr[reading], 1e-3) * antenna["p0"])
    count = len(points)
    for n in range(count // 2):  # the pattern is symmetric about its axis
        psi = 2 * np.pi * (n + 0.5) / count
        cos, sin = np.cos(psi), np.sin(psi)
        R = slant_range(xi, pattern(cos, sin, antenna["length"])[0], z, antenna["height"], antenna["k0"])
        r = np.sqrt(max(R * R - (z - antenna["height"]) ** 2, 1.0))
        for row, side in ((n, sin), (count - 1 - n, -sin)):
            points[row, 0] = antenna["x"] + r * (cos * antenna["axis_x"] - side * antenna["axis_y"])
            points[row, 1] = antenna["y"] + r * (cos * antenna["axis_y"] + side * antenna["axis_x"])


@formula
def restart(p: Array, before: Array, data: Readings, epoch: int, points: Array) -> None:
    """Jump to the farthest reachable place that explains the reading after a gap."""
    z = max(before[4] ** 2, 1.0)
    reach = data.v_max * (data.time_s[epoch] - data.time_s[epoch - 1])
    ring(data, epoch, z, points)
    best = -np.inf
    for n in range(len(points)):
        away = np.sqrt((points[n, 0] - before[0]) ** 2 + (points[n, 1] - before[2]) ** 2)
        merit = away if away <= reach else -away  # with none in reach, the nearest
        if merit > best:
            best, p[0], p[2] = merit, points[n, 0], points[n, 1]
    p[1], p[3], p[4] = before[1], before[3], np.sqrt(z)
    lapse = data.time_s[data.partner[epoch]] - data.time_s[epoch]
    if lapse > 0:
        ring(data, data.partner[epoch], z, points)
        best = np.inf
        for n in range(len(points)):
            vx, vy = (points[n, 0] - p[0]) / lapse, (points[n, 1] - p[2]) / lapse
            change = (vx - before[1]) ** 2 + (vy - before[3]) ** 2
            if change < best:
                best, p[1], p[3] = change, vx, vy
    slower = min(1.0, data.v_max / max(np.hypot(p[1], p[3]), 1e-9))
    p[1] *= slower
    p[3] *= slower


@kernel
def run(data: Readings, starts: Array, states: Array, covariances: Array) -> Array:
    """Filter from each start, and return each run's δZ, infinite if it broke down.

    If ``states`` and ``covariances`` have rows, they receive the last run's estimates by epoch.
    """
    delta_z = np.empty(len(starts))
    p, before, P = np.empty(5), np.empty(5), np.empty((5, 5))
    gains = np.empty((np.diff(data.first).max(), 7))
    points = np.empty((RESTART_DIRECTIONS, 2))
    for s in range(len(starts)):
        for i in range(5):
            p[i] = starts[s, i]
        total = 0.0
        for epoch in range(len(data.time_s)):
            if data.partner[epoch] < 0:
                predict(p, P, data.T[epoch], data.Q[epoch])
                update(p, P, data, epoch, gains)
            else:
                if epoch:
                    for i in range(5):
                        before[i] = p[i]
                    restart(p, before, data, epoch, points)
                for i in range(5):
                    for j in range(5):
                        P[i, j] = START_VARIANCES[i] * (i == j)
            for n in range(data.first[epoch], data.first[epoch + 1]):
                antenna = data.antennas[data.antenna[n]]
                fitted = reading_from_snr(antenna, snr_at(antenna, p[0], p[2], p[4] * p[4]))
                total += data.weight[epoch] * (fitted - data.signal[n]) ** 2
            if len(states):
                for i in range(5):
                    states[epoch, i] = p[i]
                    for j in range(5):
                        covariances[epoch, i, j] = P[i, j]
        delta_z[s] = np.sqrt(total) if np.isfinite(total) else np.inf
    return delta_z
