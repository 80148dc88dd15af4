"""The header of a table: where it is, what its names suggest, and whether it holds the times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sirlib.data.table import (
    COMMENT,
    WEEKDAY,
    Request,
    Row,
    Table,
    as_text,
    is_date,
    is_numeral,
    is_value,
    is_word,
    key,
    warn,
)

NO_HEADER: Row = (0, ())
HEADER_ROWS = 50  # the rows that are looked at to find the header, and those under it
PREFIXED = re.compile(r"(X|[^\W\d]+[ _.])(\d.*)")  # cases_2020-03-31, or R's X2020.03.31
NUMBERED = re.compile(r"([^\W\d_]+)[ _.]?(\d+)")  # as 'Week 3' is
R_ROWS = 200  # the rows that are looked at for R's row names
TIME_WORDS = {
    "date": r"date|datum|fecha|data|timestamp",
    "hours": r"hours?",
    "days": r"days?|tag|jour|d[ií]a",
    "weeks": r"(epi|iso|mmwr|year)?weeks?|wk|woche|kw|semaine|semana",
    "months": r"months?|monat|mois|mes",
    "years": r"years?|jahr|ann[ée]e|a[ñn]o",
    "time": r"time|^t$|zeit",
}
# These count as times only in a table with no other, since they may also sit beside one.
RARER_TIME_WORDS = (
    r"biweek\w*|fortnights?|quarters?|periods?|generations?|intervals?|(time)?steps?|"
    r"times|time(point|stamp)s?|(day|week|month)(no|nr|num|number)|(sim|study)(day|week)s?"
)
START_WORDS = r"start(s|ing)?|begin(n|s|ning)?|commencing|from|anfang|d[ée]but|inicio"
CASE_WORDS = r"onset|symptoms?|illness|infection|report(ed|ing)?|of|epi|iso|mmwr|number"
MEASURES = r"\b(per|cases|count|new|total|deaths|average|\d+ \w+)\b"  # as in 'cases per day'
NOT_COUNTS = r"\b(id|index|code|fips|zip|population|row|unnamed)\b|^(no|nr|column 1|)$"
ROW_NAMES = "row names"  # our name for the column that R leaves without one


def without_comments(sheet: Table) -> Table:
    return sheet.keep(~sheet.passes(0, COMMENT.match, typed=False))


def uncomment(row: Row, separator: str | None) -> Row:
    """A row without the mark that makes it a comment, since a header may be one."""
    line, (first, *rest) = row
    if not (mark := COMMENT.match(first)):
        return row
    first = first[mark.end() :].strip()
    return line, (first, *rest) if first or separator != " " else tuple(rest)


def trimmed(cells: tuple[str, ...]) -> tuple[str, ...]:
    """A row without the blanks at its end."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def under(header: Row, sheet: Table) -> Table:
    """The rows under `header`, less its repeats, with a name for every column."""
    top, names = header
    wanted = np.array(sheet.lines) > top
    if names:
        telling = next((i for i, name in enumerate(names) if name and not is_value(name)), 0)
        for i in np.flatnonzero(sheet.passes(telling, names[telling].__eq__, typed=False)).tolist():
            wanted[i] &= trimmed(tuple(map(as_text, sheet.rows[i]))) != trimmed(names)
    body = sheet.keep(wanted)
    if body.separator and len(body):
        if has_row_names(names, body):
            names = (ROW_NAMES, *names)
        _check_widths(body, len(names) or len(body.rows[0]))
    names += ("",) * (max(map(len, body.rows), default=0) - len(names))
    return replace(body, names=column_names(names))


def column_names(cells: tuple[str, ...]) -> list[str]:
    return [" ".join(name.split()) or f"column {i}" for i, name in enumerate(cells, 1)]


def _check_widths(table: Table, width: int) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    lengths = np.fromiter(map(len, table.rows), int)
    usual = Counter(lengths.tolist()).most_common(1)[0][0]
    for line, cells in table.keep(lengths != width).text_rows():
        if not any(map(is_value, cells)):
            continue
        if table.separator in (" ", "  "):
            slipped = len(cells) > 1 and (is_value(cells[0]) or is_value(cells[1]))
        else:
            slipped = any(cells[width:]) or (width > 2 and len(cells) > max(width, usual))
        if slipped:
            message = (
                f"Line {line} has {len(cells)} cells, but the table has {width} columns. Put "
                f"quotes round any cell that contains {table.separator!r}, and write NA for a gap."
            )
            if len(cells) == usual == width + 1:
                message += (
                    " If a column has no name, add one to the header: at its start, if the rows "
                    "begin with R's row names."
                )
            raise ValueError(message)


# What a column's name suggests


def words(name: str) -> str:
    """'reportDate (UTC)' as 'report date utc'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def time_unit(name: str) -> str | None:
    """The kind of time that a column's name suggests. 'Cases per day' suggests none."""
    if re.search(MEASURES, plain := words(name)):
        return None
    return next((unit for unit, w in TIME_WORDS.items() if re.search(rf"\b({w})\b", plain)), None)


