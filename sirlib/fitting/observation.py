"""The measurement: how the counts of an outbreak arise from an epidemic.

A `Series` is one way of counting, and a `Study` joins an epidemic to the series that count it.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sirlib.arrays import Array
from sirlib.data.outbreak import Outbreak
from sirlib.fitting.process import Epidemic, Theta, roles_of
from sirlib.models.flows import Model
from sirlib.models.values import check_names
from sirlib.solvers.schedule import Schedule
from sirlib.solvers.trials import Counters, solve_trials

Observed: TypeAlias = str | Iterable[str] | None
MAX_REVISED = 0.15  # a series that goes backwards at more of its steps is no running total

NEARLY_NONE = 1e-14  # of the population: keeps an expected count above zero


class Study:
    """`counts` and `times` hold all the series end to end, and `parts` says where each lies.

    The variables that are solved for are the model's compartments, and then a counter for each
    series that counts events. `rows` lists the variables that each series adds up.
    """

    def __init__(self, epidemic: Epidemic, series: Sequence[Series]) -> None:
        self.epidemic, self.model, self.series = epidemic, epidemic.model, series
        self.counts = np.concatenate([each.counts for each in series])
        self.times = np.concatenate([each.fitted.times for each in series])
        ends = np.cumsum([0, *(len(each.counts) for each in series)])
        self.parts = [slice(ends[i], ends[i + 1]) for i in range(len(series))]
        self.grid = self.grid_for(*(each.fitted for each in series))

        self.counters: Counters = ()
        self.rows: list[list[int]] = []
        for each in series:
            if each.subject.flows:
                self.rows.append([len(self.model.compartments) + len(self.counters)])
                self.counters += (each.subject.flows,)
            else:
                self.rows.append(list(each.subject.compartments))

    def grid_for(self, *readings: Reading) -> Array:
        """The start, and every time that `readings` need."""
        return np.unique(np.concatenate([[self.epidemic.start], *(r.stops for r in readings)]))

    def state(self, theta: Theta) -> list[float]:
        """Every variable at the start."""
        sizes = self.epidemic.state(theta.initial_infected, self.removed_at_start(theta))
        return sizes + [0.0] * len(self.counters)

    def removed_at_start(self, theta: Theta) -> float:
        """How many people the first totals show to have been ill already."""
        population, infected = self.epidemic.population, theta.initial_infected
        return max(
            each.removed_at_start(population, share, infected) if each.subject.are_people else 0.0
            for each, share in zip(self.series, theta.reporting, strict=True)
        )

    def schedule(self, theta: Theta) -> Schedule:
        """The parameters in the form that the solvers take."""
        return {t: list(theta.params_at(t).values()) for t in (-np.inf, *theta.changes)}

    def paths(self, thetas: Sequence[Theta], grid: Array, tolerance: float) -> Array:
        """The variables, in the shape (thetas, variables, grid); NaN if the solver fails."""
        schedules = [self.schedule(theta) for theta in thetas]
        states = np.array([self.state(theta) for theta in thetas])
        return solve_trials(self.model, self.counters, schedules, states, grid, tolerance)

    def read(self, which: int, reading: Reading, paths: Array, grid: Array) -> Array:
        """The subject of one series, reported or not, in each of `paths`."""
        subject = paths.take(self.rows[which], axis=1).sum(axis=1)
        found: Array = subject.take(grid.searchsorted(reading.times), axis=1)
        if reading.since is not None:
            found -= subject.take(grid.searchsorted(reading.since), axis=1)
        return found

    def expected(self, thetas: Sequence[Theta], tolerance: float) -> Array:
        """The mean of `counts` under each of `thetas`, if the epidemic follows its equations."""
        paths = self.paths(thetas, self.grid, tolerance)
        reporting = np.array([theta.reporting for theta in thetas])
        means = np.empty((len(thetas), len(self.counts)))
        for which, (each, part) in enumerate(zip(self.series, self.parts, strict=True)):
            subject = self.read(which, each.fitted, paths, self.grid)
            means[:, part] = each.fitted.counts(reporting[:, which, None] * subject)
        return self.above_zero(means)

    def above_zero(self, means: Array) -> Array:
        """Expected counts that can be divided by."""
        return np.maximum(means, 0) + NEARLY_NONE * self.epidemic.population


# The kinds of series


@dataclass(frozen=True)
class Subject:
    """What is counted: the people in some compartments, or else the events of some flows.

    Both are given by their indices in the model. `observed` is the argument that named them.
    """

    compartments: tuple[int, ...] = ()
    flows: tuple[int, ...] = ()
    observed: tuple[str, ...] | None = field(default=None, compare=False)
    are_people: bool = True  # and not vectors, say, of which there may be more than the population


@dataclass(frozen=True)
class Reading:
    """Counts of `base` + `sign` × the reported part of the subject at `times`.

    With `since`, only what the subject has gained since those times is counted.
    """

    times: Array
    since: Array | None = None
    base: Array | float = 0.0
    sign: Array | float = 1.0

    @property
    def stops(self) -> Array:
        """The times at which the epidemic must be known."""
        return self.times if self.since is None else np.append(self.since, self.times)

    def counts(self, reported: Array) -> Array:
        return self.base + self.sign * reported


class Series:
    """An outbreak's counts, seen as a measurement of an epidemic that began at `start`.

    `counts` are the numbers to fit, whose errors are independent; `fitted` says what they read.
    """

    counts: Array
    fitted: Reading

    def __init__(self, outbreak: Outbreak, subject: Subject, start: float) -> None:
        self.outbreak, self.subject, self.start = outbreak, subject, start

    def reading(self, times: Array) -> Reading:
        """What a count of the outbreak's own kind would read at `times`."""
        raise NotImplementedError

    def reading_ahead(self, times: Array) -> Reading:
        """The same, making use of the counts before each time."""
        return self.reading(times)

    def height(self, counts: Array) -> Array:
        """`counts` as an epidemic curve, which rises and then falls."""
        if self.fitted.since is None:
            return counts
        return counts / (self.fitted.times - self.fitted.since)

    def cases(self) -> float:
        """The fewest reported cases that could give the counts."""
        return float(self.counts.max() if self.fitted.since is None else self.counts.sum())

    def removed_at_start(self, population: float, reporting: float, infected: float) -> float:
        """How many people the counts show to have been ill already."""
        return 0.0


