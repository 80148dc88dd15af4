"""Doubts about what the fit was told: the model and the kind of counts."""

from collections.abc import Iterator

import numpy as np

from sirlib.fitting.intervals import Profiles
from sirlib.fitting.observation import MAX_REVISED
from sirlib.fitting.problem import Problem
from sirlib.fitting.series import BackwardSurveys, Series, Total
from sirlib.models.checks import TIME_NAMES

TOO_MANY = 1.25  # times the cases that the population can report; noise explains less


def doubts(profiles: Profiles) -> Iterator[str]:
    problem = profiles.problem
    yield from _model(problem)
    for series, share in zip(problem.study.series, problem.unknowns.given.reporting, strict=True):
        yield from _kind(problem, series, share or 1.0)


def _model(problem: Problem) -> Iterator[str]:
    epidemic, model = problem.study.epidemic, problem.study.model
    for name in TIME_NAMES:
        if name in problem.unknowns.names and not model.time:
            yield (
                f"{name!r} was estimated as a constant parameter. If it is the time, declare the "
                f"model with time={name!r}; otherwise give it another name."
            )
    empty = [name for name in epidemic.empty_groups if name not in epidemic.named]
    # Beside a plain S, another group of people is a protected one, and may well be empty.
    if empty and (epidemic.home != "S" or empty[0] not in model.people):
        yield (
            f"Everyone starts in {epidemic.home}, and nobody in {', '.join(empty)}, which can be "
            f"infected too. Say how many are there with initial={{{empty[0]!r}: ...}}."
        )


def _kind(problem: Problem, series: Series, reporting: float) -> Iterator[str]:
    epidemic, counts, kind = problem.study.epidemic, series.outbreak.counts, series.outbreak.kind
    if _can_fall(problem, series) and _climbs_and_levels_off(series):
        yield (
            f"The counts climb and level off, as a running total does, but were fitted as {kind}. "
            "If they are cases so far, use kind='cumulative'."
        )
    if isinstance(series, BackwardSurveys):
        yield (
            f"The {kind} counts go backwards, and do not behave as a "
            "running total, so each was fitted as a separate survey. For new or current cases, "
            "use kind='incidence' or kind='prevalence'."
        )
    most = epidemic.population * reporting
    if (
        series.cases() > TOO_MANY * most
        and series.subject.are_people
        and not epidemic.roles.renewed
    ):
        yield (
            f"The counts come to {series.cases():.6g} cases, but the population can give only "
            f"{most:.6g} reported ones. Check kind, population and reporting."
        )
    if problem.likelihood != "gaussian" and 0 < counts.max() < 1:
        yield "The data look like fractions. Give counts of people, or use likelihood='gaussian'."


def _can_fall(problem: Problem, series: Series) -> bool:
    """Whether the model lets the counts fall: they are no total, nor a place that nobody leaves."""
    if isinstance(series, Total):
        return False
    rows = problem.study.model.stoichiometry[list(series.subject.compartments)]
    return bool(series.subject.flows) or bool((rows.sum(axis=0) < 0).any())


def _climbs_and_levels_off(series: Series) -> bool:
    counts = series.outbreak.counts
    steps = np.diff(counts)
    if len(steps) < 4 or (steps < 0).mean() > MAX_REVISED:
        return False
    return bool(counts[-1] >= 0.98 * counts.max() and steps[-2:].mean() < steps.max() / 3)
