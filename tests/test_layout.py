"""The model is written down, the source is all installed, and compiled code follows a change in what it imports."""

import ast
import re
import tomllib
from collections import Counter
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

from yagitrack.core import compiled
from yagitrack.core.model import observation
from yagitrack.core.model.parameters import Model

CORE = Path(compiled.__file__).parent


def test_the_models_page_gives_each_number_with_a_source():
    numbers = asdict(Model()) | {name: getattr(observation, name) for name in ("FREEDOM", "BULGE")}
    written = {}
    for line in (CORE.parent / "docs" / "model.md").read_text("utf-8").split("## The numbers")[1].splitlines():
        if line.startswith("| `"):
            names, values, _, source = (cell.strip() for cell in line.split("|")[1:-1])
            written |= zip(re.findall(r"`(\w+)`", names), map(float, values.replace("−", "-").split(", ")), strict=True)
            assert source, names
    assert written == numbers


def test_the_code_reads_every_number_of_the_model():
    """A mention in a comment or a docstring does not count."""
    read = set()
    for path in CORE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Attribute(value=ast.Name(id="MODEL"), ctx=ast.Load()):
                    read.add(node.attr)
    assert set(asdict(Model())) - read == set()


def test_the_compiled_cache_follows_every_source_file(tmp_path):
    (tmp_path / "inner").mkdir()
    versions = [compiled.code_version.__wrapped__(tmp_path)]
    for name in "inner/kernels.py", "numbers.py", "notes.txt":
        (tmp_path / name).write_text("GAIN = 1\n")
        versions.append(compiled.code_version.__wrapped__(tmp_path))
    assert [before != after for before, after in pairwise(versions)] == [True, True, False]


def source_folders():
    """The number of modules in each folder of the source that has any, by its name as a package."""
    modules = [path for top in ("core", "components", "data") for path in (CORE.parent / top).rglob("*.py")]
    return Counter(".".join(["yagitrack", *path.parent.relative_to(CORE.parent).parts]) for path in modules)


def test_every_folder_of_source_is_installed():
    project = tomllib.loads((CORE.parent / "pyproject.toml").read_text("utf-8"))
    assert set(source_folders()) - set(project["tool"]["setuptools"]["packages"]) == set()


def test_no_folder_of_source_has_more_than_thirteen_files():
    assert {name: count for name, count in source_folders().items() if count > 13} == {}
