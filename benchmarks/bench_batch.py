"""The track command on ten times the plover file, on one core and on two."""

import tempfile
from pathlib import Path

import pandas as pd
from measure import YAGITRACK, cost, report, shared, targets

from yagitrack.app import warm_up


def main() -> None:
    targets()
    warm_up()
    (plovers,) = shared("plovers/*.csv")
    with tempfile.TemporaryDirectory() as folder:
        table, tenfold = pd.read_csv(plovers), Path(folder, "tenfold.csv")
        pd.concat(table.assign(id=table["id"] + 1000 * copy) for copy in range(10)).to_csv(tenfold, index=False)
        runs = ((plovers, 1), (tenfold, 1), (tenfold, 2))
        outputs = [Path(folder, f"{number}.csv") for number in range(len(runs))]
        once, one, two = (
            cost(*YAGITRACK, "track", file, "--no-learn", "--jobs", jobs, "-o", out)[0]
            for (file, jobs), out in zip(runs, outputs, strict=True)
        )
        assert outputs[1].read_bytes() == outputs[2].read_bytes()
    report("Ten times the plover file, on one core", one / once, "×", f"{one:.0f} s against {once:.1f} s", most=11)
    report(
        "Two jobs against one core, with the same output", one / two, "×", f"{two:.0f} s against {one:.0f} s", least=1.6
    )


if __name__ == "__main__":
    main()
