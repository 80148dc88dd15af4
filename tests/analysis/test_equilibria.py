import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

from sirlib import catalog, equilibria, equilibrium_formulas, jacobian, r0, solve
from sirlib.analysis import time_limit
from sirlib.models.numeric import derivative_function
from sirlib.models.rates import parse_rate
from tests.models import textbook as book

X = sympy.Symbol("X")
MALARIA = {"beta": 1.7, "gamma": 1.4, "tau": 0.03}
HOSTS, GROUPS = {"Sh": 100, "Sv": 300}, {"S1": 600, "S2": 400}

# Models with a forward bifurcation, and their totals.
FORWARD = {
    "SIS": 50,
    "SIRS": 0.5,
    "SEIR": 1e6,
    "VACCINATION": 1000,
    "TWO_GROUPS": GROUPS,
    "HOST_VECTOR": HOSTS,
    "TWO_STRAINS": None,
    "SATURATING": None,
    "DISEASE_DEATHS": None,
    "FRACTIONS": 1,
}


def sizes(point):
    return list(point.state.values())


def draw(model, rng):
    high = {"beta": 4, "g": 3, "gamma": 2}
    return {name: rng.uniform(0.05, high.get(name, 0.95)) for name in model.parameters}


def settled(model, params, start):
    run = solve(model, params, start, [0, 5000])
    return [run[name][-1] for name in model.compartments]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "total"), FORWARD.items())
def test_r0_is_below_one_exactly_when_the_disease_free_state_is_stable(name, total):
    model, rng, seen = book.MODELS[name], np.random.default_rng(5), set()
    for params in (draw(model, rng) for _ in range(12)):
        healthy, *others = equilibria(model, params, total)
        below = r0(model, params, at=healthy.state) < 1
        assert healthy.stable == below
        assert any(point.feasible for point in others) != below
        for point in (healthy, *others):
            slopes = derivative_function(model)(0, *sizes(point), *params.values())
            assert np.abs(slopes).max() < 1e-10 * np.abs(sizes(point)).max()
        seen.add(below)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("model", "total", "endemic"),
    [
        (book.SIS, X, {"S": "X*gamma/beta", "I": "X*(beta-gamma)/beta"}),
        (book.SIRS, X, {"S": "gamma/beta", "I": "tau*(beta*X-gamma)/(beta*(gamma+tau))"}),
        (book.SEIR, X, {"S": "X*(gamma+mu)*(sigma+mu)/(beta*sigma)"}),
        (book.VACCINATION, 1, {"I": "mu*(beta-beta*p-gamma-mu)/(beta*(gamma+mu))"}),
        (book.HOST_VECTOR, {"Sh": 1, "Sv": X}, {"Ih": "(X*a*a*b*c-gamma*mu)/(a*c*(X*a*b+gamma))"}),
        (book.DISEASE_DEATHS, None, {"S": "(k+d+q)/g", "I": "(b*g-d*(k+d+q))/(g*(k+d+q))"}),
        (catalog.sirs(stages=10), X, {"R": "X*gamma*(beta-gamma)/(beta*(gamma+tau))"}),
    ],
)
def test_formulas_are_the_textbook_ones(model, total, endemic):
    healthy, found = equilibrium_formulas(model, total)
    assert {healthy[name] for name in model.infected} == {0}
    assert {name: found[name] for name in endemic} == {n: parse_rate(t) for n, t in endemic.items()}


@pytest.mark.slow
def test_formulas_with_a_square_root_agree_with_the_numbers():
    params = {"alpha": 0.2, "b": 0.1, "beta": 2.0, "gamma": 0.3, "tau": 0.4}
    setting = {sympy.Symbol(name): value for name, value in params.items()}
    formulas = equilibrium_formulas(book.FRACTIONS, total=1)
    values = sorted([float(e.subs(setting)) for e in state.values()] for state in formulas)
    numbers = sorted(map(sizes, equilibria(book.FRACTIONS, params, total=1)))
    assert len(values) == 3 and np.allclose(values, numbers)


def test_jacobian():
    rows = [["-g*I-d", "-g*S", "0"], ["g*I", "g*S-k-d-q", "0"], ["0", "k", "-d"]]
    expected = sympy.Matrix([[parse_rate(entry) for entry in row] for row in rows])
    assert jacobian(book.DISEASE_DEATHS) == expected
    state = {sympy.Symbol("S"): X, sympy.Symbol("I"): 0}
    assert jacobian(book.DISEASE_DEATHS, at={"S": X}) == expected.subs(state)


def test_the_conserved_direction_adds_no_eigenvalue():
    healthy, endemic = equilibria(book.SIRS, MALARIA, total=1)
    assert healthy.eigenvalues == pytest.approx([-0.03, 0.3])
    force = 0.03 * 0.3 / 1.43
    assert endemic.eigenvalues == pytest.approx(np.sort(np.roots([1, force + 0.03, force * 1.43])))
    assert endemic.stable and endemic.continuum is None


