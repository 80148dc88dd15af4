"""Find the error cells of an .xls workbook, which python-calamine turns into blanks."""

import io
import re

import xlrd
from xlrd.compdoc import CompDoc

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
