"""Lift a student's work out of a returned file, into a fresh copy of the assignment.

Questions and tests come from the course's source, so deleting or editing them changes nothing.
The cells stay in the order in which the student left them.
"""

import json
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any

from nbformat import v4
from nbgrader.utils import is_grade, is_solution, is_task

from sirlib.classroom import usage
from sirlib.classroom.uploads import Unusable
from sirlib.setup_cell import without_setup

NAME_WORDS = 8  # a text no longer than this may be just a name and a date
Texts = dict[str, list[str]]  # by a cell's id, each text with which it was ever handed out


@dataclass
class Returned:
    """A returned notebook: its cells, with their text in one piece, and the handout's stamp."""

    cells: list[dict[str, Any]]
    stamp: dict[str, Any]


@dataclass
class Work:
    """What a student did at one cell of the handout."""

    seen: bool = False
    position: int | None = None  # of that cell in their notebook, if it is still there
    passed: bool = False  # for a check: whether their saved copy shows it passing
    before: list[Any] = field(default_factory=list)
    after: list[Any] = field(default_factory=list)  # or in its place, if it is an answer


def read(content: bytes | str) -> Returned:
    """Open a file's content as a notebook."""
    try:
        notebook = json.loads(content)
        cells = [
            {
                "id": str(cell_id(cell)),
                "jupyter_id": cell.get("id"),
                "position": position,
                "text": without_setup("".join(cell["source"]).encode(errors="replace").decode()),
                "kind": cell["cell_type"],
                "attachments": dict(cell.get("attachments") or {}),
                "passed": bool(cell.get("execution_count"))
                and all(output["output_type"] != "error" for output in cell.get("outputs", [])),
            }
            for position, cell in enumerate(notebook["cells"])
        ]
        for cell in cells:
            _own(cell)  # validates the attachments
        return Returned(cells, dict(notebook.get("metadata", {}).get("sirlib", {})))
    except Exception:  # a damaged file can hold anything
        raise Unusable(
            "corrupt", "it is not a readable notebook; ask for the .ipynb file"
        ) from None


def assemble(returned: Returned, source: Any, handout: Any, issued: Texts) -> Any:
    """The notebook to run. Each cell's metadata has one of these as its `role`.

    given   the course's text or code
    own     the student's
    model   a model answer, which runs only to stand in for one that failed
    check   a question's visible tests
    hidden  the same question's tests in full
    mark    the place of a written answer's mark

    A `group` is a run of answers with the checks that follow them.
    """
    work = _work(returned, handout, issued)
    placed: list[tuple[int, Any]] = []  # each cell, after its position in the student's notebook
    group, checked = 0, False
    position = -1
    given_at: dict[str, int] = {}  # where the course's own code defines each name
    for full, shown, theirs in zip(source.cells, handout.cells, work, strict=True):
        points = full.metadata.get("nbgrader", {}).get("points")
        question = {"question": cell_id(full), "points": points}
        if theirs.position is not None:  # a deleted cell goes back after the one before it
            position = theirs.position
        placed += [(cell.metadata.pop("position"), cell) for cell in theirs.before]
        if is_check(full):  # it waits for any given code that it uses
            used = usage.mentioned(full.source) & given_at.keys()
            due = max([position, *(given_at[name] for name in used)])
            visible = _cell("code", shown.source, role="check", group=group, **question)
            placed += [(due, visible), (due, _cell("code", full.source, role="hidden"))]
            checked = True
        elif not is_solution(full):
            given = _cell(full.cell_type, shown.source, shown.get("attachments"), role="given")
            placed.append((position, given))
            if full.cell_type == "code":
                given_at |= dict.fromkeys(usage.defined(full.source), position)
        added = [(cell.metadata.pop("position"), cell) for cell in theirs.after]
        placed += added
        position = max([position, *(each for each, _ in added)])
        if is_solution(full) and full.cell_type == "code":
            if checked:
                group, checked = group + 1, False
            attempted = any(cell.cell_type == "code" for cell in theirs.after)
            model = _cell("code", full.source, role="model", group=group, attempted=attempted)
            placed.append((position, model))
        if is_task(full) or (is_solution(full) and is_grade(full)):
            answer = "\n\n".join(cell.source for cell in theirs.after)
            answer = answer if is_solution(full) else "(see the feedback page)"
            placed.append((position, _cell("markdown", "", role="mark", answer=answer, **question)))
    cells = [cell for _, cell in sorted(placed, key=lambda pair: pair[0])]
    pairs = list(zip(source.cells, work, strict=True))
    metadata = {
        "untouched": not any(_is_work(cell, theirs) for cell, theirs in pairs),
        "lost": [cell_id(c) for c, w in pairs if is_solution(c) and not (w.seen or w.after)],
        "passed_at_home": [cell_id(c) for c, w in pairs if w.passed],
        "misplaced": _misplaced(pairs),
        "hint": source.metadata.sirlib.get("hint", ""),
        "papers": bool(source.metadata.sirlib.get("papers")),
    }
    return v4.new_notebook(cells=cells, metadata=metadata)


