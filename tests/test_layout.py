"""The model stays small and written down, and compiled code follows a change in what it imports."""

import re
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

from yagitrack.core import compiled
from yagitrack.core.model import observation
from yagitrack.core.model.parameters import Model

CORE = Path(compiled.__file__).parent


def test_the_model_has_at_most_sixty_numbers_and_its_page_gives_each_with_a_source():
    numbers = asdict(Model()) | {name: getattr(observation, name) for name in ("FREEDOM", "BULGE")}
    written = {}
    for line in (CORE.parent / "docs" / "model.md").read_text("utf-8").split("## The numbers")[1].splitlines():
        if line.startswith("| `"):
            names, values, _, source = (cell.strip() for cell in line.split("|")[1:-1])
            written |= zip(re.findall(r"`(\w+)`", names), map(float, values.replace("−", "-").split(", ")), strict=True)
            assert source, names
    assert written == numbers and len(numbers) <= 60
    used = set(re.findall(r"\b(?:MODEL|m)\.(\w+)", "".join(path.read_text("utf-8") for path in CORE.rglob("*.py"))))
    assert set(asdict(Model())) <= used


def test_the_compiled_cache_follows_all_that_a_module_imports(tmp_path):
    (tmp_path / "inner").mkdir()
    sources = {
        "inner/kernels.py": "from . import layout\n",
        "inner/layout.py": "from ..numbers import (\n    GAIN,\n)\n",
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