def may_be_time(name: str) -> bool:
    """Whether a name suggests a time, if only by a rarer word such as 'biweek'."""
    rare = re.search(rf"\b({RARER_TIME_WORDS})\b", words(name))
    return bool(time_unit(name) or (rare and not re.search(MEASURES, words(name))))


def is_case_time(name: str) -> bool:
    """Whether a name is like 'day' or 'week of onset', and not like 'days in hospital'."""
    rest = re.sub(rf"\b({CASE_WORDS})\b", "", words(name)).split()
    if not rest:
        return "onset" in words(name)
    return len(rest) == 1 and may_be_time(rest[0]) and rest[0] != "years"


def may_be_count(name: str) -> bool:
    """Whether a name suggests neither a time nor an identifier."""
    return not time_unit(name) and not re.search(NOT_COUNTS, words(name))


def is_age(name: str) -> bool:
    """Whether a column holds ages, which a line list has where a series has its counts."""
    return bool(re.fullmatch(r"(age|alter|edad|âge)( in)?( y|( years| yrs))?", words(name)))


def part_of_year(name: str) -> tuple[str, int] | None:
    """The unit that a column of biweeks or quarters has, and how many of them make a year."""
    if key(name) in ("biweek", "fortnight"):
        return "biweeks", 26
    return ("quarters", 4) if key(name) == "quarter" else None


def period_started(name: str) -> str | None:
    """The period whose first day a column's name announces, as 'week_start' does a "week".

    It is "week", "month", "other" for a name such as 'period start', "unnamed" for one such as
    'start date', and None if the name announces no start.
    """
    plain = re.sub(rf"(?<=[a-z])({START_WORDS})\b", r" \1", words(name))  # as in 'weekstart'
    rest, starts = re.subn(rf"\b({START_WORDS}|first day)\b", "", plain)
    if not starts:
        return "week" if plain in ("week of", "w c") else None
    for period in ("week", "month"):
        if re.search(rf"\b({TIME_WORDS[period + 's']}|wochen|monats)\b", rest):
            return period
    if re.search(r"\b(period|interval|fortnight|biweek|quarter|year)\b", rest):
        return "other"
    return "unnamed" if set(rest.split()) <= {"date", "day"} else None


def names_an_end(name: str) -> bool:
    """Whether a name is like 'week ending'."""
    return bool(re.search(r"\bend(s|ed|ing)?\b", words(name)))


# A header that holds the times


def time_headings(names: Sequence[str]) -> tuple[str, dict[int, str]]:
    """A name for the times in a header, and each by its column. It takes two to make a series."""
    dates = {i: name for i, name in enumerate(names) if _is_date_heading(name)}
    if len(dates) > 1:
        return "date", dates
    prefixed = {i: match for i, name in enumerate(names) if (match := PREFIXED.fullmatch(name))}
    dates = {i: match[2] for i, match in prefixed.items() if _is_date_heading(match[2])}
    if len(dates) > 1 and len({prefixed[i][1] for i in dates}) == 1:
        return "date", dates
    numbered = {i: match for i, name in enumerate(names) if (match := NUMBERED.fullmatch(name))}
    numbered = {i: match for i, match in numbered.items() if may_be_time(match[1])}
    if len(numbered) > 1 and len({key(match[1]) for match in numbered.values()}) == 1:
        return numbered[min(numbered)][1], {i: match[2] for i, match in numbered.items()}
    numbers = {i: name for i, name in enumerate(names) if is_numeral(name)}
    if len(numbers) > 1 and min(numbers) > 0 and may_be_time(unit := names[min(numbers) - 1]):
        return unit, numbers
    years = [int(name) for name in numbers.values() if re.fullmatch(r"(1[5-9]|20)\d\d", name)]
    if len(years) == len(numbers) > 2 and years == list(range(years[0], years[0] + len(years))):
        return "year", numbers
    return "", {}


def _is_date_heading(name: str) -> bool:
    return is_date(name) or bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", name))


def is_wide(table: Table, request: Request) -> bool:
    """Whether the header holds the times, and nothing suggests that a column does."""
    unit, headings = time_headings(table.names)
    if not headings or (request.count and key(request.count) in map(key, table.names)):
        return False
    for name in [*request.time, str(request.count)]:  # with no header, the first row is data
        if re.fullmatch(r"column\d+", key(name)) or name in headings.values():
            return False
    rows = [cells for _, cells in table.head(HEADER_ROWS).text_rows() if list(cells) != table.names]
    beneath = [[cells[i] for i in headings if i < len(cells)] for cells in rows]
    counted = [i for i, cells in enumerate(beneath) if any(map(is_numeral, cells))]
    if not any(sum(map(bool, beneath[i])) > 1 for i in counted):
        return False
    if any(is_date(cell) for cells in beneath for cell in cells):
        return False
    beyond = [list(cells[len(table.names) :]) for cells in rows]
    if any(_is_header(beneath[i] + beyond[i], request) for i in range(counted[-1])):
        return False  # the times stand in a title, above the real header
    for i, name in enumerate(table.names):
        labels = [rows[row][i] for row in counted if i < len(rows[row])]
        if i not in headings and _holds_times(name, labels, unit, request):
            return False
    return True


