"""Recognise the row names that R's `write.table` saves with no heading above them."""

from collections.abc import Sequence

import numpy as np

from sirlib.data.across import time_headings
from sirlib.data.cells import is_date, is_value
from sirlib.data.messages import warn
from sirlib.data.names import is_case_time, may_be_count, may_be_time, time_unit
from sirlib.data.table import Table

SAMPLE = 200  # the rows that are looked at


def has_row_names(header: Sequence[str], body: Table) -> bool:
    """Whether the header is one name short because the first column has none.

    It would be as short if the last column had no name, or if every count were split like 1,234.
    So the file must also show R's quotes, or have its times where the shifted header puts them.
    """
    sample = body.head(SAMPLE)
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
