"""The observations of one outbreak."""

from __future__ import annotations

import copy
import datetime as dt
import inspect
import math
import warnings
from dataclasses import InitVar, dataclass, field
from typing import Any, Self, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sirlib.arrays import Array, is_number

KINDS = ("prevalence", "incidence", "cumulative", "recovered", "susceptible")
PERIOD_SPREAD = 0.11  # periods may differ by this share, as February does from March
MOMENT = 1e-7  # in days: under a hundredth of a second, yet above the rounding of a time
_ITSELF: Any = property(lambda self: self)


class OverlapError(ValueError):
    """Reporting periods that are longer than the spacing of the times."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Outbreak:
    """The counts of one outbreak.

    Parameters
    ----------
    times : array_like
        When each count was made, in increasing order.
    counts : array_like
        One for each time. A count of NaN or None is left out.
    kind : {"prevalence", "incidence", "cumulative", "recovered", "susceptible"}
        What is counted: those ill now, the new cases in the period that ends at that time, the
        cases so far, those who have recovered, or those still susceptible.
    period : float or array_like, optional
        The length of a reporting period, or one for each count. By default it is the usual spacing
        of the times, so a missing day never widens the next day's period.
    label : str, optional
        What was counted, in words.
    time_unit : str, optional
        The unit of `times`, such as "days".
    start_date : datetime.date, optional
        The date of time 0.

    Attributes
    ----------
    starts : numpy.ndarray
        When the reporting period of each count begins.

    Examples
    --------
    >>> outbreak = Outbreak([0, 1, 2, 3], [2, 5, None, 9], "incidence", time_unit="days")
    >>> outbreak
    <Outbreak: 3 incidence counts from 0 to 3 days, highest 9 at 3>
    >>> outbreak.starts
    array([-1.,  0.,  2.])
    """

    times: Array
    counts: Array
    kind: str
    starts: Array = field(init=False)
    period: float
    label: str | None
    time_unit: str | None
    start_date: dt.date | None
    # dataclasses.replace passes each field on to __init__. The fields do not hold all that is
    # known, so through this one it also passes the outbreak that it is copying.
    _original: InitVar[Outbreak | None] = _ITSELF
    # Not annotated, so that they are no fields of the dataclass.
    _blank_times = tuple[float, ...]()  # the times that were listed with no count
    _start_clock = 0.0  # the time of day at time 0, as a fraction of a day

    def __init__(
        self,
        times: ArrayLike,
        counts: ArrayLike,
        kind: str,
        *,
        period: ArrayLike | None = None,
        label: str | None = None,
        time_unit: str | None = None,
        start_date: dt.date | None = None,
        _original: Outbreak | None = None,
    ) -> None:
        check_kind(kind)
        t, y = _floats("times", times), _floats("counts", counts)
        if len(t) != len(y):
            raise ValueError(f"There are {len(t)} times but {len(y)} counts. Give one of each.")
        if not np.isfinite(t).all():
            raise ValueError("times must be finite. Remove the rows that have no time.")
        if (back := np.flatnonzero(np.diff(t) <= 0)).size:
            raise ValueError(
                f"times must increase, but {t[back[0] + 1]:g} follows {t[back[0]]:g}. "
                "Sort the rows and keep one for each time."
            )
        if (bad := np.flatnonzero((y < 0) | np.isinf(y))).size:
            raise ValueError(
                f"counts must be finite and not negative, but the count at time {t[bad[0]]:g} "
                f"is {y[bad[0]]:g}. Correct it, or use None to leave it out."
            )
        if not (seen := ~np.isnan(y)).any():
            raise ValueError("There are no counts. Give at least one that is not blank.")
        if not isinstance(start_date, dt.date | None):
            raise ValueError(f"start_date must be a datetime.date or None, not {start_date!r}.")
        keeps_period = _original is not None and period is _original.period
        usual, starts = (keeps_period and _inherited(_original, t)) or _periods(t, period, kind)
        blank_times = t[~seen].tolist()
        if _original is not None:
            same_times = np.array_equal(t, _original.times)
            if same_times:
                blank_times = sorted([*blank_times, *_original._blank_times])
            if start_date == _original.start_date:
                vars(self)["_start_clock"] = _original._start_clock
        vars(self).update(kind=kind, period=usual, label=label, time_unit=time_unit)
        vars(self).update(start_date=start_date, _blank_times=tuple(blank_times))
        self._keep(seen, times=t, counts=y, starts=starts)
        if kind == "cumulative" and (falls := np.flatnonzero(np.diff(self.counts) < 0)).size:
            warnings.warn(
                f"The cumulative counts have {falls.size} decrease{'s' * (falls.size > 1)}, the "
                f"first at time {self.times[falls[0] + 1]:g}. They are kept as given. Unless they "
                "are revisions, the kind should be 'incidence' or 'prevalence'.",
                stacklevel=2,
            )

    def _keep(self, rows: NDArray[np.bool_], **columns: Array) -> None:
        for name, column in columns.items():
            vars(self)[name] = kept = column[rows]
            kept.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle or a deep copy writeable, so lock them again."""
        vars(self).update(state)
        for array in (self.times, self.counts, self.starts):
            array.flags.writeable = False

    @property
    def _first_listed(self) -> float:
        """The earliest time that was listed, with a count or without."""
        return float(min([self.times[0], *self._blank_times[:1]]))

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        label = f" of {self.label!r}" if self.label else ""
        unit = f" {self.time_unit}" if self.time_unit else ""
        since = f" since {self.start_date}" if self.start_date else ""
        return (
            f"<Outbreak: {len(self)} {self.kind} count{'s' * (len(self) > 1)}{label} "
            f"from {self.times[0]:g} to {self.times[-1]:g}{unit}{since}, "
            f"highest {self.counts.max():.10g} at {self.times[self.counts.argmax()]:g}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Give the counts as a table.

        Returns
        -------
        pandas.DataFrame
            With the columns `time` and `count`.

        Examples
        --------
        >>> Outbreak([0, 1], [2, 5], "prevalence").to_frame()
           time  count
        0   0.0    2.0
        1   1.0    5.0
        """
        return pd.DataFrame({"time": self.times, "count": self.counts})

    def until(self, time: float) -> Self:
        """Keep the early counts, from which to forecast the rest.

        Parameters
        ----------
        time : float
            The last time to keep.

        Returns
        -------
        Outbreak
            A copy, with the counts up to and including that time.

        Examples
        --------
        >>> Outbreak([0, 1, 2], [2, 5, 9], "prevalence").until(1).counts
        array([2., 5.])
        """
        if not is_number(time) or not time >= self.times[0]:
            raise ValueError(f"time must be a number from {self.times[0]:g} on, not {time!r}.")
        return self.between(-np.inf, time)

    def between(self, first: float | dt.date | str, last: float | dt.date | str) -> Self:
        """Keep the counts in a span of time, ends included.

        Parameters
        ----------
        first, last : float, datetime.date or str
            The ends. Each is a time or, if the outbreak has a `start_date`, a date such as
            "2024-01-31".

        Returns
        -------
        Outbreak
            A copy, on the same time axis.

        Examples
        --------
        >>> Outbreak([0, 1, 2, 3], [2, 5, 9, 4], "prevalence").between(1, 2).times
        array([1., 2.])
        """
        low, high = time_of(self, first, "first"), time_of(self, last, "last")
        # A date takes in the whole of its day.
        if not _is_time(first):
            low -= MOMENT
        if not _is_time(last):
            high += 1 - MOMENT
        if low > high:
            raise ValueError(f"first ({first}) is after last ({last}). Swap them.")
        if not (inside := (low <= self.times) & (self.times <= high)).any():
            since = f" days since {self.start_date}" if self.start_date else ""
            raise ValueError(
                f"There are no counts from {first} to {last}. Pick a span that holds some: the "
                f"times run from {self.times[0]:g} to {self.times[-1]:g}{since}."
            )
        part = copy.copy(self)
        part._keep(inside, times=self.times, counts=self.counts, starts=self.starts)
        vars(part)["_blank_times"] = tuple(t for t in self._blank_times if low <= t <= high)
        return part


# `Outbreak?` and the API page leave out the argument that only `dataclasses.replace` gives.
_SHOWN = list(inspect.signature(Outbreak).parameters.values())[:-1]
Outbreak.__signature__ = inspect.Signature(_SHOWN)  # type: ignore[attr-defined]


def time_of(outbreak: Outbreak, when: object, name: str) -> float:
    """A time or a date as a time on the outbreak's axis. Errors call the argument `name`.

    A date becomes the time that a count with that date has: its days since `start_date`. If the
    counts have times of day, it becomes the midnight at which that date begins.
    """
    if _is_time(when):
        return float(when)
    try:
        day = dt.date.fromisoformat(when) if isinstance(when, str) and "W" not in when else when
    except ValueError:
        day = None
    if isinstance(day, dt.datetime):  # a pandas Timestamp, say
        day = day.date() if day is not pd.NaT and day.time() == dt.time() else None
    if not isinstance(day, dt.date):
        raise ValueError(f"{name} must be a number or a date like '2024-01-31', not {when!r}.")
    if outbreak.start_date is None or outbreak.time_unit not in (None, "days"):
        raise ValueError(
            f"The times of this outbreak are not days since a start_date, so give {name} as a "
            f"number from {outbreak.times[0]:g} to {outbreak.times[-1]:g}. A file of years and "
            "weeks gets its dates from weeks='iso' or weeks='mmwr'."
        )
    return day.toordinal() - outbreak.start_date.toordinal() - outbreak._start_clock


def _is_time(value: object) -> TypeGuard[float]:
    return is_number(value) and not math.isnan(value)


def check_kind(kind: str) -> None:
    """Refuse anything but the five kinds of data."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}.")


