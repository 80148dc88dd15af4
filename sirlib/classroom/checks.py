"""Score a notebook's checks, so that one slip is charged once and a doubtful loss is named."""

import re
from copy import deepcopy
from itertools import pairwise
from pathlib import Path
from typing import Any

from nbformat import v4

from sirlib.classroom import running, usage
from sirlib.classroom.running import code_cells, complains, errors, passed
from sirlib.classroom.workspace import Files

# Errors that come from where the code ran, and say nothing of whether it is right.
SURROUNDINGS = {
    *("ImportError", "ModuleNotFoundError", "UsageError", "StdinNotImplementedError"),
    *("OSError", "FileNotFoundError", "PermissionError", "MemoryError"),
    *("URLError", "HTTPError", "ConnectionError"),
}
# Values that look like a score or a verdict, but for which nbgrader gives every point.
MISREAD = r"True|False|np\.\w+(\(.*\))?|array\(.*\)"


def execute(notebook: Any, timeout: int, files: Files) -> Any:
    """An executed copy. A check that lost points only through an earlier answer is `carried`."""
    done = running.run(notebook, timeout, files)
    hopeful = _hopeful(done)
    if hopeful and len(stops(done)) < running.ATTEMPTS:
        again = running.run(_with_model_answers(done), timeout, files)
        for (check, hidden), second in zip(tests(done), tests(again), strict=True):
            if check.metadata.question in hopeful and credit(*second) > credit(check, hidden):
                check.metadata.carried = credit(*second)
    return done


def verify(solution: Any, timeout: int, path: Path) -> None:
    """Refuse to grade where even the solution fails, so that no student pays for our fault."""
    done = running.run(solution, timeout, {})
    for number, cell in enumerate(done.cells):
        if cell.cell_type == "code" and cell.metadata.role != "model" and not passed(cell):
            raised = [f"{error.ename}: {error.evalue}" for error in errors(cell)]
            other = "it wrote to stderr" if complains(cell) else "a cell killed Python"
            why = cell.metadata.get("stopped", raised or [other])[-1]
            named = done.cells[number - 1] if cell.metadata.role == "hidden" else cell
            name = named.metadata.get("question") or repr(cell.source.strip().partition("\n")[0])
            raise ValueError(
                f"The solution in {path} fails here ({why}), in the cell {name}. "
                "Mend the source or the installation, or raise --timeout."
            )
    for check, hidden in tests(done):
        if check.metadata.points and not earned(check, hidden):
            raise ValueError(
                f"In {path}, the check {check.metadata.question} ends with the value "
                f"{_result(hidden)} for the solution. A last value is partial credit, so make it a "
                f"plain float that is {check.metadata.points:g} for a right answer. Or use assert."
            )


def tests(notebook: Any) -> list[tuple[Any, Any]]:
    """Each check, with the cell that holds its hidden tests."""
    return [pair for pair in pairwise(notebook.cells) if pair[0].metadata.role == "check"]


def credit(check: Any, hidden: Any) -> float:
    """A check's points. As in nbgrader, a number on its last line is partial credit."""
    if "carried" in check.metadata:
        return float(check.metadata.carried)
    if not (passed(check) and passed(hidden)):
        return 0
    return _stated(check, hidden) or 0


def earned(check: Any, hidden: Any) -> bool:
    """Whether a check passed with all its points, on the first run or the second."""
    ran = "carried" in check.metadata or (passed(check) and passed(hidden))
    return ran and credit(check, hidden) >= check.metadata.points - 1e-9


def scores(notebook: Any) -> dict[str, float]:
    """The automatic points by question."""
    return {check.metadata.question: credit(check, hidden) for check, hidden in tests(notebook)}


def installs(notebook: Any) -> bool:
    """Whether one of the student's own cells tried to install or remove a package."""
    return any(c.metadata.role == "own" and "installs" in c.metadata for c in notebook.cells)


def stops(notebook: Any) -> list[list[str]]:
    """The status and the reason for each cell that had to be stopped."""
    return [cell.metadata.stopped for cell in notebook.cells if "stopped" in cell.metadata]


