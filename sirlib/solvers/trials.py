"""Quick solves for a search, which tries thousands of parameter values and can discard a failure.

Several trials share their steps, so the differences between them are free of the solver's noise
and can serve as derivatives.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function
from sirlib.models.values import Array
from sirlib.solvers.counters import Counters, counter_names, equations
from sirlib.solvers.hazards import may_pulse, may_return, without_absent
from sirlib.solvers.lsoda import lsoda
from sirlib.solvers.schedule import Schedule, follow, side_by_side
from sirlib.solvers.trajectory import SolverError

MAX_STEPS = 5000  # between two output times; a trial that needs more is hopeless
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
    slack = np.full(states.shape[1], tolerance * first_cases)
    slack[infected] *= DEEP_TROUGH if may_return(model) or len(schedules[0]) > 1 else FEW_CASES
    names = counter_names(counters)
    function = compile_function(model, equations(model, counters), extra=names, trial=True)
    return advance_together(model, function, schedules, states, times, tolerance, slack)


def advance_together(
    model: Model,
    function: Callable[..., list[Any]],
    schedules: list[Schedule],
    states: Array,
    times: Array,
    tolerance: float,
    slack: Array,
) -> Array:
    """Integrate `function(time, *state, *parameters)` from each of `states`, as one system."""
    trials, size = states.shape
    atol = np.concatenate([slack] * trials)

    def advance(parameters: list[list[float]], state: Array, stops: Array) -> Array:
        begin, first = float(stops[0]), parameters[0]
        blocks = [(slice(i * size, (i + 1) * size), own) for i, own in enumerate(parameters)]
        sizes = state[: len(model.compartments)].tolist()
        slopes_of = without_absent(function, model, sizes, first)

        def one(y: Array, elapsed: float) -> list[float]:
            return slopes_of(begin + elapsed, *y.tolist(), *first)

        def several(y: Array, elapsed: float) -> list[float]:
            values, slopes = y.tolist(), []
            for block, own in blocks:
                slopes += slopes_of(begin + elapsed, *values[block], *own)
            return slopes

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
        values = follow(side_by_side(schedules), advance, states.ravel(), times)
    except SolverError:
        return np.full((trials, size, len(times)), np.nan)
    return values.reshape(trials, size, len(times))
