"""The effective reproduction number, however a rate is spelt."""

import numpy as np
import pytest
import sympy

from sirlib import catalog, r0, r0_formula, solve
from sirlib.models.rates import parse_rate
from tests.models.textbook import deaths, declare

STATE = {"S": 250, "I": 400, "R": 350}


def sir(rate):
    return declare(f"S >> I {rate}; I > R I/4", "I")


@pytest.mark.parametrize(
    "rate",
    [
        "S*I/N",
        "S*I/(S+I+R)",
        "2*S*I/(2*S+2*I+2*R)",
        "S*(1 - (S+R)/N)",
        "(N-I-R)*I/N",
        "I - I*(I+R)/(S+I+R)",
        "S*I*(S+I+R)/(S**2+I**2+R**2+2*S*I+2*S*R+2*I*R)",
        "S*(I+3)/(S+I+R)",  # imported cases, from here on
        "S*(I + N/100)/N",
        "S*I/N + S/100 + 2",
    ],
)
def test_a_total_may_be_written_in_any_way(rate):
    assert r0(sir(rate), {}, at=STATE) == pytest.approx(1)
    assert r0_formula(sir(rate), at=STATE) == 1
    assert r0(sir(rate), {}) == pytest.approx(4)


@pytest.mark.parametrize(
    "spell", [lambda rate: rate, sympy.expand, sympy.together, sympy.factor, sympy.cancel]
)
def test_two_groups_with_their_own_totals(spell):
    a, b = "I1/(S1+I1+R1)", "I2/(S2+I2+R2)"
    one, two = (spell(parse_rate(r)) for r in (f"q*S1*(8*{a} + 3*{b})", f"q*S2*({a} + 4*{b})"))
    model = declare(f"S1 >> I1 {one}; S2 >> I2 {two}; I1 > R1 g*I1; I2 > R2 g*I2", "I1 I2")
    at = {"S1": 90, "I1": 80, "R1": 80, "S2": 500, "I2": 150, "R2": 100}
    by_hand = 0.4 * np.array([[8 * 90 / 250, 3 * 90 / 750], [500 / 250, 4 * 500 / 750]])
    number = r0(model, {"q": 0.1, "g": 0.25}, at)
    assert number == pytest.approx(max(np.linalg.eigvals(by_hand)))
    assert round(number, 4) == 1.4514


@pytest.mark.parametrize(
    "rate",
    [
        "S*I/(N*(1 + I/100))",
        "S*I**1.5/N/10",
        "S*I*exp(-I/200)/N",
        "S*(1 - exp(-I/N))",
        "S*log(1 + I/N)",
        "S*(1 - (1 + I/N/3)**-3)",
        "S*(1 - N/(N + I))",
        "S*min(I, 100)/N",
    ],
)
def test_with_one_infected_compartment_it_is_infections_over_recoveries(rate):
    model = sir(rate)
    for state in (STATE, {"S": 900, "I": 5, "R": 95}):
        infections, recoveries = (float(rate.subs(state)) for rate in model.rates)
        assert r0(model, {}, at=state) == pytest.approx(infections / recoveries)
        assert float(r0_formula(model, at=state)) == pytest.approx(infections / recoveries)


def test_a_vanishing_number_of_cases_loses_no_digits():
    cases = np.append(0, np.geomspace(1e-200, 1e-4, 200))
    numbers = r0(sir("S*(1 - exp(-I/N))"), {}, at={"S": 500, "I": cases, "R": 500 - cases})
    assert numbers == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("total", ["N", "(S+E+I+R)"])
def test_imported_cases_are_ignored(total):
    model = declare(f"S >> E beta*S*(I+eps)/{total}; E > I E; I > R gamma*I", "E I")
    assert r0(model, {"beta": 1, "eps": 0.1, "gamma": 0.25}) == pytest.approx(4)
    assert str(r0_formula(model)) == "beta/gamma"


@pytest.mark.filterwarnings("ignore:'R' is not listed")
@pytest.mark.parametrize("births", ["N/100", "(S+I+R)/100", "p*S + p*I + p*R"])
def test_so_are_cases_that_arrive_in_proportion_to_the_population(births):
    model = declare(f"S >> I S*I/N; I > R I/4; - > I {births}", "I")
    assert r0(model, dict.fromkeys(model.parameters, 0.01)) == pytest.approx(4)


