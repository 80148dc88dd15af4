"""Fit a model to an outbreak by maximum likelihood."""

import warnings
from collections.abc import Mapping, Sequence

from sirlib.data.outbreak import Outbreak
from sirlib.fitting.intervals import Profiles
from sirlib.fitting.likelihoods import LIKELIHOODS
from sirlib.fitting.observation import Observer
from sirlib.fitting.problem import Problem
from sirlib.fitting.result import Fit
from sirlib.fitting.search import search
from sirlib.models.flows import Model
from sirlib.models.values import check_names, non_negative, positive

EXTRAS = ("initial_infected", "reporting")


def fit(
    model: Model,
    outbreak: Outbreak,
    population: float,
    initial_infected: float | None = None,
    fixed: Mapping[str, float] | None = None,
    reporting: float | None = 1.0,
    likelihood: str = "negative_binomial",
    *,
    initial: Mapping[str, float] | None = None,
    observed: str | Sequence[str] | None = None,
) -> Fit:
    """Estimate the model's parameters and R0 from an outbreak, with no starting values.

    The epidemic starts at the first count, or for incidence one period before it, with
    `initial_infected` infectious people. `reporting` is the share of cases that were counted.
    None for either means estimate it. `fixed` holds parameters at known values, and
    `likelihood` is "negative_binomial", "poisson" or "gaussian".

    `initial={"R": 200}` puts part of the population in other compartments at the start.
    Prevalence is compared with the infectious compartments, and incidence with new infections;
    `observed="H"` compares them with that compartment, or with arrivals in it. A running total
    is fitted through its steps. A doubtful fit warns, and keeps the text in `Fit.warnings`.

    >>> from sirlib import catalog, school_outbreak
    >>> fit(catalog.sir(), school_outbreak(), 763, initial_infected=1, likelihood="gaussian")
    <Fit: R0 3.68, beta 1.66, gamma 0.453>
    """
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as catalog.sir(), not {model!r}.")
    if not isinstance(outbreak, Outbreak):
        raise ValueError("outbreak must be an Outbreak: use Outbreak(times, counts, kind).")
    if not isinstance(likelihood, str) or likelihood not in LIKELIHOODS:
        raise ValueError(f"likelihood must be one of {list(LIKELIHOODS)}, not {likelihood!r}.")
    observer = Observer(model, outbreak, positive("population", population), initial, observed)
    given = _given(model, {} if fixed is None else fixed, initial_infected, reporting)
    _check_sizes(observer, given)
    observers = [observer]
    if observer.tally and observer.backward:  # revisions, or an error in every total?
        observers.append(Observer(model, outbreak, observer.population, initial, observed, True))
    problems = (Problem(each, given, likelihood) for each in observers)
    readings = [Profiles(problem, search(problem)) for problem in problems]
    result = Fit(min(readings, key=lambda each: each.best.cost / len(each.mean)))
    for message in result.warnings:
        warnings.warn(f"Doubtful fit. {message}", stacklevel=2)
    return result


def _given(
    model: Model, fixed: Mapping[str, float], *extras: float | None
) -> dict[str, float | None]:
    """The value of every quantity, or None where it is to be estimated."""
    for name in EXTRAS:
        if name in model.parameters:
            raise ValueError(f"{name!r} is an argument of fit. Rename that parameter of the model.")
        if isinstance(fixed, Mapping) and name in fixed:
            raise ValueError(f"Give {name} as its own argument, not in fixed=.")
    check_names("parameter", fixed, model.parameters)
    given: dict[str, float | None] = dict.fromkeys(model.parameters)
    given |= {name: non_negative(f"Parameter {name!r}", value) for name, value in fixed.items()}
    for name, value in zip(EXTRAS, extras, strict=True):
        given[name] = None if value is None else positive(name, value)
    return given


def _check_sizes(observer: Observer, given: dict[str, float | None]) -> None:
    outbreak, population = observer.outbreak, observer.population
    if (given["reporting"] or 0) > 1:
        raise ValueError("reporting is the share of cases counted, so at most 1: for 40% use 0.4.")
    if (given["initial_infected"] or 0) >= observer.room:
        raise ValueError("initial_infected leaves nobody susceptible. Check it and population.")
    reinfected = observer.renewed and outbreak.kind == "cumulative"
    growing = any(flow.source is None for flow in observer.model.flows)
    if outbreak.counts.max() > population and not (reinfected or (growing and observer.is_total)):
        raise ValueError(
            f"The count at time {outbreak.times[outbreak.counts.argmax()]:g} is "
            f"{outbreak.counts.max():.10g}, more than the population of {population:.10g}. "
            "Give the number of people at risk, in the same unit as the counts."
        )
