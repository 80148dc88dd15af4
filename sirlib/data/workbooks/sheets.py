"""Turn the bytes of an .xlsx, .xls or .ods workbook into rows of cells."""

import datetime as dt
import io
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from sirlib.data.table import Table
from sirlib.data.workbooks import ods, xls, xlsx
from sirlib.data.workbooks.archive import pack, part_names, unpack
from sirlib.data.workbooks.careful import careful_sheets
from sirlib.data.workbooks.choosing import chosen_sheets
from sirlib.data.workbooks.limits import MAX_EMPTY, Refused, too_sparse

ZIP, XLS = b"PK\3\4", b"\xd0\xcf\x11\xe0"  # how the files start


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, XLS))


def workbook_sheets(data: bytes, sheet: str | None) -> dict[str, Table]:
    """The rows that are not empty, for `sheet` or else for each visible sheet."""
    try:
        if data.startswith(XLS):
            return _sheets(data, sheet)
        if ods.CONTENT in part_names(data):
            return _sheets(ods.checked(data), sheet)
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


def _xlsx_sheets(parts: dict[str, bytes], sheet: str | None) -> dict[str, Table]:
    stale, data = xlsx.is_stale(parts), pack(xlsx.with_errors_as_text(parts))
    if xlsx.suits_calamine(parts):
        with suppress(CalamineError):
            sheets = _sheets(data, sheet)
            negatives = any(b"<v>-" in part for part in parts.values())
            if not (negatives and any(map(_lost_a_date, sheets.values()))):
                return sheets
    return careful_sheets(data, sheet, stale)


def _lost_a_date(table: Table) -> bool:
    """A date before 1900 is a negative number, of which calamine keeps only the time of day."""
    return dt.time in map(type, chain.from_iterable(table.rows))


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
            for (row, column), error in xls.error_cells(data, name).items():
                rows[row][column] = error
        blank = [""] * len(rows[0]) if rows else []
        filled = np.fromiter(map(blank.__ne__, rows), bool, len(rows))
        sheets[name] = Table([], list(range(1, len(rows) + 1)), rows).keep(filled)
    return sheets
