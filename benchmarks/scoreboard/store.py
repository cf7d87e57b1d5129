"""The minutes of any version of the code: read from disk if nothing that they depend on has changed, or else measured.

Another commit is unpacked into the cache, and is scored by this checkout's scoreboard on this checkout's cases.
"""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

import pandas as pd

from . import sets
from .sets import SETS, SHARED, Job

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
CACHE = ROOT / ".cache" / "score"
COMPILED = ROOT / ".cache" / "tests"
"""Kernels and coasts are shared with the tests, so that they are made once."""
MEASURING = "sets", "cases", "methods", "scores", "trials"
"""The scoreboard's modules that can change a minute's scores."""
LIBRARIES = "numba", "numpy", "pandas", "pyproj", "scipy", "shapely"
SCENARIO_FLIGHTS = 30
COMPILE = """
from yagitrack import app, estimate
from yagitrack.data import demos
app.warm_up()
estimate(demos.departure().flights()[0].part(slice(60)))
"""
"""This has a process of its own, since a kernel that has just been compiled may round differently from a loaded one.
The last line is for f73d4b1, whose warm-up skips the solver."""


def _digest(*parts: object) -> str:
    """Hash some values. A path counts by its content."""
    digest = hashlib.sha256()
    for part in parts:
        content = part.read_bytes() if isinstance(part, Path) else repr(part).encode()
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:20]


def fingerprint(code: Path) -> str:
    """Hash all the files of a checkout that can shape a track. The page, the docs and the tests cannot."""
    files = sorted(file for pattern in ("core/**/*.py", "data/*.csv", "api.py") for file in code.glob(pattern))
    names = [file.relative_to(code).as_posix() for file in files]
    return _digest(names, *files)


def checkout(revision: str) -> Path:
    """Unpack a commit into the cache, and return its folder."""

    def git(*args: str) -> bytes:
        done = subprocess.run(["git", "-C", ROOT, *args], capture_output=True)
        if done.returncode:
            raise LookupError(f"git does not know the commit {revision}.")
        return done.stdout

    commit = git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}").decode().strip()
    code = CACHE / "code" / commit / "yagitrack"
    if not code.exists():
        unfinished = code.with_suffix(".part")
        with tarfile.open(fileobj=io.BytesIO(git("archive", commit))) as archive:
            archive.extractall(unfinished, filter="data")
        unfinished.rename(code)
    return code


@cache
def _write_scenario(name: str) -> Path:
    """Write a scenario to a folder, so that two commits see the same birds even if their simulators differ."""
    import scenarios
    import seasons

    folder = CACHE / name
    folder.mkdir(parents=True, exist_ok=True)
    seasons.files(getattr(scenarios, folder.name)(count=SCENARIO_FLIGHTS), folder, truth=True)
    return folder


def _inputs(job: Job) -> list[Path]:
    """Return every file of data that a job reads."""
    spec = SETS[job.set]
    files = sets.job_paths(spec, job.made)
    if spec.survey:
        files += sets.paths(spec.survey)
    if spec.clocks:
        files.append(SHARED / spec.clocks)
    if sets.SMALL in job.methods:
        files.append(SHARED / sets.SMALL_MODEL)
    return files


def file_for(job: Job, code_fingerprint: str) -> Path:
    """Return the file for a job's minutes, which is named by a hash of all that they depend on."""
    modules = [HERE / f"{name}.py" for name in MEASURING]
    versions = [metadata.version(library) for library in LIBRARIES]
    question = job._replace(made="", whole=job.whole and bool(SETS[job.set].sample))
    name = _digest(code_fingerprint, question, *_inputs(job), *modules, *versions, sys.version)
    return CACHE / "minutes" / f"{name}.parquet"


def minutes(jobs: Iterable[Job], code: Path = ROOT) -> pd.DataFrame:
    """Return a row for each set, run, case, test, trial, method and minute, as scored for the checkout ``code``."""
    code_fingerprint = fingerprint(code)
    jobs_by_file = {}
    for job in jobs:
        if not SETS[job.set].files:
            job = job._replace(made=str(_write_scenario(job.set)))
        jobs_by_file[str(file_for(job, code_fingerprint))] = job
    missing = {file: job for file, job in jobs_by_file.items() if not Path(file).exists()}
    if missing:
        (CACHE / "minutes").mkdir(parents=True, exist_ok=True)
        _measure(missing, code)
    return pd.concat(map(pd.read_parquet, jobs_by_file), ignore_index=True)


def _measure(jobs: dict[str, Job], code: Path) -> None:
    """Run ``trials`` on a checkout, to write each job's minutes to its file."""
    shutil.rmtree(COMPILED / "learned", ignore_errors=True)  # compiled code may be kept, but no result
    folders = [HERE.parent] if code == ROOT else [code.parent, HERE.parent]
    path = os.pathsep.join(map(str, folders))
    environment = os.environ | {"PYTHONPATH": path, "YAGITRACK_CACHE": str(COMPILED), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-P", "-c", COMPILE], env=environment, stdout=subprocess.DEVNULL, check=True)
    command = [sys.executable, "-P", "-m", f"{HERE.name}.trials", str(code)]
    if subprocess.run(command, input=json.dumps(jobs), text=True, env=environment).returncode:
        sys.exit("The scoring stopped. The sets that it finished are kept.")
