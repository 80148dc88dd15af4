"""Read an outbreak from a file as people save it."""

import datetime as dt
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sirlib.data.cells import MISSING, decimal_marks, is_number, is_value, to_numbers
from sirlib.data.columns import count_column, read_times, time_columns
from sirlib.data.dates import Times
from sirlib.data.outbreak import Array, Outbreak, check_kind
from sirlib.data.table import Table, choices, find_table, key
from sirlib.data.text import text_rows
from sirlib.data.workbook import MAX_BYTES, workbook_rows

TOTAL = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|insgesamt|mean|average)\b", re.IGNORECASE)


def read_outbreak(
    path: str | PathLike[str],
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
) -> Outbreak:
    """Read an `Outbreak` of the given `kind` from a CSV, TSV, text or .xlsx file of up to 100 MB.

    Dates become days since the first. A blank or a missing day is unobserved, never zero.
    Whatever the file leaves in doubt raises a ValueError that names the argument to give.

    `time` and `count` name columns, and `time=("YEAR", "WEEK")` reads epidemiological weeks, in
    the calendar `weeks` ("iso" or "mmwr"). `where={"region": "Tirol"}` picks rows and `sheet` a
    worksheet. `dayfirst` settles 01/02/2020, `decimal` ("." or ",") settles 1.234, and `encoding`
    names a code page. `missing` lists further marks for an unobserved count, such as "<5".
    `period` is the length of a reporting period, as in `Outbreak`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flu.csv")
    ...     _ = path.write_text("Date;Cases\\n30.01.2024;2\\n31.01.2024;\\n01.02.2024;9\\n")
    ...     read_outbreak(path, "incidence")
    <Outbreak: 2 incidence counts of 'Cases' from 0 to 2 days since 2024-01-30, highest 9 at 2>
    """
    check_kind(kind)
    names = list(time) if isinstance(time, tuple | list) else [] if time is None else [time]
    for valid, rule in (
        (isinstance(path, str | PathLike), "path must be the name of a file"),
        (len(names) <= 3, "time must name one, two or three columns"),
        (isinstance(where, Mapping | None), "where must be like {'region': 'Tirol'}"),
        (isinstance(dayfirst, bool | None), "dayfirst must be True, False or None"),
        (decimal in (None, ".", ","), "decimal must be '.' or ','"),
        (weeks in (None, "iso", "mmwr"), "weeks must be 'iso' or 'mmwr'"),
        (isinstance(missing, list | tuple | set), "missing must be a list, such as ['<5']"),
    ):
        if not valid:
            raise ValueError(f"{rule}.")
    where = where or {}
    wanted = [str(name) for name in (*names, count, *where) if name is not None]
    whole, separator = _load(Path(path).expanduser(), encoding, sheet, wanted)
    hints = decimal_marks(cell for _, cells in whole.rows[:1000] for cell in cells)
    hints = hints or ({"."} if separator == "," else set())

    # Times are read before rows are picked, because the whole column shows their format.
    when = [whole.find(str(name), "time") for name in names] or time_columns(whole)
    timed = [is_value(cell) for cell in whole.column(when[0])]
    table = whole.keep(timed)
    if not table.rows:
        raise ValueError(
            f"{whole.names[when[0]]!r} holds no numbers or dates: it has "
            f"{whole.column(when[0])[:1]}. Give time= a column with times like 3 or 2020-03-31."
        )
    times = read_times(table, when, dayfirst, weeks, decimal, hints)
    filters = {whole.find(name, "where"): value for name, value in where.items()}
    picked = _pick(whole, filters, timed)
    kept = picked[timed]
    table, t = table.keep(kept.tolist()), np.array(times.values, float)[kept]
    _check_times(table, when, t, times)

    what = count_column(table, [*when, *filters]) if count is None else whole.find(count, "count")
    if what in when:
        raise ValueError(f"{whole.names[what]!r} holds the times. Give count= another column.")
    blank = MISSING | {str(mark).strip().lower() for mark in missing}
    y = _counts(table, what, blank, decimal, hints)
    _check_untimed(whole.keep((picked & ~np.array(timed)).tolist()), table, when[0], what, y, blank)

    order, first = np.argsort(t), t.min()
    if times.unit == "days" and (times.dated or times.periods):
        t = np.round((t - first) * 86400, 3) / 86400
    periods = np.array(times.periods)[kept][order] if times.periods else None
    return Outbreak(
        t[order],
        y[order],
        kind,
        period=periods if period is None else period,
        label=whole.names[what],
        time_unit=times.unit,
        start_date=dt.date.fromordinal(math.floor(first)) if times.dated else None,
    )


class _NoFile(FileNotFoundError, ValueError):
    """A path that leads to no file."""


