"""Simulated birds, and what the towers would log of them.

``drawn`` follows the smoother's own model, to check its inference. ``record`` has the paper's radio and whatever else a
``Radio`` adds, for the paper's filter, and to try the smoother on physics that it was not told.

``drawn`` logs one reading for each cell, so that reading also carries the cell's misfit. It scatters by
√(noise_db² + (misfit_db / SCALE_PER_SD)²), which is more than the setting. In ``record`` it is ``Radio.fading_db``.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .geo.projection import Projection
from .model import behaviour, link, observation
from .model.motion import XZ, Motion, X, Y
from .model.observation import FREEDOM, SCALE_PER_SD
from .model.parameters import MODEL
from .model.propagation import field
from .model.receiver import decibels, scaled, signal_from_db
from .observations.dataset import Dataset
from .observations.stations import antenna_records
from .settings import Settings
from .support.arrays import Array

DRAWN_THRESHOLD_DB = -4.0


class Bird(NamedTuple):
    """A true path, at the times of the tag's bursts."""

    time_s: Array
    x: Array
    y: Array
    altitude_m: Array


@dataclass(frozen=True)
class Radio:
    """How the receivers listen. The defaults are the paper's model, free of noise."""

    listening: Literal["scanning", "simultaneous", "strongest"] = "scanning"
    """One antenna of a tower at a time, all at once, or only the one with the best signal."""
    dwell_s: float = 6.5
    threshold_db: float = -6.0
    """The least signal-to-noise ratio that is logged."""
    receiver_noise: bool = False
    """Whether power fluctuates as (ξ + √P0 μ)², or is its mean."""
    fading_db: float = 0.0
    """The standard deviation of each reading's independent fading."""
    slow_fading_db: float = 0.0
    """The standard deviation of the fading which a tower's antennas share, and which lasts ``fading_s``."""
    fading_s: float = 90.0
    power_sd_db: float = 0.0
    """The standard deviation of the power between tags."""
    aspect_db: float = 0.0
    """How much weaker the tag is end-on than broadside."""
    scatter_db: float = -np.inf
    """Power that arrives from any direction, against the beam's axis."""
    missed: float = 0.0
    false_hits: float = 0.0
    """The number of false hits, as a share of the true ones."""


def fly(motion: Motion, start: Array, time_s: Array, rng: np.random.Generator) -> Bird:
    """Draw one path of the movement model from the state ``start``."""
    steps_s = np.diff(time_s)
    variances, axes = np.linalg.eigh(motion.process_noise(steps_s))
    along_axes = np.sqrt(np.maximum(variances, 0)) * rng.standard_normal(variances.shape)
    process_noise = np.einsum("nij,nj->ni", axes, along_axes)
    states = [np.asarray(start, float)]
    for T, noise in zip(motion.transition(steps_s), process_noise, strict=True):
        states.append(T @ states[-1] + noise)
    x, y, root_z = np.array(states)[:, [X, Y, XZ]].T
    return Bird(time_s, x, y, root_z**2)


def circling_kite(start_s: float, hours: float) -> Bird:
    """Return a survey: a boat circles the plane's centre both ways, 0.4 to 3.6 km out, with a kite at 30 and 60 m."""
    burst_s = 5.3
    speed_m_s = 9
    time_s = np.arange(0, hours * 3600, burst_s)
    radius_m = 400 * 9 ** (0.5 - 0.5 * np.cos(2 * np.pi * time_s / 4300))
    direction = np.where(time_s % 14400 < 7200, 1, -1)  # it turns back every two hours
    angle = np.cumsum(speed_m_s * burst_s / radius_m * direction)
    altitude_m = 45 + 15 * np.tanh(9 * np.sin(time_s / 1900))
    return Bird(start_s + time_s, radius_m * np.sin(angle), radius_m * np.cos(angle), altitude_m)


