"""Choose the columns of times and of counts and the rows of one series, and read the counts."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import compress

import numpy as np

from sirlib.arrays import Array
from sirlib.data.headers import (
    NOT_COUNTS,
    ROW_NAMES,
    is_age,
    may_be_count,
    may_be_time,
    part_of_year,
    time_unit,
    words,
)
from sirlib.data.outbreak import Outbreak
from sirlib.data.table import (
    LINE_LIST,
    NUMBER_TYPES,
    Mask,
    Request,
    Table,
    choices,
    is_date,
    is_numeral,
    key,
    to_numbers,
    warn,
)
from sirlib.data.times import Times

SAMPLE_ROWS = 200  # the rows that are looked at to find the times
NEARLY = re.compile(r"[<>≤≥~ ]*\d[\d\s.,*]*|=.*")  # meant as a number, so never passed over
WHOLE = re.compile(r"\d+([.,]0*)?|\d([.,]\d*)?[eE]\+?\d\d?")  # 12, 12.0 or 1.2e+01
CALENDARS = (["years", "weeks"], ["years", "months"], ["years", "months", "days"])
REMEDY = "Correct it, or list it in missing=[...] to treat it as unobserved."


def holding(table: Table, test: Callable[[str], bool]) -> list[int]:
    """The columns with at least one cell that passes `test`."""
    return [i for i in range(len(table.names)) if any(map(test, set(table.column(i))))]


def time_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The one column of dates, or else the column or columns that are named as times.

    Columns that are `taken` for something else are left out of any guess beyond that.
    """
    sample = table.head(SAMPLE_ROWS)
    numeric = holding(sample, is_numeral)
    free = [i for i in numeric if i not in taken]
    dated = [
        i
        for i in holding(sample, is_date)
        if time_unit(table.names[i]) or 2 * sum(map(is_date, sample.column(i))) >= len(sample)
    ]
    named = [i for i in numeric if time_unit(table.names[i])]
    if table.names[0] == ROW_NAMES and (dated[1:] or any(_differ(sample, i) for i in named)):
        dated = [i for i in dated if i > 0]  # row names yield to a time that has a name
    found = dated or [i for i in named if time_unit(table.names[i]) == "date"] or named
    if not dated and (parts := calendar_columns(sample, found, free)):
        return parts
    if not found and len(numeric) == 2 and _is_clock(sample, numeric[0]):
        found = numeric[:1]
    found = found or [i for i in free if may_be_time(table.names[i]) and _is_numbering(sample, i)]
    if len(found) != 1:
        raise unclear_times(table, found)
    return found


def unclear_times(table: Table, candidates: Sequence[int]) -> ValueError:
    names = [table.names[i] for i in candidates] or table.names
    message = f"It is unclear which column holds the times. {choices('time', names)}"
    if len(names) > 3:
        message += " Times across a header must be in one row, like 2020-03-31 or 'Week 3'."
    return ValueError(message)


def calendar_columns(table: Table, named: Sequence[int], free: Sequence[int]) -> list[int]:
    """The `named` columns in order, if they are a year and its parts. Otherwise none."""
    units = {i: time_unit(table.names[i]) or "" for i in named}
    for parts in CALENDARS:
        if sorted(units.values()) == sorted(parts):
            return sorted(named, key=lambda i: parts.index(units[i]))
    within = [i for i in free if i not in named and part_of_year(table.names[i])]
    if list(units.values()) == ["years"] and len(within) == 1 and not _differ(table, named[0]):
        return [*named, *within]
    return []


def _differ(table: Table, column: int) -> bool:
    """Whether no two cells of a column are alike."""
    return len(set(table.column(column))) == len(table)


def _is_numbering(sample: Table, column: int) -> bool:
    """Whether a column's whole numbers, in order, mostly go up by one."""
    cells = [cell.replace(",", ".") for cell in sample.column(column) if WHOLE.fullmatch(cell)]
    steps = np.diff(sorted(set(map(float, cells))))
    return len(steps) > 0 and 2 * steps.tolist().count(1) >= len(steps)


def _is_clock(sample: Table, column: int) -> bool:
    """Whether a column runs evenly one way, or does so afresh for each series in the table."""
    name = words(sample.names[column])
    values = np.array([float(cell) for cell in sample.column(column) if cell.isdecimal()])
    steps = np.diff(values)
    afresh = (values[1:] == values[:1]) & (steps < 0)
    if name != "column 1" and len(set(steps[~afresh])) == 1 and np.mean(afresh) <= 0.25:
        steps = steps[~afresh]
    steady = len(steps) > 1 and 2 * np.sum(abs(steps) == min(abs(steps))) >= len(steps)
    if name == "column 1" or (steady and not re.search(f"{NOT_COUNTS}|cases|count", name)):
        return all(steps >= 0) or all(steps <= 0)
    return False


