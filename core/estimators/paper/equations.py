"""The compiled steps of the paper's extended Kalman filter.

Power is counted in units of each antenna's P0, so a measurement is ``1 + ξ²/P0``. The state ``p`` holds x, vx, y,
vy and xz, the square root of the height. ``P`` is its covariance.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled import formula, kernel
from ...model.antenna import pattern
from ...model.motion import VX, VY, XZ, X, Y
from ...model.propagation import field, slant_range, snr_at
from ...model.receiver import power_variance, reading_from_snr
from ...support.arrays import Array

STATE_SIZE = 5
START_VARIANCES = (10.0, 10.0, 10.0, 10.0, 100.0)
RESTART_DIRECTIONS = 36

# The scratch table of ``update`` has a row for each reading. It holds u = P H', and then these two columns.
WEIGHT = STATE_SIZE
"""One over the innovation's variance F, and over the number of readings in the epoch."""
INNOVATION = STATE_SIZE + 1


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
    """Set p = T p and P = T P T' + Q in place, touching only the entries of T that are not zero."""
    for position in (X, Y):
        velocity = position + 1
        mu = T[position, velocity]
        decay = T[velocity, velocity]
        p[position] += mu * p[velocity]
        p[velocity] *= decay
        for j in range(STATE_SIZE):
            P[position, j] += mu * P[velocity, j]
            P[velocity, j] *= decay
        for j in range(STATE_SIZE):
            P[j, position] += mu * P[j, velocity]
            P[j, velocity] *= decay
    p[XZ] *= T[XZ, XZ]
    for j in range(STATE_SIZE):
        P[XZ, j] *= T[XZ, XZ]
        P[j, XZ] *= T[XZ, XZ]
    for i in range(STATE_SIZE):
        for j in range(STATE_SIZE):
            P[i, j] += Q[i, j]


@formula
def linearise(antenna: Any, p: Array) -> tuple[float, float, float, float]:
    """Return ξ²/P0, and the three entries of H that are not zero: those for x, y and xz."""
    xi, d_x, d_y, d_z = field(antenna, p[X], p[Y], p[XZ] * p[XZ])
    slope = 2 * xi / antenna["p0"]
    return xi * xi / antenna["p0"], slope * d_x, slope * d_y, slope * d_z * 2 * p[XZ]


@formula
def update(p: Array, P: Array, data: Readings, epoch: int, scratch: Array) -> None:
    """Update the prediction with each reading of an epoch separately, and take the average.

    With u = P H', the paper's (I - kH) P is P - u u' / F, which stays symmetric.
    """
    first = data.first[epoch]
    count = data.first[epoch + 1] - first
    for n in range(count):
        snr, h_x, h_y, h_z = linearise(data.antennas[data.antenna[first + n]], p)
        for i in range(STATE_SIZE):
            scratch[n, i] = P[i, X] * h_x + P[i, Y] * h_y + P[i, XZ] * h_z
        F = h_x * scratch[n, X] + h_y * scratch[n, Y] + h_z * scratch[n, XZ] + power_variance(snr)
        scratch[n, WEIGHT] = 1 / (F * count)
        scratch[n, INNOVATION] = data.snr[first + n] - snr
    for n in range(count):
        for i in range(STATE_SIZE):
            k = scratch[n, i] * scratch[n, WEIGHT]
            p[i] += k * scratch[n, INNOVATION]
            for j in range(STATE_SIZE):
                P[i, j] -= k * scratch[n, j]


