"""Rules that keep the code in shape."""

import ast
import re
import tomllib

from examples import ROOT

import glmgof
from glmgof.registry import registry

PACKAGE = ROOT / "glmgof"
# Each module or package may import only from its own line and those above it.
LAYERS = """
    errors
    arrays writing hookspecs datasets reading
    links
    families
    model
    tables.groups tables.cells tables.observed
    information
    tables fitting variables
    validation processes nulls
    adapters statistics
    builtin
    registry bootstrap
    sources
    inference
    paths residuals power
    report
    plots batch testing
    cli
    __main__
"""


def layer(module):
    lines = [line.split() for line in LAYERS.splitlines()]
    names = (module, module.partition(".")[0])
    return next((depth for name in names for depth, line in enumerate(lines) if name in line), None)


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def modules():
    for path in PACKAGE.rglob("*.py"):
        if path != PACKAGE / "__init__.py":
            yield ".".join(path.relative_to(PACKAGE).with_suffix("").parts), ast.parse(path.read_text())


def test_imports_run_one_way():
    for module, tree in modules():
        for name in imports(tree.body):
            if name.startswith("glmgof.") and name != "glmgof.__version__":
                assert layer(".".join(name.split(".")[1:3])) <= layer(module), (module, name)


def test_the_core_never_branches_on_a_familys_name():
    families = {entry.name for entry in registry().entries if entry.kind == "family"}
    for module, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and not module.startswith("adapters"):
                words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not words & families and "family.name" not in ast.unparse(node), module


def test_plugins_import_only_public_names():
    public = {f"glmgof.{name}" for name in dir(glmgof)}
    for path in ROOT.glob("plugins/*/glmgof_*/*.py"):
        names = {name for name in imports(ast.walk(ast.parse(path.read_text()))) if name.startswith("glmgof.")}
        assert names <= public, path


def test_every_public_name_loads_and_is_in_the_manual():
    manual = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    assert all(getattr(glmgof, name) for name in dir(glmgof))
    assert {*dir(glmgof), *glmgof.plots.__all__, *glmgof.testing.__all__} <= manual


def test_the_version_is_stated_alike():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == glmgof.__version__