def _floats(name: str, values: Any) -> Array:
    try:
        array = np.ma.asarray(values)
        if array.ndim == 1 and array.dtype.kind in "iufO":
            blank = np.ma.getmaskarray(array) | pd.isna(array.data)
            return np.where(blank, np.nan, array.data).astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a list of numbers. For dates or text, use read_outbreak.")


def _inherited(original: Any, times: Array) -> tuple[float, Array] | None:
    """The periods of counts that were kept from `original`, or only moved in time."""
    if np.isin(times, original.times).all():
        return original.period, original.starts[np.searchsorted(original.times, times)]
    if len(times) == len(original) and np.ptp(times - original.times) < MOMENT:
        return original.period, original.starts + (times - original.times)
    return None


def _periods(times: Array, period: ArrayLike | None, kind: str) -> tuple[float, Array]:
    """The usual length of a reporting period, and the time at which each period starts."""
    before = np.append(-np.inf, times[:-1])
    gaps = times - before
    if period is not None:
        lengths = _floats("period", np.atleast_1d(period))
        if len(lengths) not in (1, len(times)) or not (np.isfinite(lengths) & (lengths > 0)).all():
            raise ValueError("period must be a number above zero, or one for each count.")
        if 2 * np.sum(lengths * (1 - PERIOD_SPREAD) > gaps) >= len(times):
            raise overlap_error(kind, float(np.median(lengths)))
        return float(np.median(lengths)), np.maximum(times - lengths, before)
    usual = usual_spacing(times)
    if kind == "incidence" and (short := np.flatnonzero(gaps < usual * (1 - PERIOD_SPREAD))).size:
        warnings.warn(
            f"Each count is taken to cover a period of {usual:g}, the usual spacing, but the one "
            f"at time {times[short[0]]:g} covers only {gaps[short[0]]:g}. Give period= to say "
            "how long a reporting period is.",
            stacklevel=3,
        )
    return usual, np.where(gaps <= usual * (1 + PERIOD_SPREAD), before, times - usual)


def overlap_error(kind: str, period: float, way_to_sum: str | None = None) -> OverlapError:
    """The error for overlapping periods. New cases can be summed by period; other kinds cannot."""
    message = (
        "period is longer than the spacing of the times, so the periods overlap. It says how long "
        "a time each count already covers, in the unit of the times"
    )
    if kind != "incidence":
        return OverlapError(f"{message}. For {kind} counts, leave it out.")
    way_to_sum = way_to_sum or (
        "make the outbreak without period=, and call read_outbreak(outbreak.to_frame(), "
        f"'incidence', line_list=True, count='count', period={period:g})"
    )
    return OverlapError(
        f"{message}, and rolling sums cannot be used. To sum the counts by period, {way_to_sum}. "
        "A time with no row then counts as zero, and the last period may be incomplete."
    )


def usual_spacing(times: Array) -> float:
    """The median of the largest group of nearly equal gaps. The shorter gaps win a tie."""
    gaps = np.sort(np.diff(times)) if len(times) > 1 else np.ones(1)
    ends = np.searchsorted(gaps, gaps * (1 + PERIOD_SPREAD), side="right")
    first = np.argmax(ends - np.arange(len(gaps)))
    return float(np.median(gaps[first : ends[first]]))
