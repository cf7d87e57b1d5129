"""Runs the benchmarks named on the command line, or all of them, and prints Markdown tables.

Whatever follows ``score`` or ``learning``, and is not another's name, is that benchmark's own arguments.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
NAMES = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))

if __name__ == "__main__":
    given = sys.argv[1:] or NAMES
    last = "score" if "score" in sys.argv else "learning"
    cut = given.index(last) + 1 if last in sys.argv else len(given)
    cut = len(given) if last == "learning" and set(given) <= set(NAMES) else cut
    chosen, arguments = given[:cut], {last: given[cut:]}
    if set(chosen) - set(NAMES):
        sys.exit(f"Choose from: {', '.join(NAMES)}.")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    statuses = []
    environment = os.environ | {"PYTHONPATH": str(HERE.parent / "tests" / "helpers")}
    for name in chosen:  # each in a process of its own, so that none warms another's caches
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, str(HERE / f"bench_{name}.py"), *arguments.get(name, ())]
        statuses.append(subprocess.call(command, env=environment))
    sys.exit(any(statuses))
