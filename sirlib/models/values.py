"""Check the numbers that a user gives for a model, and put them in the model's order."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from sirlib.arrays import Array
from sirlib.models.checks import TIME_NAMES, misread_names
from sirlib.models.flows import Model

Values: TypeAlias = Mapping[str, ArrayLike]


def as_result(value: Any) -> Array:
    """An array, or a plain number where the question was about one number."""
    return cast(Array, np.asarray(value)[()])


def non_negative(label: str, value: Any, ensemble: bool = False) -> Any:
    """`value` as a float, or with `ensemble` as a float or a one-dimensional array."""
    if isinstance(value, float | int) and 0 <= value < math.inf:
        return float(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:  # fractions and sympy numbers
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.ndim > ensemble or not array.size:
        wanted = "a number or a one-dimensional array of numbers" if ensemble else "one number"
        raise ValueError(f"{label} must be {wanted}, not {value!r}.")
    bad = array[~(np.isfinite(array) & (array >= 0))]
    if bad.size:
        raise ValueError(f"{label} must be finite and not negative, but it is {bad[0]}.")
    return array.astype(float) if array.ndim else float(array)


def positive(label: str, value: Any) -> float:
    """`value` as a float above zero."""
    number: float = non_negative(label, value)
    if number == 0:
        raise ValueError(f"{label} must be above zero.")
    return number


def check_names(kind: str, given: Any, known: Sequence[str]) -> None:
    """Refuse a mapping with a key outside `known`, and suggest the nearest name."""
    if not hasattr(given, "keys"):
        raise ValueError(f"Give each {kind} by name, in a mapping with keys from {list(known)}.")
    for name in given.keys():  # noqa: SIM118 (a pandas Series iterates over its values)
        if name not in known:
            near = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"The model has {', '.join(known)}."
            if name == "N":
                hint = "N is the sum of the compartments, so leave it out."
            raise ValueError(f"Unknown {kind} {name!r}. {hint}")


def parameter_values(model: Model, params: Values, ensemble: bool = False) -> list[Any]:
    """The values of `model.parameters`, in order."""
    if model.time and hasattr(params, "keys") and model.time in params:
        raise ValueError(
            f"{model.time!r} is the time, so leave it out of params. "
            f"R0 takes its moment from at={{{model.time!r}: ...}}."
        )
    for name, text in params.items() if hasattr(params, "keys") else ():
        if isinstance(text, str) and name in model.parameters:
            raise ValueError(
                f"Parameter {name!r} must be a number, not the text {text!r}. A formula belongs in "
                f'the rate itself. An f-string puts it there: with force = "({text})", write '
                'f"{force}*S".'
            )
    check_names("parameter", params, model.parameters)
    if missing := [name for name in model.parameters if name not in params]:
        raise ValueError(
            f"Missing parameter {', '.join(map(repr, missing))}. {_remedy(model, missing)}"
        )
    return [non_negative(f"Parameter {n!r}", params[n], ensemble) for n in model.parameters]


def _remedy(model: Model, missing: list[str]) -> str:
    """What to do about missing parameters, some of which may not be meant as parameters."""
    for name in missing:
        if name in TIME_NAMES and not model.time:
            return (
                f"If {name!r} is the time, declare the model with time={name!r}. "
                "Add to params only what is constant."
            )
        if meant := misread_names(model).get(name):
            return (
                f"If {name!r} means {meant[1]}, write that in the rate. If not, add it to params."
            )
        if name in ("pi", "π"):
            return f"Add it to params: {name} is 3.14159... only inside sin and cos."
    return "Add it to params."


def state_values(model: Model, state: Values, ensemble: bool = False) -> list[Any]:
    """The size of each of `model.compartments`, in order; zero where `state` is silent."""
    check_names("compartment", state, (*model.compartments, *model.stages))
    sizes: dict[str, Any] = dict.fromkeys(model.compartments, 0.0)
    for name, value in state.items():
        first = model.stages.get(name, (name,))[0]
        if first != name and first in state:
            raise ValueError(f"{name!r} fills its first stage {first!r}. Give only one of them.")
        sizes[first] = non_negative(f"Compartment {name!r}", value, ensemble)
    return list(sizes.values())


def time_values(times: ArrayLike) -> Array:
    """`times` as a new array of finite numbers that increase."""
    try:
        given = np.asarray(times)
        array = given.astype(float)
    except (TypeError, ValueError):
        given = array = np.empty(0)
    if array.ndim != 1 or not array.size or given.dtype.kind in "mM":
        raise ValueError("times must be a list of numbers, such as numpy.linspace(0, 14, 15).")
    if not np.isfinite(array).all():
        raise ValueError("times must be finite. Remove the NaN or infinite entries.")
    if not (rising := array[1:] > array[:-1]).all():
        at = rising.argmin()
        raise ValueError(
            f"times must increase, but {array[at + 1]:g} follows {array[at]:g}. "
            "Sort them and remove repeats."
        )
    return array


def whole_number(label: str, value: Any) -> int:
    """`value` as an integer of at least one."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{label} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def confidence_level(level: float) -> float:
    """`level` as a float between 0 and 1."""
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def count_runs(model: Model, state: list[Any], *thetas: list[Any]) -> int | None:
    """The length that the arrays among these checked values share; None if there are none."""
    lengths = [
        (name, len(value))
        for names, values in (
            (model.compartments, state),
            *((model.parameters, s) for s in thetas),
        )
        for name, value in zip(names, values, strict=True)
        if isinstance(value, np.ndarray)
    ]
    if len({length for _, length in lengths}) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in dict.fromkeys(lengths))
        raise ValueError(f"The arrays of an ensemble need one length, but {found}.")
    return lengths[0][1] if lengths else None
