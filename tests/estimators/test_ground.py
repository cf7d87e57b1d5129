"""On the ground or in the air: the chain by a second route, and then sitting birds."""

from dataclasses import replace

import light
import numpy as np
import pandas as pd
import pytest
import scenarios
from motus_files import NIGHT, SOUTH, alltags, database, run, tables
from samples import as_listed, write
from scipy import sparse, stats

import yagitrack
from yagitrack import Settings, estimate
from yagitrack.core.estimators.ground import chain, mesh, positions
from yagitrack.core.estimators.histories import Histories
from yagitrack.core.estimators.listening import Heard
from yagitrack.core.estimators.sampler import problem, resampling
from yagitrack.core.estimators.sampler.sample import Sample
from yagitrack.core.estimators.sampler.tempering import Island
from yagitrack.core.estimators.smoother import candidates
from yagitrack.core.estimators.solver import FULL
from yagitrack.core.fitting.learning import groups, passes
from yagitrack.core.geo import coast
from yagitrack.core.lanes import LANES
from yagitrack.core.model.behaviour import LOCAL, SITTING, TRAVEL, transition_matrix
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.observations.context import Bird
from yagitrack.core.settings import METHODS
from yagitrack.core.simulation import Bird as Flown
from yagitrack.core.simulation import record
from yagitrack.core.tracks.faults import Code
from yagitrack.core.tracks.scoring import compare, score
from yagitrack.data import demos


def matrix(rows):
    return sparse.csr_array((rows.chance, rows.source, rows.first), (len(mesh.BEHAVIOUR),) * 2)


@pytest.mark.parametrize("block", [3, 4, 600])
def test_histories_are_drawn_as_a_dense_forward_backward_pass_has_it(monkeypatch, block):
    monkeypatch.setattr(chain, "BLOCK", block)
    rng, states, steps = np.random.default_rng(0), 5, 8
    move, mix = rng.dirichlet(np.full(states, 0.5), (2, states)).transpose(0, 2, 1)
    prior, ending = rng.dirichlet(np.ones(states), 2)
    silent, level, variance = rng.uniform(0.2, 2, (3, 2, 1, LANES)).astype(np.float32)
    cells = np.array([(0, 3, 0, 1), (1, -1, 2, 0.5), (0, 1, 0, 0), (1, 2, 0, 1)], chain.CELL)
    first, barred = np.array([0, 1, 1, 3, 3, 3, 4, 4, 4]), np.arange(steps) == 4
    views = np.arange(states, dtype=np.uint32)
    seen = chain.Likelihood(views, silent.sum(axis=0), silent, level, variance, first, cells, barred, 3)
    halves = mesh._compressed(move), mesh._compressed(mix)
    drawn = chain.histories(chain.Step(*halves, halves[1].stripes()), prior, ending, seen, 20_000, rng)

    each = np.tile(np.exp(-silent[:, 0]), (steps, 1, 1)).astype(float)
    for step, (a, db, more, weight) in zip([0, 2, 2, 5], cells, strict=True):
        each[step, a] = stats.t.pdf(db, 4, level[a, 0], np.sqrt(variance[a, 0] + more)) ** weight
    likelihood, T = each.prod(axis=1)[:, :states], mix @ move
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
    move, mix, stripes = mesh.step(Settings(), np.ones(mesh.PLACES))
    step, (before, after) = matrix(mix) @ matrix(move), np.random.default_rng(0).random((2, len(mesh.BEHAVIOUR)))
    chain._apply_stripes(stripes, before, after)
    assert mix.backwards(before) == pytest.approx(matrix(mix).T @ before)
    assert after == pytest.approx(matrix(mix) @ before)
    assert step.sum(axis=0)[: -mesh.POINTS] == pytest.approx(1, abs=1e-4)
    assert not step[-mesh.POINTS :].nnz
    for doing in range(3):  # from low down near the tower, as the sampler's candidates have it
        state = np.flatnonzero((doing == mesh.BEHAVIOUR) & (mesh.VIEW > 0))[40]
        assert np.bincount(mesh.BEHAVIOUR, step[:, [state]].toarray()[:, 0]) == pytest.approx(
            transition_matrix()[:, doing], abs=0.003
        )
    north = mesh.fly(16, 1 / 4, 1 / 8)
    inner = (np.abs(mesh.AIR.places) > 3000) & (np.abs(mesh.AIR.places) < 20_000)
    assert np.mean((mesh.AIR.places @ north - mesh.AIR.places)[inner]) == pytest.approx(960j, rel=0.15)