def test_two_kinds_of_case_share_a_saturating_force_by_their_infectiousness():
    model = declare("S >> A S*(1 - exp(-(I + A/2)/N)); A > I A; I > R I/4", "A I")
    per_unit = 500 * -np.expm1(-0.25) / 250  # I + A/2 is 250
    at = {"S": 500, "A": 100, "I": 200, "R": 200}
    assert r0(model, {}, at) == pytest.approx(per_unit * (1 / 2 + 4))


def test_reinfection_of_the_exposed_shortens_their_stay():
    model = declare("S >> E S*I/N; E > I E + 5*E*I/N; I > R I/4" + deaths("E", "2"), "E I")
    at = {"S": 500, "E": 100, "I": 200, "R": 200}
    assert r0(model, {}, at) == pytest.approx(0.5 * (2 / (2 + 2)) * 4)


def test_along_a_run_the_number_is_above_one_just_while_cases_rise():
    model, params, times = catalog.sir(), {"beta": 0.5, "gamma": 0.25}, np.linspace(0, 80, 801)
    run = solve(model, params, {"S": 999, "I": 1}, times)
    numbers = r0(model, params, at=run)
    assert numbers == pytest.approx(2 * run["S"] / 1000)
    assert abs(np.argmax(numbers < 1) - run["I"].argmax()) <= 1


def test_along_a_run_it_follows_changes_the_time_and_each_member_of_an_ensemble():
    model = declare("S >> I beta*exp(-t/50)*S*I/N; I > R I/4", "I", time="t")
    times, params = np.arange(4.0), {"beta": np.array([0.5, 0.6, 0.7, 0.8])}
    run = solve(model, params, {"S": 999, "I": 1}, times, changes={2: {"beta": 0.1}})
    beta = np.where(times < 2, params["beta"][:, None], 0.1)
    assert r0(model, params, run) == pytest.approx(4 * beta * np.exp(-times / 50) * run["S"] / 1000)
    with pytest.raises(ValueError, match="one for each run"):
        r0(model, {"beta": [1, 2]}, run)
    with pytest.raises(ValueError, match="Solve this model"):
        r0(catalog.seir(), {"beta": 1, "sigma": 1, "gamma": 1}, run)


@pytest.mark.parametrize("rate", ["S*I/N", "S*I/(S+I+R)"])
def test_arrays_that_change_the_total_by_oversight_draw_a_warning(rate):
    left = np.array([900, 500, 200])
    with pytest.warns(UserWarning, match="N is changing too.*at=run"):
        r0(sir(rate), {}, at={"S": left})
    assert r0(sir(rate), {}, at={"S": left, "R": 1000 - left}) == pytest.approx(left / 250)
    assert r0(sir(rate), {}, at={"S": left, "I": 0, "R": 0}) == pytest.approx([4, 4, 4])
    assert r0(sir("S*I"), {}, at={"S": left}) == pytest.approx(4 * left)


@pytest.mark.parametrize(
    "flow",
    [
        "S >> I beta*S*I/N - gamma*I",
        "S >> I (beta*S - gamma*(S+I))*I/(S+I)",
        "S >> I (beta*(N-I)/N - gamma)*I",
        "- >> I beta*S*I/N - gamma*I",
    ],
)
def test_a_net_rate_is_refused_and_the_advice_gives_the_right_number(flow):
    rest, params = "; - > S mu*N" + deaths("S I"), {"beta": 0.5, "gamma": 0.25, "mu": 0.01}
    for ask in (r0_formula, lambda model: r0(model, params)):
        with pytest.raises(ValueError, match=r"recovery a flow of its own.*'I\*gamma'"):
            ask(declare(flow + rest, "I"))
    mended = declare("S >> I beta*S*I/N; I > S I*gamma" + rest, "I")
    assert r0(mended, params) == pytest.approx(0.5 / 0.26)


@pytest.mark.parametrize("rate", ["(1-e)*b*I*(1-I)", "(b-b*e)*S*I/N", "(1-e)*b*(N-I-R)*I/N"])
def test_protection_is_not_taken_for_a_net_rate(rate):
    assert r0(sir(rate), {"b": 1, "e": 0.5}, at={"S": 1}) == pytest.approx(2)
