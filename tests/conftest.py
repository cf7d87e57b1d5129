import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from browser import FLAGS, Tab, find_chrome, serving
from hypothesis import settings
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
SHARED, CACHE = ROOT.parent / "shared", ROOT / ".cache" / "tests"

os.environ["YAGITRACK_CACHE"] = str(CACHE)  # before yagitrack is imported, and for every process that a test starts
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would spin on the other workers' cores

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compiled code and coasts are kept between runs. What was learned is not, since it would hide a change."""
    if not hasattr(config, "workerinput"):
        shutil.rmtree(CACHE / "learned", ignore_errors=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"chromium", "server", "shared_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared_data():
    """The only reason to skip is that the whole folder is absent. A set that is missing from it is a failure."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared/data: docs/accuracy.md says where they come from")
    return SHARED / "data"


@pytest.fixture(scope="session")
def plover_file(shared_data):
    return next((shared_data / "plovers").glob("*.csv"))


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv("YAGITRACK_PASSWORD", raising=False)


@pytest.fixture(autouse=True)
def nothing_learned(monkeypatch, tmp_path):
    """Nor does one test learn from another."""
    monkeypatch.setattr("yagitrack.core.season.shelf.cache_root", lambda: tmp_path / "cache")


@pytest.fixture(scope="session")
def chromium():
    if not find_chrome():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chrome or Chromium was found: set YAGITRACK_CHROME to one"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chrome(), args=FLAGS)


@pytest.fixture(scope="module")
def server():
    with serving() as (url, _):
        yield url


@pytest.fixture
def open_tab(chromium):
    """Opens tabs, and afterwards fails the test on any console error or remote request."""
    tabs = []

    def open_tab(url, **options):
        tabs.append(Tab(chromium, url, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture
def own_server(open_tab):
    """A tab on a server of its own, started with these arguments. The tab closes first."""

    @contextmanager
    def own_server(*args, **options):
        with serving(*args) as (url, _):
            tab = open_tab(url, **options)
            yield tab
            tab.context.close()

    return own_server


@pytest.fixture
def tab(open_tab, server):
    return open_tab(server)
