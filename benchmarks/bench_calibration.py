"""Calibration on simulated surveys."""

from dataclasses import replace

import numpy as np
import scenarios
from measure import goal, require, row, table

from yagitrack.core.fitting.survey import calibrate

SEEDS = range(100, 112)
LIMITS = 0.05, 0.05, 1, 2
RADIOS = {"1.5 dB of noise": scenarios.SURVEY, "And 1 dB of slow fading": replace(scenarios.SURVEY, slow_fading_db=1)}


def simulated() -> None:
    table(f"Median (worst) error of {len(SEEDS)} surveys", "b", "P0", "Worst gain, dB", "Worst bearing, °")
    for name, radio in RADIOS.items():
        surveys = (scenarios.kite_survey(seed, radio=radio) for seed in SEEDS)
        errors = np.array(
            [scenarios.survey_errors(calibrate(data).calibration, data, built) for data, built in surveys]
        )
        styles = (".1%", ".1%", ".1f", ".1f")
        row(name, *(f"{np.median(own):{s}} ({own.max():{s}})" for own, s in zip(errors.T, styles, strict=True)))
        if radio is scenarios.SURVEY:
            require(np.all(np.median(errors, axis=0) <= LIMITS), "the median survey recovers the antennas")
            require(np.all((errors <= LIMITS)[:, [0, 2]]), "every survey recovers b and the gains")
            goal(errors[:, 3].max() <= LIMITS[3], "every bearing is within 2°")
            require(errors[:, 3].max() <= 3.5, "every bearing is within 3.5°")


if __name__ == "__main__":
    simulated()
