"""Lines of algebra, shown as they were typed, each proved from the one before."""

from __future__ import annotations

import ast
import operator
import random
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise

import sympy
from sympy.core.function import AppliedUndef

from sirlib.report.algebra import Notation, parse, sides
from sirlib.report.typesetting import latex_terms

HEADER = ("Line", "", "", "Why")  # by which the book knows the table of a derivation
_COMPARE = {
    "=": operator.eq,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
}
_REVERSED = {"=": "=", "<": ">", "≤": "≥", ">": "<", "≥": "≤"}
_DIGITS = 50  # of the arithmetic that looks for a counterexample


def derivation(
    *lines: str | tuple[str, str],
    given: Mapping[str, str] | None = None,
    real: Collection[str] = (),
) -> Derivation:
    """Show lines of algebra as they were typed, and prove each from the one before.

    Parameters
    ----------
    *lines : str or (str, str)
        Two or more lines, each alone or with its reason. Either all are expressions, each equal
        to the last, or all are equations or inequalities, each equivalent to the last. A reason
        is Markdown, and is not checked.
    given : mapping of str to str, optional
        Definitions that a step may use. A key is a name such as `rho`, a function `N(t)`, a
        derivative `S'(t)` or one value `R(0)`. What is defined has the sign of its definition,
        so `{"R_0": "1 + x"}` says that `R_0` is above 1.
    real : collection of str, optional
        The symbols and functions that may be zero or negative. All others are positive.

    Returns
    -------
    Derivation
        The lines, which a notebook displays aligned, beside their reasons.

    Raises
    ------
    ValueError
        If a line cannot be read, or a step cannot be proved. The message names the step, and
        gives a counterexample if one is found. Without one, the step may be right but too long.

    Notes
    -----
    Write every product with `*`, and a power with `**` or `^`. A line may hold `exp`, `ln`,
    `sqrt`, `abs`, `sin`, `cos`, `cosh`, `tanh`, unknown functions `S(t)` with their derivatives
    `S'(t)` and `S''(t)`, `Derivative(f, t)`, `Integral(f, (u, 0, t))`, matrices
    `[[a, b], [c, d]]` and `det`. `e` is Euler's number, `oo` is infinity, and a decimal is
    exact. `beta`, `S_0`, `S_star` and `S_oo` print as they would be written by hand. The text is
    never run as Python.

    Two expressions are equal if their difference simplifies to zero. Two relations are
    equivalent if one comes from the other by moving terms across, by multiplying with a factor
    of known sign, or by taking the logarithm, the exponential or the square of both sides where
    that keeps their order. As on paper, a step holds wherever both its lines are defined: a
    line that divides by `a - b` says nothing about `a = b`.

    Examples
    --------
    >>> derivation(
    ...     "beta*S*I - alpha*I > 0",
    ...     ("beta*S > alpha", "Divide by I, which is positive."),
    ...     ("S > rho", "Divide by beta."),
    ...     given={"rho": "alpha/beta"},
    ... )
    1  beta*S*I - alpha*I > 0
    2  beta*S > alpha          Divide by I, which is positive.
    3  S > rho                 Divide by beta.
    >>> derivation("(a + b)**2", "a**2 + b**2")
    Traceback (most recent call last):
    ValueError: Line 2 does not follow from line 1.
      1  (a + b)**2
      2  a**2 + b**2
    With a = 1 and b = 1, line 1 is 4 but line 2 is 2.
    """
    typed = _with_reasons(lines)
    notation = Notation(given or {}, [real] if isinstance(real, str) else real)
    values = [_read(text, notation) for text, _ in typed]
    _check_kinds(values)
    for n, (before, after) in enumerate(pairwise(values), start=1):
        if isinstance(before, Relation) and isinstance(after, Relation):
            proved = _equivalent(before, after, notation)
        else:
            proved = _equal(before, after, notation)
        if not proved:
            raise ValueError(_failure(n, before, after, typed))
    return Derivation(typed)


@dataclass(frozen=True)
class Relation:
    """An equation or an inequality."""

    left: sympy.Expr
    sign: str
    right: sympy.Expr

    @property
    def difference(self) -> sympy.Expr:
        """The left side less the right."""
        return self.left - self.right


# The proof


def _equal(before: sympy.Expr, after: sympy.Expr, notation: Notation) -> bool:
    """Whether two expressions, or two matrices, are equal."""
    if _shape(before) != _shape(after):
        return False
    return all(_is_zero(entry, notation) for entry in _entries(before - after))


