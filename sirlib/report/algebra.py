"""Read a typed line of algebra as a sympy expression. The text is never run as Python."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Mapping

import sympy
from sympy.core.function import AppliedUndef

from sirlib.models.rates import MAX_LENGTH, NOT_ARITHMETIC, OPERATORS, power, syntax_tree

PRIME = "ʹ"  # a letter to the parser, so that S' is one name
RELATIONS = {ast.Eq: "=", ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥"}
CONSTANTS = {"e": sympy.E, "oo": sympy.oo}
FUNCTIONS = {
    "exp": sympy.exp,
    "ln": sympy.log,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "abs": sympy.Abs,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "cosh": sympy.cosh,
    "tanh": sympy.tanh,
    "det": sympy.det,
}
_SPELLINGS = str.maketrans({"'": PRIME, "′": PRIME, "−": "-", "≤": "<=", "≥": ">="})
_HOW_TO_TYPE = (
    "Write every product with *, and use at most one of = < > <= >=. A line may hold "
    f"{', '.join(FUNCTIONS)}, f(t), f'(t), Derivative(f(t), t) and Integral(f(u), (u, 0, t))."
)


def parse(text: str) -> ast.expr:
    """The syntax tree of a line."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"A line may have {MAX_LENGTH} characters. Name its parts in `given`.")
    try:
        return syntax_tree(re.sub(r"(?<![<>=!])=(?!=)", "==", text.translate(_SPELLINGS)))
    except NOT_ARITHMETIC:
        raise ValueError(f"{text!r} cannot be read. {_HOW_TO_TYPE}") from None


def sides(line: ast.expr) -> tuple[ast.expr, str, ast.expr] | None:
    """The left side, the sign and the right side of an equation or an inequality."""
    match line:
        case ast.Compare(left, [relation], [right]) if type(relation) in RELATIONS:
            return left, RELATIONS[type(relation)], right
    return None