def count_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of numbers that are neither times nor identifiers."""
    free = [i for i, name in enumerate(table.names) if i not in taken and may_be_count(name)]
    return [i for i in free if _has_numbers(table, i)]


def count_column(table: Table, taken: Collection[int]) -> int:
    """The one column that could hold the counts."""
    found = count_columns(table, taken)
    if len(found) != 1:
        options = choices("count", [table.names[i] for i in found] or table.names)
        hint = "" if found else f" {LINE_LIST}"
        raise ValueError(f"It is unclear which column holds the counts. {options}{hint}")
    if is_age(name := table.names[found[0]]):
        warn(f"The counts were taken from {name!r}, the only column of numbers. {LINE_LIST}")
    return found[0]


def _has_numbers(table: Table, column: int) -> bool:
    if table.types(column) & NUMBER_TYPES:
        return True
    return any(is_numeral(cell) or NEARLY.fullmatch(cell) for cell in set(table.column(column)))


# The rows that `where` picks


def filters_of(table: Table, where: Mapping[str, object]) -> dict[int, object]:
    """`where`, by the positions of its columns."""
    return {table.find(name, "where"): value for name, value in where.items()}


def pick(table: Table, filters: Mapping[int, object], usable: Mask) -> Mask:
    """Which rows match every filter. Some `usable` row must."""
    picked = np.ones(len(table), bool)
    for column, value in filters.items():
        cells, name = table.column(column), table.names[column]
        present = dict.fromkeys(np.array(cells, object)[picked & usable])
        same = {cell for cell in set(cells) if plain(cell) == plain(value)}
        if same.isdisjoint(present):
            raise ValueError(f"No row has {value!r} in {name!r}. {choices('where', [*present])}")
        if "" in present and "" not in same:
            warn(
                f"Rows where {name!r} is blank were left out. If they belong to {value!r}, as "
                "under a merged cell, fill them in."
            )
        picked &= np.fromiter(map(same.__contains__, cells), bool, len(cells))
    return picked


def plain(value: object) -> str:
    """A cell or a wanted value, in the form in which the two are compared."""
    return key(value).removesuffix(".0")


def suggest_where(twins: Table, columns: Collection[int]) -> dict[str, str] | None:
    """Values in `columns` that tell the first of `twins` from the others, if there are any."""
    where = {}
    while len(twins) > 1:
        values = {i: list(map(plain, twins.column(i))) for i in columns}
        differing = [i for i in columns if len(set(values[i])) > 1]
        if not differing:
            return None
        # A name beats a code, a code beats a measurement, and then the more values the better.
        rank = {
            i: (
                is_numeral(twins.text(0, i)),
                is_numeral(twins.text(0, i)) and may_be_count(twins.names[i]),
                not values[i][0],
                -len(set(values[i])),
            )
            for i in differing
        }
        best = min(rank, key=rank.__getitem__)
        where[twins.names[best]] = twins.text(0, best)
        twins = twins.keep(np.array(values[best]) == values[best][0])
    return where


# Counts


def read_counts(table: Table, column: int, request: Request, hints: set[str]) -> Array:
    """The counts, with NaN for the unobserved."""
    if table.types(column) <= NUMBER_TYPES and not request.missing:
        counts = np.array(table.cells(column), float)
    else:
        blanks, texts = request.blanks, table.column(column)
        seen = np.array([text.lower() not in blanks for text in texts], bool)
        cells, lines = list(compress(texts, seen.tolist())), table.keep(seen).lines
        counts = np.full(len(texts), np.nan)
        counts[seen] = to_numbers(cells, lines, request.decimal, hints, REMEDY)
    if (counts < 0).any():
        at = int(np.nanargmin(counts))
        raise ValueError(
            f"Line {table.lines[at]}: the count {table.text(at, column)!r} is negative. {REMEDY}"
        )
    return counts


def to_outbreak(
    times: Times, counts: Array, kind: str, period: float | None, label: str | None
) -> Outbreak:
    """The counts in order of time. Dates become days since the first."""
    order = np.argsort(times.values, kind="stable")
    times = times.keep(order)
    t, first = times.values, times.values[0]
    if times.calendar:
        t = np.round((t - first) * 86400, 3) / 86400  # to the millisecond
    outbreak = Outbreak(
        t,
        counts[order],
        kind,
        period=times.periods if period is None else period,
        label=label,
        time_unit=times.unit,
        start_date=dt.date.fromordinal(math.floor(first)) if times.dated else None,
    )
    if times.dated:
        vars(outbreak)["_start_clock"] = float(first % 1)  # so that `between` finds midnight
    return outbreak
