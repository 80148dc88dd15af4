"""R0 is taken at the state that an uninfected population settles into."""

import numpy as np
import pytest
import sympy

from sirlib import Model, critical_value, elasticities, equilibria, jacobian, r0, r0_formula, solve
from sirlib.models.rates import parse_rate
from sirlib.models.structure import susceptible
from tests.models.textbook import deaths, declare

SIR = "S >> I beta*S*I/N; I > R gamma*I"
MASS = "S >> I beta*S*I; I > R gamma*I"
LEAK = "; V >> I s*beta*V*I/N"
WANING = declare(SIR + "; S > V phi*S; V > S w*V", "I")
NEWBORNS = declare(SIR + "; - > S nu*(1-p)*N; - > R nu*p*N" + deaths("S I R"), "I")
MOSQUITOES = (
    "Sh >> Ih a*b*Sh*Iv/N; Ih > Rh gamma*Ih; - > Sh B; Sv >> Ev a*c*Sv*Ih/N; Ev > Iv sigma*Ev"
    + deaths("Sh Ih Rh")
    + deaths("Sv Ev Iv", "g")
)
HOSTS = ["Sh", "Ih", "Rh"]

# Each R0 is worked by hand from the steady state of the uninfected compartments.
BY_HAND = {
    "waning vaccine": (WANING, "beta*w/(gamma*(w+phi))"),
    "newborn vaccine": (NEWBORNS, "beta*(1-p)/(gamma+mu)"),
    "vaccine, births and deaths": (
        declare(SIR + "; - > S nu*N; S > V phi*S; V > S w*V" + deaths("S I R V"), "I"),
        "beta*(nu+w)/((gamma+mu)*(nu+w+phi))",
    ),
    "vaccine into R": (
        declare(SIR + "; S > R phi*S; R > S w*R", "I"),
        "beta*w/(gamma*(w+phi))",
    ),
    "leaky vaccine for all": (declare(SIR + LEAK + "; S > V phi*S", "I"), "s*beta/gamma"),
    "leaky vaccine that only wanes": (declare(SIR + LEAK + "; V > S w*V", "I"), "beta/gamma"),
    "two doses": (
        declare(SIR + LEAK + "; S > V phi*S; V > W k*V; W > S w*W", "I"),
        "beta*(1/phi + s/k)/(gamma*(1/phi + 1/k + 1/w))",
    ),
    "maternal immunity for all": (
        declare(SIR + "; - > M nu*N; M > S d*M" + deaths("M S I R"), "I"),
        "beta*d/((d+nu)*(gamma+mu))",
    ),
    "maternal immunity from immune mothers": (
        declare(SIR + "; - > S nu*S; - > M nu*(M+I+R); M > S d*M" + deaths("M S I R"), "I"),
        "beta/(gamma+mu)",
    ),
    "recruits, mass action": (
        declare(MASS + "; - > S B; S > V phi*S" + deaths("S I R V"), "I"),
        "beta*B/((mu+phi)*(gamma+mu))",
    ),
    "vaccine and counters": (
        declare(
            SIR + "; S > V phi*S; V > S w*V; - > C beta*S*I/N; - > Doses phi*S",
            "I",
            people=["S", "I", "R", "V"],
        ),
        "beta*w/(gamma*(w+phi))",
    ),
    "the dead are counted": (
        declare(
            SIR + "; - > S B; S > V phi*S; S > D mu*S; V > D mu*V; I > D mu*I; R > D mu*R",
            "I",
            people=["S", "I", "R", "V"],
        ),
        "beta*mu/((mu+phi)*(gamma+mu))",
    ),
    "mosquitoes": (
        declare(MOSQUITOES + "; - > Sv A", "Ih Ev Iv", people=HOSTS),
        "sqrt(a**2*b*c*sigma*A*mu/(B*g**2*(sigma+g)*(gamma+mu)))",
    ),
    "mosquitoes for each host": (
        declare(
            "Sh >> Ih a*b*Sh*Iv/N; Ih > Sh gamma*Ih; - > Sv m*g*N; Sv >> Iv a*c*Sv*Ih/N"
            + deaths("Sv Iv", "g"),
            "Ih Iv",
            people=["Sh", "Ih"],
        ),
        "sqrt(m*a**2*b*c/(gamma*g))",
    ),
    "water": (
        declare(
            "- > S mu*N; S >> I S*(beta*I + c*W)/N; I > R gamma*I; - > W a*I; W > - k*W"
            + deaths("S I R"),
            "I W",
            people=["S", "I", "R"],
        ),
        "(beta + c*a/k)/(gamma+mu)",
    ),
    "carriers": (
        declare("S >> I beta*S*(I+C)/N; I > C gamma*I; C > R g*C", "I C"),
        "beta/gamma + beta/g",
    ),
    "relapse": (
        declare(SIR + "; R > I r*R; - > S mu*N" + deaths("S I R"), "I R"),
        "beta*(mu+r)/(mu*(mu+r+gamma))",
    ),
    "reinfection with waning": (
        declare(SIR + "; R >> I s*beta*R*I/N; R > S w*R", "I"),
        "beta/gamma",
    ),
    "crowding": (
        declare(MASS + "; - > S (1+r)*N" + deaths("S I R", "(mu + c*N)"), "I"),
        "beta*(1+r-mu)/(c*(gamma+1+r))",
    ),
    "two risk groups": (
        declare(
            "- > A p*B; - > C (1-p)*B; A >> a x*A*(x*a+y*c)/(x*(A+a)+y*(C+c));"
            "C >> c y*C*(x*a+y*c)/(x*(A+a)+y*(C+c)); a > A g*a; c > C g*c" + deaths("A C a c"),
            "a c",
        ),
        "(p*x**2 + (1-p)*y**2)/((p*x + (1-p)*y)*(g+mu))",
    ),
    "limited treatment": (
        declare(SIR + "; I > R min(r*I, K)", "I"),
        "beta/(gamma+r)",
    ),
    "the slower of two steps": (
        declare("S >> I min(beta*I, c*I)*S/N; I > R gamma*abs(I)", "I"),
        "min(beta, c)/gamma",
    ),
    "no compartment for S": (
        declare("- >> i beta*(1-i-r)*i; i > r gamma*i", "i"),
        "beta/gamma",
    ),
}