@kernel
def ring(data: Readings, epoch: int, z: float, points: Array) -> None:
    """Fill ``points`` with the x and y of the places at altitude z, one per direction, that explain a reading.

    It takes the farthest solution in each direction, since near a tower the height gain ripples and gives many.
    """
    reading = data.first[epoch]
    antenna = data.antennas[data.antenna[reading]]
    xi = np.sqrt(max(data.snr[reading], 1e-3) * antenna["p0"])
    count = len(points)
    for n in range(count // 2):  # the pattern is symmetric about its axis
        psi = 2 * np.pi * (n + 0.5) / count
        cos = np.cos(psi)
        sin = np.sin(psi)
        beam_gain = pattern(cos, sin, antenna["length"])[0]
        slant_m = slant_range(xi, beam_gain, z, antenna["height"], antenna["k0"])
        above_antenna_m = z - antenna["height"]
        range_m = np.sqrt(max(slant_m * slant_m - above_antenna_m**2, 1.0))
        for row, side in ((n, sin), (count - 1 - n, -sin)):
            east = cos * antenna["axis_x"] - side * antenna["axis_y"]
            north = cos * antenna["axis_y"] + side * antenna["axis_x"]
            points[row, 0] = antenna["x"] + range_m * east
            points[row, 1] = antenna["y"] + range_m * north


@formula
def _jump_to_farthest(p: Array, before: Array, points: Array, reach_m: float) -> None:
    """Set the position to the farthest point within reach, or to the nearest if none is."""
    best_merit = -np.inf
    for n in range(len(points)):
        x = points[n, 0]
        y = points[n, 1]
        away_m = np.sqrt((x - before[X]) ** 2 + (y - before[Y]) ** 2)
        merit = away_m if away_m <= reach_m else -away_m
        if merit > best_merit:
            best_merit = merit
            p[X] = x
            p[Y] = y


@formula
def _aim_with_least_change(p: Array, before: Array, points: Array, lapse_s: float) -> None:
    """Set the velocity to the one that differs least from before, of those that reach a point in this time."""
    least_change = np.inf
    for n in range(len(points)):
        vx = (points[n, 0] - p[X]) / lapse_s
        vy = (points[n, 1] - p[Y]) / lapse_s
        change = (vx - before[VX]) ** 2 + (vy - before[VY]) ** 2
        if change < least_change:
            least_change = change
            p[VX] = vx
            p[VY] = vy


@formula
def restart(p: Array, before: Array, data: Readings, epoch: int, points: Array) -> None:
    """Jump to the farthest reachable place that explains the reading after a gap, and head for the partner's ring."""
    z = max(before[XZ] ** 2, 1.0)
    reach_m = data.v_max * (data.time_s[epoch] - data.time_s[epoch - 1])
    ring(data, epoch, z, points)
    _jump_to_farthest(p, before, points, reach_m)
    p[VX] = before[VX]
    p[VY] = before[VY]
    p[XZ] = np.sqrt(z)
    lapse_s = data.time_s[data.partner[epoch]] - data.time_s[epoch]
    if lapse_s > 0:
        ring(data, data.partner[epoch], z, points)
        _aim_with_least_change(p, before, points, lapse_s)
    slowing = min(1.0, data.v_max / max(np.hypot(p[VX], p[VY]), 1e-9))
    p[VX] *= slowing
    p[VY] *= slowing


@kernel
def run(data: Readings, starts: Array, states: Array, covariances: Array) -> Array:
    """Filter from each start, and return each run's δZ, infinite if it broke down.

    If ``states`` and ``covariances`` have rows, they receive the last run's estimates by epoch.
    """
    delta_z = np.empty(len(starts))
    p = np.empty(STATE_SIZE)
    P = np.empty((STATE_SIZE, STATE_SIZE))
    before = np.empty(STATE_SIZE)
    scratch = np.empty((np.diff(data.first).max(), INNOVATION + 1))
    points = np.empty((RESTART_DIRECTIONS, 2))
    for start in range(len(starts)):
        for i in range(STATE_SIZE):
            p[i] = starts[start, i]
        mean_square = 0.0
        for epoch in range(len(data.time_s)):
            if data.partner[epoch] < 0:
                predict(p, P, data.T[epoch], data.Q[epoch])
                update(p, P, data, epoch, scratch)
            else:
                if epoch:
                    for i in range(STATE_SIZE):
                        before[i] = p[i]
                    restart(p, before, data, epoch, points)
                for i in range(STATE_SIZE):
                    for j in range(STATE_SIZE):
                        P[i, j] = START_VARIANCES[i] if i == j else 0.0
            for n in range(data.first[epoch], data.first[epoch + 1]):
                antenna = data.antennas[data.antenna[n]]
                predicted = reading_from_snr(antenna, snr_at(antenna, p[X], p[Y], p[XZ] * p[XZ]))
                mean_square += data.weight[epoch] * (predicted - data.signal[n]) ** 2
            if len(states):
                for i in range(STATE_SIZE):
                    states[epoch, i] = p[i]
                    for j in range(STATE_SIZE):
                        covariances[epoch, i, j] = P[i, j]
        delta_z[start] = np.sqrt(mean_square) if np.isfinite(mean_square) else np.inf
    return delta_z
