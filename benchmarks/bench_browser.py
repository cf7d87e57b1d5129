"""The page in Chromium, on loopback: what a slider move costs, a season after a restart, and a very long flight."""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
import scenarios
from browser import DATA_OF, FLAGS, PATIENCE_MS, SCREEN, Tab, find_chrome, serving
from measure import plover_485, report, shared, targets
from playwright.sync_api import Browser, Request, sync_playwright
from samples import detections_table

from yagitrack.core.simulation import record
from yagitrack.core.writers import station_table

LONG_FLIGHT = 100_000
SHARES = 0.15, 0.45, 0.25, 0.35, 0.2
"""Where the z0 slider is put."""


class Move(NamedTuple):
    drawn_s: float
    full_s: float
    requests: float
    sent_kb: float
    unpacked_kb: float
    cpu_s: float


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def quiet(tab: Tab) -> None:
    tab.settle()
    tab.page.wait_for_selector("#halves:not(.stale)")
    tab.page.wait_for_timeout(1000)


def move(tab: Tab, server: psutil.Process, share: float) -> Move:
    """All that it sets off within a second of its full track is counted. The next comes before the sliders rest."""
    asked: list[Request] = []
    before, cpu_s, start = tab.data("altitude"), sum(server.cpu_times()[:2]), time.perf_counter()
    tab.page.on("request", note := lambda request: asked.append(request))
    tab.slide("z0", share)
    tab.page.wait_for_function(f"old => ({DATA_OF})('altitude') !== old", arg=before)
    drawn_s = time.perf_counter() - start
    tab.settle()
    full_s = time.perf_counter() - start
    tab.page.wait_for_timeout(1000)
    tab.page.remove_listener("request", note)
    replies = [reply for request in asked if request.url.startswith("http") and (reply := request.response())]
    sent = sum(reply.request.sizes()["responseBodySize"] for reply in replies)
    unpacked = sum(len(reply.body()) for reply in replies if reply.status == 200)
    return Move(drawn_s, full_s, len(replies), sent / 1e3, unpacked / 1e3, sum(server.cpu_times()[:2]) - cpu_s)


def median_move(tab: Tab, pid: int, shares: tuple[float, ...]) -> Move:
    quiet(tab)
    return Move(*np.median([move(tab, psutil.Process(pid), share) for share in shares], axis=0))


def with_pins(chromium: Browser) -> Move:
    with serving(*shared("plovers/*.csv"), "--stations", "atlantic", "--no-learn") as (url, process):
        tab = Tab(chromium, f"{url}?tag=485&time_s={plover_485().time_s[0]}")
        plain = median_move(tab, process.pid, SHARES)
        before_s = sum(psutil.Process(process.pid).cpu_times()[:2])
        quiet(tab)
        rest_s = sum(psutil.Process(process.pid).cpu_times()[:2]) - before_s
        for share in (0.3, 0.4):
            with tab.redrawing("altitude"):
                tab.page.click("#pin")
            with tab.redrawing("altitude"):
                tab.slide("sigma", share)
        pinned = median_move(tab, process.pid, SHARES)
        assert "Pin 2" in tab.data("map") and "485" in tab.text("bird")
        tab.context.close()
    report("Requests for a slider move on 485, with two pins", pinned.requests, "", f"{plain.requests:g} with none", 5)
    report("What they send", pinned.sent_kb, "kB", f"{pinned.unpacked_kb:.0f} kB before gzip", most=150)
    beside = f"{plain.cpu_s:.1f} s with no pins, and {rest_s:.1f} s more for the halves test once the sliders rest"
    report("The server's CPU time", pinned.cpu_s, "s", beside, most=2.5)
    return plain


def first_launch(chromium: Browser) -> None:
    """With nothing compiled and no coast cut out."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, YAGITRACK_CACHE=cache):
        start, page = time.perf_counter(), chromium.new_page(viewport=SCREEN, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE_MS)
        with serving() as (url, process):
            page.goto(url)
            page.wait_for_function("window.yagitrack?.mapOf('map') && yagitrack.plot('signal').data.length")
            drawn_s = time.perf_counter() - start
            page.wait_for_selector("#warnings .verdict")
            full_s = time.perf_counter() - start
            while "Compiled" not in process.stdout.readline():
                pass
            cpu_s = sum(psutil.Process(process.pid).cpu_times()[:2])
            page.close()
    report("A first launch, until something is drawn", drawn_s, "s", f"{cpu_s:.0f} CPU-seconds in all", most=15)
    report("Until the smoother's track", full_s, "s", "", most=45)


def exports(chromium: Browser) -> None:
    """The demo season's flights, once the Season tab shows them."""
    with serving("--no-learn") as (url, process):
        quiet(tab := Tab(chromium, f"{url}?dataset=season"))
        server = psutil.Process(process.pid)
        before_s = sum(server.cpu_times()[:2])
        tab.show("Season")
        tab.wait_for_text("season-count", "reviewed")
        tab.set("export-scope", value="shown")
        tab.page.wait_for_timeout(2000)
        costs_s = [sum(server.cpu_times()[:2])]
        for label in ("CSV", "Report (HTML)"):
            tab.page.click("#export summary")
            tab.download(f"#export button:text-is('{label}')")
            costs_s.append(sum(server.cpu_times()[:2]))
        tab.context.close()
    beside = f"{costs_s[0] - before_s:.0f} s to estimate them"
    for what, cpu_s in zip(("as CSV", "as a report"), np.diff(costs_s), strict=True):
        report(f"CPU time to export ten flights on view, {what}", cpu_s, "s", beside, most=5)


