"""What can be seen and reached, in a real browser: axes, layouts, contrast, layers and the demo season."""

import io
import json
import struct

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from samples import HOSTILE, write

from yagitrack import Settings

IN_VIEW = """id => {
  const { _fullLayout: { xaxis, yaxis }, _fullData } = yagitrack.plot(id), { x, y } = _fullData.at(-1);
  const places = [...y].map(value => yaxis.c2p(value) / yaxis._length), across = xaxis.l2p(x[1]) / xaxis._length;
  return places.every(at => at >= 0 && at <= 1) && Math.min(...places) < 0.9 && across >= 0 && across <= 1;
}"""
SHOWN = "layer => yagitrack.mapOf('map').getLayer(layer) && yagitrack.mapOf('map').queryRenderedFeatures({layers: [layer]}).length"  # noqa: E501
CENTRE = "yagitrack.plot('trajectory')._fullLayout.scene._scene.getCamera().center"


def test_it_says_when_the_server_stops_answering_until_it_is_back(tab):
    tab.page.wait_for_selector("#halves:not(.stale)")  # a late reply would be a sign of life
    with tab.page.route("**/_dash-update-component*", lambda route: route.abort("connectionrefused")):
        tab.slide("z0", 0.7)
        tab.wait_for_text("message", "not answering")
    with tab.redrawing("altitude"):
        tab.slide("z0", 0.8)
    assert not tab.page.is_visible("#message-box")
    tab.faults.clear()  # the browser logs each failed request


def test_real_plovers_open_on_a_well_heard_flight_whose_altitude_stays_in_view_from_method_to_method(
    own_server, plover_file
):
    with own_server(plover_file, "--stations", "atlantic", "--no-learn") as tab:
        assert "8 towers" in tab.text("flight")
        for method in ("Paper's filter", "Smoother", "Paper's filter", "Baseline"):
            with tab.redrawing("altitude"):
                tab.page.locator("#method label", has_text=method).click()
            tab.page.wait_for_function(IN_VIEW, arg="altitude")
            assert tab.page.evaluate(IN_VIEW, "signal")
        with tab.redrawing():
            tab.choose("bird", "65 ·")
        assert "7 towers" in tab.text("flight")


def test_every_tab_passes_the_accessibility_checker_and_the_tab_key_goes_in_order(tab):
    tab.page.fill("#review-who", "Ann")
    for pane in ("Track", "Season", "Tune", "Calibrate", "Data"):
        tab.show(pane)
        tab.page.wait_for_timeout(1500)
        found = Axe().run(tab.page).response["violations"]
        assert [(one["id"], [node["target"] for node in one["nodes"]]) for one in found] == [], pane
    assert tab.page.evaluate("getComputedStyle(document.getElementById('review-who')).color") == "rgb(29, 42, 54)"
    tab.page.focus("#upload")
    stops = []
    for _ in range(4):
        tab.page.keyboard.press("Tab")
        stops.append(tab.page.evaluate("document.activeElement.closest('[id]').id"))
    assert stops == ["dataset", "bird", "flight", "method"]


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (820, 1180)])
def test_the_map_and_the_review_buttons_are_in_the_first_screen_and_nothing_scrolls_sideways(tab, width, height):
    tab.resize(width, height)
    page = tab.page
    accept, chart = (page.locator(id).bounding_box() for id in ("#review-accept", "#map"))
    assert accept["y"] + accept["height"] <= height and chart["y"] < 400 and chart["y"] + chart["height"] <= height
    cut_off = "[...document.querySelectorAll('#flight *')].some(one => one.scrollWidth > one.clientWidth + 1)"
    assert not page.evaluate(cut_off)
    for pane in ("Track", "Season", "Tune", "Calibrate", "Data") if width < height else ():  # a tablet stacks them
        tab.show(pane)
        page.wait_for_function(f"document.documentElement.scrollWidth == {width}")


def test_on_a_small_laptop_no_verdict_or_tile_is_cut_and_three_pins_cover_no_view(tab):
    tab.resize(1280, 720)
    tab.set("pins", data=[Settings(method="baseline", z0=z0).as_dict() for z0 in (50, 100, 400)])
    tab.wait_for_text("pins-card", "Pin 3")
    tab.page.wait_for_selector("#halves:not(.stale)")
    cut = """[...document.querySelectorAll('.tiles, .tile, .verdict, .verdict summary')]
      .filter(one => one.scrollWidth > one.clientWidth + 1).map(one => one.textContent)"""
    assert tab.page.evaluate(cut) == []
    signal, table = (tab.page.locator(one).bounding_box() for one in (".card:has(#signal)", "#pins-card"))
    assert signal["y"] + signal["height"] <= table["y"]


