"""Calibration on simulated surveys, and on the real aircraft."""

from dataclasses import replace

import numpy as np
import scenarios
from measure import row, shared, table

from yagitrack import Settings, estimate, load
from yagitrack.core.fitting.survey import calibrate
from yagitrack.core.tracks.scoring import score

SEEDS = range(100, 112)
RADIOS = {"1.5 dB of noise": scenarios.SURVEY, "And 1 dB of slow fading": replace(scenarios.SURVEY, slow_fading_db=1)}
SPLITS = {
    "First half → second": ((0, 1 / 2), (1 / 2, 1)),
    "Second half → first": ((1 / 2, 1), (0, 1 / 2)),
    "First third → the rest": ((0, 1 / 3), (1 / 3, 1)),
    "Last third → the rest": ((2 / 3, 1), (0, 2 / 3)),
}


def simulated() -> None:
    table(f"Median (worst) error of {len(SEEDS)} surveys", "b", "P0", "Worst gain, dB", "Worst bearing, °")
    for name, radio in RADIOS.items():
        surveys = (scenarios.kite_survey(seed, radio=radio) for seed in SEEDS)
        errors = np.array(
            [scenarios.survey_errors(calibrate(data).calibration, data, built) for data, built in surveys]
        )
        styles = (".1%", ".1%", ".1f", ".1f")
        row(name, *(f"{np.median(own):{s}} ({own.max():{s}})" for own, s in zip(errors.T, styles, strict=True)))


def aircraft() -> None:
    dataset = load(*shared("aircraft/*.csv"))
    start_s, end_s = dataset.detections["time_s"].agg(["min", "max"])
    table(
        "Calibrated on → tracked",
        "BRR's error",
        "Median m",
        "90% m",
        "In ellipse",
        "Altitude factor",
        "In band",
        "Uncalibrated m (in ellipse)",
        "Baseline m",
    )
    for name, parts in SPLITS.items():
        known, other = (
            dataset.select(None, *(start_s + share * (end_s - start_s) for share in part)) for part in parts
        )
        calibration = calibrate(known).calibration
        ours, raw, baseline = (
            score([estimate(data.flights()[0], Settings(v_max=70, method=method))])
            for data, method in ((other.calibrated(calibration), "smoother"), (other, "smoother"), (other, "baseline"))
        )
        turn = calibration.table().query("station == 'BRR'")["bearing_error_deg"].mean()
        styles = {
            "median_m": ",.0f",
            "p90_m": ",.0f",
            "inside_90": ".0%",
            "altitude_factor": ".1f",
            "altitude_inside_90": ".0%",
        }
        uncalibrated = f"{raw['median_m']:,.0f} ({raw['inside_90']:.0%})"
        row(
            name,
            f"{turn:+.0f}°",
            *(format(ours[key], style) for key, style in styles.items()),
            uncalibrated,
            f"{baseline['median_m']:,.0f}",
        )


if __name__ == "__main__":
    simulated()
    print()
    aircraft()
