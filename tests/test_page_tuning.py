"""Pins, links, fitting and calibration, in a real browser."""

import json

from browser import GRAPHS
from samples import write


def test_pin_undo_link_save_and_load(tab, open_tab, tmp_path):
    with tab.redrawing():
        tab.page.click("#pin")
    assert all("Pin 1" in tab.data(graph) for graph in GRAPHS if graph != "trajectory")
    with tab.redrawing():
        tab.slide("sigma", 0.8)
    tab.page.locator("#pins-card", has_text="0 m apart").or_(
        tab.page.locator("#pins-card", has_text="km apart")
    ).wait_for()
    moved, saved = tab.text("sigma-value"), tab.download("#settings-save")
    assert f"sigma={json.loads(saved)['settings']['sigma']}" in tab.page.url
    assert open_tab(tab.page.url).text("sigma-value") == moved
    tab.page.click("#undo")
    tab.wait_for_text("sigma-value", "0.2 ")
    tab.upload(write(tmp_path, "saved.json", saved))
    tab.wait_for_text("sigma-value", moved)
    tab.page.click("#reset")
    tab.wait_for_text("preset", "Migrating")


def test_a_bad_link_is_named_and_the_page_still_opens(open_tab, server):
    assert "z0 must be a number" in open_tab(server + "?z0=-5&dataset=nowhere").text("message")


def test_fitting_cancelling_and_the_surface(tab):
    tab.show("Tune")
    tab.page.click("#fit-criterion >> text=Cross-validation")
    tab.page.click("#fit")
    tab.page.wait_for_selector("#job-box")
    tab.page.locator("#job-cancel").dispatch_event("click")
    tab.wait_for_text("message", "Nothing was changed")
    assert "Migrating" in tab.text("preset")
    tab.page.click("#fit-criterion >> text=Likelihood")
    tab.page.click("#fit")
    tab.wait_for_text("fit-result", "90% interval")
    tab.wait_for_text("preset", "Your own")
    tab.wait_for_text("held-out", "% better")
    for graph in ("surface", "sensitivity", "diagnostics"):
        tab.page.wait_for_function("id => yagitrack.plot(id)?.data.length", arg=graph)
    tab.page.locator("#surface .nsewdrag").click(position={"x": 8, "y": 8}, force=True)
    tab.wait_for_text("sigma-value", "10 ")


def test_calibrating_the_demo_survey(tab):
    tab.choose("dataset", "kite survey")
    tab.show("Calibrate")
    tab.wait_for_text("calibrate-status", "no calibration")
    tab.page.click("#calibrate-run")
    tab.wait_for_text("calibrate-findings", "MNYN port 2 looks misaimed")
    tab.page.wait_for_function("yagitrack.plot('calibrate-polar')?.data.length == 3")
    assert json.loads(tab.download("#calibrate-save"))["version"] == 2
    with tab.redrawing("signal"):
        tab.page.click("#calibrate-use")
    tab.wait_for_text("calibrate-status", "use a calibration")