class Notation:
    """What the names in one derivation mean: their signs, and the definitions given."""

    def __init__(self, given: Mapping[str, str], real: Collection[str]) -> None:
        self.real = set(real)
        self.numbers: set[str] = set()  # the names met so far, by the way they were used
        self.functions: set[str] = set()
        self.names: dict[str, ast.expr] = {}  # rho = ...
        self.formulas: dict[str, tuple[str, ast.expr]] = {}  # N(t) = ...
        self.derivatives: dict[str, tuple[str, ast.expr]] = {}  # S'(t) = ...
        points = []  # S(0) = ...
        for key, text in given.items():
            body = parse(str(text))
            match parse(key):
                case ast.Name(name) if name not in CONSTANTS:
                    self.names[name] = body
                case ast.Call(ast.Name(f), [ast.Name(t)]) if PRIME not in f and t != "oo":
                    self.formulas[f] = t, body
                case ast.Call(ast.Name(f), [ast.Name(t)]) if f.count(PRIME) == 1 and t != "oo":
                    self.derivatives[f.rstrip(PRIME)] = t, body
                case ast.Call(
                    ast.Name("Derivative"), [ast.Call(ast.Name(f), [ast.Name(t)]), ast.Name(x)]
                ) if x == t:
                    self.derivatives[f] = t, body
                case ast.Call(ast.Name(f), [_]) as point if PRIME not in f:
                    points.append((f, point, body))
                case _:
                    raise ValueError(f"given can define a name, f(t), f'(t) or f(0), not {key!r}.")
        if twice := self.formulas.keys() & {*self.derivatives, *(f for f, _, _ in points)}:
            raise ValueError(f"given defines {min(twice)} twice. Keep its formula alone.")
        self.points = {self.read(point): self.read(body) for _, point, body in points}

    def read(self, tree: ast.expr, bound: Mapping[str, sympy.Expr] | None = None) -> sympy.Expr:
        """The value of `tree`, with each name and formula in `given` written out."""
        try:
            value = self._value(tree, bound or {})
        except RecursionError:
            raise ValueError("A definition in `given` refers to itself.") from None
        except (*NOT_ARITHMETIC, AttributeError, sympy.ShapeError):
            typed = ast.unparse(tree).replace(PRIME, "'").replace("==", "=")
            typed = re.sub(r"Decimal\('(.*?)'\)", r"\1", typed)
            raise ValueError(f"{typed!r} cannot be read. {_HOW_TO_TYPE}") from None
        if both := self.numbers & self.functions:
            name = min(both)
            raise ValueError(
                f"{name} stands both alone and as a function, {name}(...). Write a product as "
                f"{name}*(...), and a function with its argument every time."
            )
        return value

    def use_given(self, expression: sympy.Expr) -> sympy.Expr:
        """`expression`, with the derivatives and the single values in `given` put in."""

        def is_given(part: sympy.Basic) -> bool:
            inner = part.expr if isinstance(part, sympy.Derivative) else None
            return isinstance(inner, AppliedUndef) and inner.name in self.derivatives

        def put_in(derivative: sympy.Derivative) -> sympy.Expr:
            ((x, order),) = derivative.variable_count
            t, body = self.derivatives[derivative.expr.name]
            return self.read(body, {t: x}).diff(x, order - 1)

        for _ in range(20):  # S'' brings in S' and I', which need another round
            before = expression
            expression = expression.replace(is_given, put_in)
            expression = expression.replace(sympy.Subs, lambda *a: sympy.Subs(*a).doit(deep=False))
            expression = expression.xreplace(self.points)
            if expression == before:
                return expression
        raise ValueError("A definition in `given` refers to itself.")

    def _value(self, node: ast.expr, bound: Mapping[str, sympy.Expr]) -> sympy.Expr:
        def value(part: ast.expr) -> sympy.Expr:
            return self._value(part, bound)

        match node:
            case ast.Constant(number):
                return sympy.Rational(str(number))
            case ast.Name(name) if name in bound or name in CONSTANTS:
                return {**CONSTANTS, **bound}[name]
            case ast.Name(name) if PRIME not in name:
                self.numbers.add(name)
                if name in self.names:
                    return value(self.names[name])
                return sympy.Symbol(name, **self._sign(name))
            case ast.BinOp(left, ast.Pow(), right):
                return power(value(left), value(right))
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](value(operand))
            case ast.List(rows) if all(isinstance(row, ast.List) for row in rows):
                return sympy.ImmutableMatrix([[*map(value, entries(row))] for row in rows])
            case ast.Call(ast.Name("Derivative"), [f, ast.Name(name) as variable], []):
                x, function = value(variable), value(f)
                # A partial derivative of one given formula may be by a variable of another.
                formulas = self.names.values() if ast.unparse(f) in self.names else [f]
                typed = {n.id for g in formulas for n in ast.walk(g) if isinstance(n, ast.Name)}
                if not x.is_Symbol or not (name in typed or function.has(x)):
                    raise ValueError(
                        f"Nothing in this derivative depends on a free variable {name}. Write "
                        f"what changes with its argument, as in Derivative(S({name}), {name})."
                    )
                return function.diff(x)
            case ast.Call(ast.Name("Integral"), [f, ast.Tuple([ast.Name(name), *limits])], []):
                if len(limits) != 2:
                    raise SyntaxError
                a, b = map(value, limits)
                positive = a.is_extended_nonnegative and b.is_extended_nonnegative
                u = sympy.Dummy(name, real=True, positive=positive or None)
                return sympy.Integral(self._value(f, {**bound, name: u}), (u, a, b))
            case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
                return FUNCTIONS[name](value(argument))
            case ast.Call(ast.Name(name), [argument], []):
                return self._function(name.rstrip(PRIME), name.count(PRIME), value(argument))
        raise SyntaxError

    def _function(self, name: str, order: int, argument: sympy.Expr) -> sympy.Expr:
        """A function such as S(t), or its derivative of some `order`, at `argument`."""
        if name in (*FUNCTIONS, *CONSTANTS, "Derivative", "Integral"):
            raise SyntaxError
        self.functions.add(name)
        x = sympy.Dummy(real=True, positive=argument.is_positive or None)
        if name in self.formulas:
            t, body = self.formulas[name]
            function = self._value(body, {t: x})
        else:
            function = sympy.Function(name, **self._sign(name))(x)
        return function.diff(x, order).subs(x, argument)

    def _sign(self, name: str) -> dict[str, bool]:
        return {"real": True} if name in self.real else {"positive": True}


def entries(row: ast.expr) -> list[ast.expr]:
    """The entries in one row of a matrix."""
    return row.elts if isinstance(row, ast.List) else []
