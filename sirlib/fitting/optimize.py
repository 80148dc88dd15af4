"""Maximise a likelihood from a starting point, with lmfit's least squares."""

from __future__ import annotations

import keyword
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np
from asteval import valid_symbol_name

from sirlib.arrays import Array
from sirlib.fitting.likelihood import Evaluation, Problem, Quantity, gradient, nearby

MAX_EVALUATIONS = 150
SAME_POINT = 0.1  # two points are one if the logarithm of every unknown differs by less
# After MIN_STEPS, a search has stalled if STALL_STEPS lower -2 ln L by less than STALL_GAIN.
MIN_STEPS, STALL_STEPS, STALL_GAIN = 20, 12, 0.005
FAILED_RESIDUAL = 1e30  # where the model cannot be solved


@dataclass(frozen=True)
class Point:
    """Where a search ended. `evaluation` is None if the model could not be solved there."""

    x: Array
    evaluation: Evaluation | None
    settled: bool = True
    result: Any = None  # lmfit's

    @property
    def cost(self) -> float:
        return self.evaluation.cost if self.evaluation else np.inf


@dataclass(frozen=True)
class Constraint:
    """One more residual, which keeps ln `quantity` at `value`; so R0 needs no formula to invert."""

    quantity: Quantity
    value: float
    stiffness: float

    def residual(self, problem: Problem, rows: Array) -> Array:
        return self.stiffness * (problem.measure(self.quantity, rows) - self.value)


@np.errstate(all="ignore")
def minimize(
    problem: Problem,
    x: Array,
    constraint: Constraint | None = None,
    final: bool = False,
    known: Sequence[Point] = (),
    effort: float = 1.0,
    pinned: Sequence[int] = (),
) -> Point:
    """Least squares from `x`. With `final` it is more exact, and keeps lmfit's result.

    A search that comes upon one of the `known` optima stops, and returns that one. `effort` is
    the share of the usual number of evaluations that it may use. The unknowns at the indices
    `pinned` stay where they are.
    """
    bounds = problem.unknowns.bounds
    x = np.clip(x, bounds[:, 0] + 1e-6, bounds[:, 1] - 1e-6)
    objective = Objective(problem, x, constraint, final, known, effort, pinned)
    if not (objective.free and objective.length):
        return objective.best
    result = lmfit.minimize(
        objective.residuals,
        objective.parameters(),
        "least_squares",
        jac=objective.jacobian,
        scale_covar=problem.scales_residuals,
        ftol=problem.final_precision if final else problem.precision,
        gtol=1e-14,
    )
    del result.call_kws["jac"]  # so that a pickle of the result holds nothing of ours
    if not objective.settled:
        result.success, result.message = False, "The search reached its limit of work."
    elif objective.stalled:
        result.message = f"sirlib stopped the search: {STALL_STEPS} steps gained almost nothing."
    best = objective.best
    return objective.reached() or Point(
        best.x, best.evaluation, objective.settled, result if final else None
    )


class Objective:
    """The residuals and their Jacobian, as lmfit asks for them, and the best point so far."""

    def __init__(
        self,
        problem: Problem,
        x: Array,
        constraint: Constraint | None,
        final: bool,
        known: Sequence[Point],
        effort: float,
        pinned: Sequence[int],
    ) -> None:
        self.problem, self.start, self.constraint = problem, x, constraint
        self.final, self.known, self.effort = final, known, effort
        self.offset = 0 * x if final else x  # from zero, scipy's first step is a cautious one
        self.labels = [_label(name, index) for index, name in enumerate(problem.unknowns.names)]
        self.free = [index for index in range(len(x)) if index not in pinned]
        self.best, self.settled, self.stalled = Point(x, None), True, False
        self.lowest = [np.inf]  # the lowest cost after each evaluation
        self._last = (x, *self._evaluate(x))  # lmfit asks for one point several times running
        self.length = len(self._last[2])

    def parameters(self) -> lmfit.Parameters:
        """The logarithm of each unknown, and in a final search the unknown itself beside it."""
        params = lmfit.Parameters()
        for index, label in enumerate(self.labels):
            value = self.start[index] - self.offset[index]
            low, high = self.problem.unknowns.bounds[index] - self.offset[index]
            params.add(f"log_{label}", value, index in self.free, low, high)
            if self.final:
                params.add(label, expr=f"exp(log_{label})")
        return params

    def residuals(self, params: lmfit.Parameters) -> Array:
        """The problem's residuals, and then the constraint's."""
        _, evaluation, residuals = self._at(params)
        return residuals.copy() if evaluation else np.full(self.length, FAILED_RESIDUAL)

    def jacobian(self, params: lmfit.Parameters) -> Array:
        """The derivatives of the residuals; or zeros, which make scipy end the search."""
        x, evaluation, _ = self._at(params)
        J, steps = np.zeros((self.length, len(x))), len(self.lowest)
        self.settled = (
            steps < MAX_EVALUATIONS * self.effort and not self.problem.time_limit.run_out()
        )
        self.stalled = (
            steps > MIN_STEPS and self.lowest[-STALL_STEPS] - self.lowest[-1] < STALL_GAIN
        )
        if evaluation and self.settled and not self.stalled and not self.reached():
            J[: len(evaluation.residuals)] = self.problem.jacobian(x, evaluation)
            if self.constraint:
                J[-1] = gradient(self.constraint.residual(self.problem, nearby(x)))
        return np.nan_to_num(J[:, self.free])

    def reached(self) -> Point | None:
        """The known optimum that the search has come upon, if any."""
        return next((p for p in self.known if abs(p.x - self.best.x).max() < SAME_POINT), None)

    def _at(self, params: lmfit.Parameters) -> tuple[Array, Evaluation | None, Array]:
        x = self.offset + [params[f"log_{label}"].value for label in self.labels]
        if not np.array_equal(x, self._last[0]):
            self._last = (x, *self._evaluate(x))
        return self._last

    def _evaluate(self, x: Array) -> tuple[Evaluation | None, Array]:
        if (evaluation := self.problem.evaluate(x)) is None:
            return None, np.empty(0)
        penalty = (
            self.constraint.residual(self.problem, x[None]) if self.constraint else np.empty(0)
        )
        if np.isnan(penalty).any():
            return None, np.empty(0)
        cost = evaluation.cost + float(penalty @ penalty) / evaluation.scale**2
        if cost < self.lowest[-1]:
            self.best = Point(x, evaluation)
        self.lowest.append(min(self.lowest[-1], cost))
        return evaluation, np.append(evaluation.residuals, penalty)


def _label(name: str, index: int) -> str:
    """A name that lmfit accepts."""
    if not name.isascii() or name.startswith("log_"):
        return f"parameter_{index}"
    if not name.isidentifier():  # such as "beta from 21"
        return re.sub(r"\W", "_", f"{name}_{index}")
    reserved = keyword.iskeyword(name) or name == "exp"
    return f"{name}_" if reserved or not valid_symbol_name(name) else name
