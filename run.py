"""Sets up .venv beside this file, then runs yagitrack. Needs only Python 3.11 or later.

python run.py [FILE ...] [OPTIONS]   the dashboard; the options are those of `yagitrack serve`
python run.py track ...              any other yagitrack command
python run.py test [PYTEST ARGS]     the tests, on every core
python run.py test quick             only those that need no browser, public data or long fit
python run.py check                  ruff on all code; mypy and the import layers on the source
python run.py bench [NAME ...]       the benchmarks
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = ("serve", "track", "events", "inspect", "tune", "calibrate", "learn", "coverage", "--version")


def python(*args: object, cwd: object = None) -> int:
    """Run the environment's Python. -P keeps the working folder off its path."""
    command = [str(PYTHON), "-P", *map(str, args)]
    return subprocess.call(command, cwd=None if cwd is None else str(cwd))


def install(development: bool) -> None:
    """Install, unless this environment already has the present dependencies."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.txt"))
    digest = hashlib.sha256(recipe + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / "installed.txt"
    installed = stamp.read_text().split() if stamp.exists() and PYTHON.exists() else []
    if digest in installed and ("dev" in installed or not development):
        return
    print("Installing into .venv. This takes a few minutes and needs the network, once.", flush=True)
    if not PYTHON.exists() or python("-c", "import pip"):
        try:
            venv.create(VENV, clear=True, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Could not make {VENV}: {error}. On Debian or Ubuntu, install python3-venv.")
    target = ".[dev,cluster]" if development else "."
    if python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target, cwd=ROOT):
        sys.exit("The install failed: see pip's message above. Run this again once that is mended.")
    stamp.write_text(digest + " dev" * development)


def check() -> int:
    failed = python("-m", "ruff", "check", ".", cwd=ROOT) | python("-m", "ruff", "format", "--check", ".", cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:  # mypy takes the package's name from its folder
        skipped = shutil.ignore_patterns(".*", "tests", "build", "dist", "docs", "__pycache__", "*.egg-info")
        shutil.copytree(ROOT, Path(folder, "yagitrack"), ignore=skipped)
        options = ("--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache")
        failed |= python("-m", "mypy", *options, "yagitrack", cwd=folder)
        layers = "from importlinter.cli import lint_imports_command as lint; lint()"
        return failed | python("-c", layers, "--no-cache", "--no-logo", ROOT / "pyproject.toml", cwd=folder)


def main(args: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("yagitrack needs Python 3.11 or later.")
    first = args[0] if args else ""
    install(development=first in ("test", "check", "bench"))
    if first == "test":
        chosen = ["-m", "not slow", *args[2:]] if args[1:2] == ["quick"] else args[1:]
        workers = "-n", "auto", "--maxprocesses=4", "--dist=loadgroup", "--no-loadscope-reorder"
        return python("-m", "pytest", *workers, *chosen, cwd=ROOT)
    if first == "check":
        return check()
    if first == "bench":
        return python(ROOT / "benchmarks" / "run_all.py", *args[1:])
    command = ["-m", "yagitrack", *([] if first in COMMANDS else ["serve"]), *args]
    if os.name != "nt":  # become the server, so that stopping this process stops it
        os.execv(PYTHON, [str(PYTHON), "-P", *command])
    return python(*command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
