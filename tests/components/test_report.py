"""The exported report, in a real browser."""

import hashlib

from samples import HOSTILE, LEASE, departure_csv, write

from yagitrack.cli import main


def test_the_report_opens_offline(tmp_path, open_tab):
    hits = write(tmp_path, "hits.csv", departure_csv(HOSTILE[0]) + departure_csv(HOSTILE[1]).split("\n", 1)[1])
    area = ["--area", str(write(tmp_path, "lease.geojson", LEASE)), "--band", "20", "400"]
    assert main(["track", str(hits), *area, "-o", str(tmp_path / "out.html")]) == 0
    tab = open_tab((tmp_path / "out.html").as_uri())
    tab.page.wait_for_function("yagitrack.mapOf('map').queryRenderedFeatures({layers: ['land']}).length")
    tab.page.select_option("#flight", index=1)
    text = tab.page.inner_text("body")
    checksum = hashlib.sha256(hits.read_bytes()).hexdigest()
    wanted = [
        *HOSTILE,
        checksum,
        "Position well constrained",
        "sigma = 0.2",
        "Ground elevation unknown",
        "Crossed lease",
        "Birds that crossed lease.geojson, with a 90% interval: 2.0 (2 to 2)",
        "Birds, by polygon",
    ]
    assert [words for words in wanted if words not in text] == []
    assert all(len(tab.data(graph)) > 1000 for graph in ("map", "trajectory", "altitude", "signal", "season"))
    assert tab.page.locator("img[src=x]").count() == 0
