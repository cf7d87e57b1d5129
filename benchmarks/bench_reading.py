"""The time and memory to read one bird out of a million hits, a million rows of alltags, and a large R file."""

import math
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import motus_files
import numpy as np
import pandas as pd
import rdata
from measure import TIMED_HEADERS, YAGITRACK, cost, report, run, seconds, shared, table
from samples import as_listed

from yagitrack.core.readers.formats import r_data

ROWS = 1_000_000
R_ROWS = 310_000
HITS_PER_RUN = 20
COPY_STEPS = {"hitID": 1e11, "tagDeployID": 1e5, "tsCorrected": 86400.0}
"""What each copy of the real export adds to these columns, so that it holds other birds on other nights."""


def write_alltags(path: Path) -> None:
    """Write all 62 columns of a real export, repeated until there are ``ROWS`` rows."""
    real = pd.read_csv(*shared("north-sea/alltags.csv"), dtype=str)
    numbers = real[list(COPY_STEPS)].astype(float)
    for copy in range(math.ceil(ROWS / len(real))):
        part = real.assign(**{name: numbers[name] + copy * step for name, step in COPY_STEPS.items()})
        rows_left = ROWS - copy * len(real)
        part[:rows_left].to_csv(path, mode="a", header=copy == 0, index=False)


def write_database(path: Path) -> None:
    """Write a .motus file in which one bird has the first ten runs, and 300 others share the rest."""
    contents = motus_files.tables(ROWS)
    hits = np.arange(ROWS)
    runs = np.arange(ROWS // HITS_PER_RUN)
    tags = np.where(runs < 10, 501, 600 + runs % 300)
    contents["hits"] = contents["hits"].assign(runID=hits // HITS_PER_RUN, ts=motus_files.NIGHT + hits)
    contents["runs"] = pd.DataFrame({"runID": runs, "motusTagID": tags, "ant": "1", "len": HITS_PER_RUN})
    motus_files.database(path, contents)


def write_r_file(path: Path) -> None:
    """Write a real R export, with each of its columns repeated until there are ``R_ROWS`` rows."""
    parsed = rdata.parser.parse_file(*shared("north-sea/motusData.rda"))
    frames = [part for _, part in r_data._objects(parsed.object, str) if part.info.type.name == "VEC"]
    for frame in frames:
        for column in frame.value:
            copies = math.ceil(R_ROWS / len(column.value))
            repeated = column.value * copies if isinstance(column.value, list) else np.tile(column.value, copies)
            column.value = repeated[:R_ROWS]
    rdata.unparser.unparse_file(path, parsed, file_type="rda", compression=None)


def bird_from_a_database(path: Path) -> None:
    write_database(path)
    assert len(as_listed(path, tag="9001").detections) == 200
    with closing(sqlite3.connect(path)) as database:
        pandas_s = seconds(lambda: pd.read_sql("SELECT * FROM hits", database), repeats=1)
    ours = cost(*YAGITRACK, "inspect", path, "--tag", "9001")
    beside = f"{pandas_s:.1f} s for pandas to read all hits"
    report("One bird's 200 hits of a million, with start-up", ours.time_s, "s", beside, most=2, gate_most=4.8)


def alltags(path: Path) -> None:
    write_alltags(path)
    ours = cost(*YAGITRACK, "inspect", path)
    peer = cost(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", path)
    what = f"A million rows of alltags, {path.stat().st_size / 1e6:.0f} MB, over pandas' time"
    beside = f"{ours.time_s:.1f} s against {peer.time_s:.1f} s for pandas.read_csv alone"
    report(what, ours.time_s / peer.time_s, "×", beside, most=3, gate_most=7.6)
    report("Its peak memory", ours.peak_gb, "GB", f"{peer.peak_gb:.2f} GB for pandas.read_csv alone", most=1.2)


def r_file(path: Path) -> None:
    write_r_file(path)
    ours = cost(*YAGITRACK, "inspect", path)
    peer = cost(sys.executable, "-c", "import sys, rdata; rdata.parser.parse_file(sys.argv[1])", path)
    report(f"An .RData of {R_ROWS:,} rows", ours.time_s, "s", f"{peer.time_s:.0f} s for rdata to parse it", most=30)
    report("Its peak memory", ours.peak_gb, "GB", f"{peer.peak_gb:.2f} GB for rdata to parse it", most=1)


def main() -> None:
    table(*TIMED_HEADERS)
    with tempfile.TemporaryDirectory() as folder:
        bird_from_a_database(Path(folder, "big.motus"))
        alltags(Path(folder, "alltags.csv"))
    with tempfile.TemporaryDirectory() as folder:
        r_file(Path(folder, "big.RData"))


if __name__ == "__main__":
    sys.exit(run(main))
