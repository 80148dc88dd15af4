"""Turn a pandas DataFrame into a table."""

import datetime as dt
from functools import lru_cache

import numpy as np
import pandas as pd

from sirlib.data.cells import Cell, DateRange, as_text
from sirlib.data.headers import column_names
from sirlib.data.request import Request
from sirlib.data.table import Table


def frame_table(frame: pd.DataFrame | pd.Series, request: Request) -> Table:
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
