import mpmath
import numpy as np
import pytest

from sirlib import catalog, phase_plane, solve


@pytest.mark.parametrize("seed", range(10))
def test_formulas_agree_with_the_solved_model(seed):
    rng = np.random.default_rng(seed)
    s0, i0, alpha = 10 ** rng.uniform(2, 7), rng.uniform(1, 20), rng.uniform(0.2, 1)
    rho = s0 / rng.uniform(1.3, 8)
    params, model = {"beta": alpha / rho, "gamma": alpha}, catalog.sir(incidence="mass_action")
    run = solve(model, params, {"S": s0, "I": i0}, np.linspace(0, 200 / alpha, 100_001))
    s, i, r = run["S"], run["I"], run["R"]
    assert phase_plane.peak(rho, s0, i0) == pytest.approx(i.max(), rel=1e-5)
    assert phase_plane.final_susceptible(rho, s0, i0) == pytest.approx(s[-1], rel=1e-6)
    assert phase_plane.final_size(rho, s0, i0) == pytest.approx(r[-1], rel=1e-6)
    assert phase_plane.rho_from_final_size(s[-1], s0, i0) == pytest.approx(rho, rel=1e-6)
    np.testing.assert_allclose(phase_plane.infected_at(s, rho, s0, i0), i, atol=1e-6 * s0)
    np.testing.assert_allclose(phase_plane.susceptible_at(r, rho, s0), s, rtol=1e-6)

    busy = (i > i.max() / 2) & (r > 0)
    slope, curvature = alpha * i[busy], alpha**2 * i[busy] * (s[busy] / rho - 1)
    found = phase_plane.rho_from_recovered(r[busy], slope, alpha, s0 + i0, s0)
    np.testing.assert_allclose(found, rho, rtol=1e-5)
    found = phase_plane.beta_from_recovered(r[busy], slope, curvature, alpha, s0 + i0)
    np.testing.assert_allclose(found, params["beta"], rtol=1e-5)


@pytest.mark.parametrize("i0", [0, 1e-18, 1e-9, 1e-3, 5])
@pytest.mark.parametrize("excess", [-0.5, -0.011, -1e-6, 0, 1e-12, 1e-6, 0.009, 0.011, 1, 40])
def test_the_final_size_keeps_its_digits_near_the_threshold(excess, i0):
    s0 = 1.0 + excess
    with mpmath.workdps(80):
        s = mpmath.mpf(s0)
        exact = float(s + i0 + mpmath.lambertw(-s * mpmath.exp(-s - i0)).real)
    assert phase_plane.final_size(1, s0, i0) == pytest.approx(exact, rel=1e-9, abs=1e-35)


def test_below_the_threshold_the_peak_is_the_start():
    assert phase_plane.peak(rho=500, s0=400, i0=7) == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: phase_plane.peak(0, 1, 1), "rho"),
        (lambda: phase_plane.final_size(1, np.nan, 1), "s0"),
        (lambda: phase_plane.infected_at([1, 0], 1, 1, 1), "above zero"),
        (lambda: phase_plane.rho_from_final_size(800, 762, 1), "never_infected"),
        (lambda: phase_plane.rho_from_recovered(700, 50, 0.4, 763, 762), "susceptible"),
        (lambda: phase_plane.beta_from_recovered(10, 0, 0, 0.4, 763), "slope"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
