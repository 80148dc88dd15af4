import numpy as np
import pytest
import sympy
from scipy.special import lambertw

from sirlib import catalog, critical_value, elasticities, r0, r0_formula
from sirlib.models.rates import parse_rate
from tests.models import textbook as book

X, Y = sympy.symbols("X Y")

TEXTBOOK = [
    (catalog.sir(), None, "beta/gamma"),
    (catalog.seir(stages=10), None, "beta/gamma"),
    (catalog.sirs(stages=3), None, "beta/gamma"),
    (catalog.sir(stages=2), {"S": X, "R": Y}, "beta*X/(gamma*(X+Y))"),
    (book.SIS, None, "beta/gamma"),
    (book.SEIR, None, "beta*sigma/((sigma+mu)*(gamma+mu))"),
    (book.VACCINATION, None, "(1-p)*beta/(gamma+mu)"),
    (book.LEAKY_VACCINE, None, "beta*(theta+sigma*phi)/(gamma*(theta+phi))"),
    (book.HOST_VECTOR, {"Sh": X, "Sv": Y}, "sqrt(a**2*b*c*Y/(X*gamma*mu))"),
    (book.SATURATING, None, "beta*b/(mu*(gamma+mu))"),
    (book.MEDIA, None, "beta*b/(mu*(gamma+mu))"),
    (book.LOGISTIC, None, "beta*K/alpha"),
    (book.SIRS, {"S": X}, "beta*X/gamma"),
    (book.DISEASE_DEATHS, None, "g*b/(d*(k+d+q))"),
    (book.GROWING, None, "beta/(alpha+mu+gamma)"),
    (book.FRACTIONS, None, "beta/(b+alpha+gamma)"),
    (book.TREATMENT, {"S": X}, "beta*X*(eta+tau*gamma)/(eta*(alpha+gamma))"),
    # Reinfection, imported cases, and an infected class that infects nobody change nothing.
    (book.declare("S >> I b*S*I/N; I > R g*I; R >> I s*b*R*I/N", "I"), None, "b/g"),
    (book.declare("S >> I b*S*I/N + e*S; I > R g*I", "I"), None, "b/g"),
    (book.declare("S >> I b*S*I/N; I > Q g*I", "I Q"), None, "b/g"),
    (book.declare("- >> I lambda*I; I > - γ*I", "I"), None, "lambda/γ"),
]


def draw(model, rng):
    return {name: rng.uniform(0.05, 0.95) for name in model.parameters}


def value(expression, params):
    return float(expression.xreplace({sympy.Symbol(name): v for name, v in params.items()}))


@pytest.mark.parametrize(("model", "at", "text"), TEXTBOOK)
def test_formula_number_and_elasticities_are_the_textbook_ones(model, at, text):
    expected = parse_rate(text)
    assert r0_formula(model, at) == expected  # the same form, not only the same value
    params, sizes = draw(model, np.random.default_rng(1)), {"X": 700.0, "Y": 300.0}
    state = at and {name: sizes[size.name] for name, size in at.items()}
    assert r0(model, params, state) == pytest.approx(value(expected, params | sizes), rel=1e-13)
    exact = {p.name: p * expected.diff(p) / expected for p in map(sympy.Symbol, params)}
    assert elasticities(model, params, state) == pytest.approx(
        {name: value(e, params | sizes) for name, e in exact.items()}, abs=1e-8
    )


def test_two_groups_have_the_larger_root_of_a_quadratic():
    params = {"b11": 0.6, "b12": 0.1, "b21": 0.4, "b22": 0.3, "gamma": 0.2}
    assert r0(book.TWO_GROUPS, params) == pytest.approx(3.5)
    assert value(r0_formula(book.TWO_GROUPS), params) == pytest.approx(3.5)


PROPORTIONATE = ";".join(
    f"S{i} >> I{i} c{i}*S{i}*(c1*I1+c2*I2+c3*I3)/N; I{i} > R g*I{i}" for i in (1, 2, 3)
)
TWO_HOSTS = "A >> a p*A*v; B >> b q*B*v; V >> v V*(p*a+q*b); a > A g*a; b > B h*b; v > V m*v"


