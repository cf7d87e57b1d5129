"""What Windows and macOS do differently, simulated."""

import errno
import importlib.util
import mimetypes
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from unittest import mock
from urllib.parse import unquote, urlsplit

import pytest
from motus_files import database
from samples import departure_csv, write

from yagitrack import app
from yagitrack.components.server import listening
from yagitrack.components.server.jobs import Jobs
from yagitrack.core.season.catalog import Catalog
from yagitrack.core.season.workspace import Workspace
from yagitrack.core.support.files import sqlite_uri
from yagitrack.data.demos import DEMOS

WINDOWS_EXCLUSIVE = -5
"""The value of ``socket.SO_EXCLUSIVEADDRUSE``, which only Windows has."""


def test_scripts_are_served_as_scripts_whatever_the_registry_says(tmp_path):
    for ending in (".js", ".css"):
        mimetypes.add_type("text/plain", ending)
    client = app.create_app(Catalog(Workspace(tmp_path), DEMOS), Jobs(), "127.0.0.1").server.test_client()
    assert [client.get(f"/assets/{name}").mimetype for name in ("map.js", "base.css")] == [
        "text/javascript",
        "text/css",
    ]


@pytest.mark.parametrize(("written", "path"), [
    (r"\\server\team\a #1%.motus", "//server/team/a #1%.motus"), (r"\\?\UNC\server\team\a", "//server/team/a"),
    (r"C:\Users\é\a.motus", "/C:/Users/é/a.motus"),
])  # fmt: skip
def test_a_windows_path_gives_sqlite_no_host(written, path):
    parts = urlsplit(sqlite_uri(PureWindowsPath(written)))
    assert (parts.netloc, unquote(parts.path)) == ("", path)


def test_sqlite_opens_a_path_that_starts_as_a_share_does(tmp_path):
    share = PureWindowsPath(f"/{database(tmp_path / 'a?.motus')}")
    with closing(sqlite3.connect(sqlite_uri(share), uri=True)) as db:
        assert db.execute("SELECT count(*) FROM hits").fetchone() == (40,)


def test_a_second_server_is_refused_a_port_that_is_in_use():
    (first,) = listening.sockets("127.0.0.1", 0)
    with first:
        first.listen()
        with pytest.raises(OSError) as refusal:
            listening.sockets("127.0.0.1", listening.port_of(first))
    assert refusal.value.errno == errno.EADDRINUSE


def test_windows_is_asked_for_the_port_alone_before_it_is_bound(monkeypatch):
    """There, SO_REUSEADDR would let two servers share a port, and an option that is set after binding does nothing."""
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", WINDOWS_EXCLUSIVE, raising=False)
    monkeypatch.setattr(socket, "socket", mock.Mock())
    (listener,) = listening.sockets("127.0.0.1", 0)
    assert listener.method_calls == [
        mock.call.setsockopt(socket.SOL_SOCKET, WINDOWS_EXCLUSIVE, 1),
        mock.call.bind(("127.0.0.1", 0)),
    ]


@pytest.mark.parametrize(("system", "version", "named"), [
    ("macosx-10.15-universal2", (3, 13), ""), ("macosx-10.15-universal2", (3, 14), "Python 3.14 on macosx-x86_64"),
    ("win-amd64", (3, 11), ""), ("win-arm64", (3, 12), "x64 form"), ("win32", (3, 12), "64-bit"),
])  # fmt: skip
def test_the_launcher_says_when_there_are_no_wheels(monkeypatch, system, version, named):
    spec = importlib.util.spec_from_file_location("launcher", Path(__file__).parents[1] / "run.py")
    spec.loader.exec_module(launcher := importlib.util.module_from_spec(spec))
    with monkeypatch.context() as patch:
        patch.setattr("sysconfig.get_platform", lambda: system)
        patch.setattr("platform.machine", lambda: "x86_64")
        patch.setattr("sys.version_info", version)
        message = launcher.lacks_wheels()
    assert named in message and bool(message) == bool(named)


@pytest.mark.slow
def test_a_reader_that_stops_early_causes_no_traceback(tmp_path):
    command = [sys.executable, "-m", "yagitrack", "inspect", write(tmp_path, "d.csv", departure_csv())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=tmp_path) as process:
        process.stdout.close()
        assert b"Pipe" not in process.stderr.read() and process.wait() == 0
