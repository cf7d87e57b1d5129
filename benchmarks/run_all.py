"""Runs the benchmarks that are named on the command line, or all of them, and prints their Markdown tables.

    python run.py bench [NAME [ARGUMENT ...] ...]

Only `score`, `learning` and `model` take arguments. A benchmark that is given none, and runs to its end, also writes
its output to results/NAME.md.
"""

import os
import platform
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

from status import Status

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"
NAMES = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
TAKE_ARGUMENTS = ("score", "learning", "model")
DEFAULT_ARGUMENTS = {"score": ["--left-out"]}
"""In the scoreboard that is published, no site has a say in the parameters that it is scored with."""


def parse(words: list[str]) -> dict[str, list[str]]:
    """Return the arguments of each benchmark that the command line names. With no words, all are chosen."""
    chosen: dict[str, list[str]] = {}
    current = ""
    for word in words or NAMES:
        if word in NAMES:
            current = word
            chosen[current] = []
        elif current in TAKE_ARGUMENTS:
            chosen[current].append(word)
        else:
            sys.exit(f"Choose from: {', '.join(NAMES)}.")
    return chosen


def machine() -> str:
    return f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def commit() -> str:
    """Name the commit that is checked out, and say if any tracked file but the results differs from it."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=HERE.parent, capture_output=True, text=True).stdout.strip()

    name = git("rev-parse", "--short", "HEAD")
    if not name:
        return "an unknown commit"
    if git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!benchmarks/results"):
        return f"commit {name}, with changes that were not committed"
    return f"commit {name}"


def run_benchmark(name: str, arguments: list[str]) -> tuple[int, str]:
    """Return a benchmark's exit status and its output, which is also printed as it comes.

    It has a process of its own, so that no benchmark warms another's caches.
    """
    command = [sys.executable, "-u", str(HERE / f"bench_{name}.py"), *arguments]
    environment = os.environ | {"PYTHONPATH": str(HERE.parent / "tests" / "helpers"), "PYTHONIOENCODING": "utf-8"}
    lines = []
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8") as process:
        assert process.stdout is not None
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    return process.returncode, "".join(lines)


def head(name: str) -> str:
    """Return the title of a benchmark's results, and the line that says how, where and when they were measured."""
    command = " ".join(["python run.py bench", name, *DEFAULT_ARGUMENTS.get(name, [])])
    return f"# {name}\n\n`{command}`, on {machine()}. Measured on {datetime.now(UTC):%Y-%m-%d} at {commit()}."


def main(words: list[str]) -> int:
    """Return 1 if any benchmark crashed or broke a gate, and otherwise 0."""
    chosen = parse(words)
    print(machine())
    failed = False
    for name, arguments in chosen.items():
        print(f"\n## {name}", flush=True)
        heading = head(name)
        status, output = run_benchmark(name, arguments or DEFAULT_ARGUMENTS.get(name, []))
        if not arguments and status in (Status.PASSED, Status.BROKEN):
            (RESULTS / f"{name}.md").write_text(f"{heading}\n\n{output.strip()}\n", "utf-8", newline="\n")
        if status not in (Status.PASSED, Status.SKIPPED):
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
