"""Find what looks unfinished in a declaration.

Each of these can be what the author meant, so each is a warning and never an error.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy

from sirlib.models.rates import names_in
from sirlib.models.structure import (
    Edge,
    Graph,
    connected,
    occupied,
    reachable,
    rises_with,
    transfers,
    vanishes,
)

TIME_NAMES = ("t", "time")
_GREEK = "[α-ωµ]"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def describe(flow: Edge) -> str:
    """A flow as a message names it."""
    return f"{flow.source} → {flow.target} ({flow.rate})"


def infection_warnings(model: Graph, relapses: bool = True) -> list[str]:
    """Messages about what would make R0 wrong: unlisted carriers and unmarked infections.

    Those who relapse, and infect nobody until they do, matter to R0 alone, so may be left out.
    """
    marked = [flow for flow in model.flows if flow.infection]
    if all(names_in(flow.expression).isdisjoint(model.infected) for flow in marked):
        return []  # a solve is right as it stands, and R0 is refused
    unlisted = [
        f"{name!r} is not listed as infected, but it leads to cases by the flow {describe(flow)}. "
        f"R0 leaves those out. Add {name!r} to infected=[...]."
        for name, flow in unlisted_carriers(model).items()
        if relapses or flow.source != name
    ]
    unmarked = [
        f"The flow {describe(flow)} looks like an infection, but is not marked as one, so R0 and "
        "the count of new cases will be wrong. Give it infection=True."
        for flow in model.flows
        if not flow.infection
        and flow.target in model.infected
        and flow.source not in (None, *model.infected)
        and any(rises_with(flow.expression, name, model.infected) for name in model.infected)
    ]
    return unlisted + unmarked


def unlisted_carriers(model: Graph) -> dict[str, Edge]:
    """The compartments that fill from cases and then cause more, each with the flow it drives."""
    empty = set(model.compartments) - occupied(model)
    feeds = [
        (name, flow.target)
        for flow in model.flows
        for name in names_in(flow.expression) & empty
        if flow.target in empty
    ]
    suspects = reachable(model.infected, feeds).difference(model.infected)
    entries = [flow for flow in model.flows if flow.target in model.infected]
    imported = any(not vanishes(flow.expression, empty) for flow in entries if flow.infection)
    carriers = {}
    for flow in sorted(entries, key=lambda flow: flow.infection):  # the last is the one named
        for name in sorted(names_in(flow.expression) & suspects):
            # Where infection comes from outside, R → I is a reinfection and no relapse.
            reinfection = imported and flow.infection and flow.source == name
            if not reinfection and rises_with(flow.expression, name, empty):
                carriers[name] = flow
    return carriers


def total_warnings(model: Graph) -> Iterator[str]:
    """Messages about counters, reservoirs and vectors that `N` adds to the people."""
    users = [flow for flow in model.flows if "N" in names_in(flow.expression)]
    if not users:
        return
    groups = connected(model.compartments, transfers(model.flows))
    hosts = {flow.source for flow in users} | {f.target for f in model.flows if f.infection}
    extra = [n for g in groups if hosts.isdisjoint(g) and _is_a_tally(model, g) for n in g]
    if extra:
        people = [name for name in model.compartments if name not in extra]
        yield (
            f"N adds up every compartment, but {', '.join(map(repr, extra))} looks like a counter "
            f"or a reservoir: nobody moves there from the others. To leave it out of N, give "
            f"people={people}. To keep it in, list it there too."
        )
    infectable = [g for g in groups if any(f.infection and f.target in g for f in model.flows)]
    vectors = [group for group in infectable if not _infects_itself(model, group)]
    if vectors and len(infectable) > 1:
        yield (
            f"N adds up {' and '.join(map(str, infectable))}, which look like hosts and vectors. "
            "Name the hosts in people=[...], or every compartment if N is meant to hold them all."
        )


def _is_a_tally(model: Graph, group: list[str]) -> bool:
    """Whether what enters `group` from nowhere is a record of events, and not births."""
    entries = [flow for flow in model.flows if flow.source is None and flow.target in group]
    others = [flow for flow in model.flows if flow.source and flow.source not in group]
    never_left = not any(flow.source in group for flow in model.flows)

    def records(entry: Edge) -> bool:
        rate = entry.expression
        if any(flow.target is None and flow.expression == rate for flow in others):
            return False  # one move, written as an exit and an entry
        copies_a_move = any(
            flow.target and names_in(rate / flow.expression).isdisjoint((*model.compartments, "N"))
            for flow in others
        )
        is_a_clock = never_left and rate.is_number
        return copies_a_move or is_a_clock or vanishes(rate, model.infected)

    return bool(entries) and all(map(records, entries))


def _infects_itself(model: Graph, group: list[str]) -> bool:
    """Whether cases in `group` cause more there, directly or by way of a reservoir."""
    infections = [flow for flow in model.flows if flow.infection]
    elsewhere = connected(model.compartments, transfers(model.flows))
    others = {
        name
        for other in elsewhere
        if other != group and any(f.source in other for f in infections)
        for name in other
    }
    causes = others.intersection(model.infected)
    return not all(vanishes(f.expression, causes) for f in infections if f.target in group)


def rate_warnings(model: Graph) -> Iterator[str]:
    """Messages about infections whose rate is one person's, as in beta*I/N, and not the total."""
    misread = misread_names(model).keys()
    for flow in model.flows:
        held = names_in(flow.expression)
        if not flow.infection or flow.source in (None, *held) or held & misread:
            continue
        # Above the line, N may stand for the source, as it does in beta*(N - I)*I/N.
        if "N" in held and "N" not in names_in(sympy.numer(flow.expression)):
            yield (
                f"The flow {describe(flow)} does not depend on {flow.source!r}. A rate is the "
                f"total and not one person's, so if this is the force of infection, multiply it "
                f"by {flow.source}."
            )


