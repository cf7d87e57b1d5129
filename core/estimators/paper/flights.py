"""The extended Kalman filter of Janaswamy, Loring and McLaren 2018.

It is kept faithful, weaknesses included. docs/filter.md lists the main points that the paper leaves open.
"""

import numpy as np

from ...compiled import map_on_cores, thread_count
from ...errors import InputError
from ...model.motion import VX, VY, XZ, Motion, X, Y
from ...model.receiver import DB, PAPER_B, db_from_signal, decibels, snr_from_count
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Array
from ...tracks.faults import Code, Fault
from ...tracks.path import Path, altitude_band, paper_signal
from ...tracks.track import Track
from .. import divergence
from ..known_start import asked_start
from . import equations
from .equations import STATE_SIZE, Readings

PAIR_LAPSE_S = 30.0
"""The two readings that give a starting velocity are at least one antenna scan apart, if they can be."""
START_DIRECTIONS = 360
RING_SD = 0.5
"""The standard deviation of a ring's size, as a share of it. Range goes as √z, so this is a factor of e in altitude."""
SOUND_VARIANCE = 1e14
"""A covariance with an entry this large has overflowed."""
PAPER_RANK = 4
"""The observability rank that the paper gives."""

_POSITION_BLOCK = np.ix_([X, Y], [X, Y])


def estimate(flight: Flight, settings: Settings) -> Track:
    """Filter a flight from the starting pair with the least δZ, or from where ``known_start`` says."""
    data, used = readings(flight, settings)
    start, faults = _choose_start(flight, data, settings)
    states, covariances = filter_from(data, start)

    # Where the numbers overflow, the last sound estimate is held.
    sound = np.isfinite(states).all(axis=1) & (np.abs(covariances).max(axis=(1, 2)) < SOUND_VARIANCE)
    last_sound = np.maximum.accumulate(np.where(sound, np.arange(len(sound)), 0))
    states = states[last_sound]
    covariances = covariances[last_sound]

    start_is_known = any(fault.code is Code.KNOWN_START for fault in faults)
    covariances += _placement_covariances(data, states, covariances, start_is_known)
    at_epochs = _path(data.time_s, states, covariances)
    path = at_epochs.with_gaps_filled(flight.time_s, settings.motion)
    predicted = paper_signal(flight, path)

    faults += divergence.implausible_path(flight, at_epochs, data.antenna[data.first[:-1]], settings.v_max, ~sound)
    faults += _low_observability(settings.motion)
    excess_db = flight.snr_db - db_from_signal(flight.antennas[flight.antenna], predicted)
    faults += divergence.unexplained_readings(excess_db[used])
    return Track(
        flight=flight,
        settings=settings,
        path=path.raised(flight.surface_m),
        signal_predicted=predicted,
        used=used,
        faults=tuple(faults),
    )


def _choose_start(flight: Flight, data: Readings, settings: Settings) -> tuple[Array, list[Fault]]:
    """Return the first state, and what the user should be told of how it was chosen."""
    true_start, faults = asked_start(flight, settings, data.time_s[0])
    if true_start is not None:
        return true_start, faults
    starts, admissible = starting_states(data, settings)
    if not admissible:
        sentence = "No starting pair satisfies v_max, so the slowest pairs were tried, held to v_max."
        faults.append(Fault(Code.NO_ADMISSIBLE_START, sentence))
    return starts[np.argmin(search(data, starts))], faults


def _placement_covariances(data: Readings, states: Array, covariances: Array, start_is_known: bool) -> Array:
    """Return the covariance to add at each epoch, for the guess with which the filter last started or restarted.

    The paper picks one place on a ring, and then claims to know it within metres. The error of that guess is
    carried through the filter's own steps, so it widens the ellipses and does not move the track.
    """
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
    points = _ring(data, epoch, max(state[XZ] ** 2, 1.0))
    errors = points - position
    area = ((points - tower) ** 2).sum(axis=1)  # it goes as the square of the range
    square_range = max(np.average(area, weights=area), ((position - tower) ** 2).sum())

    covariance = np.zeros((STATE_SIZE, STATE_SIZE))
    covariance[_POSITION_BLOCK] = (errors.T * area) @ errors / area.sum()
    covariance[[X, Y], [X, Y]] += RING_SD**2 * square_range
    covariance[[VX, VY], [VX, VY]] = data.v_max**2 / 4 + state[[VX, VY]] ** 2
    return covariance


