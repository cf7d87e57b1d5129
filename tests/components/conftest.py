"""Opening the page costs more than most tests, so they share one server and one tab."""

import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import light
import pytest
from browser import DATA_OF, FLAGS, SCREEN, Tab, find_chrome, serving
from playwright.sync_api import sync_playwright

from yagitrack import Settings
from yagitrack.core.season.workspace import Workspace
from yagitrack.data.demos import DEMOS

SERVE = *light.COMMAND, "serve"
THRIFTY = "--disable-gpu-compositing", "--js-flags=--no-opt"
"""Neither repays its cost in so short a life, with no graphics card."""
STILL = {"reduced_motion": "reduce", "painted": False}
"""With no graphics card, an animation takes a whole core."""
AT_FIRST = {
    "tabs": {"value": "track"}, "pins": {"data": []}, "map-extras": {"value": []}, "local-time": {"value": []},
    "follow": {"value": []}, "speed-lock": {"value": ["speed-lock"]}, "season-view": {"value": "flights"},
    "season-stays": {"value": []}, "season-colour": {"value": "verdict"},
    "coverage-action": {"value": "look"}, "coverage-height": {"value": 2},
    "export-scope": {"value": "flight"}, "review-who": {"value": ""},
    "layer-online": {"value": []}, "signal-view": {"value": "time"},
    "left-with": {"data": None}, "settings": {"data": Settings().as_dict()},
}  # fmt: skip
"""The controls that tests change. One that changes another must add it here."""
TIDY = """wanted => {
  document.querySelectorAll('details[open]').forEach(one => one.open = false);
  document.activeElement.blur();
  yagitrack.say('', '');
  window.painted = false;
  const flight = dash_component_api.getLayout('playback-flight').props.data;  // a new flight puts the cursor back
  [{...flight, name: ''}, flight].forEach(dash_clientside.playback.load);
  for (const [id, props] of Object.entries(wanted))
    for (const [name, value] of Object.entries(props))
      if (JSON.stringify(dash_component_api.getLayout(id).props[name] ?? null) !== JSON.stringify(value))
        dash_clientside.set_props(id, {[name]: value});
}"""


@pytest.fixture(scope="session")
def chromium():
    if not find_chrome():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no Chrome or Chromium was found: set YAGITRACK_CHROME to one"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chrome(), args=[*FLAGS, *THRIFTY])


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace")


@pytest.fixture(scope="session")
def tiles():
    """A tile server of our own, on loopback, that has no tiles."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png", asked
        server.shutdown()


@pytest.fixture(scope="session")
def server(workspace, tiles):
    with serving("--workspace", workspace, "--online-map", tiles[0], command=SERVE) as (url, _):
        yield url


@pytest.fixture(scope="session")
def kept():
    """The tab that the last test left, with the altitudes that it first showed."""
    return []


def back_to_the_start(tab, altitudes):
    tab.page.keyboard.press("Escape")
    if tab.page.viewport_size != SCREEN:
        tab.resize(**SCREEN)
    if "A plover departs" not in tab.text("dataset"):
        tab.page.evaluate(TIDY, {id: AT_FIRST[id] for id in ("tabs", "pins", "left-with")})
        tab.set("go-to", data={"dataset": "departure", "version": os.urandom(4).hex()})
        tab.wait_for_text("dataset", "A plover departs")
    # A reply that the last test left on its way may undo the tidying, so that is repeated until the plot is back.
    is_back = f"([wanted, first]) => (({TIDY})(wanted), ({DATA_OF})('altitude') === first)"
    tab.page.wait_for_function(is_back, arg=[AT_FIRST, altitudes], polling=200)
    tab.settle()


@pytest.fixture
def tab(chromium, server, workspace, kept, request):
    """On the first demo, as if just opened. A console error or a remote request fails the test."""
    if kept:
        back_to_the_start(*kept)
    else:
        kept += [tab := Tab(chromium, server, **STILL), tab.data("altitude")]
    stored = Workspace(workspace)
    for key in stored.names().keys() - DEMOS.keys():  # or the next files would be added to it
        stored.delete(key)
    failed, tab = request.session.testsfailed, kept[0]
    yield tab
    faults, tab.faults[:] = list(tab.faults), []
    if faults or request.session.testsfailed > failed:  # its state is unknown
        tab.context.close()
        kept.clear()
    assert faults == []


@pytest.fixture
def open_tab(chromium):
    """Opens further tabs, which are watched likewise."""
    tabs = []

    def open_tab(url):
        tabs.append(Tab(chromium, url, **STILL))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture
def own_server(open_tab):
    """A tab on a server of its own, started with these arguments. The tab closes first."""

    @contextmanager
    def own_server(*args):
        with serving(*args, command=SERVE) as (url, _):
            tab = open_tab(url)
            yield tab
            tab.context.close()

    return own_server
