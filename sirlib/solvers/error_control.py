"""Error control: the tolerances of the solvers, and what the form of a model tells them to watch.

A solver's usual absolute tolerance hides whatever is smaller than it, and an epidemic grows
from exactly there. So infected compartments get a purely relative tolerance, and the others an
absolute one that is scaled to the smallest count in the starting state.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import POWER, derivative_function, real_powers
from sirlib.models.rates import names_in
from sirlib.models.structure import substitute

UNDERFLOW = 1e-280  # smaller counts cannot be followed in floating point
ATOL = 1e-10  # absolute tolerance, as a fraction of the smallest starting count
ATOL_IF_EMPTY = 1e-22  # the same for an infected compartment that starts empty


def absolute_tolerance(model: Model, state: Array) -> Array:
    """One tolerance for each entry of `state`, whose first axis is the compartment."""
    occupied = state > UNDERFLOW
    smallest = state.min(axis=0, where=occupied, initial=1.0)
    tolerance = np.where(occupied, 0.0, ATOL_IF_EMPTY * smallest)
    for row, name in enumerate(model.compartments):
        if model.infected and name not in model.infected:
            tolerance[row] = ATOL * smallest
    return tolerance + UNDERFLOW


def too_coarse(tolerance: Array, peak: Array) -> NDArray[np.bool_]:
    """Where a compartment stayed so small that its tolerance was not negligible."""
    return (peak > UNDERFLOW / ATOL) & (tolerance > 100 * ATOL * peak)


@lru_cache(maxsize=256)
def may_pulse(model: Model) -> bool:
    """Whether a rate follows the time, or a compartment that only keeps it.

    Such a rate can rise and fall within one long step, with nothing to announce it.
    """
    compartments = set(model.compartments)
    clocks = {
        c for c, derivative in model.equations.items() if not names_in(derivative) & compartments
    }
    return model.follows_time or any(names_in(flow.expression) & clocks for flow in model.flows)


@lru_cache(maxsize=256)
def may_be_overdrawn(model: Model) -> list[int]:
    """The indices of the compartments that might go on falling when they are empty."""
    indices = []
    for index, (name, derivative) in enumerate(model.equations.items()):
        others = names_in(derivative) - {name, model.time}  # the time may be negative
        values = {sympy.Symbol(x): sympy.Symbol(x, positive=True) for x in others}
        if not substitute(derivative, values | {sympy.Symbol(name): sympy.S.Zero}).is_nonnegative:
            indices.append(index)
    return indices


@lru_cache(maxsize=256)
def roots_in(model: Model) -> tuple[sympy.Expr, ...]:
    """The powers in the rates that may be fractional, of a base that may be negative."""
    sizes = [sympy.Symbol(name) for name in model.compartments]
    powers = sympy.ordered(sympy.Tuple(*model.rates).atoms(sympy.Pow))
    return tuple(power for power in powers if real_powers(power, sizes).has(POWER))


@lru_cache(maxsize=256)
def may_return(model: Model) -> bool:
    """Whether an infection that has dwindled could grow again, without a change of parameter."""
    at_risk = {flow.source for flow in model.flows if flow.infection}
    return may_pulse(model) or any(flow.target in at_risk - {None} for flow in model.flows)


def may_return_from_underflow(model: Model, params: Any, times: Array, values: Array) -> Any:
    """For each run, whether cases fell below what floats can hold and had time to grow back.

    The axes of `values` are (compartments, runs, times).
    """
    rows = [model.compartments.index(name) for name in model.infected]
    cases = abs(values[rows]).sum(axis=0)
    lost = (cases < 1e3 * UNDERFLOW) & (cases[:, :1] > 1e3 * UNDERFLOW)
    if not lost.any():
        return lost[:, 0]
    # The growth rate of a few cases, in the last state that has none.
    last = len(times) - 1 - lost[:, ::-1].argmax(axis=1)
    growth = np.empty((len(lost), len(rows), len(rows)))
    for column, row in enumerate(rows):
        state = values[:, np.arange(len(lost)), last]
        state[rows], state[row] = 0, 1e-100
        with np.errstate(all="ignore"):
            derivatives = np.broadcast_arrays(
                *derivative_function(model, True)(times[last], *state, *params)
            )
        growth[..., column] = np.nan_to_num(np.array(derivatives)[rows].T / 1e-100)
    rate = np.linalg.eigvals(growth).real.max(axis=1)
    could_grow = rate * (times[-1] - times[lost.argmax(axis=1) - 1]) > 500
    grew = (np.logical_or.accumulate(lost, axis=1) & (cases > 1e30 * UNDERFLOW)).any(axis=1)
    return grew | (lost.any(axis=1) & could_grow)


def without_absent(
    function: Callable[..., list[Any]],
    model: Model,
    state: Sequence[float],
    params: Sequence[float],
) -> Callable[..., list[Any]]:
    """`function(time, *state, ...)`, made blind to the infected who are absent and stay so.

    A stiff solver's rounding leaks into an empty compartment, and an epidemic would grow from it.
    """
    names = zip((*model.compartments, *model.parameters), (*state, *params), strict=True)
    absent = _stay_empty(model, frozenset(name for name, value in names if value == 0))
    if not absent:
        return function

    def blind(time: float, *values: float) -> list[Any]:
        return function(time, *(0.0 if i in absent else x for i, x in enumerate(values)))

    return blind


@lru_cache(maxsize=256)
def _stay_empty(model: Model, zero: frozenset[str]) -> set[int]:
    """The indices of the infected compartments that nothing can fill, if these names are zero."""
    values = {sympy.Symbol(name): sympy.S.Zero for name in zero}
    empty = zero.intersection(model.compartments)
    if filled := {name for name in empty if substitute(model.equations[name], values) != 0}:
        return _stay_empty(model, zero - filled)
    carriers = empty.intersection(model.infected or empty)
    return {model.compartments.index(name) for name in carriers}
