import ast
import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fastda
from fastda.kernels import cache
from fastda.storage import Saveable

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


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in ROOT.rglob("*.py")}


def room_of(module):
    return "__init__" if module == "fastda" else module.split(".")[1]


def modules_imported(source, package):
    """The package's modules that code imports anywhere, by relative or by absolute name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            if base in MODULES:
                for name in (f"{base}.{alias.name}" for alias in node.names):
                    yield name if name in MODULES else base


@pytest.fixture(scope="module")
def imports():
    """The modules that each module imports."""
    return {
        name: set(modules_imported(path.read_text(), module_name(path.with_name("__init__.py"))))
        for name, path in MODULES.items()
    }


@pytest.mark.parametrize(
    ("line", "module"),
    [
        ("import fastda.cli.main", "fastda.cli.main"),
        ("from fastda import cli", "fastda.cli"),
        ("from fastda import sample", "fastda"),
        ("from fastda.cli import x", "fastda.cli"),
        ("from ..cli import main", "fastda.cli.main"),
        ("from .cache import SOURCES", "fastda.kernels.cache"),
    ],
)
@pytest.mark.parametrize("within", ["def f():", "if TYPE_CHECKING:"])
def test_every_form_of_import_is_seen(line, module, within):
    assert list(modules_imported(f"{within}\n    {line}", "fastda.kernels")) == [module]


def test_imports_point_one_way(imports):
    upward = [
        (name, other)
        for name, others in imports.items()
        for other in others
        if room_of(other) != room_of(name) and LEVEL[room_of(other)] >= LEVEL[room_of(name)]
    ]
    assert upward == []


def test_no_imports_go_in_a_circle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def private_reads(source):
    """The private names that code reads of anything but ``self``."""
    nodes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute))
    names = {node.attr for node in nodes if ast.unparse(node.value) != "self"}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def test_only_its_own_file_reads_a_posteriors_private_members():
    own = {*vars(fastda.Posterior), *fastda.Posterior.__annotations__}
    reads = {name: private_reads(path.read_text()) & own for name, path in MODULES.items()}
    assert {name: found for name, found in reads.items() if found} == {
        fastda.Posterior.__module__: {"_fit"}
    }


def compiles(source):
    """Whether any function, at any depth, has a decorator that compiles it."""
    nodes = ast.walk(ast.parse(source))
    decorators = (each for node in nodes for each in getattr(node, "decorator_list", ()))
    names = {ast.unparse(each).partition("(")[0].rpartition(".")[2] for each in decorators}
    ours = {"kernel", "step", "helper", "inline", "reduction"}
    return bool(names & {*ours, "intrinsic", "register_jitable", "jit", "njit"})


def test_the_caches_digest_covers_all_that_is_compiled(imports):
    kernels = [name for name in imports if room_of(name) == "kernels"]
    assert {room_of(other) for name in kernels for other in imports[name]} == {
        "kernels",
        "arrays",
        "checks",
        "collector",
    }
    assert {name for name, path in MODULES.items() if compiles(path.read_text())} <= set(
        cache.SOURCES
    )


def test_a_modules_digest_covers_all_that_it_imports(imports):
    def reached(name):
        return {name}.union(*(reached(other) for other in imports[name] if other in cache.SOURCES))

    for name in cache.SOURCES.keys() & imports.keys():
        assert cache.sources_of(name) == reached(name)


def test_no_two_classes_share_a_name():
    nodes = (node for path in ROOT.rglob("*.py") for node in ast.walk(ast.parse(path.read_text())))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def names_in_code(text):
    """The whole names that Markdown sets as code. Of arguments, only those of a class count."""
    spans = re.findall(r"`([^`]+)`", text)
    spans = [span if span[0].isupper() else re.sub(r"\(.*\)", "", span) for span in spans]
    return {name for span in spans for name in re.findall(r"\w+", span)}


def test_everything_public_is_in_the_reference():
    listing = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()
    sections = [section.partition("\n") for section in re.split(r"^#+ ", listing, flags=re.M)]
    missing = []
    for module in (fastda, fastda.sandwich, fastda.bernoulli):
        for name in module.__all__:
            is_section = f"\n## fastda.{name}\n" in listing
            if name not in names_in_code(listing) and not is_section:
                missing.append(name)
            kind = getattr(module, name)
            if not isinstance(kind, type) or issubclass(kind, fastda.Family | Warning):
                continue
            # A class's members must stand in a section that names it, or in that on all results.
            titles = {name, "Results"} if issubclass(kind, Saveable) else {name}
            listed = set()
            for title, _, text in sections:
                if titles & set(title.split()) or name in names_in_code(text):
                    listed |= names_in_code(text)
            fields = vars(kind).get("__annotations__", ())
            members = {member for member in (*vars(kind), *fields) if not member.startswith("_")}
            missing += [f"{name}.{member}" for member in sorted(members - listed)]
    assert missing == []
