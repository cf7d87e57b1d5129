"""Playing, editing, reviewing and exporting, in a real browser."""

import io
import json

import pandas as pd
from samples import HOSTILE, LEASE, departure_csv, write

from yagitrack import Settings

INKED = """id => {
  const canvas = yagitrack.plot(id).closest('.plot').querySelector('.cursor');
  return canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.some(value => value);
}"""
NAMING = """() => {
  const [Line, pen] = [Path2D, CanvasRenderingContext2D.prototype], write = pen.fillText;
  window.named = [], window.masts = [];
  window.Path2D = function (path) { masts.push(parseFloat(String(path).split(',')[1])); return new Line(path); };
  pen.fillText = function (text, x, y) {
    if (this.canvas.closest('.plot')?.querySelector('#trajectory')) named.push([text, y]);
    write.call(this, text, x, y);
  };
}"""
"""Records how far down the 3D view each name is, and the foot of each line from a tower to the bird."""
SPREAD = """share => {
  const pen = CanvasRenderingContext2D.prototype, arc = pen.arc, across = [];
  pen.arc = function (x, ...rest) {
    if (this.canvas.closest('#map-card')) across.push(x);
    arc.call(this, x, ...rest);
  };
  yagitrack.seek(share);
  pen.arc = arc;
  return Math.max(...across) - Math.min(...across);
}"""
"""How many pixels wide the dots on the map lie, at a share of the flight."""


def select(tab, start, end):
    box = tab.page.locator("#signal .nsewdrag").bounding_box()
    tab.page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] - 2)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + end * box["width"], box["y"] + 1, steps=4)
    tab.page.mouse.up()


def exported(tab, label):
    tab.page.click("#export summary")
    return tab.download(f"#export button:text-is('{label}')")


def test_each_name_in_the_3d_view_stands_by_its_tower(tab):
    tab.page.wait_for_function(INKED, arg="trajectory")
    tab.page.evaluate(NAMING)
    seen = set()
    for place in range(440, 500, 4):  # up to four towers hear it here
        tab.page.locator("#scrub input").fill(str(place))
        named, masts = tab.page.evaluate("[named.splice(0), masts.splice(0)]")
        assert all(any(0 < y - foot < 20 for foot in masts) for _, y in named)
        seen |= {name for name, _ in named}
    assert seen == {"SACH", "TRUS", "BISE", "NAPA"}


def test_playing_needs_no_server_and_presenting_works(tab):
    tab.page.wait_for_selector("#halves:not(.stale)")
    requests = ["those of the page's opening"]
    for event in "request", "requestfinished":
        tab.page.on(event, lambda request: request.url.startswith("http") and requests.append(request.url))
    for _ in range(60):  # until the page has been quiet for a while
        if requests:
            requests.clear()
            tab.page.wait_for_timeout(2000)
    tab.page.keyboard.press("Space")
    tab.page.wait_for_function("/^22:0[2-9]|^22:1/.test(document.getElementById('clock').textContent)")
    tab.page.click("#play")
    tab.page.locator("#scrub input").fill("500")
    assert "22:43" in tab.text("clock") and "heard by" in tab.text("clock")
    assert all(tab.page.evaluate(INKED, graph) for graph in ("map", "trajectory", "altitude", "signal"))
    assert requests == []

    tab.page.click("#present")
    assert not tab.page.is_visible("#beta") and tab.text("caption").startswith("Bird plover · 8 July 2016 · near ")
    for label in ("Pause", "Play"):
        tab.page.keyboard.press("Space")
        assert (tab.text("play"), tab.text("present")) == (label, "Stop presenting")
    step = tab.page.locator("#warnings button", has_text="Calibrate")
    assert step.count() == 1 and not step.is_visible()
    tab.page.keyboard.press("Escape")
    assert step.is_visible()


def test_the_tour_shows_the_bank_whatever_was_chosen_and_gives_the_page_back(tab):
    stored = "id => dash_component_api.getLayout(id).props.data"
    with tab.redrawing():
        tab.choose("dataset", "The paper's validation")
    tab.wait_for_text("preset", "Paper: simulation")
    tab.page.click("#pin")
    tab.wait_for_text("pins-card", "Pin 1")
    tab.page.click("#signal-view >> text=Predicted")
    before = {id: tab.page.evaluate(stored, id) for id in ("selection", "settings", "pins")}
    address = tab.page.url

    tab.page.click("#tour")
    for _ in range(3):
        tab.page.keyboard.press("Enter")
    tab.wait_for_text("tour-card", "Before it sees a detection")
    assert tab.page.evaluate(stored, "settings") == Settings(method="ekf").as_dict()
    assert "Predicted Ẑ" in tab.data("signal") and tab.page.evaluate(stored, "pins") == [] and tab.page.url == address
    assert tab.page.evaluate(SPREAD, 0) > 2 * tab.page.evaluate(SPREAD, 0.5) > 0  # the guesses close in
    tab.page.keyboard.press("Enter")
    tab.wait_for_text("tour-card", "the smoother can use all of it")
    assert "Predicted" not in tab.text("signal-view")

    tab.page.keyboard.press("Escape")
    tab.wait_for_text("warnings", "given the true start")
    assert {id: tab.page.evaluate(stored, id) for id in before} == before
    assert tab.page.locator("#signal-view input:checked").get_attribute("value") == "prediction"


