"""Intervals against a second method, and their coverage on simulated outbreaks."""

import warnings

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

from sirlib import Outbreak, catalog, fit, school_outbreak, solve
from tests.benchmarks import coverage
from tests.fitting.marks import doubted_school

SIR, SCHOOL = catalog.sir(), school_outbreak()


def curve(r0, gamma):
    return solve(SIR, {"beta": r0 * gamma, "gamma": gamma}, {"S": 762, "I": 1}, SCHOOL.times)["I"]


@doubted_school
def test_gaussian_intervals_agree_with_lmfits_f_test():
    result = fit(SIR, SCHOOL, 763, 1, likelihood="gaussian")
    minimizer = lmfit.Minimizer(
        lambda p: curve(p["r0"].value, p["gamma"].value) - SCHOOL.counts,
        lmfit.create_params(r0=3.6, gamma=0.45),
    )
    ends = lmfit.conf_interval(minimizer, minimizer.leastsq(), sigmas=[0.9])
    for name, ((_, low), _, (_, high)) in ends.items():
        assert result.interval(name, 0.9) == pytest.approx((low, high), rel=3e-4)
    assert result.interval("R0") == result.interval("r0")


@doubted_school
def test_the_negative_binomial_profile_refits_the_dispersion():
    result = fit(SIR, SCHOOL, 763, 1)

    def profile(r0):
        def cost(x):
            mean, size = curve(r0, np.exp(x[0])), np.exp(x[1])
            return -2 * stats.nbinom.logpmf(SCHOOL.counts, size, size / (size + mean)).sum()

        return optimize.minimize(cost, [-0.6, 2], method="Nelder-Mead").fun

    allowed = 15 * np.log(1 + stats.f.ppf(0.95, 1, 13) / 13)
    for end in result.interval("r0"):
        assert profile(end) + 2 * result.log_likelihood == pytest.approx(allowed, abs=0.02)


@doubted_school
def test_r0_has_the_same_interval_however_the_model_is_written():
    standard, mass = (
        fit(catalog.sir(incidence=form), SCHOOL, 763).interval("r0")
        for form in ("standard", "mass_action")
    )
    assert mass == pytest.approx(standard, rel=1e-3)


@pytest.mark.slow
def test_early_growth_leaves_r0_unbounded_until_gamma_is_fixed():
    days = np.arange(21)
    run = solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 1e8, "I": 20}, days)
    cases = Outbreak(days[1:], np.random.default_rng(0).poisson(-np.diff(run["S"])), "incidence")
    with pytest.warns(UserWarning, match="Doubtful"):
        low, high = fit(SIR, cases, 1e8).interval("r0")
    assert low < 1.1
    assert high == np.inf
    assert fit(SIR, cases, 1e8, fixed={"gamma": 0.25}).interval("r0") == pytest.approx((2, 2), 0.03)


@pytest.mark.slow
def test_the_band_holds_about_95_in_100_later_counts():
    inside = []
    for seed in range(20):
        case = coverage.coverage_case(seed, "prevalence", "negative_binomial")
        whole = case.outbreak
        case.outbreak = whole.until(whole.times[-7])
        low, high = case.fit().band(whole.times[-6:])
        inside += list((low <= whole.counts[-6:]) & (whole.counts[-6:] <= high))
    assert 0.88 <= np.mean(inside) <= 0.99


def test_the_band_of_a_total_gathers_the_noise_of_its_steps():
    days, params = np.arange(41), {"beta": 0.6, "gamma": 0.25}
    total = 9990 - solve(SIR, params, {"S": 9990, "I": 10}, days)["S"]
    known = fit(SIR, Outbreak(days, total, "cumulative"), 10_000, 10, params, likelihood="poisson")
    expected = stats.poisson.interval(0.95, total[1:])
    assert np.array(known.band(days[1:])) == pytest.approx(np.array(expected), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("last", [4, 6, 8])
def test_rounding_does_not_move_a_forecast_even_where_the_fit_is_not_identified(last):
    def forecast(nudge):
        with warnings.catch_warnings(action="ignore"):
            result = fit(catalog.sir(stages=3), SCHOOL.until(last), 763 * (1 + nudge), 1)
        return np.array([result.predict(SCHOOL.times), *result.band(SCHOOL.times)])

    first = forecast(0)
    for nudge in (1e-12, -1e-12, 2e-12):
        assert (abs(forecast(nudge) - first).max(axis=1) < 2e-5 * first.max(axis=1)).all()


@pytest.mark.long
def test_the_fit_is_at_least_as_likely_as_the_truth():
    assert sum(coverage.reaches_optimum(coverage.wide_case(seed)) for seed in range(200)) >= 198


@pytest.mark.long
def test_95_percent_intervals_cover_r0():
    cases = (coverage.coverage_case(s, *design) for design in coverage.DESIGNS for s in range(25))
    assert 180 <= sum(map(coverage.covers, cases)) <= 196
