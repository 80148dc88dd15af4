"""The sheet in which an instructor types marks. What is typed there is never dropped."""

import hashlib
import math
from pathlib import Path
from typing import Any

from sirlib.classroom import sheets

COLUMNS = ["question", "student", "points", "mark", "comment", "answer", "check", "ref"]
OURS = {*COLUMNS} - {"mark", "comment"}
ADJUSTMENT = {"question": "adjustment", "points": "", "answer": ""}
Marks = dict[str, dict[str, str]]  # one submission's rows, by question


def update(path: Path, work: dict[str, tuple[str, Any]]) -> dict[str, Marks]:
    """Bring the sheet up to date with each file's student and notebook, and return its marks.

    A row follows its file by `ref`, since a spreadsheet may mangle a name such as 007; if the
    file has gone, it follows its student. The end of `ref` tells whether the answer has changed.
    """
    typed = sheets.read(path)
    old = {row.get("ref", "")[:13]: row for row in typed}
    if len(old) < len(typed) or (typed and not {*COLUMNS} <= {*typed[0]}):
        raise ValueError(f"{path} needs the columns {', '.join(COLUMNS)}, and no added rows.")
    found: dict[str, Marks] = {file: {} for file in work}
    for file, (student, notebook) in work.items():
        questions = [cell.metadata for cell in notebook.cells if cell.metadata.role == "mark"]
        for asked in [*questions, ADJUSTMENT]:
            row = {name: str(asked[name])[:30_000] for name in ADJUSTMENT}  # Excel's limit, nearly
            ref = f"r{_digest(file + row['question'])}-{_digest(row['answer'])}"
            found[file][row["question"]] = row | {"student": student, "ref": ref}
    rows = [row for marks in found.values() for row in marks.values()]
    for row, before in [(row, old.pop(row["ref"][:13], None)) for row in rows]:
        same = [k for k, r in old.items() if all(r[c] == row[c] for c in ("student", "question"))]
        before = before or (old.pop(same[0]) if len(same) == 1 else {})
        row |= {"mark": "", "comment": "", "check": "", **before, **row}
        if row["mark"].strip() and before["ref"][13:] != row["ref"][13:]:
            row["check"] = "the answer changed after it was marked"
        mark, most = number(row["mark"]), number(row["points"])
        if not math.isfinite(mark) or (row["points"] and not 0 <= mark <= most):
            raise ValueError(
                f"{path}: the mark {row['mark']!r} for {row['student']}, {row['question']}, must "
                + (f"be a number from 0 to {most:g}." if row["points"] else "be a number.")
            )
    order = list(dict.fromkeys(row["question"] for row in rows))
    rows.sort(key=lambda row: order.index(row["question"]))
    spare = [row for row in old.values() if any(row[name] for name in row.keys() - OURS)]
    if spare:
        print(f"{path} ends with {len(spare)} marked rows that match no file. They do not count.")
    sheets.write(path, list(typed[0]) if typed else COLUMNS, rows + spare)
    return found


def number(text: str) -> float:
    """A typed mark: zero if blank, and NaN if it is no number."""
    try:
        return float(text.strip().replace(",", ".") or 0)
    except ValueError:
        return math.nan


def pending(row: dict[str, str]) -> bool:
    """Whether a row has an answer that still needs its mark."""
    return bool(row["answer"]) and not row["mark"].strip()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]
