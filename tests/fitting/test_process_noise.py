"""Fits of a random epidemic, against a filter written by hand and against simulated truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from sirlib import Outbreak, catalog, fit, school_outbreak, simulate
from sirlib.fitting.process_noise import shifted_gamma_deviance, shifted_gamma_quantile
from tests.benchmarks.outbreaks import negative_binomial, random_case
from tests.fitting.marks import doubted_school

SIR, SCHOOL = catalog.sir(), school_outbreak()
TRUTH, DAYS = {"beta": 0.6, "gamma": 0.25}, np.arange(0.0, 41, 2)


def by_hand(outbreak, population, beta, gamma, first, dispersion=0):
    """Each count's mean and variance, from a filter on S, I and the period's infections."""
    jumps = np.array([[-1, 0], [1, -1], [1, 0]])

    def slopes(_, y):
        (s, i, _), covariance = y[:3], y[3:].reshape(3, 3)
        rates = np.array([beta * s * i / population, gamma * i])
        jacobian = jumps @ [[beta * i / population, beta * s / population, 0], [0, gamma, 0]]
        spread = jacobian @ covariance + covariance @ jacobian.T + jumps * rates @ jumps.T
        return np.append(jumps @ rates, spread)

    row = 1 if outbreak.kind == "prevalence" else 2
    x, covariance, now, found = np.array([population - first, first, 0.0]), np.zeros((3, 3)), 0, []
    for time, count in zip(outbreak.times, outbreak.counts, strict=True):
        y = solve_ivp(slopes, (now, time), np.append(x, covariance), rtol=1e-9, atol=1e-9).y[:, -1]
        x, covariance, now = y[:3], y[3:].reshape(3, 3), time
        mean_square = x[row] ** 2 + covariance[row, row]
        variance = covariance[row, row] + x[row] + dispersion * mean_square + 1 / (2 * np.pi)
        found.append((x[row], variance))
        gain = covariance[row] / variance
        x, covariance = x + gain * (count - x[row]), covariance - np.outer(gain, covariance[row])
        x[2] = covariance[2] = covariance[:, 2] = 0
    return np.array(found).T


def shifted_gamma(mean, variance):
    shift = 1 + mean**2 / variance
    return stats.gamma((mean + shift) ** 2 / variance, -shift, variance / (mean + shift))


@pytest.mark.parametrize("kind", ["prevalence", "incidence"])
def test_the_likelihood_and_the_forecast_are_those_of_a_filter_written_by_hand(kind):
    run = simulate(SIR, TRUTH, {"S": 1980, "I": 20}, DAYS, seed=1)
    true = run["I"][0, 1:] if kind == "prevalence" else -np.diff(run["S"][0])
    whole = Outbreak(DAYS[1:], np.random.default_rng(1).poisson(true), kind)
    result = fit(SIR, whole.until(20), 2000, 20, likelihood="poisson", start=0, process_noise=True)
    mean, variance = by_hand(whole.until(22), 2000, **result.params, first=20)
    terms = shifted_gamma(mean, variance).logpdf(whole.counts[:11])[:10]
    assert result.log_likelihood == pytest.approx(terms.sum(), abs=1e-3)
    assert result.predict(DAYS[1:12]) == pytest.approx(mean, rel=1e-4)


def test_the_lean_towards_more_noise_is_no_part_of_the_likelihood_or_the_aic():
    run = simulate(SIR, TRUTH, {"S": 1980, "I": 20}, DAYS, seed=1)
    counts = negative_binomial(np.random.default_rng(1), run["I"][0, 1:], 0.05)
    ill = Outbreak(DAYS[1:], counts, "prevalence")
    result = fit(SIR, ill, 2000, 20, start=0, process_noise=True)
    assert 0.02 < result.dispersion < 0.1
    mean, variance = by_hand(ill, 2000, **result.params, first=20, dispersion=result.dispersion)
    expected = shifted_gamma(mean, variance).logpdf(counts).sum()
    assert result.log_likelihood == pytest.approx(expected, abs=1e-3)
    assert result.aic == pytest.approx(2 * 3 - 2 * expected, abs=2e-3)


def test_the_interval_from_exact_counts_ends_at_the_chi_squared_quantile():
    run = simulate(SIR, TRUTH, {"S": 1980, "I": 20}, DAYS[:11], seed=1)
    ill = Outbreak(DAYS[:11], run["I"][0], "prevalence")
    result = fit(SIR, ill, 2000, 20, {"gamma": 0.25}, process_noise=True)
    for beta in result.interval("beta"):
        at_end = fit(SIR, ill, 2000, 20, {"beta": beta, "gamma": 0.25}, process_noise=True)
        drop = 2 * (result.log_likelihood - at_end.log_likelihood)
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


@pytest.mark.parametrize("mean", [3, 30, 3e7])
def test_the_law_of_a_count_is_near_poisson_where_the_variance_is_the_mean(mean):
    counts = np.round(mean + np.array([-1, 0, 1, 3]) * mean**0.5)
    residuals, rest = shifted_gamma_deviance(counts, mean, mean)
    assert -(residuals**2 + rest) / 2 == pytest.approx(stats.poisson.logpmf(counts, mean), abs=0.15)
    assert shifted_gamma_quantile(0.975, mean, mean) == pytest.approx(
        stats.poisson.ppf(0.975, mean), abs=1
    )


@doubted_school
def test_the_school_is_repeatable_and_wider_than_without_chance():
    first, second = (
        fit(SIR, SCHOOL, 763, 1, likelihood="poisson", process_noise=True) for _ in "12"
    )
    assert first.params == second.params
    assert first.r0 == pytest.approx(3.64, abs=0.1)  # an independent trial of the method
    assert first.interval("r0") == pytest.approx((3.1, 4.3), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "likelihood"),
    [
        ("prevalence", "gaussian"),
        *((kind, "negative_binomial") for kind in ["prevalence", "incidence", "cumulative"]),
        *((kind, "negative_binomial") for kind in ["recovered", "susceptible"]),
    ],
)
def test_every_kind_of_count_with_gaps_and_missed_cases(kind, likelihood):
    rng, share = np.random.default_rng(2), 1 if kind == "susceptible" else 0.5
    run = simulate(SIR, TRUTH, {"S": 2990, "I": 10}, DAYS, seed=2)
    true = {"prevalence": run["I"][0], "recovered": np.diff(run["R"][0], prepend=0)}
    counts = rng.binomial(true.get(kind, -np.diff(run["S"][0], prepend=2990)).astype(int), share)
    counts = counts if kind in ("prevalence", "incidence") else counts.cumsum()
    counts = (2990 - counts if kind == "susceptible" else counts).astype(float)
    counts[[4, 11, 12]] = np.nan
    outbreak = Outbreak(DAYS, counts, kind)
    result = fit(SIR, outbreak, 3000, 10, None, share, likelihood, start=0, process_noise=True)
    low, high = result.interval("r0", 0.99)
    assert high / 2.5 < low < 2.4 < high
    low, high = result.band(outbreak.times[1:])
    assert np.mean((low <= outbreak.counts[1:]) & (outbreak.counts[1:] <= high)) > 0.8


@pytest.mark.slow
def test_a_change_is_estimated_in_a_random_epidemic():
    run = simulate(SIR, TRUTH, {"S": 1990, "I": 10}, DAYS, seed=3, changes={9: {"beta": 0.15}})
    ill = Outbreak(DAYS, run["I"][0], "prevalence")
    result = fit(
        SIR, ill, 2000, 10, {"gamma": 0.25}, changes={9: {"beta": None}}, process_noise=True
    )
    low, high = result.interval("beta from 9")
    assert 0.08 < low < 0.15 < high < 0.25


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Doubtful fit. The fit shows no outbreak")  # of one count
def test_the_band_of_a_forecast_holds_what_the_process_does_next():
    rates, ill = {"beta": 0.6, "gamma": 0.25}, Outbreak([0], [50], "prevalence")
    result = fit(SIR, ill, 2000, 50, rates, likelihood="poisson", process_noise=True)
    later = simulate(SIR, rates, result.initial, [0, 3, 10, 20], runs=2000, seed=1)["I"][:, 1:]
    counts = np.random.default_rng(1).poisson(later)
    low, high = result.band([3, 10, 20])
    assert ((low <= counts) & (counts <= high)).mean(axis=0) == pytest.approx(0.95, abs=0.02)


@pytest.mark.slow
def test_intervals_hold_r0_in_small_outbreaks():
    held = 0
    for seed in range(30):
        case = random_case(seed, "SIR", "prevalence", noisy=bool(seed % 3))
        low, high = case.fit(process_noise=True).interval("r0")
        held += low <= case.r0 <= high
        assert high / low < 3
    assert held >= 26