def season(chromium: Browser) -> None:
    def shown_s(workspace: str) -> float:
        with serving(*shared("plovers/*.csv"), "--no-learn", "--workspace", workspace) as (url, _):
            quiet(tab := Tab(chromium, url))
            tab.page.set_default_timeout(900_000)
            time_s = timed(lambda: (tab.show("Season"), tab.wait_for_text("season-count", "reviewed")))
            tab.context.close()
        return time_s

    with tempfile.TemporaryDirectory() as workspace:
        first_s, again_s = shown_s(workspace), shown_s(workspace)
    report("The plover season after a restart", again_s, "s", f"{first_s:.0f} s the first time", most=2)


def coverage(chromium: Browser, ordinary: Move) -> None:
    picture, times_s = "yagitrack.plot('coverage-map')?.layout.map?.layers[0].source", []
    with serving(*shared("plovers/*.csv"), "--no-learn") as (url, _):
        quiet(tab := Tab(chromium, url))
        tab.set("season-view", value="coverage")
        tab.show("Season")
        tab.wait_for_text("coverage-map-scale", "km")
        for share in SHARES:
            tab.page.wait_for_timeout(2000)
            before, start = tab.page.evaluate(picture), time.perf_counter()
            tab.slide("coverage-height", share)
            tab.page.wait_for_function(f"old => {picture} !== old", arg=before)
            times_s.append(time.perf_counter() - start)
        tab.context.close()
    report(
        "The plovers' coverage map, after its slider",
        np.median(times_s),
        "s",
        f"{ordinary.drawn_s:.1f} s for a track",
        1,
    )


def long_flight(chromium: Browser, ordinary: Move) -> None:
    """A bird sits by a SensorGnome for days, and then leaves past two more."""
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, 0), (8, -18), (-6, -36)], 4, "yagi-9", "sensorgnome", rng)
    bird = scenarios.bird(rng, (0.3, 0.2), 180, minutes=50, sits_min=160 * 60)
    radio = replace(scenarios.FIELD, listening="simultaneous")
    dataset = record("", {"bird": bird}, stations, scenarios.PLANE, radio, rng)
    hits = detections_table(dataset).sort_values("time")[-LONG_FLIGHT:]
    assert len(hits) == LONG_FLIGHT, len(hits)
    with tempfile.TemporaryDirectory() as folder:
        hits.to_csv(detections := Path(folder, "detections.csv"), index=False)
        (table := Path(folder, "stations.csv")).write_bytes(station_table.write(stations))
        with serving(detections, table, "--no-learn") as (url, process):
            tab = Tab(chromium, url)
            tab.choose("flight", f"{LONG_FLIGHT:,} hits")  # it opens on the departure alone
            tab.wait_for_text("headline", f"of {LONG_FLIGHT:,} hits")
            found = median_move(tab, process.pid, SHARES[:3])
    what = f"A slider move with {LONG_FLIGHT:,} detections"
    report(f"{what}, until redrawn", found.drawn_s, "s", f"{ordinary.drawn_s:.1f} s for plover 485", most=5)
    report("Until its full uncertainty", found.full_s, "s", f"{ordinary.full_s:.1f} s for plover 485", most=15)
    report("What it sends", found.sent_kb, "kB", f"{ordinary.sent_kb:.0f} kB for plover 485", most=1000)


if __name__ == "__main__":
    if not find_chrome():
        sys.exit("No Chrome or Chromium was found: set YAGITRACK_CHROME to one.")
    targets()
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=find_chrome(), args=FLAGS)
        first_launch(chromium)
        exports(chromium)
        ordinary = with_pins(chromium)
        coverage(chromium, ordinary)
        season(chromium)
        long_flight(chromium, ordinary)
