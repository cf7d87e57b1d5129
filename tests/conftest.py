import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
SHARED, CACHE = ROOT.parent / "shared", ROOT / ".cache" / "tests"
SECOND_BROWSER = {"test_page_one_answer", "test_page_season", "test_page_team", "test_page_week_after_week"}
"""These files cost about half of the page's time, and get a browser and a server of their own."""

os.environ["YAGITRACK_CACHE"] = str(CACHE)  # before yagitrack is imported, and for every process that a test starts
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would spin on the other workers' cores

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compiled code and coasts are kept between runs. What was learned is not, since it would hide a change."""
    if not hasattr(config, "workerinput"):
        for kind in ("learned", "checks"):
            shutil.rmtree(CACHE / kind, ignore_errors=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a worker, and so its fixtures. Those that need the page share two, and start first."""
    for item in items:
        on_the_page = {"chromium", "server"} & set(item.fixturenames)
        page = "page-2" if item.path.stem in SECOND_BROWSER else "page-1"
        item.add_marker(pytest.mark.xdist_group(page if on_the_page else item.path.stem))
        if on_the_page or "shared_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: not item.get_closest_marker("xdist_group").args[0].startswith("page-"))


def pytest_collection_finish():
    """The libraries' millions of objects need not be searched for garbage again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared_data():
    """The only reason to skip is that the whole folder is absent. A set that is missing from it is a failure."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared/data: benchmarks/accuracy.md gives their sources")
    return SHARED / "data"


@pytest.fixture(scope="session")
def plover_file(shared_data):
    return next((shared_data / "plovers").glob("*.csv"))


@pytest.fixture
def few_particles(monkeypatch):
    import light

    light.lighten(monkeypatch.setattr, light.EFFORT)


@pytest.fixture
def fewer_islands():
    import light

    with light.fewer_islands():
        yield


@pytest.fixture(scope="module", autouse=True)
def few_particles_outside_the_estimators(request):
    import light

    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name != "estimators" and not request.node.get_closest_marker("in_full"):
            light.lighten(patch.setattr)
        yield


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv("YAGITRACK_PASSWORD", raising=False)


@pytest.fixture(autouse=True)
def nothing_learned(monkeypatch, tmp_path):
    """Nor does one test learn from another."""
    monkeypatch.setattr("yagitrack.core.season.disk_cache.cache_root", lambda: tmp_path / "cache")
