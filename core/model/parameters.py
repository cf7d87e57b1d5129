"""Every number of the model that is not a setting. docs/model.md says what each does, and where it comes from.

A scatter is the scale of a Student-t or the standard deviation of a normal, as that page has it. Chances of a change
are for one minute. How hard the estimator works is kept apart, in ``estimators.solver``.

Clean real passes scatter by under 1 dB, and their residuals are unlike after 5 minutes, which sets ``misfit_db`` and
``fading_s``. Twice ``contrast_log_sd`` scores worse on the drones, and 0 scores worse on the simulated SensorGnomes.
``logs`` is under the drones' 98%, since a bird's tag is often turned away. Real towers' thresholds have medians of -6
to +1 dB, and scatter by up to 3.4. ``uhf_tag_db`` lies between the two drones' tags, of about 15 and -3 dB. ``gap_s``
is about the time to cross a tower's reach. The plovers sit about 550 m from their release, which sets ``near_m``.
"""

from dataclasses import dataclass


@dataclass
class Model:
    """Only benchmarks change the one instance, to try other values."""

    # Readings and silences
    noise_db: float = 1.4
    noise_log_sd: float = 1.2
    misfit_db: float = 0.8
    fading_db: float = 2.6
    fading_s: float = 360.0
    false_per_db: float = 3e-4
    logs: float = 0.9
    burst_s: float = 5.3
    clutter_db: float = 4.0
    threshold_db: float = -2.0
    threshold_sd_db: float = 2.5

    # Beams and paths
    fill_db: float = -17.0
    long_fill_db: float = -23.0
    shoulder: float = 9.0
    contrast_log_sd: float = 0.12
    slope_log_sd: float = 0.31
    phase_blur: float = 0.5
    phase_blur_sd: float = 1.6

    # Towers, antennas and tags
    antenna_db: float = 3.6
    turn_deg: float = 7.0
    unlearned_share: float = 0.4
    elements: int = 6
    elevation_m: float = 5.0
    mast_m: float = 8.0
    mast_log_sd: float = 0.05
    unknown_mast_log_sd: float = 0.4
    dead_tower: float = 0.25
    dead_while_logging: float = 0.005
    outage_s: float = 259_200.0
    uhf_tag_db: float = 10.0
    flat_level_db: float = 20.0
    seasons_share: float = 0.5

    # Flight
    start_m: float = 20_000.0
    course_s: float = 150.0
    gap_s: float = 1200.0
    gap_speed_scale_log_sd: float = 0.7
    climb_m_s: float = 2.14
    most_speed_scale: float = 4.0
    z0_log_sd: float = 1.2
    height_log_sd: float = 0.3
    lowest_m: float = 3.0
    highest_m: float = 6000.0
    local_speed_m_s: float = 6.0
    local_height_m: float = 40.0

    # Sitting
    near_m: float = 600.0
    shore_m: float = 50.0
    walk_m: float = 7.0
    perch_m: float = 1.25
    cover_log_sd: float = 2.0
    height_s: float = 1800.0

    # Behaviour
    takes_off: float = 0.004
    lands: float = 0.2
    breaks_off: float = 0.01
    resident_stays: float = 0.97
    hops_first: float = 0.2
    vanishes: float = 0.015


MODEL = Model()