def _ring(data: Readings, epoch: int, z: float) -> Array:
    """Return a row of x and y for each direction: the place at height z that explains an epoch's reading."""
    points = np.empty((START_DIRECTIONS, 2))
    equations.ring(data, epoch, z, points)
    return points


def readings(flight: Flight, settings: Settings) -> tuple[Readings, Array]:
    """Return the detections that pass the paper's cut, laid out for the kernel, and a mask of which those are."""
    cut_db = decibels(snr_from_count(settings.z_min, PAPER_B)) - 1e-9
    used = flight.included & (flight.snr_db >= cut_db)
    if not used.any():
        raise InputError(
            f"All {len(flight)} detections are weaker than the filter's cut of {settings.z_min:g} counts. Lower z_min."
        )
    time_s, first, counts = np.unique(flight.time_s[used], return_index=True, return_counts=True)
    step_s = np.diff(time_s, prepend=time_s[0])

    begins = np.union1d([0], np.flatnonzero(step_s > settings.restart_gap_s))
    ends = np.append(begins[1:], len(time_s)) - 1
    partner = np.full(len(time_s), -1)
    partner[begins] = np.minimum(np.searchsorted(time_s, time_s[begins] + PAIR_LAPSE_S), ends)

    # δZ is integrated by trapezoids, which skip the restart gaps.
    heard_s = np.where(partner < 0, step_s, 0.0)
    span_s = (heard_s + np.append(heard_s[1:], 0)) / 2 + 1e-3
    motion = settings.motion
    data = Readings(
        antennas=flight.antennas,
        antenna=flight.antenna[used],
        snr=np.exp(flight.snr_db[used] / DB),
        signal=flight.signal[used],
        first=np.append(first, used.sum()),
        time_s=time_s,
        T=motion.transition(step_s),
        Q=motion.process_noise(step_s),
        partner=partner,
        weight=span_s / span_s.sum() / counts,
        v_max=settings.v_max,
    )
    return data, used


def starting_states(data: Readings, settings: Settings) -> tuple[Array, bool]:
    """Return states from pairs of places that explain the first two readings, and whether they satisfy v_max."""
    first_ring = _ring(data, 0, settings.z0)
    second_ring = _ring(data, data.partner[0], settings.z0)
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


def search(data: Readings, starts: Array) -> Array:
    """Return δZ, the root mean square misfit of the signal, for a complete run from each start."""
    no_states = np.empty((0, STATE_SIZE))
    no_covariances = np.empty((0, STATE_SIZE, STATE_SIZE))
    batches = np.array_split(starts, thread_count())
    return np.concatenate(map_on_cores(lambda batch: equations.run(data, batch, no_states, no_covariances), batches))


def filter_from(data: Readings, start: Array) -> tuple[Array, Array]:
    """Return the state and its covariance after each epoch."""
    states = np.empty((len(data.time_s), STATE_SIZE))
    covariances = np.empty((len(data.time_s), STATE_SIZE, STATE_SIZE))
    equations.run(data, np.array([start], float), states, covariances)
    return states, covariances


def observability_rank(motion: Motion) -> int:
    """Return the rank of [H; HT; ...; HT⁴] where ξ varies with x, y and xz.

    That matrix is too ill-conditioned to rank in floating point. But one output sees one mode for each
    distinct eigenvalue of T, and those are 1 and exp(-βΔ) for each β.
    """
    return 1 + len({motion.beta_x, motion.beta_y, motion.beta_z})


def _low_observability(motion: Motion) -> list[Fault]:
    rank = observability_rank(motion)
    if rank >= PAPER_RANK:
        return []
    sentence = f"The observability rank is {rank}, below the paper's {PAPER_RANK}. Make βx, βy and βz differ."
    return [Fault(Code.LOW_OBSERVABILITY, sentence)]


def _path(time_s: Array, states: Array, P: Array) -> Path:
    var_x, var_y, var_root_z = (np.maximum(P[:, axis, axis], 1e-9) for axis in (X, Y, XZ))
    altitude_m, low_m, high_m = altitude_band(states[:, XZ], np.sqrt(var_root_z))
    return Path(
        time_s=time_s,
        x=states[:, X],
        y=states[:, Y],
        vx=states[:, VX],
        vy=states[:, VY],
        altitude_m=altitude_m,
        altitude_lo_m=low_m,
        altitude_hi_m=high_m,
        var_x=var_x,
        var_y=var_y,
        cov_xy=P[:, X, Y],
        p_flying=np.ones(len(P)),
    )
