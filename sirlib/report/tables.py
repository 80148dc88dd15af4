"""Numbers, formulas and tables as Markdown, which shows alike in Jupyter, the book and the PDF."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Complex, Integral
from typing import Any

import numpy as np
import pandas as pd
import sympy

from sirlib.models.printing import to_latex


class Markdown(str):
    """Text that a notebook renders as Markdown."""

    def _repr_markdown_(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def format_number(value: Any, digits: int = 4) -> str:
    """`value` to `digits` significant figures, so that it reads the same on every machine.

    >>> format_number(160091.2), format_number(2.23e-17), format_number(-0.5 + 0.25j)
    ('160100', '2.23e-17', '-0.5 + 0.25i')
    """
    if isinstance(value, Integral):
        return str(value)
    z = complex(value)
    if z.imag:
        sign = "+" if z.imag > 0 else "-"
        return f"{format_number(z.real, digits)} {sign} {format_number(abs(z.imag), digits)}i"
    rounded = float(f"{z.real:.{digits}g}") + 0.0
    text = f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def escape(text: str) -> str:
    """`text` with everything that Markdown, HTML or MathJax would act on made literal."""
    return re.sub(r"([\\`*_\[\]<>|$&~#{}])", r"\\\1", " ".join(text.split()))


def table(
    data: Any, digits: int = 4, index: bool = True, markdown: Collection[str] = ()
) -> Markdown:
    """Show every row of a table, with its numbers rounded.

    Parameters
    ----------
    data : pandas.DataFrame or object
        A DataFrame, or anything that makes one.
    digits : int, default 4
        The significant figures of each number.
    index : bool, default True
        Whether to show the names of the rows.
    markdown : collection of str, optional
        The columns whose text is Markdown. Other text is shown as it is.

    Returns
    -------
    str
        Markdown, which a notebook renders.

    Examples
    --------
    >>> print(table({"R0": {"printed": 3.63, "recomputed": 3.62857}}))
    |  | R0 |
    |:--|--:|
    | printed | 3.63 |
    | recomputed | 3.629 |
    """
    frame = pd.DataFrame(data)

    def cell(value: Any) -> str:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, tuple | list):
            return ", ".join(map(cell, value))
        if pd.api.types.is_bool(value):
            return "yes" if value else "no"
        if value is None or (pd.api.types.is_float(value) and pd.isna(value)):
            return ""
        is_number = isinstance(value, Complex)
        return format_number(value, digits) if is_number else escape(str(value))

    def line(values: Iterable[Any]) -> str:
        pairs = zip([None, *frame.columns], values, strict=True)
        cells = [value if column in markdown else cell(value) for column, value in pairs]
        return "| " + " | ".join(cells[not index :]) + " |"

    numeric = [False, *map(pd.api.types.is_numeric_dtype, frame.dtypes)][not index :]
    rule = "|" + "|".join("--:" if right else ":--" for right in numeric) + "|"
    rows = map(line, frame.itertuples(name=None))
    return Markdown("\n".join([line([frame.index.name, *frame.columns]), rule, *rows]))


def formulas(
    named: Mapping[str, Any], numbers: Sequence[str | int | None] | None = None
) -> Markdown:
    """Show equations, aligned at their equals signs.

    Parameters
    ----------
    named : mapping of str to sympy.Expr or list
        The LaTeX of each left side, with its right side.
    numbers : sequence of str, int or None, optional
        The number of each equation, such as "4.3.1", or None for no number.

    Returns
    -------
    str
        Markdown, which a notebook renders.

    Examples
    --------
    >>> print(formulas({"R_0": sympy.Symbol("S") * sympy.Symbol("beta") / 2}).split("\\n")[2])
    R_0 &= \\frac{\\beta S}{2}
    """

    def latex(value: Any) -> str:
        if isinstance(value, list | tuple):
            return r", \quad ".join(map(latex, value))
        return to_latex(sympy.sympify(value, strict=True))

    rows = [f"{left} &= {latex(right)}" for left, right in named.items()]
    layout = "aligned"
    if numbers is not None:
        if isinstance(numbers, str) or len(numbers) != len(rows):
            raise ValueError(f"Give a list of {len(rows)} numbers, with None where there is none.")
        tags = ["" if n is None else rf" \tag{{{str(n).strip('()')}}}" for n in numbers]
        rows = [row + tag for row, tag in zip(rows, tags, strict=True)]
        layout = "align*"  # aligned cannot number its rows
    body = " \\\\[1ex]\n".join(rows)
    return Markdown(f"$$\n\\begin{{{layout}}}\n{body}\n\\end{{{layout}}}\n$$")
