"""The disease-free state: where a population settles if nobody is infected. R0 is taken there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.algebra import State, free, jacobian_of, solve_system
from sirlib.analysis.next_generation import matrices
from sirlib.analysis.search import balance
from sirlib.analysis.time_limit import NoClosedForm, within_time_limit
from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import evaluate
from sirlib.models.rates import Abs, names_in
from sirlib.models.structure import connected, occupied, reachable, substitute, susceptible

# Where the flows leave a size open, R0 must come out the same at each of these.
TRIAL_SIZES = np.array([1, 1e-6, 1e-2, 1e3, 1e7, 1e12])
# An imbalance or a growth below this share of a compartment's throughput is only rounding.
ROUNDING = 1e-7


def disease_free_states(model: Model, theta: Sequence[Any]) -> Array:
    """The settled state, as an array by trial, compartment and run.

    If the flows leave a size open there are several trials, which differ in that size.
    """
    thetas = np.array(np.broadcast_arrays(*map(np.atleast_1d, theta), [0.0]))[:-1]
    population = _unforced(model)
    if not population.names:
        return np.isin(model.compartments, list(population.occupied))[None, :, None].astype(float)
    states = _settled(population, thetas)
    for run in np.flatnonzero(np.isnan(states).any(axis=(0, 1))):
        # A formula may be 0/0 where parameters are zero, so derive it again without them.
        zero = frozenset(np.compress(thetas[:, run] == 0, model.parameters).tolist())
        if zero:
            states[:, :, [run]] = _settled(disease_free(model, zero), thetas[:, [run]])
        if np.isnan(states[:, :, run]).any():
            raise no_single_state(model)
    return states[:1] if (states == states[0]).all() else states


def disease_free_formula(model: Model) -> State:
    """The settled state in symbols. A size that the flows leave open is a `sympy.Dummy`."""
    population = _unforced(model)
    try:
        states = population.formulas
    except NoClosedForm as reason:
        raise ValueError(f"{reason} for the disease-free state. {ask_for_state(model)}") from None
    if len(states) > 1:
        # Try parameters below 1, as some may be proportions, and in no order but their names'.
        samples = np.random.default_rng(0).uniform(0.05, 0.95, (len(model.parameters), 200)) ** 2
        thetas = samples[np.argsort(np.argsort(model.parameters))]
        states = [
            state
            for state in states
            if population.settles_at(_trials(population, state, thetas)[0], list(thetas)).any()
        ]
    if len(states) > 1:  # such as one with two hosts, and others in which either has died out
        states = [s for s in states if all(s[sympy.Symbol(c)] != 0 for c in susceptible(model))]
    if len(states) != 1:
        raise no_single_state(model)
    unknown = {x: sympy.Dummy(x.name) for x in free(states[0])}
    state = {x: size.xreplace(unknown) for x, size in states[0].items()}
    for group in population.groups:
        size = sympy.Dummy("size")
        state |= {x: size * state[x] for x in map(sympy.Symbol, group)}
    return state


class DiseaseFree:
    """The part of an uninfected population that R0 depends on.

    `terms` holds what each flow adds to each of the compartments `names`. A group in which
    every rate is in proportion to the group's size has no size of its own: it is closed, or it
    grows or shrinks for ever. Such `groups` are written in shares, which do settle.
    """

    def __init__(self, model: Model, zero: frozenset[str]) -> None:
        self.model = model
        self.occupied = occupied(model, zero)
        absent = zero.union(model.compartments) - self.occupied
        self._zeros = {sympy.Symbol(name): sympy.S.Zero for name in absent}
        terms = {name: self._terms_of(name) for name in self.occupied}
        needs = [
            (name, other)
            for name in terms
            for other in names_in(sympy.Tuple(*terms[name])) & self.occupied
        ]
        # Counters, and whatever else R0 does not depend on, need not be steady.
        self.names = sorted(reachable(self._in_matrices(), needs))
        self.terms = {name: terms[name] for name in self.names}
        blocks = connected(self.names, [link for link in needs if link[0] in self.names])
        self.groups = [block for block in blocks if self._scales(block)]
        for group in self.groups:
            size = sympy.Add(*map(sympy.Symbol, group))
            births_and_deaths = sympy.Add(*(term for name in group for term in terms[name]))
            for name in group:  # a share is diluted as the group grows
                share = sympy.Symbol(name) / size
                self.terms[name] += [-share * t for t in sympy.Add.make_args(births_and_deaths)]
        self.derivatives = [sympy.Add(*self.terms[name]) for name in self.names]
        self.follows_time = model.time in names_in(sympy.Tuple(*self.derivatives))

    def _terms_of(self, name: str) -> list[sympy.Expr]:
        model = self.model
        signs = model.stoichiometry[model.compartments.index(name)].tolist()
        return [
            sign * substitute(rate, self._zeros)
            for sign, flow, rate in zip(signs, model.flows, model.rates, strict=True)
            if sign and {flow.source, flow.target}.isdisjoint(model.infected)  # no imported cases
        ]

    def _in_matrices(self) -> set[str]:
        """The occupied compartments whose sizes do not cancel from F and V."""
        entries = {
            substitute(entry, self._zeros) for m in matrices(self.model) for entry in m.values()
        }
        sized = [entry for entry in entries if names_in(entry) & self.occupied]
        return names_in(sympy.Tuple(*map(sympy.factor, sized))) & self.occupied

    def _scales(self, block: list[str]) -> bool:
        """Whether twice the sizes give twice every rate, by Euler's test: x·∇f = f."""
        sizes = [sympy.Symbol(name) for name in block]
        terms = {term for name in block for term in self.terms[name]}
        return all(sympy.cancel(sum(x * f.diff(x) for x in sizes) - f) == 0 for f in terms)

    @cached_property
    def has_formulas(self) -> bool:
        """Whether numbers come from `formulas` or from `search`. Both give the same."""
        try:
            return self.formulas is not None
        except NoClosedForm:
            return False

    @cached_property
    def formulas(self) -> list[State]:
        """The steady states that hold anyone at risk. Raises NoClosedForm, which is not cached.

        Each gives every compartment. One that R0 does not depend on has the size 1 or 0.
        """
        others = {
            sympy.Symbol(c): sympy.S(int(c in self.occupied)) for c in self.model.compartments
        }
        if not self.names:
            return [others]
        if any(derivative.has(sympy.nan, sympy.zoo) for derivative in self.derivatives):
            return []
        whole = [sympy.Add(*map(sympy.Symbol, group)) - 1 for group in self.groups]
        unknowns = [sympy.Symbol(name) for name in self.names]
        states = within_time_limit(lambda: solve_system([*self.derivatives, *whole], unknowns))
        if any(v.has(sympy.LambertW) for s in states for v in s.values()):
            raise NoClosedForm("No closed form was found")
        at_risk = [sympy.Symbol(name) for name in susceptible(self.model) if name in self.names]
        return [
            others | state
            for state in states
            if not any(size.has(sympy.I) for size in state.values())
            and not (at_risk and all(state[x] == 0 for x in at_risk))
        ]

    def search(self, theta: Sequence[float]) -> list[Array]:
        """The steady states that a numerical search finds, each with every compartment."""
        rows = [self.model.compartments.index(name) for name in self.names]
        width = max(map(len, self.terms.values()))
        thetas = sympy.Matrix([[*t, *[0] * (width - len(t))] for t in self.terms.values()])
        entries = tuple(thetas)

        def complete(sizes: Array) -> Array:
            state = np.isin(self.model.compartments, list(self.occupied)).astype(float)
            state[rows] = sizes
            return state

        def changes(sizes: Array) -> Array:
            return evaluate(self.model, entries, 0, complete(sizes), theta).reshape(thetas.shape)

        laws = [(np.isin(self.names, group), 1) for group in self.groups]
        everywhere = np.ones(len(rows), dtype=bool)
        return [complete(sizes) for sizes in balance(changes, everywhere, laws, starts=4)]

    def settles_at(self, state: Array, theta: Sequence[Any]) -> Any:
        """For each run (column), whether `state` is feasible, steady, and not left when nudged."""
        count = len(self.names)
        values = evaluate(self.model, self._checks, 0, state, theta)
        finite = np.isfinite(values).all(axis=0) & np.isfinite(state).all(axis=0)
        derivatives, throughput, jacobian = np.split(
            np.where(finite, values, 0), [count, 2 * count]
        )
        feasible = (state >= 0).all(axis=0)
        steady = (abs(derivatives) <= ROUNDING * throughput).all(axis=0)
        growth = np.linalg.eigvals(jacobian.T.reshape(-1, count, count)).real.max(axis=1)
        with np.errstate(all="ignore"):
            pace = abs(jacobian).max(axis=0) + throughput.sum(axis=0) / state.sum(axis=0)
        return finite & feasible & steady & ~(growth > ROUNDING * pace)

    @cached_property
    def _checks(self) -> tuple[sympy.Expr, ...]:
        throughput = [sympy.Add(*map(Abs, self.terms[name])) for name in self.names]
        return (*self.derivatives, *throughput, *jacobian_of(self.derivatives, self.names))


