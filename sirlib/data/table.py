"""A table of cells, from a file or a DataFrame, and what each cell holds."""

from __future__ import annotations

import datetime as dt
import inspect
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise
from operator import itemgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Cell: TypeAlias = object  # text, or a number or date from a workbook or a DataFrame
Row: TypeAlias = tuple[int, tuple[str, ...]]  # a line number and the text of its cells
Mask: TypeAlias = NDArray[np.bool_]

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
LINE_LIST = "If each row is one case, give line_list=True."


@dataclass
class Table:
    """Column names, and the rows under them with their line numbers.

    A workbook's numbers and dates become text only when a column is asked for as text, so the
    columns that nobody reads cost nothing.
    """

    names: list[str]
    lines: Sequence[int]
    rows: Sequence[Sequence[Cell]]
    separator: str | None = None  # between the cells of a text file
    quoted: bool = False  # whether that file's lines start with a quote
    _columns: dict[int, tuple[list[Cell], set[type]]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, index: int) -> list[Cell]:
        """One column, as numbers, dates and text."""
        return self._typed(index)[0]

    def types(self, index: int) -> set[type]:
        """The types of one column's cells."""
        return self._typed(index)[1]

    def _typed(self, index: int) -> tuple[list[Cell], set[type]]:
        if index not in self._columns:
            try:
                cells = list(map(itemgetter(index), self.rows))
            except IndexError:
                cells = [row[index] if index < len(row) else "" for row in self.rows]
            types = set(map(type, cells))
            if not types <= TYPED | {str}:  # as text, True is no longer equal to 1
                cells = [cell if type(cell) in TYPED else str(cell) for cell in cells]
                types = set(map(type, cells))
            self._columns[index] = cells, types
        return self._columns[index]

    def column(self, index: int) -> list[str]:
        """One column as text."""
        if self.types(index) == {str}:
            return list(map(str.strip, self.cells(index)))  # type: ignore[arg-type]
        texts = {cell: as_text(cell) for cell in set(self.cells(index))}
        return list(map(texts.__getitem__, self.cells(index)))

    def text(self, row: int, index: int) -> str:
        """One cell as text."""
        return as_text(self.cells(index)[row])

    def passes(self, index: int, test: Callable[[str], object], typed: bool) -> Mask:
        """Which cells of a column pass a test of their text. A number or date gets `typed`."""
        passed, cells = np.full(len(self), typed), self.cells(index)
        if str in self.types(index):
            texts = [cell for cell in cells if type(cell) is str]
            verdicts = {text: bool(test(text.strip())) for text in set(texts)}
            if set(verdicts.values()) != {typed}:
                passed[[type(cell) is str for cell in cells]] = [verdicts[text] for text in texts]
        return passed

    def text_rows(self) -> Iterator[Row]:
        """Each row that is not blank, as text."""
        for line, row in zip(self.lines, self.rows, strict=True):
            if any(cells := tuple(map(as_text, row))):
                yield line, cells

    def decimal_hints(self) -> set[str]:
        """The decimal marks that the first rows show, or else that the separator implies."""
        texts = {cell.strip() for row in self.rows[:1000] for cell in row if isinstance(cell, str)}
        return decimal_marks(texts) or ({"."} if self.separator == "," else set())

    def head(self, rows: int) -> Table:
        return replace(self, lines=self.lines[:rows], rows=self.rows[:rows])

    def keep(self, wanted: Mask) -> Table:
        if wanted.all():
            return self
        flags = wanted.tolist()
        lines, rows = compress(self.lines, flags), compress(self.rows, flags)
        return replace(self, lines=list(lines), rows=list(rows))

    def find(self, name: str, argument: str) -> int:
        """The position of a column, whatever its case and spacing."""
        found = [i for i, own in enumerate(self.names) if own == name]
        found = found or [i for i, own in enumerate(self.names) if key(own) == key(name)]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called {name!r}. Rename all but one.")
        if not found:
            raise ValueError(f"No column is called {name!r}. {choices(argument, self.names)}")
        return found[0]


@dataclass(frozen=True)
class Request:
    """The arguments of `read_outbreak` that say how to read a table."""

    kind: str
    time: list[str]
    count: str | None
    where: Mapping[str, object]
    dayfirst: bool | None
    decimal: str | None
    weeks: str | None
    missing: list[str]
    period: float | None
    line_list: bool

    @property
    def columns(self) -> list[str]:
        """The names that the header should hold."""
        return [str(name) for name in (*self.time, self.count, *self.where) if name is not None]

    @property
    def blanks(self) -> set[str]:
        """Every mark for a gap, in lower case."""
        return MISSING | {mark.strip().lower() for mark in self.missing}


# What a cell holds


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


def is_numeral(cell: str) -> bool:
    return bool(cell.isdecimal() or NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(DATE.match(cell)) and not is_numeral(cell) and not re.search(r"[;|\t]", cell)


def is_value(cell: str) -> bool:
    return cell.isdecimal() or is_date(cell) or is_numeral(cell)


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
        why = "has a different decimal mark" if is_numeral(cells[at]) else "is not a number"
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


TYPED = NUMBER_TYPES | DATE_TYPES | {DateRange}


def key(name: object) -> str:
    """A name without its case, spaces, underscores and Unicode form, or a date without 0:00."""
    text = unicodedata.normalize("NFKC", str(name)).removesuffix(" 00:00:00")
    return re.sub(r"[\s_]+", "", text).casefold()


# Messages


def choices(argument: str, options: Sequence[str]) -> str:
    """A sentence that lists what an argument can be."""
    shown = ", ".join(repr(option[:60]) for option in options[:25]) + ", ..." * (len(options) > 25)
    garbled = "" if shown.isascii() else " If these look garbled, give encoding=."
    return f"Give {argument}= one of {shown}.{garbled}"


def warn(message: str) -> None:
    """Warn at the line that called the reader, however deep inside it the doubt arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sirlib.data."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
