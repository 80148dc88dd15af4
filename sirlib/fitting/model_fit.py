"""Fit a model to an outbreak by maximum likelihood."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import product
from typing import Any

from sirlib.analysis.reproduction import repeat_doubts
from sirlib.data.outbreak import Outbreak
from sirlib.fitting import arguments
from sirlib.fitting.counting import Counts, LeastSquares
from sirlib.fitting.epidemic import Epidemic
from sirlib.fitting.intervals import Profiles
from sirlib.fitting.likelihoods import LIKELIHOODS
from sirlib.fitting.observation import ways_to_read
from sirlib.fitting.problem import Clock, Problem
from sirlib.fitting.process_noise import RandomProblem
from sirlib.fitting.result import Fit
from sirlib.fitting.search import search
from sirlib.fitting.study import Study
from sirlib.fitting.unknowns import Given, Unknowns
from sirlib.models.flows import Model
from sirlib.models.values import positive


def fit(
    model: Model,
    outbreak: Outbreak | Sequence[Outbreak],
    population: float,
    initial_infected: float | None = None,
    fixed: Mapping[str, float] | None = None,
    reporting: float | Sequence[float | None] | None = 1.0,
    likelihood: str = "negative_binomial",
    *,
    initial: Mapping[str, float] | None = None,
    observed: str | Sequence[str | Sequence[str] | None] | None = None,
    start: float | date | str | None = None,
    changes: Mapping[Any, Mapping[str, float | None]] | None = None,
    process_noise: bool = False,
) -> Fit:
    """Estimate the model's parameters and R0 from an outbreak, with no starting values.

    At the time `start` there were `initial_infected` infectious people. Without `start`, that is
    at the first count, or for incidence one period before it. `reporting` is the share of cases
    that were counted. None for `initial_infected` or `reporting` means estimate it. `fixed` holds
    parameters at known values, and `changes={21: {"beta": None}}` lets one take a new value, to be
    estimated, from that time on. `likelihood` is "negative_binomial", "poisson" or "gaussian".

    With `process_noise`, the epidemic itself is random, as in `simulate`, and the noise in the
    counting comes on top. Small outbreaks need this for an honest interval.

    `initial={"R": 200}` puts part of the population in other compartments at the start.
    Prevalence is compared with the infectious compartments, and incidence with new infections;
    `observed="H"` compares them with that compartment, or with arrivals in it. A running total
    is fitted through its steps. For several series of one outbreak give a list, and then lists
    for `observed` and, if it differs among them, for `reporting`.

    A doubtful fit warns, and keeps the text in `Fit.warnings`.

    >>> from sirlib import catalog, school_outbreak
    >>> fit(catalog.sir(stages=3), school_outbreak(), 763, initial_infected=1, process_noise=True)
    <Fit: R0 2.92, beta 1.33, gamma 0.456>
    """
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as catalog.sir(), not {model!r}.")
    outbreaks = arguments.outbreak_list(outbreak)
    if not isinstance(likelihood, str) or likelihood not in LIKELIHOODS:
        raise ValueError(f"likelihood must be one of {list(LIKELIHOODS)}, not {likelihood!r}.")
    if process_noise not in (True, False):
        raise ValueError(f"process_noise must be True or False, not {process_noise!r}.")
    population = positive("population", population)
    if process_noise and population < arguments.FEWEST_PEOPLE:
        raise ValueError("Chance acts on whole people. Give population and counts as people.")
    origin = arguments.start_time(start, outbreaks)
    changes = arguments.changes_by_time(changes, outbreaks)
    given = arguments.given_values(
        model, fixed, changes, initial_infected, reporting, len(outbreaks)
    )
    epidemic = Epidemic(
        model, population, initial, origin, start is not None, given.initial_infected
    )
    repeat_doubts(model)

    # A total that goes back now and then may have been revised, or may err at every count.
    ways = [
        ways_to_read(model, each, subject, epidemic.start)
        for each, subject in zip(
            outbreaks, arguments.observed_list(observed, outbreak), strict=True
        )
    ]
    studies = [Study(epidemic, series) for series in product(*ways)]
    arguments.check_sizes(epidemic, studies[0].series, given)
    fits = [_fit_study(study, given, likelihood, process_noise) for study in studies]
    best = min(fits, key=lambda each: each.best.cost / len(each.problem.counts))

    result = Fit(best, several=not isinstance(outbreak, Outbreak))
    for message in result.warnings:
        warnings.warn(f"Doubtful fit. {message}", stacklevel=2)
    return result


def _fit_study(study: Study, given: Given, likelihood: str, process_noise: bool) -> Profiles:
    unknowns = Unknowns(study, given, counting_noise=process_noise and likelihood != "poisson")
    arguments.check_enough(study, unknowns, likelihood)
    kind: type[Problem] = LeastSquares if likelihood == "gaussian" else Counts
    if process_noise:
        kind = RandomProblem
    problem = kind(study, unknowns, likelihood, Clock(kind.patience))
    return Profiles(problem, search(problem))
