"""The same birds give the same calibration and the same tracks, however they are named, ordered or run."""

import json
import subprocess

import light
import numpy as np
import pandas as pd
import pytest
import seasons
from samples import added

import yagitrack
from yagitrack.cli import main
from yagitrack.components.server.learner import Learner
from yagitrack.core.estimators.smoother import anchor
from yagitrack.core.fitting import learning
from yagitrack.core.fitting.learning import groups
from yagitrack.core.season.catalog import Catalog
from yagitrack.core.season.workspace import Workspace

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    files = seasons.files(seasons.faulty(count=6, minutes=40), tmp_path_factory.mktemp("original"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("yagitrack.core.season.disk_cache.cache_root", lambda: files[0].parent)
        calibration = yagitrack.load(*files).calibration
    tracks = map(yagitrack.estimate, yagitrack.load(*files, calibration=calibration).flights())
    yagitrack.write(tracks, files[0].with_name("tracks.csv"))
    return files, calibration.document(), pd.read_csv(files[0].with_name("tracks.csv"))


def in_this_process(arguments):
    anchor.sampled.cache_clear()
    assert main(arguments) == 0


def in_a_new_process(arguments):
    subprocess.run([*light.COMMAND, *arguments], check=True)


@pytest.mark.parametrize(("seed", "jobs", "run"), [(0, "1", in_this_process), (1, "2", in_a_new_process)])
def test_names_orders_and_jobs(original, seed, jobs, run, tmp_path):
    rng, (hits, stations) = np.random.default_rng(seed), map(pd.read_csv, original[0])
    names = {
        old: f"x{new}x"
        for old, new in zip([*hits["tag"].unique(), *stations["station"].unique()], rng.permutation(99), strict=False)
    }
    hits, stations = (table.replace(names).sample(frac=1, random_state=seed) for table in (hits, stations))
    parts = {"b.csv": hits[:100], "stations.csv": stations, "a.csv": hits[100:]}
    for name, table in parts.items():
        table.to_csv(tmp_path / name, index=False)
    files = [str(tmp_path / name) for name in rng.permutation([*parts])]
    for command, output in (("learn", "c.json"), ("track", "out.csv")):
        run([command, *files, "--jobs", jobs, "-o", str(tmp_path / output)])

    def named_back(file):
        text = (tmp_path / file).read_text()
        for old, new in names.items():
            text = text.replace(new, old)
        (tmp_path / file).write_text(text)
        return tmp_path / file

    assert json.loads(named_back("c.json").read_text()) == original[1]
    tracks = (
        own.sort_values(["tag", "time", "station", "port"], ignore_index=True)
        for own in (pd.read_csv(named_back("out.csv")), original[2])
    )
    pd.testing.assert_frame_equal(*tracks, check_exact=True)


def test_the_page(original, tmp_path):
    catalog = Catalog(Workspace(tmp_path))
    key, learner = added(catalog, *original[0]).key, Learner(catalog)
    learner.offer(key)
    learner._pool.shutdown()
    assert catalog.dataset(key).calibration.document() == original[1]


def test_a_network_is_parted_into_groups_that_keep_every_tower():
    dataset = seasons.network(seasons.season(count=2), 30)
    found = [*groups.split_flights(dataset.flights(), groups.Network.from_dataset(dataset, ()))]
    towers = [{name for flight in own for name in flight.towers} for own in found]
    assert max(map(len, towers)) <= groups.MOST_MASTS and sum(map(len, towers)) == len(set.union(*towers)) > 130
    assert sum(len(flight) for own in found for flight in own) == len(dataset.detections)


def test_each_group_is_learned_as_if_alone(monkeypatch):
    monkeypatch.setattr(groups, "MOST_MASTS", 5)
    learned = learning.learn(seasons.network(seasons.season(count=6, minutes=40, ahead_s={"T1": lambda _: 700}), 2))
    wrong = {mast.station: mast.clocks[0].likely_s for mast in learned.masts if mast.wrong}
    assert wrong == pytest.approx({"T1-0": 700, "T1-1": 700}, abs=120) and len(learned.anchors) == 2
