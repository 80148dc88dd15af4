"""The steady states of a model, and their stability."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.analysis.algebra import (
    State,
    distinct,
    free,
    jacobian_of,
    solve_system,
    tidy,
    without_corners,
)
from sirlib.analysis.search import search
from sirlib.analysis.states import split_time, symbolic_moment, symbolic_state, time_symbols
from sirlib.analysis.time_limit import NoClosedForm, within_time_limit
from sirlib.models.flows import Flow, Model
from sirlib.models.rates import names_in
from sirlib.models.structure import occupied, reachable, substitute, susceptible
from sirlib.models.values import Values, parameter_values, positive

# A conserved quantity: the weight of each compartment in it, and its value.
Law: TypeAlias = tuple[list[sympy.Expr], sympy.Expr]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state, as `equilibria` returns it.

    Parameters
    ----------
    state : dict of str to float
        The size of each compartment.
    eigenvalues : numpy.ndarray
        Those of the Jacobian, sorted by real part, without the zero that each closed population
        adds.
    stable : bool
        Whether every real part is below zero.
    feasible : bool
        Whether no compartment is negative.
    continuum : dict of str to sympy.Expr, optional
        For a line or surface of steady states, each compartment in terms of those that are free.
        The other fields then describe one member, which is never `stable`: a push along the
        continuum is not undone.

    Examples
    --------
    >>> from sirlib import catalog
    >>> (line,) = equilibria(catalog.sir(), {"beta": 0.5, "gamma": 0.25}, total=100)
    >>> line.continuum, line.state
    ({'S': 100 - R, 'I': 0, 'R': R}, {'S': 100.0, 'I': 0.0, 'R': 0.0})
    """

    state: dict[str, float]
    eigenvalues: NDArray[Any]
    stable: bool
    feasible: bool
    continuum: dict[str, sympy.Expr] | None = None


def jacobian(model: Model, at: Mapping[str, Any] | None = None) -> sympy.Matrix:
    r"""Give the Jacobian matrix of a model's equations.

    Parameters
    ----------
    model : Model
        The model.
    at : mapping of str to float or sympy.Expr, optional
        A state to put in, and perhaps the time. Without it, the compartments stay symbols.

    Returns
    -------
    sympy.Matrix
        Rows and columns are in the order of `model.compartments`.

    Notes
    -----
    .. math:: J_{ij} = \frac{\partial}{\partial y_j} \frac{dy_i}{dt}

    Examples
    --------
    >>> from sirlib import catalog
    >>> jacobian(catalog.sir(), at={"S": 1000})
    Matrix([
    [0,        -beta, 0],
    [0, beta - gamma, 0],
    [0,        gamma, 0]])
    """
    J = sympy.Matrix(model.stoichiometry) * _rate_jacobian(model)
    moment, state = split_time(model, at)
    J = substitute(J, symbolic_moment(model, moment))
    if state is not None:
        J = substitute(J, symbolic_state(model, state))
    J = without_corners(J, time_symbols(model, moment))
    if J.has(sympy.nan, sympy.zoo):
        raise ValueError(f"A rate has no derivative at {at}. Is the population empty there?")
    return sympy.Matrix(J)


