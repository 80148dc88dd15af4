"""Tables with the times across the header."""

import datetime as dt

import numpy as np
import openpyxl
import pytest

from sirlib import read_outbreak
from tests.data.samples import FILES, advised_where, values

WIDE = (FILES / "wide.csv").read_text()
NORTH = ([0, 1, 2, 3, 4], [1, 3, 8, 15, 19])
DATES = "2031-03-10,2031-03-11,2031-03-13"


def test_the_advice_leads_to_a_row():
    with pytest.raises(ValueError, match="across the header") as error:
        read_outbreak(FILES / "wide.csv", "cumulative")
    assert advised_where(error) == {"Nation": "Northland"}
    north = read_outbreak(FILES / "wide.csv", "cumulative", where=advised_where(error))
    assert (values(north), north.start_date) == (NORTH, dt.date(2031, 3, 10))
    assert north.label == "Northland"


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",", ";").replace(".", ","),
        WIDE.replace(",", "\t"),
        WIDE.replace(",3/", ",X3.").replace("/", "."),
        "Cases by nation\nFrom,3/10/31,3/14/31\n\n" + WIDE + "Total,,,,1,5,10,21,30\nSource: us\n",
        "# " + WIDE,
        WIDE.replace("31\n", "31\n,,,,Mon,Tue,Wed,Thu,Fri\n"),
        WIDE.replace("31\n", "31,Total\n").replace("19\n", "19,46\n"),
    ],
)
def test_untidy_files_equal_the_clean_one(read, text):
    assert values(read(text, count="northland")) == NORTH


@pytest.mark.parametrize(
    ("header", "times", "unit"),
    [
        (f"date,{DATES}", [0, 1, 3], "days"),
        (f",{DATES}", [0, 1, 3], "days"),
        ("ward,20310310,20310311,20310313", [0, 1, 3], "days"),
        ("ward,n_2031-03-10,n_2031-03-11,n_2031-03-13", [0, 1, 3], "days"),
        ("ward,2029,2030,2031", [2029, 2030, 2031], "years"),
        ("day,1,2,4", [1, 2, 4], "days"),
        ("ward,Week 1,Week 2,Week 4", [1, 2, 4], "weeks"),
        ("ward,2031-W01,2031-W02,2031-W04", [0, 7, 21], "days"),
        ("ward,Jan 2031,Feb 2031,Apr 2031", [0, 28, 89], "days"),
    ],
)
def test_one_row_needs_no_argument(read, header, times, unit):
    outbreak = read(f"{header}\ncases,2,7,5")
    assert (values(outbreak), outbreak.time_unit) == ((times, [2, 7, 5]), unit)


def test_gaps_are_unobserved(read):
    assert values(read(f"ward,{DATES}\neast,,<5,5", missing=["<5"])) == ([3], [5])


def test_a_nation_with_provinces(read):
    text = f"Area,Nation,{DATES}\nIsle,N,1,1,1\n,N,4,5,6\nIsle,S,0,0,0"
    with pytest.raises(ValueError, match="2 rows") as error:
        read(text, where={"Nation": "N"})
    assert advised_where(error) == {"Nation": "N", "Area": "Isle"}
    assert read(text, where={"Nation": "N", "Area": ""}).counts.tolist() == [4, 5, 6]


def test_date_cells_across_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["ward", *(dt.date(2031, 2, day) for day in (1, 2, 4))])
    book.active.append(["east", 2, 1.234, 0])
    book.save(tmp_path / "wide.xlsx")
    assert values(read_outbreak(tmp_path / "wide.xlsx", "incidence")) == ([0, 1, 3], [2, 1.234, 0])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("day,2030-01-01,2031-01-01\n0,1,2\n1,1,7", {"count": "2031-01-01"}),
        ("day,week 1,week 2,n\n0,1,1,2\n1,1,1,7", {"time": "day", "count": "n"}),
        ("date,day 1,day 2,n\n2031-01-01,1,1,2\n2031-01-02,1,1,7", {}),
        ("From,2031-01-01,2031-01-02\n0,2\n1,7", {}),
        ("Week 1,Week 9\nweek,2021\n0,2\n1,7", {"count": "2021"}),
        ("Period,2031-01-01,2031-01-02\nday,n\n0,2\n1,7", {}),
    ],
)
def test_times_in_a_header_do_not_hide_those_in_a_column(read, text, options):
    assert values(read(text, **options)) == ([0, 1], [2, 7])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE, {"count": "Eastland"}, "count= one of 'Northland', 'Southland'"),
        (WIDE, {"time": "Nation"}, "leave out time="),
        (WIDE.replace(",8,", ",8x,"), {"count": "Northland"}, "Line 2: '8x'.*missing="),
        (WIDE.replace("Northland", "North, Upper"), {"count": "Southland"}, "Line 2 has 10 cells"),
        *(
            (WIDE.replace(date, typo), {"count": "Northland"}, "In the header.*not a")
            for date in ("3/10/31", "3/12/31", "3/14/31")
            for typo in ("3/l2/31", "#REF!", "2/30/31", "47921")
        ),
        (WIDE.replace("3/12/31", ""), {"count": "Northland"}, "'8' stands under it"),
        (WIDE.replace("3/12/31", "3/11/31"), {"count": "Northland"}, "'3/11/31' is repeated"),
        ("ward,01/02/2031,02/02/2031\neast,1,2", {}, "In the header.*dayfirst="),
        (WIDE + ",N,0,0,1,1,1,1,1\n" * 60 + ",,,,4/10/31,4/11/31", {}, "second header"),
        ("week,51,52,1,2\ncases,1,2,3,4", {}, "start again at '1'"),
        (f"{DATES}\n1,2,3\n4,5,6", {}, "a name of its own"),
    ],
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_random_tables_read_alike_both_ways_up(read):
    rng = np.random.default_rng(4)
    for _ in range(40):
        days = rng.choice(40, rng.integers(2, 12), replace=False)
        grid = [["date", *(str(dt.date(2031, 1, 1) + dt.timedelta(int(day))) for day in days)]]
        for name in "abc":
            counts = [rng.choice(["", "NA", n, n, n]) for n in rng.integers(5000, size=len(days))]
            grid.append([name, "1", *counts[1:]])
        separator = rng.choice([",", ";", "\t"])
        across, down = ("\n".join(map(separator.join, g)) for g in (grid, zip(*grid, strict=True)))
        assert values(read(across, count="b")) == values(read(down, count="b"))
