"""Choose the time and count columns, and tell what kind of time a column holds."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sirlib.data.cells import is_date, is_number, to_numbers
from sirlib.data.dates import Times, from_dates, from_weeks
from sirlib.data.table import Table, choices

TIME_WORDS = {
    "date": r"date|datum|fecha|data|timestamp",
    "hours": r"hours?",
    "days": r"days?|tag|jour|d[ií]a",
    "weeks": r"(epi|iso|mmwr|year)?weeks?|wk|woche|kw|semaine|semana",
    "months": r"months?|monat|mois|mes",
    "years": r"years?|jahr|ann[ée]e|a[ñn]o",
    "time": r"time|^t$|zeit",
}
NOT_COUNTS = r"\b(id|index|code|fips|zip|population|row|unnamed)\b|^(no|nr|column 1|)$"
NEARLY = re.compile(r"[<>≤≥~ ]*\d[\d\s.,*]*|=.*")  # meant as a number, so never passed over
EXCEL_ZERO = 693594  # the day number of 30 December 1899


def _words(name: str) -> str:
    """'reportDate (UTC)' as 'report date utc'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def _unit(name: str) -> str | None:
    """The kind of time that a column's name suggests. 'Cases per day' suggests none."""
    if re.search(r"\b(per|cases|count|new|total|deaths|average|\d+ \w+)\b", words := _words(name)):
        return None
    return next((unit for unit, w in TIME_WORDS.items() if re.search(rf"\b({w})\b", words)), None)


def _holding(table: Table, test: Callable[[str], bool], skip: Sequence[int] = ()) -> list[int]:
    """The columns with at least one cell that passes `test`."""
    found = set(skip)
    for _, cells in table.rows:
        found.update([i for i, cell in enumerate(cells) if i not in found and test(cell)])
    return sorted(found.difference(skip))


def time_columns(table: Table) -> list[int]:
    """The one column of dates, or else the column or columns that are named as times."""
    sample = Table(table.names, table.rows[:200])
    numeric = _holding(sample, is_number)
    dated = [
        i
        for i in _holding(sample, is_date)
        if _unit(table.names[i]) or 2 * sum(map(is_date, sample.column(i))) >= len(sample.rows)
    ]
    named = {i: unit for i in numeric if (unit := _unit(table.names[i]))}
    found = dated or [i for i in named if named[i] == "date"] or list(named)
    for parts in (["years", "weeks"], ["years", "months"], ["years", "months", "days"]):
        if sorted(named.get(i, "") for i in found) == sorted(parts):
            return sorted(found, key=lambda i: parts.index(named[i]))
    if not found and len(numeric) == 2:  # the first of two will do if it runs like a clock
        name = _words(table.names[numeric[0]])
        steps = np.diff([float(cell) for cell in sample.column(numeric[0]) if cell.isdecimal()])
        steady = len(steps) > 1 and 2 * np.sum(abs(steps) == min(abs(steps))) >= len(steps)
        if name == "column 1" or (steady and not re.search(f"{NOT_COUNTS}|cases|count", name)):
            found = numeric[:1] if all(steps >= 0) or all(steps <= 0) else []
    if len(found) != 1:
        names = [table.names[i] for i in found] or table.names
        raise ValueError(f"It is unclear which column holds the times. {choices('time', names)}")
    return found


def count_column(table: Table, taken: Sequence[int]) -> int:
    """The one column of numbers that is neither a time nor an identifier."""
    numeric = _holding(table, lambda cell: is_number(cell) or bool(NEARLY.fullmatch(cell)), taken)
    names = {i: table.names[i] for i in numeric}
    found = [i for i, n in names.items() if not _unit(n) and not re.search(NOT_COUNTS, _words(n))]
    if len(found) != 1:
        options = [names[i] for i in found] or table.names
        raise ValueError(
            f"It is unclear which column holds the counts. {choices('count', options)}"
        )
    return found[0]


def read_times(
    table: Table,
    columns: Sequence[int],
    dayfirst: bool | None,
    weeks: str | None,
    decimal: str | None,
    hints: set[str],
) -> Times:
    """The times in one column, or in a year column with a week, a month, or a month and a day."""
    lines, name = table.lines(), table.names[columns[-1]]
    unit, cells = _unit(name), table.column(columns[0])
    if len(columns) > 1:
        parts = zip(*map(table.column, columns), strict=True)
        cells = [" ".join(part.removesuffix(".0") for part in row) for row in parts]
        if len(columns) == 3 or unit == "months":
            return from_dates(cells, lines, None)
        if unit == "weeks" or weeks:
            return from_weeks(cells, lines, weeks)
        raise ValueError(f"It is unclear whether {name!r} holds weeks. If so, give weeks=.")

    def every(pattern: str) -> bool:
        return all(map(re.compile(pattern, re.IGNORECASE).fullmatch, cells))

    if re.match(r"\d{4}\W?[wW]", cells[0]) or (
        (unit == "weeks" or weeks) and every(r"\d{4}(\D\d|\D?\d\d)")
    ):
        return from_weeks(cells, lines, weeks)
    compact = every(r"(1[6-9]|20)\d\d[01]\d" + ("" if unit == "months" else r"[0-3]\d"))
    if compact or is_date(cells[0]):
        return from_dates(cells, lines, dayfirst)
    values = to_numbers(cells, lines, decimal, hints, "Write every time as a number or as a date.")
    if unit in ("date", "days", "time") and min(values) > 20_000 and max(values) < 80_000:
        return Times([value + EXCEL_ZERO for value in values])
    coded = every(r"(19|20)\d\d[0-5]\d") or every(r"[0-3]\d\.(0[1-9]|1[0-2])\.?")
    if coded or (unit == "date" and any(value % 1 or value > 10_000 for value in values)):
        raise ValueError(
            f"{name!r} seems to hold dates or weeks in a code, such as {cells[0]!r}. "
            "Write them like 2020-03-31 or 2020-W14."
        )
    return Times(values, None if unit in ("date", "time") else unit, dated=False)
