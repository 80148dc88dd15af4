"""The course folder, and the handouts that nbgrader makes from its sources."""

import json
from copy import deepcopy
from pathlib import Path
from typing import Any

import nbformat
from nbgrader import preprocessors as steps

from sirlib.book import ASSIGNMENTS

FORMAT = 1
HIDE_TESTS = [steps.ClearOutput, steps.CheckCellMetadata, steps.ClearHiddenTests]
HIDE_ANSWERS = [steps.LockCells, steps.ClearSolutions, steps.ClearMarkScheme]


def check_format(course: Path) -> None:
    """Refuse a folder that is no course, or that a later sirlib wrote."""
    try:
        version = int(json.loads((course / "course.json").read_bytes())["format"])
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        raise ValueError(
            f"{course} is not a course folder: it has no readable course.json. "
            "To start one, give `sirlib handouts` a new or empty folder."
        ) from None
    if version > FORMAT:
        raise ValueError(
            f"{course} has format {version}, and this sirlib reads up to {FORMAT}. Upgrade sirlib."
        )


def sources(course: Path) -> list[Path]:
    """The course's assignments. Each is named after its file."""
    return sorted((course / "source").glob("[!.]*.ipynb"))


def versions(path: Path) -> tuple[Any, Any, Any]:
    """An assignment's source, its solution (no hidden tests) and its handout."""
    try:
        found = [nbformat.read(path, 4)]
        for cell in found[0].cells:  # nbgrader would hand out the tests after a misspelt BEGIN
            if cell.source.count("BEGIN HIDDEN TESTS") != cell.source.count("END HIDDEN TESTS"):
                raise ValueError("BEGIN HIDDEN TESTS and END HIDDEN TESTS do not pair up")
        found[0].metadata["sirlib"] = {"assignment": path.stem}
        for stage in (HIDE_TESTS, HIDE_ANSWERS):
            found.append(deepcopy(found[-1]))
            for step in stage:
                step().preprocess(found[-1], {})
    except Exception as error:  # nbgrader has no one class for a faulty source
        raise ValueError(f"{path} is not a valid nbgrader source: {error}") from error
    source, solution, handout = found
    return source, solution, handout


def make_handouts(course: Path) -> None:
    """Start or complete a course folder, and write its handouts and solutions afresh."""
    if not any(course.glob("[!.]*")):
        course.mkdir(parents=True, exist_ok=True)
        (course / "course.json").write_text(json.dumps({"format": FORMAT}) + "\n")
    check_format(course)
    starters = {Path("source", p.name): p.read_bytes() for p in ASSIGNMENTS.glob("*.ipynb")}
    for name, content in {**starters, Path("roster.csv"): b"student\n"}.items():
        if not (course / name).exists():
            (course / name).parent.mkdir(exist_ok=True)
            (course / name).write_bytes(content)
    for path in sources(course):
        _, solution, handout = versions(path)
        (course / "submitted" / path.stem).mkdir(parents=True, exist_ok=True)
        for folder, notebook in [("solutions", solution), ("handouts", handout)]:
            (course / folder).mkdir(exist_ok=True)
            nbformat.write(notebook, course / folder / path.name)
    print(f"Give your students the notebooks in {course / 'handouts'}")
    print(f"Put what they return in the folders under {course / 'submitted'}")
    print(f'Then run: sirlib grade "{course}"')