def _load(
    path: Path, encoding: str | None, sheet: str | None, wanted: list[str]
) -> tuple[Table, str | None]:
    """The file's one table, and its separator if it is text."""
    if not path.is_file():
        raise _NoFile(f"There is no file at {path.absolute()}. Check the name and the folder.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"{path.name} is over the limit of {MAX_BYTES // 10**6} MB. Keep only what you need."
        )
    data, separator = path.read_bytes(), None
    if data.startswith(b"PK\3\4"):
        sheets = workbook_rows(data, sheet)
    else:
        rows, separator = text_rows(data, encoding)
        sheets = {path.name: rows}
    found = {name: find_table(rows, separator, wanted) for name, rows in sheets.items()}
    tables = {name: table for name, table in found.items() if table}
    if len(tables) > 1:
        raise ValueError(f"Several sheets hold a table. {choices('sheet', list(tables))}")
    if not tables:
        last = [row for rows in sheets.values() for row in rows[-1:]]
        raise ValueError(
            f"{path.name} has no row with both a time and a count"
            + (f": line {last[0][0]} reads {str(list(last[0][1]))[:200]}" if last else "")
            + ". It needs a column of numbers or dates like 2020-03-31, and a column of counts."
        )
    return tables.popitem()[1], separator


def _pick(table: Table, filters: Mapping[int, object], timed: list[bool]) -> NDArray[np.bool_]:
    """Which rows match every filter."""
    picked = np.ones(len(table.rows), bool)
    for column, value in filters.items():
        cells, name = table.column(column), table.names[column]
        present = dict.fromkeys(np.array(cells, object)[picked & timed])
        same = {cell for cell in set(cells) if _plain(cell) == _plain(value)}
        if same.isdisjoint(present):
            raise ValueError(f"No row has {value!r} in {name!r}. {choices('where', [*present])}")
        if "" in present and "" not in same:
            warnings.warn(
                f"Rows where {name!r} is blank were left out. If they belong to {value!r}, as "
                "under a merged cell, fill them in.",
                stacklevel=3,
            )
        picked &= [cell in same for cell in cells]
    return picked


def _plain(value: object) -> str:
    return key(value).removesuffix(".0")


def _check_times(table: Table, when: list[int], t: Array, times: Times) -> None:
    """Refuse times that repeat or start again, and warn of one far from the rest."""
    order = np.argsort(t, kind="stable")
    gaps, cells, lines = np.diff(t[order]), table.column(when[-1]), table.lines()
    if not gaps.all():
        twins = Table(
            table.names, [table.rows[i] for i in np.flatnonzero(t == t[order[gaps.argmin()]])]
        )
        a, b = order[gaps.argmin() :][:2]
        differ = {i: set(twins.column(i)) for i in range(min(len(table.names), 100))}
        differ = {i: values for i, values in differ.items() if len(values) > 1 and i not in when}
        by = min(
            differ, key=lambda i: (is_number(twins.column(i)[0]), -len(differ[i])), default=None
        )
        example = "{column: value}"
        if by is not None and (len(table.names) > len(when) + 1):
            example = repr({table.names[by]: twins.column(by)[0]})
        raise ValueError(
            f"The time {cells[a]!r} is repeated, on lines {lines[a]} and {lines[b]}. If the file "
            f"holds several series, pick one with where={example}. Otherwise keep one row for "
            "each time."
        )
    if len(t) > 2 and not (times.dated or times.periods):
        jump = abs(steps := np.diff(t)).argmax()
        along = steps * np.sign(steps[jump]) > 0
        if along.sum() == 1 and (t[-1] > t[0]) == (steps[jump] > 0):
            raise ValueError(
                f"Line {lines[jump + 1]}: the times start again at {cells[jump + 1]!r}. Sort the "
                "rows or, if a new year begins there, add the year and give time=(year, week)."
            )
    if len(gaps) > 2 and gaps.max() > max(25 * np.median(gaps), gaps.sum() / 2):
        a, b = order[gaps.argmax() :][:2]
        warnings.warn(
            f"There is a long gap from {cells[a]!r} (line {lines[a]}) to {cells[b]!r} "
            f"(line {lines[b]}). Check that neither is mistyped.",
            stacklevel=3,
        )


def _counts(
    table: Table, column: int, blank: set[str], decimal: str | None, hints: set[str]
) -> Array:
    """The counts, with NaN for the unobserved."""
    seen = [cell.lower() not in blank for cell in table.column(column)]
    cells, lines = (rows := table.keep(seen)).column(column), rows.lines()
    remedy = "Correct it, or list it in missing=[...] to treat it as unobserved."
    counts = np.full(len(seen), np.nan)
    counts[seen] = values = to_numbers(cells, lines, decimal, hints, remedy)
    if values and min(values) < 0:
        at = values.index(min(values))
        raise ValueError(f"Line {lines[at]}: the count {cells[at]!r} is negative. {remedy}")
    return counts


def _check_untimed(
    rest: Table, table: Table, when: int, what: int, counts: Array, blank: set[str]
) -> None:
    """Let notes and totals go, but never a count whose time cannot be read."""
    top, bottom, total = table.rows[0][0], table.rows[-1][0], f"{np.nansum(counts):.0f}"
    for (line, cells), time, count in zip(
        rest.rows, rest.column(when), rest.column(what), strict=True
    ):
        if count.lower() in blank or TOTAL.search(time or " ".join(cells)):
            continue
        if line > bottom and not re.search(r"\d", time) and re.sub(r"\D", "", count) == total:
            continue
        if is_number(count) or top < line < bottom or re.match(r"[\d=]", time):
            raise ValueError(
                f"Line {line}: {time!r} is not a time, but {count!r} stands beside it. "
                "Correct the row, or start it with # to leave it out."
            )
