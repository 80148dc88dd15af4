"""The two layouts of a series: long, with a row for each time, and wide, with a column for each."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from sirlib.arrays import Array
from sirlib.data.columns import (
    count_column,
    count_columns,
    filters_of,
    pick,
    plain,
    read_counts,
    suggest_where,
    time_columns,
    to_outbreak,
)
from sirlib.data.headers import (
    HEADER_ROWS,
    NO_HEADER,
    column_names,
    is_age,
    is_wide,
    time_headings,
    trimmed,
    uncomment,
    under,
    without_comments,
)
from sirlib.data.outbreak import Outbreak, OverlapError, overlap_error
from sirlib.data.table import (
    COMMENT,
    LINE_LIST,
    TOTAL,
    Mask,
    Request,
    Row,
    Table,
    as_text,
    choices,
    is_data,
    is_date,
    is_numeral,
    is_value,
    is_word,
    key,
)
from sirlib.data.times import Times, read_times, restart, timed_rows, to_last_days, warn_of_a_stray

# Long


def find_long(sheet: Table, request: Request) -> Table | None:
    """The table among titles and comments, if there is one."""
    body = without_comments(sheet)
    words_only: list[int] = []
    for (line, cells), (_, below) in pairwise(chain(body.text_rows(), [NO_HEADER])):
        # A title such as 'From 1 to 14' has values too, but a header follows it.
        if is_data(cells) and (sum(map(bool, below)) < 2 or any(map(is_value, below))):
            header = _header(sheet, (line, cells), request.columns)
            return under(header, body.keep(~np.isin(body.lines, words_only)))
        if not any(map(is_value, cells)):
            words_only.append(line)
    return None


def _header(sheet: Table, first: Row, wanted: list[str]) -> Row:
    """The nearest row above the `first` of data that holds the wanted names, or else only text."""
    above = sheet.head(min(1000, int(np.searchsorted(sheet.lines, first[0], side="right"))))
    rows = [row for row in above.text_rows() if not all(map(is_value, row[1]))]
    if sheet.separator is None:  # a workbook's rows are all padded to the width of its widest
        first, *rows = [(line, trimmed(cells)) for line, cells in (first, *rows)]
    comments = {line for line, cells in rows if COMMENT.match(cells[0])}
    rows.sort(key=lambda row: (row[0] in comments, -row[0]))
    rows = [uncomment(row, sheet.separator) for row in rows]
    keys, width = set(map(key, wanted)), len(first[1])
    named = [row for row in rows if keys and keys <= set(map(key, row[1]))]
    plain = [
        (line, cells)
        for line, cells in rows
        if not any(map(is_value, cells)) and any(map(is_word, cells))
        if len(cells) == width or line not in comments
        if sum(map(bool, cells)) > 1 or (len(cells) == width == 2 and not cells[0])
    ]
    return (named or plain or [NO_HEADER])[0]


def read_long(whole: Table, request: Request) -> Outbreak:
    """The counts in one column, for the rows that `where` picks."""
    hints = whole.decimal_hints()
    spoken_for = [i for i, name in enumerate(whole.names) if key(name) in map(key, request.columns)]
    when = [whole.find(name, "time") for name in request.time] or time_columns(whole, spoken_for)
    # Times are read before rows are picked, because the whole column shows their format.
    timed = timed_rows(whole, when[0])
    timed[_summed_times(whole, when[0], timed)] = False
    table = whole.keep(timed)
    times = read_times(table, when, request, hints)
    filters = filters_of(whole, request.where)
    picked = pick(whole, filters, timed)
    table, times = table.keep(picked[timed]), times.keep(picked[timed])
    _refuse_repeats(table, when, times.values, request)
    if (at := restart(times)) is not None:
        raise ValueError(
            f"Line {table.lines[at]}: the times start again at {table.text(at, when[-1])!r}. Sort "
            "the rows or, if a new year begins there, add the year and give time=(year, week)."
        )
    warn_of_a_stray(table, when[-1], times.values)
    times = to_last_days(times, table.names[when[-1]], request)

    if request.count is None:
        what = count_column(table, [*when, *filters])
    elif (what := whole.find(request.count, "count")) in when:
        raise ValueError(f"{whole.names[what]!r} holds the times. Give count= another column.")
    counts = read_counts(table, what, request, hints)
    _check_untimed(whole.keep(picked & ~timed), table, when[0], what, counts, request.blanks)
    label = whole.names[what]
    try:
        return to_outbreak(times, counts, request.kind, request.period, label)
    except OverlapError:
        if request.period is None:
            raise
        names = tuple(whole.names[i] for i in when)
        time = names if len(names) > 1 else names[0]
        way_to_sum = f"also give line_list=True, time={time!r}, count={label!r}"
        raise overlap_error(request.kind, float(np.median(request.period)), way_to_sum) from None


def _summed_times(table: Table, when: int, timed: Mask) -> list[int]:
    """The position of a closing row of totals that has added up the times too, if there is one."""
    *others, last = np.flatnonzero(timed).tolist()
    if len(others) < 3 or not any(TOTAL.fullmatch(str(cell)) for cell in table.rows[last]):
        return []
    times = [table.text(row, when) for row in (*others, last)]
    summed = all(map(str.isdecimal, times)) and sum(map(int, times[:-1])) == int(times[-1])
    return [last] if summed else []


def _refuse_repeats(table: Table, when: list[int], times: Array, request: Request) -> None:
    """Refuse a time that is repeated, with the advice that suits the table."""
    ranked = np.sort(times)
    if not (repeats := ranked[1:][np.diff(ranked) == 0]).size:
        return
    twins = table.keep(times == repeats[0])
    if request.count is None:
        counts = [i for i in count_columns(table, when) if not is_age(table.names[i])]
    else:
        counts = [table.find(request.count, "count")]
    # Among several columns of numbers, one that names the series has no more values than they.
    taken = when + [i for i in counts if len(counts) == 1 or len(set(table.column(i))) > len(twins)]
    where = suggest_where(twins, [i for i in range(min(len(table.names), 100)) if i not in taken])
    if not counts:
        advice = f"No column holds counts. {LINE_LIST}"
    elif where:
        advice = "If the file holds several series, pick one with "
        advice += f"where={ {**request.where, **where}!r}. {LINE_LIST}"
    else:
        advice = "Keep one row for each time."
        if request.kind == "incidence":
            advice += (
                f" To add the rows up, give line_list=True and count={table.names[counts[0]]!r}."
            )
        if request.count is None:
            advice += f" {LINE_LIST}"
    raise ValueError(
        f"The time {twins.text(0, when[-1])!r} is repeated, on lines {twins.lines[0]} and "
        f"{twins.lines[1]}. {advice}"
    )


def _check_untimed(
    rest: Table, table: Table, when: int, what: int, counts: Array, blanks: set[str]
) -> None:
    """Let notes and totals go, but never a count whose time cannot be read."""
    top, bottom, total = table.lines[0], table.lines[-1], f"{np.nansum(counts):.0f}"
    for line, cells in rest.text_rows():
        time, count = (cells[i] if i < len(cells) else "" for i in (when, what))
        label = " ".join(cells) if not time or time.isdecimal() else time
        if count.lower() in blanks or TOTAL.search(label):
            continue
        if line > bottom and not re.search(r"\d", time) and re.sub(r"\D", "", count) == total:
            continue
        if is_numeral(count) or top < line < bottom or re.match(r"[\d=]", time):
            raise ValueError(
                f"Line {line}: {time!r} is not a time, but {count!r} stands beside it. "
                "Correct the row, or start it with # to leave it out."
            )


# Wide


def find_wide(sheet: Table, request: Request) -> Table | None:
    """The table whose header holds times, if there is one."""
    for row in sheet.head(HEADER_ROWS).text_rows():
        line, cells = header = uncomment(row, sheet.separator)
        if time_headings(cells)[1]:
            top = without_comments(sheet.head(2 * HEADER_ROWS))
            sample = replace(top.keep(np.array(top.lines) > line), names=column_names(cells))
            if is_wide(sample, request):
                return under(header, without_comments(sheet))
        if row == header and sum(map(is_numeral, cells)) > 1:
            break  # the data have begun
    return None


def read_wide(table: Table, request: Request) -> Outbreak:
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
        if i in headings or TOTAL.search(name) or not is_numeral(row.text(0, i)):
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
