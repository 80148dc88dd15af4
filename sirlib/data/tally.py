"""Add up cases by period, with a zero for each period that has none."""

from typing import NamedTuple

import numpy as np

from sirlib.data.dates import Times
from sirlib.data.messages import warn
from sirlib.data.outbreak import MOMENT, Array

MAX_PERIODS = 1_000_000
UNIX_ZERO = 719163  # the day number of 1 January 1970, from which numpy counts
WEEK, MONTH = 7, 30.44


class Tally(NamedTuple):
    ends: Times
    counts: Array
    period: float | None  # None for months, whose lengths are in `ends`


def check_period(period: object) -> None:
    is_number = isinstance(period, int | float | np.integer | np.floating)
    if period is not None and not (is_number and 0 < period < np.inf):  # type: ignore[operator]
        raise ValueError("period must be one number above zero, such as 7 for weeks.")


def tally(times: Times, cases: Array, period: float | None) -> Tally:
    """The cases in each period, from that of the first case to that of the last."""
    if times.periods is not None and _are_whole_months(times.values, times.periods):
        return _by_month(times, round(times.periods.max() / MONTH), cases, period)
    t = times.values
    if times.periods is not None:  # weeks, say, each given by its last day
        days = int(times.periods.max())
        period = period or days
        if period % days:
            raise ValueError(
                f"The cases are dated by periods of {days} days, so period must be {days}, "
                f"{2 * days}, {3 * days} and so on."
            )
        _refuse_overlap(t - t.min(), days)
        numbers, first_end = (t - t.min()) // period, t.min() + period - days
    elif period is not None and period % 1 and (times.dated or not (t % 1).any()):
        numbers, first_end = _by_clock(times, period)
    elif times.dated or not (t % 1).any():  # whole days, or other whole units
        t = np.floor(t)
        _warn_of_a_new_year(t, times.unit)
        if period is None:
            _warn_if_weekly(t, times.unit)
        period = period or 1
        numbers, first_end = (t - t.min()) // period, t.min() + period - 1
    else:  # moments on an axis: a period ends on a multiple of its length, and includes that end
        period = period or 1
        ends = np.ceil(np.round(t / period, 9))
        numbers, first_end = ends - ends.min(), ends.min() * period
    counts = _add_up(numbers, cases)
    ends = first_end + period * np.arange(len(counts), dtype=float)
    periods = None if times.periods is None else np.full(len(counts), period)
    return Tally(times._replace(values=ends, periods=periods), counts, period)


def _by_clock(times: Times, period: float) -> tuple[Array, float]:
    """Each case's period, counted from midnight, and the end of the first."""
    if not (times.values % 1).any():
        raise ValueError(
            f"The times are whole numbers or dates, so period must be whole, not {period:g}."
        )
    midnight = np.floor(times.values.min())
    numbers = np.floor((times.values - midnight + MOMENT) / period)
    return numbers - numbers.min(), midnight + (numbers.min() + 1) * period


def _are_whole_months(last_days: Array, lengths: Array) -> bool:
    edges = np.concatenate([last_days + 1, last_days + 1 - lengths])
    days = (edges - UNIX_ZERO).astype("datetime64[D]")
    return bool(np.all(days == days.astype("datetime64[M]")))


def _by_month(times: Times, step: int, cases: Array, period: float | None) -> Tally:
    """Cases that are dated by periods of `step` calendar months."""
    if period is not None:
        raise ValueError("The cases are dated by month, and are tallied so. Leave out period=.")
    months = (times.values - UNIX_ZERO).astype("datetime64[D]").astype("datetime64[M]")
    elapsed = (months - months.min()).astype(float)
    _refuse_overlap(elapsed, step)
    counts = _add_up(elapsed // step, cases)
    edges = months.min() + 1 + step * np.arange(-1, len(counts))
    firsts = edges.astype("datetime64[D]").astype(float)
    return Tally(Times(firsts[1:] - 1 + UNIX_ZERO, periods=np.diff(firsts)), counts, None)


def _refuse_overlap(elapsed: Array, length: int) -> None:
    if (elapsed % length).any():
        raise ValueError(
            "The cases are dated by periods that overlap. Date each case by its day, and give "
            "period= to tally them."
        )


def _add_up(numbers: Array, cases: Array) -> Array:
    if numbers.max() >= MAX_PERIODS:
        raise ValueError(
            f"The cases span over {MAX_PERIODS:,} periods. Look for a mistyped time, or give a "
            "longer period=."
        )
    return np.bincount(numbers.astype(int), cases).astype(float)


def _warn_if_weekly(days: Array, unit: str | None) -> None:
    """Cases that are dated by their week would leave six false zeros in each."""
    distinct = np.unique(days)
    if unit == "days" and len(distinct) > 3 and not (np.diff(distinct) % WEEK).any():
        warn("Every case falls on the same weekday. If they are dated by week, give period=7.")


def _warn_of_a_new_year(numbers: Array, unit: str | None) -> None:
    """With no year, January's cases would be tallied before December's."""
    per_year = {"days": 366, "weeks": 53, "months": 12}.get(unit or "", 0)
    distinct = np.unique(numbers)
    if len(distinct) > 1 and distinct[0] >= 1 and distinct[-1] <= per_year:
        longest, over_new_year = np.diff(distinct).max(), distinct[0] + per_year - distinct[-1]
        if longest > 2 * over_new_year:
            warn(
                f"The cases lie at both ends of {unit} 1 to {per_year}. If a new year begins among "
                "them, add a column for the year, or use dates."
            )
