"""Right steps are proved. Wrong ones are refused, however near they come."""

import random
import re

import pytest
import sympy

from sirlib.report import derivation

SIR = {
    "S'(t)": "-beta*S(t)*I(t)",
    "I'(t)": "beta*S(t)*I(t) - alpha*I(t)",
    "Derivative(R(t), t)": "alpha*I(t)",
    "R(0)": "0",
}
COHORTS = {"I(t)": "I_0*exp(-alpha*t) + Integral(C(u)*exp(-alpha*(t - u)), (u, 0, t))"}
CLOSED = {"I(t)": "I_0*exp(beta*Integral(S(u), (u, 0, t)) - alpha*t)"}
F_AND_V = {"F": "[[b, t*b], [0, 0]]", "V": "[[a + g, 0], [-g, h]]"}

RIGHT = [
    (["1/(x*(b - x))", "(1/x + 1/(b - x))/b"], {}),
    (["0.25*x", "x/4"], {}),
    (["sqrt(x^2)", "x"], {}),
    (["sqrt(x^2)", "abs(x)"], {"real": "x"}),
    (["ln(S/S_0)", "ln(S) - ln(S_0)"], {}),
    (["e**(a + b)", "exp(a)*exp(b)"], {}),
    (["lambda*N", "N*lambda"], {}),
    (["Derivative(S(t) + I(t) + R(t), t)", "S'(t) + I'(t) + R'(t)", "0"], {"given": SIR}),
    (["R''(t)", "alpha*I'(t)", "(beta*S(t) - alpha)*R'(t)"], {"given": SIR}),
    (["S'(0)", "-beta*S(0)*I(0)"], {"given": SIR}),
    (
        [
            "ln(S(t)/S(0))",
            "Integral(S'(u)/S(u), (u, 0, t))",
            "-beta/alpha*Integral(R'(v), (v, 0, t))",
            "-beta/alpha*R(t)",
        ],
        {"given": SIR},
    ),
    (
        [
            "exp(alpha*t)*I(t) - I(0)",
            "Integral(Derivative(exp(alpha*u)*I(u), u), (u, 0, t))",
            "Integral(exp(alpha*u)*beta*S(u)*I(u), (u, 0, t))",
        ],
        {"given": SIR},
    ),
    (
        ["I(t)", "I(0)*exp(-alpha*t) + Integral(beta*S(u)*I(u)*exp(-alpha*(t - u)), (u, 0, t))"],
        {"given": SIR},
    ),
    (["I'(t)", "C(t) - alpha*I(t)"], {"given": COHORTS}),
    (["I'(t)", "(beta*S(t) - alpha)*I(t)"], {"given": CLOSED}),
    (["Integral(-1 + rho/u, (u, S_0, S))", "S_0 - S + rho*ln(S/S_0)"], {}),
    (["Integral(exp((a - s)*u), (u, 0, t))", "(exp((a - s)*t) - 1)/(a - s)"], {}),
    (["Integral(u*alpha*exp(-alpha*u), (u, 0, oo))", "1/alpha"], {}),
    (["Integral(b/(1 + w*exp(b*u)), (u, 0, t))", "b*t - ln((1 + w*exp(b*t))/(1 + w))"], {}),
    (["Integral(sqrt(u^2), (u, -1, 1))", "1"], {}),
    (["F*V**-1", "[[b/(a + g) + t*b*g/((a + g)*h), t*b/h], [0, 0]]"], {"given": F_AND_V}),
    (["det([[-d - x, -a], [0, c - x]])", "(x + d)*(x - c)"], {"real": ["x"]}),
    (["I*(beta*S - alpha) = 0", "beta*S = alpha", "S = alpha/beta"], {}),
    (["(a - b)*x = c", "x = c/(a - b)"], {}),
    (["x^2 = a", "x = sqrt(a)"], {}),
    (["R = rho*ln(S_0/S)", "ln(S/S_0) = -R/rho", "S = S_0*exp(-R/rho)"], {}),
    (["R = rho*ln(S_0/S)", "rho = R/ln(S_0/S)"], {}),
    (["exp(s*t) = (a - b)/c", "t = ln((a - b)/c)/s"], {}),
    (["g*b/d - k < 0", "g*b < d*k", "g*b/(d*k) < 1", "1 > g*b/(d*k)"], {}),
    (["-a*x <= b", "x ≥ -b/a"], {"real": ["x"]}),
    (["(R_0 - 1)*y > c", "y > c/(R_0 - 1)"], {"given": {"R_0": "1 + x"}}),
    (["exp(-a*t) < 1/2", "t > ln(2)/a"], {}),
    (["sqrt(T^2 - 4*D) < T", "T^2 - 4*D < T^2", "D > 0"], {"real": ["D"]}),
    (["I'(t) > 0", "S(t) > alpha/beta"], {"given": SIR}),
]

