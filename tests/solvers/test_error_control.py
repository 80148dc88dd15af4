"""Rates that follow time, and what can hide between two output times."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import solve_ivp

from sirlib import Flow, Model, SolverError, catalog, euler, simulate, solve
from sirlib.solvers import ode

PULSE = "k*S*exp(-((t - 500)/2)**2)/2"


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("k*t", lambda t: t**2 / 2),
        ("k*(1 + cos(2*pi*t))", lambda t: t + np.sin(2 * np.pi * t) / (2 * np.pi)),
        ("k*max(0, t - 3)", lambda t: np.maximum(t - 3, 0) ** 2 / 2),
        ("k*min(1, t/3)", lambda t: np.where(t < 3, t**2 / 6, t - 1.5)),
        ("k*abs(t - 3)", lambda t: (t - 3) * abs(t - 3) / 2),
        ("k*tanh(t)", lambda t: np.log(np.cosh(t))),
        ("k*ln(t)", lambda t: t * np.log(t) - t),
    ],
)
def test_decay_at_a_changing_rate_is_exact(run, rate, integral):
    model, times = Model([Flow("I", None, f"{rate}*I")], time="t"), np.linspace(2, 6.1, 7)
    exact = np.exp(-0.3 * (integral(times) - integral(times[0])))
    assert run(model, {"k": 0.3}, {"I": 1}, times)["I"].tolist() == pytest.approx(exact, abs=1e-6)


def test_time_runs_on_through_a_change(run):
    model = Model([Flow("I", None, "k*t*I")], time="t")
    found = run(model, {"k": 0.1}, {"I": 1}, [0, 3], {2: {"k": 0.4}})
    assert found["I"].iloc[-1] == pytest.approx(np.exp(-0.1 * 2 - 0.4 * 2.5))


def test_transmission_that_decays(run):
    flows = [Flow("S", "I", "beta*exp(-k*t)*S*I/N", infection=True), Flow("I", "R", "gamma*I")]
    params = {"beta": 0.5, "gamma": 0.25, "k": 0.01}
    found = run(Model(flows, ["I"], time="t"), params, {"S": 999, "I": 1}, [0, 200])
    assert found["R"].iloc[-1] == pytest.approx(549, abs=0.5)


def test_seasonal_measles_agrees_with_another_solver(run):
    flows = [
        Flow("S", "E", "beta*(1 + a*cos(2*pi*t))*S*I/N", infection=True),
        Flow("E", "I", "sigma*E"),
        Flow("I", "R", "gamma*I"),
        Flow(None, "S", "0.02*N"),
        *(Flow(name, None, f"0.02*{name}") for name in "SEIR"),
    ]

    def in_logarithms(t, y):
        s, e, i = np.exp(y)
        force = 1250 * (1 + 0.2 * np.cos(2 * np.pi * t)) * i
        return 0.02 / s - force - 0.02, force * s / e - 45.62, 45.6 * e / i - 73.02

    times, start = np.linspace(0, 6, 73), {"S": 0.06, "E": 1e-3, "I": 1e-3}
    first = np.log(list(start.values()))
    exact = np.exp(solve_ivp(in_logarithms, (0, 6), first, "DOP853", times, rtol=1e-12).y)
    params = {"beta": 1250, "a": 0.2, "sigma": 45.6, "gamma": 73}
    found = run(Model(flows, ["E", "I"], time="t"), params, start | {"R": 0.938}, times)
    assert abs(found["I"] - exact[2]).max() < 1e-5 * exact[2].max()


@pytest.mark.parametrize(
    "model",
    [
        Model([Flow("S", "V", PULSE)], time="t"),
        Model([Flow("S", "V", PULSE), Flow(None, "t", "1")]),
    ],
    ids=["time", "a clock"],
)
def test_a_narrow_pulse_is_not_stepped_over(run, model):
    found = run(model, {"k": 1}, {"S": 1000}, np.arange(1001))
    assert found["S"].iloc[-1] == pytest.approx(1000 * np.exp(-np.sqrt(np.pi)), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_nor_is_one_that_uneven_times_resolve(run, seed):
    rng = np.random.default_rng(seed)
    centre, width = rng.uniform(100, 900), 10 ** rng.uniform(-2, 0.5)
    model = Model([Flow("S", "V", f"k*S*exp(-((t - {centre})/{width})**2)/{width}")], time="t")
    times = np.array([0, *(centre + width * (np.arange(-5, 6) + rng.uniform(0, 1))), 1000])
    exact = np.exp(-np.sqrt(np.pi) / 2 * (1 + special.erf((times - centre) / width)))
    assert run(model, {"k": 1}, {"S": 1}, times)["S"].tolist() == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("times", [[0, 50], np.arange(51)])
def test_a_dip_below_zero_is_found_between_output_times(run, times):
    model = Model([Flow("S", "V", "k"), Flow("Q", "Z", "0.05*Q"), Flow("Z", "S", "0.05*Z")])
    with pytest.raises(SolverError, match="S falls below zero"):
        run(model, {"k": 10}, {"S": 5, "Q": 1000}, times)
    assert run(model, {"k": 10}, {"S": 25, "Q": 1000}, times)["V"].iloc[-1] == pytest.approx(500)


def test_so_is_a_brief_one_in_a_long_solve():
    model = Model([Flow("S", "V", "10*exp(-t)"), Flow(None, "S", "5")], time="t")
    with pytest.raises(SolverError, match="S falls below zero"):
        solve(model, {}, {"S": 1}, [0, 1e5])


def test_euler_takes_the_rate_at_the_start_of_each_step():
    model = Model([Flow(None, "C", "t")], time="t")
    assert euler(model, {}, {}, [1, 2, 4])["C"].tolist() == [0, 1, 5]


def test_simulate_refuses_time_and_says_what_to_do():
    with pytest.raises(ValueError, match="changes="):
        simulate(Model([Flow("I", None, "t*I")], time="t"), {}, {"I": 5}, [0, 1])


@pytest.mark.parametrize(("runs", "people"), [(4000, 10), (1, 40_000)])
def test_simulate_with_changes_leaves_a_binomial_number(runs, people):
    model, changes = Model([Flow("I", None, "k*I")]), {0.5: {"k": 2}, 1: {"k": 0}}
    left = simulate(model, {"k": 0.2}, {"I": people}, [0, 0.25, 3], runs, 1, changes)["I"].sum(0)
    for survivors, hazard in zip(left[1:], [0.05, 1.1], strict=True):
        assert stats.binomtest(int(survivors), runs * people, np.exp(-hazard)).pvalue > 1e-3


def test_a_failure_is_raised_whatever_other_threads_do(monkeypatch):
    monkeypatch.setattr(ode, "MAX_STEPS", 60)
    sir, start = catalog.sir(), {"S": 999, "I": 1}

    def fails(times):
        with warnings.catch_warnings(action="ignore"):  # as another library might
            try:
                solve(sir, {"beta": 0.5, "gamma": 0.25}, start, times)
            except SolverError:
                return True
        return False

    with warnings.catch_warnings(), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fails, [[0, 200], np.arange(200)] * 20)) == [True, False] * 20
