"""The bank run over a whole flight."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geo.projection import Projection
from ...model.motion import X, Y
from ...model.parameters import MODEL
from ...model.receiver import signal_from_db
from ...observations.context import RESIDENT_WITHIN_M
from ...observations.flight import Flight
from ...settings import Settings
from ...support.arrays import Z_90, Array
from ...support.progress import Progress, unwatched
from ...tracks.faults import Fault
from ...tracks.path import Path
from ...tracks.steps import FilterSteps, Guesses
from ...tracks.track import Track
from .. import divergence
from ..known_start import asked_start
from . import radio
from .gaussian_sum import GaussianSum, Hit, Update, hits
from .mixture import LOG_Z, Mixture

STATE_NAMES = ("x", "vx", "y", "vy", "log_z")
GUESS_COUNT = 60
"""So many of the heaviest filters are kept for the page to draw."""
MOST_FRAMES = 300
"""They are kept at no more than so many times."""
HITS_PER_REPORT = 1000


def filter_flight(flight: Flight, settings: Settings) -> FilterSteps:
    """Return the bank's step for each detection of a flight."""
    updates, _, _ = _run(flight, settings, unwatched)
    return _steps_of_flight(flight, updates)


def estimate(flight: Flight, settings: Settings, progress: Progress = unwatched) -> Track:
    """Return the track of the bank's mean. Each place rests only on the detections up to its time."""
    updates, guesses, faults = _run(flight, settings, progress)
    steps = _steps_of_flight(flight, updates)
    included = steps[flight.included]
    path = included.path().with_gaps_filled(flight.time_s, settings.motion)

    on_track_db = _level_on_track_db(flight, settings, path)
    fitted_db = on_track_db.copy()
    fitted_db[flight.included] = [update.outcome.fitted_db for update in updates]
    faults += divergence.implausible_path(flight, path.at(included.time_s), flight.hits.antenna, settings.v_max)
    faults += divergence.unexplained_readings(flight.hits.snr_db - on_track_db[flight.included])
    return Track(
        flight=flight,
        settings=settings,
        path=path.raised(flight.surface_m),
        signal_predicted=signal_from_db(flight.antennas[flight.antenna], fitted_db),
        used=steps.used,
        faults=tuple(faults),
        steps=steps,
        guesses=guesses,
    )


def _run(flight: Flight, settings: Settings, progress: Progress) -> tuple[list[Update], Guesses, list[Fault]]:
    """Feed a bank the included detections. Also return its heaviest filters over time, and how it was started."""
    heard = flight.hits
    flight_hits = hits(flight.antennas, heard.time_s, heard.antenna, heard.signal)
    known_start, faults = asked_start(flight, settings, heard.time_s[0])
    bank = GaussianSum(flight.antennas, settings, flight_hits[0], known_start, first_staying(flight, flight_hits[0]))

    _, frame_rows = np.unique(np.round(MOST_FRAMES * _share_of_span(heard.time_s)), return_index=True)
    is_frame = np.isin(np.arange(len(flight_hits)), frame_rows)
    updates = []
    frames = []
    for number, hit in enumerate(flight_hits):
        if number % HITS_PER_REPORT == 0:
            progress(number / len(flight_hits), "Filtering")
        updates.append(bank.update(hit))
        if is_frame[number]:
            frames.append(_heaviest(bank.mixture))
    x, y, weight = np.stack(frames, axis=1)
    return updates, Guesses(heard.time_s[is_frame], x, y, weight), faults


def first_staying(flight: Flight, first: Hit) -> float:
    """Return the chance that the bird is staying by the first tower, from where it was released and last heard."""
    antenna = flight.antennas[first.antenna]
    before = flight.context.before
    earlier_places = np.array([flight.release, flight.on_the_plane(before.lat, before.lon)])
    if np.isnan(earlier_places).all():
        return 0.5
    is_resident = np.nanmin(np.abs(earlier_places - complex(antenna["x"], antenna["y"]))) < RESIDENT_WITHIN_M
    return MODEL.resident_stays if is_resident else 1 - MODEL.resident_stays


def _share_of_span(time_s: Array) -> Array:
    return (time_s - time_s[0]) / max(np.ptp(time_s), 1)


def _heaviest(mixture: Mixture) -> Array:
    """Return rows of x, y and weight. A bank of fewer filters repeats some, with no weight."""
    weight = mixture.weight.ravel()
    chosen = np.resize(np.argsort(-weight)[:GUESS_COUNT], GUESS_COUNT)
    is_repeat = np.arange(GUESS_COUNT) >= len(weight)
    x = mixture.mean[:, X].ravel()[chosen]
    y = mixture.mean[:, Y].ravel()[chosen]
    return np.array([x, y, np.where(is_repeat, 0, weight[chosen])])


def _steps_of_flight(flight: Flight, updates: Sequence[Update]) -> FilterSteps:
    heard = flight.hits
    antennas = flight.antennas[heard.antenna]
    steps = as_steps(updates, heard.time_s, antennas, heard.snr_db, flight.projection, flight.surface_m)
    return steps.spread(flight.time_s, flight.included)


def as_steps(
    updates: Sequence[Update], time_s: Array, antennas: Array, snr_db: Array, projection: Projection, surface_m: float
) -> FilterSteps:
    """Gather the updates for some readings, given the time, the ``ANTENNA`` and the level in dB of each."""
    outcomes: Any = radio.Outcome._make(np.array([update.outcome for update in updates], float).T)
    margin_db = Z_90 * np.sqrt(outcomes.variance)
    states = np.array([update.updated_state for update in updates])
    covariances = np.array([update.updated_covariance for update in updates])
    log_margin = Z_90 * np.sqrt(covariances[:, LOG_Z, LOG_Z])
    return FilterSteps(
        time_s=time_s,
        predicted_state=np.array([update.predicted_state for update in updates]),
        predicted_covariance=np.array([update.predicted_covariance for update in updates]),
        updated_state=states,
        updated_covariance=covariances,
        height_m=np.exp(states[:, LOG_Z]),
        height_lo_m=np.exp(states[:, LOG_Z] - log_margin),
        height_hi_m=np.exp(states[:, LOG_Z] + log_margin),
        p_flying=np.array([update.p_flying for update in updates]),
        signal_predicted=signal_from_db(antennas, outcomes.expected_db),
        signal_lo=signal_from_db(antennas, outcomes.expected_db - margin_db),
        signal_hi=signal_from_db(antennas, outcomes.expected_db + margin_db),
        innovation=snr_db - outcomes.expected_db,
        innovation_variance=outcomes.variance,
        log_likelihood=outcomes.log_likelihood,
        used=outcomes.true_chance > 0.5,
        state_names=STATE_NAMES,
        innovation_unit="dB",
        projection=projection,
        surface_m=surface_m,
    )


def _level_on_track_db(flight: Flight, settings: Settings, path: Path) -> Array:
    """Return the level that a tag of the usual power would give at each detection's antenna, from the track."""
    aerials = radio.Aerials.from_antennas(flight.antennas)
    place = path.at(flight.time_s)
    listed_db, _, _ = radio.listed_level(aerials, flight.antenna, place.x, place.y, np.log(place.altitude_m), 0.0)
    return listed_db + settings.gain_db
