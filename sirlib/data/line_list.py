"""A line list, which has a row for each case, and its tally by period."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sirlib.arrays import Array
from sirlib.data.columns import (
    calendar_columns,
    count_columns,
    filters_of,
    holding,
    pick,
    read_counts,
    to_outbreak,
    unclear_times,
)
from sirlib.data.headers import (
    NO_HEADER,
    is_case_time,
    time_unit,
    uncomment,
    under,
    without_comments,
    words,
)
from sirlib.data.outbreak import MOMENT, Outbreak
from sirlib.data.table import (
    COMMENT,
    Request,
    Row,
    Table,
    is_date,
    is_numeral,
    is_value,
    is_word,
    key,
    warn,
)
from sirlib.data.times import (
    CLOCK,
    UNIX_ZERO,
    Times,
    check_period,
    read_times,
    timed_rows,
    to_last_days,
    warn_of_a_stray,
)

LINE_LIST_ROWS = 1000  # the rows that are looked at to find the header and the times
TOTAL_ROW = re.compile(r"((grand |sub)?totals?|summe|(ins)?gesamt)\b", re.IGNORECASE)
BIRTH = r"birth|\b(dob|born)\b"
NOTE = re.compile(r"\*|\D+:|(\S+ ){3}")  # a starred line, a labelled one, or a sentence
MAX_PERIODS = 1_000_000
WEEK_DAYS, MONTH_DAYS = 7, 30.44


def read_line_list(whole: Table, request: Request) -> Outbreak:
    """The number of cases in each period, from the first that `where` picks to the last."""
    if request.kind not in ("incidence", "cumulative"):
        raise ValueError(
            f"A line list shows when each case began, and not the {request.kind} counts. "
            "Give the kind 'incidence', or 'cumulative' for the running total."
        )
    check_period(request.period)
    hints, filters = whole.decimal_hints(), filters_of(whole, request.where)
    when = [whole.find(name, "time") for name in request.time] or _time_columns(whole)
    totals = whole.passes(0, TOTAL_ROW.match, typed=False)
    whole = whole.keep(~totals | whole.passes(when[0], is_date, typed=False))
    timed = timed_rows(whole, when[0])
    for column in when:
        timed &= ~whole.passes(column, lambda cell: cell.lower() in request.blanks, typed=False)
        if request.missing:  # a code such as 999 or 1900-01-01 may be in a typed cell
            timed &= [cell.lower() not in request.blanks for cell in whole.column(column)]
    table = whole.keep(timed)
    if not len(table):
        raise ValueError(f"Every time in {whole.names[when[-1]]!r} is missing. Give another time=.")
    by_day = (request.period or 1) % 1 == 0
    # A name such as 'onset' gives no unit, yet marks a time, whose numbers may be Excel's dates.
    names = [
        f"{name} time" if [i] == when and not time_unit(name) else name
        for i, name in enumerate(table.names)
    ]
    clock = replace(_dates_only(table, when) if by_day else table, names=names)
    times = read_times(clock, when, request, hints)
    picked = pick(whole, filters, timed)
    table, times = table.keep(picked[timed]), times.keep(picked[timed])
    _check_undated(whole.keep(picked & ~timed), table, when, request.blanks)
    warn_of_a_stray(table, when[-1], times.values)
    times = to_last_days(times, table.names[when[-1]], request)
    ends, counts, period = tally(times, _cases(table, when, request, hints), request.period)
    if request.kind == "cumulative":
        counts = np.cumsum(counts)
    label = "cases" if request.count is None else table.names[table.find(request.count, "count")]
    return to_outbreak(ends, counts, request.kind, period, label)


def find_line_list(sheet: Table, request: Request) -> Table | None:
    """The table among titles and comments, if there is one."""
    rows = list(sheet.head(LINE_LIST_ROWS).text_rows())
    valued = [cells for _, cells in rows if any(map(is_value, cells))]
    # Where most cases have a name like #12, that is no comment.
    numbered = 2 * sum(bool(re.match(r"# ?\d+$", cells[0])) for cells in valued) > len(valued)
    cases = [cells for cells in valued if numbered or not COMMENT.match(cells[0])]
    if not cases:
        return None
    dated = Counter(i for cells in cases for i, cell in enumerate(cells) if is_date(cell))
    filled = Counter(i for cells in cases for i, cell in enumerate(cells) if is_value(cell))
    column = (dated or filled).most_common(1)[0][0]
    header = _header([uncomment(row, sheet.separator) for row in rows], column, request.columns)
    if numbered:
        return under(header, sheet.keep(~sheet.passes(0, re.compile(r"#(?! ?\d+$)").match, False)))
    return under(header, without_comments(sheet))


def _header(rows: list[Row], column: int, wanted: list[str]) -> Row:
    """The likeliest header, among the rows with a word above the times in `column`.

    A case with no date may have only words too, so being nearest to the first date is not enough.
    """
    scores: dict[Row, tuple[bool, bool, int, int]] = {}
    keys, widest, begun = set(map(key, wanted)), 0, False
    for line, cells in rows:
        cell = cells[column] if column < len(cells) else ""
        names, named = sum(map(is_word, cells)), bool(keys) and keys <= set(map(key, cells))
        if named:
            return line, cells
        headed = is_word(cell) or (column == 0 and not cell and names == len(cells) - 1)
        if headed and not any(map(is_date, cells)):
            only_words = not any(map(is_value, cells))
            # Once times have been seen, they are a title's only if this row outdoes all above.
            surer = is_case_time(cell) and not any(score[1] for score in scores.values())
            if (only_words and (not begun or names > widest)) or surer:
                scores[line, cells] = (
                    names > 1,
                    is_case_time(cell),
                    names,
                    -line if names > 1 else line,
                )
        begun = begun or is_value(cell)
        widest = max(widest, sum(map(bool, cells)))
    return max(scores, key=scores.__getitem__, default=NO_HEADER)


def _time_columns(table: Table) -> list[int]:
    """The one column with dates, or else the one that is named for the time of a case."""
    sample, names = table.head(LINE_LIST_ROWS), table.names
    dated = [i for i in holding(sample, is_date) if not re.search(BIRTH, words(names[i]))]
    numeric = holding(sample, is_numeral)
    named = [i for i in numeric if i not in dated and is_case_time(names[i])]
    if any(is_case_time(names[i]) for i in dated):  # a week beside the date only repeats it
        named = [i for i in named if "onset" in words(names[i])]
    if not dated and (
        parts := calendar_columns(sample, [i for i in named if time_unit(names[i])], numeric)
    ):
        return parts
    found = sorted(dated + named)
    if not found and len(table.names) == 1:
        return [0]
    if len(found) != 1:
        raise unclear_times(table, found)
    return found


def _dates_only(table: Table, when: list[int]) -> Table:
    """The times without their clocks, so that a case falls on the day written, in any zone."""
    if len(when) > 1 or str not in table.types(when[0]):
        return table
    cells = table.column(when[0])
    dates = {c: c[: clock.start()] if (clock := CLOCK.search(c.lower())) else c for c in set(cells)}
    padding = ("",) * when[0]
    return replace(table, rows=[(*padding, dates[cell]) for cell in cells])


def _check_undated(rest: Table, dated: Table, when: list[int], blanks: set[str]) -> None:
    """Let closing notes go, warn of cases with no time, and refuse a time that is mistyped."""
    lost = []
    for line, cells in rest.text_rows():
        times = [cells[i] if i < len(cells) else "" for i in when]
        time, filled = times[0], [cell for cell in cells if cell]
        if line > dated.lines[-1] and len(filled) == 1 and NOTE.match(filled[0]):
            continue
        if not any(cell.lower() in blanks for cell in times):
            raise ValueError(
                f"Line {line}: {time!r} is not a time. Correct it, or leave such cases out with "
                f"missing=[{time!r}]."
            )
        lost.append(line)
    if lost:
        warn(
            f"{len(lost)} of {len(lost) + len(dated)} rows had no time in "
            f"{dated.names[when[-1]]!r}, the first on line {lost[0]}. They are not counted."
        )


def _cases(table: Table, when: list[int], request: Request, hints: set[str]) -> Array:
    """How many cases each row stands for: one, unless `count` names a column that says."""
    if request.count is not None:
        if (what := table.find(request.count, "count")) in when:
            raise ValueError(f"{table.names[what]!r} holds the times. Leave out count=.")
        return read_counts(table, what, request, hints)
    for i in count_columns(table, when):
        name = table.names[i]
        if re.search(r"\b(cases|counts?)\b|^n$", words(name)) and set(table.column(i)) != {"1"}:
            warn(f"Each row was counted as one case. To add up {name!r}, give count={name!r}.")
    return np.ones(len(table))


# The tally, with a zero for each period that has no case


class Tally(NamedTuple):
    ends: Times
    counts: Array
    period: float | None  # None for months, whose lengths are in `ends`


def tally(times: Times, cases: Array, period: float | None) -> Tally:
    """The cases in each period, from that of the first case to that of the last."""
    if times.periods is not None and _are_whole_months(times.values, times.periods):
        return _by_month(times, round(times.periods.max() / MONTH_DAYS), cases, period)
    t = times.values
    if times.periods is not None:  # weeks, say, each given by its last day
        days = int(times.periods.max())
        period = period or days
        if period % days:
            raise ValueError(
                f"The cases are dated by periods of {days} days, so period must be {days}, "
                f"{2 * days}, {3 * days} and so on."
            )
        _refuse_overlap(t - t.min(), days)
        numbers, first_end = (t - t.min()) // period, t.min() + period - days
    elif period is not None and period % 1 and (times.dated or not (t % 1).any()):
        numbers, first_end = _by_clock(times, period)
    elif times.dated or not (t % 1).any():  # whole days, or other whole units
        t = np.floor(t)
        _warn_of_a_new_year(t, times.unit)
        if period is None:
            _warn_if_weekly(t, times.unit)
        period = period or 1
        numbers, first_end = (t - t.min()) // period, t.min() + period - 1
    else:  # moments on an axis: a period ends on a multiple of its length, and includes that end
        period = period or 1
        ends = np.ceil(np.round(t / period, 9))
        numbers, first_end = ends - ends.min(), ends.min() * period
    counts = _add_up(numbers, cases)
    ends = first_end + period * np.arange(len(counts), dtype=float)
    periods = None if times.periods is None else np.full(len(counts), period)
    return Tally(times._replace(values=ends, periods=periods), counts, period)


def _by_clock(times: Times, period: float) -> tuple[Array, float]:
    """Each case's period, counted from midnight, and the end of the first."""
    if not (times.values % 1).any():
        raise ValueError(
            f"The times are whole numbers or dates, so period must be whole, not {period:g}."
        )
    midnight = np.floor(times.values.min())
    numbers = np.floor((times.values - midnight + MOMENT) / period)
    return numbers - numbers.min(), midnight + (numbers.min() + 1) * period


