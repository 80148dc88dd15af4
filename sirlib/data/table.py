"""Find the header and the body among a file's rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from sirlib.data.cells import MISSING, Row, is_data, is_value
from sirlib.data.text import COMMENT

UNITS = re.compile(r"[(\[]|.*yy", re.IGNORECASE)  # (days), [n] or dd/mm/yyyy under a header


@dataclass
class Table:
    """Column names, and the rows under them."""

    names: list[str]
    rows: list[Row]

    def column(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def keep(self, wanted: Sequence[bool]) -> "Table":
        return Table(self.names, [row for row, keep in zip(self.rows, wanted, strict=True) if keep])

    def find(self, name: str, argument: str) -> int:
        """The position of a column, whatever its case and spacing."""
        found = [i for i, own in enumerate(self.names) if own == name]
        found = found or [i for i, own in enumerate(self.names) if key(own) == key(name)]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called {name!r}. Rename all but one.")
        if not found:
            raise ValueError(f"No column is called {name!r}. {choices(argument, self.names)}")
        return found[0]


def key(name: object) -> str:
    """A name without its case, spaces, underscores and Unicode form."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def choices(argument: str, options: Sequence[str]) -> str:
    """A sentence that lists what an argument can be."""
    shown = ", ".join(repr(option[:60]) for option in options[:25]) + ", ..." * (len(options) > 25)
    garbled = "" if shown.isascii() else " If these look garbled, give encoding=."
    return f"Give {argument}= one of {shown}.{garbled}"


def find_table(rows: list[Row], separator: str | None, wanted: Sequence[str]) -> Table | None:
    """The table among titles and comments, if there is one. Its header may hold `wanted`."""
    body = [row for row in rows if not COMMENT.match(row[1][0])]
    start = next((i for i in range(len(body)) if _starts_data(body, i)), None)
    if start is None:
        return None
    first, width = body[start][0], len(body[start][1])
    # The header is the nearest row above that holds the wanted names, or else only text.
    above = [row for row in rows[:1000] if row[0] <= first and not all(map(is_value, row[1]))]
    options = sorted(
        (_uncomment(row, separator) for row in reversed(above)), key=lambda row: row[2]
    )
    keys = set(map(key, wanted))
    named = [(line, cells) for line, cells, _ in options if keys and keys <= set(map(key, cells))]
    plain = [
        (line, cells)
        for line, cells, commented in options
        if not any(map(is_value, cells)) and (len(cells) == width or not commented)
        if not all(cell.lower() in MISSING or UNITS.match(cell) for cell in cells)
        if sum(map(bool, cells)) > 1 or (len(cells) == width == 2 and not cells[0])
    ]
    top, header = (named or plain or [(0, ())])[0]
    body = [row for row in body if row[0] > top and row[1] != header]
    body = [row for row in body if row[0] >= first or any(map(is_value, row[1]))]
    if separator:
        _check_widths(body, len(header) or width, separator)
    header += ("",) * (max((len(cells) for _, cells in body), default=0) - len(header))
    return Table(
        [" ".join(name.split()) or f"column {i}" for i, name in enumerate(header, 1)], body
    )


def _starts_data(rows: list[Row], i: int) -> bool:
    """Whether row `i` holds values and is no title, such as 'From 1 to 14', above a header."""
    below = [cells for _, cells in rows[i + 1 : i + 2] if sum(map(bool, cells)) > 1]
    return is_data(rows[i][1]) and all(any(map(is_value, cells)) for cells in below)


def _uncomment(row: Row, separator: str | None) -> tuple[int, tuple[str, ...], bool]:
    line, (first, *rest) = row
    if not (mark := COMMENT.match(first)):
        return *row, False
    first = first[mark.end() :].strip()
    return line, (first, *rest) if first or separator != " " else tuple(rest), True


def _check_widths(rows: list[Row], width: int, separator: str) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    usual = Counter(len(cells) for _, cells in rows).most_common(1)
    for line, cells in rows:
        if len(cells) == width or not any(map(is_value, cells)):
            continue
        if separator in (" ", "  "):
            slipped = len(cells) > 1 and (is_value(cells[0]) or is_value(cells[1]))
        else:
            slipped = any(cells[width:]) or (width > 2 and len(cells) > max(width, usual[0][0]))
        if slipped:
            raise ValueError(
                f"Line {line} has {len(cells)} cells, but the table has {width} columns. Put "
                f"quotes round any cell that contains {separator!r}, and write NA for a gap."
            )
