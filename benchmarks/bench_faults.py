"""Whether the tests catch faults. Each deliberate fault is put into a copy of the code, whose tests must then fail."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from measure import ROOT, gate, row, run, table


class Fault(NamedTuple):
    tests: tuple[str, ...]
    """The files that should catch it."""
    file: str
    """The file to spoil, under core/."""
    right: str
    """The text in that file which is replaced by ``wrong``."""
    wrong: str


FILTER_TESTS = ("tests/model/test_model.py", "tests/estimators/test_paper.py")
SMOOTHER_TESTS = (
    "tests/model/test_observation.py",
    "tests/estimators/test_density.py",
    "tests/estimators/test_smoother.py",
)
STARTS = "estimators/paper/starts.py"
DENSITY = "estimators/sampler/density.py"
FAULTS = {
    "No 2 in the altitude Jacobian": Fault(
        tests=FILTER_TESTS, file="estimators/paper/equations.py", right="d_z * 2 * p[XZ]", wrong="d_z * p[XZ]"
    ),
    "Restarting at the nearest place": Fault(
        tests=FILTER_TESTS, file=STARTS, right="away_m if away_m <= reach_m else -away_m", wrong="-away_m"
    ),
    "No restart velocity": Fault(tests=FILTER_TESTS, file=STARTS, right="if lapse_s > 0:", wrong="if lapse_s < 0:"),
    "2.0 for 7.22 in a Yagi's length": Fault(
        tests=FILTER_TESTS, file="model/antenna.py", right="= 7.22", wrong="= 2.0"
    ),
    "Readings with the wrong tails": Fault(
        tests=SMOOTHER_TESTS, file="model/observation.py", right="(FREEDOM + dimensions)", wrong="(FREEDOM + 3)"
    ),
    "Saturation read as a value": Fault(
        tests=SMOOTHER_TESTS, file=DENSITY, right='np.minimum(error_db, cell["most"])', wrong="error_db"
    ),
    "No dead towers": Fault(
        tests=SMOOTHER_TESTS, file="estimators/sampler/problem.py", right="]] > 0\n", wrong="]] > 1\n"
    ),
    "No silences": Fault(tests=SMOOTHER_TESTS, file=DENSITY, right='cell["logs"])', wrong="0.0)"),
    "Half the noise in altitude": Fault(
        tests=SMOOTHER_TESTS, file="model/behaviour.py", right="2 / motion.beta_z", wrong="1 / motion.beta_z"
    ),
    "Weights left out of the evidence": Fault(
        tests=SMOOTHER_TESTS,
        file="estimators/sampler/resampling.py",
        right="highest + np.log(total / particles)",
        wrong="highest",
    ),
    "Ellipses of a quarter of the height": Fault(
        tests=SMOOTHER_TESTS, file="estimators/smoother/posterior.py", right="var_y=var_y,", wrong="var_y=var_y / 16,"
    ),
}


def caught_by(fault: Fault) -> str:
    """Return the name of the first test that fails with this fault, or "" if none does."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT, Path(folder, "yagitrack"), ignore=shutil.ignore_patterns(".*", "__pycache__"))
        spoilt = copy / "core" / fault.file
        source = spoilt.read_text("utf-8")
        assert fault.right in source, f"{fault.file} does not have {fault.right}"
        spoilt.write_text(source.replace(fault.right, fault.wrong), "utf-8")
        command = [sys.executable, "-P", "-m", "pytest", "-qx", "--tb=no", *fault.tests]
        environment = os.environ | {"PYTHONPATH": folder}
        output = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True).stdout
    for line in output.splitlines():
        if line.startswith("FAILED"):
            return line.split("::")[1].split()[0]
    return ""


def main() -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failed_tests = list(pool.map(caught_by, FAULTS.values()))
    table("Fault", "Caught by")
    for name, test in zip(FAULTS, failed_tests, strict=True):
        row(name, test or "nothing")
    gate(all(failed_tests), "The tests catch every fault")


if __name__ == "__main__":
    sys.exit(run(main))
