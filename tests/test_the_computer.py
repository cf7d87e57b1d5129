"""Kills, pinned cores, and caches that are damaged or cannot be written."""

import os
import subprocess
import sys
import time

import light
import psutil
import pytest
import scenarios
import seasons
import shapely

from yagitrack.core import compiled
from yagitrack.core.geo import coast, landmarks

pytestmark = pytest.mark.slow
KERNEL = """if True:
    import numpy as np
    from yagitrack.core.model.movement import limit_climb
    altitude_m = np.array([[0.0], [500.0]])
    limit_climb(altitude_m, 100.0)
    print(np.diff(altitude_m.ravel())[0], sum(limit_climb.stats.cache_hits.values()))
"""


def run_a_kernel(cache):
    """Its result, and whether it came from the cache."""
    environment = os.environ | {"YAGITRACK_CACHE": str(cache)}
    climb_m, hits = subprocess.check_output([sys.executable, "-c", KERNEL], env=environment).split()
    return float(climb_m), int(hits) > 0


def zero_the_middle(file):
    data = file.read_bytes()
    third = len(data) // 3
    file.write_bytes(data[:third] + bytes(third) + data[2 * third :])


def test_damaged_compiled_code_is_rebuilt(tmp_path):
    assert run_a_kernel(tmp_path) == (100, False)
    for ending in ("nbc", "nbi"):
        (file,) = tmp_path.rglob(f"*.{ending}")
        zero_the_middle(file)
        assert [run_a_kernel(tmp_path), run_a_kernel(tmp_path)] == [(100, False), (100, True)]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (blocked := tmp_path / "a file").touch()
    assert run_a_kernel(blocked) == (100, False)
    monkeypatch.setenv("YAGITRACK_CACHE", str(blocked))
    assert coast._kept("land_", coast.Region(0, 0, 1, 1), lambda: shapely.box(0, 0, 1, 1)).area == 1


def test_a_damaged_coast_or_list_of_towns_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("YAGITRACK_CACHE", str(tmp_path))

    def read_both():
        return coast._detailed_land.__wrapped__(coast.Region(-72, 41, -71, 42)), len(landmarks._towns.__wrapped__())

    sound = read_both()
    for file in (tmp_path / "coast").iterdir():
        zero_the_middle(file)
    assert read_both() == sound


def test_compiled_code_is_kept_apart_for_each_processor(monkeypatch):
    here = compiled.code_version.__wrapped__()
    monkeypatch.setattr(compiled.binding, "get_host_cpu_name", lambda: "another")
    assert compiled.code_version.__wrapped__() != here


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot pin a process to a core")
def test_only_the_cores_that_it_may_use_count():
    script = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    script += "from yagitrack.core.compiled import CORES; print(CORES)"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"1"


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_workers_end_with_a_command_that_is_killed(tmp_path):
    files = seasons.files(scenarios.grid(count=4), tmp_path)
    command = psutil.Popen([*light.COMMAND, "track", *files, "--no-learn", "--jobs=2", "-o", tmp_path / "out.csv"])
    while sum("spawn_main" in " ".join(child.cmdline()) for child in command.children()) < 2:
        assert command.poll() is None
        time.sleep(0.05)
    children = command.children()
    command.kill()
    command.wait()
    patience_s = time.monotonic() + 120
    while any(map(is_running, children)) and time.monotonic() < patience_s:
        time.sleep(0.1)
    assert not any(map(is_running, children))
