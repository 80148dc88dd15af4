"""From the arguments of `fit` to its likelihood, and back. Errors are in the caller's own terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from sirlib.arrays import is_number
from sirlib.data.outbreak import Outbreak, time_of
from sirlib.fitting.likelihood import LIKELIHOODS, Counts, LeastSquares, Problem, TimeLimit
from sirlib.fitting.observation import Observed, Series, Study, Total, ways_to_read
from sirlib.fitting.parameters import Given, Unknowns
from sirlib.fitting.process import FEWEST_PEOPLE, Epidemic
from sirlib.fitting.process_noise import RandomProblem
from sirlib.models.flows import Model
from sirlib.models.values import check_names, non_negative, positive
from sirlib.solvers.schedule import check_changes

OWN_ARGUMENTS = ("initial_infected", "reporting")


def likelihoods_of(
    model: Model,
    outbreak: Any,
    population: float,
    initial_infected: float | None,
    fixed: Any,
    reporting: Any,
    likelihood: str,
    initial: Any,
    observed: Any,
    start: Any,
    changes: Any,
    process_noise: bool,
) -> list[Problem]:
    """A least-squares problem for each way in which the counts can be read."""
    _check_options(model, likelihood, process_noise)
    outbreaks, population = _outbreak_list(outbreak), positive("population", population)
    if process_noise and population < FEWEST_PEOPLE:
        raise ValueError("Chance acts on whole people. Give population and counts as people.")
    origin, changes = _start_time(start, outbreaks), _changes_by_time(changes, outbreaks)
    given = _given_values(model, fixed, changes, initial_infected, reporting, len(outbreaks))
    epidemic = Epidemic(
        model, population, initial, origin, start is not None, given.initial_infected
    )
    ways = [
        ways_to_read(model, each, subject, epidemic.start)
        for each, subject in zip(outbreaks, _observed_list(observed, outbreak), strict=True)
    ]
    studies = [Study(epidemic, series) for series in product(*ways)]
    _check_sizes(epidemic, studies[0].series, given)

    kind: type[Problem] = LeastSquares if likelihood == "gaussian" else Counts
    if process_noise:
        kind = RandomProblem
    problems = []
    for study in studies:
        unknowns = Unknowns(study, given, counting_noise=process_noise and likelihood != "poisson")
        _check_enough(study, unknowns, likelihood)
        problems.append(kind(study, unknowns, likelihood, TimeLimit(kind.time_factor)))
    return problems


def arguments_of(problem: Problem) -> dict[str, Any]:
    """Arguments of `fit` that give `problem` again. They hold only public things."""
    study, epidemic, given = problem.study, problem.study.epidemic, problem.unknowns.given
    return {
        "model": study.model,
        "outbreak": [series.outbreak for series in study.series],
        "population": epidemic.population,
        "initial_infected": given.initial_infected,
        "fixed": {name: value for name, value in given.params.items() if value is not None},
        "reporting": list(given.reporting),
        "likelihood": problem.likelihood,
        "initial": epidemic.initial,
        "observed": [series.subject.observed for series in study.series],
        "start": epidemic.start if epidemic.start_given else None,
        "changes": given.changes,
        "process_noise": isinstance(problem, RandomProblem),
    }


def _check_options(model: Any, likelihood: Any, process_noise: Any) -> None:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as catalog.sir(), not {model!r}.")
    if not isinstance(likelihood, str) or likelihood not in LIKELIHOODS:
        raise ValueError(f"likelihood must be one of {list(LIKELIHOODS)}, not {likelihood!r}.")
    if process_noise not in (True, False):
        raise ValueError(f"process_noise must be True or False, not {process_noise!r}.")


def _outbreak_list(outbreak: Any) -> list[Outbreak]:
    """One outbreak, or several on one time axis, as a list."""
    outbreaks = list(outbreak) if isinstance(outbreak, list | tuple) else [outbreak]
    if not outbreaks or not all(isinstance(each, Outbreak) for each in outbreaks):
        raise ValueError(
            "outbreak must be an Outbreak, or a list of them: use Outbreak(times, counts, kind)."
        )
    for field in ("start_date", "time_unit"):
        found = sorted({str(value) for each in outbreaks if (value := getattr(each, field))})
        if len(found) > 1:
            raise ValueError(
                f"The series need one time axis, but their {field} is {' and '.join(found)}. "
                "Read them from one table, or make each an Outbreak with times from one origin."
            )
    return outbreaks


def _observed_list(observed: Any, outbreak: Any) -> list[Observed]:
    """What each series counts."""
    if isinstance(outbreak, Outbreak):
        return [observed]
    if observed is None:
        return [None] * len(outbreak)
    if not isinstance(observed, list | tuple) or len(observed) != len(outbreak):
        raise ValueError(
            f"observed needs an entry for each of the {len(outbreak)} series, with None for the "
            "usual one, as in observed=[None, 'H']."
        )
    return list(observed)


def _start_time(start: Any, outbreaks: Sequence[Outbreak]) -> float:
    """`start`, or else the earliest time that any count covers."""
    if start is None:
        return float(min((o.starts if o.kind == "incidence" else o.times)[0] for o in outbreaks))
    first = min(outbreak.times[0] for outbreak in outbreaks)
    time = time_of(_dated(outbreaks), start, "start")
    if isinstance(start, bool) or not -np.inf < time <= first:
        raise ValueError(
            f"start must be a number or a date on the outbreak's time axis, no later than the "
            f"first count at {first:g}, not {start!r}. To leave out early counts, use "
            "Outbreak.between."
        )
    return time


def _changes_by_time(changes: Any, outbreaks: Sequence[Outbreak]) -> Any:
    """`changes`, with each date replaced by its time."""
    if not isinstance(changes, Mapping) or not all(hasattr(n, "keys") for n in changes.values()):
        return changes  # check_changes says what is wrong
    by_time = {}
    for when, new in changes.items():
        time = when if is_number(when) else time_of(_dated(outbreaks), when, "a time in changes")
        if time in by_time:
            raise ValueError(f"Two entries of changes fall at time {time:g}. Join them into one.")
        by_time[time] = new
    return by_time


def _dated(outbreaks: Sequence[Outbreak]) -> Outbreak:
    """The series whose dates define the time axis."""
    return next((each for each in outbreaks if each.start_date), outbreaks[0])


def _given_values(
    model: Model, fixed: Any, changes: Any, initial_infected: Any, reporting: Any, series: int
) -> Given:
    """The value of every quantity, or None where it is to be estimated."""
    fixed, changes = {} if fixed is None else fixed, {} if changes is None else changes
    for name in OWN_ARGUMENTS:
        if name in model.parameters:
            raise ValueError(f"{name!r} is an argument of fit. Rename that parameter of the model.")
        if isinstance(fixed, Mapping) and name in fixed:
            raise ValueError(f"Give {name} as its own argument, not in fixed=.")
    check_names("parameter", fixed, model.parameters)
    params: dict[str, float | None] = dict.fromkeys(model.parameters)
    params |= {name: non_negative(f"Parameter {name!r}", value) for name, value in fixed.items()}

    check_changes(model, changes)
    later: dict[float, dict[str, float | None]] = {}
    for time in sorted(changes):
        check_names("parameter", changes[time], model.parameters)
        later[time] = {
            name: None if value is None else non_negative(f"Parameter {name!r}", value)
            for name, value in changes[time].items()
        }

    shares = list(reporting) if np.iterable(reporting) else [reporting] * series
    if len(shares) != series or isinstance(reporting, str):
        raise ValueError(
            f"reporting must be one share, or a list of {series}: one for each series."
        )
    shares = [None if share is None else positive("reporting", share) for share in shares]
    if any(share > 1 for share in shares if share):
        raise ValueError("reporting is the share of cases counted, so at most 1: for 40% use 0.4.")
    first = None if initial_infected is None else positive("initial_infected", initial_infected)
    return Given(params, later, first, tuple(shares))


def _check_sizes(epidemic: Epidemic, series: Sequence[Series], given: Given) -> None:
    """Refuse counts, first cases and changes that cannot belong to this epidemic."""
    if (given.initial_infected or 0) >= epidemic.room:
        raise ValueError("initial_infected leaves nobody susceptible. Check it and population.")
    model, population = epidemic.model, epidemic.population
    born = any(flow.source is None and flow.target in model.people for flow in model.flows)
    for outbreak in (each.outbreak for each in series if each.subject.are_people):
        reinfected = epidemic.roles.renewed and outbreak.kind == "cumulative"
        growing = born and outbreak.kind not in ("prevalence", "incidence")
        if outbreak.counts.max() > population and not (reinfected or growing):
            raise ValueError(
                f"The count at time {outbreak.times[outbreak.counts.argmax()]:g} is "
                f"{outbreak.counts.max():.10g}, more than the population of {population:.10g}. "
                "Give the number of people at risk, in the same unit as the counts."
            )
    last = max(each.outbreak.times[-1] for each in series)
    for time, new in given.changes.items():
        if time <= epidemic.start:
            raise ValueError(
                f"The change at {time:g} is not after the start, {epidemic.start:g}. Leave it "
                "out, or give an earlier start=."
            )
        if time >= last and None in new.values():
            raise ValueError(
                f"No count follows the change at {time:g}, so it cannot be estimated. Give its "
                "value in place of None, or leave it out."
            )


def _check_enough(study: Study, unknowns: Unknowns, likelihood: str) -> None:
    """Refuse fewer counts than unknowns."""
    names = [name for name in unknowns.names if name not in unknowns.noises]
    noises = 0 if likelihood == "poisson" else len(study.series)
    if len(study.counts) < max(len(names) + noises, 1):
        after = " after the first" if isinstance(study.series[0], Total) else ""
        listed = ", ".join([*names, "the noise"] if noises else names)
        raise ValueError(
            f"There are {len(study.counts)} counts{after} to fit, fewer than the "
            f"{len(names) + noises} unknowns ({listed}). Add data, or hold parameters with fixed=."
        )
    # Gaussian noise could shrink to nothing in a series that the curve can pass through exactly.
    fewest = len(names) + 1 if likelihood == "gaussian" else 1
    for index, series in enumerate(study.series):
        if len(series.counts) < fewest:
            raise ValueError(
                f"Series {index + 1} has {len(series.counts)} counts to fit, and needs {fewest}. "
                "Add to it, or leave it out."
            )