def value(expression, params):
    return float(expression.xreplace({sympy.Symbol(name): v for name, v in params.items()}))


@pytest.mark.parametrize("name", BY_HAND)
def test_number_and_formula_are_those_worked_by_hand(name):
    (model, text), rng = BY_HAND[name], np.random.default_rng(1)
    runs = {parameter: rng.uniform(0.05, 0.95, 4) for parameter in model.parameters}
    rows = [{parameter: float(v[k]) for parameter, v in runs.items()} for k in range(4)]
    wanted = [value(parse_rate(text), row) for row in rows]
    assert r0(model, runs) == pytest.approx(wanted, rel=1e-12)
    assert r0(model, rows[0]) == pytest.approx(wanted[0], rel=1e-12)
    formula = r0_formula(model)
    assert [value(formula, row) for row in rows] == pytest.approx(wanted, rel=1e-12)


VACCINE = {"beta": 1, "gamma": 0.1, "phi": 0.19, "w": 0.01}
BIRTHS = {"beta": 1, "gamma": 0.1, "mu": 0.01, "nu": 0.01, "p": 0.95}


@pytest.mark.slow
def test_vaccination_reaches_the_sensitivities():
    assert r0(WANING, VACCINE) == pytest.approx(0.5)
    assert critical_value(WANING, VACCINE, "phi") == pytest.approx(0.09)
    assert r0(NEWBORNS, BIRTHS) == pytest.approx(0.05 / 0.11)
    assert elasticities(NEWBORNS, BIRTHS)["p"] == pytest.approx(-19)
    assert critical_value(NEWBORNS, BIRTHS, "p") == pytest.approx(0.89)


def test_a_vaccine_that_is_switched_off():
    runs = VACCINE | {"phi": [0, 0, 0.19, 0.19], "w": [0, 0.01, 0.01, 0]}
    assert r0(WANING, runs) == pytest.approx([10, 10, 0.5, 0])


def test_the_values_choose_among_steady_states():
    prey = "- > S r*S*(1-S/K); S > - a*S*P; - > P a*S*P; P > - d*P; S >> I beta*S*I; I > - g*I"
    params = {"r": 1, "K": 10, "a": 0.5, "d": [2, 8], "beta": 1, "g": 1}
    assert r0(declare(prey, "I"), params) == pytest.approx([4, 10])  # d/a, or K if predators starve
    allee = declare(MASS + "; - > S S*(S-A)*(K-S)", "I")
    assert r0(allee, {"A": 2, "K": 30, "beta": 1, "gamma": 3}) == pytest.approx(10)