def doubts(notebook: Any) -> list[str]:
    """Signs that points were lost for some reason other than a wrong answer."""
    lost = [(check, hidden) for check, hidden in tests(notebook) if not earned(check, hidden)]
    if not lost:
        return []
    if found := _troubles(notebook):
        return found
    for check, hidden in lost:
        question, raised = check.metadata.question, errors(check)
        if complains(check) or complains(hidden):
            found.append(f"{question} wrote to stderr, which fails a check")
        elif _stated(check, hidden) is None:
            found.append(f"{question} ended with a value that is no score")
        elif raised and question in notebook.metadata.passed_at_home:
            found.append(f"{question} passed in the student's own copy")
        elif raised and raised[0].ename == "NameError" and _attempted(notebook, check, hidden):
            found.append(f"{question} raised NameError: {raised[0].evalue[:100]}")
    return found


def _result(hidden: Any) -> str:
    """The value of a check's last line, as Jupyter shows it."""
    results = [output for output in hidden.outputs if output.output_type == "execute_result"]
    return str(results[0].data.get("text/plain", "")) if results else ""


def _stated(check: Any, hidden: Any) -> float | None:
    """The points that a check's last line gives: all, unless it is a number. None if unclear."""
    text, points = _result(hidden), float(check.metadata.points)
    try:
        return min(float(text), points) if 0 <= float(text) <= points + 1e-9 else None
    except ValueError:
        return None if re.fullmatch(MISREAD, text, re.DOTALL) else points


def _troubles(notebook: Any) -> list[str]:
    """The errors that came from the notebook's surroundings."""
    found = []
    for cell in code_cells(notebook):
        for error in errors(cell):
            if error.ename in SURROUNDINGS and cell.metadata.role == "hidden":
                found.append(f"a hidden test raised {error.ename}")  # its text may give it away
            elif error.ename in SURROUNDINGS:
                found.append(f"a cell raised {error.ename}: {error.evalue[:100]}")
    return found


def _models(notebook: Any) -> list[Any]:
    return [cell for cell in notebook.cells if cell.metadata.role == "model"]


def _attempted(notebook: Any, check: Any, hidden: Any) -> bool:
    """Whether a check tests answers just above it, and the student wrote something for each."""
    models = [m for m in _models(notebook) if m.metadata.group == check.metadata.group]
    used = usage.mentioned(hidden.source)
    tested = [m for m in models if used.intersection(usage.defined(m.source))]
    return bool(tested) and all(model.metadata.attempted for model in tested)


def _hopeful(done: Any) -> set[str]:
    """The failed checks on answers that were attempted, and that come after some other slip."""
    if done.metadata.get("papers") and not _declared(done):
        return set()
    failed = [(check, hidden) for check, hidden in tests(done) if not earned(check, hidden)]
    skipped = [m.metadata.group for m in _models(done) if not m.metadata.attempted]
    return {
        check.metadata.question
        for check, hidden in failed
        if _attempted(done, check, hidden)
        and (
            failed[0][0].metadata.group < check.metadata.group
            or any(group <= check.metadata.group for group in skipped)
        )
    }


def _declared(done: Any) -> bool:
    """Whether the first check ran on a model, right or wrong. A paper's answers all rest on it."""
    first = [cell for pair in tests(done)[:1] for cell in pair]
    return all(error.ename == "AssertionError" for cell in first for error in errors(cell))


def _with_model_answers(done: Any) -> Any:
    """A copy in which the model answer takes over from each answer whose checks fail.

    A cell with `unless` runs only if one of the cells at those places has not passed. The
    outputs of this copy are never shown.
    """
    last = {check.metadata.group: hidden for check, hidden in tests(done)}
    cells: list[Any] = []
    answers, tested, mended = [], [], False
    for cell in code_cells(done):
        cells.append(copy := deepcopy(cell))
        if mended:  # it may have been an earlier answer that would not end
            copy.metadata.pop("stopped", None)
        if copy.metadata.role == "model":
            answers.append(copy)
            if not copy.metadata.attempted:
                copy.metadata.unless = [len(cells) - 1]  # itself, which has not run
        elif copy.metadata.role == "hidden":
            tested.append(len(cells) - 1)
        if any(cell is hidden for hidden in last.values()):
            # The tests run again too, since a later one may use a name that they define.
            for each in answers + [cells[test] for test in tested]:
                metadata = {"role": each.metadata.role, "unless": tested}
                cells.append(v4.new_code_cell(each.source, metadata=metadata))
            answers, tested, mended = [], [], True
    return v4.new_notebook(cells=cells)
