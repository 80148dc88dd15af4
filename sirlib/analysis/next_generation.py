"""The matrices F and V of van den Driessche and Watmough."""

from functools import lru_cache
from typing import Any, TypeAlias

import sympy

from sirlib.analysis.algebra import State
from sirlib.analysis.per_case import MeanSlope, per_case, returning_part
from sirlib.models.checks import unlisted_carriers
from sirlib.models.flows import Model
from sirlib.models.structure import put, reachable
from sirlib.models.structure import susceptible as susceptible

Pair: TypeAlias = tuple[sympy.Matrix, sympy.Matrix]


@lru_cache(maxsize=256)
def matrices(model: Model) -> Pair:
    """F (new cases) and V (other moves) at any state, for the compartments that pass it on."""
    if not any(flow.infection for flow in model.flows):
        raise ValueError(
            "R0 needs to know which flows make new cases. Mark them with infection=True, and "
            "list the compartments that carry the infection in infected=[...]."
        )
    row = {name: i for i, name in enumerate(model.infected)}
    new, moves = sympy.zeros(len(row)), sympy.zeros(len(row))
    for (source, target, infection), rate in transitions(model).items():
        if infection and (back := returning_part(model, rate)) != 0:
            raise ValueError(
                f"The infection {source} → {target} looks like a net rate, from which {back} is "
                "taken away. R0 needs the new cases alone. Give recovery a flow of its own, such "
                f"as Flow({target!r}, {source!r}, '{back}'). If that term is protection and not "
                "recovery, write it as a factor (1 - p)."
            )
        if source in row:
            moves[row[source], :] += sympy.Matrix([per_case(model, rate, source)])
        if infection:
            new[row[target], :] += sympy.Matrix([per_case(model, rate, source, gain=True)])
        elif target in row:
            moves[row[target], :] -= sympy.Matrix([per_case(model, rate, source)])

    # Keep those who infect others, and those who will. The rest, if isolated, may stay for ever.
    infectious = [column for _, column in new.todok()]
    keep = sorted(reachable(infectious, list(moves.todok())))
    if not keep:
        missing = " and ".join(map(repr, unlisted_carriers(model)))
        raise ValueError(
            f"No infection flow depends on {', '.join(model.infected)}. List every compartment "
            "that carries the infection in infected=[...]"
            + (f", such as {missing}." if missing else ".")
        )
    return new[keep, keep], moves[keep, keep]


def parts_of_infection(model: Model) -> list[sympy.Expr]:
    """The rates per case that are added up in F, where several infections have one target."""
    rates = {ends[:2]: rate for ends, rate in transitions(model).items() if ends[2]}
    if len({target for _, target in rates}) == len(rates):
        return []
    parts = [per_case(model, rate, source, gain=True) for (source, _), rate in rates.items()]
    return [c for part in parts for c in part if c != 0]


def transitions(model: Model) -> dict[tuple[Any, Any, bool], sympy.Expr]:
    """The total rate of the flows with each source, target and mark of infection."""
    totals: dict[tuple[Any, Any, bool], sympy.Expr] = {}
    for flow, rate in zip(model.flows, model.rates, strict=True):
        key = (flow.source, flow.target, flow.infection)
        totals[key] = totals.get(key, 0) + rate
    return totals


def matrices_at(model: Model, state: State) -> Pair:
    """F and V with `state` put in."""
    new, moves = (
        put(matrix, state).replace(MeanSlope, lambda mean, *_: mean) for matrix in matrices(model)
    )
    if any(matrix.has(sympy.nan, sympy.zoo) for matrix in (new, moves)):
        raise ValueError(
            "R0 is not defined, because a rate has no derivative at this state. Look for a "
            "division by an empty population, or a power of an infected compartment."
        )
    return new, moves