@pytest.mark.slow
def test_shares_with_no_formula_are_the_leading_eigenvector():
    model = declare(
        SIR + "; - > M b*S; M > S a*M; S > V f*S; M > - x*M; S > - y*S; V > - z*V; V > S w*V", "I"
    )
    params = {
        "beta": 3,
        "gamma": 1,
        "b": 2,
        "a": 1,
        "f": 0.5,
        "x": 0.3,
        "y": 0.1,
        "z": 0.2,
        "w": 0.4,
    }
    roots, vectors = np.linalg.eig([[-1.3, 2, 0], [1, -0.6, 0.4], [0, 0.5, -0.6]])
    shares = vectors[:, roots.argmax()] / vectors[:, roots.argmax()].sum()
    assert r0(model, params) == pytest.approx(3 * shares[1], rel=1e-9)


def test_a_limit_on_doses():
    model = declare(SIR + "; - > S B; S > V min(phi*S, K)" + deaths("S I R V"), "I")
    params = {"beta": 2, "gamma": 0.9, "mu": 0.1, "B": 100, "phi": 0.4, "K": [30, 500]}
    assert r0(model, params) == pytest.approx([2 * 0.7, 2 * 0.2])


def test_no_room_for_treatment_is_no_treatment():
    model = BY_HAND["limited treatment"][0]
    assert r0(model, {"beta": 2, "gamma": 1, "r": 3, "K": [0, 5]}).tolist() == [2, 0.5]


CROWDED = declare(SIR + "; - > S b*N" + deaths("S I R", "(mu + c*N)"), "I")


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (declare(SIR + "; S > V phi*S", "I"), {}, "everyone immune.*at={'S': 1000}"),
        (declare(SIR + "; - > S B; S > V phi*S; V > S w*V", "I"), {}, "grow without end"),
        (CROWDED, {"b": 0.1}, "die out"),
        (declare(SIR + LEAK, "I"), {}, "how it is divided.*'S': 1000, 'V': 1000"),
        (declare(MASS + "; S > V phi*S; V > S w*V", "I"), {}, "steady state of S, V.*equilibria"),
        (declare(MASS + "; - > S nu*N" + deaths("S I R"), "I"), {}, "size of the population"),
        (declare("S >> I beta*min(S, 5000)*I/N; I > R I", "I"), {}, "size of the population"),
        (declare(SIR + "; S > V 10; V > S w*V", "I"), {}, "at="),
    ],
)
def test_without_one_settled_state_it_asks_for_at(model, values, message):
    with pytest.raises(ValueError, match=message):
        r0(model, dict.fromkeys(model.parameters, 0.5) | values)
    if not values:
        with pytest.raises(ValueError, match=message):
            r0_formula(model)


def test_the_advice_leads_to_the_right_number():
    model = declare(MASS + "; S > V phi*S; V > S w*V", "I")
    state = equilibria(model, VACCINE, 1000)[0].state
    assert r0(model, VACCINE, at=state) == pytest.approx(500)


def test_the_advice_for_closed_hosts_gives_the_vectors_their_own_number():
    text = "Sh >> Ih a*Sh*Iv/N; Ih > Sh Ih; - > Sv A; Sv >> Iv a*Sv*Ih/N" + deaths("Sv Iv")
    model, params = declare(text, "Ih Iv", people=["Sh", "Ih"]), {"a": 3, "A": 40, "mu": 2}
    with pytest.raises(ValueError, match=r"steady state of Sh, Sv.*equilibria"):
        r0(model, params)
    state = equilibria(model, params, 10)[0].state
    assert r0(model, params, at=state) == pytest.approx(3)  # the root of a²(A/mu)/(N mu)


def test_the_advice_with_seasons_does_not_lead_to_equilibria():
    text = "S >> I beta*(2 + cos(t))*S*I; I > R gamma*I; S > V phi*S; V > S w*V"
    model = declare(text, "I", time="t")
    with pytest.raises(ValueError, match="A long solve with nobody infected"):
        r0(model, VACCINE, at={"t": 0})
    run = solve(model, VACCINE, {"S": 1}, [0, 200])
    state = {name: run[name][-1] for name in model.compartments}
    assert r0(model, VACCINE, at=state | {"t": 0}) == pytest.approx(1.5)