@lru_cache(maxsize=256)
def disease_free(model: Model, zero: frozenset[str] = frozenset()) -> DiseaseFree:
    """The uninfected population of `model`, with the parameters in `zero` switched off."""
    return DiseaseFree(model, zero)


# Choosing among the steady states


def _unforced(model: Model) -> DiseaseFree:
    population = disease_free(model)
    if population.follows_time:
        raise ValueError(
            f"The uninfected population follows the time {model.time!r}, so it has no steady "
            "state. Give the moment and the state then, from solve if need be, as in "
            f"at={_example(model)}."
        )
    return population


def _settled(population: DiseaseFree, thetas: Array) -> Array:
    """An array by trial size, compartment and run; NaN for a run with no single settled state."""
    shape = (len(TRIAL_SIZES), len(population.model.compartments), thetas.shape[1])
    if not population.has_formulas:
        runs = [_searched(population, thetas[:, [run]]) for run in range(shape[2])]
        return np.concatenate(runs, axis=2)
    candidates = [_trials(population, state, thetas) for state in population.formulas]
    return _only_attractor(population, candidates, thetas)


def _searched(population: DiseaseFree, thetas: Array) -> Array:
    found = population.search(thetas[:, 0].tolist())
    copies = [np.tile(state[:, None], (len(TRIAL_SIZES), 1, 1)) for state in found]
    return _only_attractor(population, [_resized(population, c) for c in copies], thetas)


