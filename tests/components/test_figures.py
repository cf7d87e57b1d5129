"""What the views say and show of real birds, without a browser."""

import json

import numpy as np
import orjson
import pytest
import shapely
from plotly.io.json import to_json_plotly
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.components.figures import Scene, four_views, season_map, signal_view
from yagitrack.components.figures.style import tower_colours
from yagitrack.components.track import backdrop, caption, headline, verdicts
from yagitrack.core.fitting import halves
from yagitrack.core.geo import OPEN_STREET_MAP, coast, landmarks
from yagitrack.core.support.wording import shortened
from yagitrack.core.tracks.outcome import Outcome
from yagitrack.data import demos


@pytest.fixture(scope="module")
def plovers(plover_file):
    return as_listed(plover_file).flights()


def text_of(value):
    return json.dumps(json.loads(to_json_plotly(value)), ensure_ascii=False)


def test_a_lost_filter_is_drawn_as_unbounded_and_offers_a_way_on(plovers):
    flight = max(plovers, key=lambda flight: len(flight.towers))
    track = estimate(flight, Settings(method="paper"))
    views, said = four_views(Scene(track)), text_of([headline.figures(track), verdicts.lines(track)])
    assert track.lost and "factor of" not in said and said.count('"unbounded"') == 2
    assert "the filter is lost" in said and "Use the filter bank" in said
    assert "90% corridor" not in text_of(views["map"]) and "90% band of" not in text_of(views["trajectory"])
    axis = views["altitude"]["layout"]["yaxis"]
    assert (10 ** axis["range"][1] if axis["type"] == "log" else axis["range"][1]) < 8000
    assert "Piping Plover" in caption.describe(flight)


def test_a_tower_keeps_its_colour_through_a_data_set(plovers):
    pairs = {pair for flight in plovers for pair in tower_colours(flight).items()}
    assert len(pairs) == len(dict(pairs)) > 12
    assert len(set(tower_colours(max(plovers, key=lambda flight: len(flight.towers))).values())) == 8


def test_on_a_long_flight_the_readings_lie_over_the_fit_and_the_key_stays_small(shared_data):
    flight = max(as_listed(shared_data / "north-sea" / "alltags.csv").flights(), key=len)
    figure = signal_view.figure(Scene(estimate(flight, Settings())))
    assert figure["data"][0]["name"] == "Fit Ẑ" and sum(trace["showlegend"] for trace in figure["data"]) <= 3
    assert len(figure["layout"]["xaxis"]["rangebreaks"]) >= 3
    assert 3 <= len(figure["layout"]["annotations"]) < len(flight.towers) / 3


@pytest.mark.parametrize(("apart_m", "inside", "said"), [(45e3, 1, "too vague"), (45e3, 0.1, "10%"), (3e3, 1, "100%")])
def test_halves_that_lie_far_apart_are_never_said_to_agree(apart_m, inside, said):
    assert said in halves.in_words({"halves_apart_m": apart_m, "halves_inside": inside})[1]


def test_the_season_frames_most_flights_and_colours_them_by_the_bird():
    flight = demos.departure().flights()[0]
    one, towers = Outcome.from_track(estimate(flight, Settings(method="baseline"))), flight.stations
    outcomes = [
        one._replace(facts=one.facts | {"tag": str(n)}, bird={"sex": "mf"[n % 2]} if n else {}) for n in range(10)
    ]
    stray = one._replace(table=one.table.assign(lat=one.table["lat"] - 8))
    plain, more = (season_map.figure(own, None, towers, None, "sex") for own in (outcomes, [*outcomes, stray]))
    assert more["layout"]["map"]["zoom"] == pytest.approx(plain["layout"]["map"]["zoom"])
    assert [trace["name"] for trace in plain["data"] if trace["showlegend"]] == ["Female", "Male", "Unknown"]
    assert len(more["layout"]["meta"]["flights"]) == 11


def test_rivers_and_borders_reach_as_far_as_the_map_can_go():
    region = coast.Region(-82, 42, -79, 44)
    for feature in orjson.loads(landmarks.geojson(region))["features"][:2]:
        west, south, east, _ = shapely.geometry.shape(feature["geometry"]).bounds
        assert np.allclose([west, south, east], region.surroundings[:3], atol=0.5)


def test_a_base_map_is_credited_to_its_source():
    assert backdrop.credit(OPEN_STREET_MAP).href == "https://www.openstreetmap.org/copyright"
    assert backdrop.credit("http://127.0.0.1:1/{z}/{x}/{y}.png") == "127.0.0.1"
    assert "GeoNames" in str(backdrop.credit(None))


def test_shortened_names_still_differ_by_their_last_word():
    assert [shortened(f"Cape Henlopen {end}", 12) for end in ("North", "South")] == ["Cape H…North", "Cape H…South"]
    assert shortened("Block Island", 12) == "Block Island"