def name_warnings(model: Graph) -> Iterator[str]:
    """Messages about parameters that look like a product, a power or the time."""
    for name, (flow, meant) in misread_names(model).items():
        yield (
            f"In the flow {describe(flow)}, {name!r} is read as one parameter. If you meant "
            f"{meant}, write that; otherwise give it another name."
        )
    for name in TIME_NAMES:
        flows = [flow for flow in model.flows if _acts_as_time(model, flow, name)]
        if flows and name in model.parameters and not model.time:
            yield (
                f"In the flow {describe(flows[0])}, {name!r} is read as a constant parameter. "
                f"If it is the time, declare the model with time={name!r}; otherwise give it "
                "another name."
            )


def misread_names(model: Graph) -> dict[str, tuple[Edge, str]]:
    """The parameters that look like a product or a power, each with a flow and what it may mean."""
    return {
        name: (flow, meant)
        for flow in model.flows
        for name in sorted(names_in(flow.expression).intersection(model.parameters))
        if (
            meant := _as_exp(flow, name) or _as_power(model, name) or _as_product(model, flow, name)
        )
    }


def _as_exp(flow: Edge, name: str) -> str | None:
    """'exp(-k*t)' for the 'e' of 'e^(-k*t)'."""
    for power in sympy.ordered(flow.expression.atoms(sympy.Pow)):
        if name == "e" and power.base == sympy.Symbol(name) and not power.exp.is_number:
            return f"exp({power.exp})"
    return None


def _as_power(model: Graph, name: str) -> str | None:
    """'I**2' for 'I²', and 'β*I**2' for 'βI²'."""
    if not (found := re.fullmatch(f"(.+?)([{_RAISED}]+)(.*)", name)):
        return None
    base, raised, rest = found.groups()
    factors = _factors(model, base)
    if factors[-1] not in (*model.compartments, *model.parameters, "N", model.time):
        return None
    power = "".join(str(_RAISED.index(digit)) for digit in raised)
    return "*".join([*factors[:-1], f"{factors[-1]}**{power}", *_factors(model, rest)])


def _as_product(model: Graph, flow: Edge, name: str) -> str | None:
    """'β*S*I' for 'βSI', where the rate lacks what the name holds. So 'muI*I' is left alone."""
    factors = _factors(model, name)
    held = names_in(flow.expression)
    lost = set(factors) - held
    causes = held.intersection(model.compartments) - {flow.source}
    lacks_source = flow.source in lost
    lacks_cases = flow.infection and not causes and not lost.isdisjoint(model.infected)
    lacks_parents = flow.source is None and not causes and "N" in lost
    if len(factors) > 1 and (lacks_source or lacks_cases or lacks_parents):
        return "*".join(factors)
    joins_parameters = re.fullmatch(f"{_GREEK}{{2}}", name) and set(name) & set(model.parameters)
    hides_time = len(name) == 2 and name[1] == model.time and not model.follows_time
    return "*".join(name) if joins_parameters or hides_time else None


def _factors(model: Graph, name: str) -> list[str]:
    """`name` cut at the compartments that end it, or that come before one Greek letter."""
    longest_first = sorted((*model.compartments, "N"), key=len, reverse=True)
    any_one = "|".join(map(re.escape, longest_first))
    if not (found := re.fullmatch(f"(|.*?[^_])((?:{any_one})+)({_GREEK}?)", name)):
        return [name] if name else []
    before, middle, after = found.groups()
    return [part for part in (before, *re.findall(any_one, middle), after) if part]


def _acts_as_time(model: Graph, flow: Edge, name: str) -> bool:
    """Whether `name` stands as in exp(-k*t) or 1 + k*t, and not as a rate does in t*I."""
    symbol = sympy.Symbol(name)
    for part in sympy.preorder_traversal(flow.expression):
        if not part.has(symbol) or part.is_Symbol or part.is_Mul:
            continue
        if part.is_Add:
            scaled = [term for term in part.args if term.is_Mul and term != -symbol]
            if any(t.has(symbol) and names_in(t).isdisjoint(model.compartments) for t in scaled):
                return True
        elif not (part.is_Pow and part.exp == -1):
            return True
    return False