def test_a_formula_has_no_minus_sign_above_and_below():
    text = "S >> E b*S*I/N; E > I k*E; I > E p*r*I; I > R (1-p)*r*I; E > R c*E; I > R d*I"
    top, bottom = sympy.fraction(r0_formula(declare(text, "E I")))
    assert top == parse_rate("b*k")
    assert sympy.expand(bottom - parse_rate("(k+c)*(r+d) - k*p*r")) == 0


SEASONS = declare("S >> I beta*(1 + a*cos(2*pi*t))*S*I/N; I > R gamma*I", "I", time="t")
SEASONAL = {"beta": 2, "a": 0.5, "gamma": 1}


def test_r0_at_a_moment():
    assert r0(SEASONS, SEASONAL, at={"t": 0}) == 3
    assert r0(SEASONS, SEASONAL, at={"t": [-0.5, 0.25]}) == pytest.approx([1, 2])
    assert r0(SEASONS, SEASONAL, at={"t": 0.5, "S": 1, "R": 3}) == pytest.approx(0.25)
    assert elasticities(SEASONS, SEASONAL, at={"t": 0})["a"] == pytest.approx(1 / 3)
    assert critical_value(SEASONS, SEASONAL, "gamma", at={"t": 0}) == pytest.approx(3)
    assert r0_formula(SEASONS) == parse_rate("beta*(1 + a*cos(2*pi*t))/gamma")
    assert r0_formula(SEASONS, at={"t": 0}) == parse_rate("beta*(1 + a)/gamma")
    assert jacobian(SEASONS, at={"t": 0, "S": 1})[1, 1] == parse_rate("beta*(1 + a) - gamma")


@pytest.mark.parametrize("shape", ["abs(t)", "1 + max(0, t)"])
def test_a_formula_holds_before_time_zero(shape):
    model = declare(f"S >> I b*({shape})*S*I/N; I > R I", "I", time="t")
    wanted = 3 * value(parse_rate(shape), {"t": -2})
    assert r0(model, {"b": 3}, at={"t": -2}) == wanted
    assert value(r0_formula(model), {"b": 3, "t": -2}) == wanted
    assert value(r0_formula(model, at={"t": sympy.Symbol("x")}), {"b": 3, "x": -2}) == wanted
    assert value(jacobian(model, at={"S": 1})[1, 1], {"b": 3, "t": -2}) == wanted - 1


def test_a_campaign_needs_a_state_and_no_moment():
    model = declare(SIR + "; S > V phi*max(0, t - 30)*S; V > S w*V", "I", time="t")
    with pytest.raises(ValueError, match="follows the time"):
        r0(model, VACCINE, at={"t": 50})
    assert r0(model, VACCINE, at={"S": 1, "V": 1}) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r0(SEASONS, SEASONAL), "at={'t': 0}"),
        (lambda: r0(SEASONS, SEASONAL, at={"S": 1}), "at={'t': 0}"),
        (lambda: r0(SEASONS, SEASONAL | {"t": 0}), "leave it out of params"),
        (lambda: r0(SEASONS, SEASONAL, at={"t": np.nan}), "finite number"),
        (lambda: r0_formula(SEASONS, at={"t": "May"}), "finite number"),
        (lambda: r0(SEASONS, SEASONAL, at={"t": [0, 1], "S": [1, 2, 3]}), "2 values"),
        (lambda: elasticities(SEASONS, SEASONAL, at={"t": [0, 1]}), "one finite number"),
        (lambda: equilibria(SEASONS, SEASONAL, total=1), "follows the time.*Use solve"),
    ],
)
def test_errors_about_time(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (SIR + LEAK, ["S", "V"]),
        (SIR + LEAK + "; V > S w*V", ["S", "V"]),
        (SIR + LEAK + "; S > V phi*S", ["S", "V"]),
        (SIR + "; R >> I s*beta*R*I/N", ["S"]),
        (SIR + "; R >> I s*beta*R*I/N; R > S w*R", ["S"]),
        ("X >> I beta*X*I/N; A >> I s*beta*A*I/N; I > R gamma*I", ["X", "A"]),
    ],
)
def test_who_is_susceptible_in_any_order(text, names):
    flows = declare(text, "I").flows
    assert susceptible(Model(flows, ["I"])) == susceptible(Model(flows[::-1], ["I"])) == names
