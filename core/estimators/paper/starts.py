"""Where the filter starts, and restarts after a gap: items 5 and 6 of the paper's section 3.2.

One reading puts the bird on a ring about its tower, and a place on a later ring gives it a velocity.
"""

import numpy as np

from ...compiled import formula, kernel
from ...model.antenna import pattern
from ...model.motion import VX, VY, XZ, X, Y
from ...model.propagation import slant_range
from ...settings import Settings
from ...support.arrays import Array
from .readings import Readings

START_DIRECTIONS = 360
RESTART_DIRECTIONS = 36


@kernel
def fill_ring(data: Readings, epoch: int, z: float, points: Array) -> None:
    """Fill ``points`` with the x and y of the places at altitude z, one per direction, that explain a reading.

    It takes the farthest solution of equation 40 in each direction, since near a tower there are many.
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


def ring(data: Readings, epoch: int, z: float) -> Array:
    """Return a row of x and y for each direction: the place at height z that explains an epoch's reading."""
    points = np.empty((START_DIRECTIONS, 2))
    fill_ring(data, epoch, z, points)
    return points


def starting_states(data: Readings, settings: Settings) -> tuple[Array, bool]:
    """Return states from pairs of places that explain the first two readings, and whether they satisfy v_max."""
    first_ring = ring(data, 0, settings.z0)
    second_ring = ring(data, data.partner[0], settings.z0)
    lapse_s = (data.time_s[data.partner[0]] - data.time_s[0]) or np.inf
    vx, vy = ((second_ring[None, :, axis] - first_ring[:, None, axis]).ravel() / lapse_s for axis in (0, 1))
    speed = np.sqrt(vx * vx + vy * vy)

    pairs = np.flatnonzero(speed <= settings.v_max)
    admissible = len(pairs) > 0
    if not admissible:
        pairs = np.argsort(speed, kind="stable")[: settings.starts]
    evenly_spaced = np.unique(np.linspace(0, len(pairs) - 1, settings.starts).astype(int))
    pairs = pairs[evenly_spaced]

    slowing = settings.v_max / np.maximum(speed[pairs], settings.v_max)
    x, y = first_ring[pairs // START_DIRECTIONS].T
    root_z = np.full(len(pairs), np.sqrt(settings.z0))
    return np.column_stack([x, vx[pairs] * slowing, y, vy[pairs] * slowing, root_z]), admissible


@formula
def restart(p: Array, before: Array, data: Readings, epoch: int, points: Array) -> None:
    """Jump to the farthest reachable place that explains the reading after a gap, and head for the partner's ring."""
    z = max(before[XZ] ** 2, 1.0)
    reach_m = data.v_max * (data.time_s[epoch] - data.time_s[epoch - 1])
    fill_ring(data, epoch, z, points)
    _jump_to_farthest(p, before, points, reach_m)
    p[VX] = before[VX]
    p[VY] = before[VY]
    p[XZ] = np.sqrt(z)
    lapse_s = data.time_s[data.partner[epoch]] - data.time_s[epoch]
    if lapse_s > 0:
        fill_ring(data, data.partner[epoch], z, points)
        _aim_with_least_change(p, before, points, lapse_s)
    slowing = min(1.0, data.v_max / max(np.hypot(p[VX], p[VY]), 1e-9))
    p[VX] *= slowing
    p[VY] *= slowing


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
