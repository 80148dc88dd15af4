"""Find every real solution of a system of equations, by factoring and substituting.

`sympy.solve` is slow on long chains, and can drop solutions when some form a continuum.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import mpmath  # type: ignore[import-untyped, unused-ignore]
import numpy as np
import sympy
from sympy.polys.groebnertools import groebner

from sirlib.models.rates import Abs
from sirlib.models.structure import put

State: TypeAlias = dict[sympy.Symbol, sympy.Expr]

DIGITS = 60
CORNERS = (sympy.Min, sympy.Max, Abs)


def slopes_of(rates: Sequence[sympy.Expr], names: Sequence[str]) -> sympy.Matrix:
    """The derivative of each rate (row) by each name (column).

    At a corner of min, max or abs it is the one from above, since cases can only rise from zero.
    """

    def slope(rate: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
        def from_above(gap: sympy.Expr, _: sympy.Expr) -> sympy.Expr:
            return sympy.Heaviside(gap, sympy.Heaviside(gap.diff(x)))

        # powsimp turns I**p/I, which is 0/0 with no cases, into I**(p - 1).
        return sympy.powsimp(rate.diff(x)).replace(sympy.Heaviside, from_above)

    return sympy.Matrix([[slope(rate, sympy.Symbol(name)) for name in names] for rate in rates])


def without_corners(expression: sympy.Expr, signed: Collection[sympy.Symbol] = ()) -> sympy.Expr:
    """`expression` with each min, max, abs or step decided, where positive symbols decide it.

    The symbols in `signed`, such as the time, may be negative.
    """

    def decide(corner: sympy.Expr) -> sympy.Expr:
        positive = {x: sympy.Dummy(positive=True) for x in corner.free_symbols if x not in signed}
        decided = corner.xreplace(positive).replace(Abs, sympy.Abs)
        return decided.xreplace({dummy: x for x, dummy in positive.items()})

    return expression.replace(lambda part: isinstance(part, (*CORNERS, sympy.Heaviside)), decide)


def solve_system(equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol]) -> list[State]:
    """The solutions of `equations` = 0. In a continuum, a free unknown stands for itself.

    Other symbols are taken to be in general position. Raises NotImplementedError if stuck.
    """
    corners = sympy.Tuple(*equations).atoms(*CORNERS)
    if corners := {corner for corner in corners if corner.has(*unknowns)}:
        return _solve_each_side(equations, unknowns, next(sympy.ordered(corners)))
    # Each exponential, logarithm or root becomes one more variable of the polynomials.
    masks = _masks(equations)
    unmask = {dummy: part for part, dummy in masks.items()}
    others = set().union(*(e.free_symbols for e in equations)) - set(unknowns)
    field = sympy.field([*unknowns, *unmask, *sympy.ordered(others)], sympy.QQ)[0]
    ring = field.ring
    moving = [ring(s) for s in field.symbols if unmask.get(s, s).has(*unknowns)]
    movable = [ring(x) for x in unknowns if not any(part.has(x) for part in masks)]

    def varies(p: Any) -> bool:
        return any(p.degree(x) > 0 for x in moving)

    def factors(p: Any, known: Sequence[Any] = ()) -> list[Any]:
        pieces: list[Any] = []
        for divisor in (*moving, *known):
            while not p % divisor:
                p, pieces = p // divisor, [*pieces, divisor]
        # In several variables, long coefficients make full factoring very slow.
        slow = np.count_nonzero(p.degrees()) > 1 and p.clear_denoms()[1].max_norm() > 10**60
        pieces += [p] if slow else [f for f, _ in p.factor_list()[1]]
        return list(dict.fromkeys(f.monic() for f in pieces if varies(f)))

    def written(p: Any) -> sympy.Expr:
        return p.as_expr().xreplace(unmask)

    def branch(zero: list[Any], nonzero: list[Any], reduced: bool = False) -> Iterator[State]:
        zero = sorted(dict.fromkeys(p for p in zero if p), key=len)
        if not all(nonzero) or not all(map(varies, zero)):
            return
        pivots = [(p, x, p.coeff_wrt(x, 1)) for p in zero for x in movable if p.degree(x) == 1]
        if not (easy := [pivot for pivot in pivots if not varies(pivot[2])]):
            nonzero = list(dict.fromkeys(f for p in nonzero for f in factors(p)))
            for p in zero:
                if (pieces := [f for f in factors(p, nonzero) if f not in nonzero]) != [p.monic()]:
                    for i, piece in enumerate(pieces):
                        yield from branch(
                            [piece if q == p else q for q in zero], nonzero + pieces[:i]
                        )
                    return
        if pivots:
            p, x, slope = easy[0] if easy else min(pivots, key=lambda t: len(t[2]))
            top, rest = slope * x - p, [q for q in zero if q != p]
            left, kept = ([_put(q, x, top, slope) for q in qs] for qs in (rest, [*nonzero, slope]))
            for state in branch(left, kept):
                value = (written(top) / written(slope)).xreplace(state)
                if others and not _masks([value]):  # or nested fractions would pile up
                    value = sympy.factor(value)
                yield state | {x.as_expr(): value}
            if not easy:
                yield from branch([*rest, slope, top], nonzero)
        elif len(zero) > 1 and not (reduced or masks):
            yield from branch(groebner(zero, ring), nonzero, reduced=True)
        else:
            for state in _one_by_one([written(p) for p in zero], set(unknowns)):
                if not any(_vanishes(written(p), state) for p in nonzero):
                    yield state

    fractions = [field(e.xreplace(masks)) for e in equations]
    never_zero = [ring(dummy) for part, dummy in masks.items() if isinstance(part, sympy.exp)]
    found = branch([f.numer for f in fractions], [f.denom for f in fractions] + never_zero)
    states = [{x: state.get(x, x) for x in unknowns} for state in found]
    return distinct(states)


def _solve_each_side(
    equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol], corner: sympy.Expr
) -> list[State]:
    """Solve on each side of a min, max or abs, and keep the solutions that lie on that side."""
    sides = (corner.args[0], -corner.args[0]) if isinstance(corner, Abs) else corner.args
    states = []
    for side in sides:
        smooth = [put(equation, {corner: side}) for equation in equations]
        if any(equation.has(sympy.nan, sympy.zoo) for equation in smooth):
            continue
        for state in solve_system(smooth, unknowns):
            gap = without_corners(put(corner - side, state))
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


def _put(p: Any, x: Any, top: Any, bottom: Any) -> Any:
    """The numerator of `p` at x = top/bottom."""
    result, degree = p.ring.zero, max(p.degree(x), 0)
    for power in range(degree + 1):
        result = result * top + p.coeff_wrt(x, degree - power) * bottom**power
    return result


def _vanishes(expression: sympy.Expr, state: State) -> bool:
    terms = [put(term, state) for term in sympy.Add.make_args(expression)]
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
