"""Rows of cells, from a file or a DataFrame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from operator import itemgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sirlib.data.cells import DATE_TYPES, NUMBER_TYPES, Cell, DateRange, Row, as_text, decimal_marks
from sirlib.data.messages import choices
from sirlib.data.names import key

Mask: TypeAlias = NDArray[np.bool_]
TYPED = NUMBER_TYPES | DATE_TYPES | {DateRange}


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

    def head(self, rows: int) -> "Table":
        return replace(self, lines=self.lines[:rows], rows=self.rows[:rows])

    def keep(self, wanted: Mask) -> "Table":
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
