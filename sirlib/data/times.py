"""Read the times of a table: numbers, dates, weeks or months.

Dates become day numbers, as `datetime.date.toordinal` counts them.
"""

from __future__ import annotations

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sirlib.arrays import Array, is_number
from sirlib.data.headers import names_an_end, part_of_year, period_started, time_unit
from sirlib.data.outbreak import PERIOD_SPREAD, usual_spacing
from sirlib.data.table import (
    DATE_TYPES,
    MONTH,
    WEEKDAY,
    DateRange,
    Mask,
    Request,
    Table,
    is_date,
    is_value,
    to_numbers,
    warn,
)

EXCEL_ZERO = 693594  # the day number of 30 December 1899
NEW_CASE_KINDS = ("incidence", "cumulative")
UNIX_ZERO = 719163  # the day number of 1 January 1970, from which numpy counts
DAY_FIRST, MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
MONTHLY = ("%Y %m", "%m %Y", "%b %Y", "%Y %b")
FORMATS = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y", *MONTHLY)
CLOCK = re.compile(
    r"(?:t|\s)([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s?(?:([ap])\.?m\.?)?"
    r"\s?(?:z|utc|gmt|([a-z]{2,5}))?\s?(?:([-+])(\d\d):?(\d\d)?)?$"
)
WEEK = re.compile(r"(\d{4})\W?(?:w(?:eek)? ?)?(\d\d?)", re.IGNORECASE)


class Times(NamedTuple):
    """A column of times. If `dated`, the values are day numbers in a known calendar."""

    values: Array
    unit: str | None = "days"
    dated: bool = True
    periods: Array | None = None  # the days in each week or month

    @property
    def calendar(self) -> bool:
        """Whether the values are day numbers, though perhaps of weeks in an unknown calendar."""
        return self.dated or self.periods is not None

    def keep(self, rows: Any) -> Times:
        """The times that a mask or a list of positions picks."""
        periods = None if self.periods is None else self.periods[rows]
        return self._replace(values=self.values[rows], periods=periods)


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


def timed_rows(table: Table, column: int) -> Mask:
    """Which rows have a number or a date in the time column. Some must."""
    timed = table.passes(column, is_value, typed=True)
    if not timed.any():
        raise ValueError(
            f"{table.names[column]!r} holds no numbers or dates: it has "
            f"{table.column(column)[:1]}. Give time= a column with times like 3 or 2020-03-31."
        )
    return timed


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


# Dates and weeks


def from_date_cells(cells: Sequence[Any]) -> Times:
    """Dates that need no parsing. One clock time throughout means whole days."""
    days = np.fromiter(map(dt.date.toordinal, cells), float, len(cells))
    seconds = np.array(
        [
            cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6
            if type(cell) is dt.datetime
            else 0.0
            for cell in cells
        ]
    )
    return Times(days + seconds / 86400 if np.ptp(seconds) else days)


def is_one_date(text: str) -> bool:
    """Whether all of `text` is one date, as 'May 4, 2031' is and '2031-05-04,east' is not."""
    if not is_date(text) or ("," in text and not re.search(MONTH, text.lower())):
        return False
    words = {text: _words(CLOCK.sub("", text.lower()))}
    return any(_parse(words, form) for form in FORMATS + DAY_FIRST + MONTH_FIRST)


def from_dates(cells: Sequence[str], lines: Sequence[int], dayfirst: bool | None) -> Times:
    """Dates in the one format that fits them all. A month stands for its last day."""
    clocks = [CLOCK.search(cell.lower()) for cell in cells]
    texts = [c[: clock.start()] if clock else c for c, clock in zip(cells, clocks, strict=True)]
    words = {text: _words(text) for text in dict.fromkeys(texts)}
    orders = DAY_FIRST * (dayfirst is not False) + MONTH_FIRST * (not dayfirst)
    tried = {form: _parse(words, form) for form in FORMATS + orders}
    fits = {form: dates for form, dates in tried.items() if len(dates) == len(words)}
    if not fits:
        at = texts.index(list(words)[max(map(len, tried.values()))])
        raise ValueError(
            f"Line {lines[at]}: {cells[at]!r} is not a date"
            + (" in the format of the rows above" if at else "")
            + ("" if dayfirst is None else f", given dayfirst={dayfirst}")
            + ". Write every date in one format, with its year, such as 2020-03-31."
        )
    (form, dates), *others = fits.items()
    for _, other in others:
        if text := next((text for text in dates if dates[text] != other[text]), None):
            raise ValueError(
                f"Line {lines[texts.index(text)]}: {text!r} could be {dates[text]:%d %B} or "
                f"{other[text]:%d %B}. Give dayfirst=True if the day comes first, "
                "or dayfirst=False if the month does."
            )
    if form.endswith("%y"):
        other = _parse(words, "%y %b %d" if "%b" in form else "%y %m %d")
        year_first = dayfirst is None and len(other) == len(dates) and _span(other) < _span(dates)
        if year_first or _span(dates) > 50 * 365:
            raise ValueError(
                f"The year of {cells[0]!r} is in doubt. Write the years with four digits"
                + (", or give dayfirst= if the year does come last." if year_first else ".")
            )
    days = np.array([dates[text].toordinal() for text in texts], float)
    if form in MONTHLY:
        lengths = np.array([calendar.monthrange(dates[t].year, dates[t].month)[1] for t in texts])
        return Times(days + lengths - 1, periods=lengths)
    return Times(days + _day_parts(clocks))


