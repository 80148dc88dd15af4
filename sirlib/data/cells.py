"""Tell what a cell holds, and turn a column of cells into numbers."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

Cell: TypeAlias = object  # text, or a number or date from a workbook or a DataFrame
Row: TypeAlias = tuple[int, tuple[str, ...]]  # a line number and the text of its cells

NUMBER_TYPES, DATE_TYPES = {int, float}, {dt.date, dt.datetime}

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "nr"}
MISSING |= {"missing", "unknown", "x", "?", ":", ".", "..", "...", "…", "-", "--", "–", "—"}
NUMBER = {  # by decimal mark; thousands may be grouped as 1,234,567 or 12,34,567
    mark: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}\s'’])(\d{{2,3}}\2)*\d{{3}})"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
DATE = re.compile(  # how a date starts
    rf"({WEEKDAY}\W+)?(\d{{1,4}}[-/.年] ?\d\d?[-/.月] ?\d|\d{{4}}\W?w(eek)? ?\d|\d{{8}}t|"
    rf"\d{{4}}[-/]\d\d?$|\d\d?[-/]\d{{4}}$|\d\d?/\d\d?$|"
    rf"\d{{1,4}}(st|nd|rd|th)?( of)?\W*{MONTH}|{MONTH}\W*\d)",
    re.IGNORECASE,
)
UNCALCULATED = "=formula with no saved value; open the workbook in a spreadsheet and save it"
TOTAL = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|insgesamt|mean|average)\b", re.IGNORECASE)
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)")  # but #REF! is a broken cell
UNITS = re.compile(r"[(\[]|.*yy", re.IGNORECASE)  # (days), [n] or dd/mm/yyyy under a header


@dataclass(frozen=True)
class DateRange:
    """A cell that holds a pandas Period of several days. As text, it is its last day."""

    last: dt.date
    days: int

    def __str__(self) -> str:
        return str(self.last)


class Exact(str):
    """A number from a workbook's numeric cell, whose point is certainly a decimal point."""


def as_text(cell: Cell) -> str:
    """A cell as a text file would hold it."""
    if type(cell) is float:
        return str(cell).removesuffix(".0") if cell.is_integer() else Exact(cell)
    if type(cell) is dt.datetime:
        return str(cell).removesuffix(" 00:00:00")
    return str(cell).strip()


def is_number(cell: str) -> bool:
    return bool(cell.isdecimal() or NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(DATE.match(cell)) and not is_number(cell) and not re.search(r"[;|\t]", cell)


def is_value(cell: str) -> bool:
    return cell.isdecimal() or is_date(cell) or is_number(cell)


def is_word(cell: str) -> bool:
    """Whether a cell could name a column: it is no value, no mark for a gap and no unit."""
    return not (is_value(cell) or cell.lower() in MISSING or UNITS.match(cell))


def is_data(cells: Iterable[str]) -> bool:
    """Whether a row could hold both a time and a count."""
    return sum(map(is_value, cells)) > 1


def to_numbers(
    cells: Sequence[str], lines: Sequence[int], decimal: str | None, hints: set[str], remedy: str
) -> list[float]:
    """The numbers in `cells`, with one decimal mark for all. `hints` are marks seen elsewhere."""
    if all(map(str.isdecimal, cells)) or all(c.isdecimal() or type(c) is Exact for c in cells):
        return list(map(float, cells))
    readings = {mark: [_number(cell, mark) for cell in cells] for mark in decimal or ".,"}
    valid = {mark: values for mark, values in readings.items() if None not in values}
    if not valid:
        at = max(values.index(None) for values in readings.values())
        why = "has a different decimal mark" if is_number(cells[at]) else "is not a number"
        raise ValueError(f"Line {lines[at]}: {cells[at]!r} {why}. {remedy}")
    if len(valid) == 2 and valid["."] != valid[","]:
        at = next(i for i, (a, b) in enumerate(zip(*valid.values(), strict=True)) if a != b)
        # A column that goes from 950 to 1.234 has passed a thousand.
        steps = [(a, b) if a.isdecimal() else (b, a) for a, b in pairwise(cells)]
        steps = [(a, b) for a, b in steps if a.isdecimal() and not b.isdecimal()]
        if steps and all(len(a) == 3 and len(b) == 5 for a, b in steps):
            hints = hints | {"." if "," in cells[at] else ","}
        if len(hints) != 1:
            raise ValueError(
                f"Line {lines[at]}: {cells[at]!r} could be {valid['.'][at]:g} or "
                f"{valid[','][at]:g}. Give the decimal mark: decimal='.' or decimal=','."
            )
        valid = {mark: valid[mark] for mark in hints}
    return [value for value in valid.popitem()[1] if value is not None]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell, such as 0,5, can only be using as its decimal mark."""
    fits = ([m for m in ".," if NUMBER[m].fullmatch(c)] for c in cells if type(c) is str)
    return {marks[0] for marks in fits if len(marks) == 1}


def _number(cell: str, mark: str) -> float | None:
    if cell.isdecimal() or isinstance(cell, Exact):
        return float(cell)
    if not (match := NUMBER[mark].fullmatch(cell)):
        return None
    return float(cell.replace(match[2] or " ", "").replace(mark, ".").replace("−", "-"))