def _are_whole_months(last_days: Array, lengths: Array) -> bool:
    edges = np.concatenate([last_days + 1, last_days + 1 - lengths])
    days = (edges - UNIX_ZERO).astype("datetime64[D]")
    return bool(np.all(days == days.astype("datetime64[M]")))


def _by_month(times: Times, step: int, cases: Array, period: float | None) -> Tally:
    """Cases that are dated by periods of `step` calendar months."""
    if period is not None:
        raise ValueError("The cases are dated by month, and are tallied so. Leave out period=.")
    months = (times.values - UNIX_ZERO).astype("datetime64[D]").astype("datetime64[M]")
    elapsed = (months - months.min()).astype(float)
    _refuse_overlap(elapsed, step)
    counts = _add_up(elapsed // step, cases)
    edges = months.min() + 1 + step * np.arange(-1, len(counts))
    firsts = edges.astype("datetime64[D]").astype(float)
    return Tally(Times(firsts[1:] - 1 + UNIX_ZERO, periods=np.diff(firsts)), counts, None)


def _refuse_overlap(elapsed: Array, length: int) -> None:
    if (elapsed % length).any():
        raise ValueError(
            "The cases are dated by periods that overlap. Date each case by its day, and give "
            "period= to tally them."
        )


def _add_up(numbers: Array, cases: Array) -> Array:
    if numbers.max() >= MAX_PERIODS:
        raise ValueError(
            f"The cases span over {MAX_PERIODS:,} periods. Look for a mistyped time, or give a "
            "longer period=."
        )
    return np.bincount(numbers.astype(int), cases).astype(float)


def _warn_if_weekly(days: Array, unit: str | None) -> None:
    """Cases that are dated by their week would leave six false zeros in each."""
    distinct = np.unique(days)
    if unit == "days" and len(distinct) > 3 and not (np.diff(distinct) % WEEK_DAYS).any():
        warn("Every case falls on the same weekday. If they are dated by week, give period=7.")


def _warn_of_a_new_year(numbers: Array, unit: str | None) -> None:
    """With no year, January's cases would be tallied before December's."""
    per_year = {"days": 366, "weeks": 53, "months": 12}.get(unit or "", 0)
    distinct = np.unique(numbers)
    if len(distinct) > 1 and distinct[0] >= 1 and distinct[-1] <= per_year:
        longest, over_new_year = np.diff(distinct).max(), distinct[0] + per_year - distinct[-1]
        if longest > 2 * over_new_year:
            warn(
                f"The cases lie at both ends of {unit} 1 to {per_year}. If a new year begins among "
                "them, add a column for the year, or use dates."
            )
