"""Imports run one way, and only ``integration/`` touches other packages' private parts or the call stack."""

import argparse
import ast
import re
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import dask.array as da
import pytest
import xarray as xr
from geotiepoints.interpolator import Interpolator
from satpy import Scene
from satpy.composites.core import CompositeBase
from satpy.readers.core.yaml_reader import FileYAMLReader

import satpy_navfix
from tests.helpers import ITALY, ROOT

PACKAGE = "satpy_navfix"
SOURCES = {
    path.relative_to(ROOT / PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / PACKAGE).rglob("*.py")
}
OUTSIDE_INTEGRATION = {path: tree for path, tree in SOURCES.items() if path.parts[0] != "integration"}
# Python documents these, in spite of the underscore.
DOCUMENTED = {"_asdict", "_replace", "_fields", "_make", "_exit"}
STACK_MODULES = {"inspect", "traceback"}
STACK_AND_GRAPH = {"f_back", "f_locals", "f_globals", "tb_frame", "dask", "__dask_graph__", "__dask_layers__"}


def called_name(node):
    return getattr(node.func, "attr", getattr(node.func, "id", None)) if isinstance(node, ast.Call) else None


def imported_names(path, tree):
    """Yield the full dotted name of everything that a module imports, in any way."""
    package = ".".join([PACKAGE, *path.parent.parts])
    aliases = {PACKAGE}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            aliases |= {alias.asname for alias in node.names if alias.name == PACKAGE}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif called_name(node) in ("import_module", "__import__") and node.args:
            # Of an f-string, the fixed start names the folder.
            start = node.args[0].values[0] if isinstance(node.args[0], ast.JoinedStr) else node.args[0]
            if isinstance(start, ast.Constant):
                yield resolve_name(start.value, package)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in aliases:
            yield f"{PACKAGE}.{node.attr}"


def upward_imports(path, tree):
    """Return what a module imports from a later row of the table in ``docs/development.md``, or from no row."""
    layout = (ROOT / "docs" / "development.md").read_text().partition("## Layout")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*?) \|", layout, re.M)
    level = {name: number for number, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    own = path.parts[0].removesuffix(".py")
    assert own in level, f"The layout in docs/development.md has no row for {own}."
    targets = {name.split(".")[1] for name in imported_names(path, tree) if name.startswith(f"{PACKAGE}.")}
    homes = {
        getattr(satpy_navfix, name).__module__.split(".")[1] if name in satpy_navfix.__all__ else name
        for name in targets
        if not name.startswith("__")
    }
    return {home for home in homes if level.get(home, len(rows)) > level[own]}


def test_imports_run_one_way():
    modules = {path: tree for path, tree in SOURCES.items() if not path.parts[0].startswith("__")}
    assert {str(path): found for path, tree in modules.items() if (found := upward_imports(path, tree))} == {}


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("from satpy_navfix.api import estimate", {"api"}),
        ("from satpy_navfix import api", {"api"}),
        ("from satpy_navfix import InputError, Fix", {"results"}),
        ("from satpy_navfix import *", {"*"}),
        ("import satpy_navfix.results.fix as fix", {"results"}),
        ("import satpy_navfix as navfix\nnavfix.estimate", {"api"}),
        ("from .. import api", {"api"}),
        ("from ..results.fix import Fix", {"results"}),
        ("def late():\n    from satpy_navfix import cli", {"cli"}),
        ("importlib.import_module('satpy_navfix.api')", {"api"}),
        ("import_module(f'satpy_navfix.evidence.{name}')", {"evidence"}),
        ("__import__('satpy_navfix.api')", {"api"}),
        ("from . import earth\nfrom satpy_navfix import InputError, common", set()),
    ],
)
def test_every_form_of_an_upward_import_is_caught(code, found):
    assert upward_imports(Path("geometry/new.py"), ast.parse(code)) == found


def is_private(name):
    # `_FillValue` is CF's, and starts with a capital.
    return bool(re.fullmatch(r"_[a-z]\w*", name)) and name not in DOCUMENTED


def defined_names(tree):
    """Yield the names of a module's functions, classes, variables and fields, and of what it stores on ``self``."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_self(node.value):
            yield node.attr


def is_self(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


OURS = {name for tree in OUTSIDE_INTEGRATION.values() for name in defined_names(tree)}
# A name that is both ours and theirs, such as `_readers`, is ours only on `self`.
THEIRS = {"_satpy_id"} | {
    name
    for thing in (Scene(), xr.DataArray(0), da.zeros(1), ITALY, Interpolator, CompositeBase, FileYAMLReader)
    for name in dir(thing)
    if is_private(name)
}


def foreign_private_names(path, tree):
    """Return the private names of other packages that a module uses, and its ways into the stack or dask's graphs."""
    found = {
        name
        for name in imported_names(path, tree)
        if not name.startswith(PACKAGE)
        and (name.split(".")[0] in STACK_MODULES or any(map(is_private, name.split("."))))
    }
    fragments = {part for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            name, on_self = node.attr, is_self(node.value)
        elif called_name(node) in ("getattr", "hasattr", "setattr", "delattr") and len(node.args) > 1:
            name, on_self = str(getattr(node.args[1], "value", "")), is_self(node.args[0])
        elif isinstance(node, ast.keyword):
            name, on_self = node.arg if is_private(node.arg or "") else "", False
        elif isinstance(node, ast.Constant) and node.value in THEIRS and node not in fragments:
            name, on_self = node.value, False
        else:
            continue
        if name in STACK_AND_GRAPH or (is_private(name) and (name not in OURS or (name in THEIRS and not on_self))):
            found.add(name)
    return found


def test_only_integration_touches_private_parts_and_the_stack():
    found = {str(path): foreign_private_names(path, tree) for path, tree in OUTSIDE_INTEGRATION.items()}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "code",
    [
        "scene._readers",
        "scene._a_later_name = 1",
        "self._load_dataset_area()",
        "getattr(scene, '_datasets', None)",
        "vars(scene)['_dependency_tree']",
        "attrs.get('_satpy_id')",
        "dataset.assign_attrs(_satpy_id=key)",
        "from satpy._config import PACKAGE_CONFIG_PATH",
        "from satpy import _config",
        "import_module('satpy._config')",
        "import inspect",
        "from traceback import walk_stack",
        "sys._getframe()",
        "problem.__traceback__.tb_frame",
        "array.dask.layers",
        "array.__dask_graph__()",
    ],
)
def test_every_form_of_a_private_access_is_caught(code):
    assert foreign_private_names(Path("geometry/new.py"), ast.parse(code))


def overridden_private_methods(kind):
    foreign = [base for base in kind.__mro__[1:] if not base.__module__.startswith(PACKAGE)]
    methods = (name for name, member in vars(kind).items() if is_private(name) and callable(member))
    # Enum copies its own private methods into every subclass.
    return {name for name in methods if any(hasattr(base, name) for base in foreign) and not name.endswith("_")}


def test_only_integration_overrides_private_methods():
    assert overridden_private_methods(type("Parser", (argparse.ArgumentParser,), {"_check_value": print}))
    for path, tree in OUTSIDE_INTEGRATION.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and node.bases:
                module = import_module(".".join([PACKAGE, *path.with_suffix("").parts]))
                assert not overridden_private_methods(getattr(module, node.name)), (path, node.name)
