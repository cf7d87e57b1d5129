"""Sitting birds and their departures, on the public data."""

import shutil

import pandas as pd
import pytest
from real_stays import best_heard, farthest_m, on_the_beach, p_crossed
from samples import added, as_listed

import yagitrack
from yagitrack import Settings, estimate
from yagitrack.core.season.catalog import Catalog
from yagitrack.core.season.workspace import FILE_NAME, Workspace
from yagitrack.core.tracks.scoring import score


@pytest.mark.usefixtures("few_particles")
def test_plovers_on_the_beach_stay_there_and_those_that_left_still_cross(plover_file):
    flights = as_listed(plover_file).flights()
    tracks = [*map(estimate, on_the_beach(flights))]
    assert len(tracks) == 46
    assert sum(farthest_m(track) > 10_000 for track in tracks) <= 2 and sum(p_crossed(t) > 0.5 for t in tracks) <= 2
    assert all(p_crossed(estimate(best_heard(flights, tag))) > 0.9 for tag in ("485", "54"))
    roosts = [estimate(f) for f in flights if f.tag == "443" and f.towers == ["NBNJ"] and f.duration_s > 3600]
    assert len(roosts) == 7 and not any(track.flew for track in roosts)
    assert flights[0].context.bird == ("pipl", "m", "AHY", "ri", 41.32962, -71.74083)


@pytest.mark.usefixtures("few_particles")
def test_warblers_sit_for_days_and_take_off_after_sunset(shared_data):
    events = yagitrack.events(as_listed(*shared_data.glob("ontario/*.RDS")))
    assert events.query("kind != 'pass'")["kind"].tolist() == ["stay", "stay", "departure"] + ["stay", "departure"] * 2
    left = events.query("kind == 'departure'").set_index("tag")
    assert abs(left["start"]["4342"] - pd.Timestamp("2015-05-08 02:40Z")) < pd.Timedelta("2min")
    assert left["hours_after_sunset"].between(0.5, 3).all() and set(events["species"]) == {"Magnolia Warbler"}


@pytest.mark.usefixtures("fewer_islands")
def test_a_slow_drone_is_not_taken_for_a_sitting_bird(shared_data):
    tracks = [*map(estimate, as_listed(*shared_data.glob("tomales/test/*.csv")).flights())]
    assert sum(track.flew for track in tracks) >= 5 and score(tracks)["median_m"] < 600


def test_the_released_workspace_keeps_its_reviews_and_gains_its_birds(shared_data, plover_file, tmp_path):
    shutil.copyfile(shared_data.parent / "stored" / "v1" / FILE_NAME, tmp_path / FILE_NAME)
    catalog = Catalog(Workspace(tmp_path))
    key = catalog.named(None)
    assert catalog.dataset(key).birds is None
    assert added(catalog, plover_file, stations=["atlantic"]).key == key
    tasks = {task.flight.tag: task for task in catalog.reviewed(key, Settings()) if task.review["decision"]}
    assert {tag: task.review["decision"] for tag, task in tasks.items()} == {
        "485": "flagged",
        "65": "accepted",
        "90": "rejected",
    }
    assert (tasks["485"].flight.excluded.sum(), tasks["485"].settings.z0) == (99, 300)
    assert tasks["65"].flight.context.bird.species == "pipl"