def test_an_infeasible_state_is_listed():
    healthy, endemic = equilibria(book.SIRS, MALARIA, total=0.0596)
    assert healthy.stable and healthy.feasible and not endemic.feasible
    assert endemic.state["I"] == pytest.approx(0.03 * (0.0596 - 1.4 / 1.7) / 1.43)


@pytest.mark.parametrize(
    ("model", "params", "total", "continuum"),
    [
        (catalog.sir(), {"beta": 1, "gamma": 2}, 9, ["9-R", "0", "R"]),
        (book.SIRS, MALARIA | {"tau": 0}, 1, ["1-R", "0", "R"]),
        (book.TREATMENT, MALARIA | {"alpha": 1, "eta": 1}, None, ["S", "0", "0"]),
        (book.GROWING, MALARIA | {"alpha": 1, "b": 0.3, "mu": 0.1 + 0.2}, None, ["S", "0", "0"]),
        (book.declare("S >> I S*(1-exp(-I)); I > R I", "I"), {}, 5, ["5-R", "0", "R"]),
    ],
)
def test_a_continuum_is_reported_once(model, params, total, continuum):
    (line,) = equilibria(model, params, total)
    assert list(line.continuum.values()) == [parse_rate(text) for text in continuum]
    assert line.feasible and not line.stable and line.state["S"] > 0 and 0 in line.eigenvalues


def test_a_growing_population_has_no_equilibrium():
    assert equilibria(book.GROWING, MALARIA | {"alpha": 0.1, "b": 0.5, "mu": 0.1}) == []
    assert equilibrium_formulas(book.GROWING) == []


def test_parameters_of_zero():
    params = {"b": 0.1, "g": 0.6, "d": 0.1, "k": 0, "q": 0.1}
    healthy, endemic = equilibria(book.DISEASE_DEATHS, params)
    assert sizes(healthy) == [1, 0, 0] and sizes(endemic) == [1 / 3, 1 / 3, 0]
    assert endemic.stable and endemic.feasible
    (only,) = equilibria(book.DISEASE_DEATHS, params | {"g": 0})
    assert only.stable
    (plane,) = equilibria(book.SIRS, dict.fromkeys(MALARIA, 0), total=1)
    assert plane.continuum["S"] == parse_rate("1-I-R")


@pytest.mark.parametrize(("gamma", "mu"), [(0.1, 0.2), (np.pi / 7, np.e / 1e4), (1 / 3, 1 / 7)])
def test_at_the_threshold_the_two_states_are_one(gamma, mu):
    params = {"beta": gamma + mu, "gamma": gamma, "mu": mu, "p": 0}
    (point,) = equilibria(book.VACCINATION, params, total=1000)
    assert sizes(point) == [1000, 0, 0] and point.eigenvalues[-1] == 0 and not point.stable


@pytest.mark.parametrize("number", [1 + 1e-6, 15])
def test_very_different_scales(number):
    size, mu, gamma = 1e9, 1e-5, 0.2
    params = {"b": mu * size, "beta": number * (gamma + mu) / size, "gamma": gamma, "mu": mu}
    healthy, endemic = equilibria(book.vital("beta*S*I"), params)
    assert endemic.state["I"] == pytest.approx(mu * (number - 1) / params["beta"], rel=1e-8)
    pair = np.roots([1, mu * number, mu * (gamma + mu) * (number - 1)])
    assert endemic.eigenvalues == pytest.approx(np.sort([*pair, -mu]), rel=1e-6)
    assert endemic.stable and not healthy.stable


def test_backward_bifurcation():
    params = {"beta": 4, "gamma": 1, "phi": 0.1, "theta": 0.001, "sigma": 0.2}
    assert r0(book.LEAKY_VACCINE, params) < 1
    healthy, low, high = equilibria(book.LEAKY_VACCINE, params, total=1)
    assert healthy.stable and low.feasible and not low.stable and high.stable
    assert sizes(high) == pytest.approx(settled(book.LEAKY_VACCINE, params, {"S": 0.5, "I": 0.5}))


@pytest.mark.parametrize(
    ("model", "extra", "total"),
    [
        (book.MEDIA, {"a": 2, "b": 0.1}, None),
        (book.vital("beta*S*I**p"), {"p": 0.5, "b": 0.1}, None),
        (book.vital("S*log(1+beta*I)"), {"b": 0.1}, None),
        (book.vital("S*(1-exp(-beta*I/N))", births="mu*N"), {}, 1),
        (book.staged(10), {"nu": 2}, 1),
    ],
)
def test_the_stable_state_is_where_the_solver_ends(model, extra, total):
    given = {"beta": 2, "gamma": 0.3, "mu": 0.1} | extra
    params = {name: given[name] for name in model.parameters}
    healthy, *_ = points = equilibria(model, params, total)
    (stable,) = [point for point in points if point.stable]
    start = {"S": 0.9, model.infected[0]: 0.1}
    assert healthy.state["S"] == 1
    assert sizes(stable) == pytest.approx(settled(model, params, start), rel=1e-5)


