"""Times under rarer names, several series in one file, and spans."""

import datetime as dt
from dataclasses import replace

import pytest

from sirlib import read_outbreak
from tests.data.samples import FILES, advised_where, values


def test_biweeks():
    with pytest.raises(ValueError, match="repeated") as error:
        read_outbreak(FILES / "biweek.csv", "incidence")
    assert advised_where(error) == {"village": "P"}
    outbreak = read_outbreak(FILES / "biweek.csv", "incidence", where={"village": "P"})
    assert values(outbreak) == ([1, 2, 3, 4, 5], [3, 9, 25, 14, 4])


@pytest.mark.parametrize("name", ["Bi-week", "fortnight", "generation", "weekno", "time_step"])
def test_rarer_names_are_found_among_several_numbers(read, name):
    outbreak = read(f"births,{name},sick\n7,1.0,3\n9,2.0,8\n8,4e0,5", count="sick")
    assert values(outbreak) == ([1, 2, 4], [3, 8, 5])


def test_a_clock_in_any_language_may_start_afresh_for_each_series(read):
    text = (FILES / "biweek.csv").read_text().replace("biweek", "quinzaine")
    assert values(read(text, where={"village": "Q"})) == ([1, 2, 3, 4, 5], [1, 2, 8, 17, 6])


def test_a_rarer_name_is_not_enough(read):
    with pytest.raises(ValueError, match="which column holds the times"):
        read("steps,beds,sick\n4100,9,3\n9300,9,8\n7750,7,5", count="sick")


def test_a_rarer_name_yields_to_a_usual_one(read):
    assert values(read("period,day,n\n1,0,3\n1,1,8\n2,2,5", count="n"))[0] == [0, 1, 2]


@pytest.mark.parametrize(
    ("part", "last", "times"), [("biweek", 26, [25, 26, 27, 29]), ("quarter", 4, [3, 4, 5, 7])]
)
def test_parts_of_a_year_are_numbered_on(read, part, last, times):
    text = f"year,{part},n\n1950,{last - 1},3\n1950,{last},8\n1951,1,5\n1951,3,2"
    assert values(read(text)) == values(read(text, time=("year", part))) == (times, [3, 8, 5, 2])
    with pytest.raises(ValueError, match=f"Line 6.*one of its {last}"):
        read(text + f"\n1951,{last + 1},0")


def test_the_advised_where_is_complete(read):
    rows = [f"{day},{a},{s},{n}" for day in (0, 1) for n, (a, s) in enumerate(["NF", "NM", "SF"])]
    text = "\n".join(["day,area,sex,n", *rows])
    for where in ({}, {"area": "N"}):
        with pytest.raises(ValueError, match="repeated") as error:
            read(text, where=where)
        assert values(read(text, where=advised_where(error))) == ([0, 1], [0, 0])


def test_a_count_is_never_advised_as_the_name_of_a_series(read):
    text = "day,cases,deaths\n1,30,1\n1,31,2\n3,4,0"
    with pytest.raises(ValueError, match="give line_list=True and count='cases'"):
        read(text, "incidence")
    assert read(text, "incidence", line_list=True, count="cases").counts.tolist() == [61, 0, 4]


def test_one_season_of_two():
    both = read_outbreak(FILES / "two_seasons.csv", "incidence", weeks="iso")
    assert values(both.between("2030-12-23", "2031-02-01")) == (
        [21, 28, 35, 42, 49],
        [9, 30, 75, 41, 11],
    )


def test_a_date_picks_its_whole_day_when_times_have_clocks(read):
    stamps = ["01 18:00", "02 06:00", "02 20:00", "03 06:00"]
    outbreak = read("time,n\n" + "".join(f"2031-05-{s},{n}\n" for n, s in enumerate(stamps)))
    assert outbreak.between("2031-05-02", "2031-05-02").counts.tolist() == [1, 2]
    copied = replace(outbreak, label="x")
    assert copied.between("2031-05-02", "2031-05-02").counts.tolist() == [1, 2]


