import os
from dataclasses import replace
from itertools import cycle

import psutil
import pytest
import scenarios
from distributed import LocalCluster

from yagitrack import InputError, Settings
from yagitrack.core.season import batch
from yagitrack.core.writers import csv_table

pytestmark = [pytest.mark.slow, pytest.mark.in_full]  # as the workers are


@pytest.fixture(scope="module")
def tasks():
    ways = cycle(Settings(method=method) for method in ("smoother", "baseline", "baseline"))
    return [batch.Task(flight.part(slice(30)), next(ways)) for flight in scenarios.grid(count=10).flights()]


@pytest.fixture(scope="module")
def alone(tasks):
    return csv_table.write(batch.run(tasks, 1))


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


LOCAL = {
    "host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}  # fmt: skip


def test_failed_flights_are_reported_and_the_rest_are_the_same_on_two_jobs(tasks, alone):
    broken = replace(tasks[0], flight=replace(tasks[0].flight, signal=tasks[0].flight.signal[:3]))
    outcomes = batch.run([*tasks[:-1], broken, replace(tasks[0], step_s=Fatal()), tasks[-1]], 2)
    assert [o.failure.split(",")[0].split(":")[0] for o in outcomes if o.failure] == [
        "An internal error",
        "Its process died",
    ]
    assert csv_table.write([outcome for outcome in outcomes if not outcome.failure]) == alone


def test_a_cluster_gives_the_same_with_a_worker_killed(tasks, alone):
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster:
        victim, killed = psutil.Process(next(iter(cluster.workers.values())).pid), []

        def kill_one(share, _):
            if share > 0.1 and not killed:
                killed.append(victim.kill())

        outcomes = batch.run(tasks, scheduler=cluster.scheduler_address, progress=kill_one)
    assert killed and not victim.is_running()
    assert csv_table.write(outcomes) == alone


def test_a_lost_scheduler_fails_the_flights_that_are_left_and_only_a_few_were_sent(tasks, monkeypatch):
    monkeypatch.setattr(batch, "MOST_SUBMITTED", 2)
    monkeypatch.setattr("yagitrack.core.season.cluster.CONNECT_S", 2)
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **LOCAL) as cluster:

        def lose_it(share, _):
            if share:
                cluster.close()

        outcomes = batch.run([tasks[1]] * 6, scheduler=cluster.scheduler_address, progress=lose_it)
    assert not all(outcome.failure for outcome in outcomes[:2])
    assert all("The cluster could not run it" in outcome.failure for outcome in outcomes[2:])


def test_a_bad_scheduler_address_is_a_users_error(tasks):
    with pytest.raises(InputError, match="No Dask scheduler"):
        batch.run(tasks, scheduler="nonsense://127.0.0.1")


def test_a_scheduler_with_no_workers_is_a_users_error(tasks, monkeypatch):
    monkeypatch.setattr("yagitrack.core.season.cluster.CONNECT_S", 2)
    with LocalCluster(n_workers=0, **LOCAL) as cluster, pytest.raises(InputError, match="has no workers"):
        batch.run(tasks, scheduler=cluster.scheduler_address)
