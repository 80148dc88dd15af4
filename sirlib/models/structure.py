"""What the flows of a model say before any number is given: who is where, and what fills what."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol, TypeVar

import sympy

from sirlib.models.rates import names_in

T = TypeVar("T")


class Edge(Protocol):
    """A `Flow`, as an edge of the model's graph."""

    @property
    def source(self) -> str | None: ...
    @property
    def target(self) -> str | None: ...
    @property
    def rate(self) -> str: ...
    @property
    def infection(self) -> bool: ...
    @property
    def expression(self) -> sympy.Expr: ...


class Graph(Protocol):
    """What a `Model` knows of itself before it is checked."""

    compartments: tuple[str, ...]
    parameters: tuple[str, ...]
    infected: tuple[str, ...]
    people: tuple[str, ...]
    time: str | None

    @property
    def flows(self) -> tuple[Edge, ...]: ...
    @property
    def follows_time(self) -> bool: ...


def reachable(start: Iterable[T], links: Collection[tuple[T, T]]) -> set[T]:
    """`start`, and all that a chain of (from, to) `links` leads to from there."""
    found = set(start)
    while new := {to for origin, to in links if origin in found} - found:
        found |= new
    return found


def connected(names: Iterable[str], links: Collection[tuple[str, str]]) -> list[list[str]]:
    """`names` in the groups that `links` join, in alphabetical order."""
    both_ways = [*links, *((to, origin) for origin, to in links)]
    groups: list[list[str]] = []
    for name in sorted(names):
        if not any(name in group for group in groups):
            groups.append(sorted(reachable([name], both_ways)))
    return groups


def transfers(flows: Iterable[Edge]) -> list[tuple[str, str]]:
    """The source and target of each flow that is neither a birth nor a death."""
    return [(flow.source, flow.target) for flow in flows if flow.source and flow.target]


def substitute(expression: sympy.Basic, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Basic:
    """`expression` with `values` put in. It holds NaN if that divides zero by zero."""
    try:
        return expression.xreplace(values)
    except ValueError:  # min and max refuse to compare a NaN
        return expression * sympy.nan


def vanishes(rate: sympy.Expr, zero: Collection[str]) -> bool:
    """Whether `rate` is zero when the names in `zero` are, and all the others are positive."""
    if names_in(rate).isdisjoint(zero):
        return bool(rate == 0)
    values = {
        x: sympy.S.Zero if x.name in zero else sympy.Symbol(x.name, positive=True)
        for x in rate.free_symbols
    }
    return substitute(rate, values) in (0, sympy.nan)


def rises_with(rate: sympy.Expr, name: str, zero: Collection[str] = ()) -> bool:
    """Whether `rate` is larger with some of `name` than with none, while those in `zero` are."""
    # Small values, so that 1 - p - q is positive; unequal ones, so that p - q is not zero.
    values = {
        sympy.Symbol(other): sympy.S.Zero if other in zero else sympy.Rational(1, 100 + index)
        for index, other in enumerate(sorted(names_in(rate)))
    }
    some, none = (
        substitute(rate, values | {sympy.Symbol(name): size})
        for size in (sympy.Rational(1, 99), sympy.S.Zero)
    )
    return bool((abs(some) - abs(none)).is_positive)  # abs: p - q may be negative at these values


def healthy_flows(model: Graph) -> list[Edge]:
    """The flows that neither enter nor leave an infected compartment."""
    return [flow for flow in model.flows if {flow.source, flow.target}.isdisjoint(model.infected)]


def occupied(model: Graph, zero: Collection[str] = ()) -> set[str]:
    """The compartments that may hold anyone in a population that has never met the infection.

    `zero` names parameters that are zero, and so switch flows off.
    """
    fed_by_cases = {
        flow.target
        for flow in model.flows
        if flow.target and flow.target not in model.infected
        for name in names_in(flow.expression).intersection(model.infected)
        if rises_with(flow.expression, name, [flow.target])
    }
    empty = set(model.compartments) - _first_at_risk(model)

    def fills(flow: Edge) -> bool:
        if flow.target not in empty or flow.source in empty:
            return False
        # A compartment may feed itself, as predators do, unless cases are what start it.
        absent = empty if flow.target in fed_by_cases else empty - {flow.target}
        return not vanishes(flow.expression, {*absent, *zero})

    flows = healthy_flows(model)
    while filled := {flow.target for flow in flows if fills(flow)}:
        empty -= filled
    return set(model.compartments) - empty


def susceptible(model: Graph) -> list[str]:
    """The compartments that can be infected, and may hold people before anyone has been.

    So the vaccinated are among them if the vaccine leaks, but the recovered are not. The order
    does not depend on that of the flows, and begins with the likeliest home of an unprotected
    population: `S`, then other names in S, then whichever has the plainest rate of infection.

    >>> from sirlib import Flow, Model
    >>> leaky = Flow("V", "I", "s*beta*V*I/N", infection=True)
    >>> susceptible(Model([leaky, Flow("S", "I", "beta*S*I/N", infection=True)], infected=["I"]))
    ['S', 'V']
    """

    def rank(name: str) -> tuple[bool, bool, int, str]:
        rates = [flow.expression for flow in model.flows if flow.infection and flow.source == name]
        return name != "S", not _named_susceptible(name), sum(map(sympy.count_ops, rates)), name

    return sorted(_at_risk(model) & occupied(model), key=rank)


def _at_risk(model: Graph) -> set[str]:
    """The uninfected compartments that new cases come from."""
    names = set()
    for flow in model.flows:
        if flow.infection and flow.source:
            names.add(flow.source)
        elif flow.infection:  # written with no source, so only the rate can tell
            names |= {n for n in names_in(flow.expression) if rises_with(flow.expression, n)}
    return names.intersection(model.compartments).difference(model.infected)


def _first_at_risk(model: Graph) -> set[str]:
    """Those at risk, without any that people reach only after one of the others."""
    at_risk = _at_risk(model)
    after = {name: reachable([name], transfers(model.flows)) for name in at_risk}
    first = {
        name
        for name in at_risk
        if not any(name in after[other] and other not in after[name] for other in at_risk)
    }
    # In a cycle such as S, I, R, S nobody is first, but R holds only those who were infected.
    healthy = healthy_flows(model)
    recovered = {flow.target for flow in model.flows if flow.source in model.infected}
    waning = {
        name
        for name in first & (recovered - {flow.target for flow in healthy})
        if reachable([name], transfers(healthy)) & (first - {name}) and not _named_susceptible(name)
    }
    return first - waning


def _named_susceptible(name: str) -> bool:
    return name[0] in "Ss"
