import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp

from sirlib import SolverError, catalog, phase_plane, solve, solve_volterra

BETA, START, TIMES = 1.6, {"S": 762, "I": 1}, np.linspace(0, 20, 68)
PERIODS = {
    "exponential": stats.expon(scale=2.2),
    "gamma": stats.gamma(3, scale=0.75),
    "steep gamma": stats.gamma(0.5, scale=4),
    "lognormal": stats.lognorm(0.6, scale=2),
    "uniform": stats.uniform(2, 0.4),
    "fixed": stats.uniform(2.2037, 1e-6),
}


def gap(found, exact):
    return max(abs(found[name] - exact[name]).max() / exact[name].max() for name in "SIR")


def erlang(stages, start=START):
    return solve(catalog.sir(stages), {"beta": BETA, "gamma": 0.44}, start, TIMES)


@pytest.mark.parametrize("start", [START, {"S": 1, "I": 1e-9}, {"S": 500, "I": 200, "R": 300}])
@pytest.mark.parametrize("stages", [1, 3, 12])
def test_gamma_periods_match_erlang_stages(stages, start):
    period = stats.gamma(stages, scale=1 / (0.44 * stages))
    assert gap(solve_volterra(BETA, period, start, TIMES + 7), erlang(stages, start)) < 1e-5


def test_the_error_is_second_order():
    period = stats.gamma(3, scale=1 / 1.32)
    coarse, fine = (
        gap(solve_volterra(BETA, period, START, TIMES, step=h), erlang(3)) for h in (0.05, 0.025)
    )
    assert coarse / fine > 3.9


@pytest.mark.parametrize("name", PERIODS)
def test_the_final_size_depends_on_the_mean_alone(name):
    found = solve_volterra(BETA, PERIODS[name], START, [0, 100])
    exact = phase_plane.final_susceptible(763 / (BETA * PERIODS[name].mean()), 762, 1)
    assert found["S"][-1] == pytest.approx(exact, rel=1e-5)


def test_a_fixed_period_matches_the_delay_equation():
    length, pieces = 2.2037, []

    def infected(t, s, earlier):  # everyone infected since t - length
        return (earlier(t - length)[0] if earlier else 763) - s

    for k in range(10):
        earlier, first = (pieces[-1], pieces[-1](k * length)) if k else (None, [762])
        pieces.append(
            solve_ivp(
                lambda t, s, earlier=earlier: -BETA / 763 * s * infected(t, s, earlier),
                (k * length, (k + 1) * length),
                first,
                dense_output=True,
                rtol=1e-10,
            ).sol
        )
    s = np.array([pieces[int(t // length)](t)[0] for t in TIMES])
    before = [pieces[int(t // length) - 1](t - length)[0] if t > length else 763 for t in TIMES]
    exact = {"S": s, "I": before - s, "R": 763 - np.array(before)}
    assert gap(solve_volterra(BETA, PERIODS["fixed"], START, TIMES), exact) < 1e-5
    errors = [
        gap(solve_volterra(BETA, PERIODS["fixed"], START, TIMES, step=h), exact)
        for h in (0.04, 0.005)
    ]
    assert errors[0] / errors[1] > 8**1.8


def test_a_lognormal_solution_satisfies_its_integral_equation():
    period, times = PERIODS["lognormal"], np.linspace(0, 8, 4001)
    found = solve_volterra(BETA, period, START, times)
    incidence = BETA * found["S"] * found["I"] / 763
    later = quad(lambda u: np.interp(u, times, incidence) * period.sf(8 - u), 0, 8, epsrel=1e-6)[0]
    assert found["I"][-1] == pytest.approx(period.sf(8) + later, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta": -1}, "beta"),
        ({"period": 2.2}, "frozen"),
        ({"period": stats.gamma}, "frozen"),
        ({"period": stats.poisson(3)}, "continuous"),
        ({"period": stats.norm(2, 1)}, "negative times"),
        ({"period": stats.gamma(-1)}, "valid parameters"),
        ({"initial": {"E": 1}}, "'E'"),
        ({"initial": {}}, "population"),
        ({"step": 0}, "step"),
    ],
)
def test_bad_input_is_named(arguments, message):
    good = {"beta": BETA, "period": PERIODS["gamma"], "initial": START, "times": TIMES}
    with pytest.raises(ValueError, match=message):
        solve_volterra(**good | arguments)


def test_too_long_a_span_is_refused():
    with pytest.raises(SolverError, match="Shorten"):
        solve_volterra(BETA, PERIODS["gamma"], START, [0, 1e7])
