"""Read the times of a table, whatever kind of time its columns hold."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sirlib.data.cells import DATE_TYPES, DateRange, is_date, is_value, to_numbers
from sirlib.data.dates import Times, from_date_cells, from_dates, from_weeks
from sirlib.data.messages import warn
from sirlib.data.names import names_an_end, part_of_year, period_started, time_unit
from sirlib.data.outbreak import SLACK, Array, usual_spacing
from sirlib.data.request import Request
from sirlib.data.table import Mask, Table
from sirlib.data.tally import UNIX_ZERO, check_period

EXCEL_ZERO = 693594  # the day number of 30 December 1899
NEW_CASE_KINDS = ("incidence", "cumulative")


def timed_rows(table: Table, column: int) -> Mask:
    """Which rows have a number or a date in the time column. Some must."""
    timed = table.passes(column, is_value, typed=True)
    if not timed.any():
        raise ValueError(
            f"{table.names[column]!r} holds no numbers or dates: it has "
            f"{table.column(column)[:1]}. Give time= a column with times like 3 or 2020-03-31."
        )
    return timed


def read_times(table: Table, columns: Sequence[int], request: Request, hints: set[str]) -> Times:
    """The times in one column, or in a year column and those that divide the year."""
    if len(columns) > 1:
        return _from_parts(table, columns, request.weeks)
    if table.types(columns[0]) <= DATE_TYPES:
        return from_date_cells(table.cells(columns[0]))
    if table.types(columns[0]) == {DateRange}:
        ranges: list[Any] = table.cells(columns[0])
        last_days = from_date_cells([cell.last for cell in ranges])
        return last_days._replace(periods=np.array([cell.days for cell in ranges], float))
    lines, name, cells = table.lines, table.names[columns[0]], table.column(columns[0])
    unit = time_unit(name)

    def every(pattern: str) -> bool:
        return all(map(re.compile(pattern, re.IGNORECASE).fullmatch, cells))

    if re.match(r"\d{4}\W?[wW]", cells[0]) or (
        (unit == "weeks" or request.weeks) and every(r"\d{4}(\D\d|\D?\d\d)")
    ):
        return from_weeks(cells, lines, request.weeks)
    compact = every(r"(1[6-9]|20)\d\d[01]\d" + ("" if unit == "months" else r"[0-3]\d"))
    if compact or is_date(cells[0]):
        return from_dates(cells, lines, request.dayfirst)
    remedy = "Write every time as a number or as a date."
    values = np.array(to_numbers(cells, lines, request.decimal, hints, remedy))
    may_be_dates = unit in ("date", "days", "time") or period_started(name) or names_an_end(name)
    if may_be_dates and values.min() > 20_000 and values.max() < 80_000:
        return Times(values + EXCEL_ZERO)
    coded = every(r"(19|20)\d\d[0-5]\d") or every(r"[0-3]\d\.(0[1-9]|1[0-2])\.?")
    if coded or (unit == "date" and any(value % 1 or value > 10_000 for value in values.tolist())):
        raise ValueError(
            f"{name!r} seems to hold dates or weeks in a code, such as {cells[0]!r}. "
            "Write them like 2020-03-31 or 2020-W14."
        )
    return Times(values, None if unit in ("date", "time") else unit, dated=False)


def _from_parts(table: Table, columns: Sequence[int], weeks: str | None) -> Times:
    """A year with a week, a biweek, a quarter, a month, or a month and a day."""
    name = table.names[columns[-1]]
    parts = zip(*map(table.column, columns), strict=True)
    cells = [" ".join(part.removesuffix(".0") for part in row) for row in parts]
    if len(columns) == 3 or time_unit(name) == "months":
        return from_dates(cells, table.lines, None)
    if not weeks and (division := part_of_year(name)):
        return _from_divisions(cells, table.lines, *division)
    if time_unit(name) == "weeks" or weeks:
        return from_weeks(cells, table.lines, weeks)
    raise ValueError(f"It is unclear whether {name!r} holds weeks. If so, give weeks=.")


def _from_divisions(cells: list[str], lines: Sequence[int], unit: str, per_year: int) -> Times:
    """Biweeks or quarters, numbered on from those of the earliest year."""
    pairs = []
    for line, cell in zip(lines, cells, strict=True):
        match = re.fullmatch(r"(\d+) [Qq]?(\d+)", cell)
        if not match or not 1 <= int(match[2]) <= per_year:
            raise ValueError(
                f"Line {line}: {cell!r} is not a year and one of its {per_year} {unit}. Correct "
                f"it or, if the {unit} are numbered on across the years, give time= that column."
            )
        pairs.append((int(match[1]), int(match[2])))
    years, parts = np.array(pairs, float).T
    return Times((years - years.min()) * per_year + parts, unit, dated=False)


def to_last_days(times: Times, name: str, request: Request) -> Times:
    """Move dates that begin their periods, as under 'week_start', to the periods' last days."""
    if not times.dated or times.periods is not None or (times.values % 1).any():
        return times
    period = period_started(name) or ("month" if time_unit(name) == "months" else None)
    if period is None or (period == "unnamed" and request.kind not in NEW_CASE_KINDS):
        return times
    firsts, positions = np.unique(times.values, return_inverse=True)
    if (lengths := _period_lengths(firsts, period, request)) is None:
        return times
    return Times((firsts + np.ceil(lengths) - 1)[positions], periods=lengths[positions])


def _period_lengths(firsts: Array, period: str, request: Request) -> Array | None:
    """The days in the periods that begin on `firsts`, or None if those are not first days."""
    days = (firsts - UNIX_ZERO).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    begin_months = bool(np.all(days == months))
    if period == "month":
        return ((months + np.timedelta64(1, "M")) - days).astype(float) if begin_months else None
    if request.line_list:  # a case's own 'start date' is its onset
        return np.full(len(firsts), 7.0) if period == "week" else None
    if period != "week" and begin_months and len(firsts) > 1:
        step = np.timedelta64(int(usual_spacing(months.astype(float))), "M")
        return ((months + step) - days).astype(float)
    check_period(request.period)
    length = request.period or (7 if period == "week" else usual_spacing(firsts))
    gaps = np.diff(firsts, append=np.inf)
    if 2 * np.sum(gaps < length * (1 - SLACK)) >= len(gaps):
        return np.full(len(firsts), float(length))  # they overlap, which Outbreak reports
    return np.where(gaps <= length * (1 + SLACK), gaps, length)  # each ends where the next begins


def restart(times: Times) -> int | None:
    """The position at which plain numbers start again, as weeks do in a new year."""
    t = times.values
    if len(t) < 3 or times.calendar:
        return None
    jump = int(abs(steps := np.diff(t)).argmax())
    along = steps * np.sign(steps[jump]) > 0
    return jump + 1 if along.sum() == 1 and (t[-1] > t[0]) == (steps[jump] > 0) else None


def warn_of_a_stray(table: Table, column: int, times: Array) -> None:
    """Warn of a time far from the rest, as a mistyped year is."""
    distinct, rows = np.unique(times, return_index=True)
    gaps = np.diff(distinct)
    if len(gaps) > 2 and gaps.max() > max(25 * np.median(gaps), gaps.sum() / 2):
        a, b = rows[gaps.argmax() :][:2]
        ends = [repr(table.text(row, column)) for row in (a, b)]
        if table.lines[a] != table.lines[b]:
            ends = [f"{ends[0]} (line {table.lines[a]})", f"{ends[1]} (line {table.lines[b]})"]
        warn(f"There is a long gap from {ends[0]} to {ends[1]}. Check that neither is mistyped.")
