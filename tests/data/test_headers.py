"""Tables as R's write.table saves them, with no heading above the row names."""

import datetime as dt
import re

import pytest

from sirlib import read_outbreak
from tests.data.samples import FILES, values

ILL = [2, 7, 19, 33, 21, 8]
TABS = (FILES / "r_rownames.txt").read_text().replace(" ", "\t")


def test_dates_as_row_names_beside_a_day():
    path = FILES / "r_rownames.txt"
    with pytest.raises(ValueError, match=r"count= one of 'ill', 'away'\."):
        read_outbreak(path, "prevalence")
    for time in (None, "day"):
        assert values(read_outbreak(path, "prevalence", time, "ill")) == ([1, 2, 3, 4, 5, 6], ILL)
    by_date = read_outbreak(path, "prevalence", "row names", "ill")
    assert (by_date.counts.tolist(), by_date.start_date) == (ILL, dt.date(2031, 3, 2))


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"day" "ill"', '"{label}" {day} {n}'),
        ('"ill" "day"', '"r{label}" {n} {day}'),
        ('"ill"', '"2031-03-1{day}" {n}'),
        ('"date" "ill"', '"{label}" 2031-03-1{day} {n}'),
        ("date ill", "{label} 2031-03-1{day} {n}"),  # quote = FALSE
    ],
)
def test_every_way_that_r_saves_them(read, separator, header, row):
    rows = [row.format(label=day + 1, day=day, n=n) for day, n in enumerate(ILL)]
    outbreak = read("\n".join([header, *rows]).replace(" ", separator), count="ill")
    assert (values(outbreak), outbreak.label) == (([0, 1, 2, 3, 4, 5], ILL), "ill")


def test_unquoted_row_numbers_beside_days(read):
    text = "day\till\n" + "".join(f"{i + 1}\t{7 * i}\t{n}\n" for i, n in enumerate(ILL))
    assert values(read(text)) == ([0, 7, 14, 21, 28, 35], ILL)


def test_with_the_dates_across(read):
    text = '"X2031.03.02" "X2031.03.03"\n"north" 2 7\n"south" 1 4\n'
    assert values(read(text, count="south")) == ([0, 1], [1, 4])


@pytest.mark.parametrize(
    "text",
    [
        "day,n\n1,1,234\n2,2,345\n3,3,456\n4,4,567",  # thousands
        "day n\n1 1 234\n2 2 345\n3 3 456\n4 4 567",
        "day,n\n1,1,5\n2,2,5\n3,3,5\n4,4,5",  # decimal commas
        "day\tn\n1\t5\t0\n2\t9\t1\n3\t14\t1\n4\t15\t2",  # the last column has no name
        '"date","n"\n"2031-03-02",5,0\n"2031-03-03",9,1',
    ],
)
def test_other_short_headers_are_not_shifted(read, text):
    with pytest.raises(ValueError, match=r"Line 2 has 3 cells.*R's row names"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        TABS.replace("\n", "\t\n"),
        TABS.replace('"', ""),
        TABS + '"Total"\t90\t52\t21\n',
    ],
)
def test_after_other_programs_have_saved_it(read, text):
    assert values(read(text, count="ill")) == ([1, 2, 3, 4, 5, 6], ILL)


@pytest.mark.parametrize(
    "text", [TABS.replace('"day"', '"day"\t'), re.sub(r"\d\n", "\n", TABS)], ids=["header", "rows"]
)
def test_a_closing_separator_that_may_hide_them_draws_a_warning(read, text):
    with pytest.warns(UserWarning, match="If it holds R's row names"):
        read(text, count="away")
    assert read("date\t" + text, time="date", count="away").counts.tolist() == [0, 1, 4, 12, 20, 15]


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
@pytest.mark.parametrize("comments", ["", "# Ward counts\n# by day\n# for the ward\n# a b c d\n"])
@pytest.mark.parametrize(
    ("header", "row"),
    [("day ill", "{day} {n}"), ("ill day", "{n} {day}"), ("ill away day", "{n} 0 {day}")],
)
def test_names_with_no_quotes(read, separator, comments, header, row):
    rows = [f"r{'abcdef'[day]} " + row.format(day=day, n=n) for day, n in enumerate(ILL)]
    text = comments + "\n".join([header, *rows]).replace(" ", separator)
    assert values(read(text, count="ill")) == ([0, 1, 2, 3, 4, 5], ILL)


def test_names_with_no_quotes_under_dates_across(read):
    text = "X2031.03.02\tX2031.03.03\nnorth\t2\t7\nsouth\t1\t4\n"
    assert values(read(text, count="south")) == ([0, 1], [1, 4])


@pytest.mark.parametrize(
    "text",
    [
        "nurse\tday\tn\nann\t1\t5\t0\nbo\t2\t9\t1\ncy\t3\t14\t1",
        "ward\t2031-03-02\t2031-03-03\nnorth\t2\t7\t9\nsouth\t1\t4\t5",
    ],
)
def test_names_under_a_heading_of_their_own_are_not_shifted(read, text):
    with pytest.raises(ValueError, match="Line 2 has 4 cells"):
        read(text)


def test_names_beside_times_that_fit_either_way_draw_a_warning(read):
    with pytest.warns(UserWarning, match="taken to hold R's row names"):
        outbreak = read("ill\tday\na\t2\t1\nb\t4\t2\nc\t6\t3")
    assert values(outbreak) == ([1, 2, 3], [2, 4, 6])
