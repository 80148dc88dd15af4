"""Text files: each spelling gives the clean file's result, or an error that names the cause."""

import csv
import datetime as dt
import io

import numpy as np
import pytest

from sirlib import read_outbreak
from sirlib.data.text import decode
from tests.data.samples import values

CLEAN = "date,cases\n2024-01-30,3\n2024-01-31,950\n2024-02-02,1234\n"
DATES = [dt.date(2024, 1, 30), dt.date(2024, 1, 31), dt.date(2024, 2, 2)]
EXPECTED = ([0, 1, 3], [3, 950, 1234])


def dated(*cells):
    return "date;cases\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " ", "   ", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace("1234", n) for n in ('"1,234"', "1 234", "1\u202f234", "1'234", "1.234e3")),
        CLEAN.replace("cases", "Fälle").encode("cp1252"),
        CLEAN.replace(",", ";").replace("1234", "1.234"),
        CLEAN.replace(",", ";").replace("1234", "1.234,0"),
        CLEAN.replace(",", "  ").replace("cases", "new cases"),
        CLEAN.replace("date,cases\n", ""),
        CLEAN.replace("date,cases", "# date,cases"),
        CLEAN.replace("date,cases", ",cases"),
        CLEAN.replace("cases\n", "cases\nyyyy-mm-dd,(people)\n"),
        CLEAN.replace("950\n", '950\n# a 5" gap, 1, 2\ndate,cases\n'),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Flu, 2024\n2024-01-30;3,0\n2024-01-31;950,0\n2024-02-02;1234,0",
        "Flu; a report\nPopulation,763\nFrom,2024-01-30,2024-02-02\n" + CLEAN,
        CLEAN + "Total,2187\nSource: a report of 2024\n",
        CLEAN + "Yhteensä,2187\n",
        CLEAN + ",2187\n",
        CLEAN + "2024-02-03,NA\n2024-02-04,\n2024-02-05\n2024-02-06,#N/A\n",
        "cases,DATE\n1234,2024-02-02\n950,2024-01-31\n3,2024-01-30",
        "date,cases\n2024-01-31,950\n2024-02-02,1234\n2024-01-30,3",
        ",id,day,cases,population\n0,7,0,3,5000\n1,8,1,950,5000\n2,9,3,1234,5000",
        'day,note,cases\n0,"a, ""b""\nc",3\n1,,950\n3,5" tall,1234',
        "day,cases per day\n0,3\n1,950\n3,1234",
        "päivä,tapaukset\n0,3\n1,950\n3,1234",
        "year,month,day,n\n2024,1,30,3\n2024,1,31,950\n2024,2,2,1234",
        "date,cases\n45321,3\n45322,950\n45324,1234",
        "# day cases\n0.0e+00 3.0e+00\n1.0e+00 9.5e+02\n3.0e+00 1.234e+03\n",
        "Flu from 1 to 14 May\nday cases\n0 3\n1 950\n2\n3 1,234\n",
    ],
)
def test_untidy_files_equal_the_clean_one(read, content):
    assert values(read(content)) == EXPECTED


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d. %m. %Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m/%d"),
        *("%Y%m%d", "%d-%b-%y", "%d%b%Y", "%d %B %Y", "%b %d, %Y", "%A, %dth %B %Y"),
        *("%Y年%m月%d日", "%d.%m.%Y 08:30", "%m/%d/%Y 12:00:00 AM", "%Y-%m-%dT23:00:00.000Z"),
    ],
)
def test_date_spellings(read, form):
    outbreak = read(dated(*(date.strftime(form) for date in DATES)))
    assert (outbreak.times.tolist(), outbreak.start_date) == ([0, 1, 3], DATES[0])


