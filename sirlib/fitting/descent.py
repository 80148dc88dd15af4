"""Descend to the nearest optimum with lmfit."""

import keyword
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import lmfit
import numpy as np

from sirlib.fitting.problem import COARSE, Problem, gradient, nearby
from sirlib.models.values import Array

MAX_EVALUATIONS = 150
SAME_PLACE = 0.1  # in the logarithm of every unknown


@dataclass(frozen=True)
class Point:
    """Where a descent ended. `x` holds the logarithms of the unknowns."""

    x: Array
    cost: float  # -2 ln L, or the sum of the squared rough residuals
    settled: bool
    result: Any = None


@dataclass(frozen=True)
class Hold:
    """One more residual, which keeps `measure` at `value`; so R0 needs no formula to invert."""

    measure: Callable[[Array], Array]
    value: float
    stiffness: float

    def __call__(self, rows: Array) -> Array:
        return self.stiffness * (self.measure(rows) - self.value)


@np.errstate(all="ignore")
def descend(
    problem: Problem,
    x: Array,
    rough: bool = False,
    hold: Hold | None = None,
    final: bool = False,
    known: Sequence[Point] = (),
) -> Point:
    """Least squares from `x`. With `final` it is more exact, and lmfit's result is for reading.

    A descent that comes upon one of the `known` optima stops, and returns that one.

    Each evaluation estimates the dispersion afresh. The Jacobian may treat it as constant,
    because the likelihood is level in the dispersion there.
    """
    counts, gaussian = len(problem.counts), problem.likelihood == "gaussian"
    length = counts + (not rough and not gaussian) + bool(hold)
    x = np.clip(x, problem.bounds[:, 0] + 1e-6, problem.bounds[:, 1] - 1e-6)
    offset = 0 * x if final else x  # from zero, scipy's first step is a cautious one
    labels = [_label(name, i) for i, name in enumerate(problem.names)]
    best, costs, dispersion, settled = x, [np.inf], 0.0, True

    def read(params: lmfit.Parameters) -> Array:
        return np.array(offset + [params[f"log_{label}"].value for label in labels])

    def residuals(params: lmfit.Parameters) -> Array:
        return evaluate(tuple(read(params))).copy()

    @lru_cache(maxsize=1)  # one rough solve serves for the residuals and their slopes
    def rough_means(point: tuple[float, ...]) -> Array:
        return problem.means_nearby(np.array(point), COARSE)

    def reached() -> Point | None:
        return next((point for point in known if abs(point.x - best).max() < SAME_PLACE), None)

    @lru_cache(maxsize=1)  # lmfit asks for the last point twice
    def evaluate(point: tuple[float, ...]) -> Array:
        nonlocal best, dispersion
        at = np.array(point)
        mean = rough_means(point)[0] if rough else problem.mean(at)
        if not mean.max() < 1e13 * problem.peak:
            return np.full(length, 1e30)
        dispersion = 0.0 if rough else problem.dispersion(mean)
        found = problem.rough_residuals(mean) if rough else problem.residuals(mean, dispersion)
        found = np.append(found, hold(at[None])) if hold else found
        cost = float(found @ found) if rough else problem.cost(float(found @ found))
        best = at if cost < costs[-1] else best
        costs.append(min(costs[-1], cost))
        return found

    def jacobian(params: lmfit.Parameters) -> Array:
        nonlocal settled
        table = np.zeros((length, len(x)))
        settled = len(costs) < MAX_EVALUATIONS / (1 + 3 * rough) and not problem.out_of_time()
        creeping = len(costs) > 20 and costs[-12] - costs[-1] < 0.005
        if settled and not creeping and not reached():  # otherwise level ground ends the descent
            at = read(params)
            if rough:
                table[:counts] = np.nan_to_num(
                    gradient(problem.rough_residuals(rough_means(tuple(at))))
                ).T
            else:
                table[:counts] = problem.slopes(at, dispersion).T
            if hold:
                table[-1] = gradient(hold(nearby(at)))
        return table

    params = lmfit.Parameters()
    for label, value, shift, (low, high) in zip(labels, x, offset, problem.bounds, strict=True):
        params.add(f"log_{label}", value - shift, min=low - shift, max=high - shift)
        if final:
            params.add(label, expr=f"exp(log_{label})")
    if not labels:
        residuals(params)
        return Point(x, costs[-1], settled)
    ftol = 1e-3 if rough else 1e-10 if final else 1e-7
    options = {"jac": jacobian, "scale_covar": gaussian, "ftol": ftol, "gtol": 1e-14}
    result = lmfit.minimize(residuals, params, "least_squares", **options)
    if not settled:
        result.success, result.message = False, "The search reached its limit of work."
    return reached() or Point(best, costs[-1], settled, result)


def _label(name: str, index: int) -> str:
    """A name that lmfit accepts."""
    if not name.isascii() or name.startswith("log_"):
        return f"parameter_{index}"
    reserved = keyword.iskeyword(name) or name == "exp"
    return f"{name}_" if reserved or not lmfit.parameter.valid_symbol_name(name) else name