def equilibria(model: Model, params: Values, total: Any = None) -> list[Equilibrium]:
    """Find every real steady state, and whether it is stable.

    Parameters
    ----------
    model : Model
        The model.
    params : mapping of str to float
        The value of each parameter, by name.
    total : float or mapping of str to float, optional
        The size of a closed population. With several of those, a state from which to take each
        size, such as `{"S1": 600, "S2": 400}`.

    Returns
    -------
    list of Equilibrium
        The disease-free first, then the feasible, then the rest. The list may be empty.

    Notes
    -----
    Every derivative is set to zero, and the equations are solved exactly, by factoring and
    substitution. If that fails, a numerical search for feasible states takes over, with a warning.
    Stability follows from the eigenvalues of the Jacobian.

    Examples
    --------
    >>> from sirlib import catalog
    >>> for point in equilibria(catalog.sirs(), {"beta": 2, "gamma": 1, "tau": 0.25}, total=100):
    ...     print(point.state, point.stable)
    {'S': 100.0, 'I': 0.0, 'R': 0.0} False
    {'S': 50.0, 'I': 10.0, 'R': 40.0} True
    """
    _refuse_time(model)
    given = dict(zip(model.parameters, parameter_values(model, params), strict=True))
    model, total = _without_counters(model, total)
    _warn_of_sinks(model)
    theta = [given[name] for name in model.parameters]
    exact = {sympy.Symbol(n): _exact(v) for n, v in zip(model.parameters, theta, strict=True)}
    derivatives = [substitute(derivative, exact) for derivative in model.equations.values()]
    if any(derivative.has(sympy.nan, sympy.zoo) for derivative in derivatives):
        raise ValueError("A rate divides by zero at these parameters. Change the one that is zero.")
    laws = _laws(model, derivatives, total)
    if any(size.free_symbols for _, size in laws):
        raise ValueError("total must hold numbers here. For symbols, use equilibrium_formulas.")
    try:
        states = within_time_limit(lambda: _solve(model, derivatives, laws))
    except NoClosedForm as reason:
        warnings.warn(
            f"{reason}, so these equilibria come from a numerical search. "
            "It leaves out infeasible states and may miss others; check with solve.",
            stacklevel=2,
        )
        cases = [sympy.Symbol(name) for name in model.infected]
        without_cases = [
            substitute(derivative, dict.fromkeys(cases, sympy.S.Zero)) for derivative in derivatives
        ]
        try:
            states = within_time_limit(lambda: _solve(model, without_cases, laws, cases))
        except NoClosedForm:
            states = []
        seeds = [(), *((name,) for name in model.infected), model.compartments]
        states += search(model, theta, [(*susceptible(model), *seed) for seed in seeds], laws)
    states = distinct(sorted(states, key=lambda state: _has_cases(model, state)), 1e-12)
    points = [_describe(model, exact, laws, state) for state in states]

    def order(point: Equilibrium) -> tuple[bool, bool, float, float]:
        cases = sum(abs(point.state[name]) for name in model.infected)
        return cases > 0, not point.feasible, cases, -sum(point.state.values())

    return sorted(points, key=order)


def equilibrium_formulas(model: Model, total: Any = None) -> list[dict[str, sympy.Expr]]:
    """Derive the steady states as formulas.

    They hold for parameters in general. A special value, such as zero, can add equilibria or remove
    them.

    Parameters
    ----------
    model : Model
        The model.
    total : float, sympy.Expr or mapping, optional
        As for `equilibria`, and it may hold symbols.

    Returns
    -------
    list of dict of str to sympy.Expr
        Each state by compartment, the disease-free first. In a continuum, the compartments that are
        free stand for themselves.

    Raises
    ------
    ValueError
        If there are no formulas, or none are found within the time limit.

    Examples
    --------
    >>> from sirlib import catalog
    >>> healthy, endemic = equilibrium_formulas(catalog.sirs(), total=sympy.Symbol("X"))
    >>> endemic["I"]
    X*tau*(beta - gamma)/(beta*(gamma + tau))
    """
    _refuse_time(model)
    model, total = _without_counters(model, total)
    _warn_of_sinks(model)
    derivatives = list(model.equations.values())
    laws = _laws(model, derivatives, total)

    def derive() -> list[dict[str, sympy.Expr]]:
        states = [
            {x: tidy(v) for x, v in state.items()} for state in _solve(model, derivatives, laws)
        ]
        states.sort(key=lambda state: _has_cases(model, state))
        return [{x.name: value for x, value in state.items()} for state in states]

    try:
        return within_time_limit(derive)
    except NoClosedForm as reason:
        raise ValueError(f"{reason}. Use equilibria(model, params) instead.") from None


