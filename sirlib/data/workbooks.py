"""Turn the bytes of an .xlsx, .xls or .ods workbook into rows of cells.

python-calamine reads them. It turns errors such as #REF! into blanks, and can be made to fill
memory, so each format is checked first.
"""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import chain, repeat
from typing import Any

import numpy as np
import xlrd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)
from xlrd.compdoc import CompDoc

from sirlib.data.table import UNCALCULATED, Cell, Table

MAX_BYTES = 100_000_000  # as saved, and also once unpacked
MAX_EMPTY = 10_000_000  # a few far-flung cells can imply billions of empty ones
ZIP, XLS = b"PK\3\4", b"\xd0\xcf\x11\xe0"  # how the files start


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, XLS))


def workbook_sheets(data: bytes, sheet: str | None) -> dict[str, Table]:
    """The rows that are not empty, for `sheet` or else for each visible sheet."""
    try:
        if data.startswith(XLS):
            return _sheets(data, sheet)
        if CONTENT in part_names(data):
            return _sheets(_checked_ods(data), sheet)
        return _xlsx_sheets(unpack(data), sheet)
    except (Refused, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise ValueError("The workbook has a password. Save a copy that has none.") from None
    except BaseException as error:  # a damaged file can raise anything, even a panic in Rust
        raise ValueError(
            f"This is not a readable .xlsx, .xls or .ods workbook ({error}). "
            "Save it as CSV, or again as .xlsx."
        ) from error


def _sheets(data: bytes, sheet: str | None) -> dict[str, Table]:
    """What calamine reads, with the errors of an .xls workbook put back."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    pages = [page for page in book.sheets_metadata if page.typ != SheetTypeEnum.ChartSheet]
    visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in pages}
    sheets = {}
    for name in chosen_sheets(visible, sheet):
        page = book.get_sheet_by_name(name)
        if page.end and (page.end[0] + 1) * (page.end[1] + 1) > MAX_EMPTY + len(data):
            raise too_sparse(f"Sheet {name!r}")
        rows: list[list[Any]] = page.to_python(skip_empty_area=False)
        if data.startswith(XLS):
            for (row, column), error in error_cells(data, name).items():
                rows[row][column] = error
        blank = [""] * len(rows[0]) if rows else []
        filled = np.fromiter(map(blank.__ne__, rows), bool, len(rows))
        sheets[name] = Table([], list(range(1, len(rows) + 1)), rows).keep(filled)
    return sheets


def chosen_sheets(visible: Mapping[str, bool], sheet: str | None) -> list[str]:
    """The name of `sheet`, whatever its case, or else those of all the visible sheets."""
    if sheet is None:
        return [name for name in visible if visible[name]]
    if not (names := [name for name in visible if name.lower() == str(sheet).lower()]):
        raise Refused(f"No sheet is {sheet!r}. Give sheet= one of {list(visible)}.")
    return names


class Refused(ValueError):
    """A sound workbook that cannot be used."""


def too_large() -> Refused:
    return Refused(
        f"The workbook unpacks to over the limit of {MAX_BYTES // 10**6} MB. "
        "Save the sheet that you need as CSV."
    )


def too_sparse(what: str) -> Refused:
    return Refused(
        f"{what} has cells far from its table, past the limit of {MAX_EMPTY:,} empty cells. "
        "Copy the table to a new workbook."
    )


# The zip archive of an .xlsx or .ods workbook

BLOCK = 2**16  # bytes; so few stay in the processor's cache while they are searched


def _open(data: bytes) -> zipfile.ZipFile:
    """The archive, if its stated sizes are within the limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise too_large()
    return archive


def part_names(data: bytes) -> list[str]:
    with _open(data) as archive:
        return archive.namelist()


def unpack(data: bytes) -> dict[str, bytes]:
    """Every part by its name. Sizes are checked first, and no part may outgrow its stated size."""
    with _open(data) as archive:
        parts = {}
        for part in archive.infolist():
            with archive.open(part) as file:
                parts[part.filename] = file.read(part.file_size)
        return parts


def split_part(data: bytes, name: str, mark: bytes) -> Iterator[bytes]:
    """The pieces between the `mark`s of one part, which is never held whole.

    Every part is read to its true end, so that afterwards another reader may have the archive.
    """
    with _open(data) as archive:
        for part in archive.infolist():
            stated, rest = part.file_size, b""
            part.file_size += 1  # or zipfile would stop at the stated size, and hide any more
            with archive.open(part) as file:
                while block := file.read(max(BLOCK, len(rest))):
                    stated -= len(block)
                    if part.filename == name:
                        *pieces, rest = (rest + block).split(mark)
                        yield from pieces
            if stated < 0:
                raise zipfile.BadZipFile(f"{part.filename} is larger than it says")
            if part.filename == name:
                yield rest


def pack(parts: dict[str, bytes]) -> bytes:
    """An archive with no compression, so that a reader gets just what was checked, and quickly."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return packed.getvalue()


# .xls

# The records of a cell that holds an error other than #N/A, and of a formula that gave one.
ERROR_CODE = rb"[\x00\x07\x0f\x17\x1d\x24]"
ERROR_RECORDS = (
    re.compile(rb"\x05\x02[\x08\x09]\x00.{6}%s\x01" % ERROR_CODE, re.DOTALL),
    re.compile(rb"\x06\x00.{8}\x02.%s...\xff\xff" % ERROR_CODE, re.DOTALL),
)


def error_cells(data: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """One sheet's errors by row and column, as xlrd reads them. #N/A is rightly a blank."""
    log = io.StringIO()
    # xlrd is slow, so first search the records, with the file's sectors put in order.
    file = CompDoc(data, log, ignore_workbook_corruption=True)
    records = file.get_named_stream("Workbook") or file.get_named_stream("Book")
    if not any(pattern.search(records) for pattern in ERROR_RECORDS):
        return {}
    book = xlrd.open_workbook(file_contents=records, logfile=log, on_demand=True, ragged_rows=True)
    page = book.sheet_by_name(sheet)
    errors = {
        (row, column): xlrd.error_text_from_code.get(page.cell_value(row, column), "#ERROR!")
        for row in range(page.nrows)
        for column, cell_type in enumerate(page.row_types(row))
        if cell_type == xlrd.XL_CELL_ERROR
    }
    return {address: error for address, error in errors.items() if error != "#N/A"}


# .ods

CONTENT = "content.xml"
ROW, VALUE = b"<table:table-row", b"office:value-type"
ROWS_REPEATED = re.compile(rb"number-rows-repeated=.(\d+)")
COLUMNS_REPEATED = re.compile(rb"number-columns-repeated=.(\d+)")


def _checked_ods(data: bytes) -> bytes:
    """The workbook, once it is known to be within the limits, and repaired if it needs that."""
    needs_repair = False

    def repaired_rows() -> Iterator[bytes]:
        nonlocal needs_repair
        for row in split_part(data, CONTENT, ROW):
            repaired = _repaired(row)
            needs_repair |= repaired != row
            yield repaired

    _check_size(repaired_rows())
    if not needs_repair:
        return data
    parts = unpack(data)
    return pack(parts | {CONTENT: _repaired(parts[CONTENT])})


def _repaired(content: bytes) -> bytes:
    """The XML with errors such as #REF!, and formulas with no saved value, as text."""
    if _holds(content, b'calcext:value-type="error"'):
        content = re.sub(rb'<table:table-cell [^>]*value-type="error"[^>]*>', _as_text, content)
    if _holds(content, b"table:formula="):
        content = re.sub(
            rb"<table:table-cell [^>]*table:formula=[^>]*(/>|></table:table-cell>)",
            _unsaved,
            content,
        )
    return content


def _holds(content: bytes, text: bytes) -> bool:
    """On rows of XML, searching from the end takes half the time of `text in content`."""
    return content.rfind(text) >= 0


def _as_text(tag: re.Match[bytes]) -> bytes:
    """With no stated value, a text cell's value is what it shows."""
    bare = re.sub(rb' (office|calcext):[\w-]*value(-type)?="[^"]*"', b"", tag[0])
    return bare.replace(b" ", b' office:value-type="string" ', 1)


def _unsaved(cell: re.Match[bytes]) -> bytes:
    if re.search(rb"office:[\w-]*value=", cell[0]):
        return cell[0]
    repeats = re.search(rb' table:number-columns-repeated="\d+"', cell[0])
    return b'<table:table-cell%s office:value-type="string" office:string-value="%s"/>' % (
        repeats[0] if repeats else b"",
        UNCALCULATED.encode(),
    )


def _check_size(rows: Iterable[bytes]) -> None:
    """Refuse a workbook that its repeated rows and cells would swell past the limits."""
    cells = size = line = height = width = 0
    for row in rows:
        repeated = ROWS_REPEATED.search(row, 0, row.find(b">"))
        repeats = int(repeated[1]) if repeated else 1
        line += repeats
        # Rows and sheets are padded with empty cells, which cost nothing after the last value.
        if (last := row.rfind(VALUE)) > 0:
            length, copies = _measure(row, last)
            height, width = line, max(width, length)
            size += repeats * (len(row) + copies)
        if row.find(b"</table:table>", max(last, 0)) > 0:  # the sheet ends
            cells, line, height, width = cells + height * width, 0, 0, 0
    if size > MAX_BYTES:
        raise too_large()
    if cells + height * width > MAX_EMPTY:
        raise too_sparse("The workbook")


def _measure(row: bytes, last: int) -> tuple[int, int]:
    """The cells in a row up to its `last` value, and the bytes that repeated values would add."""
    width, copies = row.count(b"<table:", 0, last), 0
    end = row.find(b">", last)
    if row.rfind(b"-repeated=", 0, end) < 0:  # as in most rows; quicker to see than by pattern
        return width, copies
    for match in COLUMNS_REPEATED.finditer(row, 0, end):
        width += int(match[1]) - 1
        start, stop = row.rfind(b"<", 0, match.start()), row.find(b"<table:", match.end())
        cell = row[start:stop] if stop > 0 else row[start:]
        if VALUE in cell:
            copies += (int(match[1]) - 1) * len(cell)
    return width, copies


# .xlsx

LONG_TEXT = 1000  # bytes. Shorter texts cannot swell by much, however many cells repeat them.
SMALL = 1_000_000  # in a rectangle of fewer cells, it is not worth counting the filled ones
ADDRESS = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"')
FORMULA_END = rb"(?:</f>|<f\b[^>]*/>)\s*"
EMPTY_ROW = 5  # an empty row costs about as much as this many empty cells


def _xlsx_sheets(parts: dict[str, bytes], sheet: str | None) -> dict[str, Table]:
    stale, data = is_stale(parts), pack(with_errors_as_text(parts))
    if suits_calamine(parts):
        with suppress(CalamineError):
            sheets = _sheets(data, sheet)
            negatives = any(b"<v>-" in part for part in parts.values())
            if not (negatives and any(map(_lost_a_date, sheets.values()))):
                return sheets
    return _openpyxl_sheets(data, sheet, stale)


def _lost_a_date(table: Table) -> bool:
    """A date before 1900 is a negative number, of which calamine keeps only the time of day."""
    return dt.time in map(type, chain.from_iterable(table.rows))


def with_errors_as_text(parts: dict[str, bytes]) -> dict[str, bytes]:
    """calamine would turn #REF! and its like into blanks."""
    return {
        name: part.replace(b' t="e"', b' t="str"') if b"<sheetData" in part else part
        for name, part in parts.items()
    }


def is_stale(parts: dict[str, bytes]) -> bool:
    """Programs that cannot calculate store 0 for each formula, and set this flag."""
    return b'fullCalcOnLoad="1"' in parts["xl/workbook.xml"]


def suits_calamine(parts: dict[str, bytes]) -> bool:
    """Whether every sheet is compact and has a saved value for each formula.

    calamine fills the whole rectangle round a sheet's cells, gives each cell its own copy of a
    shared text, and cannot tell a formula with no value from a blank.
    """
    sheets = [part for part in parts.values() if b"sheetData" in part]
    empty = [_empty_cells(sheet) for sheet in sheets]
    return (
        sum(empty) <= MAX_EMPTY
        and not any(_has_unsaved_formula(sheet, is_stale(parts)) for sheet in sheets)
        and _copied_text(parts.get("xl/sharedStrings.xml", b""), sheets) <= MAX_BYTES
    )


def _empty_cells(sheet: bytes) -> float:
    """A bound on the gaps from A1 to the furthest cell. Infinite if the XML is not as usual."""
    if b"<sheetData" not in sheet:
        return float("inf")
    last = ADDRESS.match(sheet, max(sheet.rfind(b"<c "), 0))
    letter, height = (last[1][:1], last[2]) if last else (b"A", b"0")
    # Most cells lie no further right than the last, and are passed over. One with no address, or
    # with a longer row number than the last cell's, gives no letters.
    row = rb'\d{1,%d}"' % len(height)
    others = rb'<c(?! r="[A-%s]%s)(?: r="([A-Z]{1,3})%s|[\s>])' % (letter, row, row)
    if b"" in (columns := {letter, *re.findall(others, sheet)}):
        return float("inf")
    rectangle = int(height) * max(map(_column_number, columns))
    return rectangle if rectangle < SMALL else max(0, rectangle - sheet.count(b"<c "))


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _has_unsaved_formula(sheet: bytes, stale: bool) -> bool:
    if not re.search(rb"<f\b", sheet):
        return False
    if stale and re.search(FORMULA_END + rb"<v>0(\.0*)?</v>", sheet):
        return True
    for match in re.finditer(FORMULA_END + rb"(<v\s*/>|<v></v>)?\s*</c>", sheet):
        cell = sheet[sheet.rfind(b"<c ", 0, match.start()) : match.start()]
        if b't="str"' not in cell:  # a formula may rightly give an empty text
            return True
    return False


def _copied_text(shared: bytes, sheets: list[bytes]) -> int:
    """The bytes that the long shared texts would take, with a copy for each cell."""
    sizes = map(len, re.split(rb"<(?:\w+:)?si\b", shared)[1:])
    long = {b"%d" % i: size for i, size in enumerate(sizes) if size > LONG_TEXT}
    if not long:
        return 0
    uses = (re.findall(rb't="s"[^>]*>\s*<v>(\d+)', sheet) for sheet in sheets)
    return sum(long.get(number, 0) for numbers in uses for number in numbers)


def _openpyxl_sheets(data: bytes, sheet: str | None, stale: bool) -> dict[str, Table]:
    """The rows, read slowly by openpyxl. If `stale`, a formula's saved value of 0 is none."""
    from openpyxl import load_workbook

    @cache
    def book(saved: bool) -> Any:
        """The workbook with its formulas, or with their saved results."""
        opened = load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
        for page in opened.worksheets:
            page.reset_dimensions()  # the declared size may be wrong, or vast
        return opened

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        visible = {page.title: page.sheet_state == "visible" for page in book(False).worksheets}
        sheets, empty = {}, 0
        for name in chosen_sheets(visible, sheet):
            rows = []
            for row in book(False)[name].iter_rows(values_only=True):
                if (empty := empty + (row.count(None) if row else EMPTY_ROW)) > MAX_EMPTY:
                    raise too_sparse(f"Sheet {name!r}")
                rows.append(row)
            calculated = any(_is_formula(cell) for row in rows for cell in row if cell)
            sheets[name] = _table(
                rows, book(True)[name].iter_rows() if calculated else repeat(()), stale
            )
        return sheets


def _table(rows: list[Any], saved: Any, stale: bool) -> Table:
    filled = {}
    for line, (row, results) in enumerate(zip(rows, saved, strict=False), 1):
        cells = [
            _cell(_result(results[i], stale) if cell and _is_formula(cell) else cell)
            for i, cell in enumerate(row)
        ]
        if cells.count("") < len(cells):
            filled[line] = cells
    return Table([], list(filled), list(filled.values()))


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _result(cell: Any, stale: bool) -> Any:
    unsaved = cell.value is None and cell.data_type != "str"
    return UNCALCULATED if unsaved or (stale and cell.value == 0) else cell.value


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value[:500].strip()
    return "" if value is None else value
