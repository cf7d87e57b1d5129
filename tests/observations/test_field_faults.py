"""What goes wrong in the field, and the right result for each."""

import itertools

import numpy as np
import pandas as pd
import pytest
from motus_files import NIGHT, SOUTH, alltags, database, run, tables
from samples import as_listed, plain, write

from yagitrack import InputError, Settings, estimate
from yagitrack.cli import main
from yagitrack.core.settings import METHODS
from yagitrack.core.writers import station_table


@pytest.fixture
def saved(tmp_path):
    numbers = itertools.count()
    return lambda table: write(tmp_path, f"{next(numbers)}.csv", table.to_csv(index=False))


def said(dataset):
    return " ".join(dataset.remarks())


def test_a_run_800_km_away_is_left_out_and_the_track_is_unchanged(saved):
    far = run(1400, 6, recvDeployID=3, recvDeployLat=50.0, recv="SG-3", recvDeployName="Far")
    file = saved(alltags(run(), run(900, **SOUTH), far))
    spoiled, clean = as_listed(file), as_listed(saved(alltags()))
    assert spoiled.dropped == {"unreachable": 6} and "Far" in said(spoiled)
    pd.testing.assert_frame_equal(*(estimate(dataset.flights()[0]).to_frame() for dataset in (spoiled, clean)))
    assert len(as_listed(file, keep=["unreachable"]).detections) == 46


def test_two_towers_20_km_apart_may_hear_one_burst(saved):
    assert as_listed(saved(alltags(run(), run(**SOUTH)))).dropped == {}


@pytest.mark.parametrize(
    "copy", [{"batchID": 2, "hitID": 0}, {"recvDeployID": 7, "recvDeployName": "N2", "recvDeployLat": 43.01}]
)
@pytest.mark.slow
def test_a_hit_in_two_batches_or_deployments_counts_once(saved, copy):
    first = alltags()
    dataset = as_listed(saved(alltags(first, first[:20].assign(**copy))))
    assert (len(dataset.detections), dataset.dropped) == (40, {"duplicate": 20})


def test_a_hit_in_two_files_counts_once(saved):
    dataset = as_listed(saved(alltags()[:30]), saved(alltags()[10:].drop(columns=["hitID", "recv"])))
    assert (len(dataset.detections), dataset.dropped) == (40, {"duplicate": 20})


def test_a_deprecated_batch_gives_way_to_its_replacement(tmp_path):
    contents = tables()
    old = contents["hits"][:20].assign(hitID=range(100, 120), batchID=99, sig=-61.5)
    contents["hits"] = pd.concat([old, contents["hits"]])
    contents["batches"].loc[2] = 99, 11
    assert as_listed(database(tmp_path / "a.motus", contents)).dropped == {"deprecated batch": 20}


@pytest.mark.parametrize("marked", [{"ambigID": -7}, {}])
def test_a_hit_shared_by_two_tags_goes_to_neither(saved, marked):
    shared = run(900, hitID=np.arange(1, 21), **SOUTH, **marked)
    dataset = as_listed(saved(alltags(run(), shared, shared.assign(motusTagID=502, tagDeployID=9002))))
    assert dataset.detections["tag"].value_counts().to_dict() == {"9001": 20, "9001 or 9002 (ambiguous)": 20}
    assert dataset.row_report()["rows_read"] == 60


@pytest.mark.slow
def test_an_ambiguous_run_in_a_database(tmp_path):
    contents = tables()
    contents["runs"].loc[1, "motusTagID"] = -7
    file = database(tmp_path / "a.motus", contents)
    assert (
        as_listed(file).row_report()["tags"]
        == as_listed(file, tag="9001").row_report()["tags"]
        == ["9001", "9001 or 9002 (ambiguous)"]
    )


