"""What the server's cache and its background work promise."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from yagitrack import Settings, estimate
from yagitrack.components.server import results
from yagitrack.components.server.learner import Learner
from yagitrack.components.server.results import Overtaken, Results
from yagitrack.components.server.workers import Workers
from yagitrack.core.season.catalog import Catalog
from yagitrack.core.season.workspace import Workspace
from yagitrack.core.support.progress import Cancelled
from yagitrack.data import demos

PATIENCE_S = 60
BASELINE = Settings(method="baseline")


@pytest.fixture(scope="module")
def flight():
    return demos.departure().flights()[0]


class Endless:
    """Work that reports its progress until it is stopped."""

    def __init__(self):
        self.begun = threading.Event()

    def __call__(self, progress):
        self.begun.set()
        for _ in range(100 * PATIENCE_S):
            progress(0.5, "Working")
            threading.Event().wait(0.01)


def test_two_requests_for_one_result_share_one_computation():
    cache = Results(most_for_reports=1)
    both_computing = threading.Barrier(2)

    def compute():
        with pytest.raises(threading.BrokenBarrierError):
            both_computing.wait(0.2)
        return object()

    with ThreadPoolExecutor(2) as requests:
        first, second = requests.map(lambda _: cache.cached(compute, "one key"), range(2))
    assert first is second


def test_results_are_keyed_by_content_and_the_least_recently_used_goes(monkeypatch):
    monkeypatch.setattr(results, "MOST_KEPT", 2)
    cache = Results(most_for_reports=1)
    zeros = np.zeros(10_000)
    nearly = np.where(np.arange(10_000) == 5000, 1.0, 0.0)
    assert cache.cached(lambda: "zeros", zeros) == "zeros"
    assert cache.cached(lambda: "nearly", nearly) == "nearly"
    assert cache.cached(lambda: "again", zeros.copy()) == "zeros"
    cache.cached(lambda: "third", 3)
    assert [cache.peek(zeros), cache.peek(nearly)] == ["zeros", None]


def test_the_best_heard_tracks_are_kept_for_reports(flight):
    cache = Results(most_for_reports=1)
    track = estimate(flight, BASELINE)
    parts = [flight, flight.part(slice(2)), flight.part(slice(3))]
    for part in parts:
        cache.keep_for_reports(replace(track, flight=part), BASELINE)
    assert [cache.known(part, BASELINE) is not None for part in parts] == [True, False, True]


def test_background_work_is_dropped_when_its_tab_turns_away(flight):
    cache = Results(most_for_reports=1)
    work = Endless()
    cache.turn_to("Ann's", flight, Settings())
    with ThreadPoolExecutor(1) as requests:
        reply = requests.submit(cache.in_background, "Ann's", work, "key")
        assert work.begun.wait(PATIENCE_S)
        cache.turn_to("Ann's", flight, BASELINE)
        with pytest.raises(Overtaken):
            reply.result()
    assert cache.in_background("Ann's", lambda _: "afresh", "key") == "afresh"


def test_waiting_work_is_dropped_at_once_and_another_owners_goes_on():
    workers = Workers(1, "test")
    endless = Endless()
    running = workers.start("Ann", endless)
    waiting = workers.start("Ben", lambda _: pytest.fail("it was begun"))
    assert endless.begun.wait(PATIENCE_S)
    workers.cancel("Ben")
    with pytest.raises(Cancelled):
        waiting.result()
    assert not running.progress.cancelled
    workers.cancel()
    with pytest.raises(Cancelled):
        running.result()


def test_learning_that_is_cancelled_while_it_is_held_ends_at_once_and_says_so(tmp_path):
    learner = Learner(Catalog(Workspace(tmp_path), demos.DEMOS))
    compiled = threading.Event()
    learner.hold_until(compiled)
    learner.start("season")
    run = learner.runs["season"]
    while_held = run.ending()
    learner.cancel("season")
    once_cancelled = run.ending()
    compiled.set()
    assert while_held is None
    assert once_cancelled == ("Learning was cancelled, and nothing was changed.", False)
