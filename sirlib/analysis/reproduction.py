"""The reproduction number: the largest eigenvalue of the next-generation matrix F V⁻¹."""

from __future__ import annotations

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
from sirlib.analysis.states import (
    Run,
    moment_value,
    split_time,
    symbolic_moment,
    symbolic_state,
    time_symbols,
)
from sirlib.analysis.time_limit import NoClosedForm, within_time_limit
from sirlib.arrays import Array
from sirlib.models.checks import infection_warnings
from sirlib.models.flows import Model
from sirlib.models.numeric import evaluate
from sirlib.models.rates import names_in
from sirlib.models.values import Values, count_runs, parameter_values, state_values

NO_EXIT = (
    "R0 is not finite, because cases never leave an infected compartment or multiply there. "
    "Give each a way out at a rate above zero, and mark all new cases with infection=True."
)


def r0(model: Model, params: Values, at: Values | Run | None = None) -> Any:
    r"""Compute the reproduction number: how many cases one case causes.

    Parameters
    ----------
    model : Model
        A model with its infections marked.
    params : mapping of str to float or array_like
        The value of each parameter, by name.
    at : mapping or Trajectory, optional
        Without it, the result is the basic number, taken where the population settles if nobody is
        infected. A state, such as `{"S": 600, "R": 400}`, gives the effective number there; a
        compartment that is left out is empty. A run gives the effective number at each of its
        times, under any `changes` that it had. Where a rate follows time, a mapping also gives the
        moment, as in `{"t": 0}`.

    Returns
    -------
    float or numpy.ndarray
        An array if `params` or `at` holds arrays, or `at` is a run.

    Raises
    ------
    ValueError
        If the number is not defined, or the flows do not fix the state and `at` is needed.

    Notes
    -----
    This is the next-generation method of van den Driessche and Watmough. F holds the rates of new
    infection per case, and V those at which cases move on or leave. The number is the spectral
    radius, or largest eigenvalue:

    .. math:: R = \rho(F V^{-1})

    Examples
    --------
    >>> from sirlib import catalog, solve
    >>> sir, params = catalog.sir(), {"beta": 0.5, "gamma": 0.25}
    >>> r0(sir, params)
    2.0
    >>> r0(sir, params, at={"S": 600, "R": 400})
    1.2
    >>> r0(sir, params, at=solve(sir, params, {"S": 999, "I": 1}, [0, 30, 60])).round(2)
    array([2.  , 0.8 , 0.41])
    """
    repeat_warnings(model)
    if isinstance(at, Run):
        F, V = _matrices_along(model, params, at)
    else:
        F, V = _matrices(model, params, at)  # new infections, and all other moves, per case
        _warn_if_totals_vary(model, at)
    return _spectral_radius(F, V)


def _spectral_radius(F: Array, V: Array) -> Any:
    """The method: the largest eigenvalue of F V⁻¹. Leading axes give one for each run."""
    if F.shape[-1] == 1:  # one kind of case: its rate of infection times its mean stay, 1/V
        R = F[..., 0, 0] / V[..., 0, 0]
    else:
        V_inv = np.linalg.inv(V)  # the mean time that a case spends in each compartment
        K = F @ V_inv  # the next-generation matrix
        R = abs(np.linalg.eigvals(K)).max(axis=-1)
    return R if R.ndim else float(R)


def reproduction_number(model: Model, params: Values, at: Values | None) -> Any:
    """`r0` without its warnings, for a caller that asks many times."""
    return _spectral_radius(*_matrices(model, params, at))