def cell_id(cell: Any) -> Any:
    """nbgrader's name for a cell, or else Jupyter's."""
    return cell.get("metadata", {}).get("nbgrader", {}).get("grade_id") or cell.get("id")


def is_check(cell: Any) -> bool:
    """Whether a cell of a source is what nbgrader calls "autograder tests"."""
    return cell.cell_type == "code" and is_grade(cell) and not is_solution(cell)


def _work(returned: Returned, handout: Any, issued: Texts) -> list[Work]:
    """For each cell of the handout, what the student wrote in it or added after it."""
    assignment = handout.metadata.sirlib.assignment
    if returned.stamp.get("assignment", assignment) != assignment:
        raise Unusable("wrong assignment", f"it is {returned.stamp['assignment']}")
    places = {cell_id(cell): i for i, cell in enumerate(handout.cells) if cell_id(cell)}
    texts = [[cell.source, *issued.get(cell_id(cell), [])] for cell in handout.cells]
    answers = {i for i, cell in enumerate(handout.cells) if is_solution(cell)}
    given = [i for i in range(len(texts)) if i not in answers]
    originals = _originals(returned, handout, places)
    work, here = [Work() for _ in texts], 0
    for cell in returned.cells:
        place = originals.get(cell["position"])
        copied = None if place is not None else places.get(cell["id"])
        if place is None and copied is None:  # some editors drop the ids
            free = [i for i in given if work[i].position is None and i not in originals.values()]
            ahead = sorted(free, key=lambda i: i <= here)
            place = next((i for i in ahead if _opens_with(cell, handout.cells[i], texts[i])), None)
        if place is not None:
            here, work[place].seen, work[place].position = place, True, cell["position"]
        elif cell["kind"] != "code":  # in a copy of a question, only what they added is theirs
            ours = [i for i in given if i == copied or _among(cell["text"], texts[i])]
            cell = cell | {"text": _added(cell["text"], texts[ours[0]])} if ours else cell
        # A cell added between a question and its answer is part of that answer.
        home = here + 1 if here not in answers and here + 1 in answers else here
        unchanged = texts[place] if place is not None else texts[home] if home in answers else []
        if _among(cell["text"], ["", *unchanged]):
            if place is None:
                work[home].seen |= home in answers
            elif is_check(handout.cells[place]):
                work[place].passed = cell["passed"]
        elif place is None or place in answers:
            work[home].after.append(_own(cell))
        elif cell["kind"] == "code" and handout.cells[place].cell_type == "code":
            # They may have added an import to our cell. Ours runs last, so a mended value holds.
            work[place].before.append(_own(cell))
        elif added := _added(cell["text"], texts[place]):
            work[home].after.append(_own(cell | {"text": added}))
    seen = {i for i, theirs in enumerate(work) if theirs.seen}
    if not seen & answers and len(seen) < len(given) / 2:
        raise Unusable("wrong assignment", "it does not have the handout's cells")
    return work


