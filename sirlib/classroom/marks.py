"""The sheet in which an instructor types marks. What is typed there is never dropped."""

import hashlib
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sirlib.classroom import sheets

COLUMNS = ["question", "student", "points", "mark", "comment", "answer", "check", "ref"]
OURS = {*COLUMNS} - {"mark", "comment"}
CHANGED = "the answer changed after it was marked"
LONGEST = 30_000  # Excel's limit for a cell, nearly
CUT = " [The rest is on the feedback page.]"
INLINE_PICTURE = (
    r"!\[[^\]]*\]\(\s*data:[^)]*\)|<img\b[^>]*\bdata:[^>]*>|data:[\w/+.-]+;base64,[\w+/=]+"
)
Row = dict[str, str]
Marks = dict[str, Row]  # one submission's rows, by question


@dataclass
class Entry:
    """A submission to mark, and what the instructor should look at before its total is final."""

    student: str
    notebook: Any
    doubts: str


def update(path: Path, work: dict[str, Entry]) -> dict[str, Marks]:
    """Bring the sheet up to date with each file's entry, and return its marks by file.

    A row follows its file by the first half of `ref`, since a spreadsheet may mangle a name such
    as 007; if the file has gone, it follows its student. The second half tells whether the answer
    has changed or, in an adjustment row, the doubts.
    """
    headings, *table = sheets.table(path) or [COLUMNS]
    columns = _keys(headings)
    typed = [dict(zip(columns, cells, strict=True)) for cells in table]
    if len({*map(_file_half, typed)}) < len(typed) or not {*COLUMNS} <= {*columns}:
        raise ValueError(f"{path} needs the columns {', '.join(COLUMNS)}, and no added rows.")
    _follow_long_answers(typed, work)
    old = {_file_half(row): row for row in typed}
    found = {file: _fresh(file, entry) for file, entry in work.items()}
    rows = [(row, work[file].doubts) for file, marks in found.items() for row in marks.values()]
    students = {entry.student for entry in work.values()}
    earlier = [old.pop(_file_half(row), {}) for row, _ in rows]
    for (row, doubts), before in zip(rows, earlier, strict=True):
        before = _inherit(row, before, old, students)
        row |= {"mark": "", "comment": "", "check": "", **before, **row}
        changed = _answer_half(before) != _answer_half(row)
        if changed and row["question"] == "adjustment":
            row["check"] = doubts
        elif changed and row["mark"].strip():
            row["check"] = CHANGED
        _validate(row, path)
    order = list(dict.fromkeys(row["question"] for row, _ in rows))
    current = sorted((row for row, _ in rows), key=lambda row: order.index(row["question"]))
    spare = [row for row in old.values() if _typed(row)]
    if spare:
        print(f"{path} ends with {len(spare)} marked rows that match no file. They do not count.")
    table = [[row.get(column, "") for column in columns] for row in current + spare]
    sheets.rewrite(path, [headings, *table])
    return found


def number(text: str) -> float:
    """A typed mark: zero if blank, and NaN if it is no number."""
    try:
        return float(text.strip().replace(",", ".") or 0)
    except ValueError:
        return math.nan


def pending(row: Row) -> bool:
    """Whether a row has an answer that still needs its mark."""
    return bool(row["answer"]) and not row["mark"].strip()


def _keys(headings: list[str]) -> list[str]:
    """Our own columns by their names, in any case, and the instructor's by their positions."""
    names = [heading.strip().lower() for heading in headings]
    return [n if n in COLUMNS and n not in names[:k] else str(k) for k, n in enumerate(names)]


def _follow_long_answers(typed: list[Row], work: dict[str, Entry]) -> None:
    """Renew each `ref` that stands for only the start of a long answer, as in older sheets."""
    renewed = {}
    for file, entry in work.items():
        for asked in (c.metadata for c in entry.notebook.cells if c.metadata.role == "mark"):
            start, whole = asked.answer[:LONGEST], asked.answer
            renewed[_ref(file, asked.question, start)] = _ref(file, asked.question, whole)
    for row in typed:
        row["ref"] = renewed.get(row["ref"], row["ref"])


def _fresh(file: str, entry: Entry) -> Marks:
    asked = [cell.metadata for cell in entry.notebook.cells if cell.metadata.role == "mark"]
    found = {}
    for question in [*asked, {"question": "adjustment", "points": "", "answer": ""}]:
        row = {name: str(question[name]) for name in ("question", "points", "answer")}
        content = entry.doubts if row["question"] == "adjustment" else row["answer"]
        text = re.sub(INLINE_PICTURE, "[picture]", row["answer"])
        row["answer"] = text if len(text) <= LONGEST else text[:LONGEST] + CUT
        ref = _ref(file, row["question"], content)
        found[row["question"]] = row | {"student": entry.student, "ref": ref}
    return found


def _inherit(row: Row, before: Row, old: dict[str, Row], students: set[str]) -> Row:
    """Add to a row's earlier self what was typed for the same student in a file that has gone."""
    # A spreadsheet turns 007 into 7.
    names = {row["student"]} | ({row["student"].lstrip("0")} - students)
    theirs = [r for r in old.values() if r["student"] in names and r["question"] == row["question"]]
    marked = [r for r in theirs if _typed(r)]
    same = [r for r in marked or theirs if _answer_half(r) == _answer_half(row)]
    choices = same or marked
    if len(choices) != 1 or (before and not marked):
        return before
    (heir,) = choices
    if any(heir[name].strip() not in ("", text) for name, text in _typed(before).items()):
        return before  # both were marked, and differently
    del old[_file_half(heir)]
    if before.get("mark", "").strip() or (before and row["question"] == "adjustment"):
        return before | _typed(heir)
    return heir | _typed(before)


def _validate(row: Row, path: Path) -> None:
    mark, most = number(row["mark"]), number(row["points"])
    if not math.isfinite(mark) or (row["points"] and not 0 <= mark <= most):
        raise ValueError(
            f"{path}: the mark {row['mark']!r} for {row['student']}, {row['question']}, must "
            + (f"be a number from 0 to {most:g}." if row["points"] else "be a number.")
        )


def _typed(row: Row) -> Row:
    return {name: text.strip() for name, text in row.items() if name not in OURS and text.strip()}


def _ref(file: str, question: str, content: str) -> str:
    return f"r{_digest(file + question)}-{_digest(content)}"


def _file_half(row: Row) -> str:
    return row.get("ref", "").partition("-")[0]


def _answer_half(row: Row) -> str:
    return row.get("ref", "").partition("-")[2]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]
