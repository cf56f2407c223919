"""Imports point one way, as docs/architecture.md says."""

import ast
import subprocess
import sys

import pytest

from nicucap.workspace.folders import PACKAGE

LAYERS = [
    *("core", "parameters", "workspace", "reading", "model"),
    *("views", "rendering", "running", "upgrading", "cli"),
]
READING = ["values", "load", "tables", "stays", "counts"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(("package", "order"), [("nicucap", LAYERS), ("nicucap.reading", READING)])
def test_no_import_points_to_a_later_layer(package, order):
    root = PACKAGE.parent.joinpath(*package.split("."))
    upward = []
    for place, layer in enumerate(order[:-1]):
        files = sorted((root / layer).rglob("*.py"))
        assert files
        later = tuple(f"{package}.{name}." for name in order[place + 1 :])
        upward += [(f.name, name) for f in files for name in imported(f) if name.startswith(later)]
    assert upward == []


@pytest.mark.slow
def test_any_module_of_the_model_can_be_the_first_imported():
    # One interpreter tries them all, and forgets the package's own modules between tries.
    paths = [
        *PACKAGE.glob("model/*.py"),
        *PACKAGE.glob("model/*/"),
        *PACKAGE.glob("model/tr*/*.py"),
    ]
    modules = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths]
    program = (
        "import importlib, sys\n"
        "for module in sys.argv[1:]:\n"
        "    for name in [name for name in sys.modules if name.startswith('nicucap.model')]:\n"
        "        del sys.modules[name]\n"
        "    importlib.import_module(module)\n"
    )
    done = subprocess.run([sys.executable, "-c", program, *modules], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
