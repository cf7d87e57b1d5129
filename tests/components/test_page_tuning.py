"""Pins, links, fitting and calibration, in a real browser."""

import json

import pytest
from browser import DATA_OF, GRAPHS
from samples import write


def used(tab):
    return tab.page.evaluate("dash_component_api.getLayout('settings-used').props.data")


def changed(tab, before):
    return [name for name, value in used(tab).items() if value != before[name]]


def test_pin_undo_link_save_and_load(tab, open_tab, tmp_path):
    with tab.redrawing():
        tab.page.click("#pin")
    assert all("Pin 1" in tab.data(graph) for graph in GRAPHS if graph != "trajectory")
    with tab.redrawing():
        tab.slide("sigma", 0.8)
    tab.wait_for_text("pins-card", "m apart")
    moved, saved = tab.text("sigma-value"), tab.download("#settings-save")
    assert f"sigma={json.loads(saved)['settings']['sigma']}" in tab.page.url
    linked = open_tab(tab.page.url)
    assert linked.text("sigma-value") == moved
    linked.context.close()
    tab.page.click("#undo")
    tab.wait_for_text("sigma-value", "0.2 ")
    tab.upload(write(tmp_path, "saved.json", saved))
    tab.wait_for_text("sigma-value", moved)
    tab.page.click("#reset")
    tab.wait_for_text("preset", "Migrating")


def test_fitting_cancelling_and_the_surface(tab):
    tab.show("Tune")
    tab.page.click("#fit-criterion >> text=Cross-validation")
    tab.page.click("#fit")
    tab.page.wait_for_selector("#job-box")
    tab.page.locator("#job-cancel").dispatch_event("click")
    tab.wait_for_text("message", "Nothing was changed")
    assert "Migrating" in tab.text("preset")
    tab.page.wait_for_function("yagitrack.plot('sensitivity')?.data.length")
    before = tab.data("sensitivity")
    before_fit = used(tab)
    tab.page.click("#fit-criterion >> text=Likelihood")
    tab.page.click("#fit")
    tab.wait_for_text("fit-result", "90% interval")
    tab.wait_for_text("preset", "Your own")
    tab.wait_for_text("held-out", "% better")
    assert all(word in tab.text("fit-result") for word in ("Before", "After", "True error"))
    tab.page.wait_for_function(f"old => ({DATA_OF})('sensitivity') !== old", arg=before)
    for graph in ("surface", "tune-map", "diagnostics"):
        tab.page.wait_for_function("id => yagitrack.plot(id)?.data.length", arg=graph)
    assert tab.text("fit-result").count("→") == len(changed(tab, before_fit)) > 0
    tab.page.click("#undo")
    tab.page.wait_for_selector("#fit-invitation")
    tab.wait_for_text("preset", "Migrating")
    assert tab.text("fit-result") == ""
    tab.page.locator("#surface .nsewdrag").click(position={"x": 8, "y": 8}, force=True)
    tab.wait_for_text("sigma-value", "10 ")


def test_a_fit_that_ends_late_changes_nothing(tab):
    def fit_while(change):
        tab.set("job-poll", interval=10**9)  # so that the page does not see the end until it is let
        tab.page.click("#fit")
        tab.page.wait_for_selector("#job-box")
        change()
        tab.set("job-poll", interval=300)

    def move_z0():
        tab.slide("z0", 0.8)
        tab.wait_for_text("preset", "Your own")

    def leave():
        tab.choose("dataset", "kite survey")
        tab.page.wait_for_url("**dataset=survey**")

    tab.wait_for_text("preset", "Migrating")
    before = used(tab)
    tab.show("Tune")
    fit_while(move_z0)
    tab.wait_for_text("fit-result", "you changed the settings while Fit ran")
    assert changed(tab, before) == ["z0"]
    fit_while(leave)
    tab.wait_for_text("message", "you had left what it was fitting")
    assert tab.text("fit-result") == "" and changed(tab, before) == ["z0"]


def test_tune_shows_a_filters_innovations(tab):
    tab.show("Tune")
    assert not tab.page.is_visible("#innovations-card")
    tab.page.click("#method >> text=bank")
    tab.wait_for_text("innovations-advice", "outside the band")
    tab.page.wait_for_function("yagitrack.plot('innovations')?.data.at(-1)?.name === 'Expected'")
    assert tab.page.is_visible("#innovations-card") and not tab.page.is_visible("#surface-card")


def test_calibrating_the_demo_survey(tab):
    tab.choose("dataset", "kite survey")
    tab.show("Calibrate")
    tab.wait_for_text("calibrate-status", "no calibration")
    tab.page.click("#calibrate-run")
    tab.wait_for_text("calibrate-findings", "MNYN port 2 looks misaimed")
    tab.page.wait_for_function("yagitrack.plot('calibrate-polar')?.data.length == 3")
    assert json.loads(tab.download("#calibrate-save"))["version"] == 4
    with tab.redrawing("signal"):
        tab.page.click("#calibrate-use")
    tab.wait_for_text("calibrate-status", "use a calibration")
    tab.wait_for_text("calibrate-helped", "Without it")
    tab.show("Track")
    assert "uncalibrated" not in tab.text("warnings")


def test_the_lock_holds_the_speed_and_pins_and_settings_are_kept(tab):
    def speed():
        return float(tab.text("sigma-meaning").split()[2])

    usual = speed()
    with tab.redrawing():
        tab.slide("beta", 0.6)
    assert speed() == pytest.approx(usual, abs=0.11) and not tab.text("sigma-value").startswith("0.2 ")
    tab.page.click("#speed-lock >> text=Hold")
    with tab.redrawing():
        tab.slide("beta", 0.7)
    assert speed() < 0.8 * usual
    tab.page.click("#pin")
    tab.wait_for_text("pins-card", "Pin 1")
    own = tab.text("beta-value")
    tab.page.reload()
    tab.wait_for_text("pins-card", "Pin 1")
    tab.choose("dataset", "A stopover")
    tab.wait_for_text("bird", "sandpiper")
    tab.choose("preset", "Local movement")
    tab.wait_for_text("beta-value", "0.01 ")
    tab.choose("dataset", "A plover departs")
    tab.wait_for_text("beta-value", own)
