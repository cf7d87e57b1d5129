"""The paper's filter beside filterpy's."""

import numpy as np
from measure import plover_485, report, seconds, targets
from peer_ekf import filterpy_run, linearised

from yagitrack.core import compiled
from yagitrack.core.estimators import ekf
from yagitrack.core.settings import Settings
from yagitrack.core.simulation import Radio
from yagitrack.data import demos


def main() -> None:
    targets()
    paper, scanned = demos.PAPER_VALIDATION, demos.validation(radio=Radio()).flights()[0]
    data, _ = ekf.readings(scanned, paper)
    start, steps = demos.PAPER_START, len(data.time_s)
    ours, theirs = ekf.filter_from(data, start)[0], filterpy_run(scanned, paper.motion, start)[0]
    with compiled.one_core():
        step = seconds(lambda: ekf.search(data, np.tile(start, (200, 1)))) / 200 / steps
    peer = seconds(lambda: filterpy_run(scanned, paper.motion, start)) / steps
    model = seconds(lambda: [linearised(data.antennas[0], state) for state in ours]) / steps
    beside = f"{step * 1e9:.0f} ns against {peer * 1e6:.0f} µs, of which {model * 1e6:.0f} µs is the model in NumPy"
    report("EKF step on one core, times filterpy's speed", peer / step, "×", beside, least=100)
    report("Largest difference from filterpy", np.abs(ours - theirs).max(), "m", f"over {steps} steps", most=1e-3)

    flight, settings = plover_485(), Settings(method="ekf")
    starts = len(ekf.starting_states(ekf.readings(flight, settings)[0], settings)[0])
    with compiled.one_core():
        alone = seconds(lambda: ekf.estimate(flight, settings))
    both = seconds(lambda: ekf.estimate(flight, settings))
    report(f"Plover 485, {starts:,} starts", both * 1e3, "ms", f"{alone * 1e3:.0f} ms on one core", most=150)


if __name__ == "__main__":
    main()
