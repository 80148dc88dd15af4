"""Turn a course's submitted folder into grades.csv, mark sheets and feedback pages."""

import json
import re
import shutil
import time
from collections import Counter
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sirlib.classroom import answers, feedback, marks, names, running, sheets
from sirlib.classroom.course import check_format, sources, versions

COLUMNS = ["assignment", "student", "status", "total", "out_of", "automatic", "by_hand"]
COLUMNS += ["unmarked", "note", "file", "feedback"]
Row = dict[str, Any]


def grade(course: Path, timeout: int = 30) -> None:
    """Grade every assignment for which something has been submitted."""
    check_format(course)
    if timeout < 1:
        raise ValueError("--timeout must be at least 1 second.")
    roster = names.Roster(course / "roster.csv")
    submitted = course / "submitted"
    folders = {submitted / path.stem: path for path in sources(course)}
    files = names.files(submitted)
    strays = [str(f) for f in files if not any(map(f.is_relative_to, folders))]
    if strays or not files:
        problem = f"No assignment owns {', '.join(strays[:5])}" if strays else "Nothing to grade"
        choices = ", ".join(folder.name for folder in folders)
        raise ValueError(f"{problem}. Returned files go in {submitted}, under one of {choices}.")
    (course / "cache").mkdir(exist_ok=True)
    rows = []
    for folder in filter(names.files, folders):
        rows += _assignment(course, folders[folder], roster, timeout)
    table, last = course / "grades.csv", course / "cache" / "grades.csv"
    if table.exists() and not (last.exists() and last.read_bytes() == table.read_bytes()):
        kept = shutil.copy(table, course / time.strftime("grades-%Y%m%d-%H%M%S.csv"))
        print(f"Your grades.csv is kept as {kept}. Only marks typed under marks/ count.")
    sheets.write(table, COLUMNS, rows)
    shutil.copy(table, last)
    for row in rows:
        if row["note"]:
            print("{assignment}, {student}: {status} ({note})".format_map(row))
    tally = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in rows).items())
    print(f"Wrote {table}: {tally}.")
    if any(row.get("unmarked") for row in rows):
        print(f"Mark the written answers in {course / 'marks'}, then run this again.")
    if not roster.students:
        print("roster.csv lists no students, so no one can be reported as missing.")


def _assignment(course: Path, path: Path, roster: names.Roster, timeout: int) -> list[Row]:
    source, _, handout = versions(path)
    rows = _collect(course / "submitted" / path.stem, roster, source, handout)
    work = [row for row in rows if "notebook" in row]
    _run(work, answers.assemble(path, source, handout), path, timeout, course / "cache")
    sheet = course / "marks" / f"{path.stem}.csv"
    by_file = marks.update(sheet, {row["file"]: (row["student"], row["notebook"]) for row in work})
    counts = Counter(row["student"] for row in rows)
    for row in work:
        _score(row, by_file[row["file"]], counts[row["student"]], roster)
    for student in set(roster.students) - set(counts):
        rows.append({"student": student, "status": "missing", "notes": ["no file in this name"]})
    out_of = sum(cell.metadata.get("nbgrader", {}).get("points", 0) for cell in source.cells)
    for row in rows:
        row |= {"assignment": path.stem, "out_of": f"{out_of:g}", "note": "; ".join(row["notes"])}
    pages = course / "feedback" / path.stem
    pages.mkdir(parents=True, exist_ok=True)
    for stale in pages.glob("*.html"):
        stale.unlink()
    rows.sort(key=lambda row: row["student"].casefold())
    for row in rows:
        stem = re.sub(r"\W+", "_", row["student"])[:60].strip("_") or "student"
        page, copies = pages / f"{stem}.html", 1
        while page.exists():
            page = pages / f"{stem}-{(copies := copies + 1)}.html"
        row["feedback"] = page.relative_to(course).as_posix()
        page.write_text(
            feedback.page(row, by_file.get(row.get("file", ""), {})), "utf-8", "replace"
        )
    return rows


def _collect(folder: Path, roster: names.Roster, source: Any, handout: Any) -> list[Row]:
    """A row for each usable notebook, and for each student with none. Every file is named."""
    rows = []
    for student, paths in names.by_student(folder, roster):
        usable, unusable, notes = [], [], []
        for path in sorted(paths, key=lambda path: path.suffix != ".ipynb"):
            row: Row = {"student": student, "file": path.relative_to(folder).as_posix()}
            try:
                usable.append(row | {"notebook": answers.assemble(path, source, handout)})
            except answers.Unusable as problem:
                unusable.append(row | {"status": problem.args[0]})
                attachment = usable and path.suffix != ".ipynb"
                reason = "is attached" if attachment else f"was not graded, as {problem.args[1]}"
                notes.append(f"{row['file']} {reason}")
        rows += [row | {"notes": list(notes)} for row in usable or unusable[:1]]
    return rows


def _run(work: list[Row], solution: Any, path: Path, timeout: int, cache: Path) -> None:
    """Replace each notebook by its executed copy. Only those that have changed are run."""
    trusted = False
    for row in tqdm(work, desc=path.stem, unit="notebook"):
        kept, done = running.cached(row["notebook"], timeout, cache)
        if done is None:
            trusted = trusted or running.verify(solution, timeout, path)
            done = running.run(row["notebook"], timeout)
            kept.write_text(json.dumps(done))
        row["notebook"].cells = done.cells


def _score(row: Row, sheet: marks.Marks, copies: int, roster: names.Roster) -> None:
    notebook, notes = row["notebook"], row["notes"]
    automatic = sum(running.scores(notebook).values())
    by_hand = sum(marks.number(mark["mark"]) for mark in sheet.values())
    unmarked = sum(map(marks.pending, sheet.values()))
    flags = [cell.metadata.stopped for cell in notebook.cells if "stopped" in cell.metadata]
    if len(flags) == running.ATTEMPTS:
        flags.append(["endless", "the cells after those were not run"])
    if copies > 1:
        flags.insert(0, ["duplicate", f"one of {copies} submissions in this name"])
    if roster.students and row["student"] not in roster.students:
        flags.append(["not on roster", "the name fits no single student in roster.csv"])
    notes += dict.fromkeys(reason for _, reason in flags)
    notes += [f"the cell {name} was deleted" for name in notebook.metadata.lost]
    notes += [f"{name}: {mark['check']}" for name, mark in sheet.items() if mark["check"]]
    if re.search(r"(?<![a-z])late(?![a-z])", row["file"], re.IGNORECASE):
        notes.append("the file is labelled late")
    row["status"] = flags[0][0] if flags else "to mark" if unmarked else "graded"
    row |= {"automatic": f"{automatic:g}", "by_hand": f"{by_hand:g}", "unmarked": unmarked}
    row["total"] = "" if unmarked else f"{automatic + by_hand:g}"