class Prevalence(Series):
    """The people in some compartments at each time."""

    def __init__(self, outbreak: Outbreak, subject: Subject, start: float) -> None:
        super().__init__(outbreak, subject, start)
        self.counts, self.fitted = outbreak.counts, Reading(outbreak.times)

    def reading(self, times: Array) -> Reading:
        return Reading(times)


class Incidence(Series):
    """The events in each reporting period. One that ends at the start holds the first cases."""

    def __init__(self, outbreak: Outbreak, subject: Subject, start: float) -> None:
        super().__init__(outbreak, subject, start)
        later = outbreak.times > start
        self.counts = outbreak.counts[later]
        self.fitted = Reading(outbreak.times[later], np.maximum(outbreak.starts[later], start))

    def reading(self, times: Array) -> Reading:
        outbreak = self.outbreak
        lengths = np.interp(times, outbreak.times, outbreak.times - outbreak.starts)
        lengths[times > outbreak.times[-1]] = outbreak.period
        return Reading(times, np.maximum(times - lengths, self.start))


class Total(Series):
    """Counts of everything so far. The first says where the epidemic stood, and is not fitted."""

    @property
    def sign(self) -> int:
        """Whether the total rises or falls as the epidemic goes on."""
        return -1 if self.outbreak.kind == "susceptible" else 1

    def removed_at_start(self, population: float, reporting: float, infected: float) -> float:
        if self.outbreak.times[0] != self.start:
            return 0.0
        total = float(self.outbreak.counts[0]) / reporting
        if self.outbreak.kind == "recovered":
            return total
        return (total if self.sign > 0 else population - total) - infected


class RunningTotal(Total):
    """Each total contains the one before, so it is the steps that are independent."""

    def __init__(self, outbreak: Outbreak, subject: Subject, start: float) -> None:
        super().__init__(outbreak, subject, start)
        kept = _longest_rise(self.sign * outbreak.counts)
        self.times, self.totals = outbreak.times[kept], outbreak.counts[kept]
        self.counts = abs(np.diff(self.totals))
        self.fitted = Reading(self.times[1:], self.times[:-1])

    def reading(self, times: Array) -> Reading:
        return self._counted_from(np.zeros(len(times), dtype=np.intp), times)

    def reading_ahead(self, times: Array) -> Reading:
        return self._counted_from(np.maximum(np.searchsorted(self.times, times) - 1, 0), times)

    def _counted_from(self, known: NDArray[np.intp], times: Array) -> Reading:
        """Count forwards or backwards from the totals at the indices `known`."""
        then = self.times[known]
        sign = np.where(times >= then, self.sign, -self.sign)
        return Reading(np.maximum(times, then), np.minimum(times, then), self.totals[known], sign)


