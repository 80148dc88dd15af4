"""Lift a student's work out of a returned file, into a fresh copy of the assignment.

Questions and tests come from the course's source, so deleting or editing them changes nothing.
"""

import json
from pathlib import Path
from typing import Any

from nbformat import v4
from nbgrader.utils import is_grade, is_solution, is_task

MEGABYTES = 50


class Unusable(ValueError):
    """A file that cannot be graded. The arguments are its status and the reason."""


def assemble(path: Path, source: Any, handout: Any) -> Any:
    """The notebook to run. Each cell's metadata has a `role`, and may have a `question`."""
    work = _work(path, handout)
    cells, lost = [], []
    for index, (full, shown) in enumerate(zip(source.cells, handout.cells, strict=True)):
        question = {
            "question": _id(full),
            "points": full.metadata.get("nbgrader", {}).get("points"),
        }
        if is_solution(full):
            lost += [] if work[index] else [_id(full)]
            untouched = ("", shown.source.strip())
            work[index] = [c for c in work[index] if c.source.strip() not in untouched]
        elif is_grade(full) and full.cell_type == "code":
            cells.append(_cell("code", shown.source, role="check", **question))
            cells.append(_cell("code", full.source, role="hidden"))
        else:
            cells.append(_cell(full.cell_type, shown.source, full.get("attachments"), role="given"))
        cells += work[index]
        if is_task(full) or (is_solution(full) and is_grade(full)):
            answer = "\n\n".join(c.source for c in work[index])
            answer = answer if is_solution(full) else "(see the feedback page)"
            cells.append(_cell("markdown", "", role="mark", answer=answer, **question))
    return v4.new_notebook(cells=cells, metadata={"lost": lost})


def _work(path: Path, handout: Any) -> list[list[Any]]:
    """For each cell of the handout, the student's cells that stand in its place or follow it."""
    places = {_id(cell): i for i, cell in enumerate(handout.cells) if _id(cell)}
    given = {c.source.strip(): i for i, c in enumerate(handout.cells) if not is_solution(c)}
    answers = {i for i, cell in enumerate(handout.cells) if is_solution(cell)}
    work: list[list[Any]] = [[] for _ in handout.cells]
    here, seen = 0, set()
    if path.is_symlink() or not path.is_file() or path.stat().st_size > MEGABYTES * 1e6:
        raise Unusable("corrupt", f"it is not an ordinary file of at most {MEGABYTES} MB")
    try:
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            text = "".join(cell["source"]).encode(errors="replace").decode()
            place = places.get(_id(cell), given.get(text.strip()))
            if place is not None:
                here = place
                seen.add(place)
            # Some editors let a student add an import to a locked cell. It runs after ours.
            ours = handout.cells[here]
            edited = ours.cell_type == "code" and not is_grade(ours) and text.strip() not in given
            if place is None or place in answers or edited:
                # A cell added between a question and its answer is part of that answer.
                home = here + 1 if here not in answers and here + 1 in answers else here
                work[home].append(
                    _cell(cell["cell_type"], text, cell.get("attachments"), role="own")
                )
        stamp = notebook.get("metadata", {}).get("sirlib", handout.metadata.sirlib)["assignment"]
    except Exception:  # a damaged file can hold anything
        advice = "unzip it here" if path.suffix == ".zip" else "ask for the .ipynb file"
        raise Unusable("corrupt", f"it is not a readable notebook; {advice}") from None
    if stamp != handout.metadata.sirlib.assignment:
        raise Unusable("wrong assignment", f"it is {stamp}")
    if not seen & answers and len(seen) < len(given) / 2:
        raise Unusable("wrong assignment", "it does not have the handout's cells")
    return work


def _id(cell: Any) -> Any:
    return cell.get("metadata", {}).get("nbgrader", {}).get("grade_id") or cell.get("id")


def _cell(kind: str, text: str, attachments: Any = None, **metadata: Any) -> Any:
    if kind == "code":
        return v4.new_code_cell(text, metadata=metadata)
    return v4.new_markdown_cell(text, metadata=metadata, attachments=attachments or {})
