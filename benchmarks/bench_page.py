"""The time to launch the server, and to build the figures."""

import sys
import time
import urllib.request

import plotly.graph_objects as go
from browser import serving
from measure import ROOT, TIMED_HEADERS, cost, plover_485, report, run, seconds, table

import yagitrack
from yagitrack.app import warm_up
from yagitrack.components.figures import Scene, four_views


def launch_s() -> float:
    start_s = time.perf_counter()
    with serving(command=(sys.executable, ROOT / "run.py")) as (url, _):
        for route in ("", "_dash-layout", "_dash-dependencies"):
            urllib.request.urlopen(url + route).read()
        return time.perf_counter() - start_s


def main() -> None:
    table(*TIMED_HEADERS)
    warm_up()
    import_s = cost(sys.executable, "-c", "import dash, numba, pandas").time_s
    beside = f"{import_s:.2f} s to import Dash, numba and pandas"
    report("Second launch to a served page", launch_s(), "s", beside, most=3)

    track = yagitrack.estimate(plover_485())
    plain_ms = 1e3 * seconds(lambda: four_views(Scene(track)))
    objects_ms = 1e3 * seconds(lambda: [go.Figure(figure) for figure in four_views(Scene(track)).values()])
    report("The four figures of plover 485", plain_ms, "ms", f"{objects_ms:.0f} ms as Plotly objects", most=40)


if __name__ == "__main__":
    sys.exit(run(main))