def _is_header(cells: list[str], request: Request) -> bool:
    """Whether the cells under the times are names of columns. Days of the week are not."""
    if set(map(key, cells)) & set(map(key, request.columns)):
        return True
    names = [
        c for c in cells if is_word(c) and c[0].isalpha() and not re.fullmatch(WEEKDAY, c.lower())
    ]
    return any(map(time_unit, names)) or (bool(names) and not any(map(is_numeral, cells)))


def _holds_times(name: str, labels: list[str], unit: str, request: Request) -> bool:
    """Whether a column beside the header's times, whose name is `unit`, has times of its own."""
    if not any(map(is_value, labels)):
        return False
    if name == unit or key(name) in map(key, request.time):
        return True
    all_differ = len(set(labels)) == len(labels) > 1
    return all_differ and (
        all(map(is_date, labels)) or (unit in ("date", "year") and may_be_time(name))
    )


# The row names that R's `write.table` saves with no heading above them


def has_row_names(header: Sequence[str], body: Table) -> bool:
    """Whether the header is one name short because the first column has none.

    It would be as short if the last column had no name, or if every count were split like 1,234.
    So the file must also show R's quotes, or have its times where the shifted header puts them.
    """
    sample = body.head(R_ROWS)
    rows = sample.keep(np.array([_is_data_row(row) for row in sample.rows]))
    named = max((i + 1 for i, name in enumerate(header) if name), default=0)
    labels, lengths = rows.column(0), {len(row) for row in rows.rows}
    if not named or lengths not in ({named + 1}, {len(header) + 1}):
        return False
    if len(set(labels)) < len(labels):
        return False  # row names never repeat
    times = [i for i, name in enumerate(header) if may_be_time(name)]
    numbered = labels == [str(n) for n in range(1, len(labels) + 1)]
    mislabelled = bool(times) and not (times[0] == 0 or is_case_time(header[0]))
    mislabelled = mislabelled and (_dates(rows, 0) or _even(labels))
    if lengths == {len(header)} or not any(rows.column(named)):
        # A separator at the end of the header, or of each row, may make up the difference.
        if mislabelled and may_be_count(header[0]) and (body.quoted or any(rows.column(named))):
            warn(
                f"The first column was taken to be {header[0]!r}. If it holds R's row names, "
                "every name is one column too far left: add a name at the start of the header."
            )
        return False
    if body.quoted:
        return not (time_unit(header[0]) == "date" and _dates(rows, 0) and not _dates(rows, 1))
    if 2 * sum(map(is_value, labels)) < len(labels):
        return _are_row_names(header, rows, times)
    if any(_dates(rows, i + 1) and not _dates(rows, i) for i in times):
        return True
    could_be_split = body.separator == "," or (
        body.separator == " " and all(len(cell) == 3 for cell in rows.column(named))
    )
    even_times = any(_even(rows.column(i + 1)) for i in times)
    return (numbered or mislabelled) and even_times and not could_be_split


def _are_row_names(header: Sequence[str], rows: Table, times: list[int]) -> bool:
    """Whether a first column of names has no heading, by where the times fit the header best."""
    if headings := time_headings(header)[1]:
        return 0 in headings or header[min(headings)].startswith("X")  # R puts X before a digit
    as_written = max((_likeness_to_times(rows, i) for i in times), default=0)
    shifted = max((_likeness_to_times(rows, i + 1) for i in times), default=0)
    if shifted == as_written:
        warn(
            "The header is one name short, so the first column was taken to hold R's row names. "
            "If another column lacks its name, add that to the header."
        )
    return shifted >= as_written


def _likeness_to_times(rows: Table, column: int) -> int:
    """4 for dates, 3 for evenly rising numbers, 2 for rising ones, 1 for others, 0 for words."""
    cells = rows.column(column)
    if _dates(rows, column):
        return 4
    if not all(map(is_value, cells)):
        return 0
    if not all(map(str.isdecimal, cells)):
        return 1
    steps = np.diff(list(map(float, cells)))
    return 1 if (steps <= 0).any() else 3 if len(set(steps)) == 1 else 2


def _is_data_row(row: Sequence[object]) -> bool:
    """Whether a row holds a value and is no closing note, which starts with words."""
    return any(is_value(str(cell)) for cell in row[:2]) or is_value(str(row[-1]))


def _dates(rows: Table, column: int) -> bool:
    return 2 * sum(map(is_date, rows.column(column))) > len(rows)


def _even(cells: list[str]) -> bool:
    """Whether at least four whole numbers rise in equal steps."""
    if len(cells) < 4 or not all(map(str.isdecimal, cells)):
        return False
    steps = np.diff(list(map(float, cells)))
    return bool(steps[0] > 0 and np.all(steps == steps[0]))
