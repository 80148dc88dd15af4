"""Descend to the nearest optimum with lmfit."""

import keyword
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import lmfit
import numpy as np
from asteval import valid_symbol_name

from sirlib.fitting.problem import Problem, Quantity, Score, gradient, nearby
from sirlib.models.values import Array

MAX_EVALUATIONS = 150
SAME_PLACE = 0.1  # in the logarithm of every unknown
CREEP_STEPS, CREEP_GAIN = 12, 0.005  # so many steps that gain so little in -2 ln L are level ground
HOPELESS = 1e30  # the residual where the model cannot be solved


@dataclass(frozen=True)
class Point:
    """Where a descent ended. `score` is None if the model could not be solved there."""

    x: Array
    score: Score | None
    settled: bool = True
    result: Any = None  # lmfit's

    @property
    def cost(self) -> float:
        return self.score.cost if self.score else np.inf


@dataclass(frozen=True)
class Hold:
    """One more residual, which keeps ln `quantity` at `value`; so R0 needs no formula to invert."""

    quantity: Quantity
    value: float
    stiffness: float

    def residual(self, problem: Problem, rows: Array) -> Array:
        return self.stiffness * (problem.measure(self.quantity, rows) - self.value)


@np.errstate(all="ignore")
def descend(
    problem: Problem,
    x: Array,
    hold: Hold | None = None,
    final: bool = False,
    known: Sequence[Point] = (),
    effort: float = 1.0,
    pinned: Sequence[int] = (),
) -> Point:
    """Least squares from `x`. With `final` it is more exact, and lmfit's result is for reading.

    A descent that comes upon one of the `known` optima stops, and returns that one. `effort` is
    the share of the usual number of evaluations that it may use. The unknowns at the places
    `pinned` stay where they are.
    """
    bounds = problem.unknowns.bounds
    x = np.clip(x, bounds[:, 0] + 1e-6, bounds[:, 1] - 1e-6)
    offset = 0 * x if final else x  # from zero, scipy's first step is a cautious one
    labels = [_label(name, place) for place, name in enumerate(problem.unknowns.names)]
    moving = [place for place in range(len(x)) if place not in pinned]
    best, lowest, settled, creeping = Point(x, None), [np.inf], True, False

    @lru_cache(maxsize=1)  # the same point is asked for several times running
    def evaluate(point: tuple[float, ...]) -> tuple[Score | None, Array]:
        nonlocal best
        at = np.array(point)
        if (score := problem.score(at)) is None:
            return None, np.empty(0)
        held = hold.residual(problem, at[None]) if hold else np.empty(0)
        if np.isnan(held).any():
            return None, np.empty(0)
        cost = score.cost + float(held @ held) / score.scale**2
        if cost < lowest[-1]:
            best = Point(at, score)
        lowest.append(min(lowest[-1], cost))
        return score, np.append(score.residuals, held)

    def read(params: lmfit.Parameters) -> tuple[float, ...]:
        values = [params[f"log_{label}"].value for label in labels]
        return tuple((offset + values).tolist())

    def residuals(params: lmfit.Parameters) -> Array:
        score, found = evaluate(read(params))
        return found.copy() if score else np.full(length, HOPELESS)

    def reached() -> Point | None:
        return next((point for point in known if abs(point.x - best.x).max() < SAME_PLACE), None)

    def jacobian(params: lmfit.Parameters) -> Array:
        nonlocal settled, creeping
        point, table = read(params), np.zeros((length, len(x)))
        score, _ = evaluate(point)
        settled = len(lowest) < MAX_EVALUATIONS * effort and not problem.clock.run_out()
        creeping = len(lowest) > 20 and lowest[-CREEP_STEPS] - lowest[-1] < CREEP_GAIN
        if score and settled and not creeping and not reached():  # or else zero slopes end it
            table[: len(score.residuals)] = problem.slopes(np.array(point), score)
            if hold:
                table[-1] = gradient(hold.residual(problem, nearby(np.array(point))))
        return np.nan_to_num(table[:, moving])

    length = len(evaluate(tuple(x.tolist()))[1])
    if not (moving and length):
        return best
    params = lmfit.Parameters()
    for place, label in enumerate(labels):
        low, high = bounds[place] - offset[place]
        params.add(f"log_{label}", x[place] - offset[place], place in moving, low, high)
        if final:
            params.add(label, expr=f"exp(log_{label})")
    result = lmfit.minimize(
        residuals,
        params,
        "least_squares",
        jac=jacobian,
        scale_covar=problem.scales_residuals,
        ftol=problem.final_precision if final else problem.precision,
        gtol=1e-14,
    )
    del result.call_kws["jac"]  # a local function, which could not be pickled
    if not settled:
        result.success, result.message = False, "The search reached its limit of work."
    elif creeping:
        result.message = (
            f"sirlib stopped the search: {CREEP_STEPS} steps had gained almost nothing."
        )
    return reached() or Point(best.x, best.score, settled, result if final else None)


def _label(name: str, place: int) -> str:
    """A name that lmfit accepts."""
    if not name.isascii() or name.startswith("log_"):
        return f"parameter_{place}"
    if not name.isidentifier():  # such as "beta from 21"
        return re.sub(r"\W", "_", f"{name}_{place}")
    reserved = keyword.iskeyword(name) or name == "exp"
    return f"{name}_" if reserved or not valid_symbol_name(name) else name
