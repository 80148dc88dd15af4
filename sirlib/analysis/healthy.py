"""The equations of a population in which nobody is infected."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.algebra import State, slopes_of, solve_system
from sirlib.analysis.next_generation import matrices
from sirlib.analysis.patience import NoClosedForm, attempt
from sirlib.analysis.search import balance
from sirlib.models.flows import Model
from sirlib.models.numeric import evaluate
from sirlib.models.rates import Abs
from sirlib.models.structure import connected, names_in, occupied, put, reachable, susceptible
from sirlib.models.values import Array

# An imbalance or a growth below this share of the traffic is put down to rounding.
ROUNDING = 1e-7


class Healthy:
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
        self.slopes = [sympy.Add(*self.terms[name]) for name in self.names]
        self.follows_time = model.time in names_in(sympy.Tuple(*self.slopes))

    def _terms_of(self, name: str) -> list[sympy.Expr]:
        model = self.model
        signs = model.stoichiometry[model.compartments.index(name)].tolist()
        return [
            sign * put(rate, self._zeros)
            for sign, flow, rate in zip(signs, model.flows, model.rates, strict=True)
            if sign and {flow.source, flow.target}.isdisjoint(model.infected)  # no imported cases
        ]

    def _in_matrices(self) -> set[str]:
        """The occupied compartments whose sizes do not cancel from F and V."""
        entries = {put(entry, self._zeros) for m in matrices(self.model) for entry in m.values()}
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
        if any(slope.has(sympy.nan, sympy.zoo) for slope in self.slopes):
            return []
        whole = [sympy.Add(*map(sympy.Symbol, group)) - 1 for group in self.groups]
        unknowns = [sympy.Symbol(name) for name in self.names]
        states = attempt(lambda: solve_system([*self.slopes, *whole], unknowns))
        if any(v.has(sympy.LambertW) for s in states for v in s.values()):
            raise NoClosedForm("No closed form was found")
        at_risk = [sympy.Symbol(name) for name in susceptible(self.model) if name in self.names]
        return [
            others | state
            for state in states
            if not any(size.has(sympy.I) for size in state.values())
            and not (at_risk and all(state[x] == 0 for x in at_risk))
        ]

    def search(self, setting: Sequence[float]) -> list[Array]:
        """The steady states that a numerical search finds, each with every compartment."""
        rows = [self.model.compartments.index(name) for name in self.names]
        width = max(map(len, self.terms.values()))
        table = sympy.Matrix([[*t, *[0] * (width - len(t))] for t in self.terms.values()])
        entries = tuple(table)

        def complete(sizes: Array) -> Array:
            state = np.isin(self.model.compartments, list(self.occupied)).astype(float)
            state[rows] = sizes
            return state

        def changes(sizes: Array) -> Array:
            return evaluate(self.model, entries, 0, complete(sizes), setting).reshape(table.shape)

        laws = [(np.isin(self.names, group), 1) for group in self.groups]
        everywhere = np.ones(len(rows), dtype=bool)
        return [complete(sizes) for sizes in balance(changes, everywhere, laws, starts=4)]

    def settles_at(self, state: Array, setting: Sequence[Any]) -> Any:
        """For each run (column), whether `state` is feasible, steady, and not left when nudged."""
        count = len(self.names)
        values = evaluate(self.model, self._checks, 0, state, setting)
        finite = np.isfinite(values).all(axis=0) & np.isfinite(state).all(axis=0)
        slopes, traffic, jacobian = np.split(np.where(finite, values, 0), [count, 2 * count])
        feasible = (state >= 0).all(axis=0)
        steady = (abs(slopes) <= ROUNDING * traffic).all(axis=0)
        growth = np.linalg.eigvals(jacobian.T.reshape(-1, count, count)).real.max(axis=1)
        with np.errstate(all="ignore"):
            pace = abs(jacobian).max(axis=0) + traffic.sum(axis=0) / state.sum(axis=0)
        return finite & feasible & steady & ~(growth > ROUNDING * pace)

    @cached_property
    def _checks(self) -> tuple[sympy.Expr, ...]:
        traffic = [sympy.Add(*map(Abs, self.terms[name])) for name in self.names]
        return (*self.slopes, *traffic, *slopes_of(self.slopes, self.names))


@lru_cache(maxsize=256)
def healthy(model: Model, zero: frozenset[str] = frozenset()) -> Healthy:
    """The uninfected population of `model`, with the parameters in `zero` switched off."""
    return Healthy(model, zero)