def _is_zero(expression: sympy.Expr, notation: Notation) -> bool:
    expression = _split_integrals(notation.use_given(expression))
    if sympy.expand(sympy.numer(sympy.together(expression))) == 0:
        return True
    integrals = list(sympy.ordered(expression.atoms(sympy.Integral)))
    if not integrals:
        return bool(sympy.simplify(sympy.expand_log(expression)) == 0)
    # The fundamental theorem of calculus: what starts at zero and has no slope is zero.
    ((_, start, t),) = integrals[0].limits
    J = sympy.Dummy()
    coefficient = expression.xreplace({integrals[0]: J}).diff(J)
    smooth = not expression.has(sympy.Abs) and not coefficient.has(J, sympy.Integral)
    free = t.is_Symbol and not start.has(t) and not integrals[0].function.has(t)
    if smooth and free and coefficient != 0 and start.is_finite:
        scaled = integrals[0] + expression.xreplace({integrals[0]: 0}) / coefficient
        if _is_zero(scaled.diff(t), notation) and _is_zero(scaled.subs(t, start), notation):
            return True
    evaluated = _evaluate_integrals(expression)
    return not evaluated.has(sympy.Integral) and _is_zero(evaluated, notation)


def _equivalent(before: Relation, after: Relation, notation: Notation) -> bool:
    """Whether `after` is `before`, multiplied through by a factor of known sign."""
    if before.sign == after.sign and _is_zero(before.difference - after.difference, notation):
        return True
    divisors = _divisors(before) | _divisors(after)
    pairs = chain(
        [(before, after)],
        ((form, after) for form in _same_order(before)),
        ((before, form) for form in _same_order(after)),
    )
    for first, second in pairs:
        f, g = (_evaluate_integrals(_split_integrals(r.difference)) for r in (first, second))
        if before.sign == after.sign == "=" and _is_zero(f, notation):
            return _is_zero(g, notation)
        for simplify in (sympy.factor, lambda x: sympy.factor(sympy.simplify(x))):
            ratio = simplify(sympy.expand_log(g) / sympy.expand_log(f))
            if before.sign == after.sign == "=":
                bases = [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(ratio)]
                if all(_sign(base) or {base, -base} & divisors for base in bases):
                    return True
            elif after.sign == {1: before.sign, -1: _REVERSED[before.sign]}.get(_sign(ratio)):
                return True
    return False


def _same_order(relation: Relation) -> Iterator[Relation]:
    """`relation`, with an increasing function applied to both sides."""
    left, right = sympy.factor(relation.left), sympy.factor(relation.right)
    positive = [_sign(left) == 1, _sign(right) == 1]
    # In an equation, a side that equals a positive one is positive too.
    if all(positive) or (any(positive) and relation.sign == "="):
        yield Relation(sympy.log(left), relation.sign, sympy.log(right))
    if relation.difference.has(sympy.log):
        yield Relation(sympy.exp(relation.left), relation.sign, sympy.exp(relation.right))
    roots = [side.is_Pow and side.exp == sympy.S.Half for side in (relation.left, relation.right)]
    if all(map(operator.or_, positive, roots)):
        yield Relation(relation.left**2, relation.sign, relation.right**2)


def _sign(expression: sympy.Expr) -> int:
    """1 if `expression` is always positive, -1 if always negative, and otherwise 0."""
    return 1 if expression.is_positive else -1 if expression.is_negative else 0


def _divisors(relation: Relation) -> set[sympy.Expr]:
    """The factors that a line divides by, which are not zero wherever it is defined."""
    powers = relation.left.atoms(sympy.Pow) | relation.right.atoms(sympy.Pow)
    below = [sympy.factor(sympy.expand_log(p.base)) for p in powers if p.exp.is_negative]
    return {factor.as_base_exp()[0] for each in below for factor in sympy.Mul.make_args(each)}


def _split_integrals(expression: sympy.Expr) -> sympy.Expr:
    """Integrate term by term, with constants outside, so that equal integrals look alike."""

    def split(integrand: sympy.Expr, *limits: sympy.Tuple) -> sympy.Expr:
        *inner, (variable, a, b) = limits
        if a == b:
            return sympy.S.Zero
        integrand = split(integrand, *inner) if inner else integrand
        depth = len(integrand.atoms(sympy.Integral))
        u = sympy.Symbol(f"(u{depth})", **variable.assumptions0)  # no typed name can clash
        terms = sympy.Add.make_args(sympy.expand(integrand.xreplace({variable: u})))
        parts = [sympy.factor_terms(term).as_independent(u, as_Add=False) for term in terms]
        return sympy.Add(*(constant * sympy.Integral(f, (u, a, b)) for constant, f in parts))

    return expression.replace(sympy.Integral, split)


