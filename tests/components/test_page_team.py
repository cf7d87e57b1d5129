"""Notes, the queue, views that fall behind, and downloads, in a real browser."""

from browser import DATA_OF
from samples import departure_csv, write

OUTDATED = "[...document.querySelectorAll('[data-outdated]')].filter(one => one.offsetParent).length"


def three_birds(tmp_path, name):
    scrap = "".join(departure_csv("a scrap").splitlines(keepends=True)[1:4])
    return write(tmp_path, name, departure_csv("b") + scrap + departure_csv("c").split("\n", 1)[1])


def test_notes_save_themselves_and_everyone_shares_one_queue(tab, open_tab, tmp_path):
    (ann := tab).open(three_birds(tmp_path, "queue.csv"))
    ann.wait_for_text("review-place", "1 of 2 flights · none decided")
    ann.page.fill("#review-who", "Ann")
    ann.page.fill("#review-note", "Check the clock")
    ann.page.click("#review-next")
    ann.wait_for_text("review-place", "2 of 2 flights")
    ann.page.wait_for_function("document.querySelector('#review-note').value === ''")
    ann.page.click("#review-back")
    ann.page.wait_for_function("document.querySelector('#review-note').value === 'Check the clock'")

    ben = open_tab(ann.page.url)
    ben.page.fill("#review-who", "Ben")
    ben.wait_for_text("review-notes", "Ann: Check the clock")
    ben.page.click("#review-accept")
    ben.wait_for_text("review-place", "1 decided: Ben 1")
    ben.page.click("#review summary")
    assert "Ann wrote a note" in ben.text("review-history") and "Ben accepted it" in ben.text("review-history")
    for place in ("2 of 2 flights", "1 of 1 one-tower records"):
        ben.page.click("#review-next")
        ben.wait_for_text("review-place", place)


def test_a_view_is_marked_until_it_follows_the_data_set(tab, tmp_path):
    tab.open(three_birds(tmp_path, "first.csv"))
    for pane in ("Data", "Calibrate", "Tune", "Season"):
        tab.show(pane)
    tab.wait_for_text("season-count", "reviewed")
    tab.page.wait_for_function("yagitrack.plot('season-map').layout.meta?.flights.length > 1")
    held = []
    with tab.page.route(
        "**/_dash-update-component*",
        lambda route: held.append(route) if "season-map.figure" in route.request.post_data else route.fallback(),
    ):
        tab.choose("dataset", "A plover departs")
        tab.wait_for_text("season-grid", "plover")
        assert tab.page.locator(".plot[data-outdated=dataset] > #season-map").count() == 1
        for route in held:
            route.fallback()
    tab.set("season-colour", value="tag")
    for pane in ("Season", "Tune", "Calibrate", "Data", "Track"):
        tab.show(pane)
        tab.page.wait_for_function(f"{OUTDATED} === 0")


def test_the_season_plays_and_the_report_downloads_once(tab):
    tab.show("Season")
    tab.wait_for_text("season-map-scale", "km")
    tab.page.wait_for_function(f"({DATA_OF})('season-map').includes('constrained')")  # not as the last test left it
    for colour in ("Bird", "Verdict", "Sex"):
        with tab.redrawing("season-map"):
            tab.page.click(f"#season-colour >> text={colour}")
    tab.page.click("#season-play")
    tab.wait_for_text("season-date", "08 Jul 2016")
    tab.page.locator("#season-scrub input").fill("1000")
    tab.wait_for_text("season-date", "All dates")
    downloads = []
    tab.page.on("download", note := lambda download: downloads.append(download))
    tab.page.click("#export summary")
    tab.download("#export button:text-is('Report (HTML)')")
    tab.page.wait_for_timeout(2000)
    tab.page.remove_listener("download", note)
    assert len(downloads) == 1


def test_a_verdict_opens_on_a_click_and_its_next_step_works_and_an_enlarged_view_can_play(tab):
    assert "no signals" not in tab.text("warnings")
    tab.page.click(".verdict summary >> text=Altitude")
    assert "no signals" in tab.text("warnings")
    with tab.redrawing("map"):
        tab.page.click(".verdict >> text=Show plausible tracks")
    tab.page.click(".card:has(#trajectory) .fill")
    tab.page.click("#play")
    tab.wait_for_text("play", "Pause")
    tab.page.click("#play")