def _refuse_time(model: Model) -> None:
    if model.follows_time:
        raise ValueError(
            f"A rate follows the time {model.time!r}, so no state need stay still. Use solve to "
            f"see where the model goes. To hold the rates at one moment, write that moment "
            f"in place of {model.time!r} in each of them."
        )


def _without_counters(model: Model, total: Any) -> tuple[Model, Any]:
    """`model` and `total` without counters, which rise for as long as there are cases."""
    drives = [
        (end, name)
        for flow in model.flows
        for end in (flow.source, flow.target)
        for name in names_in(flow.expression)
    ]
    counters = set(model.compartments) - reachable([*model.people, *model.infected], drives)
    if not counters:
        return model, total
    flows = []
    for flow in model.flows:
        source, target = (None if end in counters else end for end in (flow.source, flow.target))
        if source or target:
            flows.append(Flow(source, target, flow.rate, flow.infection))
    stages = {name: chain for name, chain in model.stages.items() if counters.isdisjoint(chain)}
    if hasattr(total, "keys"):
        total = {name: size for name, size in total.items() if name not in counters}
    return Model(flows, model.infected, stages, people=model.people), total


def _warn_of_sinks(model: Model) -> None:
    """Warn of a compartment that fills for ever, and so hides the state where the rest settle."""
    sinks = set(model.people) - {flow.source for flow in model.flows} - set(model.infected)
    entries = {flow.target for flow in model.flows if flow.source is None}
    if entries <= sinks:  # nobody is born, so a sink that people move to, such as R, stops filling
        sinks &= entries
    # One that a rate names may limit itself, as x does in a flow of r*x*(1 - x).
    sinks = {name for name in sinks if not any(name in names_in(f.expression) for f in model.flows)}
    people = [name for name in model.people if name not in sinks]
    if sinks and people:
        warnings.warn(
            f"Nobody leaves {', '.join(map(repr, sorted(sinks)))}, so any state in which that "
            "fills is left out, though the rest may settle there. If it only keeps count, of cases "
            f"or of the dead, declare the model with people={people}. If not, give it a way out.",
            stacklevel=3,
        )


def _exact(value: Any) -> sympy.Expr:
    """The fraction that a float stands for, so that 0.1 + 0.2 and 0.3 cancel."""
    if isinstance(value, sympy.Expr) and not value.is_Float:
        return value
    simple = Fraction(number := float(value)).limit_denominator(10**6)
    return sympy.Rational(simple if abs(simple - number) <= 4e-16 * number else repr(number))


def _symbols(model: Model) -> list[sympy.Symbol]:
    return [sympy.Symbol(name) for name in model.compartments]


@lru_cache(maxsize=256)
def _rate_jacobian(model: Model) -> sympy.Matrix:
    """The derivative of each rate (row) by each compartment (column)."""
    return sympy.ImmutableMatrix(jacobian_of(model.rates, model.compartments))


def _has_cases(model: Model, state: State) -> bool:
    return any(not state[sympy.Symbol(name)].is_zero for name in model.infected)


def _conserved(derivatives: list[sympy.Expr]) -> list[list[sympy.Expr]]:
    """The weights of the sums of compartments that never change."""
    terms = [sympy.expand_mul(derivative).as_coefficients_dict() for derivative in derivatives]
    table = [[row.get(term, 0) for row in terms] for term in set().union(*terms)]
    return [list(weights) for weights in sympy.Matrix(table).nullspace()]