def turned(antennas: Array, degrees: Array) -> Array:
    """Return a copy of the antennas, each turned clockwise."""
    antennas = antennas.copy()
    axis = (antennas["axis_x"] + 1j * antennas["axis_y"]) * np.exp(-1j * np.radians(degrees))
    antennas["axis_x"] = axis.real
    antennas["axis_y"] = axis.imag
    return antennas


def flawed(
    antennas: Array,
    rng: np.random.Generator,
    gain_db: float = 2,
    bearing_deg: float = 5,
    dead: float = 0,
    length: float = 1,
) -> Array:
    """Return the antennas as they might really be: with random errors of these sizes, and a share of them dead."""
    antennas = turned(antennas, bearing_deg * rng.standard_normal(len(antennas)))
    antennas["p0"] *= 10 ** (gain_db * rng.standard_normal(len(antennas)) / 10)
    antennas["p0"][rng.random(len(antennas)) < dead] *= 1e12
    antennas["length"] *= length
    return antennas


def listen(bird: Bird, antennas: Array, radio: Radio, rng: np.random.Generator) -> pd.DataFrame:
    """Return the detections of a bird, as ``time_s``, ``network_row`` and ``signal``."""
    level_db = _levels_db(bird, antennas, radio, rng)
    heard = (level_db >= radio.threshold_db) & _listening(bird, antennas, level_db, radio, rng)
    heard &= rng.random(heard.shape) >= radio.missed
    false = ~heard & (rng.random(heard.shape) < radio.false_hits * heard.mean())
    level_db[false] = radio.threshold_db + rng.exponential(5, false.sum())
    burst, row = np.nonzero(heard | false)
    signal = signal_from_db(antennas[row], level_db[burst, row])
    signal = np.where(antennas["counts"][row], signal.round(), signal.round(2))
    return pd.DataFrame({"time_s": bird.time_s[burst], "network_row": row, "signal": signal})


def _levels_db(bird: Bird, antennas: Array, radio: Radio, rng: np.random.Generator) -> Array:
    """Return the signal-to-noise ratio in dB, by burst and antenna."""

    def amplitude(receiving: Array) -> Array:
        return field(receiving, bird.x[:, None], bird.y[:, None], bird.altitude_m[:, None])[0]

    all_round = antennas.copy()
    all_round["length"] = 0
    scattered = amplitude(all_round) ** 2 * 10 ** (radio.scatter_db / 10)
    snr = (amplitude(antennas) ** 2 + scattered) / antennas["p0"]
    snr *= 10 ** (_fading_db(bird, antennas, radio, rng) / 10)
    if radio.receiver_noise:
        snr = np.maximum((np.sqrt(snr) + rng.standard_normal(snr.shape)) ** 2 - 1, 0)
    return decibels(snr)


def _fading_db(bird: Bird, antennas: Array, radio: Radio, rng: np.random.Generator) -> Array:
    """Return, by burst and antenna, the sum of fast and slow fading, the tag's power, and its aspect."""
    shape = len(bird.time_s), len(antennas)
    correlation = np.exp(-(bird.time_s[1] - bird.time_s[0]) / radio.fading_s)
    slow = rng.standard_normal(shape)
    for burst in range(1, len(slow)):
        slow[burst] = correlation * slow[burst - 1] + np.sqrt(1 - correlation**2) * slow[burst]
    course = np.arctan2(np.gradient(bird.y), np.gradient(bird.x))[:, None]
    towards = np.arctan2(antennas["y"] - bird.y[:, None], antennas["x"] - bird.x[:, None])
    return (
        radio.fading_db * rng.standard_normal(shape)
        + radio.slow_fading_db * slow[:, antennas["tower"]]
        + radio.power_sd_db * rng.standard_normal()
        - radio.aspect_db * (np.cos(towards - course) ** 2 - 0.5)
    )


