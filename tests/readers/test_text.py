"""Bytes to text, in cases that a statistical guess gets wrong."""

import codecs
import io

import pytest
from motus_files import DTA, DTA_STATIONS
from samples import as_listed, plain, write

from yagitrack import InputError
from yagitrack.core.support.text import as_bytes_of_ascii, decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_wins_over_a_stated_encoding(encoding):
    text = "station,port\nŌmamachō-ōmama,1\n"
    decoded = decode(text.encode(encoding), "cp1250")
    assert decoded.text == text and not decoded.guessed


def test_a_stated_encoding_wins_over_western():
    text = "station,port\nМыс,1\n"
    assert decode(text.encode("cp1251"), "cp1251").text == text
    assert decode(text.encode("cp1251")).guessed


def test_an_unknown_encoding_is_refused():
    with pytest.raises(InputError, match="Unknown encoding 'martian'"):
        decode(b"\xf6", "martian")


@pytest.mark.parametrize("text", ["Höhe", "30°", "Œuf-là\r"])
def test_short_western_text(text):
    assert decode(text.encode("cp1252")).text == text


@pytest.mark.parametrize("start", [b"", codecs.BOM_UTF8, bytes(100)])
def test_a_plain_stream_is_not_held_whole(start):
    stream = io.BytesIO(start + b"tag,time\n1,2\n")
    assert as_bytes_of_ascii(stream, None) is stream


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_lotek_site_code_in_any_encoding(tmp_path, encoding):
    dump = write(tmp_path, "x.DTA", DTA.replace("0001", "Œuf-là"), encoding)
    stations = write(tmp_path, "s.csv", DTA_STATIONS.replace("0001", "Œuf-là"))
    assert {row["station"] for row in plain(as_listed(dump, stations))} == {"0002", "Œuf-là"}
