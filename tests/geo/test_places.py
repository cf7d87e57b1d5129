"""What the map and the plots say of place and time."""

import orjson
import pandas as pd
import pytest

from yagitrack.core.geo import coast, daylight, landmarks


def test_inland_has_borders_rivers_and_towns():
    features = [
        one["properties"] for one in orjson.loads(landmarks.geojson(coast.Region(-82, 42, -79, 44)))["features"]
    ]
    assert {one["kind"] for one in features} == {"rivers", "states", "countries", "town"}
    assert landmarks.nearest_town(42.98, -81.23) == "London" and landmarks.nearest_town(38, -60) == ""


def test_night_runs_from_sunset_to_sunrise():
    noon_s = pd.Timestamp("2015-05-07 16:00Z").timestamp()
    ((dusk_s, dawn_s),) = daylight.nights(noon_s, noon_s + 86400, 42.583, -80.397)
    assert daylight.hours_after_sunset(dusk_s, 42.583, -80.397) == pytest.approx(0, abs=0.05)
    assert (dawn_s - dusk_s) / 3600 == pytest.approx(9.6, abs=0.1)


def test_a_morning_is_before_the_next_sunset_and_the_sea_keeps_the_shores_time():
    morning_s = pd.Timestamp("2022-08-20 14:00Z").timestamp()
    assert daylight.hours_after_sunset(morning_s, 40.6, -71.0) == pytest.approx(-9.55, abs=0.1)
    assert daylight.local_time(morning_s, 40.6, -71.0).isoformat().endswith("10:00:00-04:00")