@pytest.mark.parametrize("heading", ["day", "päivä", "date"])
def test_the_advice_for_daily_counts_with_a_weekly_period_sums_them(read, heading):
    form = "2031-03-{:02}" if heading == "date" else "{}"
    text = f"{heading},cases\n" + "".join(f"{form.format(n)},{n}\n" for n in range(1, 29))
    advice = f"also give line_list=True, time='{heading}', count='cases'"
    with pytest.raises(ValueError, match=f"periods overlap.*{advice}"):
        read(text, "incidence", period=7)
    weekly = read(text, "incidence", period=7, line_list=True, time=heading, count="cases")
    assert weekly.counts.tolist() == [28, 77, 126, 175]
    with pytest.raises(ValueError, match="For cumulative counts, leave it out"):
        read(text, "cumulative", period=7)


def period_ends(outbreak):
    """Each count's last day and its length in days."""
    days = [str(outbreak.start_date + dt.timedelta(t))[5:] for t in outbreak.times]
    return list(zip(days, outbreak.times - outbreak.starts, strict=True))


MONDAYS = ["2031-03-03", "2031-03-10", "2031-03-17"]
WEEKS = [("03-09", 7), ("03-16", 7), ("03-23", 7)]
FIRSTS = ["2031-01-01", "2031-02-01", "2031-04-01"]
MONTHS = [("01-31", 31), ("02-28", 28), ("04-30", 30)]


@pytest.mark.parametrize(
    ("name", "dates", "expected"),
    [
        *(
            (name, MONDAYS, WEEKS)
            for name in (
                *("week_start", "WeekStarting", "weekstart", "Week commencing", "week of", "w/c"),
                *("start_of_epiweek", "Wochenbeginn", "period_start", "start_date", "from"),
            )
        ),
        ("week_start", MONDAYS[::-1], WEEKS),
        ("week_start", MONDAYS[::2], WEEKS[::2]),
        ("week_start", MONDAYS[:1], WEEKS[:1]),
        ("week_start", [47910, 47917, 47924], WEEKS),  # Excel's serial numbers
        ("week_ending", [47916, 47923, 47930], WEEKS),
        (
            "week_start",
            ["2030-12-15", "2030-12-22", "2030-12-29", "2031-01-01", "2031-01-05"],
            [("12-21", 7), ("12-28", 7), ("12-31", 3), ("01-04", 4), ("01-11", 7)],
        ),
        ("period_start", MONDAYS[::2], [("03-16", 14), ("03-30", 14)]),
        *((name, FIRSTS, MONTHS) for name in ("month_start", "month", "start date")),
        ("quarter_start", FIRSTS[::2], [("03-31", 90), ("06-30", 91)]),
        *(
            (name, MONDAYS, [("03-03", 7), ("03-10", 7), ("03-17", 7)])
            for name in ("date", "week", "week_end", "symptom_start", "days from start")
        ),
    ],
)
def test_a_date_that_starts_its_period_is_moved_to_the_last_day(read, name, dates, expected):
    outbreak = read(f"{name},cases\n" + "".join(f"{date},1\n" for date in dates), "incidence")
    assert period_ends(outbreak) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("week_start,{0},{1},{2}\ncases,1,1,2", {}),
        ("ward,week_start_{0},week_start_{1},week_start_{2}\neast,1,1,2", {}),
        ("week_start\n{0}\n{1}\n{2}\n{2}", {"line_list": True}),
        ("week_start\n{0}\n{1}\n{2}\n{2}", {"line_list": True, "period": 7}),
        ("start_date\n{0}\n{1}\n{2}\n{2}", {"line_list": True, "period": 7}),
        ("week_start,n\n{0},1\n{1},1\n{2},2", {"period": 7}),
    ],
)
def test_the_starts_of_weeks_in_every_layout(read, text, options):
    outbreak = read(text.format(*MONDAYS), "incidence", **options)
    assert (period_ends(outbreak), outbreak.counts.tolist()) == (WEEKS, [1, 1, 2])


def test_a_start_with_no_period_named_leaves_a_prevalence_on_its_date(read):
    text = "start_date,ill\n" + "".join(f"{date},1\n" for date in MONDAYS)
    assert read(text).start_date == dt.date(2031, 3, 3)
    assert read(text.replace("start_date", "week_start")).start_date == dt.date(2031, 3, 9)
