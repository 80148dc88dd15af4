"""Read the argument `at`: a state, and with `time=` a moment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import sympy

from sirlib.analysis.algebra import State
from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.values import Values, check_names, state_values


@runtime_checkable
class Run(Protocol):
    """What `r0` needs of a `Trajectory`."""

    model: Model
    times: Array
    changes: Mapping[float, Values] | None

    def __getitem__(self, name: str) -> Array: ...


def split_time(model: Model, at: Mapping[str, Any] | None) -> tuple[Any, Mapping[str, Any] | None]:
    """The moment in `at` and the state in it, each None if it is not given."""
    if model.time is None or at is None or not hasattr(at, "keys") or model.time not in at:
        return None, at
    state = {name: size for name, size in at.items() if name != model.time}
    return at[model.time], state or None


def moment_value(model: Model, moment: Any, ensemble: bool = False) -> Any:
    """`moment` as a float, or with `ensemble` as a float or a one-dimensional array."""
    try:
        array = np.asarray(moment)
        is_number = array.dtype.kind in "iufO" and np.isfinite(array.astype(float)).all()
    except (TypeError, ValueError):
        is_number = False
    if not is_number or array.ndim > ensemble or not array.size:
        wanted = "a finite number, or an array of them" if ensemble else "one finite number"
        raise ValueError(f"The time {model.time!r} must be {wanted}, not {moment!r}.")
    return array.astype(float) if array.ndim else float(array)


def symbolic_moment(model: Model, moment: Any) -> State:
    """What to put in for the time: a number, a sympy expression or, given None, nothing."""
    if moment is None:
        return {}
    if not getattr(moment, "free_symbols", None):
        moment_value(model, moment)
    return {sympy.Symbol(model.time): sympy.sympify(moment)}


def time_symbols(model: Model, moment: Any) -> set[sympy.Symbol]:
    """The symbols that stand for the time, once `moment` has been put in."""
    if model.time is None:
        return set()
    return set(sympy.Symbol(model.time).xreplace(symbolic_moment(model, moment)).free_symbols)


def symbolic_state(model: Model, state: Mapping[str, Any]) -> State:
    """Like `state_values`, but by symbol, and the sizes may be sympy expressions."""
    check_names("compartment", state, (*model.compartments, *model.stages))
    state_values(model, {n: 1 if getattr(v, "free_symbols", 0) else v for n, v in state.items()})
    given = {model.stages.get(name, (name,))[0]: size for name, size in state.items()}
    return {sympy.Symbol(name): sympy.sympify(given.get(name, 0)) for name in model.compartments}