@pytest.mark.parametrize(
    ("model", "at"),
    [
        (book.TWO_STRAINS, None),
        (book.staged(10), None),
        (book.declare(PROPORTIONATE, "I1 I2 I3"), {"S1": 1, "S2": 2.5, "S3": 3}),
        (book.declare(TWO_HOSTS, "a b v"), {"A": 1, "B": 2, "V": 0.3}),
        (book.SIRS, {"I": 1}),
    ],
)
def test_formula_agrees_with_the_eigenvalue(model, at):
    formula, rng = r0_formula(model, at), np.random.default_rng(2)
    for params in (draw(model, rng) for _ in range(5)):
        assert value(formula, params) == pytest.approx(r0(model, params, at), rel=1e-12)


def test_three_groups_have_a_number_but_no_formula():
    model = book.groups(3)
    params = draw(model, np.random.default_rng(3))
    contacts = [[params[f"b{i}{j}"] for j in "123"] for i in "123"]
    assert r0(model, params) == pytest.approx(max(np.linalg.eigvals(contacts)) / params["gamma"])
    with pytest.raises(ValueError, match=r"No closed form.*r0\("):
        r0_formula(model)


def test_a_disease_free_state_with_no_formula_is_found_numerically():
    model = book.vital("beta*S*I", births="b*exp(-a*N)")
    params = {"a": 0.01, "b": np.array([5.0, 50.0]), "beta": 0.002, "gamma": 0.3, "mu": 0.02}
    size = lambertw(0.01 * params["b"] / 0.02).real / 0.01
    assert r0(model, params) == pytest.approx(0.002 * size / 0.32, rel=1e-10)
    with pytest.raises(ValueError, match="No closed form was found for the disease-free"):
        r0_formula(model)


def test_a_power_of_the_cases():
    model, params = book.vital("beta*S*I**p"), {"b": 1, "beta": 2, "gamma": 3, "mu": 1}
    assert r0(model, params | {"p": [1, 2]}).tolist() == [0.5, 0]
    with pytest.raises(ValueError, match="not defined"):
        r0(model, params | {"p": 0.5})
    with pytest.raises(ValueError, match="No closed form"):
        r0_formula(model)


def test_arrays_give_what_each_run_gives_alone():
    rng = np.random.default_rng(4)
    params, at = draw(book.HOST_VECTOR, rng), {"Sh": 10}
    bites, vectors = rng.uniform(0, 2, (2, 6))
    alone = [
        r0(book.HOST_VECTOR, params | {"a": a}, at | {"Sv": v})
        for a, v in zip(bites, vectors, strict=True)
    ]
    together = r0(book.HOST_VECTOR, params | {"a": bites}, at | {"Sv": vectors})
    assert together == pytest.approx(alone) and type(alone[0]) is float


def test_a_state_with_cases_gives_the_effective_number():
    at = {"S": 500, "I": 300, "R": 200}
    assert r0(catalog.sir(stages=2), {"beta": 3, "gamma": 1}, at) == pytest.approx(1.5)


VACCINE = {"beta": 4.0, "gamma": 0.19, "mu": 0.01, "p": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "params", "name", "expected"),
    [
        (book.VACCINATION, VACCINE, "p", 0.95),
        (book.VACCINATION, VACCINE | {"p": 0}, "p", 0.95),
        (book.VACCINATION, VACCINE | {"p": 1}, "p", 0.95),
        (book.VACCINATION, VACCINE | {"beta": 2000}, "p", 0.9999),
        (book.VACCINATION, VACCINE, "gamma", 1.99),
        (book.SIS, {"beta": 0.3, "gamma": 0}, "gamma", 0.3),
        (book.SIS, {"beta": 0.3, "gamma": 0.3}, "beta", 0.3),
        (book.DISEASE_DEATHS, {"b": 1e4, "d": 1e-5, "k": 0.1, "q": 0}, "g", 1.0001e-10),
        (book.TWO_GROUPS, {"b11": 0.6, "b12": 0.1, "b21": 0.4, "b22": 0.3}, "gamma", 0.7),
    ],
)
def test_critical_value(model, params, name, expected):
    assert critical_value(model, params, name) == pytest.approx(expected, rel=1e-12, abs=0)


