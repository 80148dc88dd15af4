"""An assignment's source: refuse one that cannot be graded, and make its solution and handout."""

import ast
import builtins
import re
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import nbformat
from nbgrader import preprocessors as steps
from nbgrader.utils import is_grade, is_solution

from sirlib.classroom import usage
from sirlib.classroom.answers import cell_id, is_check

HIDE_TESTS = [steps.ClearOutput, steps.CheckCellMetadata, steps.ClearHiddenTests]
HIDE_ANSWERS = [steps.LockCells, steps.ClearSolutions, steps.ClearMarkScheme]
REGIONS = ["SOLUTION", "HIDDEN TESTS", "MARK SCHEME"]
# Functions that work something out, and pass no judgement on it.
COMPUTES = r"(np|numpy|math|scipy|sp|sympy|pd|plt|sirlib)\.(?!.*assert).+|(is|all)close"
# Any other metadata may hold a trace of the model answer, as the saved state of a widget does.
NOTEBOOK_METADATA = {"kernelspec", "language_info", "sirlib"}
CELL_METADATA = {"nbgrader", "deletable", "editable", "jupyter", "tags"}


class Versions(NamedTuple):
    """The three notebooks of an assignment."""

    source: Any
    solution: Any  # without the hidden tests
    handout: Any  # without the answers too


def versions(path: Path) -> Versions:
    """Read an assignment's source, and make its solution and its handout."""
    try:
        source = nbformat.read(path, 4)
        for number, cell in enumerate(source.cells, start=1):
            if fault := _fault(cell, source):
                raise ValueError(f"cell {cell_id(cell) or number} {fault}")
        source.metadata["sirlib"] = {**source.metadata.get("sirlib", {}), "assignment": path.stem}
        solution = _processed(source, HIDE_TESTS)
        return Versions(source, solution, _processed(solution, HIDE_ANSWERS))
    except Exception as error:  # nbgrader has no one class for a faulty source
        raise ValueError(f"{path} is not a valid nbgrader source: {error}") from error


def _processed(notebook: Any, stage: list[Any]) -> Any:
    """A copy after nbgrader's steps, less all that the remaining text has no use for."""
    notebook = deepcopy(notebook)
    for step in stage:
        step().preprocess(notebook, {})
    _keep(notebook.metadata, NOTEBOOK_METADATA)
    for cell in notebook.cells:
        _keep(cell.metadata, CELL_METADATA)
        cell.metadata.get("nbgrader", {}).pop("checksum", None)
        pictures, text = cell.get("attachments", {}), cell.source + unquote(cell.source)
        _keep(pictures, {name for name in pictures if _shows(text, name)})
    return notebook


def _keep(entries: dict[str, Any], wanted: set[str]) -> None:
    for name in entries.keys() - wanted:
        del entries[name]


def _shows(text: str, attachment: str) -> bool:
    return bool(re.search(rf"attachment:{re.escape(attachment)}(?![\w.-])", text))


def _fault(cell: Any, source: Any) -> str:
    """Why a cell would be handed out with its secrets, or be graded wrongly."""
    for region in REGIONS:  # after a misspelt marker, nbgrader would hand the region out
        begins, ends = (cell.source.count(f"{word} {region}") for word in ("BEGIN", "END"))
        meant = re.findall(rf"(?im)^\s*[#=]+\s*(?:begin|end)[ _]*{region[:6]}", cell.source)
        if begins != ends or len(meant) > begins + ends:
            return f"needs BEGIN {region} and END {region} in pairs, spelt just so"
    if cell.cell_type == "code" and re.search(r"(?m)^\s*#.*\bAUTOTEST\b", cell.source):
        return "uses AUTOTEST, which sirlib does not expand. Write its tests with assert"
    if is_check(cell) and cell.metadata.nbgrader.get("points"):
        answers = [c.source for c in source.cells if is_solution(c) and not is_grade(c)]
        if not _can_fail(cell.source, {name for code in answers for name in usage.defined(code)}):
            return "is a check that cannot fail, or is not Python. Test the answer with assert"
    return ""


def _can_fail(code: str, answers: set[str]) -> bool:
    """Whether a check judges an answer: it asserts, raises, calls a helper, or gives a score."""
    tree = usage.parse(code)
    if _judges(tree, answers):
        return True
    match tree.body:
        case [*_, ast.Expr(ast.Constant() | ast.Compare() | ast.Call(ast.Name("print")))]:
            return False
        case [*_, ast.Expr()]:  # nbgrader takes the last line's value as partial credit
            return True
    return False


def _judges(node: ast.AST, answers: set[str]) -> bool:
    """Whether some code can raise an error on purpose, and let it out."""
    parts = list(ast.iter_child_nodes(node))
    match node:
        case ast.Assert(ast.Constant(True) | ast.Tuple([_, *_])):  # as in assert (x, "why")
            return False
        case ast.Assert() | ast.Raise():
            return True
        case ast.Call(function):
            name = ast.unparse(function)
            if not (name in answers or name in vars(builtins) or re.fullmatch(COMPUTES, name)):
                return True
        case ast.Try(body, handlers):
            caught = " ".join(ast.unparse(h.type) if h.type else "Exception" for h in handlers)
            if re.search(r"\b(Exception|BaseException|AssertionError)\b", caught):
                parts = [part for part in parts if part not in body]
    return any(_judges(part, answers) for part in parts)
