"""Turn the text of a rate into a sympy expression, without evaluating it as Python."""

from __future__ import annotations

import ast
import operator
import re
import sys
from collections.abc import Callable
from decimal import Decimal

import sympy

MAX_LENGTH = 2000
MAX_POWER = 100
# What parsing raises on text that is not arithmetic.
NOT_ARITHMETIC = (SyntaxError, RecursionError, MemoryError, TypeError, KeyError, ArithmeticError)

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?P<name>[^\W\d]\w*)")


class Abs(sympy.Function):  # type: ignore[misc]
    """The absolute value. sympy's own allows for complex numbers, which spoils its derivative."""

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        return abs(x) if x.is_number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 2 * sympy.Heaviside(self.args[0]) - 1


_OF_ONE = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": Abs,
}
_OF_SEVERAL = {"min": sympy.Min, "max": sympy.Max}
# Only in an angle, because many papers call a rate of births pi.
_PI = {sympy.Symbol("pi"): sympy.pi, sympy.Symbol("π"): sympy.pi}
OPERATORS: dict[type, Callable[..., sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def syntax_tree(text: str) -> ast.expr:
    """Parse `text` without running it. Any word is a name, and each number is an exact Decimal."""
    names: dict[str, str] = {}

    def hide(token: re.Match[str]) -> str:
        # Python's parser would refuse keywords and fold look-alike letters together.
        if token["name"] is None:
            return token[0]
        alias = f"_{len(names)}"
        names[alias] = token["name"]
        return f" {alias}"

    if "#" in text:
        raise SyntaxError
    source = " ".join(_TOKEN.sub(hide, text).replace("^", "**").split())
    tree = ast.parse(source, mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[node.id]
        elif isinstance(node, ast.Constant):
            if not isinstance(node.value, int | float):
                raise SyntaxError
            number = Decimal(source.encode()[node.col_offset : node.end_col_offset].decode())
            if abs(number.adjusted()) > sys.float_info.max_10_exp:
                raise SyntaxError
            node.value = number  # type: ignore[assignment]
    return tree


def names_in(expression: sympy.Basic) -> set[str]:
    """The names of the symbols in an expression."""
    return {symbol.name for symbol in expression.free_symbols}


def parse_rate(text: str) -> sympy.Expr:
    """Parse arithmetic in which every name is a plain symbol, `lambda` and `I` included."""

    def build(node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Name(name):
                return sympy.Symbol(name)
            case ast.Constant(number):
                return sympy.Rational(str(number))
            case ast.BinOp(left, ast.Pow(), right):
                return power(build(left), build(right))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](build(operand))
            case ast.Call(ast.Name(name), arguments, []):
                return _call(name, [build(argument) for argument in arguments])
        raise SyntaxError

    if len(text) > MAX_LENGTH:
        raise ValueError(f"A rate may have {MAX_LENGTH} characters; split it into several flows.")
    try:
        rate = build(syntax_tree(text))
    except NOT_ARITHMETIC:
        raise ValueError(
            f"The rate {text!r} is not arithmetic. Use names, numbers, + - * / **, brackets, "
            f"{', '.join(_OF_ONE)}, min(a, b) and max(a, b), and write every product with *, "
            "as in 'beta*S*I/N'."
        ) from None
    if rate.has(sympy.zoo, sympy.nan, sympy.I):
        raise ValueError(f"The rate {text!r} is not a real number; check its divisions and roots.")
    return rate


def _call(name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
    """One of the functions that a rate may use."""
    if name in ("sin", "cos"):
        arguments = [angle.xreplace(_PI) for angle in arguments]
    if name in _OF_ONE and len(arguments) == 1:
        return _OF_ONE[name](*arguments)
    if name in _OF_SEVERAL and len(arguments) > 1:
        if any(argument.is_number and not argument.is_real for argument in arguments):
            return sympy.nan
        return _OF_SEVERAL[name](*arguments)
    if len(arguments) == 1 and {"t", "time"} & set(map(str, arguments[0].free_symbols)):
        if arguments[0].is_Symbol:
            raise ValueError(
                f"A rate is not arithmetic with {name}({arguments[0]}) in it. For a compartment, "
                f"write {name} alone. For a function of time, write out its formula, and declare "
                f"the model with time='{arguments[0]}'."
            )
        if arguments[0].is_Add:
            raise ValueError(
                f"{name}({arguments[0]}) looks like a delay, which is not arithmetic: a rate can "
                "use only the present state. For nearly the same effect, pass people through a "
                "chain of n stages, each left at the rate n/delay. If it is a product, write *."
            )
    raise SyntaxError


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """A power, unless sympy would spend its time writing out an enormous integer."""
    huge_base = any(max(abs(n.p), n.q) > 10**MAX_POWER for n in base.atoms(sympy.Rational))
    if huge_base or (exponent.is_Number and abs(exponent) > MAX_POWER):
        raise ValueError(f"A power is too large; keep exponents within {MAX_POWER}.")
    return base**exponent
