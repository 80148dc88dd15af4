"""Rewrite a user's formulas in symbols that are safe to print as JavaScript.

`t` is the time, `y[i]` a compartment, `v[i]` a number that a slider may move, and `m[i]` a
measure of the run, such as its peak. No name that a user typed reaches the script as code.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import sympy

from sirlib.live.scene import steady
from sirlib.models.flows import TOTAL, Model
from sirlib.models.numeric import TINY
from sirlib.models.rates import Abs, names_in, parse_rate
from sirlib.models.values import check_names, non_negative, state_values

Formula: TypeAlias = str | sympy.Expr
Meanings: TypeAlias = dict[str, sympy.Expr]
TIME = sympy.Symbol("t")


def slots(letter: str, count: int) -> list[sympy.Symbol]:
    """The symbols for the entries of an array, such as y[0] and y[1]."""
    return [sympy.Symbol(f"{letter}[{i}]") for i in range(count)]


def parse(formula: Any) -> sympy.Expr:
    """Text or a number as an expression. A sympy expression is kept."""
    return formula if isinstance(formula, sympy.Expr) else parse_rate(str(formula))


def rewrite(expression: sympy.Expr, meanings: Meanings) -> sympy.Expr:
    """`expression` with each name replaced by its meaning."""
    changes = {symbol: meanings[symbol.name] for symbol in expression.free_symbols}
    decimals = expression.atoms(sympy.Float) - {TINY}
    changes |= {x: sympy.Rational(str(steady(float(x)))) for x in decimals}
    return expression.xreplace(changes).replace(Abs, sympy.Abs)


def with_sums(model: Model, sizes: Sequence[sympy.Expr]) -> Meanings:
    """The `sizes` of the compartments by name, with those of the chains of stages and of N."""
    named = dict(zip(model.compartments, sizes, strict=True))
    groups = {**model.stages, TOTAL.name: model.people}
    return named | {name: sympy.Add(*(named[c] for c in parts)) for name, parts in groups.items()}


class Inputs:
    """`params` and `initial`, each entry a number or a formula in the other entries."""

    def __init__(self, models: list[Model], params: Any, initial: Any) -> None:
        compartments = [name for m in models for name in (*m.compartments, *m.stages)]
        check_names("compartment", initial, list(dict.fromkeys(compartments)))
        self._parameters = list(dict.fromkeys(name for m in models for name in m.parameters))
        if not hasattr(params, "keys"):
            check_names("parameter", params, self._parameters)
        params, initial = dict(params), dict(initial)
        if both := [name for name in params if name in compartments]:
            raise ValueError(f"{both[0]!r} is a compartment. Give its starting size in initial.")
        self.params, self.initial = list(params), list(initial)
        self.numbers: dict[str, float] = {}
        self._formulas: Meanings = {}
        for name, value in (params | initial).items():
            if isinstance(value, str) or getattr(value, "free_symbols", None):
                self._formulas[name] = parse(value)
            else:
                kind = "Parameter" if name in params else "Compartment"
                self.numbers[name] = steady(non_negative(f"{kind} {name!r}", value))
        self.meanings: Meanings = dict(
            zip(self.numbers, slots("v", len(self.numbers)), strict=True)
        )
        for name in self._formulas:
            self._resolve(name, ())

    def _resolve(self, name: str, waiting: tuple[str, ...]) -> None:
        if name in waiting:
            raise ValueError(f"The formula for {name!r} depends on itself. Make one a number.")
        if name not in self.meanings:
            for needed in sorted(names_in(self._formulas[name])):
                if needed not in self.numbers and needed not in self._formulas:
                    raise ValueError(
                        f"The formula for {name!r} uses {needed!r}, which has no value. It can "
                        "use numbers and the other names in params and initial."
                    )
                self._resolve(needed, (*waiting, name))
            self.meanings[name] = rewrite(self._formulas[name], self.meanings)

    def refuse_unused(self, formulas: list[sympy.Expr]) -> None:
        """A name in `params` that nothing uses is a slip, and its slider would do nothing."""
        used = [name for each in (*formulas, *self._formulas.values()) for name in names_in(each)]
        spare = [name for name in self.params if name not in used or name == TOTAL.name]
        check_names("parameter", dict.fromkeys(spare), self._parameters)

    def parameters(self, model: Model) -> Meanings:
        """The names in `params`, but for those that belong only to another model."""
        if missing := [name for name in model.parameters if name not in self.params]:
            raise ValueError(
                f"Missing parameter {', '.join(map(repr, missing))}. Add it to params."
            )
        foreign = {*self._parameters} - {*model.parameters}
        return {name: self.meanings[name] for name in self.params if name not in foreign}

    def start(self, model: Model) -> list[sympy.Expr]:
        """The starting size of each of the model's compartments."""
        given: Mapping[str, str] = {
            name: model.stages.get(name, (name,))[0]
            for name in self.initial
            if name in model.compartments or name in model.stages
        }
        state_values(model, dict.fromkeys(given, 0))  # refuses a chain beside its first stage
        sizes = {compartment: self.meanings[name] for name, compartment in given.items()}
        return [sizes.get(name, sympy.S.Zero) for name in model.compartments]
