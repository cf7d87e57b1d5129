"""The track command on ten times the plover file, on one core and on two."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import TIMED_HEADERS, YAGITRACK, cost, report, run, shared, table

from yagitrack.app import warm_up


def track_s(detections: Path, output: Path, *, jobs: int) -> float:
    return cost(*YAGITRACK, "track", detections, "--no-learn", "--jobs", jobs, "-o", output).time_s


def main() -> None:
    warm_up()
    (plovers,) = shared("plovers/*.csv")
    with tempfile.TemporaryDirectory() as folder:
        hits = pd.read_csv(plovers)
        tenfold = Path(folder, "tenfold.csv")
        pd.concat(hits.assign(id=hits["id"] + 1000 * copy) for copy in range(10)).to_csv(tenfold, index=False)

        serial_output = Path(folder, "serial.csv")
        parallel_output = Path(folder, "parallel.csv")
        once_s = track_s(plovers, Path(folder, "once.csv"), jobs=1)
        serial_s = track_s(tenfold, serial_output, jobs=1)
        parallel_s = track_s(tenfold, parallel_output, jobs=2)
        assert serial_output.read_bytes() == parallel_output.read_bytes()

    table(*TIMED_HEADERS)
    beside = f"{serial_s:.0f} s against {once_s:.1f} s"
    report("Ten times the plover file, on one core", serial_s / once_s, "×", beside, most=11)
    beside = f"{parallel_s:.0f} s against {serial_s:.0f} s"
    report("Two jobs against one core, with the same output", serial_s / parallel_s, "×", beside, least=1.6)


if __name__ == "__main__":
    sys.exit(run(main))
