"""Find the best fit with no starting values: scan widely, then descend from the best."""

import numpy as np
import sympy

from sirlib.fitting.descent import SAME_PLACE, Hold, Point, descend
from sirlib.fitting.problem import COARSE, Problem
from sirlib.models.values import Array

SCAN = 12  # points for each unknown
MAX_STARTS = 8
RIVAL_R0 = (1.5, 12)
SPREAD = 3.0  # the scan covers this many e-foldings either side of a typical size


def search(problem: Problem) -> list[Point]:
    """The local optima that were found, best first."""
    if not problem.names:
        return [descend(problem, np.empty(0))]
    ranked = _scan(problem)
    rough: list[Point] = []
    for x in ranked[:MAX_STARTS]:
        rough.append(descend(problem, x, rough=True, known=rough))
        rough.sort(key=lambda point: point.cost)
        agreeing = sum(point.cost <= 1.01 * rough[0].cost + 1e-6 for point in rough)
        if agreeing >= len(problem.names) or problem.out_of_time():
            break
    starts = [point.x for point in rough if point.cost <= 2 * rough[0].cost][:3]

    # New cases alone often fit both a brief, mild infection and a long, catching one.
    if problem.observer.kind != "prevalence" and np.ptp(problem.log_r0(ranked)) > 1:
        for held in np.log(RIVAL_R0):
            hold = Hold(problem.log_r0, held, 100)
            starts.append(descend(problem, rough[0].x, rough=True, hold=hold).x)

    optima: list[Point] = []
    for i, x in enumerate(starts):
        if all(abs(x - other).max() > SAME_PLACE for other in starts[:i]):
            optima.append(descend(problem, x, final=not optima))
    best, *others = sorted(optima, key=lambda point: point.cost)
    return [best if best is optima[0] else descend(problem, best.x, final=True), *others]


@np.errstate(all="ignore")
def _scan(problem: Problem) -> Array:
    """Points around the typical sizes, with R0 from 1.05 to 30, in order of their rough error."""
    size = len(problem.names)
    spread = _spread_evenly(SCAN * size, size)
    low = np.maximum(problem.centre - SPREAD, problem.bounds[:, 0])
    high = np.minimum(problem.centre + SPREAD, problem.bounds[:, 1])
    if "reporting" in problem.names:  # at least the peak was infected
        low[-1] = min(np.log(problem.peak / problem.observer.population), low[-1])
    points = low + (high - low) * spread

    # Few random points give an outbreak, so let the parameter that R0 follows most set R0.
    around = problem.log_r0(problem.centre - 0.1 * np.eye(size + 1, size, k=-1))
    powers = ((around[0] - around[1:]) / 0.1).round(6)
    pivot = np.argmax(abs(powers))
    if powers[pivot]:
        wanted = np.log1p(0.05 * 600 ** spread[:, pivot])
        points[:, pivot] += (wanted - problem.log_r0(points)) / powers[pivot]
    points = np.clip(points, *problem.bounds.T)

    errors = np.full(len(points), np.nan)
    for i, x in enumerate(points):
        errors[i] = (problem.rough_residuals(problem.mean(x, COARSE)) ** 2).sum()
        if problem.out_of_time():
            break
    if not np.isfinite(errors).any():
        raise ValueError(
            "The model could not be solved for any trial values. Check for a rate that divides "
            "by zero or a compartment that grows without bound, and check the values in fixed=."
        )
    ranked: Array = points[np.argsort(errors)[: np.isfinite(errors).sum()]]
    return ranked


def _spread_evenly(count: int, size: int) -> Array:
    """Points that fill the unit cube: multiples of the roots of primes, less their whole parts."""
    roots = np.sqrt([float(sympy.prime(i + 1)) for i in range(size)])
    return np.array(np.arange(1.0, count + 1)[:, None] * roots % 1)
