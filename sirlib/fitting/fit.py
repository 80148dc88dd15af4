"""Fit a model to an outbreak by maximum likelihood, with no starting values."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.reproduction import repeat_warnings
from sirlib.arrays import Array
from sirlib.data.outbreak import Outbreak
from sirlib.fitting.arguments import likelihoods_of
from sirlib.fitting.likelihood import LogLeastSquares, Problem
from sirlib.fitting.observation import Prevalence
from sirlib.fitting.optimize import SAME_POINT, Constraint, Point, minimize
from sirlib.fitting.parameters import Unknowns
from sirlib.fitting.profile import Profiles
from sirlib.fitting.result import Fit
from sirlib.models.flows import Model

SCAN = 12  # points for each unknown
SPREAD = 3.0  # the scan covers this many e-foldings either side of a typical size
SCAN_TOLERANCE = 3e-3  # the solver's; enough to rank the points
LEAST_R0, MOST_R0 = 1.05, 31.0  # in the scan
MAX_STARTS = 8
ROUGH_EFFORT = 0.25
RIVAL_R0 = (1.5, 12)
FAR = 2.0  # e-foldings from its typical size, beyond which an unknown may be heading for a bound
NO_RISE = 1e-4  # a rise in -2 ln L that counts as none
UNSOLVABLE = (
    "The model could not be solved for any trial values. Check for a rate that divides "
    "by zero or a compartment that grows without bound, and check the values in fixed=."
)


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
    r"""Estimate a model's parameters and R0 from an outbreak, with no starting values.

    Parameters
    ----------
    model : Model
        A model with its infections marked.
    outbreak : Outbreak or sequence of Outbreak
        The counts; or several series of one outbreak, on one time axis.
    population : float
        The number of people at risk.
    initial_infected : float, optional
        The number infectious at `start`. By default it is estimated.
    fixed : mapping of str to float, optional
        Parameters whose values are known. All others are estimated.
    reporting : float, None or sequence, default 1
        The share of cases that were counted, or None to estimate it. A list gives one for each
        series.
    likelihood : {"negative_binomial", "poisson", "gaussian"}, default "negative_binomial"
        How a count scatters around its mean. "gaussian" is least squares.
    initial : mapping of str to float, optional
        People who start in other compartments, such as `{"R": 200}`, or the sizes of several
        groups.
    observed : str or sequence, optional
        The compartment that was counted, or whose arrivals were. By default prevalence counts the
        infectious, and incidence the new infections. For several series, a list with an entry for
        each.
    start : float, datetime.date or str, optional
        The time or date of the first cases. By default it is that of the first count, or for
        incidence one period before it.
    changes : mapping, optional
        New values of parameters from given times or dates on, with None for one to estimate: `{21:
        {"beta": None}}`.
    process_noise : bool, default False
        Whether the epidemic itself is random, as in `simulate`. A small outbreak needs this for an
        honest interval.

    Returns
    -------
    Fit
        The estimates, with intervals and forecasts. A doubtful fit warns, and keeps the text in
        `Fit.warnings`.

    Notes
    -----
    The method is maximum likelihood. With y the counts, and m those that the model expects for the
    unknowns θ, lmfit minimises

    .. math:: -2 \ln L(\theta) = -2 \sum_i \ln p(y_i \mid m_i(\theta)).

    With `process_noise`, a Kalman filter gives the mean and variance of each count from the counts
    before it.

    Examples
    --------
    >>> from sirlib import catalog, school_outbreak
    >>> fit(catalog.sir(stages=3), school_outbreak(), 763, initial_infected=1, process_noise=True)
    <Fit: R0 2.92, beta 1.33, gamma 0.456>
    """
    # 1. The likelihood of the counts, as a function of the unknowns. There may be two: a total
    #    that goes back now and then was either revised, or counted afresh each time.
    problems = likelihoods_of(
        model,
        outbreak,
        population,
        initial_infected,
        fixed,
        reporting,
        likelihood,
        initial,
        observed,
        start,
        changes,
        process_noise,
    )
    repeat_warnings(model)
    # 2. Its maximum, and around that the profiles, from which the intervals come.
    maxima = [Profiles(problem, maximize(problem)) for problem in problems]
    best = min(maxima, key=lambda each: each.best.cost / len(each.problem.counts))
    # 3. The estimates, and the reasons to doubt them.
    result = Fit(best, several=not isinstance(outbreak, Outbreak))
    for message in result.warnings:
        warnings.warn(f"Doubtful fit. {message}", stacklevel=2)
    return result


def maximize(problem: Problem) -> list[Point]:
    """The method: minimise -2 ln L from several starting points. The best optimum comes first."""
    problem.time_limit.restart()
    optima: list[Point] = []
    for x in _starting_points(problem):
        optima.append(minimize(problem, x, final=not optima, known=optima))
    best, *others = sorted(optima, key=lambda point: point.cost)
    if best.evaluation is None:
        raise ValueError(UNSOLVABLE)
    if best is not optima[0]:
        best = minimize(problem, best.x, final=True)
    return [_move_to_bounds(problem, best), *others]


# Starting points


def _starting_points(problem: Problem) -> Iterator[Array]:
    """Distinct points that fit the logarithms of the counts."""
    unknowns = Unknowns(problem.study, problem.unknowns.given)  # without any counting noise
    rough = LogLeastSquares(problem.study, unknowns, problem.likelihood, problem.time_limit)
    starts = _rough_optima(rough) if unknowns.names else [np.empty(0)]
    for i, x in enumerate(starts):
        if all(abs(x - other).max() > SAME_POINT for other in starts[:i]):
            yield np.append(x, problem.unknowns.centre[len(x) :])


def _rough_optima(rough: LogLeastSquares) -> list[Array]:
    """Least squares on the logarithms, from the best points of a scan."""
    ranked = _scan(rough)
    found: list[Point] = []
    for x in ranked[:MAX_STARTS]:
        found.append(minimize(rough, x, known=found, effort=ROUGH_EFFORT))
        found.sort(key=lambda point: point.cost)
        agreeing = sum(point.cost <= 1.01 * found[0].cost + 1e-6 for point in found)
        if agreeing >= len(x) or rough.time_limit.run_out():
            break
    starts = [point.x for point in found if point.cost <= 2 * found[0].cost][:3]

    # New cases alone often fit both a brief, mild infection and a long, catching one.
    sees_duration = any(isinstance(series, Prevalence) for series in rough.study.series)
    if not sees_duration and np.ptp(rough.measure(rough.r0, ranked)) > 1:
        for value in np.log(RIVAL_R0):
            constraint = Constraint(rough.r0, value, 100)
            starts.append(minimize(rough, found[0].x, constraint, effort=ROUGH_EFFORT).x)
    return starts


@np.errstate(all="ignore")
def _scan(rough: LogLeastSquares) -> Array:
    """Points around the typical sizes that give an outbreak, in order of their rough error."""
    unknowns = rough.unknowns
    size, (floor, ceiling) = len(unknowns.names), unknowns.bounds.T
    low = np.maximum(unknowns.centre - SPREAD, floor)
    high = np.minimum(unknowns.centre + SPREAD, ceiling)
    for name, part in zip(unknowns.shares, rough.study.parts, strict=True):
        if name in unknowns.names:  # the peak may have been the whole population
            index, peak = unknowns.names.index(name), rough.peaks[part.start]
            low[index] = min(np.log(peak / rough.study.epidemic.population), low[index])
    spread = _spread_evenly(SCAN * size, size)
    points = low + (high - low) * spread

    points = _aim_at_outbreaks(rough, points, spread)
    # A change is seldom by more than a few times, so try each near the value before it.
    for name, before in unknowns.before.items():
        if name in unknowns.names and before in unknowns.names:
            index = unknowns.names.index(name)
            points[:, index] = points[:, unknowns.names.index(before)] + 3 * spread[:, index] - 2
    points = np.clip(points, floor, ceiling)
    points = points[np.isfinite(rough.measure(rough.r0, points))]

    errors = np.full(len(points), np.nan)
    for i, x in enumerate(points):
        errors[i] = (rough.errors(rough.means(x[None], SCAN_TOLERANCE)[0]) ** 2).sum()
        if rough.time_limit.run_out():
            break
    if not np.isfinite(errors).any():
        raise ValueError(UNSOLVABLE)
    ranked: Array = points[np.argsort(errors)[: np.isfinite(errors).sum()]]
    return ranked


def _aim_at_outbreaks(rough: LogLeastSquares, points: Array, spread: Array) -> Array:
    """Few random points give an outbreak, so let the parameter that R0 follows most set R0."""
    size, centre = points.shape[1], rough.unknowns.centre
    candidates = np.vstack([centre, points])
    log_r0 = rough.measure(rough.r0, candidates)
    if np.isnan(log_r0).all():
        rough.r0_at(centre, rough.r0.time)  # raises, and says why
    base = candidates[np.argmax(log_r0 > np.log(1e-9))]  # the first at which anyone is infected
    around = rough.measure(rough.r0, base - 0.1 * np.eye(size + 1, size, k=-1))
    powers = np.nan_to_num((around[0] - around[1:]) / 0.1).round(6)
    # A share, or a term in a sum, may sway R0 more; but only a factor can take it anywhere.
    factors = np.flatnonzero(abs(powers) == 1)
    pivot = int(factors[0] if factors.size else np.argmax(abs(powers)))
    aimed = points.copy()
    if powers[pivot]:
        excess = (LEAST_R0 - 1) * ((MOST_R0 - 1) / (LEAST_R0 - 1)) ** spread[:, pivot]
        aimed[:, pivot] += np.nan_to_num(np.log1p(excess) - log_r0[1:]) / powers[pivot]
    return aimed


def _spread_evenly(count: int, size: int) -> Array:
    """Points that fill the unit cube: multiples of the roots of primes, less their whole parts."""
    roots = np.sqrt([float(sympy.prime(i + 1)) for i in range(size)])
    return np.array(np.arange(1.0, count + 1)[:, None] * roots % 1)


# Guards


def _move_to_bounds(problem: Problem, best: Point) -> Point:
    """Put on its bound any unknown that the likelihood sends towards zero or infinity.

    On the way there the likelihood is flat, so a search stops wherever rounding leaves it.
    """
    unknowns = problem.unknowns

    def rise(x: Array, index: int, value: float) -> float:
        moved = x.copy()
        moved[index] = value
        evaluation = problem.evaluate(moved)
        return evaluation.cost - best.cost if evaluation else np.inf

    x, pinned = best.x.copy(), []
    for index in range(len(problem.estimates)):
        centre = unknowns.centre[index]
        if abs(x[index] - centre) > FAR:
            bound = unknowns.bounds[index, int(x[index] > centre)]
            if rise(x, index, bound) < NO_RISE < rise(x, index, centre):
                x[index] = bound
                pinned.append(index)
    return minimize(problem, x, final=True, pinned=pinned) if pinned else best
