"""Write expressions in the order a textbook uses: βSI, where sympy would write ISβ."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy
from sympy.printing.latex import LatexPrinter

_SIGNS = {
    **{"alpha": "α", "beta": "β", "gamma": "γ", "eta": "η", "lambda": "λ"},
    **{"mu": "μ", "rho": "ρ", "sigma": "σ", "tau": "τ", "oo": "∞", "log": "ln"},
}


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Writes a sum that holds the time as t - t₀ or 1 + a cos t: gains, and constants, first."""

    time: sympy.Symbol | None = None

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        terms: list[sympy.Expr] = super()._as_ordered_terms(expr, order)
        if self.time in expr.free_symbols:
            terms.sort(key=lambda term: (term.could_extract_minus_sign(), term.has(self.time)))
        return terms


def to_latex(expression: sympy.Basic, order: Sequence[str] = (), time: str | None = None) -> str:
    """LaTeX, with the names in `order` first in every product."""
    renamed, original = _rename(expression, order)
    shown = {alias: sympy.latex(symbol) for alias, symbol in original.items()}
    printer = _Printer({"symbol_names": shown, "ln_notation": True})
    printer.time = next((alias for alias, symbol in original.items() if symbol.name == time), None)
    return str(printer.doprint(renamed))


def to_text(expression: sympy.Basic) -> str:
    """Plain text with Greek letters, and with spaces at which a line can wrap."""
    renamed, original = _rename(expression, ())
    names = {alias.name: symbol.name.replace("_0", "₀") for alias, symbol in original.items()}
    text = sympy.sstr(renamed).replace("**", "^").replace("*", " ").replace("-", "−")
    words: list[str] = [names.get(word) or word for word in re.split(r"(\w+)", text)]
    return "".join(_SIGNS.get(word, word) for word in words)


def _rename(
    expression: sympy.Basic, order: Sequence[str]
) -> tuple[sympy.Basic, dict[sympy.Symbol, sympy.Symbol]]:
    """sympy sorts by name, so give the symbols names that sort as we want."""

    def rank(symbol: sympy.Symbol) -> tuple[int | str, ...]:
        name = symbol.name
        if name in order:
            return (0, order.index(name))
        # Greek letters, small letters, the compartments in their usual order, and then time.
        return (1, name == "t", name[0].isupper(), "SEITRN".find(name[0]), len(name) == 1, name)

    ranked = sorted(expression.free_symbols, key=rank)
    alias = {symbol: sympy.Symbol(f"a{index:04}") for index, symbol in enumerate(ranked)}
    return expression.xreplace(alias), {new: old for old, new in alias.items()}
