"""Imports point one way. The source is read, so an import inside a function counts too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import pytest

PACKAGE = Path(__file__).parents[1] / "simstudy"

# From the top down. A part may import only those on later lines. The modules beside the
# packages, such as `errors`, come last, and may import each other.
LAYERS = """
__main__
cli
authoring
publish
planning
sweep
grid
realdata
notation
lifetime
custom
measures
document
engine
kernels
files
"""
LIFETIME_LAYERS = """
study catalogue
released
describing
methods
scenario
truth identifiability caveats
sampling
model
"""


class Import(NamedTuple):
    importer: str
    imported: str
    on_load: bool


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        yield ".".join(parts).removesuffix(".__init__"), path


def imports_in(node, known, on_load=True):
    """Each module of the package that is imported, and whether that happens on loading."""
    names = []
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    for name in names:
        if name.startswith("simstudy."):
            name = name.removeprefix("simstudy.")
            if found := next(
                (one for one in (name, name.rpartition(".")[0]) if one in known), None
            ):
                yield found, on_load
    is_for_types = isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    on_load = on_load and not (is_for_types or isinstance(node, ast.FunctionDef))
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child, known, on_load)


@pytest.fixture(scope="module")
def imports():
    known = dict(modules())
    found = [
        Import(name, *one)
        for name, path in known.items()
        for one in imports_in(ast.parse(path.read_text("utf-8")), known)
        if name != "__init__"
    ]
    assert Import("cli.run", "grid.planning", on_load=False) in found
    return found


def upward(imports, layers, within=""):
    """The imports that do not point down, each with the two parts that it joins."""
    depth = {part: i for i, line in enumerate(layers.splitlines()) for part in line.split()}
    for one in imports:
        if one.importer.startswith(within) and one.imported.startswith(within):
            high, low = (name.removeprefix(within).partition(".")[0] for name in one[:2])
            for part in {high, low} - depth.keys():
                assert not (PACKAGE / within.rstrip(".") / part).is_dir(), (
                    f"place {part} in a layer"
                )
            if depth.get(high, len(depth) + 1) > depth.get(low, len(depth) + 1):
                yield (high, low), one


def test_packages_import_only_those_below_them(imports):
    assert list(upward(imports, LAYERS)) == []


def test_lifetime_goes_from_model_to_sampling_to_methods(imports):
    found = upward(imports, LIFETIME_LAYERS, within="lifetime.")
    assert list(found) == []


def test_no_modules_import_each_other_in_a_circle(imports):
    """Not even through an import inside a function, or one that is only for types."""
    graph = TopologicalSorter()
    for one in imports:
        graph.add(one.importer, one.imported)
    assert list(graph.static_order())
