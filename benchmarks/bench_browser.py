"""The page in Chromium, on loopback: a first launch, exports, slider moves, a restart, and a very long flight."""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
import scenarios
from browser import DATA_OF, FLAGS, PATIENCE_MS, SCREEN, Tab, find_chrome, serving
from measure import TIMED_HEADERS, plover_485, report, run, shared, table
from playwright.sync_api import Browser, Request, sync_playwright
from samples import detections_table

from yagitrack.core.simulation import record
from yagitrack.core.writers import station_table

LONG_FLIGHT_HITS = 100_000
SLIDER_SHARES = (0.15, 0.45, 0.25, 0.35, 0.2)
"""Where a slider is put in turn, as shares of its rail."""


class Move(NamedTuple):
    """What a slider move costs."""

    drawn_s: float
    full_s: float
    """The time until the track has its full uncertainty."""
    requests: float
    sent_kb: float
    unpacked_kb: float
    cpu_s: float


def cpu_s(pid: int) -> float:
    """Return the CPU time that a process has used so far."""
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def wait_until_idle(tab: Tab) -> None:
    tab.settle()
    tab.page.wait_for_selector("#halves:not(.stale)")
    tab.page.wait_for_timeout(1000)


def move(tab: Tab, server_pid: int, share: float) -> Move:
    """Move the z0 slider, and count all that this sets off until a second after the full track.

    That is too soon for the sliders to count as resting, so the halves test is left out.
    """
    requests: list[Request] = []

    def note(request: Request) -> None:
        requests.append(request)

    old_altitudes = tab.data("altitude")
    start_cpu_s = cpu_s(server_pid)
    start_s = time.perf_counter()
    tab.page.on("request", note)
    tab.slide("z0", share)
    tab.page.wait_for_function(f"old => ({DATA_OF})('altitude') !== old", arg=old_altitudes)
    drawn_s = time.perf_counter() - start_s
    tab.settle()
    full_s = time.perf_counter() - start_s
    tab.page.wait_for_timeout(1000)
    tab.page.remove_listener("request", note)

    responses = [request.response() for request in requests if request.url.startswith("http")]
    replies = [response for response in responses if response]
    return Move(
        drawn_s=drawn_s,
        full_s=full_s,
        requests=len(replies),
        sent_kb=sum(reply.request.sizes()["responseBodySize"] for reply in replies) / 1e3,
        unpacked_kb=sum(len(reply.body()) for reply in replies if reply.status == 200) / 1e3,
        cpu_s=cpu_s(server_pid) - start_cpu_s,
    )


def median_move(tab: Tab, server_pid: int, shares: tuple[float, ...]) -> Move:
    wait_until_idle(tab)
    moves = [move(tab, server_pid, share) for share in shares]
    return Move._make(np.median(moves, axis=0))


def slider_with_pins(chromium: Browser) -> Move:
    """Report a move on plover 485 with two pins. Returns the move with no pins, for others to be set beside."""
    with serving(*shared("plovers/*.csv"), "--stations", "atlantic", "--no-learn") as (url, server):
        tab = Tab(chromium, f"{url}?tag=485&time_s={plover_485().time_s[0]}")
        plain = median_move(tab, server.pid, SLIDER_SHARES)
        start_cpu_s = cpu_s(server.pid)
        wait_until_idle(tab)
        halves_s = cpu_s(server.pid) - start_cpu_s
        for share in (0.3, 0.4):
            with tab.redrawing("altitude"):
                tab.page.click("#pin")
            with tab.redrawing("altitude"):
                tab.slide("sigma", share)
        pinned = median_move(tab, server.pid, SLIDER_SHARES)
        assert "Pin 2" in tab.data("map")
        assert "485" in tab.text("bird")
        tab.context.close()

    beside = f"{plain.requests:g} with none"
    report("Requests for a slider move on 485, with two pins", pinned.requests, "", beside, most=5)
    report("What they send", pinned.sent_kb, "kB", f"{pinned.unpacked_kb:.0f} kB before gzip", most=150)
    beside = f"{plain.cpu_s:.1f} s with no pins, and {halves_s:.1f} s more for the halves test once the sliders rest"
    report("The server's CPU time", pinned.cpu_s, "s", beside, most=2.5)
    return plain


def first_launch(chromium: Browser) -> None:
    """Time a launch with nothing compiled and no coast cut out."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, YAGITRACK_CACHE=cache):
        start_s = time.perf_counter()
        page = chromium.new_page(viewport=SCREEN, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE_MS)
        with serving() as (url, server):
            page.goto(url)
            page.wait_for_function("window.yagitrack?.mapOf('map') && yagitrack.plot('signal').data.length")
            drawn_s = time.perf_counter() - start_s
            page.wait_for_selector("#warnings .verdict")
            full_s = time.perf_counter() - start_s
            while "Compiled" not in server.stdout.readline():
                pass
            total_cpu_s = cpu_s(server.pid)
            page.close()
    report("A first launch, until something is drawn", drawn_s, "s", f"{total_cpu_s:.0f} CPU-seconds in all", most=15)
    report("Until the smoother's track", full_s, "s", "", most=45)


def exports(chromium: Browser) -> None:
    """Export the demo season's flights, once the Season tab shows them."""
    with serving("--no-learn") as (url, server):
        tab = Tab(chromium, f"{url}?dataset=season")
        wait_until_idle(tab)
        start_cpu_s = cpu_s(server.pid)
        tab.show("Season")
        tab.wait_for_text("season-count", "reviewed")
        tab.set("export-scope", value="shown")
        tab.page.wait_for_timeout(2000)
        beside = f"{cpu_s(server.pid) - start_cpu_s:.0f} s to estimate them"

        for label, what in {"CSV": "as CSV", "Report (HTML)": "as a report"}.items():
            start_cpu_s = cpu_s(server.pid)
            tab.page.click("#export summary")
            tab.download(f"#export button:text-is('{label}')")
            export_s = cpu_s(server.pid) - start_cpu_s
            report(f"CPU time to export ten flights on view, {what}", export_s, "s", beside, most=5)
        tab.context.close()


