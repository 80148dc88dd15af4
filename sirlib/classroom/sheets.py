"""CSV files that survive a trip through a spreadsheet."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sirlib.data.text import decode

FORMULA = r"(?='*[=+\-@\t\r])(?!-[\d.,]+$)"  # what a spreadsheet would run; -2.5 is a number


def table(path: Path) -> list[list[str]]:
    """The headings, then the rows that are not blank, all as wide. An absent file has none."""
    text, delimiter = _text(path)
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True))
    except csv.Error as error:
        raise ValueError(f"{path} is not valid CSV ({error}). Check its quotes.") from None
    rows = [[re.sub(f"^'{FORMULA}", "", cell) for cell in row] for row in rows if any(row)]
    width = len(rows[0]) if rows else 0
    if long := [row for row in rows if any(row[width:])]:
        raise ValueError(f"{path} has more values than headings in the row {long[0][:3]}.")
    return [(row + [""] * width)[:width] for row in rows]


def rewrite(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Replace a table, in the form in which it was saved. Only Unicode can hold every answer."""
    wide = path.exists() and path.read_bytes().startswith((codecs.BOM_LE, codecs.BOM_BE))
    write_table(path, rows, "utf-16" if wide else "utf-8-sig", _text(path)[1])


def write(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows that are given by column name."""
    write_table(path, [columns, *([row.get(name, "") for name in columns] for row in rows)])


def write_table(
    path: Path, rows: Iterable[Sequence[object]], encoding: str = "utf-8-sig", delimiter: str = ","
) -> None:
    """Replace the file in one step. Text that looks like a formula gets a leading apostrophe."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        for row in rows:
            writer.writerow(re.sub(f"^{FORMULA}", "'", str(cell)) for cell in row)
    try:
        draft.replace(path)
    except PermissionError:
        raise ValueError(f"Cannot write {path}. Close it in your spreadsheet.") from None


def _text(path: Path) -> tuple[str, str]:
    """A file's text, and its delimiter."""
    try:
        text = decode(path.read_bytes() if path.exists() else b"", mixed=False)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return text, max(",;\t", key=text.partition("\n")[0].count)
