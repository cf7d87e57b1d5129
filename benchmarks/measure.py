"""Timing and reporting, shared by the benchmarks."""

import atexit
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
from samples import as_listed

from yagitrack.core.observations.flight import Flight

ROOT = Path(__file__).resolve().parents[1]
YAGITRACK = [sys.executable, "-m", "yagitrack"]


def shared(pattern: str) -> list[Path]:
    found = sorted((ROOT.parent / "shared" / "data").glob(pattern))
    if not found:
        print(f"Skipped from here on: no ../shared/data/{pattern}")
        sys.exit(0)
    return found


def plover_485() -> Flight:
    flights = as_listed(*shared("plovers/*.csv"), stations="atlantic").select("485").flights()
    return max(flights, key=lambda flight: len(flight.towers))


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The median time, after one run that is not counted."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def memory_gb(process: psutil.Process) -> float:
    """With its children. Where the system can tell, pages that they share are counted once."""
    with suppress(psutil.Error):
        members = (member.memory_full_info() for member in [process, *process.children(recursive=True)])
        return sum(getattr(memory, "pss", memory.rss) for memory in members) / 1e9
    return 0.0


def cost(*command: object) -> tuple[float, float]:
    """Seconds and peak GB of a command and its children."""
    start, peak = time.perf_counter(), 0.0
    process = psutil.Popen([*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, memory_gb(process))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, peak


def table(*headers: str) -> None:
    row(*headers)
    print("|" + "---|" * len(headers))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def require(holds: object, gate: str) -> None:
    """For a check that takes too long to be a test. If it fails, the benchmark goes on, and fails at its end."""
    if not holds:
        print(f"A gate is broken: {gate}.", file=sys.stderr)
        atexit.register(os._exit, 1)
        atexit.register(sys.stdout.flush)  # which runs first


def goal(holds: object, claim: str) -> None:
    """Say whether a limit that we aim for is met. It never fails the command."""
    print(f"A goal is {'met' if holds else 'missed'}: {claim}.", file=sys.stderr)


def targets() -> None:
    table("What", "Measured", "Target", "Beside it")


def report(
    what: str,
    value: float,
    unit: str,
    beside: str,
    most: float | None = None,
    least: float = 0,
    gate_most: float | None = None,
) -> None:
    if gate_most is not None:
        require(value <= gate_most, f"{what} is at most {gate_most:g} {unit}")
    met = value <= most if most is not None else value >= least
    target = f"≤ {most:g}" if most is not None else f"≥ {least:g}"
    row(what, f"{value:.3g} {unit}", f"{target} {unit}{'' if met else ' (missed)'}", beside)
