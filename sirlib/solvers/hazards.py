"""What the form of a model warns a solver to look out for."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import sympy

from sirlib.models.flows import Model
from sirlib.models.numeric import POWER, real_powers
from sirlib.models.structure import names_in, put


@lru_cache(maxsize=256)
def may_pulse(model: Model) -> bool:
    """Whether a rate follows the time, or a compartment that only keeps it.

    Such a rate can rise and fall within one long step, with nothing to announce it.
    """
    compartments = set(model.compartments)
    clocks = {c for c, slope in model.equations.items() if not names_in(slope) & compartments}
    return model.follows_time or any(names_in(flow.expression) & clocks for flow in model.flows)


@lru_cache(maxsize=256)
def may_be_overdrawn(model: Model) -> list[int]:
    """The places of the compartments that might go on falling when they are empty."""
    places = []
    for place, (name, slope) in enumerate(model.equations.items()):
        others = names_in(slope) - {name, model.time}  # the time may be negative
        values = {sympy.Symbol(x): sympy.Symbol(x, positive=True) for x in others}
        if not put(slope, values | {sympy.Symbol(name): sympy.S.Zero}).is_nonnegative:
            places.append(place)
    return places


@lru_cache(maxsize=256)
def may_return(model: Model) -> bool:
    """Whether an infection that has dwindled could grow again, without a change of parameter."""
    at_risk = {flow.source for flow in model.flows if flow.infection}
    return may_pulse(model) or any(flow.target in at_risk - {None} for flow in model.flows)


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
    """The places of the infected compartments that nothing can fill, if these names are zero."""
    values = {sympy.Symbol(name): sympy.S.Zero for name in zero}
    empty = zero.intersection(model.compartments)
    if filled := {name for name in empty if put(model.equations[name], values) != 0}:
        return _stay_empty(model, zero - filled)
    carriers = empty.intersection(model.infected or empty)
    return {model.compartments.index(name) for name in carriers}


@lru_cache(maxsize=256)
def roots_in(model: Model) -> tuple[sympy.Expr, ...]:
    """The powers in the rates that may be fractional, of a base that may be negative."""
    sizes = [sympy.Symbol(name) for name in model.compartments]
    powers = sympy.ordered(sympy.Tuple(*model.rates).atoms(sympy.Pow))
    return tuple(power for power in powers if real_powers(power, sizes).has(POWER))