def _only_attractor(population: DiseaseFree, candidates: list[Array], thetas: Array) -> Array:
    """For each run, the one of `candidates` that the population settles into; or else NaN."""
    runs = thetas.shape[1]
    chosen = np.full((len(TRIAL_SIZES), len(population.model.compartments), runs), np.nan)
    rivals = np.zeros(runs, dtype=bool)
    for states in candidates:
        settles = population.settles_at(states[0], list(thetas)) if population.names else True
        gap = abs(states[0] - chosen[0]).max(axis=0)
        rivals |= settles & (gap > 1e-6 * states[0].max(axis=0))
        chosen = np.where(settles, states, chosen)
    return np.where(rivals, np.nan, chosen)


def _trials(population: DiseaseFree, state: State, thetas: Array) -> Array:
    """A formula's values by trial size, compartment and run."""
    model = population.model
    sizes = tuple(state[sympy.Symbol(name)] for name in model.compartments)
    in_shares = np.isin(model.compartments, [name for g in population.groups for name in g])
    unknown = _spreads(model) * np.where(in_shares, 1 / len(in_shares), TRIAL_SIZES[:, None])
    states = evaluate(model, sizes, np.zeros(thetas.shape[1]), unknown.T[:, :, None], thetas)
    states = states.swapaxes(0, 1)
    # 1 - p - q may be a hair below zero where it should be zero.
    states[(states < 0) & (states > -1e-14 * states.max(axis=1, keepdims=True))] = 0
    return _resized(population, states)


def _resized(population: DiseaseFree, states: Array) -> Array:
    """`states`, with each group that is in shares given a size in each trial but the first."""
    model = population.model
    for group in population.groups:
        rows = [model.compartments.index(name) for name in group]
        sizes = TRIAL_SIZES * _spreads(model)[:, rows[0]]
        states[1:, rows] *= sizes[1:, None, None]
    return states


@lru_cache(maxsize=256)
def _spreads(model: Model) -> Array:
    """A factor for each trial and compartment, so that no two sizes are alike."""
    factors = np.random.default_rng(0).uniform(0.1, 1, (len(TRIAL_SIZES), len(model.compartments)))
    return factors[:, np.argsort(np.argsort(model.compartments))]


# Messages


def no_single_state(model: Model) -> ValueError:
    """The error for a population that does not settle, or can settle in several ways."""
    return ValueError(
        "With nobody infected, the model has no single steady state that holds anyone at risk. "
        "It may die out, grow without end or end with everyone immune, or have a proportion above "
        f"1. If all is as you meant, give the state at which the infection arrives, "
        f"such as at={_example(model)}."
    )


def size_matters(model: Model) -> ValueError:
    """The error for an R0 that depends on a size which the flows leave open."""
    return ValueError(
        "R0 depends on the size of the population, or on how it is divided, and the flows do not "
        f"fix that. {ask_for_state(model)}"
    )


def ask_for_state(model: Model) -> str:
    """Advice on `at`. Where the flows fix a part of the state, not just any state will do."""
    population = disease_free(model)
    names = set(population.names)
    shares_are_fixed = any({flow.source, flow.target} <= names for flow in model.flows)
    sizes_are_fixed = bool(names.difference(*population.groups))
    if not (shares_are_fixed or sizes_are_fixed):
        return f"Give the state to linearise at, such as at={_example(model)}."
    wanted = f"Give the steady state of {', '.join(population.names)} as at="
    if model.follows_time:  # equilibria would refuse
        return f"{wanted}, beside the moment. A long solve with nobody infected ends there."
    return (
        f"{wanted}. It is equilibria(model, params, total)[0].state, with total only if the "
        "model, or a group in it, is closed."
    )


def _example(model: Model) -> dict[str, int]:
    moment = {str(model.time): 0} if model.follows_time else {}
    return moment | dict.fromkeys(susceptible(model) or sorted(model.compartments)[:1], 1000)
