"""What Lotek and CTT receivers write themselves, noise and damage included."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from motus_files import NIGHT
from samples import as_listed, plain, write

from yagitrack import InputError
from yagitrack.core.model.receiver import count_from_snr, snr_from_count
from yagitrack.core.readers.linking import bursts as timing
from yagitrack.core.readers.parsing import cells

STATIONS = "station,port,lat,lon,bearing_deg\nPoint,1,41.4,-71.2,30\nPoint,2,41.4,-71.2,210\nCove,1,41.3,-71.3,90\n"
CTT_NAME = "CTT-0123456789AB-{}.2021-08-26_180000.csv"
CTT_STATIONS = "station,port,lat,lon,bearing_deg\nCTT-0123456789AB,1,41.4,-71.2,30\n"


def said(dataset):
    return " ".join(dataset.remarks())


def bursts(rng, interval_s, count, heard=0.6):
    return NIGHT + rng.uniform(0, 3000) + interval_s * np.cumsum(rng.geometric(heard, count))


def lotek_csv(times_by_code, gain=lambda rows: 75):
    rows = pd.concat(pd.DataFrame({"code": code, "s": times}) for code, times in times_by_code.items())
    rows = rows.sort_values("s", ignore_index=True).assign(port=lambda rows: 1 + rows.index % 2)
    when = pd.to_datetime(rows["s"], unit="s").dt
    return pd.DataFrame({
        "Index": rows.index + 1, "Date": when.strftime("%m/%d/%Y"), "Time": when.strftime("%H:%M:%S"),
        "[uSec]": when.microsecond, "TagID/BPM": rows["code"], "Freq [MHz]": 166.38, "Codeset": "Lotek6M",
        "Antenna": "Antenna " + rows["port"].astype(str), "Gain": gain(rows), "RSSI": 80 + rows.index % 50,
    }).to_csv(index=False)  # fmt: skip


@pytest.fixture
def lotek(tmp_path):
    def lotek(text, name="point_D002_20210826.CSV", **options):
        return as_listed(write(tmp_path, name, text), stations=write(tmp_path, "s.csv", STATIONS), **options)

    return lotek


@pytest.fixture
def noisy():
    rng = np.random.default_rng(0)
    noise = {code: NIGHT + np.sort(rng.uniform(0, 4000, rng.integers(1, 30))) for code in range(100, 160)}
    return noise | {24: bursts(rng, 12.7, 60), 31: bursts(rng, 5.3, 12), 999: bursts(rng, 7, 9)}


def test_a_lotek_csv_opens_with_no_flags_and_its_noise_is_counted(lotek, noisy):
    dataset, noise = lotek(lotek_csv(noisy)), sum(len(times) for code, times in noisy.items() if 100 <= code < 999)
    assert dataset.detections["tag"].value_counts().to_dict() == {"24": 60, "31": 12}
    assert dataset.dropped == {"no regular bursts": noise, "tag 999, which is no tag": 9}
    assert dataset.select("24").detections["time_s"].tolist() == pytest.approx(noisy[24], rel=0, abs=1e-3)
    assert {(row["station"], row["port"]) for row in plain(dataset)} == {("Point", "1"), ("Point", "2")}
    assert len(lotek(lotek_csv(noisy), keep=("noise",)).detections) == 72 + noise


@pytest.mark.parametrize("mark", [",", ".", "\u00a0"])
def test_microseconds_with_their_thousands_grouped(lotek, noisy, mark):
    table = pd.read_csv(io.StringIO(clean := lotek_csv({24: noisy[24]})), dtype=str)
    table["[uSec]"] = [f"{int(value):,}".replace(",", mark) for value in table["[uSec]"]]
    assert plain(lotek(table.to_csv(index=False))) == plain(lotek(clean))
    table.loc[0, "[uSec]"] = "#VALUE!"
    assert "unreadable microseconds in 1 row" in said(lotek(table.to_csv(index=False)))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["12,000", "345,678", "999"], [12_000, 345_678, 999]),
        (["12.000", "7"], [12_000, 7]),
        (["1'000", "1 234 567"], [1000, 1_234_567]),
        (["12.000", "345678.000"], [12, 345_678]),
        (["12.0", "345678.0"], [12, 345_678]),
    ],
)
@pytest.mark.parametrize("dtype", ["str", "category"])
def test_a_mark_in_a_whole_number(written, meant, dtype):
    assert cells.whole_numbers(pd.Series(written, dtype=dtype)).tolist() == meant


def test_the_teams_list_of_tags_decides(lotek, noisy, tmp_path):
    listed = lotek(lotek_csv(noisy), tags="024,100")
    assert set(listed.detections["tag"]) == {"24", "100"} and "--keep unlisted" in said(listed)
    files = write(tmp_path, "Point.csv", lotek_csv(noisy)), write(tmp_path, "tags.csv", "tag\n24\n100\n")
    assert plain(as_listed(*files, stations=tmp_path / "s.csv")) == plain(listed)


@pytest.mark.parametrize("logged", [np.asarray, np.floor])
def test_tags_show_one_interval_and_noise_seldom_does(logged):
    rng = np.random.default_rng(1)
    for interval_s in rng.uniform(4, 35, 20):
        heard = timing.Bursts(logged(bursts(rng, interval_s, 40)))
        assert timing.intervals_s(heard) == [pytest.approx(interval_s, rel=0.02)]
    noise = [np.unique(logged(np.cumsum(rng.exponential(80, 30)))) for _ in range(200)]
    assert np.count_nonzero([timing.interval_s(timing.Bursts(time_s)) for time_s in noise]) <= 2


@pytest.mark.parametrize("logged", [np.asarray, np.floor])
def test_a_scanning_receiver_makes_no_second_tag(logged):
    rng = np.random.default_rng(2)
    for interval_s in rng.uniform(4, 30, 40):
        time_s = bursts(rng, interval_s, 600, heard=0.9)
        dwell_s = rng.choice([6.5, 15])
        on_its_antenna = time_s % (4 * dwell_s) < dwell_s
        assert len(timing.intervals_s(timing.Bursts(logged(time_s[on_its_antenna])))) <= 1


@pytest.mark.parametrize(("interval_s", "skipped", "kept"), [(5.3, 20, True), (5.3, 22, False), (29.9, 20, True)])
def test_a_run_ends_after_twenty_skipped_bursts(lotek, noisy, interval_s, skipped, kept):
    time_s = NIGHT + 0.25 + interval_s * np.append(np.arange(30), 30 + skipped)
    assert len(lotek(lotek_csv(noisy | {24: time_s})).select("24").detections) == 30 + kept


def namesakes(later_s):
    rng = np.random.default_rng(3)
    quick = NIGHT + 0.11 + 5.3 * np.cumsum(rng.geometric(0.7, 80))
    slow = NIGHT + later_s + 12.7 * np.cumsum(rng.geometric(0.7, 40))
    fits_both = np.abs((slow - quick[0] + 0.1) % 5.3) < 0.2  # nothing could tell whose such a burst is
    return quick, slow[~fits_both]


def times_by_bird(dataset):
    return {tag: hits["time_s"].round(2).tolist() for tag, hits in dataset.detections.groupby("tag")}


@pytest.mark.parametrize("later_s", [1.76, 7200.36])
def test_two_tags_with_one_code_are_two_birds(lotek, later_s):
    quick, slow = namesakes(later_s)
    birds = times_by_bird(lotek(lotek_csv({24: np.append(quick, slow)})))
    assert birds == {"24 every 5.3 s": quick.round(2).tolist(), "24 every 12.7 s": slow.round(2).tolist()}


@pytest.mark.parametrize(
    ("table", "quick_bird", "slow_bird"),
    [
        ("tagID,mfgID,period\n501,24,5.2997\n502,24.1,12.6995\n", "501", "502"),
        ("tag,period,species\n24,5.3,Knot\n24,12.7,Dunlin\n", "24 every 5.3 s", "24 every 12.7 s"),
        ("tagID,mfgID,period\n502,24,12.7\n", None, "24"),
    ],
)
def test_the_table_of_tags_says_which_interval_is_whose(tmp_path, table, quick_bird, slow_bird):
    quick, slow = namesakes(1.76)
    files = write(tmp_path, "Point.csv", lotek_csv({24: np.append(quick, slow)})), write(tmp_path, "tags.csv", table)
    dataset = as_listed(*files, stations=write(tmp_path, "s.csv", STATIONS))
    expected = {quick_bird: quick.round(2).tolist(), slow_bird: slow.round(2).tolist()}
    assert times_by_bird(dataset) == {bird: times for bird, times in expected.items() if bird}
    assert dataset.dropped == ({} if quick_bird else {"not in your list of tags": 80})
    if "species" in table:
        assert {flight.tag: flight.context.bird.species for flight in dataset.flights()}[slow_bird] == "Dunlin"


def test_one_files_fractions_of_a_second_do_not_change_how_another_is_screened(tmp_path, noisy):
    stations = write(tmp_path, "s.csv", STATIONS)
    rounded = write(tmp_path, "Point.csv", lotek_csv({code: np.floor(times) for code, times in noisy.items()}))
    exact = write(tmp_path, "Cove.csv", lotek_csv({77: bursts(np.random.default_rng(4), 9.7, 30)}))
    alone = plain(as_listed(rounded, stations=stations))
    together = plain(as_listed(rounded, exact, stations=stations))
    assert len(alone) >= 60 and [row for row in together if row["station"] == "Point"] == alone


def test_a_step_of_gain_is_worth_about_four_counts(lotek, noisy):
    def turned_up(rows):
        return np.where((rows["port"] == 2) & (rows.index > 30), 85, 75)

    even, uneven = (lotek(lotek_csv({24: noisy[24]}, *gain)).flights()[0] for gain in ((), [turned_up]))
    usual, set_up = (flight.antennas[flight.antenna] for flight in (even, uneven))
    power = snr_from_count(100, usual["b"]) * usual["p0"]
    counts_per_step = (count_from_snr(power / set_up["p0"], set_up["b"]) - 100) / 10
    raised = (np.arange(60) % 2 == 1) & (np.arange(60) > 30)
    assert counts_per_step == pytest.approx(4 * raised, abs=0.5)


def srx1200(text, spaced):
    """Its export, laid out as the pymast package reads it."""
    table = pd.read_csv(io.StringIO(text), dtype=str).rename(columns={"TagID/BPM": "Tag/BPM"})
    table.insert(1, "Rx Serial Number", "D0020006")
    header, *rows = (table.to_string(index=False) if spaced else table.to_csv(index=False)).splitlines()
    settings = ["Environment History:", "changed: 08/26/21 10:00:00", "SCAN SETTINGS:", "Scan Time = 0:15.0", ""] * 20
    battery = ["", "Battery Report", "Index Date Time Voltage", *["1 08/26/2021 10:00:00 12.1"] * 50]
    lines = ["SRX1200 Data File Export", *settings, "All Detection Records", header, "-" * 90, *rows, *battery]
    return "\r\n".join(lines)


@pytest.mark.parametrize("spaced", [True, False])
def test_an_srx1200s_export_reads_as_its_plain_table_does(lotek, noisy, spaced):
    exported, bare = lotek(srx1200(lotek_csv(noisy), spaced), "Point.txt"), lotek(lotek_csv(noisy))
    assert plain(exported) == plain(bare) and exported.dropped == bare.dropped


def test_a_file_that_names_no_station_asks_for_one(lotek, noisy):
    with pytest.raises(InputError, match="--logged-at"):
        lotek(lotek_csv(noisy), "Pointless.csv")


def test_unknown_columns_are_asked_for_all_at_once(lotek):
    with pytest.raises(InputError, match=r"--column tag=NAME.*--column signal=NAME"):
        lotek("Who,time,station,port,Loud\n1,2021-08-26 10:00,Point,1,80\n")


def test_the_real_lotek_downloads(shared_data, tmp_path):
    table = "station,port,lat,lon,bearing_deg\n" + "".join(
        f"{name},{port},{lat},-122.5,{90 * port}\n"
        for name, lat in (("PENI", 41.7), ("RT07", 41.9))
        for port in (1, 2, 3, 4)
    )
    for file in (shared_data / "lotek-downloads").iterdir():
        dataset = as_listed(file, stations=write(tmp_path, "s.csv", table))
        assert 1 <= len(tags := set(dataset.detections["tag"])) <= 15 and "999" not in tags
        assert {row["station"] for row in plain(dataset)} == {file.name[:4]}


def ctt_lines(count=40):
    times = pd.to_datetime(NIGHT + 5 * np.arange(count), unit="s")
    rows = [f"{time},1,2A33551E,{-80 - number % 15},,1\n" for number, time in enumerate(times)]
    return ["Time,RadioId,TagId,TagRSSI,NodeId,Validated\n", *rows]


def joined(lines):
    return "".join(lines).encode()


DAMAGE = {
    "two rows joined": (lambda lines: joined([*lines[:9], lines[9][:-6], *lines[10:]]), 38),
    "cut in the signal": (lambda lines: joined(lines)[:-5], 39),
    "a hole": (lambda lines: joined(lines[:9]) + bytes(700) + joined(lines[9:]), 39),
    "no column names": (lambda lines: joined(lines[1:]), 40),
    "a checksum on the id": (lambda lines: joined(lines).replace(b"551E", b"551E7F", 5), 40),
    "bytes in an id": (lambda lines: joined(lines).replace(b"2A33", b"\xff\x03", 1), 39),
}


@pytest.mark.parametrize(("damage", "least"), DAMAGE.values(), ids=DAMAGE)
def test_damage_to_a_ctt_file_costs_only_its_rows(tmp_path, damage, least):
    stations, name = write(tmp_path, "s.csv", CTT_STATIONS), CTT_NAME.format("raw-data")
    sound = as_listed(write(tmp_path, name, joined(ctt_lines())), stations=stations)
    dataset = as_listed(write(tmp_path, name, damage(ctt_lines())), stations=stations)
    assert len(dataset.detections) >= least and [row for row in plain(dataset) if row not in plain(sound)] == []
    assert set(dataset.remarks()) - set(sound.remarks())


@pytest.mark.parametrize(
    "top", ["sep=,\nTime,RadioId,TagId,TagRSSI,NodeId,Validated\n", "Time,Radio Id,Tag Id,Tag Rssi,Node Id,Validated\n"]
)
def test_a_ctt_files_column_names_are_found_as_people_save_them(tmp_path, top):
    file = write(tmp_path, CTT_NAME.format("raw-data"), joined([top, *ctt_lines()[1:]]))
    dataset = as_listed(file, stations=write(tmp_path, "s.csv", CTT_STATIONS))
    assert len(dataset.detections) == 40 and "no column names" not in " ".join(dataset.remarks())


def test_a_whole_download_reads_alike_loose_or_zipped(tmp_path):
    files = {
        CTT_NAME.format("raw-data"): joined(ctt_lines()).replace(b",,1", b",3a0001,1", 10),
        CTT_NAME.format("node-health") + ".gz": gzip.compress(
            b"Time,RadioId,NodeId,NodeRSSI,Latitude,Longitude\n2021-08-26 17:00:00,1,3a0001,-70,41.405,-71.21\n"
        ),
        CTT_NAME.format(
            "gps"
        ): b"recorded at,gps at,latitude,longitude\n2021-08-26 17:00,2021-08-26 17:00,41.4,-71.2\n",
        CTT_NAME.format("telemetry"): b"ReceivedAt,RecordedAt,Id,RadioId\n",
        "empty.csv": b"",
        "only names.csv": joined(ctt_lines()[:1]),
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    stations = write(tmp_path, "s.csv", CTT_STATIONS)
    loose = as_listed(*(write(tmp_path, *file) for file in files.items()), stations=stations)
    assert plain(as_listed(write(tmp_path, "all.zip", packed.getvalue()), stations=stations)) == plain(loose)
    assert [row["lat"] for row in plain(loose)] == [41.405] * 10 + [41.4] * 30 and "empty.csv" in said(loose)


def test_a_station_on_the_old_protocol_keeps_its_hits(tmp_path):
    new = write(tmp_path, CTT_NAME.format("raw-data"), joined(ctt_lines()).replace(b",,1\n", b",,0\n", 3))
    old = write(tmp_path, "CTT-BBBBBBBBBBBB-raw-data.csv", joined(ctt_lines(30)).replace(b",,1\n", b",,0\n"))
    stations = write(tmp_path, "s.csv", CTT_STATIONS + "CTT-BBBBBBBBBBBB,1,41.5,-71.2,30\n")
    dataset = as_listed(new, old, stations=stations)
    assert len(dataset.detections) == 37 + 30 and dataset.dropped == {"validated is 0": 3}


@pytest.mark.parametrize("nobody", ["00000000", "0", "FFFFFFFF", "0000000000", "ffffffff", "None", "no tag"])
def test_an_id_that_stands_for_no_tag_makes_no_bird(tmp_path, nobody):
    file = write(tmp_path, CTT_NAME.format("raw-data"), joined(ctt_lines()).replace(b"2A33551E", nobody.encode(), 15))
    dataset = as_listed(file, stations=write(tmp_path, "s.csv", CTT_STATIONS))
    assert set(dataset.detections["tag"]) == {"2A33551E"} and dataset.dropped == {"no tag": 15}


@pytest.mark.parametrize("period", ["5.3?", "fast", "5300"])
def test_a_period_that_cannot_be_used_is_named(tmp_path, period):
    hits = write(tmp_path, "Point.csv", lotek_csv({24: np.append(*namesakes(1.76))}))
    tags = write(tmp_path, "tags.csv", f"tagID,mfgID,period\n501,24,{period}\n502,24,12.6995\n")
    dataset = as_listed(hits, tags, stations=write(tmp_path, "s.csv", STATIONS))
    assert f"tags.csv, column 'period', row 2: {period!r} is not a number from 0.1 to 3600" in said(dataset)


@pytest.mark.parametrize("period", ["", "NA"])
def test_a_missing_period_is_named_where_it_makes_a_bird_ambiguous(tmp_path, period):
    hits = write(tmp_path, "Point.csv", lotek_csv({24: np.append(*namesakes(1.76))}))
    tags = write(tmp_path, "tags.csv", f"tagID,mfgID,period\n501,24,{period}\n502,24,12.6995\n")
    dataset = as_listed(hits, tags, stations=write(tmp_path, "s.csv", STATIONS))
    assert "by their period. None is known for: 501." in said(dataset)


def test_a_period_may_have_its_unit(tmp_path):
    hits = write(tmp_path, "Point.csv", lotek_csv({24: np.append(*namesakes(1.76))}))
    tags = write(tmp_path, "tags.csv", "tagID,mfgID,period\n501,24,5.3 s\n502,24,12.7s\n")
    dataset = as_listed(hits, tags, stations=write(tmp_path, "s.csv", STATIONS))
    assert set(dataset.detections["tag"]) == {"501", "502"}