WRONG = [
    (["g*b/d - k < 0", "g*b - d*k < 0", "g*b < k"], {}),  # a lost factor
    (["a*(b + c)", "a*b + c"], {}),
    (["x/3", "0.3333333333333333*x"], {}),  # a decimal that is nearly right
    (["1/2", "0.50000000000000000001"], {}),
    (["3*x = 1", "x = 0.33333333"], {}),
    (["3*x > 1", "x > 0.33333333"], {}),
    (["sqrt((a - b)^2)", "a - b"], {}),  # a root that needs a sign
    (["sqrt(x^2)", "x"], {"real": ["x"]}),
    (["sqrt(x^2)", "x"], {"given": {"x": "a - b"}}),
    (["x^2 = a", "x = sqrt(a)"], {"real": ["x"]}),
    (["a - b < c", "(a - b)^2 < c^2"], {}),
    (["(a - b)*x > c", "x > c/(a - b)"], {}),  # a divisor that may be negative
    (["r*x > c", "x > c/r"], {"given": {"r": "a - b"}}),
    (["x*ln(a) > 1", "x > 1/ln(a)"], {}),
    (["-a*x < b", "x < -b/a"], {"real": ["x"]}),
    (["(a - b)*x = (a - b)*y", "x = y"], {}),  # a divisor that may be zero
    (["I*(b*S - a) = 0", "b*S = a"], {"real": ["I"]}),
    (["x = y", "(a - b)*x = (a - b)*y"], {}),
    (["x = y", "(x - y)^2 = (x - y)*a"], {}),
    (["x < a", "x <= a"], {}),
    (["x < a", "x = a"], {}),
    (["x = x", "x = a"], {}),
    (["x = a", "x = x"], {}),
    (["ln(a + b)", "ln(a) + ln(b)"], {}),
    (["Integral(sqrt(u^2), (u, -1, 1))", "0"], {}),
    (["Integral(exp(-a*u), (u, 0, t))", "-exp(-a*t)/a"], {}),  # a lost constant
    (["Derivative(S(t)*I(t), t)", "S'(t)*I'(t)"], {}),
    (["R''(t)", "(beta*S(t) - alpha)*I(t)"], {"given": SIR}),
    (["F*V**-1", "V**-1*F"], {"given": F_AND_V}),
]

UNPROVED = [
    (["Integral(exp(-(a - b)*u), (u, 0, oo))", "1/(a - b)"], {}),  # it may diverge
    (["Integral(S'(u), (u, 0, t))", "S(t)"], {}),
    (["Integral(f(u)*g(u), (u, 0, t))", "g(t)*Integral(f(u), (u, 0, t))"], {}),
    (["Integral(f(u)*exp(u), (u, 0, t))", "Integral(f(u)*exp(t), (u, 0, t))"], {}),
    (["[[a, b]]", "[[a], [b]]"], {}),
    # True, but it takes an integration. Treating S(0) as free would give a false counterexample.
    (["S(t) + I(t) + R(t)", "S(0) + I(0)"], {"given": SIR}),
]


def name(case):
    return case[-1] if isinstance(case, list) else ""


@pytest.mark.parametrize(("lines", "options"), RIGHT, ids=name)
def test_a_right_step_is_proved(lines, options):
    assert [text for text, _ in derivation(*lines, **options).lines] == lines


@pytest.mark.parametrize(("lines", "options"), WRONG, ids=name)
def test_a_wrong_step_is_named(lines, options):
    n = len(lines)
    with pytest.raises(ValueError, match=f"^Line {n} (does not follow|could not be)") as error:
        derivation(*lines, **options)
    assert f"{n}  {lines[-1]}" in str(error.value)
    first, second = re.search(r"is (.+) but line \d is (.+)\.$", str(error.value)).groups()
    assert first != second


@pytest.mark.parametrize(("lines", "options"), UNPROVED, ids=name)
def test_no_counterexample_is_made_up(lines, options):
    with pytest.raises(ValueError, match=r"^Line 2 could not be proved from line 1"):
        derivation(*lines, **options)


