"""Simulated birds, and what the towers would log of them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .geo.projection import Projection
from .model.motion import XZ, Motion, X, Y
from .model.propagation import field
from .model.receiver import decibels, signal_from_db
from .observations.dataset import Dataset
from .observations.stations import antenna_records
from .support.arrays import Array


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
    """Of each reading by itself."""
    slow_fading_db: float = 0.0
    """Shared by a tower's antennas, and lasting ``fading_s``."""
    fading_s: float = 90.0
    power_sd_db: float = 0.0
    """Between tags."""
    aspect_db: float = 0.0
    """How much weaker the tag is end-on than broadside."""
    scatter_db: float = -np.inf
    """Power that arrives from any direction, against the beam's axis."""
    missed: float = 0.0
    false_hits: float = 0.0
    """As a share of the true ones."""


def fly(motion: Motion, start: Array, time_s: Array, rng: np.random.Generator) -> Bird:
    """Draw one path of the movement model from the state ``start``."""
    steps = np.diff(time_s)
    values, vectors = np.linalg.eigh(motion.process_noise(steps))
    kicks = np.einsum("nij,nj->ni", vectors, np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape))
    states = [np.asarray(start, float)]
    for T, kick in zip(motion.transition(steps), kicks, strict=True):
        states.append(T @ states[-1] + kick)
    x, y, root = np.array(states)[:, [X, Y, XZ]].T
    return Bird(time_s, x, y, root**2)


def circling_kite(start_s: float, hours: float) -> Bird:
    """A survey: a boat circles the plane's centre both ways, 0.4 to 3.6 km out, with a kite at 30 and 60 m."""
    time_s = np.arange(0, hours * 3600, 5.3)
    radius = 400 * 9 ** (0.5 - 0.5 * np.cos(2 * np.pi * time_s / 4300))
    angle = np.cumsum(9 * 5.3 / radius * np.where(time_s % 14400 < 7200, 1, -1))
    altitude = 45 + 15 * np.tanh(9 * np.sin(time_s / 1900))
    return Bird(start_s + time_s, radius * np.sin(angle), radius * np.cos(angle), altitude)


def turned(antennas: Array, degrees: Array) -> Array:
    """Clockwise."""
    antennas = antennas.copy()
    axis = (antennas["axis_x"] + 1j * antennas["axis_y"]) * np.exp(-1j * np.radians(degrees))
    antennas["axis_x"], antennas["axis_y"] = axis.real, axis.imag
    return antennas


def flawed(
    antennas: Array,
    rng: np.random.Generator,
    gain_db: float = 2,
    bearing_deg: float = 5,
    dead: float = 0,
    length: float = 1,
) -> Array:
    """Antennas as they might really be: with random errors of these sizes, and a share of them dead."""
    antennas = turned(antennas, bearing_deg * rng.standard_normal(len(antennas)))
    antennas["p0"] *= 10 ** (gain_db * rng.standard_normal(len(antennas)) / 10)
    antennas["p0"][rng.random(len(antennas)) < dead] *= 1e12
    antennas["length"] *= length
    return antennas


def listen(bird: Bird, antennas: Array, radio: Radio, rng: np.random.Generator) -> pd.DataFrame:
    """The detections, as ``time_s``, ``network_row`` and ``signal``."""
    xi = field(antennas, bird.x[:, None], bird.y[:, None], bird.altitude_m[:, None])[0]
    all_round = antennas.copy()
    all_round["length"] = 0
    on_axis = field(all_round, bird.x[:, None], bird.y[:, None], bird.altitude_m[:, None])[0]
    snr = (xi**2 + on_axis**2 * 10 ** (radio.scatter_db / 10)) / antennas["p0"]
    snr *= 10 ** (_fading_db(bird, antennas, radio, rng) / 10)
    if radio.receiver_noise:
        snr = np.maximum((np.sqrt(snr) + rng.standard_normal(snr.shape)) ** 2 - 1, 0)
    level = decibels(snr)
    heard = (level >= radio.threshold_db) & _listening(bird, antennas, level, radio, rng)
    heard &= rng.random(heard.shape) >= radio.missed
    false = ~heard & (rng.random(heard.shape) < radio.false_hits * heard.mean())
    level[false] = radio.threshold_db + rng.exponential(5, false.sum())
    burst, row = np.nonzero(heard | false)
    signal = signal_from_db(antennas[row], level[burst, row])
    signal = np.where(antennas["counts"][row], signal.round(), signal.round(2))
    return pd.DataFrame({"time_s": bird.time_s[burst], "network_row": row, "signal": signal})


def _fading_db(bird: Bird, antennas: Array, radio: Radio, rng: np.random.Generator) -> Array:
    shape = len(bird.time_s), len(antennas)
    kept = np.exp(-(bird.time_s[1] - bird.time_s[0]) / radio.fading_s)
    slow = rng.standard_normal(shape)
    for burst in range(1, len(slow)):
        slow[burst] = kept * slow[burst - 1] + np.sqrt(1 - kept**2) * slow[burst]
    course = np.arctan2(np.gradient(bird.y), np.gradient(bird.x))[:, None]
    towards = np.arctan2(antennas["y"] - bird.y[:, None], antennas["x"] - bird.x[:, None])
    return (
        radio.fading_db * rng.standard_normal(shape)
        + radio.slow_fading_db * slow[:, antennas["tower"]]
        + radio.power_sd_db * rng.standard_normal()
        - radio.aspect_db * (np.cos(towards - course) ** 2 - 0.5)
    )


def _listening(bird: Bird, antennas: Array, level: Array, radio: Radio, rng: np.random.Generator) -> Array:
    on = np.ones(level.shape, bool)
    if radio.listening != "simultaneous":
        for tower in np.unique(antennas["tower"]):
            own = np.flatnonzero(antennas["tower"] == tower)
            scanned = ((bird.time_s - bird.time_s[0]) / radio.dwell_s + rng.uniform(0, len(own))).astype(int)
            chosen = scanned % len(own) if radio.listening == "scanning" else level[:, own].argmax(axis=1)
            on[:, own] = chosen[:, None] == np.arange(len(own))
    return on


def record(
    name: str,
    birds: dict[str, Bird],
    stations: pd.DataFrame,
    projection: Projection,
    radio: Radio,
    rng: np.random.Generator,
    antennas: Array | None = None,
) -> Dataset:
    """A data set of simulated birds, with their truth. ``antennas`` are as built, if not as listed."""
    antennas = antenna_records(stations, projection) if antennas is None else antennas
    heard, truths = [], []
    for tag, bird in birds.items():
        heard.append(listen(bird, antennas, radio, rng).assign(tag=tag))
        lat, lon = projection.to_lat_lon(bird.x, bird.y)
        truths.append(
            pd.DataFrame({"tag": tag, "time_s": bird.time_s, "lat": lat, "lon": lon, "altitude_m": bird.altitude_m})
        )
    detections, truth = pd.concat(heard, ignore_index=True), pd.concat(truths, ignore_index=True)
    return Dataset(name, detections, stations, truth, simulated=True)
