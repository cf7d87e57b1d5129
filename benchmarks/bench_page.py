"""Building the figures, and launching the server."""

import sys
import time
import urllib.request

import plotly.graph_objects as go
from browser import serving
from measure import ROOT, cost, plover_485, report, seconds, targets

import yagitrack
from yagitrack.app import warm_up
from yagitrack.components.figures import Scene, four_views


def launch_s() -> float:
    start = time.perf_counter()
    with serving(command=(sys.executable, ROOT / "run.py")) as (url, _):
        for route in ("", "_dash-layout", "_dash-dependencies"):
            urllib.request.urlopen(url + route).read()
        return time.perf_counter() - start


def main() -> None:
    targets()
    warm_up()
    bare, _ = cost(sys.executable, "-c", "import dash, numba, pandas")
    report(
        "Second launch to a served page",
        launch_s(),
        "s",
        f"{bare:.2f} s to import Dash, numba and pandas",
        most=3,
    )
    track = yagitrack.estimate(plover_485())
    plain = seconds(lambda: four_views(Scene(track)))
    checked = seconds(lambda: [go.Figure(figure) for figure in four_views(Scene(track)).values()])
    report(
        "The four figures of plover 485",
        plain * 1e3,
        "ms",
        f"{checked * 1e3:.0f} ms as Plotly objects",
        most=40,
    )


if __name__ == "__main__":
    main()
