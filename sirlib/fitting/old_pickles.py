"""Load a `Fit` that sirlib 0.2 pickled, with classes and modules that no longer exist."""

from __future__ import annotations

import sys
from itertools import chain, combinations
from types import ModuleType
from typing import Any

# The classes that each such module had. `process_noise.RandomProblem` and `result.Fit` remain.
OLD_CLASSES = {
    "counting": "Counts LeastSquares",
    "descent": "Point",
    "epidemic": "Epidemic",
    "intervals": "Profiles",
    "problem": "Clock Quantity Score",
    "roles": "Roles",
    "series": "BackwardSurveys Incidence Prevalence Reading RunningTotal Subject Surveys",
    "study": "Study",
    "unknowns": "Given Range Unknowns",
    "walk": "End",
}


def register_old_modules() -> None:
    """Let pickle find each old class, as an empty one that takes whatever attributes it had."""
    for name, classes in OLD_CLASSES.items():
        module = sys.modules[f"sirlib.fitting.{name}"] = ModuleType(f"sirlib.fitting.{name}")
        vars(module).update({each: type(each, (), {}) for each in classes.split()})


def recipe_of_old(profiles: Any) -> dict[str, Any]:
    """What a `Fit` pickles today, read from the attributes of the old classes."""
    problem = profiles.problem
    study, epidemic, given = problem.study, problem.study.epidemic, problem.unknowns.given
    model = study.model
    initial = {name: size for name, size in epidemic.given.items() if size}
    if not epidemic.may_infer_removed:  # naming any people turns that rule off
        initial[epidemic.seed] = 0.0
    arguments = {
        "model": model,
        "outbreak": [series.outbreak for series in study.series],
        "population": epidemic.population,
        "initial_infected": given.initial_infected,
        "fixed": {name: value for name, value in given.params.items() if value is not None},
        "reporting": list(given.reporting),
        "likelihood": problem.likelihood,
        "initial": initial or None,
        "observed": [_observed(model, series) for series in study.series],
        "start": epidemic.start if epidemic.start_given else None,
        "changes": given.changes,
        "process_noise": type(problem).__name__ == "RandomProblem",
    }
    names = problem.unknowns.names
    return {
        "arguments": arguments,
        "running_totals": [type(series).__name__ == "RunningTotal" for series in study.series],
        "optima": [dict(zip(names, point.x.tolist(), strict=True)) for point in profiles.optima],
    }


def _observed(model: Any, series: Any) -> tuple[str, ...] | None:
    """The argument `observed`, which was not stored: the first that counts the same things."""
    from sirlib.fitting.observation import ways_to_read  # numpy and sympy load only when needed

    old = series.subject
    if old.compartments:
        return tuple(model.compartments[i] for i in old.compartments)
    names = model.compartments
    groups = chain.from_iterable(combinations(names, n + 1) for n in range(len(names)))
    for observed in chain([None], groups):
        try:
            ways = ways_to_read(model, series.outbreak, observed, series.start)
        except ValueError:  # no flow enters this group
            continue
        if any(way.subject.flows == old.flows for way in ways):
            return observed
    raise ValueError("This pickled Fit counts flows that its model lacks. Fit the model again.")
