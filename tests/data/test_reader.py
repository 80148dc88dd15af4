"""A DataFrame in place of a path."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sirlib import read_outbreak
from tests.data.samples import FILES, values

DATES = pd.to_datetime(["2031-02-01", "2031-02-02", "2031-02-03", "2031-02-04"])
FRAME = pd.DataFrame({"date": DATES, "cases": [3, 950, np.nan, 1.234]})
EXPECTED = ([0, 1, 3], [3, 950, 1.234])


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME[::-1],
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.set_index("date"),
        FRAME.set_index("date", drop=False),
        FRAME.set_index("date")["cases"],
        FRAME.set_index("date").T,
        FRAME.assign(ward="east").set_index(["ward", "date"]),
        FRAME.assign(ward="east").pivot(index="ward", columns="date"),
        pd.Series(FRAME["cases"].tolist(), DATES),
        FRAME.assign(date=DATES.date),
        FRAME.assign(date=DATES.astype(str)),
        FRAME.assign(date=pd.Categorical(DATES)),
        FRAME.assign(date=DATES.to_period("D")),
        FRAME.assign(date=DATES.tz_localize(dt.timezone(dt.timedelta(hours=9)))),
        FRAME.assign(date=DATES + pd.Timedelta(hours=8)),
        FRAME.set_axis([0, 1], axis="columns"),
    ],
)
def test_every_shape_of_frame_reads_alike_and_is_left_alone(frame):
    before = frame.copy()
    outbreak = read_outbreak(frame, "prevalence", decimal=",")
    assert (values(outbreak), outbreak.start_date) == (EXPECTED, dt.date(2031, 2, 1))
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wide.csv", {"where": {"Nation": "Southland"}}),
        ("line_list.csv", {"line_list": True, "period": 2}),
        ("biweek.csv", {"where": {"village": "Q"}}),
        ("two_seasons.csv", {}),
    ],
)
def test_a_frame_reads_as_its_file_does(name, options):
    direct = read_outbreak(FILES / name, "incidence", **options)
    assert repr(read_outbreak(pd.read_csv(FILES / name), "incidence", **options)) == repr(direct)


@pytest.mark.parametrize(
    ("unit", "times", "period"), [("W", [0, 7, 14], 7), ("M", [0, 28, 59], 31)]
)
def test_periods_stand_for_their_last_day(unit, times, period):
    index = pd.period_range("2031-01-01", periods=3, freq=unit)
    outbreak = read_outbreak(pd.Series([1, 2, 3], index), "incidence")
    assert (outbreak.times.tolist(), outbreak.period) == (times, period)
    assert outbreak.start_date == index[0].end_time.date()


@pytest.mark.parametrize(
    ("unit", "last_days", "lengths"),
    [
        ("2W", ["2031-01-12", "2031-01-26", "2031-02-23"], [14, 14, 14]),
        ("W-WED", ["2031-01-01", "2031-01-08", "2031-01-22"], [7, 7, 7]),
        ("3D", ["2031-01-03", "2031-01-06", "2031-01-12"], [3, 3, 3]),
        ("2M", ["2031-02-28", "2031-04-30", "2031-08-31"], [59, 61, 62]),
        ("Q", ["2031-03-31", "2031-06-30", "2031-12-31"], [90, 91, 92]),
        ("2Y", ["2032-12-31", "2034-12-31", "2038-12-31"], [731, 730, 730]),
    ],
)
def test_a_period_of_any_length_keeps_its_last_day_and_its_length(unit, last_days, lengths):
    index = pd.period_range("2031-01-01", periods=4, freq=unit).delete(2)
    outbreak = read_outbreak(pd.Series([1, 2, 3], index), "incidence")
    assert [str(outbreak.start_date + dt.timedelta(t)) for t in outbreak.times] == last_days
    assert (outbreak.times - outbreak.starts).tolist() == lengths
    cases = pd.DataFrame({"onset": index.repeat([1, 2, 3])})
    tallied = read_outbreak(cases, "incidence", line_list=True)
    assert (tallied.counts.tolist(), tallied.start_date) == ([1, 2, 0, 3], outbreak.start_date)
    assert np.delete(tallied.starts, 2).tolist() == outbreak.starts.tolist()


@pytest.mark.parametrize("unit", ["2W", "2M"])
def test_cases_in_periods_that_overlap_are_refused(unit):
    onsets = pd.to_datetime(["2031-01-01", "2031-02-05"]).to_period(unit)
    with pytest.raises(ValueError, match="periods that overlap"):
        read_outbreak(pd.DataFrame({"onset": onsets}), "incidence", line_list=True)


def test_row_numbers_are_times_only_on_request():
    series = pd.Series([2, 7, 5], [1, 2, 4])
    with pytest.raises(ValueError, match="time= one of 'index'"):
        read_outbreak(series, "prevalence")
    assert values(read_outbreak(series, "prevalence", time="index")) == ([1, 2, 4], [2, 7, 5])


def test_an_outbreak_returns_from_its_own_frame():
    outbreak = read_outbreak(FRAME, "prevalence")
    assert values(read_outbreak(outbreak.to_frame(), "prevalence")) == EXPECTED


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME[:0], "empty"),
        (FRAME.assign(cases=[1, True, 2, 3]), r"Line 1: 'True' is not a number.*iloc\[n\]"),
        (FRAME.assign(cases=[1, 2, -1, 3]), "Line 2.*negative"),
        (FRAME.assign(date=[DATES[0], pd.NaT, *DATES[2:]]), "Line 1.*not a time"),
        (FRAME.assign(cases=[1, np.inf, 2, 3]), "finite"),
        (FRAME.to_dict(), "a DataFrame"),
    ],
)
def test_refusals_name_the_cause(frame, message):
    with pytest.raises(ValueError, match=message):
        read_outbreak(frame, "prevalence")
