"""Powers and empty populations, in everything that computes a rate."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sirlib import SolverError, euler, jacobian, r0, simulate, solve
from tests.models.textbook import declare

START = {"S": 999, "I": 1}


def sir(factor):
    return declare(f"S >> I {factor}*S*I/N; I > R I/4", "I", time="t")


@pytest.mark.parametrize("k", [2, [2.0] * 30], ids=["alone", "ensemble"])
def test_an_exponent_that_is_a_parameter_keeps_a_negative_base(k):
    def by_hand(t, y):
        infections = np.cos(np.pi * t / 20) ** 2 * y[0] * y[1] / 1000
        return -infections, infections - y[1] / 4, y[1] / 4

    exact = solve_ivp(by_hand, (0, 60), [999, 1, 0], rtol=1e-10, atol=1e-10).y[2, -1]
    run = solve(sir("cos(pi*t/20)**k"), {"k": k}, START, range(61))
    assert run["R"][..., -1] == pytest.approx(exact, rel=1e-6) and round(exact, 1) == 807.3


@pytest.mark.parametrize("base", ["(I/500 - 1)", "(1 - 2*S/N)"])
def test_it_gives_what_the_number_gives_everywhere(base):
    named, number, times = sir(f"{base}**n"), sir(f"{base}**2"), range(30)
    for solver in (solve, euler):
        expected = solver(number, {}, START, times)["R"]
        assert solver(named, {"n": 2}, START, times)["R"] == pytest.approx(expected, rel=1e-6)
    for runs in (2, 20):
        expected = simulate(number, {}, START, times, runs, seed=1)["R"]
        assert (simulate(named, {"n": 2}, START, times, runs, seed=1)["R"] == expected).all()
    assert r0(named, {"n": 2}, at={"S": 1000}) == pytest.approx(4)
    assert r0(named, {"n": 2}, START) == pytest.approx(r0(number, {}, START))


def test_so_does_the_jacobian_with_no_cases():
    found = jacobian(sir("I**n"), at={"S": 10}).subs("n", 1)
    assert found == jacobian(sir("I"), at={"S": 10})


@pytest.mark.parametrize(("power", "params"), [("n", {"n": 1.5}), ("1.5", {})])
def test_a_fractional_power_of_a_negative_number_is_an_error(power, params):
    model = sir(f"(I/500 - 1)**{power}")
    for solver in (solve, euler, simulate):
        with pytest.raises(SolverError, match="fractional power"):
            solver(model, params, START, [0, 1])
    with pytest.raises(SolverError, match="fractional power"):
        solve(model, params, START | {"I": np.ones(30)}, [0, 1])
    with pytest.raises(ValueError, match="fractional power"):
        r0(model, params, START)


@pytest.mark.parametrize("start", [0, np.zeros(30)], ids=["alone", "ensemble"])
def test_a_root_may_fall_to_zero_and_stay_there(start):
    times = np.arange(9.0)
    run = solve(declare("- > X sqrt(K - X)", ""), {"K": 4}, {"X": start}, times)
    assert abs(run["X"] - (4 - np.maximum(2 - times / 2, 0) ** 2)).max() < 4e-6


def patches():
    text = "; ".join(
        f"S{i} >> I{i} beta*S{i}*I{i}/(S{i}+I{i}+R{i}); I{i} > R{i} I{i}/4; "
        + "; ".join(f"{x}{i} > {x}{j} {x}{i}/50" for x in "SIR")
        for i, j in ("12", "21")
    )
    return declare(text, "I1 I2")


@pytest.mark.parametrize("beta", [0.5, [0.5] * 30], ids=["alone", "ensemble"])
def test_nobody_leaves_an_empty_patch(beta):
    def by_hand(t, y):
        S, I, R = y.reshape(3, 2)
        infections = 0.5 * S * I / (S + I + R)
        moves = (y.reshape(3, 2)[:, ::-1] - y.reshape(3, 2)) / 50
        return (np.array([-infections, infections - I / 4, I / 4]) + moves).ravel()

    exact = solve_ivp(by_hand, (0, 300), [999, 1e-12, 1, 0, 0, 0], rtol=1e-10, atol=1e-12).y[5, -1]
    run = solve(patches(), {"beta": beta}, {"S1": 999, "I1": 1}, [0, 300])
    assert run["R2"][..., -1] == pytest.approx(exact, rel=1e-6) and round(exact, 1) == 398.6
    assert euler(patches(), {"beta": 0.5}, {"S1": 1000}, [0, 1])["S2"][-1] == 20


def test_a_delay_a_jump_and_a_formula_as_a_value_are_each_named_with_a_way_that_works():
    with pytest.raises(ValueError, match=r"S\(t - tau\) looks like a delay.*stages"):
        declare("S >> I beta*S(t-tau)*I(t-tau)/N", "I")
    with pytest.raises(ValueError, match="write S alone"):
        declare("S >> I beta*S(t)*I(t)/N", "I")
    with pytest.raises(ValueError, match=r"'S' is a compartment.*solve a second time"):
        solve(sir("1"), {}, START, range(20), changes={10: {"S": 400}})
    with pytest.raises(ValueError, match=r"text 'beta\*I/N'.*f-string"):
        solve(declare("S >> I lambda*S", "I"), {"lambda": "beta*I/N"}, START, range(20))
    with pytest.raises(ValueError, match="f-string"):
        solve(declare("S >> I lambda*S", "I"), {"lambda": "beta*I/N", "beta": 1}, START, [0, 1])