def _words(text: str) -> str:
    """A date as plain words: 'Sun, 22nd January 1978' becomes '22 jan 1978'."""
    text = re.sub(rf"{WEEKDAY}|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b|[年月日]", " ", text.lower())
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3", re.sub(MONTH, r" \1 ", text))
    return " ".join(re.findall(r"\w+", text))


def _parse(words: dict[str, str], form: str) -> dict[str, dt.datetime]:
    """The dates, up to the first that does not fit."""
    dates = {}
    for text, plain in words.items():
        try:
            dates[text] = dt.datetime.strptime(plain, form)
        except ValueError:
            break
    return dates


def _span(dates: dict[str, dt.datetime]) -> int:
    return (max(dates.values()) - min(dates.values())).days


def _day_parts(clocks: list[re.Match[str] | None]) -> list[float]:
    """Times of day as fractions. One clock time throughout means whole days, summer time or not."""
    local, offsets, zones = [], [], set()
    for clock in clocks:
        hour, minute, second, half, zone, sign, h, m = clock.groups("") if clock else [""] * 8
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour or 0)
        local.append(hours / 24 + int(minute or 0) / 1440 + float(second or 0) / 86400)
        offsets.append((int(h or 0) / 24 + int(m or 0) / 1440) * (-1 if sign == "-" else 1))
        zones.add(zone)
    if len(set(local)) == 1 and max(offsets) - min(offsets) < 1.5 / 24:
        return [0.0] * len(local)
    if len(zones) > 1:
        raise ValueError("The times name several zones. Write them as offsets, such as +01:00.")
    return [part - offset + offsets[0] for part, offset in zip(local, offsets, strict=True)]


def from_weeks(cells: Sequence[str], lines: Sequence[int], weeks: str | None) -> Times:
    """The last day of each week, in the ISO or the MMWR calendar, whichever has all the weeks."""
    found: dict[str, list[float]] = {name: [] for name in ([weeks] if weeks else ["iso", "mmwr"])}
    for name, days in found.items():
        for match in map(WEEK.fullmatch, cells):
            year, week = map(int, match.groups()) if match else (0, 0)
            if not 1000 < year < 9999 or not week:
                break
            if (day := _week_one(year, name) + 7 * (week - 1)) >= _week_one(year + 1, name):
                break
            days.append(day + 6)
    fits = {name: days for name, days in found.items() if len(days) == len(cells)}
    if not fits:
        at = max(map(len, found.values()))
        raise ValueError(
            f"Line {lines[at]}: {cells[at]!r} is not a year and a week in the "
            f"{' or '.join(map(str.upper, found))} calendar. "
            "Correct it, or use a column of dates."
        )
    if "iso" in fits and "-W" in cells[0]:  # ISO's own notation
        fits = {"iso": fits["iso"]}
    name = min(fits, key=lambda name: max(fits[name]) - min(fits[name]))
    if len({a - b for a, *rest in zip(*fits.values(), strict=True) for b in rest}) > 1:
        warn(
            f"The weeks were read as {name.upper()} weeks. The other calendar has a week 53 that "
            "the file lacks. Give weeks='iso' or weeks='mmwr' to say which is meant."
        )
    return Times(np.array(fits[name], float), dated=len(fits) == 1, periods=np.full(len(cells), 7))


def _week_one(year: int, name: str) -> int:
    """The first day of the week that holds 4 January: a Monday for ISO, a Sunday for MMWR."""
    fourth = dt.date(year, 1, 4).toordinal()
    return fourth - (fourth - (name == "iso")) % 7


# Periods, and guards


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
        return np.asarray((months + step) - days, dtype=float)
    check_period(request.period)
    length = request.period or (7 if period == "week" else usual_spacing(firsts))
    gaps = np.diff(firsts, append=np.inf)
    if 2 * np.sum(gaps < length * (1 - PERIOD_SPREAD)) >= len(gaps):
        return np.full(len(firsts), float(length))  # they overlap, which Outbreak reports
    return np.where(
        gaps <= length * (1 + PERIOD_SPREAD), gaps, length
    )  # each ends where the next begins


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


def check_period(period: object) -> None:
    """Refuse a `period` that is not one length."""
    if period is not None and not (is_number(period) and 0 < period < np.inf):
        raise ValueError("period must be one number above zero, such as 7 for weeks.")
