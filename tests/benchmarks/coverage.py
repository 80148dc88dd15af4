"""Measure how often `fit` finds the optimum, and how often its intervals hold the truth.

Run `python -m tests.benchmarks.coverage`; it prints the tables of book/reference/fitting.md.
The outbreaks come from `solve`, and their likelihoods from scipy.stats.
"""

from functools import partial

import numpy as np
from scipy import stats

from sirlib import Outbreak, solve
from sirlib.data.outbreak import KINDS
from sirlib.fitting.likelihood import LIKELIHOODS
from tests.benchmarks.outbreaks import RUNS, SIR, Case, end_of, for_each_seed, uniform_in_log

DESIGNS = [
    *((kind, "negative_binomial") for kind in KINDS),
    ("prevalence", "poisson"),
    ("incidence", "poisson"),
    ("prevalence", "gaussian"),
]


def epidemic(rng, population, r0, first, unit=1.0):
    """Parameters, a starting state and 16 to 41 times that span the whole epidemic."""
    gamma = unit / rng.uniform(2, 10)
    params, state = {"beta": r0 * gamma, "gamma": gamma}, {"S": population - first, "I": first}
    long = solve(SIR, params, state, np.linspace(0, 300 / gamma, 3001))
    return params, state, np.linspace(0, end_of(long, long["I"]), rng.integers(16, 42))


def independent_counts(run, kind):
    """The series that noise acts on: prevalence itself, or the events in each period."""
    if kind == "prevalence":
        return run["I"]
    return np.maximum(np.diff(run["R"] if kind == "recovered" else -run["S"]), 0)


def add_noise(rng, mean, likelihood):
    """Noisy counts, and their log-likelihood at the truth."""
    if likelihood == "gaussian":
        law = stats.norm(mean, 0.03 * mean.max())
        counts = np.maximum(law.rvs(random_state=rng), 0)
        return counts, stats.norm.logpdf(counts - mean, 0, np.sqrt(np.mean((counts - mean) ** 2)))
    size = uniform_in_log(rng, 5, 50)
    poisson = likelihood == "poisson"
    law = stats.poisson(mean) if poisson else stats.nbinom(size, size / (size + mean))
    counts = law.rvs(random_state=rng)
    return counts, law.logpmf(counts)


def as_outbreak(times, counts, kind, susceptible):
    if kind in ("prevalence", "incidence"):
        return Outbreak(times[-len(counts) :], counts, kind)
    total = np.append(0, np.cumsum(counts))
    return Outbreak(times, susceptible - total if kind == "susceptible" else total, kind)


def noisy_case(rng, kind, likelihood, population, r0, first, unit=1.0):
    params, state, times = epidemic(rng, population, r0, first, unit)
    mean = independent_counts(solve(SIR, params, state, times), kind)
    while True:  # noise must not count more people than there are
        counts, terms = add_noise(rng, mean, likelihood)
        if (counts.max() if kind in KINDS[:2] else counts.sum()) <= state["S"]:
            break
    arguments = {"likelihood": likelihood, "initial_infected": rng.choice([first, None])}
    outbreak = as_outbreak(times, counts, kind, state["S"])
    return Case(outbreak, population, r0, arguments, terms.sum())


def wide_case(seed):
    """N from 100 to 1e9, R0 from 1.2 to 15, hours, days or weeks; every kind and likelihood."""
    rng = np.random.default_rng([1, seed])
    population, r0 = round(uniform_in_log(rng, 100, 1e9)), uniform_in_log(rng, 1.2, 15)
    first, unit = int(rng.integers(1, 6)), rng.choice([1 / 24, 1, 7])
    return noisy_case(rng, KINDS[seed % 5], [*LIKELIHOODS][seed % 3], population, r0, first, unit)


def coverage_case(seed, kind, likelihood):
    """N from 1,000 to 100,000, R0 from 1.5 to 5, and a start of 5 cases, or 1% if Gaussian."""
    rng = np.random.default_rng([2, DESIGNS.index((kind, likelihood)), seed])
    population, r0 = round(uniform_in_log(rng, 1e3, 1e5)), uniform_in_log(rng, 1.5, 5)
    first = population // 100 if likelihood == "gaussian" else 5
    return noisy_case(rng, kind, likelihood, population, r0, first)


def reaches_optimum(case):
    return case.fit().log_likelihood >= case.log_likelihood - 1e-6


def covers(case):
    low, high = case.fit().interval("r0")
    return low <= case.r0 <= high


def finds_optimum(seed):
    return reaches_optimum(wide_case(seed))


def covered_and_warned(design, seed):
    case = coverage_case(seed, *design)
    result = case.fit()
    low, high = result.interval("r0")
    return low <= case.r0 <= high, bool(result.warnings)


def main():
    print(
        f"At least as likely as the truth: {for_each_seed(finds_optimum).sum()} of {RUNS} fits.\n"
    )
    print("| Data | Noise | Intervals that hold R0 | Fits with a warning |\n|:--|:--|--:|--:|")
    for kind, likelihood in DESIGNS:
        held, warned = for_each_seed(partial(covered_and_warned, (kind, likelihood))).mean(axis=0)
        print(f"| {kind} | {LIKELIHOODS[likelihood]} | {held:.1%} | {warned:.1%} |", flush=True)


if __name__ == "__main__":
    main()
