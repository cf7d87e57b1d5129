"""Driving a real server in Chromium."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

GRAPHS = ["map", "trajectory", "altitude", "signal"]
SCREEN = {"width": 1440, "height": 900}
FLAGS = [
    "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
    "--no-first-run", "--enable-unsafe-swiftshader", "--use-angle=swiftshader",
]  # fmt: skip
PLACES = [
    "chromium", "chromium-browser", "google-chrome", "chrome", "msedge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
]  # fmt: skip
PATIENCE_MS = 300_000
"""Only a test that fails waits this long. A busy machine must not fail one."""
DATA_OF = "id => JSON.stringify(window.yagitrack?.plot(id)?.data ?? [])"
FITTED = """[...document.querySelectorAll('.plot .js-plotly-plot')].every(
  graph => !graph.offsetWidth || Math.abs(graph._fullLayout.width - graph.closest('.plot').clientWidth) < 2)"""

UNPAINTED = """for (const kind of [WebGLRenderingContext, WebGL2RenderingContext])
  for (const name of ['clear', 'drawArrays', 'drawElements']) {
    const paint = kind.prototype[name];
    kind.prototype[name] = function (...given) { if (window.painted) paint.apply(this, given); };
  }"""
"""With no graphics card, filling in WebGL's pixels is half of the work. Setting ``window.painted`` brings it back."""
FEW_FRAMES = """{
  let asked = new Map(), count = 0;
  window.requestAnimationFrame = draw => (asked.set(++count, draw), count);
  window.cancelAnimationFrame = number => asked.delete(number);
  setInterval(() => {
    const now = performance.now();
    for (const [number, draw] of [...asked])
      if (asked.delete(number)) try { draw(now); } catch (error) { reportError(error); }
  }, 100);
}"""
"""Ten frames a second. The 3D view asks for every frame, and each makes all of the browser's processes work."""
REMOTE = re.compile(r"^(?!http://127\.0\.0\.1:\d+/)\w+://[^/]")
"""An address with another host. A function in its place would send every request through Python."""


def find_chrome():
    return next(filter(None, map(shutil.which, [os.environ.get("YAGITRACK_CHROME", "chromium"), *PLACES])), None)


@contextmanager
def serving(*args, command=(sys.executable, "-m", "yagitrack", "serve"), **popen):
    """Yields the address of a server on a free loopback port, and its process."""
    line = [*map(str, command), *map(str, args), "--port", "0", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as workspace,
        subprocess.Popen(
            line, stdout=subprocess.PIPE, text=True, env=os.environ | {"YAGITRACK_WORKSPACE": workspace}, **popen
        ) as process,
    ):
        try:
            process.said = ""
            while not (found := re.search(r"http://\S+", process.said)):
                process.said += process.stdout.readline()
                assert process.poll() is None, process.said
            yield found[0], process
        finally:
            process.kill()


class Tab:
    """A page that records console errors, and blocks and records remote requests."""

    def __init__(self, browser, url, painted=True, **context):
        self.context = browser.new_context(viewport=SCREEN, **context)
        if not painted:
            self.context.add_init_script(UNPAINTED)
            self.context.add_init_script(FEW_FRAMES)
        self.page, self.faults = self.context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        self.context.route(REMOTE, self._block)
        self.page.goto(url)
        self.page.wait_for_function("window.yagitrack?.mapOf('map')?.loaded() && yagitrack.plot('signal').data.length")
        self.settle()

    def settle(self):
        """Waits until no track is pending."""
        self.page.wait_for_selector("#warnings .pending", state="detached")

    def sign(self, name):
        """Gives the reviewer's name, without which nothing can be decided."""
        self.type("review-who", name)

    def set(self, id, **props):
        self.page.evaluate("([id, props]) => dash_clientside.set_props(id, props)", [id, props])

    def resize(self, width, height):
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.wait_for_function(FITTED)

    def _block(self, route):
        self.faults.append(f"remote request: {route.request.url}")
        route.abort()

    def data(self, graph):
        return self.page.evaluate(DATA_OF, graph)

    def text(self, id):
        return self.page.inner_text(f"#{id}")

    def wait_for_text(self, id, text):
        self.page.locator(f"#{id}", has_text=text).wait_for()

    @contextmanager
    def redrawing(self, *graphs):
        """Fails unless what is done inside changes the data of each graph."""
        before = {graph: self.data(graph) for graph in graphs or GRAPHS}
        yield
        for graph, old in before.items():
            self.page.wait_for_function(f"([id, old]) => ({DATA_OF})(id) !== old", arg=[graph, old])
        self.settle()

    def slide(self, id, share):
        box = self.page.locator(f"#{id} .dash-slider-track").bounding_box()
        self.page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)

    def choose(self, id, text):
        self.page.click(f"#{id}")
        self.page.locator(".dash-dropdown-option", has_text=text).first.click()

    def type(self, id, text):
        box = self.page.locator(f"input#{id}, #{id} input").first
        box.fill(text)
        box.press("Enter")

    def show(self, tab):
        self.page.click(f"#tabs >> text={tab}")

    def download(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        return download.value.path().read_bytes()

    def open(self, *paths):
        """Uploads a data set, and waits for its first track."""
        with self.redrawing("map"):
            self.upload(*paths)
            self.wait_for_text("dataset", Path(paths[0]).name)

    def upload(self, *paths):
        self.page.set_input_files("input[type=file]", [Path(path) for path in paths])