def _listening(bird: Bird, antennas: Array, level_db: Array, radio: Radio, rng: np.random.Generator) -> Array:
    """Mark, by burst and antenna, where the receiver is listening."""
    listening = np.ones(level_db.shape, bool)
    if radio.listening == "simultaneous":
        return listening
    for tower in np.unique(antennas["tower"]):
        ports = np.flatnonzero(antennas["tower"] == tower)
        scan_phase = rng.uniform(0, len(ports))
        if radio.listening == "scanning":
            dwells = (bird.time_s - bird.time_s[0]) / radio.dwell_s + scan_phase
            chosen = dwells.astype(int) % len(ports)
        else:
            chosen = level_db[:, ports].argmax(axis=1)
        listening[:, ports] = chosen[:, None] == np.arange(len(ports))
    return listening


def record(
    name: str,
    birds: dict[str, Bird],
    stations: pd.DataFrame,
    projection: Projection,
    radio: Radio,
    rng: np.random.Generator,
    antennas: Array | None = None,
) -> Dataset:
    """Return a data set of simulated birds, with their truth. ``antennas`` are as built, if not as listed."""
    antennas = antenna_records(stations, projection) if antennas is None else antennas
    heard = [listen(bird, antennas, radio, rng) for bird in birds.values()]
    return _dataset(name, birds, heard, stations, projection)


def _dataset(
    name: str, birds: dict[str, Bird], heard: list[pd.DataFrame], stations: pd.DataFrame, projection: Projection
) -> Dataset:
    truths = []
    for tag, bird in birds.items():
        lat, lon = projection.to_lat_lon(bird.x, bird.y)
        truths.append(
            pd.DataFrame({"tag": tag, "time_s": bird.time_s, "lat": lat, "lon": lon, "altitude_m": bird.altitude_m})
        )
    detections = pd.concat([rows.assign(tag=tag) for tag, rows in zip(birds, heard, strict=True)], ignore_index=True)
    return Dataset(name, detections, stations, pd.concat(truths, ignore_index=True), simulated=True)


def drawn(
    stations: pd.DataFrame,
    projection: Projection,
    time_s: Array,
    settings: Settings,
    count: int,
    rng: np.random.Generator,
) -> Dataset:
    """Draw travelling birds from the model, each with its own errors in the array.

    ``time_s`` has a burst for each step of the model. A path that breaks v_max is drawn again.
    """
    antennas = antenna_records(stations, projection)
    birds: dict[str, Bird] = {}
    heard = []
    while len(birds) < count:
        bird = _draw_travel(time_s, settings, rng)
        longest_step_m = np.hypot(np.diff(bird.x), np.diff(bird.y)).max()
        if longest_step_m < settings.v_max * behaviour.STEP_S:
            blur_factor = 2 / (1 + rng.lognormal(0, MODEL.phase_blur_sd))
            detections = _draw_detections(bird, antennas, MODEL.phase_blur * blur_factor, settings, rng)
            heard.append(detections)
            birds[str(len(birds))] = _with_true_heights(bird, antennas, detections, blur_factor, rng)
    return _dataset("Drawn from the model", birds, heard, stations, projection)


def _with_true_heights(
    bird: Bird, antennas: Array, detections: pd.DataFrame, blur_factor: float, rng: np.random.Generator
) -> Bird:
    """Return the bird at its true heights, which differ by one random factor from those that the signals see."""
    heard_by = antennas[detections["network_row"]]
    step = np.searchsorted(bird.time_s, detections["time_s"])
    height_m = bird.altitude_m[step]
    away_m = np.linalg.norm([bird.x[step] - heard_by["x"], bird.y[step] - heard_by["y"], height_m], axis=0)
    phase = heard_by["k0"] * heard_by["height"] * height_m / away_m
    log_sd = MODEL.height_log_sd * observation.height_error(blur_factor, phase)
    factor = np.exp(log_sd * rng.standard_t(FREEDOM))
    return bird._replace(altitude_m=np.minimum(bird.altitude_m * factor, MODEL.highest_m))


