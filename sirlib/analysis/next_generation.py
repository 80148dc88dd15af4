"""The matrices F and V of van den Driessche and Watmough.

With x the infected compartments, F holds the new infections per case, and V all other moves into,
among and out of them. To find the entries, each rate is written as so much per case:

    rate = c_1 x_1 + ... + c_n x_n + imported cases.

So beta*S*I/N is beta*S/N per case of I. Where nobody is infected, c_j is the derivative of the
rate by x_j, as in their method. Using c_j in place of the derivative during an outbreak is our own
rule. It makes x' = (F - V) x hold at every state, and not only near x = 0.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import sympy

from sirlib.analysis.algebra import State, jacobian_of
from sirlib.models.checks import unlisted_carriers
from sirlib.models.flows import Model
from sirlib.models.structure import reachable, substitute

Pair: TypeAlias = tuple[sympy.Matrix, sympy.Matrix]

LINEAR = 1e-7  # a term counts as linear while its derivative has changed by less than this share


@lru_cache(maxsize=256)
def matrices(model: Model) -> Pair:
    """F and V in symbols, at any state, for the compartments that pass the infection on."""
    _check_infections(model)
    row = {name: i for i, name in enumerate(model.infected)}
    F, V = sympy.zeros(len(row)), sympy.zeros(len(row))
    for (source, target, infection), rate in transitions(model).items():
        if source in row:  # cases leave
            V[row[source], :] += sympy.Matrix([per_case(model, rate, source)])
        if infection:  # new cases arrive
            F[row[target], :] += sympy.Matrix([per_case(model, rate, source, gain=True)])
        elif target in row:  # old cases move on
            V[row[target], :] -= sympy.Matrix([per_case(model, rate, source)])

    # Keep those who infect others, and those who will. The rest, if isolated, may stay for ever.
    infectious = [column for _, column in F.todok()]
    keep = sorted(reachable(infectious, list(V.todok())))
    if not keep:
        missing = " and ".join(map(repr, unlisted_carriers(model)))
        raise ValueError(
            f"No infection flow depends on {', '.join(model.infected)}. List every compartment "
            "that carries the infection in infected=[...]"
            + (f", such as {missing}." if missing else ".")
        )
    return F[keep, keep], V[keep, keep]


def matrices_at(model: Model, state: State) -> Pair:
    """F and V with `state` put in."""
    F, V = (
        substitute(matrix, state).replace(MeanSlope, lambda mean, *_: mean)
        for matrix in matrices(model)
    )
    if any(matrix.has(sympy.nan, sympy.zoo) for matrix in (F, V)):
        raise ValueError(
            "R0 is not defined, because a rate has no derivative at this state. Look for a "
            "division by an empty population, or a power of an infected compartment."
        )
    return F, V


def transitions(model: Model) -> dict[tuple[Any, Any, bool], sympy.Expr]:
    """The total rate of the flows with each source, target and mark of infection."""
    totals: dict[tuple[Any, Any, bool], sympy.Expr] = {}
    for flow, rate in zip(model.flows, model.rates, strict=True):
        key = (flow.source, flow.target, flow.infection)
        totals[key] = totals.get(key, 0) + rate
    return totals


def parts_of_infection(model: Model) -> list[sympy.Expr]:
    """The rates per case that are added up in F, where several infections have one target."""
    rates = {ends[:2]: rate for ends, rate in transitions(model).items() if ends[2]}
    if len({target for _, target in rates}) == len(rates):
        return []
    parts = [per_case(model, rate, source, gain=True) for (source, _), rate in rates.items()]
    return [c for part in parts for c in part if c != 0]


# Rates per case


def per_case(
    model: Model, rate: sympy.Expr, source: str | None, gain: bool = False
) -> list[sympy.Expr]:
    """The coefficient of each infected compartment in a rate.

    Parameters
    ----------
    model : Model
        The model that the rate belongs to.
    rate : sympy.Expr
        The rate, with N written out.
    source : str or None
        The compartment that the flow leaves.
    gain : bool
        True for an entry of F. Where one kind of case infects another, at a rate such as
        b*I1*I2, the loss is per case of the source and the gain is per case of the other.

    Returns
    -------
    list of sympy.Expr
        One coefficient for each of `model.infected`.
    """
    infected = [sympy.Symbol(name) for name in model.infected]
    rate, totals = _name_totals(model, rate)
    terms = _terms(rate)
    powers = [_powers(term, infected) for term in terms]
    acts_alone = {x for factors in powers if len(factors) == 1 for x in factors}

    c = dict.fromkeys(infected, sympy.S.Zero)
    for term, factors in zip(terms, powers, strict=True):
        if factors:  # such as beta*S*I/N
            for x, share in _shares(factors, source, gain, acts_alone).items():
                c[x] += share * sympy.powsimp(term / x)
        else:  # such as S*log(1 + k*I), or imported cases
            for x, coefficient in _mean_slopes(term, infected).items():
                c[x] += coefficient
    return [coefficient.xreplace(totals) for coefficient in c.values()]


def _terms(expression: sympy.Expr) -> list[sympy.Expr]:
    """The terms of `expression` once its products are multiplied out. Powers stay whole."""
    if expression.is_Add:
        terms = [term for part in expression.args for term in _terms(part)]
    elif expression.is_Mul:
        terms = [sympy.Mul(*parts) for parts in product(*map(_terms, expression.args))]
    else:
        return [expression]
    return list(sympy.Add.make_args(sympy.Add(*terms)))


def _powers(term: sympy.Expr, infected: Collection[sympy.Symbol]) -> dict[sympy.Symbol, sympy.Expr]:
    """The infected compartments that multiply `term`, each with its exponent."""
    powers = term.as_powers_dict()
    return {x: sympy.S(powers[x]) for x in infected if x in powers and not _is_divisor(powers[x])}


def _is_divisor(exponent: Any) -> bool:
    """Whether an exponent is negative, as -1 and -p are, and p - 1 need not be."""
    return all(term.could_extract_minus_sign() for term in sympy.Add.make_args(sympy.S(exponent)))


def _shares(
    factors: dict[sympy.Symbol, sympy.Expr],
    source: str | None,
    gain: bool,
    acts_alone: set[sympy.Symbol],
) -> dict[sympy.Symbol, sympy.Expr]:
    """Divide a term among the infected compartments that multiply it, by their exponents."""
    own = [x for x in factors if x.name == source]
    others = [x for x in factors if x.name != source]
    # In I*(1 - E/N), the exposed change the rate but do not cause it.
    causes = [x for x in others if x in acts_alone] or others
    chosen = (causes or own) if gain else (own or causes)
    return {x: factors[x] / sum(factors[y] for y in chosen) for x in chosen}


class MeanSlope(sympy.Function):  # type: ignore[misc]
    """A term's rise per case. With few cases that is 0/0, so the derivative stands in for it.

    The arguments are the rise per case, the number of cases, and the derivative with no cases
    and at the present state.
    """

    @classmethod
    def eval(cls, mean: Any, cases: Any, initial: Any, present: Any) -> sympy.Expr | None:
        if cases == 0:
            return initial
        return mean if cases.is_number else None

    @staticmethod
    def _imp_(mean: Any, cases: Any, initial: Any, present: Any) -> Any:  # called by lambdify
        is_linear = abs(present - initial) <= LINEAR * abs(present)
        return np.where((cases == 0) | is_linear, initial, mean)


def _mean_slopes(
    term: sympy.Expr, infected: Collection[sympy.Symbol]
) -> dict[sympy.Symbol, sympy.Expr]:
    """How much a term has risen per case since there were none.

    Several compartments share the rise in proportion to x times the derivative by x.
    """
    inside = [x for x in infected if term.has(x)]
    no_cases = dict.fromkeys(inside, sympy.S.Zero)
    rise = term - substitute(term, no_cases)
    found = {}
    for x in inside:
        cases = sum(y * sympy.factor(term.diff(y) / term.diff(x)) for y in inside)
        (present,) = jacobian_of([term], [x.name])
        found[x] = MeanSlope(rise / cases, sum(inside), substitute(present, no_cases), present)
    return found


def _name_totals(
    model: Model, rate: sympy.Expr
) -> tuple[sympy.Expr, dict[sympy.Dummy, sympy.Expr]]:
    """`rate` with one symbol for each population size in it, and what each symbol stands for.

    The I in a total such as S + I + R makes up the crowd and causes no cases. So the total must
    be treated as N is, however it was written.
    """
    infected = {sympy.Symbol(name) for name in model.infected}
    uninfected = {sympy.Symbol(name) for name in model.compartments} - infected
    symbols: dict[sympy.Expr, sympy.Dummy] = {}

    def named(factor: sympy.Expr) -> sympy.Expr:
        if factor.has(*infected) and factor.has(*uninfected):
            return symbols.setdefault(factor, sympy.Dummy("N"))
        return factor

    def named_divisor(power: sympy.Pow) -> sympy.Expr:
        if not (power.base.has(*infected) and power.base.has(*uninfected)):
            return power
        factors = sympy.factor(power.base).as_powers_dict().items()
        return sympy.Mul(*(named(factor) ** k for factor, k in factors)) ** power.exp

    rate = rate.replace(lambda part: part.is_Pow and _is_divisor(part.exp), named_divisor)
    named(sympy.Add(*map(sympy.Symbol, model.people)))

    def complexity(expression: sympy.Expr) -> tuple[bool, int, int]:
        with_cases = [term.has(*infected) for term in _terms(expression)]
        return not all(with_cases), sum(with_cases), len(with_cases)

    # A total may also be spread over several terms. Putting R = N - S - I gathers them again.
    for total, symbol in symbols.items():
        members = [x for x in sympy.ordered(uninfected) if total.diff(x) == 1 and rate.has(x)]
        forms = [rate.xreplace({x: symbol - (total - x)}) for x in members]
        rate = min([rate, *forms], key=complexity)
    totals: dict[sympy.Dummy, sympy.Expr] = {}
    for total, symbol in symbols.items():  # one total may hold an earlier one
        totals[symbol] = total.xreplace(totals)
    return rate, totals


# Guards


def _check_infections(model: Model) -> None:
    """Refuse a model with no infection, or with recovery folded into the rate of one."""
    if not any(flow.infection for flow in model.flows):
        raise ValueError(
            "R0 needs to know which flows make new cases. Mark them with infection=True, and "
            "list the compartments that carry the infection in infected=[...]."
        )
    for (source, target, infection), rate in transitions(model).items():
        if infection and (back := _returning_part(model, rate)) != 0:
            raise ValueError(
                f"The infection {source} → {target} looks like a net rate, from which {back} is "
                "taken away. R0 needs the new cases alone. Give recovery a flow of its own, such "
                f"as Flow({target!r}, {source!r}, '{back}'). If that term is protection and not "
                "recovery, write it as a factor (1 - p)."
            )


def _returning_part(model: Model, rate: sympy.Expr) -> sympy.Expr:
    """The part of a net rate that takes cases away, such as gamma*I in beta*S*I/N - gamma*I.

    It shows when only one infected compartment is occupied, as a negative term in proportion to
    that compartment. A mere share of a positive term, as beta*e*I is of beta*I, does not count.
    """
    returning = []
    sizes = set(map(sympy.Symbol, model.compartments))
    for x in map(sympy.Symbol, model.infected):
        alone = substitute(rate, dict.fromkeys(sizes - {x}, sympy.S.Zero))
        linear = [term for term in _terms(sympy.cancel(alone)) if not (term / x).has(x)]
        gains = [term for term in linear if not term.could_extract_minus_sign()]
        for term in set(linear) - set(gains):
            if all(sympy.denom(term / gain).free_symbols for gain in gains):
                returning.append(-term)
    return sympy.Add(*returning)