class Surveys(Total):
    """Each total was counted afresh, with an error of its own."""

    def __init__(self, outbreak: Outbreak, subject: Subject, start: float) -> None:
        super().__init__(outbreak, subject, start)
        self.counts, self.fitted = outbreak.counts[1:], self.reading(outbreak.times[1:])

    def reading(self, times: Array) -> Reading:
        # Events are counted from the start, so a total made then is there to be added to.
        added_to = self.subject.flows and self.outbreak.times[0] == self.start
        return Reading(times, base=float(self.outbreak.counts[0]) if added_to else 0.0)

    def height(self, counts: Array) -> Array:
        steps = np.diff(counts, prepend=self.outbreak.counts[0])
        return np.asarray(abs(steps) / np.diff(self.outbreak.times))


class BackwardSurveys(Surveys):
    """Surveys of a total that can move only one way, but whose counts move both ways."""

    def removed_at_start(self, population: float, reporting: float, infected: float) -> float:
        shortfall, standard_error = population - self.outbreak.counts[0], population**0.5
        if self.sign < 0 and shortfall <= 4 * standard_error:  # the survey's own noise
            return 0.0
        return super().removed_at_start(population, reporting, infected)


def _longest_rise(values: Array) -> NDArray[np.intp]:
    """Indices of the longest subsequence that never falls: the totals that were not revised."""
    tails: list[int] = []  # the last index of the best subsequence of each length
    before = []
    for i, value in enumerate(values):
        length = bisect.bisect_right(tails, value, key=values.__getitem__)
        before.append(tails[length - 1] if length else -1)
        tails[length : length + 1] = [i]
    kept = [tails[-1]]
    while before[kept[-1]] >= 0:
        kept.append(before[kept[-1]])
    return np.array(kept[::-1])


# What a model's counts are counts of


def ways_to_read(
    model: Model, outbreak: Outbreak, observed: Observed, start: float
) -> list[Series]:
    """The series that the counts could be: one, or two for a total that goes back now and then."""
    kind, group = outbreak.kind, _group(model, outbreak.kind, observed)
    subject = partial(
        Subject,
        observed=None if observed is None else tuple(group),
        are_people=set(group) <= set(model.people),
    )
    sizes = subject(compartments=tuple(model.compartments.index(name) for name in group))
    flows = list(enumerate(model.flows))
    entering = tuple(i for i, f in flows if f.target in group and f.source not in group)
    leaving = tuple(i for i, f in flows if f.source in group and f.target not in group)
    if kind == "prevalence":
        return [Prevalence(outbreak, sizes, start)]

    if kind in ("incidence", "cumulative"):
        if observed is None:
            entering = tuple(i for i, f in flows if f.infection and f.target in model.people)
        if not entering:
            raise ValueError(f"No flow enters {', '.join(group)}. Check observed=.")
        events = surveyed = subject(flows=entering)
        if kind == "incidence":
            return [Incidence(outbreak, events, start)]
    else:
        forwards, backwards = (entering, leaving) if kind == "recovered" else (leaving, entering)
        if backwards or not forwards:  # as with R in SIRS, the size is no total of events
            return [Surveys(outbreak, sizes, start)]
        events, surveyed = subject(flows=forwards), sizes

    running = RunningTotal(outbreak, events, start)
    reversals = int((running.sign * np.diff(outbreak.counts) < 0).sum())
    if not reversals:
        return [running]
    surveys = BackwardSurveys(outbreak, surveyed, start)
    return [running, surveys] if reversals <= max(1, MAX_REVISED * len(outbreak)) else [surveys]


def _group(model: Model, kind: str, observed: Observed) -> list[str]:
    """The compartments that the counts refer to."""
    if observed is None:
        roles = roles_of(model)
        at_risk = [name for name in roles.at_risk if name in model.people]
        observed = {"recovered": roles.removed, "susceptible": at_risk}.get(kind, roles.infectious)
    single = isinstance(observed, str) or not isinstance(observed, Iterable)
    names: list[Any] = [observed] if single else list(observed)
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"observed must name compartments, as in 'H' or ['I', 'H'], not {names}.")
    check_names("compartment", dict.fromkeys(names), (*model.compartments, *model.stages))
    if not names:
        raise ValueError(f"No compartment holds the {kind} counts. Name it in observed=.")
    return list(dict.fromkeys(c for name in names for c in model.stages.get(name, [name])))