def test_wild_dates_are_left_out_and_named(saved):
    times = [pd.Timestamp(f"{year}-06-01", tz="UTC").timestamp() for year in (1963, 1999, 2000, 2150)]
    dataset = as_listed(saved(alltags(run(), run(count=4, ts=times, tsCorrected=times))))
    assert dataset.dropped == {"implausible date": 4} and "1963, 1999, 2000, 2150" in said(dataset)
    assert np.ptp(dataset.detections["time_s"]) < 600


def test_a_clock_on_local_time_is_noticed_and_mended_by_an_offset(saved, tmp_path):
    east = {"recvDeployID": 3, "recvDeployLat": 42.9, "recvDeployLon": -79.9, "recv": "SG-3", "recvDeployName": "East"}
    right = as_listed(saved(alltags(run(), run(600, **SOUTH), run(300, **east))))
    file = saved(alltags(run(), run(600, **SOUTH), run(300 - 4 * 3600, **east)))
    assert "clock" not in said(right)
    assert "The clock at East may be 4 hours behind" in said(as_listed(file))
    stations = right.stations.assign(clock_offset_s=-14400.0 * (right.stations["station"] == "East"))
    mended = as_listed(file, stations=write(tmp_path, "stations.csv", station_table.write(stations)))
    assert mended.flights()[0].time_s.tolist() == right.flights()[0].time_s.tolist()


def test_motus_own_clock_correction_is_used(saved, tmp_path):
    assert as_listed(saved(alltags(run(ts="2021-08-26 13:46:40")))).detections["time_s"].min() == NIGHT
    contents = tables()
    contents["recvDeps"]["utcOffset"] = -4
    assert as_listed(database(tmp_path / "a.motus", contents)).detections["time_s"].min() == NIGHT + 4 * 3600


def test_odd_ports_are_kept_and_named(tmp_path):
    stations = (
        "station,port,lat,lon,bearing_deg,antenna\nA,1,43,-80,10,yagi-9\nA,2,43,-80,,yagi-9\nB,1,43.1,-80,99,yagi-9\n"
    )
    ports = [("A", "7"), ("A", "A1+A2"), ("A", "2"), ("B", "AH0")]
    rows = [f"b,2021-08-26T10:00:0{n}Z,{station},{port},90\n" for n, (station, port) in enumerate(ports)]
    dataset = as_listed(
        write(tmp_path, "d.csv", "tag,time,station,port,signal\n" + "".join(rows)), write(tmp_path, "s.csv", stations)
    )
    (flight,) = dataset.flights()
    assert (flight.antennas["length"][flight.antenna] > 0).tolist() == [False, False, False, True]
    assert all(words in said(dataset) for words in ("A port 7", "combined", "AH0", "Bearing unknown"))


def test_an_omni_has_no_bearing_even_if_one_is_entered(saved):
    assert not as_listed(saved(alltags(run(antType="omni-mast")))).flights()[0].antennas["length"].any()


def test_ids_are_text(saved):
    ids = ["04452182", "57952", "61662D7F", "1234E567"]
    table = alltags(*(run(100 * n, motusTagID=tag) for n, tag in enumerate(ids))).drop(columns="tagDeployID")
    assert as_listed(saved(table)).row_report()["tags"] == sorted(ids)


@pytest.mark.parametrize("without", [[], ["recv"]])
def test_each_signal_is_read_in_its_own_unit(saved, without):
    table = alltags(run(sig=-65), run(900, **SOUTH | {"recv": "LOTEK-2", "sig": 140})).drop(columns=without)
    (flight,) = as_listed(saved(table)).flights()
    assert flight.signal[[0, -1]].tolist() == [-65, 140]
    assert flight.snr_db[[0, -1]] == pytest.approx([7, 8.29], abs=0.01)


def test_a_ctt_stations_numbered_ports_are_dongles(saved):
    dataset = as_listed(saved(alltags(run(recv="CTT-1"), run(recv="CTT-1", port="L1", sig=-90, nomFreq=434))))
    assert dataset.stations.set_index("port")["receiver"].to_dict() == {"1": "sensorgnome", "L1": "ctt"}


