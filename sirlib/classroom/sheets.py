"""CSV files that survive a trip through a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

FORMULA = r"(?='*[=+\-@\t\r])(?!-[\d.,]+$)"  # what a spreadsheet would run; -2.5 is a number


def read(path: Path) -> list[dict[str, str]]:
    """The rows that are not blank, by column name. A file that is not there has none."""
    data = path.read_bytes() if path.exists() else b""
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        table = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True))
    except csv.Error as error:
        raise ValueError(f"{path} is not valid CSV ({error}). Check its quotes.") from None
    table = [[re.sub(f"^'{FORMULA}", "", cell) for cell in row] for row in table if any(row)]
    header = [name.strip().lower() for name in table[0]] if table else []
    if long := [row for row in table if any(row[len(header) :])]:
        raise ValueError(f"{path} has more values than headings in the row {long[0][:3]}.")
    return [dict(zip(header, row + [""] * len(header), strict=False)) for row in table[1:]]


def write(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Replace the file in one step. Text that looks like a formula gets a leading apostrophe."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for row in rows:
            writer.writerow(re.sub(f"^{FORMULA}", "'", str(row.get(c, ""))) for c in columns)
    try:
        draft.replace(path)
    except PermissionError:
        raise ValueError(f"Cannot write {path}. Close it in your spreadsheet.") from None
