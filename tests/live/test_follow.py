"""Following a file that the test appends to."""

import codecs
import gzip
import io
import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import pytest
from samples import as_listed, departure_csv, write

import yagitrack
from yagitrack import InputError, Settings
from yagitrack.cli import main
from yagitrack.core.geo.projection import distance_m
from yagitrack.core.readers.growing import lines, recent
from yagitrack.core.readers.parsing.context import ReadOptions
from yagitrack.core.support.times import to_iso
from yagitrack.core.workflows.live import following
from yagitrack.core.workflows.opening import Files

HEADER = "tag,time,station,port,signal\n"
START_S = 1_600_000_000
STATIONS = """station,port,lat,lon,bearing_deg,receiver
A,1,41,-71,90,lotek
A,2,41,-71,180,lotek
FAR,1,31,-81,90,lotek
C,L1,41,-71,90,ctt
"""


class Receiver:
    """A file, and a follower of it."""

    def __init__(self, folder, stations=STATIONS, **options):
        self.path = write(folder, "hits.csv", "")
        self.said = []
        if stations and stations != "atlantic":
            stations = write(folder, "stations.csv", stations)
        files = Files([self.path], [stations] if stations else [], ReadOptions(**options))
        self.follower = following.Follower(files, Settings(), self.said.append)

    def writes(self, *texts):
        """Append to the file, and return the positions that follow."""
        with self.path.open("ab") as stream:
            for text in texts:
                stream.write(text if isinstance(text, bytes) else text.encode())
        tables = list(self.follower.catch_up())
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=following.COLUMNS)

    def signals(self, *texts):
        return self.writes(*texts)["signal"].tolist()

    def told(self, words):
        return any(words in notice for notice in self.said)


@pytest.fixture
def receiver(tmp_path):
    return Receiver(tmp_path)


def row(after_s, signal, station="A", tag="7", port=1):
    return f"{tag},{to_iso(START_S + after_s)},{station},{port},{signal}\n"


def test_the_positions_are_the_filters_however_the_file_arrives(tmp_path):
    text = departure_csv()
    at_once = Receiver(tmp_path, "atlantic").writes(text)
    receiver = Receiver(tmp_path, "atlantic")
    pieces = pd.concat([receiver.writes(text[start : start + 2001]) for start in range(0, len(text), 2001)])
    whole = yagitrack.filter(as_listed(receiver.path, stations="atlantic").flights()[0]).to_frame()
    for positions in (at_once, pieces):
        assert positions["time"].tolist() == whole["time"].tolist()
        apart_m = distance_m(whole["lat"], whole["lon"], positions["lat"], positions["lon"])
        assert (apart_m < 0.1 * whole["within_90_m"]).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_it_waits_for_the_header_and_for_a_half_written_row(receiver, encoding):
    parts = ["", "My receiver\n", HEADER[:9], HEADER[9:], row(0, 123)[:-2], "3\r", "\n" + row(5, 99)]
    encoder = codecs.getincrementalencoder(encoding)()
    signals = [receiver.signals(encoder.encode(part.replace(",", ";"))) for part in parts]
    assert signals == [[], [], [], [], [], [123], [99]]


@pytest.mark.parametrize(("bad", "named"), [
    (row(5, "loud"), "row 3: 'loud' is not a number"),
    ("7,soon,A,1,80\n", "row 3: 'soon' is not a time"),
    (row(5, "80,1,2"), "line 3 has 7 cells"),
    ('7,"2020\n', "line 3 has a quotation mark"),
    (b"\0\1\0\2\0\x81\0\3\0\4\0\5\0\n", "line 3 has bytes that are not text"),
    (row(5, 80, station="Nowhere"), "Unknown station Nowhere"),
    (row(5, 900), "Signals that the receiver cannot log"),
    (row(5, 80, station="FAR"), "unreachable"),
    (row(-START_S + 2e8, 80), "implausible date"),
    (row(0, 100), "duplicate"),
])  # fmt: skip
def test_a_bad_row_is_named_and_costs_no_other(receiver, bad, named):
    assert receiver.signals(HEADER, row(0, 100)) == [100]
    assert receiver.signals(bad, row(10, 101)) == [101]
    assert receiver.told(named), receiver.said
    assert receiver.signals(bad) == []
    assert receiver.signals(row(20, 102)) == [102]


