"""The project's own tables, as people really save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import DETECTIONS, STATIONS, as_listed, plain, write

from yagitrack import InputError, Settings
from yagitrack.core.errors import AmbiguousInput
from yagitrack.core.readers.parsing import dates
from yagitrack.core.readers.parsing.context import ReadOptions

NOON = pd.Timestamp("2016-07-18 12:05:09Z").timestamp()


@pytest.fixture
def read(tmp_path):
    def read(detections=DETECTIONS, stations=STATIONS, encoding="utf-8", **options):
        files = [write(tmp_path, name, text, encoding) for name, text in (("d.csv", detections), ("s.csv", stations))]
        return as_listed(files[0], stations=files[1], **options)

    return read


def parse(*written, **options):
    return dates.seconds(pd.Series(written), ReadOptions(**options), lambda _: None, "time").tolist()


def test_a_clean_file(read):
    (flight,) = read().flights()
    assert (flight.tag, len(flight), flight.towers) == ("007", 3, ["Höhe", "Bay"])
    assert flight.time_s.tolist() == [1468879200.25, 1468879230, 1468879500]
    assert flight.signal.tolist() == [140, 90, -65.5]
    assert flight.stations["bearing_deg"][flight.antenna].tolist() == [30.5, 210, 90]


RESAVED = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace("\n", "\r\n").replace(",", "\t"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "title": lambda text: "Export of 2016, July\n\n" + text,
    "sep line": lambda text: "sep=,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,\n  \n"),
    "spaces": lambda text: text.replace(",", " , "),
    "capitals": lambda text: text.split("\n", 1)[0].upper() + "\n" + text.split("\n", 1)[1].replace("yagi", "YAGI"),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "minus sign": lambda text: text.replace(",-", ",−"),
    "two files pasted together": lambda text: text + text.splitlines()[0] + "\n",
    "decomposed accent": lambda text: text.replace("ö", "o\u0308", 1),
}


@pytest.mark.parametrize("change", RESAVED.values(), ids=RESAVED)
@pytest.mark.slow
def test_resaved_files_read_the_same(read, change):
    assert plain(read(change(DETECTIONS), change(STATIONS))) == plain(read())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert plain(read(encoding=encoding)) == plain(read())


def test_utf_16_without_its_mark_is_refused_with_the_remedy(read):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(encoding="utf-16-le")


def test_another_alphabet_is_asked_about(tmp_path):
    files = [
        write(tmp_path, f"{n}.csv", t.replace("Höhe", "Мыс"), "cp1251") for n, t in enumerate([DETECTIONS, STATIONS])
    ]
    with pytest.raises(AmbiguousInput, match="--encoding"):
        as_listed(*files)
    assert as_listed(*files, encoding="cp1251").flights()[0].towers[0] == "Мыс"


@pytest.mark.parametrize("written", [
    "2016-07-18 12:05:09", "2016/7/18 12:05:09 UTC", "18/07/2016 12:05:09", "7/18/16 12:05:09 PM",
    "18.07.2016 12:05:09,0", "18-Jul-2016 12:05:09", "Mon, July 18, 2016 12:05:09 GMT", "20160718T120509Z",
    "2016-07-18T17:35:09+05:30", "2016-07-18 08:05:09 -0400", "1468843509", "1468843509000", "42569.50357638889",
])  # fmt: skip
def test_date_spellings(written):
    assert parse(written) == pytest.approx([NOON], rel=0, abs=1e-3)


def test_day_and_month_are_never_guessed():
    with pytest.raises(AmbiguousInput, match="03/04/2016"):
        parse("03/04/2016 10:00")
    assert parse("03/04/2016 10:00", date_order="mdy") == parse("2016-03-04 10:00")
    assert parse("03/04/2016 10:00", "13/04/2016 10:00") == parse("2016-04-03 10:00", "2016-04-13 10:00")


def test_time_zones():
    assert parse("2016-07-18 08:05:09", time_zone="America/New_York") == [NOON]
    assert parse("2016-07-18 08:05:09", "2016-07-18T12:05:09Z", time_zone="-4") == [NOON, NOON]


@pytest.mark.parametrize(
    ("zone", "change"), [("America/New_York", "2016-11-06 06:00Z"), ("Europe/Berlin", "2021-10-31 01:00Z")]
)
def test_the_repeated_hour_is_placed_by_the_order_of_rows_or_counted(read, zone, change):
    times = pd.Timestamp(change) + pd.to_timedelta(np.arange(-90, 90, 2), "min")
    rows = pd.DataFrame({"tag": 1, "time": times.tz_convert(zone).tz_localize(None), "station": "Bay", "port": 1})
    rows["signal"] = -60 - np.arange(len(rows)) / 10
    assert read(rows.to_csv(), time_zone=zone).detections["time_s"].tolist() == [own.timestamp() for own in times]
    mixed = read(rows.sort_values("time").to_csv(), time_zone=zone)
    assert mixed.dropped == {"in a change of the clocks": 60} and len(mixed.detections) == 30


@given(st.text(max_size=30))
def test_any_text_is_a_time_or_is_marked(written):
    (value,) = parse(written, date_order="dmy")
    assert not np.isfinite(value) or abs(value) < 1e12


@pytest.mark.parametrize(("detections", "stations", "named"), [
    ("", STATIONS, "d.csv is empty"),
    (DETECTIONS.splitlines()[0], STATIONS, "no rows"),
    (DETECTIONS.replace("signal", "loudness"), STATIONS, "no column 'signal'"),
    (DETECTIONS.replace("Bay", "Cove"), STATIONS, "Unknown station Cove"),
    (DETECTIONS.replace("140", "loud").replace("90", "soft"), STATIONS, "row 2: 'loud' is not a number"),
    (DETECTIONS.replace("-65.5", "-65,5").replace("90", "90,5"), STATIONS, "line 3 has 6 cells"),
    (DETECTIONS, STATIONS.replace("30.5", '"30.5'), "line 2 has a quotation mark"),
    (DETECTIONS, STATIONS.replace("41.3", "413"), "column 'lat', row 4"),
    (DETECTIONS, STATIONS.replace("sensorgnome", "walkman"), "'walkman' is not lotek"),
    (DETECTIONS, STATIONS.replace("Höhe,2", "Höhe,1"), "listed twice"),
    (DETECTIONS, STATIONS.replace(",2,8,", ',"1,250",8,'), "decimals or thousands"),
    (b"\x89PNG" + bytes(500), STATIONS, "not a table"),
])  # fmt: skip
def test_bad_input_is_named(read, detections, stations, named):
    with pytest.raises(InputError, match=named):
        read(detections, stations)


@pytest.mark.parametrize(("sound", "bad", "named"), [
    ("140", "loud", "'loud' is not a number"), ("-65.5", "-65,5", "line 4 has 6 cells"),
    ("140", '"140', "line 2 has a quotation mark"),
])  # fmt: skip
def test_one_bad_row_is_named_and_spares_the_rest(read, sound, bad, named):
    dataset = read(DETECTIONS.replace(sound, bad))
    assert (len(dataset.detections), sum(dataset.dropped.values())) == (2, 1) and named in " ".join(dataset.remarks())


def test_rows_left_out_are_counted(read):
    extra = "007,,Bay,1,-60\n007,2016-07-18T22:06:00Z,Bay,1,NA\n007,2016-07-18T22:07:00Z,Höhe,1,300\n"
    dropped = read(DETECTIONS + extra + DETECTIONS.splitlines()[1]).dropped
    assert dropped == {"no time": 1, "no signal": 1, "signal outside the receiver's range": 1, "duplicate": 1}


def test_when_no_row_is_left_the_cause_is_named_whatever_the_stations_are_called(read):
    text = "tag,time,station,port,signal\n007,2016-07-18T22:07:00Z,left out,7,\n"
    with pytest.raises(InputError, match=r"no signal \(1\)\.$"):
        read(text, STATIONS.replace("Höhe", "left out"))
    with pytest.raises(InputError, match="such as 300 on a lotek"):
        read(text.replace("7,\n", "7,300\n"), STATIONS.replace("Höhe", "left out"))


def test_columns_can_be_named(read):
    assert plain(read(DETECTIONS.replace("signal", "Pwr"), columns={"signal": "Pwr"})) == plain(read())


def test_a_silence_ends_a_flight(read):
    dataset = read(DETECTIONS + "007,2016-07-19T01:05:01Z,Bay,1,-60\n")
    assert [(flight.number, len(flight)) for flight in dataset.flights()] == [(1, 3), (2, 1)]
    assert len(dataset.flights(Settings(flight_gap_h=4))) == 1


def test_the_plover_file_as_it_is(plover_file):
    dataset = as_listed(plover_file, stations="atlantic")
    assert len(dataset.detections) + sum(dataset.dropped.values()) == 26_601
    flight = max(dataset.select("485").flights(), key=lambda flight: len(flight.towers))
    assert (len(flight), len(flight.towers)) == (285, 8)
    assert dataset.stations.query("station == 'MNTK'")["lat"].unique().tolist() == [41.0723]
    assert all(name in " ".join(dataset.remarks()) for name in ("MNTK 1.9 km", "parr", "Pea Island"))
    assert plain(as_listed(plover_file)) == plain(dataset)


def test_a_file_of_many_blocks_reads_as_one(read, monkeypatch):
    rows = [f'007,{NOON + 10 * n:.0f},Bay,1,{-60 - n % 9},"two\nlines"\n' for n in range(900)]
    whole = read(text := "tag,time,station,port,signal,note\n" + "".join(rows))
    monkeypatch.setattr("yagitrack.core.readers.formats.delimited.BLOCK_BYTES", 2000)
    assert plain(read(text)) == plain(whole) and len(whole.detections) == 900


@pytest.mark.parametrize(
    "foot",
    ["Total,4,82.7,-142.5,13,32.4,330.5,,,499.14", "GRAND TOTAL:,,,,,,,,,", "Sum,4\n\nAverage,1,41.37,-71.23,,,110"],
)
def test_a_row_of_totals_is_no_tower(read, foot):
    dataset = read(stations=STATIONS + foot)
    assert dataset.stations.equals(read().stations)
    assert "skipped as a summary" in " ".join(dataset.remarks())


def test_a_row_of_totals_is_no_detection(read):
    dataset = read(DETECTIONS + "Total,,,4,164.5\n")
    assert plain(dataset) == plain(read())
    assert not dataset.dropped


def test_a_tower_with_several_ports_may_be_called_total(read):
    stations = STATIONS + "Total,1,41.2,-71.4,0,30,0,,,\nTotal,2,41.2,-71.4,0,30,180,,,\n"
    assert read(stations=stations).stations["station"].tolist().count("Total") == 2


@pytest.mark.parametrize("offset", ["30", "30 s", "30sec", "30 Seconds"])
def test_seconds_after_a_number_are_not_south(read, offset):
    stations = "station,port,lat,lon,bearing_deg,clock_offset_s\n"
    stations += f"Höhe,1,41.4,-71.2,30,{offset}\nHöhe,2,41.4,-71.2,210,{offset}\nBay,1,41.3,-71.3,90,{offset}\n"
    assert read(stations=stations).stations["clock_offset_s"].tolist() == [30, 30, 30]


@pytest.mark.parametrize(("written", "meant"), [
    ("18th July 2016 12:05 am", "2016-07-18 00:05Z"),
    ("Sept 3, 2016 1:05 PM", "2016-09-03 13:05Z"),
    ("18.7.2016 24:00", "2016-07-19 00:00Z"),
    ("2016-Jul-18", "2016-07-18 00:00Z"),
    ("9999-12-31", "9999-12-31 00:00Z"),
    ("9999-12-31 23:59:59", "9999-12-31 23:59:59Z"),
])  # fmt: skip
def test_months_in_words_and_the_ends_of_the_day(written, meant):
    assert parse(written) == [pd.Timestamp(meant).timestamp()]


@pytest.mark.parametrize("written", ["31/02/2016 10:00", "18/07/2016 25:00", "18/07/2016 10:61", "18/07/2016 13:00 pm"])
def test_an_impossible_time_is_unreadable(written):
    assert parse(written) == [np.inf]