def _draw_travel(time_s: Array, settings: Settings, rng: np.random.Generator) -> Bird:
    """Draw the path of a bird that travels from anywhere about the plane's centre."""
    knots_s = time_s[::2]
    legs = behaviour.legs(
        knots_s, np.full(len(knots_s), behaviour.TRAVEL), settings.motion, settings.cruising_speed_m_s, settings.z0
    )
    speed_scale = np.exp(settings.speed_sd * rng.standard_t(FREEDOM))
    speed_scale = np.clip(speed_scale, 1 / MODEL.most_speed_scale, MODEL.most_speed_scale)

    velocity = np.zeros(1, complex)
    log_z = np.zeros(1)
    moves = [MODEL.start_m * behaviour.draw_student_t(rng, 1)]
    log_heights = []
    for knot, leg in enumerate(legs):
        log_z = behaviour.next_log_z(log_z, leg, rng.standard_t(FREEDOM))
        log_heights.append(log_z)
        if knot > 0:
            velocity = behaviour.next_velocity(
                velocity, leg, behaviour.draw_student_t(rng, 1), rng, np.log(speed_scale)
            )
            moves.append(speed_scale * velocity / leg["per_s"])

    place = np.interp(time_s, knots_s, np.cumsum(moves))
    height_m = np.exp(np.interp(time_s, knots_s, np.ravel(log_heights)))
    return Bird(time_s, place.real, place.imag, np.clip(height_m, MODEL.lowest_m, MODEL.highest_m))


def _draw_detections(
    bird: Bird, antennas: Array, blur: float, settings: Settings, rng: np.random.Generator
) -> pd.DataFrame:
    """Draw the array's errors, and then one reading or a silence for each step and antenna."""
    tower = antennas["tower"]
    count = len(antennas)
    shape = (len(bird.time_s), count)
    power_errors, turn_errors, gain_errors = rng.standard_t(FREEDOM, (3, count))
    slope, noise_factor, contrast = rng.lognormal(0, [MODEL.slope_log_sd, MODEL.noise_log_sd, MODEL.contrast_log_sd])
    built = turned(antennas, np.degrees(antennas["turn_sd"]) * turn_errors[tower])

    dx = bird.x[:, None] - built["x"]
    dy = bird.y[:, None] - built["y"]
    root_height = np.sqrt(built["height"])
    path = observation.path(built["k0"], root_height, dx * dx + dy * dy, np.sqrt(bird.altitude_m[:, None]), blur)
    cos_off_axis = (dx * built["axis_x"] + dy * built["axis_y"]) * path.per_m
    beam_db, _ = observation.beam(link.beams(built), np.arange(count), cos_off_axis)
    level_db = path.db + contrast * beam_db + link.gain_db(built)
    level_db += settings.gain_db + settings.gain_sd_db * power_errors[0] + built["gain_sd"] * gain_errors
    level_db += _draw_slow_fading_db(bird.time_s, count, rng)[:, tower]

    noise_db = SCALE_PER_SD * settings.noise_db or MODEL.noise_db * noise_factor
    reading_db = scaled(level_db, slope) + np.hypot(noise_db, MODEL.misfit_db) * rng.standard_t(FREEDOM, shape)
    works = (rng.random(count) > MODEL.dead_tower)[tower]
    logged = (reading_db > DRAWN_THRESHOLD_DB) & (rng.random(shape) < MODEL.logs) & works
    step, row = np.nonzero(logged)
    signal = signal_from_db(antennas[row], reading_db[step, row])
    return pd.DataFrame({"time_s": bird.time_s[step], "network_row": row, "signal": signal})


def _draw_slow_fading_db(time_s: Array, count: int, rng: np.random.Generator) -> Array:
    """Return so many independent columns of fading, each interpolated between Student-t draws at nodes."""
    nodes_s = np.arange(time_s[0], time_s[-1] + MODEL.fading_s, MODEL.fading_s)
    columns = [
        np.interp(time_s, nodes_s, MODEL.fading_db * rng.standard_t(FREEDOM, len(nodes_s))) for _ in range(count)
    ]
    return np.transpose(columns)
