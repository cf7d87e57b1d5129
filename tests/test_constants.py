"""The constants file keeps its form, and compiled code follows a change in it."""

import ast
import re
from itertools import pairwise
from pathlib import Path

from yagitrack.core import compiled, constants

CORE = Path(constants.__file__).parent


def test_each_constant_has_a_unit_and_a_source_and_is_used():
    body = ast.parse((CORE / "constants.py").read_bytes()).body
    elsewhere = "".join(path.read_text("utf-8") for path in CORE.rglob("*.py") if path.name != "constants.py")
    pairs = [(one, after) for one, after in pairwise([*body, None]) if isinstance(one, ast.Assign)]
    used = set(re.findall(r"\w+", elsewhere))
    assert len(pairs) > 50
    for assignment, after in pairs:
        names = [node.id for node in ast.walk(assignment.targets[0]) if isinstance(node, ast.Name)]
        assert isinstance(after, ast.Expr), names
        words = " ".join(after.value.value.split())
        assert re.search(r"\[.+\]", words), names
        assert re.search(r"guess|Physics|Mathematics|benchmarks/\w+\.py|[A-Z]\w+ (et al\. )?\d{4}", words), names
        assert all((CORE.parent / script).exists() for script in re.findall(r"benchmarks/\w+\.py", words)), names
        assert set(names) <= used


def test_the_compiled_cache_follows_all_that_a_module_imports(tmp_path):
    (tmp_path / "inner").mkdir()
    sources = {
        "inner/kernels.py": "from . import layout\n",
        "inner/layout.py": "from ..numbers import GAIN\n",
        "numbers.py": "GAIN = 0\n",
        "unrelated.py": "",
    }
    for name, text in sources.items():
        (tmp_path / name).write_text(text)
    folders = [compiled.kernel_folder.__wrapped__(tmp_path / "inner/kernels.py")]
    for name, text in sources.items():
        (tmp_path / name).write_text(text + "MORE = 1\n")
        folders.append(compiled.kernel_folder.__wrapped__(tmp_path / "inner/kernels.py"))
    assert [before != after for before, after in pairwise(folders)] == [True, True, True, False]


def test_no_folder_has_more_than_twelve_loose_modules():
    folders = [init.parent for top in (CORE, CORE.parent / "components") for init in top.rglob("__init__.py")]
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 13] == []