def test_edits_refit_the_track_and_reach_the_exports(tab, tmp_path):
    tab.open(write(tmp_path, "edited.csv", departure_csv()))
    tab.page.fill("#review-who", "Ann")
    before = tab.data("altitude")
    select(tab, 0.3, 0.5)
    with tab.redrawing():
        tab.page.click("#edit-out")
    table = pd.read_csv(io.BytesIO(exported(tab, "CSV")))
    assert f"{table['used'].sum()} of {len(table)} hits used" in tab.text("headline") and table["used"].mean() < 0.9
    select(tab, 0.2, 0.6)
    with tab.redrawing():
        tab.page.click("#edit-back")
    assert tab.data("altitude") == before
    select(tab, 0.5, 0.9)
    with tab.redrawing():
        tab.page.click("#edit-trim")
    assert json.loads(exported(tab, "GeoJSON"))["features"][0]["properties"]["start"] > "2016-07-08T22:40"


def test_a_team_reviews_a_season_with_hostile_names(tab, open_tab, tmp_path):
    hits = write(tmp_path, "team.csv", departure_csv(HOSTILE[0]) + departure_csv(HOSTILE[1]).split("\n", 1)[1])
    (ann := tab).open(hits)
    ben = open_tab(ann.page.url + "&z0=-5")
    ben.wait_for_text("message", "z0 must be a number")
    ann.page.fill("#review-who", "Ann")
    ann.upload(write(tmp_path, "lease.geojson", LEASE))
    ann.wait_for_text("crossing", "over 99%")
    assert "lease.geojson" in ann.data("map")
    ann.slide("z0", 0.9)
    ann.wait_for_text("preset", "Your own")
    ann.page.fill("#review-note", HOSTILE[0])
    ann.page.click("#review-accept")
    ann.wait_for_text("review-status", "Ann accepted it")

    ben.page.fill("#review-who", "Ben")
    ben.page.fill("#review-note", "mine")
    ben.page.click("#review-reject")
    ben.wait_for_text("message", f"Their note is: {HOSTILE[0]}")
    ben.wait_for_text("review-status", "Ann accepted it")
    assert ben.page.input_value("#review-note") == "mine" and "Migrating" in ben.text("preset")  # his own settings
    ben.context.close()

    ann.show("Season")
    ann.wait_for_text("season-count", "2, of which 1 reviewed")
    ann.page.keyboard.press("n")
    ann.wait_for_text("bird", HOSTILE[0])
    ann.page.get_by_role("button", name="Reset", exact=True).click()
    ann.wait_for_text("preset", "Migrating")
    for key, preset in (("p", "Your own"), ("n", "Migrating")):  # the first flight's saved settings stay with it
        ann.page.keyboard.press(key)
        ann.wait_for_text("preset", preset)
    ann.wait_for_text("review-status", "Not reviewed")
    ann.page.fill("#review-note", HOSTILE[1])
    ann.page.click("#season-count")
    ann.page.keyboard.press("f")
    ann.wait_for_text("season-grid", "flagged")
    assert HOSTILE[0] in ann.text("season-grid") and ann.page.locator("img[src=x]").count() == 0
    assert "&lt;img" in ann.data("season-map") and "<img" not in ann.data("season-map")

    ann.page.click("#export summary")
    ann.page.click("#export-scope >> text=All flights")
    ann.page.click("#export summary")
    table = pd.read_csv(io.BytesIO(exported(ann, "CSV"))).drop_duplicates("tag")
    both = f"Ann: {HOSTILE[0]} | Ben: mine"
    rows = [["'=1+1", "accepted", both, "Ann"], [HOSTILE[0], "flagged", "'=1+1", "Ann"]]
    assert table[["tag", "decision", "note", "reviewer"]].to_numpy().tolist() == rows
    assert b"mine" not in exported(ann, "GeoJSON")
    assert not pd.read_csv(io.BytesIO(exported(ann, "Movebank CSV")), dtype=str).stack().str.startswith("=").any()
    for label in ("KML, for Google Earth", "Report (HTML)"):
        data = exported(ann, label)
        assert b"onerror=alert(1)" in data and HOSTILE[0].encode() not in data
