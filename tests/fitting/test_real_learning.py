"""Learning on the public data."""

import numpy as np
import pandas as pd
import pytest
from real_stays import best_heard

import yagitrack
from yagitrack import estimate, load
from yagitrack.core.tracks.scoring import score


def test_the_plovers_towers_come_to_agree(plover_file):
    dataset = load(plover_file)
    dataset = dataset.calibrated(yagitrack.learn(dataset))
    flight = best_heard(dataset.flights(), "485")
    names = flight.stations["station"].to_numpy()[flight.antenna]
    peaks_s = [flight.time_s[np.argmax(flight.signal * (names == name))] for name in ("NOMA", "NOMS")]
    assert np.ptp(peaks_s) < 180
    rows = yagitrack.halves(dataset)
    assert rows["apart_m"].median() < 8000 and rows["inside"].mean() > 0.55


def test_the_lotek_season(shared_data):
    folder = shared_data / "seasons" / "lotek"
    dataset = load(*(folder / f"{name}.csv" for name in ("detections", "stations", "truth")))
    calibration, faults = yagitrack.learn(dataset), pd.read_csv(folder / "faults.csv").groupby("station").first()
    for mast in calibration.learned.masts:
        fault = faults.loc[mast.station]
        true_s = [fault["clock_ahead_s"]] + [0] * pd.notna(fault["clock_right_from"])
        assert [clock.ahead_s for clock in mast.clocks] == pytest.approx(true_s, abs=60)
    figures = score([*map(estimate, dataset.calibrated(calibration).flights())])
    assert figures["median_m"] <= 1000 and figures["inside_90"] >= 0.8, figures


def test_nothing_is_found_wrong_in_the_north_sea(shared_data):
    with pytest.raises(yagitrack.InputError, match=r"it takes 5\.$"):
        yagitrack.learn(load(shared_data / "north-sea" / "alltags.csv"))