def test_beams_local_time_filling_following_and_saving(tab):
    page = tab.page
    assert "Beams that hear it now" in tab.data("map") and "heard by" in tab.text("clock")
    with tab.redrawing("map"):
        page.click("#map-extras >> text=All beams")
    assert "Beams that heard it" in tab.data("map")
    assert len(page.evaluate("yagitrack.plot('signal').layout.annotations")) > 2  # the towers' names
    first_ms = json.loads(tab.data("altitude"))[-1]["x"][0]
    with tab.redrawing("altitude", "signal"):
        page.click("#local-time >> text=Local time")
    assert json.loads(tab.data("altitude"))[-1]["x"][0] == first_ms - 4 * 3_600_000
    tab.wait_for_text("clock", "EDT")

    assert all(name in tab.data("trajectory") for name in ("Rotor zone, 25 to 250 m", "90% band of height"))
    page.click(".card:has(#trajectory) .fill")
    page.wait_for_function("yagitrack.plot('trajectory')._fullLayout.width > 1400")
    page.click("#follow >> text=Follow")
    for share, side in ((0, "> 0.2"), (1, "< -0.2")):  # it flies south-west
        page.evaluate(f"yagitrack.seek({share})")
        page.wait_for_function(f"{CENTRE}.x {side}")
    page.keyboard.press("Escape")
    assert page.locator("#trajectory").bounding_box()["width"] < 700
    with page.expect_download() as download:
        page.click(".card:has(#altitude) .save")
    assert download.value.suggested_filename == "bird_plover_2016-07-08_1800_EDT_altitude.png"
    assert struct.unpack(">I", download.value.path().read_bytes()[16:20])[0] == pytest.approx(3000, abs=2)
    page.evaluate("window.painted = true")
    saved = np.asarray(Image.open(io.BytesIO(tab.download(".card:has(#map) .save"))).convert("L"), float)
    assert saved.shape[1] == 3000
    assert np.abs(np.diff(saved[500:-500])).max() > 100  # enlarged pixels would have no sharp edge


def test_landmarks_a_layer_of_ones_own_and_an_online_map_only_when_asked(tab, tiles, tmp_path):
    point = {"type": "Point", "coordinates": [-71.6, 41.1]}
    layer = {"type": "Feature", "properties": {"name": HOSTILE[0]}, "geometry": point}
    page = tab.page
    for name in ("towns", "states"):
        page.wait_for_function(SHOWN, arg=name)
    page.click("#layers summary")
    with page.expect_file_chooser() as chooser:
        page.click("#layers .opens-files")
    chooser.value.set_files(write(tmp_path, "buoys.geojson", json.dumps(layer)))
    page.wait_for_function(SHOWN, arg="own-points")
    page.click("#layers summary")
    assert "buoys.geojson" in tab.text("layers") and "nest site" in tab.text("layers") and tiles[1] == []
    with page.expect_response(lambda reply: reply.url.endswith(".png")):
        page.click("#layer-online >> text=Online")
    assert tiles[1] and page.locator("img[src=x]").count() == 0


def test_the_tour_goes_on_to_a_season_with_something_on_every_tab(tab):
    tab.page.click("#tour")
    for _ in range(7):
        tab.page.click("#tour-card >> text=Next")
    assert "Waiting for this view" in tab.text("tour-card")
    tab.wait_for_text("tour-card", "Each line is a flight")
    assert tab.page.evaluate("yagitrack.plot('season-map').layout.meta.flights.length") == 10
    tab.wait_for_text("message", "corrected the clocks at BISE")
    tab.wait_for_text("season-count", "Flights: 10, of which 0 reviewed. Stays not shown: 2")
    for id, text in (("season-events", "departure"), ("exposure", "Lease A"), ("health-table", "min ahead")):
        tab.page.click("#tour-card >> text=Next")
        tab.wait_for_text(id, text)
        tab.page.locator("#tour-card", has_text="Waiting").wait_for(state="detached")


def test_work_in_progress_hides_no_figure_and_no_tab(tab):
    covered = """() => {
      const jobs = [...document.querySelectorAll('.toasts > [role=status]')];
      jobs.forEach(job => job.hidden = false);
      const boxes = jobs.map(job => job.getBoundingClientRect());
      jobs.forEach(job => job.hidden = true);
      return boxes.map(a => a.width && [...document.querySelectorAll('.tile, .card, nav')].filter(part => {
        const b = part.getBoundingClientRect();
        return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      }).length === 0);
    }"""
    assert tab.page.evaluate(covered) == [True, True]
