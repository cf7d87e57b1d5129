"""What Windows and macOS do differently, simulated."""

import importlib.util
import mimetypes
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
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


def test_a_port_is_taken_exclusively_where_the_system_would_share_it(monkeypatch):
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)  # any option can stand in
    with listening.sockets("127.0.0.1", 0)[0] as own:
        assert own.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not own.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
        with pytest.raises(OSError, match="in use"):
            listening.sockets("127.0.0.1", own.getsockname()[1])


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