def test_what_is_assumed_of_a_station_is_said_once(receiver):
    receiver.writes(HEADER, row(0, 100))
    receiver.writes(row(5, -90, station="C", port="L1"))
    receiver.writes(row(10, 101))
    assert [notice.rpartition(": ")[2] for notice in receiver.said if "elevation" in notice] == ["A.", "C."]


@pytest.mark.parametrize("bad", [row(0, "loud"), row(0, 80, station="Nowhere")])
def test_the_first_row_may_be_bad(receiver, bad):
    assert receiver.signals(HEADER, bad) == []
    assert receiver.signals(row(5, 100)) == [100]


def test_rows_out_of_order(receiver):
    assert receiver.signals(HEADER, row(100, 101), row(50, 100)) == [100, 101]
    assert receiver.signals(row(95, 102, port=2), row(20, 103)) == [102]
    assert receiver.told("Left out 1 row of 7")


def test_a_row_that_is_dated_ahead_holds_up_no_other(receiver):
    receiver.writes(HEADER, row(0, 100), row(30 * 86400, 101))
    assert receiver.signals(row(10, 102)) == [102]


def test_a_file_that_is_truncated_removed_or_replaced(receiver):
    receiver.writes(HEADER, row(0, 100), row(5, 101))
    receiver.path.write_text("")
    assert receiver.signals() == []
    assert receiver.signals(HEADER, row(5, 101), row(10, 102)) == [102]
    receiver.path.unlink()
    assert list(receiver.follower.catch_up()) == []
    longer = [HEADER, row(15, 103), row(20, 104), row(25, 105)]
    assert receiver.signals("".join(longer).replace(",", "\t")) == [103, 104, 105]


def test_the_date_order_is_settled_once(receiver):
    receiver.writes(HEADER, "7,30/04/2021 10:00:01,A,1,100\n")
    assert receiver.writes("7,01/05/2021 10:00:01,A,1,100\n")["time"][0] == pd.Timestamp("2021-05-01 10:00:01Z")
    assert receiver.signals("7,05/13/2021 10:00:01,A,1,100\n") == []


def test_a_date_order_that_is_not_known_is_asked_for(receiver):
    receiver.writes(HEADER, "7,05/05/2021 10:00:01,A,1,100\n")
    with pytest.raises(InputError, match="--date-order"):
        receiver.writes("7,06/05/2021 10:00:01,A,1,100\n")


def test_motus_rows_bring_their_antennas_and_their_filter(tmp_path):
    receiver = Receiver(tmp_path, stations=None)
    header = "motusTagID,tagDeployID,ts,sig,port,recvDeployName,recvDeployLat,recvDeployLon,antBearing,motusFilter\n"
    first = receiver.writes(header, f"5,9,{START_S},-60,1,Z,50,8,90,1\n", f"5,9,{START_S + 5},-61,1,Z,50,8,90,0\n")
    second = receiver.writes(f"5,9,{START_S + 600},-62,2,B,50,8.1,270,1\n")
    undeployed = receiver.writes(f"9,NA,{START_S + 610},-63,2,B,50,8.1,270,1\n")
    assert first["signal"].tolist() == [-60]
    assert second[["tag", "station", "port"]].to_numpy().tolist() == [["9", "B", "2"]]
    assert receiver.follower.birds["9"].hit_count == 2
    assert undeployed["tag"].tolist() == ["tag 9 undeployed"]


def test_a_ctt_id_that_noise_may_have_spelt_waits_for_more_hits(tmp_path):
    receiver = Receiver(tmp_path, logged_at="C")
    rows = [f"2021-05-01 10:00:0{second},1,61526633,-9{second},,0\n" for second in range(4)]
    assert receiver.signals("Time,RadioId,TagId,TagRSSI,NodeId,Validated\n", *rows[:3]) == []
    assert receiver.signals(rows[3]) == [-90, -91, -92, -93]


