"""Turn a course's submitted folder into grades, mark sheets and feedback pages."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tqdm import tqdm

from sirlib.classroom import (
    cache,
    checks,
    feedback,
    gradebook,
    marks,
    returns,
    sheets,
    submissions,
    uploads,
)
from sirlib.classroom.course import Assignment, check_format, file_stems, sources
from sirlib.classroom.roster import Roster
from sirlib.classroom.submissions import Submission

COLUMNS = ["assignment", "student", "status", "total", "out_of", "automatic", "by_hand"]
COLUMNS += ["unmarked", "note", "file", "feedback"]


def grade(course: Path, timeout: int = 30) -> None:
    """Grade every assignment for which something has been submitted."""
    check_format(course)
    if timeout < 1:
        raise ValueError("--timeout must be at least 1 second.")
    roster = Roster(course / "roster.csv")
    submitted = course / "submitted"
    folders = {submitted / path.stem: path for path in sources(course)}
    files = uploads.files(submitted)
    strays = [str(f) for f in files if not any(map(f.is_relative_to, folders))]
    if strays or not files:
        problem = f"No assignment owns {', '.join(strays[:5])}" if strays else "Nothing to grade"
        choices = ", ".join(folder.name for folder in folders)
        raise ValueError(f"{problem}. Returned files go in {submitted}, under one of {choices}.")
    (course / "cache").mkdir(exist_ok=True)
    graded = {}
    for folder, path in folders.items():
        (course / "returns" / f"{folder.name}.zip").unlink(missing_ok=True)  # it may be outdated
        if uploads.files(folder):
            with TemporaryDirectory() as scratch:
                sent = uploads.Unpacker(Path(scratch)).uploads(folder)
                graded[folder.name] = _assignment(Assignment(path, roster), sent, roster, timeout)
    rows = [_row(name, each) for name, found in graded.items() for each in found]
    with _keeping_edits(course / "grades.csv") as path:
        sheets.write(path, COLUMNS, rows)
    with _keeping_edits(course / "gradebook.csv") as path:
        final = gradebook.write(path, roster, graded)
    _report(course, rows, final)
    for name, found in graded.items():
        returns.write(course, name, found)
    _advise(course, [each for found in graded.values() for each in found], roster)


def _report(course: Path, rows: list[dict[str, object]], final: int) -> None:
    """Print whatever is unusual, and a tally."""
    for row in rows:
        if row["note"]:
            print("{assignment}, {student}: {status} ({note})".format_map(row))
    tally = ", ".join(f"{n} {status}" for status, n in Counter(r["status"] for r in rows).items())
    print(f"Wrote {course / 'grades.csv'}: {tally}.")
    print(f"Wrote {course / 'gradebook.csv'}: {final} of {len(rows)} totals are final.")


def _advise(course: Path, found: list[Submission], roster: Roster) -> None:
    """Print what the instructor has still to do."""
    if any(each.unmarked for each in found):
        print(f"Mark the written answers in {course / 'marks'}, then run this again.")
    if any(row["check"].strip() for each in found for row in each.sheet.values()):
        print(f"Look into each `check` cell in {course / 'marks'}, and clear it to accept.")
    if any(each.status == "not on roster" for each in found):
        print("To place a name that is not on the roster, copy it into a column `alias` there.")
    if not roster.students:
        print("roster.csv lists no students, so no one can be reported as missing.")


def _assignment(
    assignment: Assignment, sent: list[uploads.Upload], roster: Roster, timeout: int
) -> list[Submission]:
    course = assignment.course
    found = submissions.collect(sent, assignment, roster)
    work = [each for each in found if each.notebook]
    _run(work, assignment, timeout, course / "cache")
    entries = {}
    for each in work:
        submissions.raise_doubts(each)
        doubts = "; ".join(dict.fromkeys(reason for _, reason in each.doubts))
        entries[each.file] = marks.Entry(each.student, each.notebook, doubts)
    by_file = marks.update(course / "marks" / f"{assignment.name}.csv", entries)
    for each in work:
        each.sheet = by_file[each.file]
    found.sort(key=lambda each: each.student.casefold())
    pages = course / "feedback" / assignment.name
    pages.mkdir(parents=True, exist_ok=True)
    for stale in pages.glob("*.html"):
        stale.unlink()
    for each, stem in zip(found, file_stems([each.student for each in found]), strict=True):
        each.feedback = f"feedback/{assignment.name}/{stem}.html"
        page = feedback.page(assignment.name, each)
        (course / each.feedback).write_text(page, "utf-8", "replace")
    return found


def _run(work: list[Submission], assignment: Assignment, timeout: int, folder: Path) -> None:
    """Fill in each notebook's outputs. Only code that has changed is run."""
    verified = False
    for each in tqdm(work, desc=assignment.name, unit="notebook"):
        kept = cache.place(each.notebook, each.files, folder)
        if each.notebook.metadata.untouched or cache.restore(each.notebook, timeout, kept):
            continue
        if not verified:
            checks.verify(assignment.solved(each.paper), timeout, assignment.path)
            verified = True
        each.notebook.cells = checks.execute(each.notebook, timeout, each.files).cells
        cache.save(each.notebook, timeout, kept)


def _row(assignment: str, each: Submission) -> dict[str, object]:
    row: dict[str, object] = {"assignment": assignment, "out_of": f"{each.out_of:g}"}
    row |= {"student": each.student, "status": each.status, "total": each.total}
    row |= {"note": "; ".join(filter(None, [each.note, *each.private]))}
    row |= {"file": each.file, "feedback": each.feedback}
    if each.notebook:
        row |= {"automatic": f"{each.automatic:g}", "by_hand": f"{each.by_hand:g}"}
        row |= {"unmarked": each.unmarked}
    return row


@contextmanager
def _keeping_edits(path: Path) -> Iterator[Path]:
    """Before a table is written afresh, set it aside if it is not as we last wrote it."""
    last = path.parent / "cache" / path.name
    if path.exists() and not (last.exists() and last.read_bytes() == path.read_bytes()):
        kept = shutil.copy(path, path.with_stem(path.stem + time.strftime("-%Y%m%d-%H%M%S")))
        print(f"Your {path.name} is kept as {kept}. Only marks typed under marks/ count.")
    yield path
    shutil.copy(path, last)
