"""The time and memory that it takes to find the events of a bird that one tower hears for a hundred days."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import TIMED_HEADERS, YAGITRACK, Cost, cost, report, run, table
from scenarios import START_S

from yagitrack.app import warm_up
from yagitrack.core.support.times import DAY_S, to_iso

HITS_PER_DAY = 2850


def sitting_bird(days: int) -> pd.DataFrame:
    """Return hits on two antennas of the built-in tower TRUS, with a signal that wanders over the hours."""
    rng = np.random.default_rng(0)
    count = days * HITS_PER_DAY
    time_s = START_S + np.sort(rng.uniform(0, days * DAY_S, count))
    port = rng.choice([3, 4], count, p=[0.7, 0.3])
    signal = 110 - 25 * (port == 4) + 20 * np.sin(time_s / 7000) + rng.normal(0, 6, count)
    return pd.DataFrame({"tag": "1", "time": to_iso(time_s), "station": "TRUS", "port": port, "signal": signal.round()})


def events_cost(days: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        hits = Path(folder, "hits.csv")
        sitting_bird(days).to_csv(hits, index=False)
        return cost(*YAGITRACK, "events", hits, "--stations=atlantic", "-o", Path(folder, "events.csv"))


def main() -> None:
    table(*TIMED_HEADERS)
    warm_up()
    short_s, short_gb = events_cost(10)
    long_s, long_gb = events_cost(100)
    report("Events of a 100-day stay, 285,000 hits", long_gb, "GB", f"{short_gb:.2f} GB for 10 days", most=0.8)
    report("Ten times the days", long_s / short_s, "×", f"{long_s:.0f} s against {short_s:.1f} s", most=11)


if __name__ == "__main__":
    sys.exit(run(main))