def _evaluate_integrals(expression: sympy.Expr) -> sympy.Expr:
    """Work out each integral that holds no unknown function, leaving out cases such as a = b."""

    def evaluate(integral: sympy.Integral) -> sympy.Expr:
        return integral if integral.atoms(AppliedUndef) else integral.doit()

    def usual_case(*cases: sympy.Tuple) -> sympy.Expr:
        (value, condition), *_ = cases
        return value if isinstance(condition, sympy.Ne) else sympy.Piecewise(*cases)

    evaluated = expression.replace(lambda part: isinstance(part, sympy.Integral), evaluate)
    return evaluated.replace(sympy.Piecewise, usual_case)


# Reading the lines


def _with_reasons(lines: tuple[str | tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
    typed = tuple((line, "") if isinstance(line, str) else line for line in lines)
    for line in typed:
        if not isinstance(line, tuple) or [isinstance(part, str) for part in line] != [True, True]:
            raise ValueError(f"A line is a string, or a pair ('line', 'reason'), not {line!r}.")
    if len(typed) < 2:
        raise ValueError("A derivation needs two lines or more, with a comma after each.")
    return typed


def _read(text: str, notation: Notation) -> sympy.Expr | Relation:
    tree = parse(text)
    relation = sides(tree)
    values = [notation.use_given(notation.read(x)) for x in (relation[::2] if relation else [tree])]
    for entry in chain(*map(_entries, values)):
        if entry.has(sympy.nan, sympy.zoo) or entry.is_real is False:
            raise ValueError(f"{text!r} is not a real number. Check its divisions and roots.")
    if not relation:
        return values[0]
    if any(map(_shape, values)):
        raise ValueError(f"{text!r} compares matrices. Give each side a line of its own.")
    line = Relation(values[0], relation[1], values[1])
    # Any two lines that are never true would be equivalent, so a wrong step would pass.
    difference = sympy.factor(line.difference)
    sign = _sign(sympy.numer(difference) if line.sign == "=" else difference)
    if sign and not _COMPARE[line.sign](sign, 0):
        raise ValueError(
            f"{text!r} is never true while its symbols are positive. If one may be zero or "
            "negative, name it in real=[...]."
        )
    return line


def _check_kinds(values: list[sympy.Expr | Relation]) -> None:
    kinds = [isinstance(value, Relation) for value in values]
    if len(set(kinds)) > 1:
        raise ValueError(
            f"Line {kinds.index(True) + 1} is an equation or an inequality, but line "
            f"{kinds.index(False) + 1} is an expression. Write every line in the same way."
        )


def _shape(value: sympy.Expr) -> tuple[int, ...]:
    return tuple(value.shape) if isinstance(value, sympy.MatrixBase) else ()


def _entries(value: sympy.Expr) -> list[sympy.Expr]:
    return list(value) if _shape(value) else [value]


# What a failed step is told


def _failure(
    n: int,
    before: sympy.Expr | Relation,
    after: sympy.Expr | Relation,
    typed: tuple[tuple[str, str], ...],
) -> str:
    step = f"  {n}  {typed[n - 1][0]}\n  {n + 1}  {typed[n][0]}"
    if found := _counterexample(before, after):
        point, first, second = found
        *others, last = [f"{x} = {float(value):.6g}" for x, value in point.items()] or [""]
        where = f"With {' and '.join(filter(None, [', '.join(others), last]))}" if point else "Here"
        return (
            f"Line {n + 1} does not follow from line {n}.\n{step}\n"
            f"{where}, line {n} is {first} but line {n + 1} is {second}."
        )
    return (
        f"Line {n + 1} could not be proved from line {n}.\n{step}\n"
        "If the step is right, put a line between the two, or state what it uses in `given`."
    )


def _counterexample(
    before: sympy.Expr | Relation, after: sympy.Expr | Relation
) -> tuple[dict[sympy.Symbol, sympy.Expr], str, str] | None:
    """Values of the symbols at which two lines disagree, and what each line is there."""
    signs = [line.sign for line in (before, after) if isinstance(line, Relation)]
    pair = [line.difference if isinstance(line, Relation) else line for line in (before, after)]
    if _shape(pair[0]) != _shape(pair[1]):
        return None
    both = _evaluate_integrals(sympy.Tuple(*chain(*map(_entries, pair))))
    # At one moment an unknown function may have any value and slope. At two, it may not.
    unknown = both.atoms(AppliedUndef)
    if both.has(sympy.Integral, sympy.Subs) or len({f.args for f in unknown}) > 1:
        return None
    names = {f: sympy.Symbol(str(f), real=True, positive=f.is_positive) for f in unknown}
    for d in both.atoms(sympy.Derivative):
        name = str(d.expr).replace("(", "'" * d.derivative_count + "(", 1)
        names[d] = sympy.Symbol(name, real=True)
    both = both.xreplace(names)
    for point in _trial_points(both, roots=bool(signs)):
        values = [entry.xreplace(point).evalf(_DIGITS) for entry in both]
        if not all(value.is_Number and value.is_finite for value in values):
            continue
        values = [value if abs(value) > 10 ** (20 - _DIGITS) else 0 for value in values]
        half = len(values) // 2
        for index, (f, g) in enumerate(zip(values[:half], values[half:], strict=True)):
            if signs:
                first, second = bool(_COMPARE[signs[0]](f, 0)), bool(_COMPARE[signs[1]](g, 0))
                if first != second:
                    return point, str(first).lower(), str(second).lower()
            elif abs(f - g) > 10 ** (20 - _DIGITS) * (abs(f) + abs(g)):
                n = next(n for n in range(4, _DIGITS) if _rounded(f, n) != _rounded(g, n))
                entry = f" in entry {index + 1}" if half > 1 else ""
                return point, _rounded(f, n) + entry, _rounded(g, n)
    return None


def _rounded(number: sympy.Expr, digits: int) -> str:
    return str(sympy.sstr(sympy.Float(number, digits), full_prec=False)).removesuffix(".0")


def _trial_points(lines: sympy.Tuple, roots: bool) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """Simple values for the symbols; then, with `roots`, points at which a line's sides meet."""
    symbols = sorted(lines.free_symbols, key=lambda x: (x.name.lower(), x.name))
    simple = [*map(sympy.Rational, ["1", "2", "3", "5", "0.5", "0.1"])]
    signed = [*simple, *(-value for value in simple), sympy.S.Zero]
    chance = random.Random(0)
    points = [dict.fromkeys(symbols, sympy.S.One)]
    for _ in range(60):
        points.append({x: chance.choice(simple if x.is_positive else signed) for x in symbols})
    yield from points
    for point in points[:8] if roots else []:
        for line in lines:
            for x in filter(line.has, symbols):
                others = {y: value for y, value in point.items() if y != x}
                try:
                    root = sympy.nsolve(line.xreplace(others), x, point[x], prec=_DIGITS)
                except (ValueError, ArithmeticError, TypeError):
                    continue
                if root.is_real and abs(root) < 1e6 and (root > 1e-6 or not x.is_positive):
                    yield point | {x: root}


@dataclass(frozen=True, repr=False)
class Derivation:
    """Proved lines of algebra with their reasons, as `derivation` returns them."""

    lines: tuple[tuple[str, str], ...]

    def __repr__(self) -> str:
        width = max(len(text) for text, _ in self.lines)
        rows = (f"{n}  {text:{width}}  {why}" for n, (text, why) in enumerate(self.lines, start=1))
        return "\n".join(row.rstrip() for row in rows)

    def _repr_markdown_(self) -> str:
        """A table, because a display formula could wrap neither its terms nor its reasons."""

        def math(node: ast.expr, prefix: str = "") -> str:
            first, *rest = latex_terms(node)
            return " ".join(rf"$\displaystyle {term}$" for term in [prefix + first, *rest])

        rows = [HEADER, (":--", "--:", ":--", ":--")]
        for n, (text, why) in enumerate(self.lines, start=1):
            tree = parse(text)
            if relation := sides(tree):
                sign = {"<": r"\lt", ">": r"\gt", "≤": r"\le", "≥": r"\ge"}.get(relation[1], "=")
                left, right = math(relation[0]), math(relation[2], f"{{}}{sign} ")
            else:
                left, right = "", math(tree, "{}= " if n > 1 else r"\hphantom{{}={}} ")
            rows.append((str(n), left, right, " ".join(why.split()).replace("|", r"\|")))
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)