def _laws(model: Model, derivatives: list[sympy.Expr], total: Any) -> list[Law]:
    """Match `total` to what the model conserves."""
    conserved, symbols = _conserved(derivatives), _symbols(model)
    if hasattr(total, "keys") and conserved:
        sizes = [_exact(size) for size in symbolic_state(model, total).values()]
        return [(weights, np.dot(weights, sizes)) for weights in conserved]
    lasting = conserved and _conserved(list(model.equations.values()))
    groups = ", ".join(str(np.dot(weights, symbols)) for weights in lasting or conserved)
    whole = sympy.expand_mul(sympy.Add(*derivatives)) == 0
    if len(lasting) > 1:
        raise ValueError(
            f"The model conserves each of {groups}. Give total as a state from which to take "
            f"their sizes, such as total={ {str(symbols[w.index(1)]): 1000 for w in lasting} }."
        )
    if total is None:
        if lasting or whole:
            raise ValueError(f"The population {groups} is closed. Give its size, as in total=1000.")
        return []
    if not hasattr(total, "keys"):
        size = _exact(total if getattr(total, "free_symbols", None) else positive("total", total))
        # A model in fractions conserves its sum only where that is 1.
        on_plane = {symbols[0]: size - sum(symbols[1:])}
        if whole or sympy.cancel(sympy.Add(*derivatives).xreplace(on_plane)) == 0:
            return [([sympy.S.One] * len(symbols), size)]
        if lasting:
            return [(lasting[0], size)]
    raise ValueError("The population is not closed: its flows decide its size. Leave total out.")


def _solve(
    model: Model, derivatives: list[sympy.Expr], laws: list[Law], empty: Sequence[sympy.Symbol] = ()
) -> list[State]:
    """The states at which every derivative is zero, the `laws` hold, and those in `empty` are."""
    symbols = _symbols(model)
    sums = {np.dot(weights, symbols): size for weights, size in laws}
    # The last are left free in a continuum, so that it is written alike for any order of flows.
    names = [*susceptible(model), *sorted(occupied(model)), *sorted(model.compartments)]
    order = [sympy.Symbol(name) for name in dict.fromkeys(names)]
    equations = [substitute(derivatives[symbols.index(x)], sums) for x in order] + list(empty)
    equations += sympy.ordered(group - size for group, size in sums.items())
    if any(equation.has(sympy.nan, sympy.zoo) for equation in equations):
        raise ValueError("A rate divides by an empty population. Give each one a size in total.")
    return [{x: state[x] for x in symbols} for state in solve_system(equations, order)]


def _member(state: State) -> State:
    """One state of a continuum: a feasible one if that is found, with its free sizes small."""
    trials = [0, *(sympy.Integer(10) ** k for k in sorted(range(-12, 13), key=abs))]
    members = [
        {x: value.xreplace(dict.fromkeys(free(state), sympy.S(t))) for x, value in state.items()}
        for t in trials
    ]
    real = [m for m in members if all(v.is_real for v in m.values())]
    return min(real, key=lambda m: (bool(min(m.values()) < 0), not any(m.values())))


def _describe(model: Model, exact: State, laws: list[Law], state: State) -> Equilibrium:
    continuum = {x.name: value for x, value in state.items()} if free(state) else None
    point = _member(state) if continuum else state
    derivatives = np.array(substitute(_rate_jacobian(model), exact | point), dtype=complex).real
    J = model.stoichiometry @ np.nan_to_num(derivatives, nan=0, posinf=0, neginf=0)
    if laws:  # keep to the directions in which the state can move
        rows, fixed = sympy.Matrix([weights for weights, _ in laws]).rref()
        rest = [i for i in range(len(J)) if i not in fixed]
        tied = J[np.ix_(rest, fixed)] @ np.array(rows, dtype=float)[:, rest]
        J = J[np.ix_(rest, rest)] - tied
    values = np.linalg.eigvals(J)
    # What is within rounding of zero is zero, as it is where R0 = 1.
    values.real[abs(values.real) < 1e-14 * abs(abs(model.stoichiometry) * derivatives.T).max()] = 0
    if not np.isfinite(derivatives).all():
        values[:] = np.nan
    sizes = {x.name: float(value) for x, value in point.items()}
    stable = not continuum and bool((values.real < 0).all())
    return Equilibrium(sizes, np.sort(values), stable, min(sizes.values()) >= 0, continuum)
