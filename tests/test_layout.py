"""The shape of the library."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sirlib

MAY_IMPORT = {
    "models": {"models"},
    "data": {"data"},
    "solvers": {"models", "solvers"},
    "fitting": {"models", "solvers", "data", "fitting"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    used = {
        node.module.split(".")[1]
        for path in (Path(sirlib.__file__).parent / package).glob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sirlib.")
    }
    assert package in used and used <= MAY_IMPORT[package]


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, sirlib; print({'numpy', 'sympy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
