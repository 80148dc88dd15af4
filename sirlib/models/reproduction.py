"""The reproduction number R0: the largest eigenvalue of the next-generation matrix F V⁻¹."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.models.flows import Model
from sirlib.models.next_generation import ASK_FOR_STATE, default_matrices, matrices, matrices_at
from sirlib.models.numeric import compile_function
from sirlib.models.patience import attempt
from sirlib.models.values import (
    Array,
    Values,
    check_names,
    count_runs,
    parameter_values,
    state_values,
)

NO_EXIT = (
    "R0 is not finite, because cases never leave an infected compartment or multiply there. "
    "Give each a way out at a rate above zero, and mark all new cases with infection=True."
)


def r0_formula(model: Model, at: Mapping[str, Any] | None = None) -> sympy.Expr:
    """R0 as a sympy expression in plain symbols, such as `sympy.Symbol("beta")`.

    `at` is as for `r0`, and may hold sympy expressions. Where there is no formula, or none is
    found in a few seconds, the error says so; `r0` still gives the number.

    >>> from sirlib import catalog
    >>> r0_formula(catalog.seir())
    beta/gamma
    >>> r0_formula(catalog.sir(incidence="mass_action"), at={"S": sympy.Symbol("X")})
    X*beta/gamma
    """
    sizes = {} if at is None else symbolic_state(model, at)
    # Decimals would spoil the factoring, so they go in afterwards.
    hidden = {x: sympy.Dummy() for x, size in sizes.items() if size.has(sympy.Float)}
    new, moves = default_matrices(model) if at is None else matrices_at(model, sizes | hidden)

    def derive() -> sympy.Expr:
        entries = [i for i in range(new.rows) if any(new.row(i))]
        try:
            stays = moves.LUsolve(sympy.eye(new.rows)[:, entries])
        except ValueError:
            raise ValueError(NO_EXIT) from None
        return _radius_formula((new[entries, :] * stays).applyfunc(_tidy))

    if (formula := attempt(derive)) is None:
        raise ValueError("No closed form was found for this R0. Use r0(model, params) instead.")
    return formula.xreplace({dummy: sizes[x] for x, dummy in hidden.items()})


def r0(model: Model, params: Values, at: Values | None = None) -> Any:
    """The number of cases that one case causes, by the next-generation method.

    `at` is the state to linearise at; a state part-way through an outbreak gives the effective
    reproduction number. Without it, the state is the disease-free one if there is just one,
    or else an all-susceptible population, provided that its size cancels. The result is a
    float, or an array if `params` or `at` holds arrays.

    >>> from sirlib import catalog
    >>> r0(catalog.sir(), {"beta": 0.5, "gamma": 0.25})
    2.0
    >>> r0(catalog.sir(), {"beta": [0.5, 1], "gamma": 0.25}, at={"S": 600, "R": 400})
    array([1.2, 2.4])
    """
    new, moves = _evaluate(model, params, at, ensemble=True)
    radius = _radius(_generation(new, moves))
    return radius if radius.ndim else float(radius)


def symbolic_state(model: Model, state: Mapping[str, Any]) -> dict[sympy.Symbol, sympy.Expr]:
    """Like `state_values`, but by symbol, and the sizes may be sympy expressions."""
    check_names("compartment", state, (*model.compartments, *model.stages))
    numbers = {n: 1 if getattr(v, "free_symbols", None) else v for n, v in state.items()}
    state_values(model, numbers)
    given = {model.stages.get(name, (name,))[0]: size for name, size in state.items()}
    return {sympy.Symbol(name): sympy.sympify(given.get(name, 0)) for name in model.compartments}


@lru_cache(maxsize=256)
def _compiled(model: Model, default: bool) -> tuple[Callable[..., list[Any]], int]:
    new, moves = default_matrices(model) if default else matrices(model)
    return compile_function(model, (*new, *moves), arrays=True), new.rows


def _evaluate(model: Model, params: Values, at: Values | None, ensemble: bool = False) -> Array:
    setting = parameter_values(model, params, ensemble)
    state = [0.0] * len(model.compartments) if at is None else state_values(model, at, ensemble)
    function, size = _compiled(model, at is None)
    runs = count_runs(model, state, setting)
    with np.errstate(all="ignore"):
        entries = function(*map(np.float64, (*state, *setting)))
    if runs is None:
        return np.array(entries, dtype=float).reshape(2, size, size)
    table = np.array([np.broadcast_to(entry, runs) for entry in entries], dtype=float)
    return np.moveaxis(table.reshape(2, size, size, runs), -1, 1)


def _generation(new: Array, moves: Array) -> Array:
    try:
        matrix: Array = new @ np.linalg.inv(moves)
    except np.linalg.LinAlgError:
        raise ValueError(NO_EXIT) from None
    if not np.isfinite(matrix).all():
        raise ValueError(f"R0 is not defined here. {ASK_FOR_STATE}")
    return matrix


def _radius(matrix: Array) -> Any:
    return np.abs(np.linalg.eigvals(matrix)).max(axis=-1)


def _tidy(expression: sympy.Expr) -> sympy.Expr:
    return sympy.factor(expression)


def _radius_formula(matrix: sympy.Matrix) -> sympy.Expr:
    if matrix.rows == 1:
        return matrix[0]
    raise NotImplementedError
