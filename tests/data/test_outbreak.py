import copy
import datetime as dt
import pickle
import re
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

from sirlib import Outbreak, read_outbreak, school_outbreak, school_table


@pytest.mark.parametrize(
    "counts",
    [
        [2, None, 0],
        [2, np.nan, 0],
        pd.Series([2, pd.NA, 0], dtype="Int64"),
        np.ma.array([2, 7, 0], mask=[0, 1, 0]),
    ],
)
def test_blanks_are_dropped_and_zeros_kept(counts):
    outbreak = Outbreak([0, 1, 2], counts, "incidence")
    assert outbreak.to_frame().to_dict("list") == {"time": [0, 2], "count": [2, 0]}
    assert outbreak.starts.tolist() == [-1, 1]


def test_is_immutable_and_owns_its_arrays():
    counts = np.array([1.0, 2.0])
    outbreak = Outbreak([0, 1], counts, "prevalence")
    counts[0] = 9
    with pytest.raises(AttributeError):
        outbreak.kind = "incidence"
    with pytest.raises(ValueError, match="read-only"):
        outbreak.counts[0] = 9


@pytest.mark.parametrize("clone", [copy.deepcopy, replace, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_whole_and_read_only(clone):
    outbreak = Outbreak([0, 1, 2], [None, 1, 2], "incidence", start_date=dt.date(2024, 1, 1))
    twin = clone(outbreak)
    assert (repr(twin), twin.starts.tolist(), twin._first_listed) == (repr(outbreak), [0, 1], 0)
    assert not any(array.flags.writeable for array in (twin.times, twin.counts, twin.starts))
    with pytest.raises(AttributeError):
        twin.kind = "prevalence"


@pytest.mark.parametrize(
    ("times", "counts", "options", "message"),
    [
        ([0, 1], [1, 2], {"kind": "cases"}, "kind must be one of"),
        ([0, 1], [1], {}, "2 times but 1 counts"),
        ([1, 0], [1, 2], {}, "0 follows 1"),
        ([1, 1], [1, 2], {}, "1 follows 1"),
        ([0, np.nan], [1, 2], {}, "times must be finite"),
        ([0, 1], [1, -2], {}, "at time 1 is -2"),
        ([0, 1], [1, np.inf], {}, "at time 1 is inf"),
        ([0, 1], [None, None], {}, "no counts"),
        ([], [], {}, "no counts"),
        (pd.date_range("2020-01-01", periods=2), [1, 2], {}, "use read_outbreak"),
        ([0, 1], [[1], [2]], {}, "list of numbers"),
        ([0, 1], [1, 2], {"period": 0}, "above zero"),
        ([0, 1], [1, 2], {"period": 7}, "overlap"),
        ([0, 1], [1, 2], {"start_date": "2020"}, "datetime.date"),
    ],
)
def test_bad_input(times, counts, options, message):
    with pytest.raises(ValueError, match=message):
        Outbreak(times, counts, **{"kind": "incidence", **options})


def test_replace_changes_only_what_is_named():
    months = Outbreak([31, 59, 90, 120], [1, 2, None, 4], "incidence", period=[31, 28, 31, 30])
    named = replace(months, label="x")
    assert (named.label, months.label, named.period) == ("x", None, 30.5)
    assert named.starts.tolist() == [0, 31, 90]
    assert replace(months, counts=[2, None, 8]).starts.tolist() == [0, 90]
    assert replace(months, times=months.times - 31).starts.tolist() == [-31, 0, 59]
    assert replace(months, times=[31, 120], counts=[1, 4]).starts.tolist() == [0, 90]
    assert replace(months, period=7).starts.tolist() == [24, 52, 113]
    assert "_original" not in asdict(named)
    with pytest.raises(ValueError, match="not negative"):
        replace(months, counts=[1, -2, 4])


def test_the_call_that_is_advised_for_overlapping_periods_sums_the_counts():
    days = range(1, 29)
    with pytest.raises(ValueError, match="overlap") as error:
        Outbreak(days, days, "incidence", period=7)
    call = re.search(r"read_outbreak\(.*\)", str(error.value))[0]
    names = {"read_outbreak": read_outbreak, "outbreak": Outbreak(days, days, "incidence")}
    weekly = eval(call, names)
    assert (weekly.times.tolist(), weekly.counts.tolist()) == ([7, 14, 21, 28], [28, 77, 126, 175])


def test_missing_reports_never_widen_a_period():
    rng = np.random.default_rng(1)
    for step in (1 / 24, 0.1, 1, 7):
        times = step * np.flatnonzero(rng.random(80) < 0.75)
        outbreak = Outbreak(times, np.ones(len(times)), "incidence")
        assert outbreak.times - outbreak.starts == pytest.approx(step)


def test_calendar_months_keep_their_lengths():
    ends = pd.date_range("2021-01-31", periods=12, freq="ME").delete(6)
    outbreak = Outbreak(ends.day_of_year, np.ones(11), "incidence")
    errors = outbreak.times - outbreak.starts - ends.days_in_month.to_numpy()
    assert not np.delete(errors, [0, 6]).any()
    assert abs(errors).max() <= 1  # January and August follow no report, so take the usual length


def test_an_early_report_warns_unless_the_period_is_given():
    with pytest.warns(UserWarning, match="time 19 covers only 5"):
        Outbreak([0, 7, 14, 19], [1, 2, 3, 4], "incidence")
    given = Outbreak([0, 7, 14, 19], [1, 2, 3, 4], "incidence", period=7)
    assert given.starts.tolist() == [-7, 0, 7, 14]


def test_falling_cumulative_counts_warn_once():
    with pytest.warns(UserWarning, match="2 decreases, the first at time 2"):
        outbreak = Outbreak(range(5), [1, 5, 4, 9, 8], "cumulative")
    assert outbreak.until(2).counts.tolist() == [1, 5, 4]


def test_until_keeps_the_periods_and_the_labels():
    day = dt.date(2020, 1, 1)
    whole = Outbreak([0, 3, 4, 5], [1, 2, 3, 4], "incidence", label="cases", start_date=day)
    early = whole.until(3)
    assert (early.starts.tolist(), early.label, early.start_date) == ([-1, 2], "cases", day)
    assert (len(early), len(whole)) == (2, 4)
    with pytest.raises(ValueError, match="from 0 on"):
        whole.until(-1)


def test_between_keeps_the_axis_and_the_periods():
    whole = Outbreak([0, 7, 14, 21, 28], [1, 2, None, 4, 5], "incidence", label="cases")
    part = whole.between(7, 21)
    assert (part.times.tolist(), part.counts.tolist()) == ([7, 21], [2, 4])
    assert (part.starts.tolist(), part.period, part.label, len(whole)) == ([0, 14], 7, "cases", 4)
    assert not part.counts.flags.writeable


def test_the_first_listed_time_follows_the_span():
    whole = Outbreak(range(6), [None, None, 7, None, 9, 4], "prevalence")
    assert whole._first_listed == whole.until(2)._first_listed == 0
    firsts = [whole.between(first, 5)._first_listed for first in (-3, 0.5, 2, 2.5, 4)]
    assert firsts == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("form", [str, dt.date.fromisoformat, pd.Timestamp])
def test_between_dates_takes_whole_days(form):
    whole = Outbreak(np.arange(8) / 2, range(8), "prevalence", start_date=dt.date(2024, 2, 28))
    assert whole.between(form("2024-02-29"), form("2024-03-01")).times.tolist() == [1, 1.5, 2, 2.5]


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        (2, 1, "Swap them"),
        (5, 9, "no counts from 5 to 9.*from 0 to 2"),
        (np.nan, 1, "first must be a number or a date"),
        (0, "1/2/2024", "last must be a number or a date"),
        (0, pd.NaT, "last must be a number or a date"),
        ("2024-01-01", 1, "give first as a number from 0 to 2"),
    ],
)
def test_bad_spans(first, last, message):
    with pytest.raises(ValueError, match=message):
        Outbreak([0, 1, 2], [1, 2, 3], "prevalence").between(first, last)


def test_school_table_matches_the_model_that_made_its_s_column():
    table = school_table()

    def sir(y, _):
        return [-0.0021 * y[0] * y[1], (0.0021 * y[0] - 0.441) * y[1]]

    assert table["S"].to_numpy() == pytest.approx(odeint(sir, [762, 1], range(15))[:, 0], abs=0.03)
    assert school_outbreak().counts.tolist() == table["I"].tolist()
