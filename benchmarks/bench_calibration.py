"""How well calibration recovers a tower's antennas from simulated surveys."""

import sys
from dataclasses import replace

import pandas as pd
import scenarios
from measure import gate, goal, row, run, table

from yagitrack.core.fitting.survey import calibrate
from yagitrack.core.simulation import Radio

SEEDS = range(100, 112)
RADIOS = {"1.5 dB of noise": scenarios.SURVEY, "And 1 dB of slow fading": replace(scenarios.SURVEY, slow_fading_db=1)}
LIMITS = pd.Series({"b": 0.05, "P0": 0.05, "gain_db": 1, "bearing_deg": 2})
"""The largest errors that count as a recovery. Those of b and P0 are relative."""
STYLES = {"b": ".1%", "P0": ".1%", "gain_db": ".1f", "bearing_deg": ".1f"}
WORST_BEARING_GATE_DEG = 3.5
"""The measured 2.8°, and a quarter more."""


def survey_errors(radio: Radio) -> pd.DataFrame:
    """Return a row of errors for each survey, with the columns of ``LIMITS``."""
    errors = []
    for seed in SEEDS:
        survey, antennas = scenarios.kite_survey(seed, radio=radio)
        errors.append(scenarios.survey_errors(calibrate(survey).calibration, survey, antennas))
    return pd.DataFrame(errors, columns=LIMITS.index)


def main() -> None:
    table(f"Median (worst) error of {len(SEEDS)} surveys", "b", "P0", "Worst gain, dB", "Worst bearing, °")
    for name, radio in RADIOS.items():
        errors = survey_errors(radio)
        median = errors.median(skipna=False)
        worst = errors.max(skipna=False)
        row(name, *(f"{median[column]:{style}} ({worst[column]:{style}})" for column, style in STYLES.items()))
        if radio is scenarios.SURVEY:
            recovered = worst <= LIMITS
            gate((median <= LIMITS).all(), "With no fading, the median survey recovers the antennas")
            gate(recovered["b"] and recovered["gain_db"], "Every such survey recovers b and the gains")
            goal(recovered["bearing_deg"], f"Every bearing is within {LIMITS['bearing_deg']:g}°")
            gate(worst["bearing_deg"] <= WORST_BEARING_GATE_DEG, f"Every bearing is within {WORST_BEARING_GATE_DEG}°")


if __name__ == "__main__":
    sys.exit(run(main))
