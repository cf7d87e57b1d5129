"""Units, GPS tracks, rounded ids, slips in a station table, and files that are cut short or still open."""

import sqlite3
import zipfile
from contextlib import closing

import pandas as pd
import pyogrio
import pytest
import shapely
from motus_files import SOUTH, alltags, database, run, tables
from samples import DETECTIONS, STATIONS, as_listed, plain, write

from yagitrack import InputError, load_area
from yagitrack.core.readers.parsing import cells

FIXES = [f"2016-07-18 22:0{minute}:00,41.3{minute},-71.2" for minute in range(6)]


def said(dataset):
    return " ".join(dataset.remarks())


@pytest.fixture
def with_gps(tmp_path):
    def with_gps(header, rows, **options):
        gps = write(tmp_path, "gps.csv", "\n".join([header, *rows]))
        stations = write(tmp_path, "s.csv", STATIONS)
        return as_listed(write(tmp_path, "d.csv", DETECTIONS), gps, stations=stations, **options)

    return with_gps


@pytest.mark.parametrize(
    ("header", "value", "columns"),
    [
        ("altitude(feet)", 656.168, {}),
        ("Alt [ft]", 656.168, {}),
        ("altitude_above_seaLevel(meters)", 200, {}),
        ("altitude_km", 0.2, {}),
        ("baroHeightFeet", 656.168, {"altitude_m": "baroHeightFeet"}),
        ("aircraft", 200, {"altitude_m": "aircraft"}),
    ],
)
def test_a_unit_in_the_name_of_an_altitude(with_gps, header, value, columns):
    dataset = with_gps(f"time,lat,lon,{header}", [f"{fix},{value}" for fix in FIXES], columns=columns)
    assert dataset.truth["altitude_m"].tolist() == pytest.approx([200] * 6, abs=0.001)


def test_units_in_a_station_table(tmp_path):
    text = "station,port,lat,lon,Elevation (ft),height_feet,bearing (rad),frequency_kHz,clock_offset_h\n"
    text += "Höhe,1,41.4,-71.2,100,40,1.570796,166380,-4\nBay,1,41.3,-71.3,0,10,0,166380,0\n"
    stations = as_listed(write(tmp_path, "d.csv", DETECTIONS), stations=write(tmp_path, "s.csv", text)).stations
    names = ["elevation_m", "height_m", "bearing_deg", "frequency_mhz", "clock_offset_s"]
    assert stations.query("station == 'Höhe' and port == '1'")[names].squeeze().tolist() == pytest.approx(
        [30.48, 12.192, 90, 166.38, -14400]
    )


def test_a_gps_with_no_fix_is_nowhere(with_gps):
    dataset = with_gps("time,lat,lon", ["2016-07-18 21:59:00,0.0,0", *FIXES])
    assert len(dataset.truth) == 6 and "1 GPS row at 0, 0" in said(dataset)


@pytest.mark.parametrize("names", ["007,G1", "Ann,007"])
@pytest.mark.parametrize("marks", ["false,,", "true,true,", ",TRUE,"])
def test_a_movebank_file_is_a_gps_track_without_its_outliers(with_gps, names, marks):
    header = "timestamp,location-lat,location-long,height-above-msl,individual-local-identifier,tag-local-identifier,"
    header += "visible,manually-marked-outlier,manually-marked-valid"
    rows = [f"{fix},200,{names},true,," for fix in FIXES[1:]]
    rows += [f"{FIXES[0]},200,{names},true,true,true", f"2016-07-18 22:07:00,95,0,200,{names},{marks}"]
    dataset = with_gps(header, rows)
    assert dataset.truth[["tag", "altitude_m"]].to_numpy().tolist() == [["007", 200]] * 6
    assert "1 GPS row marked as an outlier" in said(dataset)


def test_a_gps_track_of_no_bird_is_named(with_gps):
    assert "match no bird" in said(with_gps("time,lat,lon,tag", [f"{fix},Thrush 007" for fix in FIXES]))
    assert "match no bird" not in said(with_gps("time,lat,lon,tag", [f"{fix},007" for fix in FIXES]))


@pytest.mark.parametrize("signal", [{}, {"sig": -60.0}])
def test_rounded_hit_ids_make_no_copies_and_no_ambiguous_birds(tmp_path, signal):
    other_bird = run(3, motusTagID=502, tagDeployID=9002, **signal)
    table = alltags(run(**signal), run(**signal, **SOUTH), other_bird)
    rounded = as_listed(write(tmp_path, "a.csv", table.assign(hitID="3.00E+10").to_csv(index=False)))
    assert plain(rounded) == plain(as_listed(write(tmp_path, "b.csv", table.to_csv(index=False))))
    assert len(rounded.detections) == 60 and "hitID" in said(rounded)


@pytest.mark.parametrize("place", ["41.4,71.2", "42.4,-71.2", "41.41,-71.2"])
def test_a_port_far_from_its_station_is_refused_by_its_row(tmp_path, place):
    text = STATIONS + f"Höhe,3,{place},5.5,12.2,300,yagi-9,lotek,166.38\n"
    with pytest.raises(InputError, match=r"s\.csv, row 5: Höhe port 3 is .* from its port"):
        as_listed(write(tmp_path, "d.csv", DETECTIONS), stations=write(tmp_path, "s.csv", text))