def test_the_counterexample_is_one():
    with pytest.raises(ValueError, match="does not follow") as error:
        derivation("g*b - d*k < 0", "g*b < k")
    last = str(error.value).splitlines()[-1]
    at = {symbol: float(value) for symbol, value in re.findall(r"(\w) = ([\d.]+)", last)}
    truth = [at["g"] * at["b"] < at["d"] * at["k"], at["g"] * at["b"] < at["k"]]
    assert re.findall("true|false", last) == [str(each).lower() for each in truth]


@pytest.mark.parametrize("seed", range(12))
def test_a_random_identity_passes_and_fails_once_a_term_is_changed(seed):
    chance = random.Random(seed)
    a, b, c = symbols = sympy.symbols("a b c", positive=True)

    def random_sum():
        return sum(chance.randint(1, 4) * x ** chance.randint(1, 2) for x in symbols)

    product = (random_sum() - c**3) * chance.choice([1, sympy.exp(-a * b), 1 / random_sum()])
    terms = sympy.Add.make_args(sympy.expand(product))
    wrong = sympy.Add(*terms) + chance.choice(terms) / 10 ** chance.randint(0, 12)
    for form in ("{}", "{} = z", "{} < z"):
        derivation(form.format(product), form.format(sympy.Add(*terms)), real=["z"])
        with pytest.raises(ValueError, match=r"^Line 2"):
            derivation(form.format(product), form.format(wrong), real=["z"])


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["x"], {}, "two lines"),
        ([["x", "x"]], {}, "a pair"),
        (["x", ("x", "why", "more")], {}, "a pair"),
        (["x = 1", "x"], {}, "Line 1 is an equation"),
        (["2x", "2*x"], {}, r"every product with \*"),
        (["a < b < c", "a < c"], {}, "at most one"),
        (["a != b", "b != a"], {}, "at most one"),
        (["a(b + c)", "a*b + a*c"], {}, r"product as a\*"),
        (["S'", "0"], {}, "cannot be read"),
        (["Derivative(S, t)", "0"], {}, r"Derivative\(S\(t\), t\)"),
        (["1/(a - a)", "1/(b - b)"], {}, "not a real number"),
        (["sqrt(-a)", "sqrt(-a)"], {}, "not a real number"),
        (["x + d = 0", "x = -2*d"], {}, r"never true.*real=\["),
        (["x = a", "0 = 1/(x - a)"], {}, "never true"),
        (["[[a]] = [[a]]", "a = a"], {}, "matrices"),
        (["[[a, b]] + a", "a"], {}, "cannot be read"),
        (["9**9**9", "1"], {}, "too large"),
        (["x", "y"], {"given": {"x": "y + 1", "y": "x"}}, "refers to itself"),
        (["f'(t)", "0"], {"given": {"f'(t)": "2*f'(t)"}}, "refers to itself"),
        (["x", "y"], {"given": {"x + z": "y"}}, "given can define"),
        (["f(t)", "t"], {"given": {"f(t)": "t", "f'(t)": "2"}}, "twice"),
    ],
)
def test_bad_input_is_explained(lines, options, message):
    with pytest.raises(ValueError, match=message):
        derivation(*lines, **options)


@pytest.mark.parametrize(
    "text", ["open({!r}, 'w')", "__import__('os').mkdir({!r})", "[open({!r}, 'w') for x in 'a']"]
)
def test_text_is_never_run(text, tmp_path):
    code = text.format(str(tmp_path / "made"))
    for lines, given in [((code, "1"), {}), (("x", "1"), {"x": code}), (("x", "1"), {code: "1"})]:
        with pytest.raises(ValueError, match=r"cannot be read|given can define"):
            derivation(*lines, given=given)
    assert not list(tmp_path.iterdir())


def test_lines_are_aligned_at_their_signs_beside_their_reasons():
    shown = derivation("b*x > a", ("x > a/b", "Divide by $b$."))._repr_markdown_().splitlines()
    assert shown[2:] == [
        r"| 1 | $\displaystyle b\,x$ | $\displaystyle {}\gt a$ |  |",
        r"| 2 | $\displaystyle x$ | $\displaystyle {}\gt \frac{a}{b}$ | Divide by $b$. |",
    ]


def test_a_partial_derivative_may_be_zero_but_a_forgotten_argument_is_refused():
    given = {"f": "b - g*S*I", "h": "k*I - d*R", "N": "S + I + R"}
    derivation("[[Derivative(f, S), Derivative(f, R)]]", "[[-g*I, 0]]", given=given)
    with pytest.raises(ValueError, match="Nothing in this derivative depends"):
        derivation("Derivative(N, t)", "0", given=given)
