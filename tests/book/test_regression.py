"""The notebook regression test must be able to fail."""

import re
import subprocess
import sys

import nbformat
import pytest

from tests.book.figure_check import same_series
from tests.book.pages import BOOK, ROOT, read

# Small changes to the code of a real chapter, each in a cell of its own.
CHANGES = {
    "number": ("{ends.min():.6f} and", "{1.001 * ends.min():.6f} and"),
    "verdict": ('"0.5787"', '"0.5788"'),
    "curve": ('left.plot(future.times, future["I"]', 'left.plot(future.times, 1.002 * future["I"]'),
}


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """The cells that were changed, the cells that failed, and the cell with the claims."""
    notebook = read(BOOK / "03_malaria.ipynb")
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    changed = {}
    for kind, (old, new) in CHANGES.items():
        (changed[kind],) = [i for i, cell in enumerate(code) if old in cell.source]
        code[changed[kind]].source = code[changed[kind]].source.replace(old, new)
    path = tmp_path_factory.mktemp("changed") / "chapter.ipynb"
    nbformat.write(notebook, path)
    options = ["-p", "tests.book.figure_check", "--nbval", "--nbval-current-env", "-v", "--tb=no"]
    command = [sys.executable, "-m", "pytest", *options, str(path)]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    failed = {int(number) for number in re.findall(r"Cell (\d+) FAILED", report)}
    return changed, failed, [cell.source for cell in code].index("claims")


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_fails_its_cell(outcome, kind):
    changed, failed, _ = outcome
    assert changed[kind] in failed


def test_only_the_changed_cells_and_the_table_of_claims_fail(outcome):
    changed, failed, table = outcome
    assert failed == {*changed.values(), table}


def test_a_curve_may_differ_by_rounding_but_not_in_length():
    assert same_series("0 1.25 100", "1e-14 1.24999 100.001")
    assert not same_series("0 1.25 100", "0 1.3 100")
    assert not same_series("0 1", "0 1 2")
