"""Turn the bytes of an .xlsx workbook into rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import repeat
from typing import Any

from sirlib.data.cells import Exact, Row

MAX_BYTES = 100_000_000
MAX_EMPTY = 10_000_000  # a few far-flung cells can imply billions of empty ones
UNCALCULATED = "=formula with no saved value; open the workbook in a spreadsheet and save it"


def workbook_rows(data: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The rows that are not empty, for `sheet` or else for each visible sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise _Refused(
                    f"The workbook unpacks to over the limit of {MAX_BYTES // 10**6} MB. "
                    "Save the sheet that you need as CSV."
                )
            # Programs that cannot calculate store 0 for each formula, and set this flag.
            stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            return dict(_sheets(data, sheet, stale))
    except _Refused:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise ValueError(
            f"This is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error


class _Refused(ValueError):
    """A sound workbook that cannot be used."""


def _sheets(data: bytes, sheet: str | None, stale: bool) -> Iterator[tuple[str, list[Row]]]:
    from openpyxl import load_workbook

    @cache
    def book(saved: bool) -> Any:
        """The workbook with its formulas, or with their saved results."""
        opened = load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
        for page in opened.worksheets:
            page.reset_dimensions()  # the declared size may be wrong, or vast
        return opened

    formulas = book(False)
    names = [page.title for page in formulas.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        names = [name for name in formulas.sheetnames if name.lower() == str(sheet).lower()]
        if not names:
            raise _Refused(f"No sheet is {sheet!r}. Give sheet= one of {formulas.sheetnames}.")
    empty = 0
    for name in names:
        raw = []
        for row in formulas[name].iter_rows(values_only=True):
            if (empty := empty + (row.count(None) if row else 5)) > MAX_EMPTY:
                raise _Refused(
                    f"Sheet {name!r} has cells far from its table, past the limit of "
                    f"{MAX_EMPTY:,} empty cells. Copy the table to a new workbook."
                )
            raw.append(row)
        rows, calculated = [], any(_is_formula(cell) for row in raw for cell in row if cell)
        saved = book(True)[name].iter_rows() if calculated else repeat(())
        for line, (row, results) in enumerate(zip(raw, saved, strict=False), 1):
            cells = tuple(
                _text(_result(results[i], stale) if cell and _is_formula(cell) else cell)
                for i, cell in enumerate(row)
            )
            if any(cells):
                rows.append((line, cells))
        yield name, rows


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _result(cell: Any, stale: bool) -> Any:
    unsaved = cell.value is None and cell.data_type != "str"
    return UNCALCULATED if unsaved or (stale and cell.value == 0) else cell.value


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return Exact(value).removesuffix(".0") if value % 1 == 0 else Exact(value)
    return "" if value is None else str(value)[:500].strip()
