import ast
from pathlib import Path

import fastda

# A module may import only from its own place in this list, or from those before it.
LAYERS = [
    "_version", "arrays", "blas", "checks", "memory", "tables", "kernels", "plots", "storage",
    "checkpoint", "progress", "runner", "families", "model", "observations", "problem",
    "bernoulli", "sampling", "spectral", "selection", "sandwich", "paper", "__init__", "cli",
    "__main__",
]  # fmt: skip


def test_imports_point_one_way():
    root = Path(fastda.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert LAYERS.index(name.split(".")[0]) <= LAYERS.index(parts[0]), (
                        f"{path} imports {name}"
                    )


def test_everything_public_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()
    for module in (fastda, fastda.sandwich, fastda.bernoulli):
        for name in module.__all__:
            assert name in reference
            if isinstance(kind := getattr(module, name), type) and not issubclass(
                kind, fastda.Family | Warning
            ):
                assert [
                    own for own in vars(kind) if not own.startswith("_") and own not in reference
                ] == []