def _originals(returned: Returned, handout: Any, places: dict[str, int]) -> dict[int, int]:
    """By its position, the place in the handout of each named cell that is no copy.

    A copy keeps nbgrader's name but gets a new id from Jupyter. Where ids were lost, the
    original is the cell whose neighbours are nearest to those that it had in the handout.
    """
    named = [cell for cell in returned.cells if cell["id"] in places]
    order = [-1, *(places[cell["id"]] for cell in named), len(handout.cells)]
    best: dict[int, tuple[bool, int, int]] = {}
    for cell, before, place, after in zip(named, order, order[1:], order[2:], strict=False):
        new_id = cell["jupyter_id"] != handout.cells[place].get("id")
        distance = abs(place - 1 - before) + abs(place + 1 - after)
        rank = (new_id, distance, cell["position"])
        best[place] = min(best.get(place, rank), rank)
    return {position: place for place, (*_, position) in best.items()}


def _among(text: str, texts: list[str]) -> bool:
    """Whether a text is one of these, however an editor has ended its lines."""
    lines = [[line.rstrip() for line in each.strip().splitlines()] for each in [text, *texts]]
    return lines[0] in lines[1:]


def _opens_with(cell: dict[str, Any], ours: Any, texts: list[str]) -> bool:
    """Whether a cell is one of ours, or a question of ours with something typed under it."""
    typed_under = ours.cell_type == "markdown" and any(
        cell["text"].startswith(text.strip() + "\n") for text in texts
    )
    return typed_under or (bool(cell["text"].strip()) and _among(cell["text"], texts))


def _added(text: str, texts: list[str]) -> str:
    """What a student typed into one of our cells, on lines of their own or at the end of ours."""
    if any(text.split() == ours.split() for ours in texts):
        return ""  # an editor has only wrapped the lines
    if openings := [ours.strip() for ours in texts if text.startswith(ours.strip())]:
        return text.removeprefix(max(openings, key=len)).strip()
    lines, *versions = ([line.rstrip() for line in each.splitlines()] for each in [text, *texts])
    known = min(versions, key=lambda version: len({*lines} - {*version}))
    changes = SequenceMatcher(None, known, lines, autojunk=False).get_opcodes()
    added = [line for kind, _, _, i, j in changes if kind != "equal" for line in lines[i:j]]
    return "\n".join(added).strip()


def _misplaced(pairs: list[tuple[Any, Work]]) -> list[str]:
    """Signs that an answer was given, but not where it would count."""
    found = []
    written = [(c, w) for c, w in pairs if is_solution(c) and is_grade(c)]
    elsewhere = [cell for c, w in pairs if not (is_solution(c) and is_grade(c)) for cell in w.after]
    if any(map(_is_prose, elsewhere)):
        empty = [cell_id(c) for c, w in written if not w.after]
        found += [f"{name} is empty, but there is text elsewhere" for name in empty]
    for cell, theirs in pairs:
        kinds = {each.cell_type for each in theirs.after}
        wants_code = is_solution(cell) and not is_grade(cell) and cell.cell_type == "code"
        if wants_code and kinds == {"markdown"}:
            found.append(f"{cell_id(cell)} is text, not code")
    return found


def _is_work(ours: Any, theirs: Work) -> bool:
    """Whether a student has done more at a cell than put their name under it."""
    asked = is_solution(ours) or is_task(ours)
    return any(asked or c.cell_type == "code" or _is_prose(c) for c in theirs.before + theirs.after)


def _is_prose(cell: Any) -> bool:
    return cell.cell_type == "markdown" and len(cell.source.split()) > NAME_WORDS


def _own(cell: dict[str, Any]) -> Any:
    return _cell(
        cell["kind"], cell["text"], cell["attachments"], role="own", position=cell["position"]
    )


def _cell(kind: str, text: str, attachments: Any = None, **metadata: Any) -> Any:
    if kind == "code":
        return v4.new_code_cell(text, metadata=metadata)
    return v4.new_markdown_cell(text, metadata=metadata, attachments=attachments or {})