def test_several_critical_values_warn_and_give_the_nearest():
    model = book.declare("S >> I 5*v*S*I/N; I > R (4+v**2)*I", "I")
    for start, nearest in [(0.5, 1), (3, 4)]:
        with pytest.warns(UserWarning, match="several"):
            assert critical_value(model, {"v": start}, "v") == pytest.approx(nearest)


def test_elasticity_at_the_edge_of_a_proportion():
    model = book.declare("S >> I p*b*S*I/N; S >> A (1-p)*b*S*(I+A)/N; I > R I; A > R A", "I A")
    assert elasticities(model, {"p": 1, "b": 2})["b"] == pytest.approx(1)


RATES = {"beta": 0.5, "gamma": 0.25}
TIED = {"b": 1, "beta1": 2, "beta2": 2, "gamma": 1, "mu": 1}
ONLY_TENDS_TO_ONE = {"beta": 0.3, "gamma": 0.2, "mu": 0.1, "sigma": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r0(book.SIRS, RATES | {"tau": 1}), "size of the population.*at="),
        (lambda: r0_formula(book.HOST_VECTOR), "size of the population.*at="),
        (lambda: r0(book.SIS, {"beta": 1}), "Missing parameter 'gamma'"),
        (lambda: r0(book.SIS, RATES | {"gamma": 0}), "never leave"),
        (lambda: r0_formula(book.declare("S >> I b*S*I/N", "I")), "never leave"),
        (lambda: r0(book.declare("S >> I S*I/N; - > I I", "I"), {}), "multiply"),
        (lambda: r0(book.SIS, RATES, at={}), "empty population"),
        (lambda: r0_formula(book.SIS, at={}), "empty population"),
        (lambda: r0_formula(book.SIS, at={"s": X}), "Unknown compartment"),
        (lambda: r0_formula(book.SIS, at={"S": "X"}), "must be one number"),
        (lambda: r0(book.VACCINATION, VACCINE | {"p": 50}), "proportion above 1"),
        (lambda: r0(book.DISEASE_DEATHS, {"b": 0, "g": 1, "d": 0, "k": 1, "q": 1}), "at="),
        (lambda: r0_formula(book.declare("S > I b*S*I", "I")), "infection=True"),
        (lambda: r0_formula(book.declare("S >> E b*S*I; E > I E", "E")), "List every"),
        (lambda: elasticities(book.SIS, RATES | {"beta": 0}), "R0 is zero"),
        (lambda: elasticities(book.SIS, RATES | {"beta": [1, 2]}), "one number"),
        (lambda: elasticities(book.TWO_STRAINS, TIED), "corner"),
        (lambda: critical_value(book.SIS, RATES, "bta"), "Did you mean 'beta'"),
        (lambda: critical_value(book.SIS, RATES | {"gamma": 0}, "beta"), "never leave"),
        (lambda: critical_value(catalog.sirs(), RATES, "tau"), "between 2 and 2"),
        (lambda: critical_value(book.SEIR, ONLY_TENDS_TO_ONE, "sigma"), "at no value"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("rate", ["beta*(1 - c*e)*S*I/N", "beta*S*I/N - beta*c*e*S*I/N"])
def test_a_critical_share_is_never_above_one(rate):
    model = book.declare(f"S >> I {rate}; I > R gamma*I", "I")
    params = {"beta": 1, "gamma": 0.25, "e": 0.6}
    with pytest.raises(ValueError, match=r"No share will do: c = 1 leaves R0 at 1\.6,"):
        critical_value(model, params, "c")
    assert critical_value(model, params | {"c": 1.1}, "c") == pytest.approx(1.25)
    assert critical_value(model, params | {"e": 0.8}, "c") == pytest.approx(0.9375)


def test_a_negative_rate_is_refused_even_if_the_sum_is_positive():
    text = "S >> I beta*S*I/N; V >> I (1-e)*beta*V*I/N; I > R I/4"
    model, state = book.declare(text, "I"), {"S": 600, "V": 400}
    with pytest.raises(ValueError, match="negative"):
        r0(model, {"beta": 1, "e": 1.8}, state)
    with pytest.raises(ValueError, match=r"No share will do: e = 1 leaves R0 at 2\.4"):
        critical_value(model, {"beta": 1}, "e", state)
    assert r0(model, {"beta": 1, "e": 1}, state) == pytest.approx(2.4)
