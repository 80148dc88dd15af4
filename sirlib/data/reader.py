"""Read an outbreak from a file as people save it, or from a DataFrame."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from sirlib.data.headers import column_names, is_wide
from sirlib.data.layouts import find_long, find_wide, read_long, read_wide
from sirlib.data.line_list import find_line_list, read_line_list
from sirlib.data.outbreak import Outbreak, check_kind
from sirlib.data.table import LINE_LIST, Cell, DateRange, Request, Table, as_text, choices
from sirlib.data.text import text_rows
from sirlib.data.workbooks import MAX_BYTES, is_workbook, workbook_sheets


def read_outbreak(
    path: str | PathLike[str] | pd.DataFrame | pd.Series,
    kind: str,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    where: Mapping[str, object] | None = None,
    dayfirst: bool | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    weeks: str | None = None,
    missing: Sequence[object] = (),
    period: float | None = None,
    line_list: bool = False,
) -> Outbreak:
    """Read the counts of an outbreak from a file or a DataFrame.

    The times may run down a column or across the header. Dates become days since the first. In a
    series, a blank or a missing day is unobserved, never zero.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or pandas.Series
        A text file such as CSV, or an .xlsx, .xls or .ods workbook, of up to 100 MB; or the table
        itself.
    kind : str
        What is counted, as in `Outbreak`. A file cannot show this.
    time : str or sequence of str, optional
        The column of times; or several, such as `("YEAR", "WEEK")`.
    count : str, optional
        The column of counts; or, with the times across the header, their row.
    where : mapping of str to object, optional
        The rows to keep, as in `{"region": "Tirol"}`.
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark, which settles what 1.234 means.
    encoding : str, optional
        The code page of a text file, such as "cp1250".
    sheet : str, optional
        The worksheet, if several hold a table.
    weeks : {"iso", "mmwr"}, optional
        The calendar of numbered weeks.
    missing : sequence, optional
        Further marks for an unobserved count, such as "<5".
    period : float, optional
        The length of a reporting period. A line list is tallied by periods of this length.
    line_list : bool, default False
        Whether each row is one case. The cases are then tallied, with zeros where there were none.

    Returns
    -------
    Outbreak
        The counts, in order of time.

    Raises
    ------
    ValueError
        If the table can be read in two ways. The message names the argument to give.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flu.csv")
    ...     _ = path.write_text("Date;Cases\\n30.01.2024;2\\n31.01.2024;\\n01.02.2024;9\\n")
    ...     read_outbreak(path, "incidence")
    <Outbreak: 2 incidence counts of 'Cases' from 0 to 2 days since 2024-01-30, highest 9 at 2>
    """
    check_kind(kind)
    names = list(time) if isinstance(time, tuple | list) else [] if time is None else [time]
    is_frame = isinstance(path, pd.DataFrame | pd.Series)
    for valid, rule in (
        (is_frame or isinstance(path, str | PathLike), "path must be a file's name or a DataFrame"),
        (len(names) <= 3, "time must name one, two or three columns"),
        (isinstance(where, Mapping | None), "where must be like {'region': 'Tirol'}"),
        (isinstance(dayfirst, bool | None), "dayfirst must be True, False or None"),
        (decimal in (None, ".", ","), "decimal must be '.' or ','"),
        (weeks in (None, "iso", "mmwr"), "weeks must be 'iso' or 'mmwr'"),
        (isinstance(missing, list | tuple | set), "missing must be a list, such as ['<5']"),
        (isinstance(line_list, bool), "line_list must be True or False"),
    ):
        if not valid:
            raise ValueError(f"{rule}.")
    request = Request(
        kind=kind,
        time=list(map(str, names)),
        count=count,
        where=where or {},
        dayfirst=dayfirst,
        decimal=decimal,
        weeks=weeks,
        missing=list(map(str, missing)),
        period=period,
        line_list=line_list,
    )
    if not is_frame:
        return _read(_file_table(Path(path).expanduser(), encoding, sheet, request), request)
    try:
        return _read(_frame_table(path, request), request)
    except ValueError as error:
        if re.search(r"\b[Ll]ines? \d", str(error)):
            raise ValueError(f"{error} Line n of a DataFrame is its row .iloc[n].") from None
        raise


def _read(table: Table, request: Request) -> Outbreak:
    if request.line_list:
        return read_line_list(table, request)
    if is_wide(table, request):
        return read_wide(table, request)
    return read_long(table, request)


# Files


class _NoFile(FileNotFoundError, ValueError):
    """A path that leads to no file."""


def _file_table(path: Path, encoding: str | None, sheet: str | None, request: Request) -> Table:
    """The one table in a text file or a workbook. What a file holds matters, not its name."""
    if not path.is_file():
        raise _NoFile(f"There is no file at {path.absolute()}. Check the name and the folder.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"{path.name} is over the limit of {MAX_BYTES // 10**6} MB. Keep only what you need."
        )
    data = path.read_bytes()
    if is_workbook(data):
        sheets = workbook_sheets(data, sheet)
    else:
        sheets = {path.name: text_rows(data, encoding, request.line_list)}
    found = {name: _find(rows, request) for name, rows in sheets.items()}
    tables = {name: table for name, table in found.items() if table is not None}
    if len(tables) > 1:
        raise ValueError(f"Several sheets hold a table. {choices('sheet', list(tables))}")
    if not tables:
        raise _no_table(path.name, sheets, request)
    return tables.popitem()[1]


def _find(sheet: Table, request: Request) -> Table | None:
    if request.line_list:
        return find_line_list(sheet, request)
    return find_wide(sheet, request) or find_long(sheet, request)


def _no_table(name: str, sheets: dict[str, Table], request: Request) -> ValueError:
    last = [row for sheet in sheets.values() for row in list(sheet.text_rows())[-1:]]
    example = f": line {last[0][0]} reads {str(list(last[0][1]))[:200]}" if last else ""
    needs = "It needs a column of numbers or dates like 2020-03-31"
    if request.line_list:
        return ValueError(f"{name} has no row with a time{example}. {needs}.")
    return ValueError(
        f"{name} has no row with both a time and a count{example}. {needs}, and a column of "
        f"counts. {LINE_LIST}"
    )


# DataFrames


def _frame_table(frame: pd.DataFrame | pd.Series, request: Request) -> Table:
    """The index and the columns. Lines are numbered from 0, as `iloc` numbers rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("count" if frame.name is None else frame.name)
    if frame.empty:
        raise ValueError("The DataFrame is empty. It needs a column of times and one of counts.")
    names = _headings(frame.columns)
    columns = [_cells(frame.iloc[:, i]) for i in range(len(names))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = "index" if index.name is None else str(index.name)
        only_positions = index.name is None and pd.api.types.is_integer_dtype(index)
        cells = _cells(index)
        needed = name in request.columns or (frame.shape[1] == 1 and not request.line_list)
        if (only_positions and not needed) or (name in names and cells in columns):
            continue
        names, columns = [name, *names], [cells, *columns]
    return Table(column_names(tuple(names)), range(len(frame)), list(zip(*columns, strict=True)))


def _headings(columns: pd.Index) -> list[str]:
    """One name for each column. Of several levels, those that tell the columns apart are joined."""
    levels = [columns.get_level_values(level) for level in range(columns.nlevels)]
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    return [" ".join(map(as_text, parts)) for parts in zip(*map(_cells, levels), strict=True)]


def _cells(column: pd.Series | pd.Index) -> list[Cell]:
    return [
        "" if missing else _cell(value)
        for value, missing in zip(column.tolist(), pd.isna(column).tolist(), strict=True)
    ]


def _cell(value: object) -> Cell:
    """A value as a workbook would hold it: a plain number, a date with no zone, or text."""
    if type(value) in (int, float, str):
        return value
    if isinstance(value, pd.Period):
        return _period_cell(value, value.freqstr)
    if isinstance(value, dt.datetime):
        naive = dt.datetime.combine(value.date(), value.time())
        return value.isoformat() if value.tzinfo else naive
    if isinstance(value, np.integer | np.floating):
        return value.item()
    return value if type(value) is dt.date else str(value)


@lru_cache(maxsize=1024)  # a line list repeats its periods
def _period_cell(period: pd.Period, frequency: str) -> Cell:
    """A pandas Period as its range of days. A single month, day or time of day becomes text."""
    if frequency in ("M", "D") or ":" in str(period):
        return str(period)
    first, last = period.asfreq("D", "start"), period.asfreq("D", "end")
    return DateRange(dt.date(last.year, last.month, last.day), last.ordinal - first.ordinal + 1)
