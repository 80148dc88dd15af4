"""Importing the package is quick, and its modules form no circle. `make lint` holds its layers."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp
import pytest


@pytest.mark.slow
def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, sirlib; print({'numpy', 'sympy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_no_import_leads_back_even_from_inside_a_function_or_for_types_alone():
    graph = grimp.build_graph("sirlib", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert imports["sirlib.fitting.result"] >= {"sirlib.fitting.display"}
    TopologicalSorter(imports).prepare()  # raises CycleError, with the modules