@pytest.mark.parametrize(
    ("cells", "options", "times"),
    [
        (["01/02/2024", "02/02/2024"], {"dayfirst": True}, [0, 1]),
        (["01/02/2024", "02/02/2024"], {"dayfirst": False}, [0, 31]),
        (["01/02/2024", "02/02/2024", "13/02/2024"], {}, [0, 1, 12]),
        (["2024-02-01", "2024-02-02"], {"dayfirst": True}, [0, 1]),
        (["31/12/99", "01/01/00"], {}, [0, 1]),
        (["1666-06-18", "1666-07-03"], {}, [0, 15]),
        (["2024-01-01", "2024-01-01 6:00 pm", "2024-01-02 12:00 am"], {}, [0, 0.75, 1]),
        (["2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], {}, [0, 1]),
        (["2024-01-01T06:00Z", "2024-01-01T06:00-06:00"], {}, [0, 0.25]),
        (["2020-W53", "2021-W01"], {}, [0, 7]),
        (["Jan 2024", "Feb 2024", "Apr 2024"], {}, [0, 29, 90]),
    ],
)
def test_times(read, cells, options, times):
    assert read(dated(*cells), **options).times.tolist() == times


def test_a_month_covers_its_own_days(read):
    outbreak = read("month,cases\n2024-01,1\n2024-02,2\n2024-04,3", "incidence")
    assert (outbreak.times - outbreak.starts).tolist() == [31, 29, 30]


@pytest.mark.parametrize(
    ("rows", "options", "times", "start"),
    [
        ("2014,53,1\n2015,1,1", {}, [0, 7], dt.date(2015, 1, 3)),  # only MMWR has this week
        ("2015,53,1\n2016,1,1", {}, [0, 7], dt.date(2016, 1, 3)),  # only ISO has this one
        ("2018,52,1\n2019,2,1", {}, [0, 14], None),
        ("2014,52,1\n2015,1,1", {"weeks": "mmwr"}, [0, 14], dt.date(2014, 12, 27)),
    ],
)
def test_weeks(read, rows, options, times, start):
    outbreak = read("Year,Week,n\n" + rows, "incidence", **options)
    assert (outbreak.times.tolist(), outbreak.start_date, outbreak.period) == (times, start, 7)


def test_iso_weeks_agree_with_the_standard_library(read):
    sundays = [dt.date(1990, 1, 7) + dt.timedelta(weeks=i) for i in range(2000)]
    outbreak = read(
        "y,w,n\n" + "".join(f"{d:%G,%V},1\n" for d in sundays), time=("y", "w"), weeks="iso"
    )
    assert outbreak.start_date == sundays[0]
    assert set(np.diff(outbreak.times)) == {7}


@pytest.mark.parametrize(
    ("content", "options", "counts"),
    [
        ("day;n\n0;12\n1;1.234", {"decimal": ","}, [12, 1234]),
        ("day;n\n0;12\n1;1.234", {"decimal": "."}, [12, 1.234]),
        ("day;n\n0;0,5\n1;1,234", {}, [0.5, 1.234]),
        ("day;n\n0,5;12\n1;1.234", {}, [12, 1234]),
        ("day n\n0,5 12,5\n1,5 13,5", {}, [12.5, 13.5]),
        ("day,n\n0,762.125\n1,5.250", {}, [762.125, 5.25]),
        ('day,n\n0,"12,34,567"', {}, [1234567]),
        ("day,n\n0,<5\n1,-99\n2,7", {"missing": ["<5", -99]}, [7]),
        ("week,2019,2020\n1,5,6\n2,7,8", {"count": "2020"}, [6, 8]),
        ("0,5,6\n1,7,8", {"time": "column 1", "count": "column 3"}, [6, 8]),
        ("day,In Bed,out\n0,5,6", {"count": "in_bed"}, [5]),
        ("day,area,n\n0,7,5\n0,8,6", {"where": {"AREA": 8}}, [6]),
        ("date,r,n\n01/02/2024,a,5\n13/02/2024,b,6", {"where": {"r": "A"}}, [5]),
        ("day,r,n\n0,Łódź,5".encode("cp1250"), {"where": {"r": "Łódź"}, "encoding": "cp1250"}, [5]),
        ("day,r,n\n0,Köln,5\n".encode() + b"0,\xe9,6", {"where": {"r": "Köln"}}, [5]),
    ],
)
def test_what_settles_a_doubt(read, content, options, counts):
    assert read(content, **options).counts.tolist() == counts


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (dated("01/02/2024", "02/02/2024"), {}, "Line 2.*01 February or 02 January.*dayfirst="),
        (dated("13/01/2024", "01/14/2024"), {}, "Line 3.*one format"),
        (dated("2024-01-02", "13/02/2024"), {}, "Line 3.*one format"),
        (dated("13/01/2024"), {"dayfirst": False}, "given dayfirst=False"),
        (dated("2023-02-28", "2023-02-29"), {}, "Line 3.*not a date"),
        (dated("20-03-01", "20-03-02"), {}, "four digits"),
        (dated("31/12/68", "01/01/69"), {}, "four digits"),
        (dated("22-Jan", "23-Jan"), {}, "with its year"),
        (dated("Jan-20", "Feb-20"), {}, "with its year"),
        (dated("30.01", "01.02"), {}, "in a code"),
        (dated("202052", "202101"), {}, "in a code"),
        (dated("1706572800", "1706659200"), {}, "in a code"),
        (dated("2024-01-01 08:00 EST", "2024-01-02 09:00 CET"), {}, "several zones"),
        ("year,week,n\n2019,53,1", {}, "Line 2.*ISO or MMWR"),
        ("week,n\n51,1\n52,1\n1,1\n2,1", {}, r"Line 4.*time=\(year, week\)"),
        ("week,n\n52,1\n1,1\n2,1", {}, r"Line 3.*time=\(year, week\)"),
        ("week,n\n51,1\n52,1\n1,1", {}, r"Line 4.*time=\(year, week\)"),
        ("day;n\n0;12\n1;1.234", {}, "Line 3.*1.234 or 1234.*decimal="),
        ("day,n\n0,950\n1,1.234", {}, "decimal="),
        ("day;n\n0;0.5\n1;0,5", {}, "Line 3.*different decimal mark"),
        ("day,n\n0,950\n1,1,234", {}, "Line 3 has 3 cells"),
        ("day,n,note\n0,950,\n1,990,\n2,1,234,", {"count": "n"}, "Line 4 has 4 cells"),
        ("day a b\n0 1 2\n1 3", {"count": "a"}, "Line 3 has 2 cells"),
        ('day,n,note\n0,1,"\n1,2,"\n2,3,', {}, "Line 2: a quote"),
        *((f"day,n\n0,7\n1,{n}", {}, "Line 3.*missing=") for n in ("<5", "-3", "5%", "12²", "inf")),
        ("day,n,beds\n0,<5,20\n1,<5,20", {}, "count= one of 'n', 'beds'"),
        ("day,region_id\n0,7\n1,7", {}, "count="),
        ("id,cases\n1,7\n2,9\n3,9", {}, "time="),
        ("0,5 12,5\n1,5 13,5", {}, "count="),
        ("S,I\n700,7\n690,9\n650,30\n500,90", {}, "time="),
        ("onset,report,n\n2024-01-01,2024-01-03,1", {}, "time= one of 'onset', 'report'"),
        ("day,n,n\n0,1,2", {"count": "n"}, "2 columns are called"),
        ("day,n\n0,1", {"count": "cases"}, "one of 'day', 'n'"),
        ("day,n\n0,1", {"count": "day"}, "holds the times"),
        ("day,id,r,n\n0,1,a,5\n0,2,b,6", {}, "lines 2 and 3.*where={'r': 'a'}"),
        ("day,r,n\n0,a,5", {"where": {"r": "z"}}, "No row has 'z' in 'r'.*'a'"),
        *((f"day,n\n0,1\n{t},5\n2,3", {}, "Line 3.*not a time") for t in ("", "l", "#REF!")),
        ("day,n\n0,1\n1,3\nunknown,5", {}, "Line 4.*not a time"),
        ("day,cases\n0,1\n1,3\nday,deaths\n2,1", {}, "Line 4.*not a time"),
        ("", {}, "no row with both"),
        ("day,n\n", {}, "no row with both"),
        (b"\xd0\xcf\x11\xe0" + bytes(90) + b"x", {}, "Save it as CSV"),
        (CLEAN, {"encoding": "nonsense"}, "encoding="),
        (CLEAN, {"dayfirst": "no"}, "dayfirst must"),
        (CLEAN, {"where": "Tirol"}, "where must"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("year,week,n\n2014,52,1\n2015,1,1", {}, "read as ISO.*weeks="),
        ("day,r,n\n0,a,1\n1,,2", {"where": {"r": "a"}}, "merged cell"),
        (dated("2020-03-01", "2002-03-02", "2020-03-03", "2020-03-04"), {}, "long gap.*line 3"),
    ],
)
def test_doubtful_files_warn(read, content, options, message):
    with pytest.warns(UserWarning, match=message):
        read(content, **options)


def test_limits_and_absent_files(tmp_path, read):
    with pytest.raises(ValueError, match="no file at"):
        read_outbreak(tmp_path / "absent.csv", "incidence")
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(ValueError, match="100 MB"):
        read_outbreak(tmp_path / "big.csv", "incidence")
    with pytest.raises(ValueError, match="5,000,000 lines"):
        read(b"\n" * 5_000_001)


@pytest.mark.slow
def test_random_files_are_read_exactly_or_ask_for_an_argument(read):
    rng = np.random.default_rng(2)
    for _ in range(300):
        days = np.sort(rng.choice(30, rng.integers(2, 20), replace=False))
        counts = (10 ** rng.uniform(0, rng.uniform(1, 7), len(days))).astype(int)
        start = dt.date(1970, 1, 1) + dt.timedelta(int(rng.integers(25_000)))
        form = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y"])
        separator = rng.choice([",", ";", "\t", " "])
        group = rng.choice(["", ",", " "] + ["."] * (separator != ","))
        rows = [
            [(start + dt.timedelta(int(day))).strftime(form), f"{n:,}".replace(",", group)]
            for day, n in zip(days, counts, strict=True)
        ][:: rng.choice([1, -1])]
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows([["Date", "New cases"], *rows])
        try:
            outbreak = read(text.getvalue())
        except ValueError as error:
            assert "dayfirst=" in str(error) or "decimal=" in str(error)
            decimal = "," if group == "." else "."
            outbreak = read(text.getvalue(), dayfirst=form[1] == "d", decimal=decimal)
        assert values(outbreak) == ((days - days[0]).tolist(), counts.tolist())


def test_a_file_in_one_encoding_has_no_part_taken_for_utf8():
    data = "É” é".encode("cp1252")
    assert (decode(data), decode(data, mixed=False)) == ("ɔ é", "É” é")


def test_warnings_point_at_the_caller(tmp_path):
    (path := tmp_path / "weeks.csv").write_text("year,week,n\n2014,52,1\n2015,1,1")
    with pytest.warns(UserWarning, match="read as ISO") as caught:
        read_outbreak(path, "incidence")
    assert caught[0].filename == __file__
