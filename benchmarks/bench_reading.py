"""A million rows of alltags, one bird out of a million hits, and a large R file."""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import motus_files
import numpy as np
import pandas as pd
import rdata
from measure import YAGITRACK, cost, report, seconds, shared, targets
from samples import as_listed

from yagitrack.core.readers.formats import r_data

ROWS, R_ROWS = 1_000_000, 310_000


def big_alltags(path: Path) -> None:
    """All 62 columns of the real export, repeated as other birds on other nights."""
    real = pd.read_csv(*shared("north-sea/alltags.csv"), dtype=str)
    first = {name: real[name].astype(float) for name in ("hitID", "tagDeployID", "tsCorrected")}
    for copy in range(-(-ROWS // len(real))):
        steps = {"hitID": 1e11, "tagDeployID": 1e5, "tsCorrected": 86400.0}
        part = real.assign(**{name: first[name] + copy * step for name, step in steps.items()})
        part[: ROWS - copy * len(real)].to_csv(path, mode="a", header=not copy, index=False)


def big_database(path: Path) -> None:
    contents, runs = motus_files.tables(ROWS), ROWS // 20
    contents["hits"] = contents["hits"].assign(runID=np.arange(ROWS) // 20, ts=motus_files.NIGHT + np.arange(ROWS))
    tags = np.where(np.arange(runs) < 10, 501, 600 + np.arange(runs) % 300)
    contents["runs"] = pd.DataFrame({"runID": range(runs), "motusTagID": tags, "ant": "1", "len": 20})
    motus_files.database(path, contents)


def big_r_file(path: Path) -> None:
    """The real export again, with every vector of its length repeated."""
    parsed = rdata.parser.parse_file(*shared("north-sea/motusData.rda"))
    frames = [part for _, part in r_data._objects(parsed.object, str) if part.info.type.name == "VEC"]
    for frame in frames:
        for column in frame.value:
            times = -(-R_ROWS // len(column.value))
            column.value = (column.value * times if isinstance(column.value, list) else np.tile(column.value, times))[
                :R_ROWS
            ]
    rdata.unparser.unparse_file(path, parsed, file_type="rda", compression=None)


def main() -> None:
    targets()
    with tempfile.TemporaryDirectory() as folder:
        motus, csv = Path(folder, "big.motus"), Path(folder, "alltags.csv")
        big_database(motus)
        assert len(as_listed(motus, tag="9001").detections) == 200
        with closing(sqlite3.connect(motus)) as db:
            whole = seconds(lambda: pd.read_sql("SELECT * FROM hits", db), 1)
        time_s, _ = cost(*YAGITRACK, "inspect", motus, "--tag", "9001")
        report(
            "One bird's 200 hits of a million, with start-up",
            time_s,
            "s",
            f"{whole:.1f} s for pandas to read all hits",
            most=2,
            gate_most=4.8,
        )

        big_alltags(csv)
        time_s, gb = cost(*YAGITRACK, "inspect", csv)
        plain_s, plain_gb = cost(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", csv)
        what = f"A million rows of alltags, {csv.stat().st_size / 1e6:.0f} MB"
    report(
        what,
        time_s,
        "s",
        f"{plain_s:.1f} s for pandas.read_csv alone",
        most=round(3 * plain_s, 1),
        gate_most=round(7.6 * plain_s, 1),
    )
    report("Its peak memory", gb, "GB", f"{plain_gb:.2f} GB for pandas.read_csv alone", most=1.2)

    with tempfile.TemporaryDirectory() as folder:
        big_r_file(rda := Path(folder, "big.RData"))
        time_s, gb = cost(*YAGITRACK, "inspect", rda)
        plain_s, plain_gb = cost(sys.executable, "-c", "import sys, rdata; rdata.parser.parse_file(sys.argv[1])", rda)
    report(f"An .RData of {R_ROWS:,} rows", time_s, "s", f"{plain_s:.0f} s for rdata to parse it", most=30)
    report("Its peak memory", gb, "GB", f"{plain_gb:.2f} GB for rdata to parse it", most=1)


if __name__ == "__main__":
    main()
