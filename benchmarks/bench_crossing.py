"""The stated chances of crossing an area, against simulated truth."""

import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import scenarios
from measure import gate, row, run, shared, table
from samples import as_listed

MOST_BRIER_RATIOS = {"crossed": 0.53, "crossed_in_band": 0.57}
"""For each question, the gate on its Brier score over that of always stating the mean."""
EDGES = (0, 0.05, 0.35, 0.65, 0.95, 1)
"""The edges of the bins of stated probability."""


def check_gates() -> None:
    cases = scenarios.crossings(scenarios.grid(count=15).flights(), np.random.default_rng(0), each=8)
    for question, most_ratio in MOST_BRIER_RATIOS.items():
        stated = cases[f"p_{question}"]
        truth = cases[question]
        brier = np.mean((stated - truth) ** 2)
        promised_brier = np.mean(stated * (1 - stated))  # what honest probabilities would score
        gate(abs(stated.mean() - truth.mean()) <= 0.08, f"`p_{question}` is unbiased")
        gate(abs(brier / promised_brier - 1) <= 0.15, f"`p_{question}` is as sure as it should be")
        gate(brier < most_ratio * truth.var(), f"`p_{question}` beats the base rate")


def reliability() -> None:
    datasets = [make(100) for make in scenarios.SCENARIOS.values()]
    datasets += [as_listed(*shared(f"simulated/{name}/*.csv")) for name in ("field", "departure", "sensorgnome")]
    flights = [flight for dataset in datasets for flight in dataset.flights()]
    cases = scenarios.crossings(flights, np.random.default_rng(0), each=10)

    table("Stated probability", "Crossed: cases", "Mean stated", "True", "In the band: cases", "Mean stated", "True")
    for number, (low, high) in enumerate(pairwise(EDGES)):
        cells = []
        for question in MOST_BRIER_RATIOS:
            stated = cases[f"p_{question}"]
            in_bin = pd.cut(stated, EDGES, labels=False, include_lowest=True) == number
            cells += [in_bin.sum(), f"{stated[in_bin].mean():.0%}", f"{cases[question][in_bin].mean():.0%}"]
        row(f"{low:.0%} to {high:.0%}", *cells)

    table("Mean time, s", "Stated", "True")
    row("In the area", f"{cases['time_in_area_s'].mean():.0f}", f"{cases['true_s'].mean():.0f}")
    row("In the band", f"{cases['time_in_band_s'].mean():.0f}", f"{cases['true_band_s'].mean():.0f}")


def main() -> None:
    check_gates()
    reliability()


if __name__ == "__main__":
    sys.exit(run(main))