@pytest.fixture(scope="module")
def stopover():
    dataset, departures = scenarios.stopover()
    with light.fewer_islands(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(MODEL, "turn_deg", 5)  # as this array was built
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


@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_a_departure_that_only_the_home_tower_hears_is_found(stopover):
    tracks, departures = stopover
    last = {track.flight.tag: track.flight for track in tracks}.values()
    at_home = [flight.part(flight.network_row < 6, network=flight.network[:6]) for flight in last]
    errors, false = scenarios.departure_errors(yagitrack.events(at_home, Settings()), departures)
    assert len(errors) == len(departures) and not false and np.all(errors[:, 0] <= 180), errors


@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_a_pass_by_one_tower_is_still_a_flight():
    tracks = [estimate(flight) for flight in scenarios.single(count=12).flights()]
    mistaken = [track for track in tracks if not track.flew]  # a brief, faint pass looks just like a sitting bird
    assert len(mistaken) <= 1 and all(track.verdict.position.grade == "mostly assumed" for track in tracks)


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_a_landing_is_an_arrival(stopover):
    flight = next(track.flight for track in stopover[0] if track.flew and track.stays)
    backwards = flight.part(slice(None, None, -1), time_s=2 * flight.time_s[-1] - flight.time_s[::-1], truth=None)
    events = yagitrack.events(backwards)
    assert events["kind"].tolist()[-2:] == ["arrival", "stay"] and set(events["kind"][:-2]) == {"pass"}
    took_off_s, heading = stopover[1][flight.tag]
    assert events["start"].iloc[-2].timestamp() == pytest.approx(2 * flight.time_s[-1] - took_off_s, abs=180)
    assert (events["heading_deg"].iloc[-2] - heading) % 360 == pytest.approx(180, abs=25)


@pytest.mark.parametrize(("ends", "stays"), [(LOCAL, True), (TRAVEL, False)])
def test_a_bird_that_is_heard_only_in_hops_at_both_ends_has_stayed(ends, stays):
    doing, count = np.repeat([ends, SITTING, ends], [5, 100, 5]), 110
    given = doing[:, None], None, None, np.zeros(count), doing != SITTING, None, None, None, None, {}, np.ones(1)
    assert Histories(*given).staying(doing == SITTING).tolist() == [stays] * count


def test_few_birds_that_leave_the_mesh_come_back():
    """As few as break off and set out again, before they first land."""
    chance = transition_matrix()
    again = chance[LOCAL, TRAVEL] * np.sum(chance[LOCAL, LOCAL] ** np.arange(200)) * chance[TRAVEL, LOCAL]
    assert matrix(mesh.step(Settings(), np.ones(mesh.PLACES)).move)[1:, [0]].sum() == pytest.approx(again, rel=1e-3)


def test_birds_sit_on_land_and_near_their_release_unless_told_otherwise():
    flight = demos.departure().flights()[0]
    trus = flight.antennas[flight.stations["station"] == "TRUS"][0]
    centre, places = trus["x"] + 1j * trus["y"], mesh.GROUND.places
    at_sea = (places.imag < -2500) & (np.abs(places.real) < 2000)
    assert coast.distance_from_land_m(flight.projection, centre + np.array([1000j, -1600j]), 9000) == pytest.approx(
        [0, 900], abs=100
    )

    def chances(flight, on_water=0.01):
        return positions.chances(flight, centre, positions.ashore(flight, centre, Settings(on_water=on_water)))

    usual, duck = chances(flight), chances(flight, on_water=1)
    assert usual.sum() == pytest.approx(1) and 40 < duck[at_sea].sum() / usual[at_sea].sum() < 100
    lat, lon = map(float, flight.projection.to_lat_lon(centre.real + 2000, centre.imag + 500))
    released = replace(flight, context=replace(flight.context, bird=Bird(release_lat=lat, release_lon=lon)))
    near = np.abs(places - 2000 - 500j) < 1000
    assert usual[near].sum() < 0.1 < 0.4 < chances(released)[near].sum()
    lat, lon = map(float, flight.projection.to_lat_lon(centre.real, centre.imag - 600))
    on_the_beach = replace(flight, context=replace(flight.context, bird=Bird(release_lat=lat, release_lon=lon)))
    assert chances(on_the_beach)[at_sea].sum() < 0.01


def test_a_tower_that_logs_other_tags_is_known_to_be_working(tmp_path):
    def dead(*others, **options):
        file = write(tmp_path, "a.csv", alltags(run(), *others).to_csv())
        flight = as_listed(file, **options).select("9001").flights()[0]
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
        as_listed(database(tmp_path / f"{len(more)}.motus", contents | more), tag="9001").flights()[0].tower_dead.max()
        for more in ({}, {"activity": activity})
    ]
    assert chances == [0.25, 0.005]


