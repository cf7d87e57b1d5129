"""Learning the array from the birds: on simulated seasons with known faults, and on the plovers."""

import sys
import time

import numpy as np
import pandas as pd
import scenarios
import seasons
from measure import require, row, shared, table

from yagitrack import estimate, load
from yagitrack.core.fitting import learning
from yagitrack.core.observations import health
from yagitrack.core.observations.calibration import Calibration
from yagitrack.core.observations.dataset import Dataset
from yagitrack.core.observations.learned import Learned
from yagitrack.core.tracks.scoring import score

FAULTY = "seasons/lotek", "seasons/gnome"
SOUND = "simulated/ideal", "simulated/field", "simulated/departure", "simulated/sensorgnome"


def timed(dataset: Dataset) -> tuple[Learned, float]:
    start = time.perf_counter()
    return learning.learn(dataset), time.perf_counter() - start


def against_the_faults(learned: Learned, faults: pd.DataFrame) -> str:
    clock_s, bearing_deg, resets = [], [], []
    for mast in learned.masts:
        own = faults[faults["station"] == mast.station]
        clock_s.append(abs(mast.clocks[0].ahead_s - own["clock_ahead_s"].iloc[0]))
        for clock in mast.clocks[1:]:
            off = pd.Timestamp(clock.from_s, unit="s", tz="UTC") - pd.Timestamp(own["clock_right_from"].iloc[0])
            resets.append(f"{mast.station}'s reset {abs(off.total_seconds()) / 86400:.1f} days off")
        true_s = [own["clock_ahead_s"].iloc[0]] + [0] * pd.notna(own["clock_right_from"].iloc[0])
        found_s = [clock.ahead_s for clock in mast.clocks]
        sound = len(found_s) == len(true_s) and np.allclose(found_s, true_s, rtol=0, atol=60)
        require(sound, f"{mast.station}'s clock is found to a minute")
        found = np.array([(port.listed_deg or 0) + port.turn_deg for port in mast.ports])
        bearing_deg += [*np.abs((found - own["true_bearing_deg"] + 180) % 360 - 180)]
    bearings = f"bearings {np.median(bearing_deg):.1f}° (worst {max(bearing_deg):.1f}°)"
    return "; ".join([f"worst clock {max(clock_s):.0f} s", bearings, *resets])


def simulated(folders: tuple[str, ...]) -> None:
    table(
        "As listed → learned", "Median m", "90% m", "In ellipse", "Altitude factor", "Clocks moved", "Errors left", "s"
    )
    for folder in folders:
        dataset = load(
            *(file for name in ("detections", "stations", "truth") for file in shared(f"{folder}/{name}.csv"))
        )
        learned, seconds = timed(dataset)
        both = [
            score([*map(estimate, one.flights())])
            for one in (dataset, dataset.calibrated(Calibration(learned=learned)))
        ]
        forms = {"median_m": ",.0f", "p90_m": ",.0f", "inside_90": ".0%", "altitude_factor": ".2f"}
        figures = (" → ".join(format(own[name], form) for own in both) for name, form in forms.items())
        left = against_the_faults(learned, pd.read_csv(*shared(f"{folder}/faults.csv"))) if folder in FAULTY else ""
        moved = sum("clock" in health.faults(mast) for mast in learned.masts)
        row(folder.partition("/")[2], *figures, moved, left, f"{seconds:.0f}")


def plovers() -> None:
    dataset = load(*shared("plovers/*.csv"))
    learned, seconds = timed(dataset)
    print(f"\nLearned in {seconds:.0f} s.", *health.findings(learned), sep="\n")


def one_way() -> None:
    """Where all the birds fly one way, a wrong speed could be taken for clocks."""
    for seed in (3, 5, 100):
        clocks = [clock.ahead_s for mast in learning.learn(scenarios.sparse(seed)).masts for clock in mast.clocks]
        require(clocks == [0, 0, 0], "no sound clock is moved on a line of towers")
    print("\nOn three lines of towers that all the birds pass one way, no clock is moved.")


def scaling() -> None:
    few_s, many_s = (timed(seasons.faulty(count=count))[1] for count in (12, 120))
    print(f"\nTen times the flights: {many_s / few_s:.1f} times the time, {many_s:.0f} s against {few_s:.0f} s.")


if __name__ == "__main__":
    learning.learn(seasons.season(count=6))  # compiles
    parts = {
        "faulty": lambda: simulated(FAULTY),
        "sound": lambda: simulated(SOUND),
        "plovers": plovers,
        "one-way": one_way,
        "scaling": scaling,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