def test_a_lotek_code_waits_for_its_burst_interval(tmp_path):
    receiver = Receiver(tmp_path, logged_at="A")
    assert receiver.signals("Tag ID/BPM,Time,Antenna,Power\n", f"33,{START_S - 9.37},1,60\n") == []
    bursts = [f"12,{START_S + 5.3 * burst + 0.01:.2f},1,{100 + burst}\n" for burst in range(12)]
    assert receiver.writes(*bursts)["tag"].tolist() == ["12"] * 12


def test_a_lone_lotek_hit_is_not_shown_though_no_noise_was_logged_lately(tmp_path):
    receiver = Receiver(tmp_path, logged_at="A")
    bursts = [f"12,{START_S + 5.3 * burst + 0.01:.2f},1,{100 + burst}\n" for burst in range(12)]
    assert len(receiver.signals("Tag ID/BPM,Time,Antenna,Power\n", *bursts)) == 12
    assert receiver.signals(f"12,{START_S + 900.77},1,60\n") == []


@pytest.mark.parametrize(("content", "named"), [
    (gzip.compress(HEADER.encode()), "a compressed file"),
    (b"SQLite format 3\0", "database"),
    (b"PK\3\4", "Excel workbook"),
    (b"Receiver S/N: 1\nID Only Records:\n", "Lotek DTA"),
    (b"a,b,c,d,e\n", "has no column"),
])  # fmt: skip
def test_other_formats_are_refused_by_name(receiver, content, named):
    with pytest.raises(InputError, match=named):
        receiver.writes(content)


def test_what_is_held_does_not_grow(receiver, monkeypatch):
    monkeypatch.setattr(recent, "RECENT_ROWS", 20)
    monkeypatch.setattr(following, "CLOCK_ROWS", 20)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1500)
    rows = [row(4 * 3600 * bird + 5 * hit, 100 + hit, tag=f"b{bird}") for bird in range(30) for hit in range(10)]
    assert len(receiver.writes(HEADER, *rows)) == 300
    assert len(receiver.follower.birds) <= 2
    assert len(receiver.follower._recent._hits) <= 40
    assert len(receiver.follower._seen) <= 40 + 1500 / len(rows[0])


def test_the_command_prints_as_the_file_grows_until_ctrl_c(tmp_path, monkeypatch, capsys):
    file = write(tmp_path, "hits.csv", HEADER + row(0, 100, tag="=1+1"))
    stations = write(tmp_path, "stations.csv", STATIONS)

    def receive_one_row(_):
        file.write_text(file.read_text() + row(5, 101))
        monkeypatch.setattr(following, "sleep", Mock(side_effect=KeyboardInterrupt))

    monkeypatch.setattr(following, "sleep", receive_one_row)
    assert main(["follow", str(file), "--stations", str(stations), "--set", "z0=900"]) == 130
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(printed) == following.COLUMNS
    assert printed["tag"].tolist() == ["'=1+1", "7"]


@pytest.mark.parametrize(("args", "named"), [
    (["nowhere.csv"], "Cannot read nowhere.csv"),
    (["."], "not an ordinary file"),
    (["hits.csv"], "add a station table"),
    (["hits.csv", "--set", "method=paper"], "needs the whole flight"),
])  # fmt: skip
def test_the_command_refuses_what_it_could_never_follow(tmp_path, monkeypatch, capsys, args, named):
    write(tmp_path, "hits.csv", HEADER + row(0, 100))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(following, "sleep", Mock(side_effect=KeyboardInterrupt))
    assert main(["follow", *args]) == 2
    assert named in capsys.readouterr().err


@pytest.mark.slow
def test_rows_are_flushed_and_a_closed_pipe_ends_it(tmp_path):
    file = write(tmp_path, "hits.csv", HEADER + row(0, 100))
    stations = write(tmp_path, "stations.csv", STATIONS)
    command = [sys.executable, "-m", "yagitrack", "follow", file, "--stations", stations]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("tag,time,lat")
            assert process.stdout.readline().startswith("7,2020-09-13T12:26:40.000Z,")
            process.stdout.close()
            file.write_text(file.read_text() + row(5, 101))
            assert process.wait(60) == 0
            assert "Error" not in process.stderr.read()
        finally:
            process.kill()
