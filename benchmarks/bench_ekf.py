"""The speed of the paper's filter, beside filterpy's."""

import sys

import numpy as np
from measure import TIMED_HEADERS, plover_485, report, run, seconds, table
from peer_ekf import filterpy_run, linearised

from yagitrack.core import compiled
from yagitrack.core.estimators import paper
from yagitrack.core.estimators.paper.filtering import filter_from, search
from yagitrack.core.estimators.paper.readings import readings
from yagitrack.core.estimators.paper.starts import starting_states
from yagitrack.core.settings import Settings
from yagitrack.core.simulation import Radio
from yagitrack.data import demos

COPIES = 200
"""The filter is timed on this many copies of its start at once."""


def beside_filterpy() -> None:
    settings = demos.PAPER_VALIDATION
    start = demos.PAPER_START
    flight = demos.validation(radio=Radio()).flights()[0]
    data, _ = readings(flight, settings)
    steps = len(data.time_s)
    ours = filter_from(data, start).updated.state
    theirs = filterpy_run(flight, settings.motion, start)[0]

    with compiled.one_core():
        step_s = seconds(lambda: search(data, np.tile(start, (COPIES, 1)))) / COPIES / steps
    peer_s = seconds(lambda: filterpy_run(flight, settings.motion, start)) / steps
    model_s = seconds(lambda: [linearised(data.antennas[0], state) for state in ours]) / steps
    beside = f"{step_s * 1e9:.0f} ns against {peer_s * 1e6:.0f} µs, of which {model_s * 1e6:.0f} µs is NumPy's model"
    report("EKF step on one core, times filterpy's speed", peer_s / step_s, "×", beside, least=100)
    report("Largest difference from filterpy", np.abs(ours - theirs).max(), "m", f"over {steps} steps", most=1e-3)


def on_a_real_flight() -> None:
    flight = plover_485()
    settings = Settings(method="paper")
    data, _ = readings(flight, settings)
    starts = len(starting_states(data, settings)[0])
    with compiled.one_core():
        one_core_ms = 1e3 * seconds(lambda: paper.estimate(flight, settings))
    all_cores_ms = 1e3 * seconds(lambda: paper.estimate(flight, settings))
    report(f"Plover 485, {starts:,} starts", all_cores_ms, "ms", f"{one_core_ms:.0f} ms on one core", most=150)


def main() -> None:
    table(*TIMED_HEADERS)
    beside_filterpy()
    on_a_real_flight()


if __name__ == "__main__":
    sys.exit(run(main))
