"""Write a typed line of algebra as LaTeX, with its terms and brackets as they were typed."""

from __future__ import annotations

import ast
import re

import sympy

from sirlib.report.algebra import FUNCTIONS, PRIME, entries


def latex_terms(node: ast.expr) -> list[str]:
    """A sum as LaTeX, cut before each + and - so that a narrow page can wrap it there."""
    if not (isinstance(node, ast.BinOp) and _is_sum(node)):
        return [latex(node)]
    left = [_brackets(latex(node.left))] if _typed_in_brackets(node) else latex_terms(node.left)
    return [*left, "{}" + _last_term(node, small=False)]


def latex(node: ast.expr, small: bool = False) -> str:
    """LaTeX, in the order typed. With `small`, as in an exponent, a fraction has a slash."""

    def factor(part: ast.expr, typed_in_brackets: bool = False) -> str:
        text = latex(part, small)
        is_integral = text.startswith(r"\int") and not isinstance(part, ast.BinOp)
        needless = (_is(part, ast.Div) and not small) or not isinstance(part, ast.BinOp)
        kept = typed_in_brackets and (text.startswith("-") or is_integral or not needless)
        return _brackets(text) if _is_sum(part) or kept else text

    match node:
        case ast.Constant(number):
            digits, _, exponent = str(number).partition("E")
            return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
        case ast.Name(name):
            return _name(name)
        case ast.UnaryOp(op, operand):
            text = factor(operand)
            text = _brackets(text) if text[0] in "+-" else text
            return ("-" if isinstance(op, ast.USub) else "+") + text
        case ast.BinOp(left, ast.Add() | ast.Sub(), _):
            first = latex(left, small)
            first = _brackets(first) if _typed_in_brackets(node) else first
            return f"{first} {_last_term(node, small)}"
        case ast.BinOp(left, ast.Mult(), right):
            after_slash = small and _is(left, ast.Div)
            first = factor(left, after_slash or left.col_offset != node.col_offset)
            second = factor(right, _is(right, ast.Mult) or (small and _is(right, ast.Div)))
            second = _brackets(second) if second[0] in "+-" else second
            # 2·3 is not 23, and an operator such as d/dt or ln must not seem to reach further.
            unclear = second[0].isdigit() or (first[-1].isdigit() and second.startswith(r"\frac"))
            unclear |= _ends_with(left, "Derivative") and not first.endswith("}")
            return first + (r" \cdot " if unclear else r"\,") + second
        case ast.BinOp(left, ast.Div(), right) if small:
            below = latex(right, small)
            simple = isinstance(right, ast.Name | ast.Constant | ast.Call) and " " not in below
            return f"{factor(left)}/{below if simple else _brackets(below)}"
        case ast.BinOp(left, ast.Div(), right):
            above, below = latex(left), latex(right)
            if above.startswith("-") and left.col_offset == node.col_offset:
                return rf"-\frac{{{above[1:]}}}{{{below}}}"
            return rf"\frac{{{above}}}{{{below}}}"
        case ast.BinOp(left, ast.Pow(), right):
            base = latex(left, small)
            plain = re.fullmatch(r"[\w.]+|[\w\\{}]+(\(\w+\))?", base) and "frac" not in base
            plain = plain or isinstance(left, ast.List)
            return f"{base if plain else _brackets(base)}^{{{latex(right, small=True)}}}"
        case ast.List(rows):
            body = r" \\[1ex] ".join(" & ".join(map(latex, entries(row))) for row in rows)
            return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
        case ast.Call(ast.Name("Derivative"), [f, x]):
            is_function = isinstance(f, ast.Call) and _is_unknown(f)
            d = "d" if is_function or ast.unparse(x) == "t" else r"\partial "
            if is_function or isinstance(f, ast.Name):
                return rf"\frac{{{d}{latex(f)}}}{{{d}{latex(x)}}}"
            return rf"\frac{{{d}}}{{{d}{latex(x)}}}\left[{latex(f)}\right]"
        case ast.Call(ast.Name("Integral"), [f, ast.Tuple([u, a, b])]):
            limits = f"_{{{latex(a, small=True)}}}^{{{latex(b, small=True)}}}"
            return rf"\int{limits} {factor(f, isinstance(f, ast.UnaryOp))}\,d{latex(u)}"
        case ast.Call(ast.Name("exp"), [x]):
            if r"\int" in latex(x):
                return rf"\exp{_brackets(latex(x, small))}"
            return f"e^{{{latex(x, small=True)}}}"
        case ast.Call(ast.Name("sqrt"), [x]):
            return rf"\sqrt{{{latex(x, small)}}}"
        case ast.Call(ast.Name("abs"), [x]):
            return rf"\left\vert {latex(x, small)} \right\vert"
        case ast.Call(ast.Name("det"), [ast.List() as matrix]):
            return rf"\det {latex(matrix)}"
        case ast.Call(ast.Name(name), [x]):
            head = "\\" + name if name in FUNCTIONS else _name(name)
            inside = latex(x, small)
            return f"{head}({inside})" if inside.isalnum() else head + _brackets(inside)
    raise SyntaxError


def _name(name: str) -> str:
    """beta is β, S_0 is S₀, S_star is S*, S_oo is S at infinity, and I_max has an upright max."""
    stem, primes = name.rstrip(PRIME), "'" * name.count(PRIME)
    letter, *parts = [part for part in stem.split("_") if part] or ["x"]

    def word(text: str) -> str:
        known = r"\infty" if text in ("oo", "inf") else str(sympy.latex(sympy.Symbol(text)))
        return rf"\mathrm{{{text}}}" if known == text and len(text) > 1 else known

    text = word(letter)
    if below := [word(part) for part in parts if part != "star"]:
        text = f"{{{text}}}" if "_" in text else text
        text += f"_{{{','.join(below)}}}"
    return f"{text}{primes}^{{*}}" if "star" in parts else text + primes


def _last_term(node: ast.BinOp, small: bool) -> str:
    term = latex(node.right, small)
    term = _brackets(term) if _is_sum(node.right) or term[0] in "+-" else term
    return f"{'+' if isinstance(node.op, ast.Add) else '-'} {term}"


def _typed_in_brackets(node: ast.BinOp) -> bool:
    """Whether a sum begins with another in brackets, as (a + b) + c does."""
    return _is_sum(node.left) and node.left.col_offset != node.col_offset


def _brackets(text: str) -> str:
    return rf"\left({text}\right)"


def _is(node: ast.expr, operation: type) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, operation)


def _is_sum(node: ast.expr) -> bool:
    return _is(node, ast.Add) or _is(node, ast.Sub)


def _is_unknown(call: ast.Call) -> bool:
    return ast.unparse(call.func) not in (*FUNCTIONS, "Derivative", "Integral")


def _ends_with(node: ast.expr, function: str) -> bool:
    last = node.right if isinstance(node, ast.BinOp) and _is(node, ast.Mult) else node
    return isinstance(last, ast.Call) and ast.unparse(last.func) == function