THIN = {
    "one hit": [run(count=1)],
    "two hits": [run(count=2)],
    "one antenna": [run()],
    "one omni": [run(antType="omni-whip")],
    "ties": [run(count=6, ts=NIGHT, tsCorrected=NIGHT)],
    "constant": [run(count=200, sig=-60)],
}


@pytest.mark.parametrize("runs", THIN.values(), ids=THIN)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_thin_evidence_gives_an_honest_result(saved, runs, method):
    (flight,) = as_listed(saved(alltags(*runs))).flights()
    track = estimate(flight, Settings(method=method))
    assert track.to_frame().notna().all().all() and np.isfinite(track.summary).all()
    assert (track.verdict.position.grade, track.verdict.altitude.grade) == ("mostly assumed",) * 2
    if method == "smoother":  # as wide as a good part of the distance from the tower
        away = np.hypot(track.path.x - flight.antennas["x"][0], track.path.y - flight.antennas["y"][0])
        assert np.median(track.path.radius_90_m / away) > 0.5


def test_a_bird_without_a_track_does_not_stop_the_others(saved, tmp_path, capsys):
    file = saved(alltags(run(), run(tagDeployID=9002, sig=-79)))
    assert main(["track", str(file), "--method", "paper", "-o", str(tmp_path / "out.csv")]) == 0
    assert pd.read_csv(tmp_path / "out.csv")["tag"].unique().tolist() == [9001]
    assert "weaker than the filter's cut" in capsys.readouterr().err


@pytest.mark.parametrize(("size", "named"), [(0, "is empty"), (60, "truncated"), (3000, "truncated")])
def test_an_empty_or_beheaded_database(tmp_path, size, named):
    whole = database(tmp_path / "a.motus").read_bytes()
    with pytest.raises(InputError, match=named):
        as_listed(write(tmp_path, "b.motus", whole[:size]))


def test_what_is_left_of_a_truncated_database_is_read(tmp_path):
    whole = database(tmp_path / "a.motus", tables(6000)).read_bytes()
    dataset = as_listed(write(tmp_path, "b.motus", whole[:-40_000]))
    assert 3000 < len(dataset.detections) < 6000 and "truncated" in said(dataset)


def test_a_database_with_no_tag_deployments(tmp_path):
    dataset = as_listed(
        database(tmp_path / "a.motus", {name: table for name, table in tables().items() if name != "tagDeps"})
    )
    assert dataset.row_report()["tags"] == ["501"] and "no tagDeps" in said(dataset)


def test_a_device_missing_from_the_deployments(tmp_path):
    contents = tables()
    dataset = as_listed(database(tmp_path / "a.motus", contents | {"recvDeps": contents["recvDeps"][:1]}))
    assert dataset.dropped == {"no station position for that time": 20} and "SG-2" in said(dataset)


def test_each_hit_gets_the_geometry_of_its_own_time(tmp_path, saved):
    contents = tables()
    moved = contents["recvDeps"][:1].assign(deployID=3, tsStart=NIGHT + 95, latitude=43.05)
    contents["recvDeps"] = pd.concat([contents["recvDeps"], moved])
    contents["antDeps"].loc[3] = 3, "1", "yagi-9", 270.0, 8.0
    table = alltags(run(count=10), run(200, 10, recvDeployID=3, recvDeployLat=43.05, antBearing=270.0))
    for file in (database(tmp_path / "a.motus", contents), saved(table)):
        rows = [(row["lat"], row["bearing_deg"]) for row in plain(as_listed(file)) if row["station"] == "North"]
        assert rows == [(43.0, 180)] * 10 + [(43.05, 270)] * 10


def test_doubtful_runs_are_screened_and_can_be_kept(saved):
    file = saved(alltags(run(), run(400, motusFilter=0), run(800, 3, motusFilter=None, runLen=3)))
    assert as_listed(file).dropped == {"doubtful run": 23}
    assert as_listed(file, keep=["doubtful"]).dropped == {}
    with pytest.raises(InputError, match="--keep doubtful"):
        as_listed(saved(alltags(run(motusFilter=0))))
