"""Quick solves for a search, which tries thousands of parameter values and can discard a failure.

Several trials share their steps, so the differences between them are free of the solver's noise
and can serve as derivatives. Counters are extra variables, after the compartments, that add
up the events of chosen flows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function, solver_equations, solver_rates
from sirlib.solvers.error_control import may_pulse, may_return, without_absent
from sirlib.solvers.ode import lsoda
from sirlib.solvers.schedule import Schedule, piecewise, side_by_side
from sirlib.solvers.trajectory import SolverError

# For each counter, the indices in `model.flows` of the flows that it counts.
Counters: TypeAlias = tuple[tuple[int, ...], ...]

MAX_STEPS = 5000  # between two output times; a trial that needs more is given up
FEW_CASES = 1e-4  # the share of the first cases below which a fading infection no longer matters
DEEP_TROUGH = 1e-50  # the same, for an infection that could return


def solve_trials(
    model: Model,
    counters: Counters,
    schedules: list[Schedule],
    states: Array,
    times: Array,
    tolerance: float,
) -> Array:
    """Values in the shape (trials, variables, times); all NaN if the solver fails.

    Each row of `states` holds a trial's compartments and then its counters.
    """
    infected = [model.compartments.index(name) for name in model.infected]
    sizes = states[0].tolist()
    first_cases = min(sum(sizes[row] for row in infected), 1e-3 * sum(sizes), 1.0)
    atol_each = np.full(states.shape[1], tolerance * first_cases)
    atol_each[infected] *= DEEP_TROUGH if may_return(model) or len(schedules[0]) > 1 else FEW_CASES
    names = counter_names(counters)
    function = compile_function(model, equations(model, counters), extra=names, trial=True)
    return advance_together(model, function, schedules, states, times, tolerance, atol_each)


def advance_together(
    model: Model,
    function: Callable[..., list[Any]],
    schedules: list[Schedule],
    states: Array,
    times: Array,
    tolerance: float,
    atol_each: Array,
) -> Array:
    """Integrate `function(time, *state, *parameters)` from each of `states`, as one system."""
    trials, size = states.shape
    atol = np.concatenate([atol_each] * trials)

    def advance(parameters: list[list[float]], state: Array, stops: Array) -> Array:
        begin, first = float(stops[0]), parameters[0]
        blocks = [(slice(i * size, (i + 1) * size), own) for i, own in enumerate(parameters)]
        sizes = state[: len(model.compartments)].tolist()
        f = without_absent(function, model, sizes, first)

        def one(y: Array, elapsed: float) -> list[float]:
            return f(begin + elapsed, *y.tolist(), *first)

        def several(y: Array, elapsed: float) -> list[float]:
            values, dy_dt = y.tolist(), []
            for block, own in blocks:
                dy_dt += f(begin + elapsed, *values[block], *own)
            return dy_dt

        return lsoda(
            several if trials > 1 else one,
            state,
            stops,
            rtol=tolerance,
            atol=atol,
            mxstep=MAX_STEPS,
            tcrit=stops - begin if may_pulse(model) else None,
        )

    try:
        values = piecewise(side_by_side(schedules), advance, states.ravel(), times)
    except SolverError:
        return np.full((trials, size, len(times)), np.nan)
    return values.reshape(trials, size, len(times))


def counter_names(counters: Counters) -> tuple[str, ...]:
    """Names for a compiled function's arguments. The space keeps them apart from a model's own."""
    return tuple(f"counter {index}" for index in range(len(counters)))


def jumps(model: Model, counters: Counters) -> NDArray[np.int64]:
    """What one event of each flow (column) adds to each compartment and counter (row)."""
    rows = [[int(index in flows) for index in range(len(model.flows))] for flows in counters]
    return np.vstack([model.stoichiometry, *rows])


@lru_cache(maxsize=256)
def equations(model: Model, counters: Counters) -> tuple[sympy.Expr, ...]:
    """The derivative of each compartment and counter."""
    counted = (sympy.Add(*(solver_rates(model)[index] for index in flows)) for flows in counters)
    return (*solver_equations(model), *counted)