def r0_formula(model: Model, at: Mapping[str, Any] | None = None) -> sympy.Expr:
    """Derive the reproduction number as a formula, by the method of `r0`.

    Parameters
    ----------
    model : Model
        A model with its infections marked.
    at : mapping of str to float or sympy.Expr, optional
        A state, as for `r0`, whose sizes may be symbols. The time stays a symbol unless it is given
        here.

    Returns
    -------
    sympy.Expr
        A formula in plain symbols, such as `sympy.Symbol("beta")`.

    Raises
    ------
    ValueError
        If there is no formula, or none is found within the time limit. `r0` still gives the number.

    Examples
    --------
    >>> from sirlib import catalog
    >>> r0_formula(catalog.seir())
    beta/gamma
    >>> r0_formula(catalog.sir(incidence="mass_action"), at={"S": sympy.Symbol("X")})
    X*beta/gamma
    """
    repeat_warnings(model)
    moment, at = split_time(model, at)
    state = disease_free_formula(model) if at is None else symbolic_state(model, at)
    state |= symbolic_moment(model, moment)
    open_sizes = sympy.Tuple(*state.values()).atoms(sympy.Dummy) if at is None else set()
    # Decimals would spoil the factoring, so they go in afterwards.
    decimals = {number: sympy.Dummy() for v in state.values() for number in v.atoms(sympy.Float)}
    F, V = matrices_at(model, {x: size.xreplace(decimals) for x, size in state.items()})

    try:
        formula = within_time_limit(lambda: _derive(F, V, open_sizes, time_symbols(model, moment)))
    except NoClosedForm as reason:
        raise ValueError(f"{reason}. Use r0(model, params) instead.") from None
    if formula.has(*open_sizes):
        raise size_matters(model)
    return formula.xreplace({dummy: number for number, dummy in decimals.items()})


def _derive(
    F: sympy.Matrix, V: sympy.Matrix, sizes: set[sympy.Dummy], times: set[sympy.Symbol]
) -> sympy.Expr:
    """The largest eigenvalue of F V⁻¹, with `sizes` cancelled if they can be."""
    if any(power.base == 0 for power in F.atoms(sympy.Pow)):
        raise NotImplementedError  # I**p gives 0, a number or infinity, as p varies
    F, V = (without_corners(m, times).applyfunc(sympy.factor) for m in (F, V))
    # Only the compartments that new cases enter have any bearing on the eigenvalue.
    entries = [i for i in range(F.rows) if any(F.row(i))] or [0]
    try:
        V_inv = V.LUsolve(sympy.eye(F.rows)[:, entries])
    except ValueError:
        raise ValueError(NO_EXIT) from None
    formula = _spectral_radius_formula((F[entries, :] * V_inv).applyfunc(tidy))
    return tidy(formula) if formula.has(*sizes) else formula


def _spectral_radius_formula(matrix: sympy.Matrix, square: bool = True) -> sympy.Expr:
    """The largest eigenvalue of a matrix with no negative entry."""
    blocks = matrix.strongly_connected_components()
    if len(blocks) > 1:  # strains, or groups that do not infect each other both ways
        radii = {_spectral_radius_formula(matrix[block, block]) for block in blocks} - {0}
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
        return sympy.sqrt(_spectral_radius_formula(matrix * matrix, square=False))
    raise NotImplementedError


# F and V in numbers


def _matrices(model: Model, params: Values, at: Values | None) -> tuple[Array, Array]:
    """F and V at the state `at`, or without one at the disease-free state."""
    theta = parameter_values(model, params, ensemble=True)
    moment, at = split_time(model, at)
    t = _time(model, moment)
    state = state_values(model, {} if at is None else at, ensemble=True)
    runs = count_runs(model, state, theta)
    if runs and np.ndim(t) and len(t) != runs:
        raise ValueError(f"{model.time!r} has {len(t)} values, but the other arrays {runs}.")
    if at is not None:
        return _evaluated(model, t, state, theta)

    # Where the flows leave a size open, several are tried, and all must give the same number.
    F, V = _evaluated(model, t, disease_free_states(model, theta).swapaxes(0, 1), theta, ask=True)
    R = _spectral_radius(F, V)
    if not np.allclose(R, R[0], rtol=1e-9, atol=0):
        raise size_matters(model)
    return (F[0], V[0]) if runs or np.ndim(t) else (F[0, 0], V[0, 0])