def season_shown_s(chromium: Browser, workspace: str) -> float:
    """Start a server on the plovers, and return the time that its Season tab takes to fill."""
    with serving(*shared("plovers/*.csv"), "--no-learn", "--workspace", workspace) as (url, _):
        tab = Tab(chromium, url)
        wait_until_idle(tab)
        tab.page.set_default_timeout(900_000)
        start_s = time.perf_counter()
        tab.show("Season")
        tab.wait_for_text("season-count", "reviewed")
        shown_s = time.perf_counter() - start_s
        tab.context.close()
    return shown_s


def season_after_restart(chromium: Browser) -> None:
    with tempfile.TemporaryDirectory() as workspace:
        first_s = season_shown_s(chromium, workspace)
        again_s = season_shown_s(chromium, workspace)
    report("The plover season after a restart", again_s, "s", f"{first_s:.0f} s the first time", most=2)


def coverage_map(chromium: Browser, ordinary: Move) -> None:
    picture = "yagitrack.plot('coverage-map')?.layout.map?.layers[0].source"
    times_s = []
    with serving(*shared("plovers/*.csv"), "--no-learn") as (url, _):
        tab = Tab(chromium, url)
        wait_until_idle(tab)
        tab.set("season-view", value="coverage")
        tab.show("Season")
        tab.wait_for_text("coverage-map-scale", "km")
        for share in SLIDER_SHARES:
            tab.page.wait_for_timeout(2000)
            old_picture = tab.page.evaluate(picture)
            start_s = time.perf_counter()
            tab.slide("coverage-height", share)
            tab.page.wait_for_function(f"old => {picture} !== old", arg=old_picture)
            times_s.append(time.perf_counter() - start_s)
        tab.context.close()
    beside = f"{ordinary.drawn_s:.1f} s for a track"
    report("The plovers' coverage map, after its slider", np.median(times_s), "s", beside, most=1)


def write_long_flight(folder: str) -> list[Path]:
    """Write the detections and stations of a bird that sits by a SensorGnome for days, and leaves past two more."""
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, 0), (8, -18), (-6, -36)], 4, "yagi-9", "sensorgnome", rng)
    bird = scenarios.bird(rng, (0.3, 0.2), 180, minutes=50, sits_min=160 * 60)
    radio = replace(scenarios.FIELD, listening="simultaneous")
    dataset = record("", {"bird": bird}, stations, scenarios.PLANE, radio, rng)
    hits = detections_table(dataset).sort_values("time")[-LONG_FLIGHT_HITS:]
    assert len(hits) == LONG_FLIGHT_HITS, len(hits)

    detections_file = Path(folder, "detections.csv")
    stations_file = Path(folder, "stations.csv")
    hits.to_csv(detections_file, index=False)
    stations_file.write_bytes(station_table.write(stations))
    return [detections_file, stations_file]


def long_flight(chromium: Browser, ordinary: Move) -> None:
    with tempfile.TemporaryDirectory() as folder, serving(*write_long_flight(folder), "--no-learn") as (url, server):
        tab = Tab(chromium, url)
        tab.choose("flight", f"{LONG_FLIGHT_HITS:,} hits")  # it opens on the departure alone
        tab.wait_for_text("headline", f"of {LONG_FLIGHT_HITS:,} hits")
        long = median_move(tab, server.pid, SLIDER_SHARES[:3])
    what = f"A slider move with {LONG_FLIGHT_HITS:,} detections"
    report(f"{what}, until redrawn", long.drawn_s, "s", f"{ordinary.drawn_s:.1f} s for plover 485", most=5)
    report("Until its full uncertainty", long.full_s, "s", f"{ordinary.full_s:.1f} s for plover 485", most=15)
    report("What it sends", long.sent_kb, "kB", f"{ordinary.sent_kb:.0f} kB for plover 485", most=1000)


def main() -> None:
    if not find_chrome():
        sys.exit("No Chrome or Chromium was found: set YAGITRACK_CHROME to one.")
    table(*TIMED_HEADERS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=find_chrome(), args=FLAGS)
        first_launch(chromium)
        exports(chromium)
        ordinary = slider_with_pins(chromium)
        coverage_map(chromium, ordinary)
        season_after_restart(chromium)
        long_flight(chromium, ordinary)


if __name__ == "__main__":
    sys.exit(run(main))
