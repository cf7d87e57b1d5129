"""On the ground or in the air: the chain by a second route, and then sitting birds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scenarios
from motus_files import NIGHT, SOUTH, alltags, database, run, tables
from samples import write
from scipy import sparse

import yagitrack
from yagitrack import Settings, estimate, load
from yagitrack.core.estimators.ground import chain, mesh, seats
from yagitrack.core.estimators.ground.hearing import CELL
from yagitrack.core.estimators.smoother import Fit
from yagitrack.core.geo import coast
from yagitrack.core.observations.context import Bird
from yagitrack.core.settings import METHODS
from yagitrack.core.tracks.faults import Code
from yagitrack.core.tracks.scoring import score
from yagitrack.data import demos


def matrix(rows):
    return sparse.csr_array((rows.chance, rows.source, rows.first), (mesh.STATES, mesh.STATES))


@pytest.mark.parametrize("block", [3, 4, 600])
def test_histories_are_drawn_as_a_dense_forward_backward_pass_has_it(monkeypatch, block):
    monkeypatch.setattr(chain, "BLOCK", block)
    rng, states, steps = np.random.default_rng(0), 5, 8
    move, mix = rng.dirichlet(np.full(states, 0.5), (2, states)).transpose(0, 2, 1)
    prior, ending = rng.dirichlet(np.ones(states), 2)
    silent, mean, sharpness, peak = rng.uniform(0.2, 1, (4, 2, states)).astype(np.float32)
    cells = np.array([(0, 3, 2), (1, -1, 1), (0, 1, 0), (1, 2, 2)], CELL)
    first, barred = np.array([0, 1, 1, 3, 3, 3, 4, 4, 4]), np.arange(steps) == 4
    views = np.arange(states, dtype=np.uint32)
    seen = chain.Likelihood(
        views, silent.prod(axis=0, dtype=float), silent, mean, sharpness, peak, first, cells, barred, 3
    )
    halves = mesh._compressed(move), mesh._compressed(mix)
    drawn = chain.histories(chain.Step(*halves, halves[1].stripes()), prior, ending, seen, 20_000, rng)

    each = np.tile(silent, (steps, 1, 1)).astype(float)
    for step, (a, snr_db, trust) in zip([0, 2, 2, 5], cells, strict=True):
        each[step, a] = (peak[a] / (1 + sharpness[a] * (snr_db - mean[a]) ** 2) ** 2) ** (trust / 2)
    likelihood, T = each.prod(axis=1), mix @ move
    likelihood[4, 3:] = 0
    forward, backward = [prior * likelihood[0]], [ending]
    for step in range(1, steps):
        forward.append(T @ forward[-1] * likelihood[step])
        backward.insert(0, T.T @ (backward[0] * likelihood[steps - step]))
    for step in range(1, steps):  # neighbouring steps together, which their marginals alone would not test
        pairs = T * forward[step - 1] * (likelihood[step] * backward[step])[:, None]
        counted = np.bincount(states * drawn[step] + drawn[step - 1], minlength=states**2)
        assert counted / 20_000 == pytest.approx(pairs.ravel() / pairs.sum(), abs=0.012)


def test_no_bird_is_lost_in_a_step_and_a_flying_one_covers_its_speed():
    move, mix, stripes = mesh.step(16.0, 0.04, np.full(mesh.SEATS, 1 / mesh.SEATS))
    step, (before, after) = matrix(mix) @ matrix(move), np.random.default_rng(0).random((2, mesh.STATES))
    chain._apply_stripes(stripes, before, after)
    assert mix.backwards(before) == pytest.approx(matrix(mix).T @ before)
    assert after == pytest.approx(matrix(mix) @ before)
    assert step.sum(axis=0)[: mesh.LAUNCHING.start] == pytest.approx(1, abs=1e-4)
    assert not step[mesh.LAUNCHING].nnz
    north = mesh._fly(2, 960)
    inner = (np.abs(mesh.AIR.places) > 3000) & (np.abs(mesh.AIR.places) < 20_000)
    assert np.mean((mesh.AIR.places @ north - mesh.AIR.places)[inner]) == pytest.approx(960j, rel=0.15)


@pytest.fixture(scope="module")
def stopover():
    dataset, departures = scenarios.stopover()
    return [estimate(flight) for flight in dataset.flights()], departures


@pytest.mark.slow
def test_birds_that_walk_hide_and_hop_stay_put(stopover):
    tracks, departures = stopover
    figures = score(tracks)
    assert figures["median_m"] < 250 and 0.8 <= figures["inside_90"] <= 0.98, figures
    for track in (track for track in tracks if track.flight.tag not in departures):
        assert not track.flew and track.summary.distance_m == 0
        assert np.ptp(track.path.x) < 3000 and track.to_frame()["p_flying"].median() < 0.05


@pytest.mark.slow
def test_their_departures_are_found(stopover):
    tracks, departures = stopover
    events = yagitrack.events(tracks)
    errors, false = scenarios.departure_errors(events, departures)
    assert len(errors) == len(departures) and not false and np.all(errors <= [180, 25]), errors
    assert (events["kind"] == "stay").sum() == 8
    for event in events[events["kind"] == "departure"].itertuples():
        assert event.start_earliest.timestamp() <= departures[event.tag][0] <= event.start_latest.timestamp()


@pytest.mark.usefixtures("few_reruns")
@pytest.mark.slow
def test_a_departure_that_only_the_home_tower_hears_is_found(stopover):
    tracks, departures = stopover
    last = {track.flight.tag: track.flight for track in tracks}.values()
    at_home = [flight.part(flight.network_row < 6, network=flight.network[:6]) for flight in last]
    errors, false = scenarios.departure_errors(yagitrack.events(at_home, Settings()), departures)
    assert len(errors) == len(departures) and not false and np.all(errors[:, 0] <= 180), errors


@pytest.mark.usefixtures("few_reruns")
@pytest.mark.slow
def test_a_pass_by_one_tower_is_still_a_flight():
    tracks = [estimate(flight) for flight in scenarios.single(count=12).flights()]
    mistaken = [track for track in tracks if not track.flew]  # a brief, faint pass looks just like a sitting bird
    assert len(mistaken) <= 1 and all(track.verdict.position.grade == "mostly assumed" for track in mistaken)


@pytest.mark.slow
def test_a_landing_is_an_arrival(stopover):
    flight = next(track.flight for track in stopover[0] if track.flew and track.stays)
    backwards = flight.part(slice(None, None, -1), time_s=2 * flight.time_s[-1] - flight.time_s[::-1], truth=None)
    events = yagitrack.events(backwards)
    assert events["kind"].tolist()[-2:] == ["arrival", "stay"] and set(events["kind"][:-2]) == {"pass"}
    took_off_s, heading = stopover[1][flight.tag]
    assert events["start"].iloc[-2].timestamp() == pytest.approx(2 * flight.time_s[-1] - took_off_s, abs=180)
    assert (events["heading_deg"].iloc[-2] - heading) % 360 == pytest.approx(180, abs=25)


def test_birds_sit_on_land_and_near_their_release_unless_told_otherwise():
    flight = demos.departure().flights()[0]
    trus = flight.antennas[flight.stations["station"] == "TRUS"][0]
    centre, places = trus["x"] + 1j * trus["y"], mesh.GROUND.places
    at_sea = (places.imag < -2500) & (np.abs(places.real) < 2000)
    assert coast.from_land_m(flight.projection, centre + np.array([1000j, -1600j]), 9000) == pytest.approx(
        [0, 900], abs=100
    )
    usual, duck = (seats.chances(flight, centre, Settings(on_water=odds)) for odds in (0.01, 1))
    assert usual.sum() == pytest.approx(1) and 40 < duck[at_sea].sum() / usual[at_sea].sum() < 100
    lat, lon = map(float, flight.projection.to_lat_lon(centre.real + 2000, centre.imag + 500))
    released = replace(flight, context=replace(flight.context, bird=Bird(release_lat=lat, release_lon=lon)))
    near = np.abs(places - 2000 - 500j) < 1000
    assert usual[near].sum() < 0.1 < 0.4 < seats.chances(released, centre, Settings())[near].sum()
    lat, lon = map(float, flight.projection.to_lat_lon(centre.real, centre.imag - 600))
    on_the_beach = replace(flight, context=replace(flight.context, bird=Bird(release_lat=lat, release_lon=lon)))
    assert seats.chances(on_the_beach, centre, Settings())[at_sea].sum() < 0.01


def test_a_tower_that_logs_other_tags_is_known_to_be_working(tmp_path):
    def dead(*others, **options):
        file = write(tmp_path, "a.csv", alltags(run(), *others).to_csv())
        flight = load(file, **options).select("9001").flights()[0]
        return dict(zip(flight.stations["station"], flight.tower_dead, strict=True))

    def other(days):
        return run(days * 86400, tagDeployID=9002, **SOUTH)

    assert dead(other(90)) == {"North": 0, "South": pytest.approx(0.25)}
    assert dead(other(0))["South"] == 0.005 < dead(other(-1), other(1))["South"] < dead(other(1))["South"] < 0.08
    assert dead(other(1), tag="9001") == dead(other(1))


def test_so_is_one_with_activity_in_a_database(tmp_path):
    contents = tables()
    contents["hits"] = contents["hits"][:20]
    activity = pd.DataFrame({"batchID": [2], "ant": "1", "hourBin": NIGHT // 3600})
    chances = [
        load(database(tmp_path / f"{len(more)}.motus", contents | more), tag="9001").flights()[0].tower_dead.max()
        for more in ({}, {"activity": activity})
    ]
    assert chances == [0.25, 0.005]


def test_a_working_towers_silence_counts_for_more():
    flight = demos.departure().flights()[0]
    flight = flight.part(flight.stations["station"].to_numpy()[flight.antenna] != "BISE")
    unknown, working = (
        Fit(replace(flight, context=replace(flight.context, hours=hours)), Settings()).costs()["silences"]
        for hours in ({}, {"BISE": flight.time_s[:1] // 3600})
    )
    assert working - unknown == pytest.approx(np.log(0.25 / 0.005), abs=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("few_reruns")
@pytest.mark.slow
def test_hits_that_are_left_out_never_extend_a_track(method):
    flight = demos.departure().flights()[0]
    late = flight.time_s > flight.time_s[0] + 3000
    track = estimate(replace(flight, excluded=late), Settings(method=method))
    table, end_s = track.to_frame(), flight.time_s[track.used][-1]
    assert track.path.time_s[-1] == end_s and track.to_frame(60)["time"].max().timestamp() <= end_s
    assert table["lat"][late].nunique() == 1 and table["sd_east_m"][late].is_monotonic_increasing


@pytest.mark.usefixtures("few_reruns")
@pytest.mark.slow
def test_a_false_run_hours_later_is_named_and_changes_nothing():
    flight = demos.departure().flights()[0]
    rows = np.append(np.arange(len(flight)), [0] * 6)
    far = flight.network.index[flight.network["station"] == "MUSK"][0]
    spoiled = estimate(flight.part(
        rows, time_s=np.append(flight.time_s, flight.time_s[-1] + 2400 + 5.3 * np.arange(6)),
        network_row=np.append(flight.network_row, [far] * 6), signal=np.append(flight.signal, [200.0] * 6),
    ))  # fmt: skip
    assert spoiled.path.time_s[-1] == spoiled.plausible(3).time_s[-1] == flight.time_s[-1]
    assert spoiled.has(Code.LOOSE_END) and "6 rejected hits beyond its ends: MUSK at" in spoiled.warnings[-1]
    assert spoiled.summary.distance_m == pytest.approx(estimate(flight).summary.distance_m, rel=0.03)
