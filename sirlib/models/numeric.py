"""Compile a model's sympy expressions into fast Python functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.models.flows import Model
from sirlib.models.rates import Abs, names_in
from sirlib.models.structure import vanishes

# The functions with a corner, and their derivatives, are compiled by these names.
_NAMES = {
    Abs: "absolute",
    sympy.Min: "least",
    sympy.Max: "greatest",
    sympy.Heaviside: "step",
    sympy.DiracDelta: "spike",
}
TINY = sympy.Float(1e-300)
POWER = sympy.Function("power")
# A base such as K - I counts as zero if it is negative by less than this share of its terms.
OVERSHOOT = sympy.Rational(1, 10**6)


def _float_power(base: float, exponent: float, allowance: float) -> float:
    if base >= 0 or exponent % 1 == 0:
        return math.pow(base, exponent)
    if base < -allowance:
        raise ValueError(f"a rate raises {base:.3g} to the fractional power {exponent:g}")
    return math.pow(0, exponent)


def _array_power(base: Any, exponent: Any, allowance: Any) -> Any:
    is_overshoot = (-allowance <= base) & (base < 0) & (exponent % 1 != 0)
    return np.where(is_overshoot, 0.0, base) ** exponent


_FOR_FLOATS: dict[str, Callable[..., Any]] = {
    "power": _float_power,
    "absolute": abs,
    "least": min,
    "greatest": max,
    "step": lambda x, at_zero: at_zero if x == 0 else float(x > 0),
    "spike": lambda *_: 0.0,
    # math.exp raises an error where a steep switch, 1/(1 + exp(x)), is simply zero.
    "exp": lambda x: math.inf if x > 709 else math.exp(x),
}
_FOR_TRIALS = _FOR_FLOATS | {"power": lambda x, p, _: _float_power(x, p, math.inf)}
_FOR_ARRAYS: dict[str, Callable[..., Any]] = {
    "power": _array_power,
    "absolute": np.abs,
    "least": lambda *values: reduce(np.minimum, values),
    "greatest": lambda *values: reduce(np.maximum, values),
    "step": np.heaviside,
    "spike": lambda *_: 0.0,
}


@lru_cache(maxsize=256)
def compile_function(
    model: Model,
    expressions: tuple[sympy.Expr, ...],
    arrays: bool = False,
    extra: tuple[str, ...] = (),
    trial: bool = False,
) -> Callable[..., list[Any]]:
    """A function of (time, *compartments, *parameters) that gives the values of `expressions`.

    It works on floats, or with `arrays` on numpy arrays. A constant stays a single number.
    `extra` names more variables, whose values follow the compartments. A solver's
    `trial` step may go anywhere, so there any negative base of a root counts as zero.
    """
    names = (model.time or "(time)", *model.compartments, *extra, *model.parameters)
    safe = {sympy.Symbol(name): sympy.Symbol(f"v{i}") for i, name in enumerate(names)}
    sizes = [sympy.Symbol(name) for name in model.compartments]
    function: Callable[..., list[Any]] = sympy.lambdify(
        list(safe.values()),
        [_computable(real_powers(e, sizes)).xreplace(safe) for e in expressions],
        [_FOR_ARRAYS, "numpy"] if arrays else [_FOR_TRIALS if trial else _FOR_FLOATS, "math"],
        cse=True,
        docstring_limit=0,
    )
    return function


def evaluate(
    model: Model,
    expressions: tuple[sympy.Expr, ...],
    time: Any,
    state: Iterable[Any],
    theta: Iterable[Any],
) -> NDArray[np.float64]:
    """A row for each of `expressions`, with a column for each run if any value is an array.

    A division by zero gives infinity or NaN, and no error.
    """
    values = [np.asarray(value, dtype=float)[()] for value in (time, *state, *theta)]
    with np.errstate(all="ignore"):
        rows = compile_function(model, expressions, True)(*values)
    if runs := [value for value in values if value.ndim]:
        rows = list(np.broadcast_arrays(*rows, *runs)[: len(rows)])
    return np.array(rows, dtype=float)


def _computable(expression: sympy.Expr) -> sympy.Expr:
    """`expression` in terms of the functions above."""
    return expression.replace(
        lambda e: type(e) in _NAMES, lambda e: sympy.Function(_NAMES[type(e)])(*e.args)
    )


def real_powers(expression: sympy.Expr, sizes: Collection[sympy.Symbol]) -> sympy.Expr:
    """`expression` with each power that may be fractional made safe for a solver.

    A step may end just below zero, so inside such a power the compartments `sizes` are cut off
    at zero. A base that could still be negative goes to the function `power`.
    """

    def is_fractional(part: sympy.Expr) -> bool:
        return part.is_Pow and not part.exp.is_integer and not part.base.is_number

    def magnitude(part: sympy.Expr) -> sympy.Expr:
        return part.func(*map(magnitude, part.args)) if part.is_Add or part.is_Mul else Abs(part)

    def made_safe(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        cut = base.xreplace({x: sympy.Max(x, 0) for x in sizes})
        if cut.is_nonnegative:
            return cut**exponent
        return POWER(cut, exponent, OVERSHOOT * magnitude(base))

    return expression.replace(is_fractional, lambda power: made_safe(*power.args))


@lru_cache(maxsize=256)
def solver_rates(model: Model) -> tuple[sympy.Expr, ...]:
    """The rates, with 0/0 made zero where a flow leaves a group that is empty.

    A tiny number is added to the size of the source's group, where the rate divides by it.
    """
    everyone = sympy.Add(*map(sympy.Symbol, model.people))

    def made_safe(source: str | None, rate: sympy.Expr) -> sympy.Expr:
        if source is None or not vanishes(rate, [source]):
            return rate
        divisors = [power for power in rate.atoms(sympy.Pow) if power.exp.is_negative]
        groups = [
            power
            for power in divisors
            if source in names_in(power.base)
            and power.base != everyone
            and vanishes(power.base, model.compartments)
        ]
        return rate.xreplace({power: (power.base + TINY) ** power.exp for power in groups})

    return tuple(
        made_safe(f.source, rate) for f, rate in zip(model.flows, model.rates, strict=True)
    )


def solver_equations(model: Model) -> tuple[sympy.Expr, ...]:
    """The derivative of each compartment, from `solver_rates`."""
    return tuple(sympy.Matrix(model.stoichiometry) * sympy.Matrix(solver_rates(model)))


@lru_cache(maxsize=256)
def derivative_function(
    model: Model, arrays: bool = False, trial: bool = False
) -> Callable[..., list[Any]]:
    """The right-hand side of the model's differential equations."""
    return compile_function(model, solver_equations(model), arrays, trial=trial)
