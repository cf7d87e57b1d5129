"""Learning in the background, and the health report, in a real browser."""

import json

import seasons


def test_the_page_learns_says_so_and_lets_a_correction_be_refused(tab, tmp_path):
    dataset = seasons.faulty(count=8)
    dataset.stations["station"] = dataset.stations["station"].replace("T1", "<b>T1</b>")
    tab.upload(*seasons.files(dataset, tmp_path))
    tab.wait_for_text("message", "corrected the clocks at <b>T1</b>")
    tick = tab.page.locator("#map-extras label", has_text="Before learning")
    assert not tick.locator("input").is_checked()
    tick.click()
    tab.wait_for_text("before-after", "wrong clocks at <b>T1</b>")
    tab.wait_for_text("learned-line", "Learned from 8 flights")
    tab.show("Calibrate")
    tab.page.wait_for_selector("#message-box", state="hidden")
    tab.wait_for_text("health-status", "Only differences between clocks")
    tab.wait_for_text("health-table", "min ahead")
    tab.page.wait_for_function("yagitrack.plot('health-plot')?.data.length == 3")
    assert b"port 1 points to" in tab.download("#health-report")
    assert b"Follow the cables" in tab.download("#health-visits")
    row = tab.page.locator("#health-table .ag-row", has_text="min ahead")
    with tab.redrawing("signal"):
        row.locator("[col-id=use_clock] input").click()
    tab.wait_for_text("health-status", "corrected the bearings")
    saved = json.loads(tab.download("#health-save"))
    assert saved["version"] == 4 and [mast["refused"] for mast in saved["learned"]["masts"]].count(["clock"]) == 1
