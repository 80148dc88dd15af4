"""The reproduction number R0: the largest eigenvalue of the next-generation matrix F V⁻¹."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.algebra import tidy, without_corners
from sirlib.analysis.disease_free import (
    ask_for_state,
    disease_free_formula,
    disease_free_states,
    size_matters,
)
from sirlib.analysis.next_generation import matrices, matrices_at, parts_of_infection
from sirlib.analysis.patience import NoClosedForm, attempt
from sirlib.analysis.states import (
    Run,
    moment_value,
    split_time,
    symbolic_moment,
    symbolic_state,
    time_symbols,
)
from sirlib.models.checks import doubts_about_infection
from sirlib.models.flows import Model
from sirlib.models.numeric import evaluate
from sirlib.models.structure import names_in
from sirlib.models.values import Array, Values, count_runs, parameter_values, state_values

NO_EXIT = (
    "R0 is not finite, because cases never leave an infected compartment or multiply there. "
    "Give each a way out at a rate above zero, and mark all new cases with infection=True."
)


def r0(model: Model, params: Values, at: Values | Run | None = None) -> Any:
    """The number of cases that one case causes, by the next-generation method.

    `at` is the state to linearise at; a state part-way through an outbreak gives the effective
    reproduction number. Without it, the state is the one that the population settles into when
    nobody is infected, so R0 takes vaccination into account. If the flows do not fix that state
    well enough, the error asks for `at`. Where a rate follows time, `at` also gives the moment,
    as in `at={"t": 0}`. The result is a float, or an array if `params` or `at` holds arrays.

    >>> from sirlib import catalog
    >>> r0(catalog.sir(), {"beta": 0.5, "gamma": 0.25})
    2.0
    >>> r0(catalog.sir(), {"beta": [0.5, 1], "gamma": 0.25}, at={"S": 600, "R": 400})
    array([1.2, 2.4])
    """
    repeat_doubts(model)
    if at is None:
        return reproduction_number(model, params, None)
    if not hasattr(at, "keys") and isinstance(at, Run):
        return _along(model, params, at)
    number = reproduction_number(model, params, at)
    if np.ndim(number):
        _warn_if_totals_vary(model, at)
    return number


def _along(model: Model, params: Values, run: Run) -> Array:
    """The effective number at each time of a run, under the `changes` that the run had."""
    if set(run.model.compartments) != set(model.compartments):
        raise ValueError(
            f"The run has the compartments {', '.join(run.model.compartments)}, but the model has "
            f"{', '.join(model.compartments)}. Solve this model, and give that run."
        )
    shape = run[model.compartments[0]].shape  # (times,) or (runs, times)
    values = {}
    for name, value in zip(model.parameters, parameter_values(model, params, True), strict=True):
        if np.ndim(value) and shape[:-1] != np.shape(value):
            raise ValueError(f"With a run as at, {name!r} must be one number, or one for each run.")
        values[name] = np.full(shape, np.expand_dims(value, -1))
    for time, new in sorted((run.changes or {}).items()):
        for name in values.keys() & new.keys():
            values[name][..., run.times >= time] = np.expand_dims(new[name], -1)
    state = {name: run[name].ravel() for name in model.compartments}
    if model.time:
        state[model.time] = np.broadcast_to(run.times, shape).ravel()
    numbers = reproduction_number(model, {name: v.ravel() for name, v in values.items()}, state)
    return np.reshape(numbers, shape)


def _warn_if_totals_vary(model: Model, at: Values) -> None:
    """Warn where arrays for some compartments change a total, such as N, of which they are part."""
    state = split_time(model, at)[1] or {}
    sizes = dict(zip(model.compartments, state_values(model, state, ensemble=True), strict=True))
    named = {model.stages.get(name, [name])[0] for name in state.keys()}  # noqa: SIM118
    for total in sympy.ordered(sympy.Tuple(*_entries(model)).atoms(sympy.Add)):
        members = [str(term) for term in total.args]
        if set(members) <= sizes.keys() and (left_out := sorted(set(members) - named)):
            size = sum(sizes[name] for name in members)
            if np.ptp(size) > 1e-9 * np.max(size):
                warnings.warn(
                    f"N is changing too: at leaves out {', '.join(left_out)}, so the total {total} "
                    f"runs from {np.min(size):g} to {np.max(size):g}. For moments of one outbreak, "
                    "give at=run, from solve. For populations of several sizes, give every "
                    "compartment, with 0 for an empty one.",
                    stacklevel=3,
                )
                return


def reproduction_number(model: Model, params: Values, at: Values | None) -> Any:
    """`r0` without its warnings, for a caller that asks many times."""
    setting = parameter_values(model, params, ensemble=True)
    moment, at = split_time(model, at)
    time = _time(model, moment)
    state = state_values(model, {} if at is None else at, ensemble=True)
    runs = count_runs(model, state, setting)
    if runs and np.ndim(time) and len(time) != runs:
        raise ValueError(f"{model.time!r} has {len(time)} values, but the other arrays {runs}.")
    if at is not None:
        return _radius(model, time, state, setting)

    trials = disease_free_states(model, setting)
    numbers = _radius(model, time, trials.swapaxes(0, 1), setting, ask=True)
    if not np.allclose(numbers, numbers[0], rtol=1e-9, atol=0):
        raise size_matters(model)
    return numbers[0] if runs or np.ndim(time) else float(numbers[0, 0])


def _radius(model: Model, time: Any, state: Any, setting: list[Any], ask: bool = False) -> Any:
    """The largest eigenvalue of F V⁻¹ at `state`: a float, or an array with one for each run."""
    new, moves = _matrix_values(model, time, state, setting)
    if new.shape == (1, 1) and 0 <= new.item() < np.inf and moves.item() > 0:
        return new.item() / moves.item()  # the commonest case, in the inner loop of a fit
    if not (new.min() >= 0 and new.max() < np.inf and np.isfinite(moves).all()):
        raise ValueError(
            "R0 is not defined at these values: a rate of infection is negative, divides by zero "
            "or takes a fractional power of a negative number. Look for a proportion above 1, a "
            "parameter of zero or an empty population."
            + (f" {ask_for_state(model)}" if ask else "")
        )
    try:
        stays = np.linalg.inv(moves)  # the time spent in each compartment
    except np.linalg.LinAlgError:
        raise ValueError(NO_EXIT) from None
    if stays.min() < 0 and (stays.min(axis=(-2, -1)) < -1e-9 * stays.max(axis=(-2, -1))).any():
        raise ValueError(f"{NO_EXIT} Check too that no proportion is above 1.")
    if new.shape[-1] == 1:
        return (new / moves)[..., 0, 0]
    radius = abs(np.linalg.eigvals(new @ stays)).max(axis=-1)
    return radius if radius.ndim else float(radius)


def _matrix_values(model: Model, time: Any, state: Any, setting: list[Any]) -> tuple[Array, Array]:
    """F and V, each of shape (n, n) after any axes that the arrays among the values have."""
    size = matrices(model)[0].rows
    values = evaluate(model, _entries(model), time, state, setting)
    if values.ndim > 1:
        values = np.moveaxis(values, 0, -1)
    both = values[..., : 2 * size**2].reshape(*values.shape[:-1], 2, size, size)
    parts = values[..., 2 * size**2 :]
    if parts.size and (parts.min(axis=-1) < -1e-12 * parts.max(axis=-1)).any():
        both = both * np.nan  # a negative rate, hidden in a positive sum
    return both[..., 0, :, :], both[..., 1, :, :]


@lru_cache(maxsize=256)
def _entries(model: Model) -> tuple[sympy.Expr, ...]:
    new, moves = matrices(model)
    return (*new, *moves, *parts_of_infection(model))


def _time(model: Model, moment: Any) -> Any:
    """The moment, checked. It need not be given if F and V do not follow time."""
    if moment is not None:
        return moment_value(model, moment, ensemble=True)
    if model.follows_time and model.time in names_in(sympy.Tuple(*_entries(model))):
        raise ValueError(
            f"R0 changes with the time {model.time!r}. Give the moment, as in "
            f"at={{{model.time!r}: 0}}, beside any compartments."
        )
    return 0.0


_doubts = lru_cache(maxsize=256)(doubts_about_infection)


def repeat_doubts(model: Model) -> None:
    """Warn again, beside the number that it spoils, of what the declaration seems to lack."""
    for doubt in _doubts(model):
        warnings.warn(doubt, stacklevel=3)


def r0_formula(model: Model, at: Mapping[str, Any] | None = None) -> sympy.Expr:
    """R0 as a sympy expression in plain symbols, such as `sympy.Symbol("beta")`.

    `at` is as for `r0`, and may hold sympy expressions. The time stays a symbol unless `at`
    gives it. Where there is no formula, or none is found in a few seconds, the error says so;
    `r0` still gives the number.

    >>> from sirlib import catalog
    >>> r0_formula(catalog.seir())
    beta/gamma
    >>> r0_formula(catalog.sir(incidence="mass_action"), at={"S": sympy.Symbol("X")})
    X*beta/gamma
    """
    repeat_doubts(model)
    moment, at = split_time(model, at)
    state = disease_free_formula(model) if at is None else symbolic_state(model, at)
    state |= symbolic_moment(model, moment)
    open_sizes = sympy.Tuple(*state.values()).atoms(sympy.Dummy) if at is None else set()
    # Decimals would spoil the factoring, so they go in afterwards.
    decimals = {number: sympy.Dummy() for v in state.values() for number in v.atoms(sympy.Float)}
    new, moves = matrices_at(model, {x: size.xreplace(decimals) for x, size in state.items()})

    try:
        formula = attempt(lambda: _derive(new, moves, open_sizes, time_symbols(model, moment)))
    except NoClosedForm as reason:
        raise ValueError(f"{reason}. Use r0(model, params) instead.") from None
    if formula.has(*open_sizes):
        raise size_matters(model)
    return formula.xreplace({dummy: number for number, dummy in decimals.items()})


def _derive(
    new: sympy.Matrix, moves: sympy.Matrix, sizes: set[sympy.Dummy], times: set[sympy.Symbol]
) -> sympy.Expr:
    """The largest eigenvalue of F V⁻¹, with `sizes` cancelled if they can be."""
    if any(power.base == 0 for power in new.atoms(sympy.Pow)):
        raise NotImplementedError  # I**p gives 0, a number or infinity, as p varies
    new, moves = (without_corners(m, times).applyfunc(sympy.factor) for m in (new, moves))
    # Only the compartments that new cases enter have any bearing on the eigenvalue.
    entries = [i for i in range(new.rows) if any(new.row(i))] or [0]
    try:
        stays = moves.LUsolve(sympy.eye(new.rows)[:, entries])
    except ValueError:
        raise ValueError(NO_EXIT) from None
    formula = _radius_formula((new[entries, :] * stays).applyfunc(tidy))
    return tidy(formula) if formula.has(*sizes) else formula


def _radius_formula(matrix: sympy.Matrix, square: bool = True) -> sympy.Expr:
    """The largest eigenvalue of a matrix with no negative entry."""
    blocks = matrix.strongly_connected_components()
    if len(blocks) > 1:  # strains, or groups that do not infect each other both ways
        radii = {_radius_formula(matrix[block, block]) for block in blocks} - {0}
        return sympy.Max(*radii or {0}, evaluate=len(radii) < 2)
    entries = matrix.values()
    if len(entries) == matrix.rows:  # one group, or a cycle such as host and vector
        return sympy.Pow(tidy(sympy.Mul(*entries)), sympy.Rational(1, matrix.rows))
    minors = matrix * matrix[0, 0] - matrix[:, 0] * matrix[0, :]
    if all(tidy(minor) == 0 for minor in minors):  # proportionate mixing
        return matrix.trace()
    if matrix.rows == 2:
        a, b, c, d = matrix
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    if square and not any(matrix.diagonal()):  # several hosts or vectors
        return sympy.sqrt(_radius_formula(matrix * matrix, square=False))
    raise NotImplementedError