def test_a_station_may_move_between_its_periods(tmp_path):
    text = "station,port,lat,lon,bearing_deg,start,end\nBay,1,41.3,-71.3,0,,\n"
    text += "Höhe,1,45,-71.2,0,,2016-01-01\nHöhe,2,41.4,-71.2,0,2016-01-01,\n"
    dataset = as_listed(write(tmp_path, "d.csv", DETECTIONS), stations=write(tmp_path, "s.csv", text))
    assert {row["lat"] for row in plain(dataset)} == {41.3, 41.4}


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("recvDeployName,recvDeployID,Lat,Lon\nNorth,1,43,-80\n", "antenna-deployments.csv is missing"),
        ("station,lat,lon\nNorth,43,-80\n", "no column 'port'"),
    ],
)
def test_a_list_of_towers_is_refused_only_if_the_hits_need_it(tmp_path, text, refusal):
    towers, hits = write(tmp_path, "towers.csv", text), write(tmp_path, "a.csv", alltags().to_csv())
    dataset = as_listed(hits, towers)
    assert plain(dataset) == plain(as_listed(hits)) and "towers.csv has no ports or bearings" in said(dataset)
    with pytest.raises(InputError, match=refusal):
        as_listed(write(tmp_path, "d.csv", DETECTIONS), towers)


def test_a_deployment_whose_position_cannot_be_read_is_named(tmp_path):
    receivers = write(
        tmp_path, "r.csv", "recvDeployID,deploymentName,latitude,longitude\n1,North,43,-80\n2,South,?,-80\n"
    )
    antennas = write(tmp_path, "p.csv", "recvDeployID,port,trueBearing\n1,1,180\n2,1,0\n")
    assert "row 3: '?' is not a number" in said(
        as_listed(write(tmp_path, "a.csv", alltags().to_csv()), receivers, antennas)
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1,200.5", "1,250", "80.5"], [1200.5, 1250, 80.5]),
        (["1.200,5", "1.250", "80,5"], [1200.5, 1250, 80.5]),
        (["1 200,5", "1'250.25", "-1,200,000 m"], [1200.5, 1250.25, -1_200_000]),
        (["1.250", "80,5"], [1.25, 80.5]),
    ],
)
def test_grouped_thousands(written, meant):
    column = pd.Series(written, dtype="str")
    assert cells.numbers(column).tolist() == meant and cells.could_be_thousands(column) is None


def test_hits_on_antennas_for_another_frequency_are_named(tmp_path):
    off_tune = write(tmp_path, "s.csv", STATIONS.replace("sensorgnome,166.38", "sensorgnome,150.1"))
    hits = write(tmp_path, "d.csv", DETECTIONS)
    tags = write(tmp_path, "tags.csv", "tagID,mfgID,nomFreq\n007,7,166.38\n")
    assert "another frequency" not in said(as_listed(hits, tags, stations=write(tmp_path, "t.csv", STATIONS)))
    assert "another frequency than the others that heard 007" in said(as_listed(hits, stations=off_tune))
    assert "were taken to be on the tags': Bay" in said(as_listed(hits, tags, stations=off_tune))
    table = alltags(run(antFreq=166.38), run(900, antFreq=150.1, **SOUTH))
    assert "were taken to be on the tags': South" in said(as_listed(write(tmp_path, "a.csv", table.to_csv())))


def test_wherever_a_database_is_cut_that_is_the_cause_given(tmp_path):
    contents = tables(400)
    path = tmp_path / "a.motus"
    database(path, {name: contents[name] for name in ("runs", "batches")})
    database(path, {"hits": contents.pop("hits")})
    whole = database(path, {name: contents[name] for name in contents if name not in ("runs", "batches")}).read_bytes()
    for size in range(2048, len(whole), 2048):
        try:
            message = said(as_listed(write(tmp_path, "cut.motus", whole[:size])))
        except InputError as error:
            message = str(error)
        assert "truncated" in message and "Unknown station" not in message, size


def test_a_geopackage_that_is_open_elsewhere_is_read_with_its_latest_edits(tmp_path):
    path = tmp_path / "lease.gpkg"
    box = shapely.to_wkb([shapely.box(-71.7, 41.1, -71.5, 41.3)])
    names = [pd.array(["Old"], object).to_numpy()]
    pyogrio.raw.write(path, box, names, ["name"], geometry_type="Polygon", crs="EPSG:4326", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; UPDATE lease SET name = 'New'")
        files = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
        assert [*load_area(path).polygons] == ["New"]
        assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == files
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    assert [*load_area(tmp_path / "both.zip").polygons] == ["New"]
    alone = load_area(write(tmp_path, "alone.gpkg", files["lease.gpkg"]))
    assert [*alone.polygons] == ["Old"] and "alone.gpkg-wal" in alone.notices[0]


def test_a_bearing_that_cannot_be_read_in_a_download_is_named(tmp_path):
    receivers = "recvDeployID,deploymentName,latitude,longitude\n1,North,43,-80\n2,South,42.8,-80\n"
    antennas = "recvDeployID,port,trueBearing\n1,1,180\n2,1,NNE\n"
    files = [write(tmp_path, "r.csv", receivers), write(tmp_path, "p.csv", antennas)]
    dataset = as_listed(write(tmp_path, "a.csv", alltags().to_csv()), *files)
    assert "column 'trueBearing', row 3: 'NNE' is not a number" in said(dataset)


@pytest.mark.parametrize(("field", "value"), [("flag_bits", 1), ("compress_type", 9)], ids=["encrypted", "deflate64"])
def test_a_zip_that_python_cannot_unpack_is_refused(tmp_path, field, value):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("d.csv", DETECTIONS)
        setattr(archive.getinfo("d.csv"), field, value)
    with pytest.raises(InputError, match="encrypted, or packed in an unusual way"):
        as_listed(tmp_path / "a.zip")
