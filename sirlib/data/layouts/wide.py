"""A table with the times across its header, and a row for each series."""

import re
from dataclasses import replace

import numpy as np

from sirlib.data.across import SAMPLE, is_wide, time_headings
from sirlib.data.cells import TOTAL, as_text, is_date, is_number, is_word
from sirlib.data.counts import read_counts, to_outbreak
from sirlib.data.dates import Times
from sirlib.data.headers import column_names, uncomment, under, without_comments
from sirlib.data.messages import choices
from sirlib.data.names import key
from sirlib.data.outbreak import Outbreak
from sirlib.data.picking import filters_of, pick, plain, suggest_where
from sirlib.data.request import Request
from sirlib.data.table import Table
from sirlib.data.times import read_times, restart, to_last_days, warn_of_a_stray


def find(sheet: Table, request: Request) -> Table | None:
    """The table whose header holds times, if there is one."""
    for row in sheet.head(SAMPLE).text_rows():
        line, cells = header = uncomment(row, sheet.separator)
        if time_headings(cells)[1]:
            top = without_comments(sheet.head(2 * SAMPLE))
            sample = replace(top.keep(np.array(top.lines) > line), names=column_names(cells))
            if is_wide(sample, request):
                return under(header, without_comments(sheet))
        if row == header and sum(map(is_number, cells)) > 1:
            break  # the data have begun
    return None


def read(table: Table, request: Request) -> Outbreak:
    """The counts in the one row that `where` or `count` picks."""
    unit, headings = time_headings(table.names)
    if request.time and list(map(key, request.time)) != [key(unit)]:
        raise ValueError("The times run across the header of this table, so leave out time=.")
    if any(map(is_date, table.column(min(headings)))):
        raise ValueError(
            "A second header of dates stands below the first. Keep one table in the file."
        )
    labels = [i for i in range(len(table.names)) if i not in headings]
    row, hints = _one_row(table, list(headings), labels, request), table.decimal_hints()
    _refuse_a_lost_count(row, headings)
    cells = [(heading, row.cells(i)[0]) for i, heading in headings.items()]
    upright = Table([unit, "count"], [row.lines[0]] * len(cells), cells)
    times = _read_header(upright, request, hints)
    times = to_last_days(times, _name_of_the_dates(table.names, headings), request)
    counts = read_counts(upright, 1, request, hints)
    asked = [str(name) for name in (request.count, *request.where.values()) if name]
    names = asked or [row.text(0, i) for i in labels if is_word(row.text(0, i))]
    return to_outbreak(times, counts, request.kind, request.period, ", ".join(names) or None)


def _one_row(table: Table, timed: list[int], labels: list[int], request: Request) -> Table:
    """The one row of counts that the request leaves."""
    counted = np.array(
        [
            any(re.search(r"[\d=]", as_text(row[i])) for i in timed if i < len(row))
            for row in table.rows
        ]
    )
    rows = table.keep(counted & pick(table, filters_of(table, request.where), counted))
    if request.count is not None:
        names = [[rows.text(row, i) for i in labels] for row in range(len(rows))]
        named = np.array([plain(request.count) in map(plain, own) for own in names])
        if not named.any():
            options = list(dict.fromkeys(name for own in names for name in own if is_word(name)))
            advice = choices("count", options) if options else "Leave out count=."
            raise ValueError(f"No row is called {request.count!r}. {advice}")
        rows = rows.keep(named)
    if len(rows) > 1:
        advice = "Give each row a name of its own, in a column before the times."
        if where := suggest_where(rows, labels):
            advice = f"Pick one with where={ {**request.where, **where}!r}."
        raise ValueError(
            f"The times run across the header, and {len(rows)} rows hold counts. {advice}"
        )
    return rows


def _refuse_a_lost_count(row: Table, headings: dict[int, str]) -> None:
    """Let totals and labels go, but never a count under a time that is mistyped or blank."""
    first, last = min(headings), max(headings)
    for i, name in enumerate(row.names):
        if i in headings or TOTAL.search(name) or not is_number(row.text(0, i)):
            continue
        like_a_time = re.fullmatch(r"#.*|\d\S*\d|.*\d\W\w+\W\d.*", name) and first - 1 <= i
        if first < i < last or like_a_time or (i == last + 1 and name == f"column {i + 1}"):
            raise ValueError(
                f"In the header: {name!r} is not a time like {headings[first]!r}, but "
                f"{row.text(0, i)!r} stands under it. Correct it, or remove that column."
            )


def _read_header(upright: Table, request: Request, hints: set[str]) -> Times:
    """The times, read and checked as a column of them would be."""
    try:
        times = read_times(upright, [0], request, hints)
    except ValueError as error:
        message = re.sub(r"^Line \d+", "In the header", str(error))
        raise ValueError(message.replace("rows above", "columns before it")) from None
    _, first, repeats = np.unique(times.values, return_index=True, return_counts=True)
    if repeats.max() > 1:
        twice = upright.text(first[repeats.argmax()], 0)
        raise ValueError(f"In the header: {twice!r} is repeated. Keep one column for each time.")
    if (at := restart(times)) is not None:
        raise ValueError(
            f"In the header: the times start again at {upright.text(at, 0)!r}. Sort the columns "
            "or, if a new year begins there, write the weeks like 2020-W14."
        )
    warn_of_a_stray(upright, 0, times.values)
    return times


def _name_of_the_dates(names: list[str], headings: dict[int, str]) -> str:
    """The prefix of the dates in a header, or else the name that stands before them."""
    first = min(headings)
    return names[first].removesuffix(headings[first]) or (names[first - 1] if first else "")
