import numpy as np
import pytest
from scipy import stats

from sirlib.fitting.likelihood import (
    best_dispersion,
    deviance_derivatives,
    deviance_residuals,
    saturated,
)


def log_likelihood(counts, mean, dispersion):
    if not dispersion:
        return stats.poisson.logpmf(counts, mean).sum()
    return stats.nbinom.logpmf(counts, 1 / dispersion, 1 / (1 + dispersion * mean)).sum()


def sample(seed, dispersion):
    rng = np.random.default_rng(seed)
    mean = 10 ** rng.uniform(-2, 5, 30)
    noise = rng.gamma(1 / dispersion, dispersion, 30) if dispersion else 1
    return rng.poisson(mean * noise).astype(float), mean


@pytest.mark.parametrize("dispersion", [0, 1e-4, 0.1, 5])
def test_the_squares_add_up_to_scipys_likelihood(dispersion):
    counts, mean = sample(0, dispersion)
    squares = (deviance_residuals(counts, mean, dispersion) ** 2).sum()
    expected = -2 * log_likelihood(counts, mean, dispersion)
    assert squares + saturated(counts, dispersion) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("dispersion", [0, 0.1])
def test_slopes_match_differences_even_at_a_perfect_fit(dispersion):
    counts, mean = sample(1, dispersion)
    mean[counts.argmax()] = counts.max()
    above, below = (deviance_residuals(counts, mean * f, dispersion) for f in (1.0001, 0.9999))
    expected = (above - below) / (2e-4 * mean)
    assert deviance_derivatives(counts, mean, dispersion) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_no_dispersion_on_a_grid_beats_the_estimate(seed):
    counts, mean = sample(seed, [0, 0.01, 1][seed % 3])
    if seed > 5:  # an exact largest count makes a second peak at the Poisson limit
        mean[counts.argmax()] = counts.max()
    best = max(log_likelihood(counts, mean, d) for d in [0, *np.geomspace(1e-6, 100, 150)])
    assert log_likelihood(counts, mean, best_dispersion(counts, mean)) >= best - 1e-6
