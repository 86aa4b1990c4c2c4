import ast
import re
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fastda
from fastda.kernels import cache

ROOT = Path(fastda.__file__).parent

# A room may import only from itself, or from the rooms in the rows above its own.
LAYERS = [
    ["_version", "arrays", "checks", "collector", "counting", "tables"],
    ["montecarlo", "reliability"],
    ["formats"],
    ["kernels", "plots", "storage", "data"],
    ["jobs", "families"],
    ["models"],
    ["bernoulli", "modes"],
    ["posterior", "priors"],
    ["cautions"],
    ["sampling"],
    ["selection", "spectral"],
    ["sandwich", "paper"],
    ["__init__"],
    ["cli", "sklearn"],
    ["__main__"],
]
LEVEL = {room: level for level, rooms in enumerate(LAYERS) for room in rooms}


def rooms_imported(source, package):
    """The package's rooms that code imports, by relative or by absolute name."""
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in getattr(node, "names", ()) if isinstance(alias, ast.alias)]
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{name}" for name in names]
        for top, room, *_ in (f"{name}.".split(".") for name in names):
            if top == "fastda":
                yield room if room in LEVEL else "__init__"


def imports():
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for room in rooms_imported(path.read_text(), ".".join(["fastda", *parts[:-1]])):
            yield path, parts[0], room


@pytest.mark.parametrize(
    "line",
    [
        "import fastda.cli.main",
        "from fastda import cli",
        "from fastda.cli import x",
        "from .. import cli",
    ],
)
def test_every_form_of_import_is_seen(line):
    assert list(rooms_imported(f"def f():\n    {line}", "fastda.kernels")) == ["cli"]


def test_imports_point_one_way():
    assert [
        (path, to) for path, room, to in imports() if to != room and LEVEL[to] >= LEVEL[room]
    ] == []


def test_the_caches_digest_covers_all_that_is_compiled():
    assert {to for _, room, to in imports() if room == "kernels"} == {
        "kernels",
        "arrays",
        "checks",
        "collector",
    }
    compiling = re.compile(r"^@(kernel|helper|inline|reduction|intrinsic|register_jitable)", re.M)
    assert {p for p in ROOT.rglob("*.py") if compiling.search(p.read_text())} <= set(cache.SOURCES)


def test_no_two_classes_share_a_name():
    nodes = (node for path in ROOT.rglob("*.py") for node in ast.walk(ast.parse(path.read_text())))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_everything_public_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()
    for module in (fastda, fastda.sandwich, fastda.bernoulli):
        for name in module.__all__:
            assert name in reference
            if isinstance(kind := getattr(module, name), type) and not issubclass(
                kind, fastda.Family | Warning
            ):
                members = [member for member in vars(kind) if not member.startswith("_")]
                assert [member for member in members if member not in reference] == []