def test_algebra_copes_with_parameters_of_sixteen_digits():
    text = "S >> E beta*S*I/N; E > I s*E; I > R g*I; R > I r*R; R >> E z*R*I/N; - > S b; I > - q*I"
    model = book.declare(text + book.deaths("S E I R"), "E I")
    params = draw(model, np.random.default_rng(0))
    (stable,) = [point for point in equilibria(model, params) if point.stable]
    assert sizes(stable) == pytest.approx(settled(model, params, {"S": 1, "I": 1}), abs=1e-6)


def test_a_search_takes_over_from_algebra_and_warns():
    text = "- > S b; S >> I x*S*I*exp(-a*(I+J)); I > J mu*I; S >> J y*S*J*exp(-a*(I+J))"
    model = book.declare(text + book.deaths("S I J"), "I J")
    params = {"a": 1e-6, "b": 1e4, "x": 2e-7, "y": 5e-8, "mu": 0.01}
    with pytest.warns(UserWarning, match="numerical search"):
        healthy, one_strain, both = equilibria(model, params)
    assert sizes(healthy) == [1e6, 0, 0] and both.stable and not one_strain.stable
    for point, seed in ((one_strain, "J"), (both, "I")):
        assert sizes(point) == pytest.approx(settled(model, params, {"S": 1e6, seed: 1}), rel=1e-5)


@pytest.mark.slow
def test_endless_algebra_is_stopped_off_the_main_thread(monkeypatch):
    monkeypatch.setattr(time_limit, "SECONDS", 0.5)
    model, threads = book.groups(5), threading.active_count()
    params = draw(model, np.random.default_rng(6))
    total = {f"S{i}": 10**i for i in range(1, 6)}
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ValueError, match=r"time limit of 0\.5 seconds"):
            pool.submit(equilibrium_formulas, model, total).result()
        with pytest.warns(UserWarning, match="numerical search"):
            healthy, endemic = pool.submit(equilibria, model, params, total).result()
    assert threading.active_count() == threads
    start = total | {"S1": 9, "I1": 1}
    assert sizes(endemic) == pytest.approx(settled(model, params, start), rel=1e-5)
    assert endemic.stable and not healthy.stable


OPEN = {"b": 1, "g": 1, "d": 1, "k": 1, "q": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: equilibria(book.SIRS, MALARIA), "closed.*total="),
        (lambda: equilibrium_formulas(book.SEIR), "closed.*total="),
        (lambda: equilibria(book.SIRS, MALARIA, total=0), "total must be above zero"),
        (lambda: equilibria(book.SIRS, MALARIA, total=X), "equilibrium_formulas"),
        (lambda: equilibria(book.SIRS, {"beta": 1}, total=1), "Missing parameter"),
        (lambda: equilibria(book.DISEASE_DEATHS, OPEN, total=1), "not closed"),
        (lambda: equilibria(book.DISEASE_DEATHS, OPEN, total={"S": 1}), "not closed"),
        (lambda: equilibrium_formulas(book.HOST_VECTOR, 1), "total={'Sh': 1000, 'Sv': 1000}"),
        (lambda: equilibrium_formulas(book.TWO_GROUPS, {"S1": 1}), "empty population"),
        (lambda: equilibria(book.LOGISTIC, {"r": 1, "K": 0, "beta": 1, "alpha": 1}), "by zero"),
        (lambda: jacobian(book.SIS, at={}), "no derivative"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("more", "sink", "total", "cases"),
    [("- > C beta*S*I", "C", 4, 3), ("- > S 4; S > D S; I > D I", "D", None, 2)],
)
def test_a_tally_that_hides_the_endemic_state_is_named(more, sink, total, cases):
    text, params = f"S >> I beta*S*I; I > S gamma*I; {more}", {"beta": 1, "gamma": 1}
    advice = rf"Nobody leaves '{sink}'.*people=\['S', 'I'\]"
    with pytest.warns(UserWarning, match=advice):
        assert not any(point.stable for point in equilibria(book.declare(text, "I"), params, total))
    with pytest.warns(UserWarning, match=advice):
        equilibrium_formulas(book.declare(text, "I"), total)
    endemic = equilibria(book.declare(text, "I", people=["S", "I"]), params, total)[-1]
    assert endemic.stable and endemic.state == pytest.approx({"S": 4 - cases, "I": cases})