def _matrices_along(model: Model, params: Values, run: Run) -> tuple[Array, Array]:
    """F and V at each time of a run, under the `changes` that the run had."""
    if set(run.model.compartments) != set(model.compartments):
        raise ValueError(
            f"The run has the compartments {', '.join(run.model.compartments)}, but the model has "
            f"{', '.join(model.compartments)}. Solve this model, and give that run."
        )
    state = [run[name] for name in model.compartments]
    shape = state[0].shape  # (times,) or (runs, times)
    theta = {}
    for name, value in zip(model.parameters, parameter_values(model, params, True), strict=True):
        if np.ndim(value) and np.shape(value) != shape[:-1]:
            raise ValueError(f"With a run as at, {name!r} must be one number, or one for each run.")
        theta[name] = np.full(shape, np.expand_dims(value, -1))
    for time, new in sorted((run.changes or {}).items()):
        for name in theta.keys() & new.keys():
            theta[name][..., run.times >= time] = np.expand_dims(new[name], -1)
    return _evaluated(model, run.times, state, list(theta.values()))


def _evaluated(
    model: Model, t: Any, state: Any, theta: list[Any], ask: bool = False
) -> tuple[Array, Array]:
    """F and V, each of shape (n, n) after any axes that the arrays among the values have."""
    n = matrices(model)[0].rows
    values = evaluate(model, _entries(model), t, state, theta)
    if values.ndim > 1:
        values = np.moveaxis(values, 0, -1)
    both = values[..., : 2 * n**2].reshape(*values.shape[:-1], 2, n, n)
    F, V = both[..., 0, :, :], both[..., 1, :, :]
    if values.size == 2 and 0 <= F.item() < np.inf and 0 < V.item() < np.inf:
        return F, V  # the commonest case, in the inner loop of a fit
    _check_rates(F, V, values[..., 2 * n**2 :], model if ask else None)
    _check_exits(V)
    return F, V


@lru_cache(maxsize=256)
def _entries(model: Model) -> tuple[sympy.Expr, ...]:
    """The entries of F and of V, and then the rates that were added up in F."""
    F, V = matrices(model)
    return (*F, *V, *parts_of_infection(model))


# Guards


def _check_rates(F: Array, V: Array, parts: Array, ask: Model | None) -> None:
    """Refuse a rate of infection that is undefined or negative, even as one of the `parts` of F."""
    hidden = parts.size and (parts.min(axis=-1) < -1e-12 * parts.max(axis=-1)).any()
    if hidden or not (F.min() >= 0 and F.max() < np.inf and np.isfinite(V).all()):
        raise ValueError(
            "R0 is not defined at these values: a rate of infection is negative, divides by zero "
            "or takes a fractional power of a negative number. Look for a proportion above 1, a "
            "parameter of zero or an empty population." + (f" {ask_for_state(ask)}" if ask else "")
        )


def _check_exits(V: Array) -> None:
    """Refuse a V under which the mean stay of a case is infinite or negative."""
    try:
        V_inv = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        raise ValueError(NO_EXIT) from None
    if V_inv.min() < 0 and (V_inv.min(axis=(-2, -1)) < -1e-9 * V_inv.max(axis=(-2, -1))).any():
        raise ValueError(f"{NO_EXIT} Check too that no proportion is above 1.")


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


def _warn_if_totals_vary(model: Model, at: Values | None) -> None:
    """Warn where arrays for some compartments change a total, such as N, of which they are part."""
    state = split_time(model, at)[1]
    if state is None or not any(np.ndim(size) for _, size in state.items()):
        return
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


_infection_warnings = lru_cache(maxsize=256)(infection_warnings)


def repeat_warnings(model: Model) -> None:
    """Warn again, beside the number that it spoils, of what the declaration seems to lack."""
    for message in _infection_warnings(model):
        warnings.warn(message, stacklevel=3)
