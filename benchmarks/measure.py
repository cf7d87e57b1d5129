"""Timing, tables, goals and gates, shared by the benchmarks.

A *gate* is a limit that guards what we have. Breaking one fails the command.
A *goal* is a limit that we aim for. It is printed as met or missed, and never fails the command.
benchmarks/accuracy.md says how the gate beside a missed goal is set.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from samples import as_listed
from status import Status

from yagitrack.core.observations.flight import Flight

ROOT = Path(__file__).resolve().parents[1]
YAGITRACK = [sys.executable, "-m", "yagitrack"]
TIMED_HEADERS = ("What", "Measured", "Goal", "Gate", "Beside it")
"""The headers of a table whose rows come from ``report``."""


class Limit(NamedTuple):
    """A gate or a goal, and whether this run kept to it."""

    claim: str
    is_gate: bool
    holds: bool

    @property
    def state(self) -> str:
        if self.holds:
            return "met"
        return "broken" if self.is_gate else "missed"


class Cost(NamedTuple):
    time_s: float
    peak_gb: float


class MissingDataError(Exception):
    """The benchmark cannot go on without data that this machine lacks."""


_limits: list[Limit] = []


def gate(holds: object, claim: str) -> None:
    """Record a limit that must hold. If it does not, the benchmark goes on, and fails at its end."""
    _limits.append(Limit(claim, is_gate=True, holds=bool(holds)))


def goal(holds: object, claim: str) -> None:
    """Record a limit that we aim for. It never fails the benchmark."""
    _limits.append(Limit(claim, is_gate=False, holds=bool(holds)))


def run(benchmark: Callable[[], None]) -> Status:
    """Run a benchmark, print its gates and goals under its tables, and return its exit status."""
    _limits.clear()
    skipped = False
    try:
        benchmark()
    except MissingDataError as error:
        print(f"\nThe rest is skipped: {error}.")
        skipped = True

    if _limits:
        table("Limit", "Kind", "State")
    for limit in _limits:
        row(limit.claim, "gate" if limit.is_gate else "goal", limit.state)

    if any(limit.is_gate and not limit.holds for limit in _limits):
        return Status.BROKEN_AND_SKIPPED if skipped else Status.BROKEN
    return Status.SKIPPED if skipped else Status.PASSED


def table(*headers: str) -> None:
    """Start a Markdown table."""
    print()
    row(*headers)
    print("|" + "---|" * len(headers))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def report(
    what: str,
    value: float,
    unit: str,
    beside: str,
    *,
    most: float | None = None,
    least: float = 0,
    gate_most: float | None = None,
) -> None:
    """Print a row under ``TIMED_HEADERS``. Its goal is ``most`` or else ``least``, and its gate is ``gate_most``."""
    if most is None:
        aim = Limit(f"≥ {least:g} {unit}", is_gate=False, holds=value >= least)
    else:
        aim = Limit(f"≤ {most:g} {unit}", is_gate=False, holds=value <= most)
    gate_cell = ""
    if gate_most is not None:
        gate_cell = f"≤ {gate_most:g} {unit}"
        gate(value <= gate_most, f"{what}: {gate_cell}")
    row(what, f"{value:.3g} {unit}", f"{aim.claim} ({aim.state})", gate_cell, beside)


def shared(pattern: str) -> list[Path]:
    """Return the public data files that match a pattern. If there are none, the rest of the benchmark is skipped."""
    paths = sorted((ROOT.parent / "shared" / "data").glob(pattern))
    if not paths:
        raise MissingDataError(f"there is no ../shared/data/{pattern}")
    return paths


def plover_485() -> Flight:
    """Return the flight of plover 485 that the most towers heard."""
    flights = as_listed(*shared("plovers/*.csv"), stations="atlantic").select("485").flights()
    return max(flights, key=lambda flight: len(flight.towers))


def seconds(work: Callable[[], object], repeats: int = 7, clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the median time that some work takes, after one run that is not counted."""
    times_s = []
    for _ in range(repeats + 1):
        start_s = clock()
        work()
        times_s.append(clock() - start_s)
    return statistics.median(times_s[1:])


def memory_gb(process: psutil.Process) -> float:
    """Return the memory of a process and its children. Where the system can tell, shared pages are counted once."""
    with suppress(psutil.Error):
        family = [process, *process.children(recursive=True)]
        memories = [member.memory_full_info() for member in family]
        return sum(getattr(memory, "pss", memory.rss) for memory in memories) / 1e9
    return 0.0


def cost(*command: object) -> Cost:
    """Run a command, and return its time and the peak memory of it and its children."""
    start_s = time.perf_counter()
    peak_gb = 0.0
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak_gb = max(peak_gb, memory_gb(process))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return Cost(time_s=time.perf_counter() - start_s, peak_gb=peak_gb)
