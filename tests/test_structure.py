"""Rules that keep the code in shape."""

import ast
import re
import tomllib

from examples import ROOT

import glmgof
from glmgof.registry.loading import registry

PACKAGE = ROOT / "glmgof"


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


def test_only_the_structures_ask_which_kind_a_model_has():
    kinds = {"Structure", "Independent", "Clustered", "Mixed", "Partitioned"}
    for module, tree in modules():
        for node in ast.walk(tree):
            asks = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass", "type")
            if (asks or isinstance(node, ast.MatchClass)) and not module.startswith("structures"):
                names = {getattr(part, "id", getattr(part, "attr", "")) for part in ast.walk(node)}
                assert not names & {*kinds, "structure"}, module