def test_a_working_towers_silence_counts_for_more():
    flight = demos.departure().flights()[0]
    flight = flight.part(flight.stations["station"].to_numpy()[flight.antenna] != "BISE")
    unknown, working = (
        problem.travelling(Heard.from_flight(replace(flight, context=replace(flight.context, hours=hours)), Settings()))
        for hours in ({}, {"BISE": flight.time_s[:1] // 3600})
    )
    v, costs = Sample.draw(unknown, FULL, np.random.default_rng(0)).unknowns[:, : FULL.particles], []
    for task in (unknown, working):
        (island := Island(task, FULL, np.random.default_rng(0), v)).evaluate()
        costs.append(-np.median(resampling.log_likelihood(island.windows, island.costs, 1.0).sum(axis=0)))
    assert costs[1] - costs[0] == pytest.approx(np.log(0.25 / 0.005), abs=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("few_particles")
@pytest.mark.slow
def test_hits_that_are_left_out_never_extend_a_track(method):
    flight = demos.departure().flights()[0]
    late = flight.time_s > flight.time_s[0] + 3000
    track = estimate(replace(flight, excluded=late), Settings(method=method))
    table, end_s = track.to_frame(), flight.time_s[track.used][-1]
    assert track.path.time_s[-1] == end_s and track.to_frame(60)["time"].max().timestamp() <= end_s
    assert table["lat"][late].nunique() == 1 and table["sd_east_m"][late].is_monotonic_increasing


@pytest.mark.usefixtures("few_particles")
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


def about_one_tower(place, altitude_m, burst_s=5.3, elevation_m=10.0, fading_db=2.0):
    rng = np.random.default_rng(0)
    stations = scenarios.towers([(0, 0)], 6, "yagi-9", "sensorgnome", rng).assign(elevation_m=elevation_m)
    tag = Flown(
        scenarios.START_S + burst_s * np.arange(len(place)), place.real, place.imag, altitude_m + 0 * place.real
    )
    radio = replace(scenarios.FIELD, listening="simultaneous", fading_db=fading_db, slow_fading_db=1, false_hits=0)
    return record("", {"b": tag}, stations, scenarios.PLANE, radio, rng, scenarios.as_built(stations, rng)).flights()[0]


@pytest.mark.slow
def test_a_bird_that_loops_about_a_tower_is_flying_and_is_not_a_dot():
    track = estimate(about_one_tower(500 + 1200 * np.exp(1j * np.linspace(0, 9, 340)), 80))
    assert track.path.p_flying.mean() > 0.9 and track.summary.distance_m > 5000
    assert score([track])["median_m"] < 600  # half the loop's radius
    assert track.verdict.position.grade == track.verdict.altitude.grade == "mostly assumed"


def circling_by_two_towers():
    """For 20 minutes about each, with an hour unheard between. The far tower hears it too."""
    rng, time_s = np.random.default_rng(0), np.arange(0, 6000, 5.3)
    stations = scenarios.towers([(0, 0), (7, 0)], 6, "yagi-9", "sensorgnome", rng)
    place = 7000 * (time_s < 3000) + 300 + 700 * np.exp(1j * time_s / 110)
    tag = Flown(scenarios.START_S + time_s, place.real, place.imag, 80 + 0 * time_s)
    radio = replace(scenarios.FIELD, listening="simultaneous", false_hits=0)
    (flight,) = record("", {"b": tag}, stations, scenarios.PLANE, radio, rng).flights()
    return flight.part(np.abs(flight.time_s - scenarios.START_S - 3000) > 1800)


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_a_bird_that_circles_by_one_tower_and_later_by_another_is_kept_by_each():
    track = estimate(circling_by_two_towers())
    assert compare(track)["error_m"].quantile(0.8) < 1500 and track.at(track.flight.time_s).p_flying.mean() > 0.9


def test_a_bird_starts_by_the_loudest_tower_and_not_the_first_to_hear_it():
    heard = Heard.from_flight(flight := circling_by_two_towers(), Settings())
    assert len(set(flight.antennas["tower"][flight.antenna[heard.step == 0]])) == 2
    assert heard.rough_place(heard.time_s[0]) == heard.sites[np.argmax(heard.sites.real)]


def test_a_circling_bird_teaches_nothing_of_the_clocks():
    flight = circling_by_two_towers()
    assert passes.split_flight(flight, groups.mast_numbers(flight.network), np.ones(len(flight.network), bool)) == []


@pytest.mark.parametrize(("hours", "may_travel"), [(0.5, True), (4, False)])
def test_a_bird_that_one_tower_hears_for_hours_is_not_travelling(hours, may_travel):
    heard = Heard.from_flight(about_one_tower(np.full(int(60 * hours), 900 + 300j), 1, burst_s=60), Settings())
    whole = candidates.Span(slice(0, len(heard.time_s)), (None, None))
    found = candidates.candidates(heard, Histories.travelling(heard, 8), whole)
    assert any((doing == TRAVEL).all() for doing in found) == may_travel and len(found) > 1


@pytest.mark.parametrize("minutes", [20, 200])
@pytest.mark.slow
def test_a_sitting_bird_is_never_underground(minutes):
    track = estimate(about_one_tower(np.full(minutes * 11, 900 + 300j), 1, elevation_m=40.0))
    assert not track.flew and track.summary.altitude_m == pytest.approx(41.3, abs=0.5)
    assert min(track.path.altitude_lo_m.min(), track.plausible(50).altitude_m.min()) >= 40


@pytest.mark.slow
def test_a_faint_minute_may_be_either_and_the_ellipse_and_band_hold_both():
    track = estimate(about_one_tower(np.full(8, 1500 + 300j), 1))
    draws, path = track.plausible(FULL.draws), track.path
    assert 0.1 < path.p_flying.mean() < 0.9 and track.verdict.position.grade == "mostly assumed"
    assert path.altitude_lo_m.max() < 15 and path.altitude_hi_m.min() > 100
    assert path.within_90_m.min() > np.median(np.hypot(draws.x, draws.y)[draws.altitude_m > 50]) / 2


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize(("alive_h", "still_h"), [(24, 72), (96, 0)])
@pytest.mark.slow
def test_a_tag_that_has_stopped_moving_is_noted(alive_h, still_h):
    rng, count = np.random.default_rng(1), 12 * (alive_h + still_h)
    alive = np.minimum(np.arange(count), 12 * alive_h - 1) // 4
    place, hidden = 500 + 150 * (rng.standard_normal((count, 2)) @ [1, 1j])[alive], rng.random(count)[alive] < 0.4
    flight = about_one_tower(place, np.where(hidden, 0.3, 1), burst_s=300, fading_db=1)
    track = estimate(flight)
    (still,) = yagitrack.events(track).query("kind == 'stay'")["still_since"]
    assert track.has(Code.STILL_TAG) == bool(still_h) != pd.isna(still)
    if still_h:
        assert still.timestamp() == pytest.approx(scenarios.START_S + 3600 * alive_h, abs=2 * 3600)
        assert f"lain still from about {still:%Y-%m-%d %H}" in track.warnings[-1]


@pytest.mark.slow
@pytest.mark.usefixtures("fewer_islands")
def test_a_slow_steady_flight_has_no_stays():
    rng, time_s = np.random.default_rng(2), np.arange(0, 6000, 5.3)
    stations = scenarios.towers([(0, 0), (1, -9), (-1, -18)], 4, "yagi-6", "sensorgnome", rng)
    birds = {"b": Flown(scenarios.START_S + time_s, 1200 + 0 * time_s, 5000 - 5 * time_s, 30 + 0 * time_s)}
    dataset = record("", birds, stations, scenarios.PLANE, replace(scenarios.FIELD, listening="simultaneous"), rng)
    events = yagitrack.events(dataset)
    assert set(events["kind"]) == {"pass"} and events["station"].nunique() == 3
