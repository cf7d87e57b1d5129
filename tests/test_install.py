"""The package away from its checkout. The dependencies are borrowed from this environment."""

import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
import venv
from pathlib import Path

import pytest
from browser import serving
from samples import departure_csv, write

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture
def source(tmp_path):
    skipped = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    return shutil.copytree(ROOT, tmp_path / "any name", ignore=skipped)


@pytest.fixture
def scripts(tmp_path):
    """A new environment that sees our libraries, but not our editable install."""
    home = {"base": tmp_path / "env", "platbase": tmp_path / "env"}
    venv.create(home["base"], symlinks=os.name != "nt")
    Path(sysconfig.get_path("purelib", "venv", home), "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return Path(sysconfig.get_path("scripts", "venv", home))


def fetch(url):
    with urllib.request.urlopen(url) as response:
        return response.read().decode()


@pytest.mark.parametrize(("route", "method"), [("wheel", "paper"), ("git", "baseline")])
def test_installed_elsewhere(route, method, source, scripts, tmp_path):
    def run(*command):
        subprocess.run([*map(str, command)], check=True, cwd=tmp_path)

    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
    else:
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "copy"]):
            run("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid", *step)
        target = f"git+{source.rename(tmp_path / 'repository').as_uri()}"
    run(
        scripts / "python",
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        target,
    )

    (package,) = scripts.parent.rglob("yagitrack/core")
    wanted = {path.relative_to(ROOT) for folder in ("core", "components", "data", "assets")
              for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"}  # fmt: skip
    assert [path for path in wanted if not (package.parent / path).exists()] == []
    hits = write(tmp_path, "hits.csv", departure_csv())
    options = "--stations", "atlantic", "--method", method, "--no-learn"  # learning would compile its kernels afresh
    run(scripts / "yagitrack", "track", hits, *options, "-o", "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == len(departure_csv().splitlines())
    with serving(command=(scripts / "yagitrack", "serve"), cwd=tmp_path) as (url, _):
        assert "v-max" in fetch(url + "_dash-layout")
        assert "--accent" in fetch(url + "assets/base.css")


def test_app_py_runs_with_only_the_requirements_and_says_that_it_compiles(source, scripts):
    with serving(command=(scripts / "python", "app.py"), cwd=source) as (url, process):
        assert url.startswith("http://127.0.0.1:")
        assert "Compiling" in process.said
        assert "v-max" in fetch(url + "_dash-layout")
