"""The linear noise approximation: the mean and covariance of a random epidemic.

Each flow fires at random, as in `simulate`. With A the jumps of the flows, f their rates and J
the Jacobian of A f, the mean x and the covariance P follow

    x' = A f(x),        P' = J P + P Jᵀ + A diag(f) Aᵀ.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from scipy.linalg import expm

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function, evaluate
from sirlib.solvers.schedule import Schedule
from sirlib.solvers.trials import (
    Counters,
    advance_together,
    counter_names,
    equations,
    jumps,
    solve_trials,
)

# Far below the error of the approximation itself: relative, in people, and in infected people.
RTOL, ATOL_PEOPLE, ATOL_INFECTED = 1e-5, 1e-3, 1e-6
SLICES = 40  # the least number of pieces that `shocks` cuts an epidemic into


def propagate(
    model: Model,
    counters: Counters,
    schedules: list[Schedule],
    means: Array,
    covariances: Array,
    begin: float,
    end: float,
) -> tuple[Array, Array]:
    """Carry each trial's mean and covariance from `begin` to `end`; NaN if the solver fails."""
    size = means.shape[1]
    rows, columns = _upper_triangle(size)
    packed = np.hstack([means, covariances[:, rows, columns]])
    atol = np.full(packed.shape[1], ATOL_PEOPLE)
    atol[[model.compartments.index(name) for name in model.infected]] = ATOL_INFECTED
    function, times = _moment_function(model, counters), np.array([begin, end])
    packed = advance_together(model, function, schedules, packed, times, RTOL, atol)[..., -1]
    covariances = np.empty_like(covariances)
    covariances[:, rows, columns] = covariances[:, columns, rows] = packed[:, size:]
    return packed[:, :size], covariances


_upper_triangle = lru_cache(np.triu_indices)


@lru_cache(maxsize=64)
def _jacobian(model: Model, counters: Counters) -> sympy.ImmutableMatrix:
    """J, with a column of zeros for each counter, since no rate depends on one."""
    derivatives = sympy.Matrix(equations(model, counters))
    by_compartment = derivatives.jacobian([sympy.Symbol(name) for name in model.compartments])
    return by_compartment.row_join(sympy.zeros(derivatives.rows, len(counters))).as_immutable()


@lru_cache(maxsize=64)
def _moment_function(model: Model, counters: Counters) -> Callable[..., list[Any]]:
    """The derivatives of the mean, and then of the upper triangle of the covariance."""
    A, J = sympy.Matrix(jumps(model, counters)), _jacobian(model, counters)
    P = sympy.Matrix(A.rows, A.rows, lambda i, j: sympy.Symbol(f"P {min(i, j)} {max(i, j)}"))
    change = J * P + P * J.T + A * sympy.diag(*model.rates) * A.T
    triangle = list(zip(*_upper_triangle(A.rows), strict=True))
    names = (*counter_names(counters), *(P[i, j].name for i, j in triangle))
    derivatives = (*equations(model, counters), *(change[i, j] for i, j in triangle))
    return compile_function(model, derivatives, extra=names, trial=True)


def shocks(
    model: Model, counters: Counters, schedule: Schedule, state: Array, times: Array
) -> Array:
    """How chance moves each variable at each time, in the shape (shocks, variables, times).

    Time is cut into slices. In each, a flow fires about its expected number of times, give or
    take the root of that. A shock is that surplus, carried forward by the linearised equations.
    The shocks are independent, so sums of their products are covariances, across times too.
    """
    edges = np.union1d(times, np.linspace(times[0], times[-1], SLICES))
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    stops = np.append(times[0], middles)
    path = solve_trials(model, counters, [schedule], state[None], stops, RTOL)[0, :, 1:]
    sizes = np.maximum(path[: len(model.compartments)], 0)
    in_force = np.searchsorted(list(schedule), middles) - 1
    parameters = np.array(list(schedule.values()))[in_force].T
    size, flows = len(state), len(model.flows)
    found = evaluate(model, (*model.rates, *_jacobian(model, counters)), middles, sizes, parameters)
    found = np.nan_to_num(found.T * lengths[:, None], posinf=0, neginf=0)
    surplus = np.sqrt(np.maximum(found[:, :flows], 0))
    half_steps = expm(found[:, flows:].reshape(-1, size, size) / 2)

    A, now = jumps(model, counters), np.zeros((size, len(middles) * flows))
    kept, wanted = [now], np.isin(edges[1:], times)
    for i, half_step in enumerate(half_steps):
        now = half_step @ now
        now[:, i * flows : (i + 1) * flows] = A * surplus[i]
        now = half_step @ now
        if wanted[i]:
            kept.append(now)
    return np.array(kept).T
