"""Find every real solution of a system of equations, by factoring and substituting.

`sympy.solve` is slow on long chains, and can drop solutions when some form a continuum.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import mpmath  # type: ignore[import-untyped, unused-ignore]
import numpy as np
import sympy
from sympy.polys.groebnertools import groebner

from sirlib.models.rates import Abs
from sirlib.models.structure import substitute

State: TypeAlias = dict[sympy.Symbol, sympy.Expr]
Polynomial: TypeAlias = Any  # an element of one of sympy's polynomial rings

DIGITS = 60
CORNERS = (sympy.Min, sympy.Max, Abs)
MAX_COEFFICIENT = 10**60  # in several variables, longer ones make full factoring very slow


def solve_system(equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol]) -> list[State]:
    """The solutions of `equations` = 0. In a continuum, a free unknown stands for itself.

    Other symbols are taken to be in general position. Raises NotImplementedError if stuck.
    """
    corners = sympy.Tuple(*equations).atoms(*CORNERS)
    if corners := {corner for corner in corners if corner.has(*unknowns)}:
        return _solve_each_side(equations, unknowns, next(sympy.ordered(corners)))
    system = Elimination(equations, unknowns)
    found = system.solutions(system.numerators, system.denominators)
    return distinct([{x: state.get(x, x) for x in unknowns} for state in found])


class Elimination:
    """Equations as polynomials, solved as by hand: factor one, or solve one for an unknown.

    Each exponential, logarithm or root becomes one more variable of the polynomials.
    """

    def __init__(self, equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol]) -> None:
        masks = _masks(equations)
        self.unknowns, self.unmask = set(unknowns), {dummy: part for part, dummy in masks.items()}
        self.parameters = set().union(*(e.free_symbols for e in equations)) - self.unknowns
        field = sympy.field([*unknowns, *self.unmask, *sympy.ordered(self.parameters)], sympy.QQ)[0]
        self.ring = ring = field.ring
        self.variables = [ring(s) for s in field.symbols if self.unmask.get(s, s).has(*unknowns)]
        self.solvable = [ring(x) for x in unknowns if not any(part.has(x) for part in masks)]
        fractions = [field(e.xreplace(masks)) for e in equations]
        never_zero = [ring(dummy) for part, dummy in masks.items() if isinstance(part, sympy.exp)]
        self.numerators = [f.numer for f in fractions]
        self.denominators = [f.denom for f in fractions] + never_zero

    def solutions(
        self, zero: list[Polynomial], nonzero: list[Polynomial], reduced: bool = False
    ) -> Iterator[State]:
        """The states at which all of `zero` vanish, and none of `nonzero` does."""
        zero = sorted(dict.fromkeys(p for p in zero if p), key=len)
        if not all(nonzero) or not all(map(self._varies, zero)):
            return
        linear = [(p, x) for p in zero for x in self.solvable if p.degree(x) == 1]
        # 1. An equation a*x = b with a constant a gives x at once.
        for p, x in linear:
            if not self._varies(p.coeff_wrt(x, 1)):
                yield from self._eliminate(p, x, zero, nonzero)
                return
        # 2. A product is zero if one of its factors is. Try each in turn.
        nonzero = list(dict.fromkeys(f for p in nonzero for f in self._factors(p)))
        for p in zero:
            if (factors := [f for f in self._factors(p, nonzero) if f not in nonzero]) != [
                p.monic()
            ]:
                for i, factor in enumerate(factors):
                    case = [factor if q == p else q for q in zero]
                    yield from self.solutions(case, nonzero + factors[:i])
                return
        # 3. Otherwise a*x = b has two cases: x = b/a, or a = b = 0.
        if linear:
            p, x = min(linear, key=lambda pair: len(pair[0].coeff_wrt(pair[1], 1)))
            a = p.coeff_wrt(x, 1)
            yield from self._eliminate(p, x, zero, nonzero)
            yield from self.solutions([*(q for q in zero if q != p), a, a * x - p], nonzero)
        # 4. With no linear equation left, a Gröbner basis may bring one out.
        elif len(zero) > 1 and not (reduced or self.unmask):
            yield from self.solutions(groebner(zero, self.ring), nonzero, reduced=True)
        else:
            for state in _one_by_one([self._expression(p) for p in zero], self.unknowns):
                if not any(_vanishes(self._expression(p), state) for p in nonzero):
                    yield state

    def _eliminate(
        self, p: Polynomial, x: Polynomial, zero: list[Polynomial], nonzero: list[Polynomial]
    ) -> Iterator[State]:
        """Solve p = a*x - b = 0 for x, put that into the others, and solve those."""
        a = p.coeff_wrt(x, 1)
        b = a * x - p
        others = [_numerator_at(q, x, b, a) for q in zero if q != p]
        for state in self.solutions(others, [_numerator_at(q, x, b, a) for q in [*nonzero, a]]):
            value = (self._expression(b) / self._expression(a)).xreplace(state)
            if self.parameters and not _masks([value]):  # or nested fractions would pile up
                value = sympy.factor(value)
            yield state | {x.as_expr(): value}

    def _factors(self, p: Polynomial, known: Sequence[Polynomial] = ()) -> list[Polynomial]:
        """The distinct factors of `p` that hold an unknown."""
        factors: list[Polynomial] = []
        for divisor in (*self.variables, *known):
            while not p % divisor:
                p, factors = p // divisor, [*factors, divisor]
        several = np.count_nonzero(p.degrees()) > 1
        slow = several and p.clear_denoms()[1].max_norm() > MAX_COEFFICIENT
        factors += [p] if slow else [f for f, _ in p.factor_list()[1]]
        return list(dict.fromkeys(f.monic() for f in factors if self._varies(f)))

    def _varies(self, p: Polynomial) -> bool:
        return any(p.degree(x) > 0 for x in self.variables)

    def _expression(self, p: Polynomial) -> sympy.Expr:
        return p.as_expr().xreplace(self.unmask)


def _solve_each_side(
    equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol], corner: sympy.Expr
) -> list[State]:
    """Solve on each side of a min, max or abs, and keep the solutions that lie on that side."""
    sides = (corner.args[0], -corner.args[0]) if isinstance(corner, Abs) else corner.args
    states = []
    for side in sides:
        smooth = [substitute(equation, {corner: side}) for equation in equations]
        if any(equation.has(sympy.nan, sympy.zoo) for equation in smooth):
            continue
        for state in solve_system(smooth, unknowns):
            gap = without_corners(substitute(corner - side, state))
            if gap.free_symbols:
                raise NotImplementedError  # the side depends on the values
            if gap == 0 or _vanishes(corner - side, state):
                states.append(state)
    return distinct(states)


def _masks(expressions: Sequence[sympy.Expr]) -> dict[sympy.Expr, sympy.Dummy]:
    """A new symbol for each part that is not rational."""
    kinds = (sympy.Function, *CORNERS, sympy.Pow, sympy.NumberSymbol, sympy.Float)
    parts = sympy.ordered({part for e in expressions for part in e.atoms(*kinds)})
    return {part: sympy.Dummy() for part in parts if not (part.is_Pow and part.exp.is_Integer)}


def _numerator_at(p: Polynomial, x: Polynomial, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """The numerator of `p` at x = top/bottom."""
    result, degree = p.ring.zero, max(p.degree(x), 0)
    for power in range(degree + 1):
        result = result * top + p.coeff_wrt(x, degree - power) * bottom**power
    return result


def _vanishes(expression: sympy.Expr, state: State) -> bool:
    terms = [substitute(term, state) for term in sympy.Add.make_args(expression)]
    if (total := sympy.Add(*terms)).free_symbols:
        return bool(total.expand() == 0)
    size = sympy.Add(*(abs(term.evalf(DIGITS)) for term in terms))
    return bool(size.is_finite and abs(total.evalf(DIGITS)) <= 1e-30 * size)


def _one_by_one(equations: list[sympy.Expr], unknowns: set[sympy.Symbol]) -> Iterator[State]:
    """Solve a system in which some equation always has a single unknown."""
    if not equations:
        yield {}
        return
    single = [e for e in equations if len(e.free_symbols & unknowns) == 1]
    if not single:
        raise NotImplementedError
    first = min(single, key=lambda e: not e.is_polynomial(*unknowns))
    (x,) = first.free_symbols & unknowns
    for root in _roots(first, x):
        rest = [
            e.xreplace({x: root}) for e in equations if e != first and not _vanishes(e, {x: root})
        ]
        if all(e.has(*unknowns) for e in rest):
            yield from (state | {x: root} for state in _one_by_one(rest, unknowns))


def _roots(expression: sympy.Expr, x: sympy.Symbol) -> list[sympy.Expr]:
    polynomial = expression.as_poly(x)
    if expression.free_symbols != {x}:
        if not polynomial:
            return list(sympy.solve(expression, x))
        if polynomial.degree() > 2:
            raise NotImplementedError  # the formula for a cubic would help nobody
        *leading, b, c = map(tidy, polynomial.all_coeffs())
        if not leading:
            return [-c / b]
        number, pieces = sympy.factor_list(b**2 - 4 * leading[0] * c)
        root = sympy.sqrt(number * sympy.Mul(*(p ** (k % 2) for p, k in pieces)))
        root *= sympy.Mul(*(p ** (k // 2) for p, k in pieces))
        return [(-b + sign * root) / (2 * leading[0]) for sign in (1, -1)]
    if polynomial and polynomial.domain.is_Numerical and polynomial.domain.is_Exact:
        return [r if r.is_Rational else r.evalf(DIGITS) for r in polynomial.real_roots()]
    # Look for changes of sign, at 25 points to a decade.
    function = sympy.lambdify(x, expression, "mpmath", dummify=True, docstring_limit=0)
    roots = [sympy.S.Zero] if _vanishes(expression, {x: sympy.S.Zero}) else []
    with mpmath.workdps(DIGITS):
        for sign in (1, -1):
            points = [(t, function(t)) for t in map(mpmath.mpf, sign * np.logspace(-15, 15, 750))]
            for (a, fa), (b, fb) in pairwise(points):
                if not (fa.imag or fb.imag) and fa.real * fb.real < 0:
                    root = mpmath.findroot(function, (a, b), "bisect", verify=False, maxsteps=200)
                    roots.append(sympy.Float(root, DIGITS))
    return [root for root in roots if _vanishes(expression, {x: root})]


def free(state: State) -> list[sympy.Symbol]:
    """The unknowns that stand for themselves."""
    return [x for x, value in state.items() if value == x]


def distinct(states: list[State], tolerance: float = 1e-13) -> list[State]:
    """`states` without those that repeat an earlier one or lie in a continuum among them."""

    def within(state: State, family: State) -> bool:
        gaps = [family[x].xreplace(state) - state[x] for x in state]
        if all(e.is_number and e.is_finite for e in (*gaps, *state.values())):
            return bool(max(map(abs, gaps)) <= tolerance * max(map(abs, state.values())))
        return bool(free(family)) and all(sympy.cancel(gap) == 0 for gap in gaps)

    kept: list[State] = []
    for state in sorted(states, key=lambda s: -len(free(s))):
        if not state or not any(within(state, family) for family in kept):
            kept.append(state)
    return kept


def tidy(expression: sympy.Expr) -> sympy.Expr:
    """`expression` factored as a textbook would have it: β(1 - p), or βσ - (γ + μ)(μ + σ)."""
    hidden = _masks([expression])
    number, parts = sympy.factor(expression.xreplace(hidden)).as_coeff_mul()
    for i, part in enumerate(parts):
        if part.is_Add and (loss := -sum(t for t in part.args if t.could_extract_minus_sign())):
            gain = part + loss
            if number < 0:
                number, gain, loss = -number, loss, gain
            forms = (gain - loss, sympy.factor(gain) - sympy.factor(loss))
            parts = (*parts[:i], min(forms, key=sympy.count_ops), *parts[i + 1 :])
    for i, part in enumerate(parts):
        if number < 0 and part.is_Pow and part.exp == -1 and _mostly_negative(part.base):
            number, parts = -number, (*parts[:i], 1 / -part.base, *parts[i + 1 :])
    return sympy.Mul(number, *parts).xreplace({dummy: part for part, dummy in hidden.items()})


def _mostly_negative(expression: sympy.Expr) -> bool:
    terms = sympy.Add.make_args(expression)
    return bool(2 * sum(term.could_extract_minus_sign() for term in terms) > len(terms))


def jacobian_of(rates: Sequence[sympy.Expr], names: Sequence[str]) -> sympy.Matrix:
    """The derivative of each rate (row) by each name (column).

    At a corner of min, max or abs it is the one from above, since cases can only rise from zero.
    """

    def derivative(rate: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
        def from_above(gap: sympy.Expr, _: sympy.Expr) -> sympy.Expr:
            return sympy.Heaviside(gap, sympy.Heaviside(gap.diff(x)))

        # powsimp turns I**p/I, which is 0/0 with no cases, into I**(p - 1).
        return sympy.powsimp(rate.diff(x)).replace(sympy.Heaviside, from_above)

    return sympy.Matrix(
        [[derivative(rate, sympy.Symbol(name)) for name in names] for rate in rates]
    )


def without_corners(expression: sympy.Expr, signed: Collection[sympy.Symbol] = ()) -> sympy.Expr:
    """`expression` with each min, max, abs or step decided, where positive symbols decide it.

    The symbols in `signed`, such as the time, may be negative.
    """

    def decide(corner: sympy.Expr) -> sympy.Expr:
        positive = {x: sympy.Dummy(positive=True) for x in corner.free_symbols if x not in signed}
        decided = corner.xreplace(positive).replace(Abs, sympy.Abs)
        return decided.xreplace({dummy: x for x, dummy in positive.items()})

    return expression.replace(lambda part: isinstance(part, (*CORNERS, sympy.Heaviside)), decide)
