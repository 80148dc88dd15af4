"""The likelihood of counts that err independently around the solution of the equations.

A count with the mean m has the variance m + dispersion × m² (negative binomial), m (Poisson) or a
constant one (Gaussian). Each likelihood is written as a sum of squared residuals, so that lmfit's
least squares can maximise it.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from sirlib.arrays import Array
from sirlib.fitting.observation import Reading, Study
from sirlib.fitting.parameters import Unknowns, changed

LIKELIHOODS = {
    "negative_binomial": "negative binomial",
    "poisson": "Poisson",
    "gaussian": "Gaussian",
}
STEP = 1e-7  # for derivatives
MAX_SECONDS = 20.0  # of processor time, for a fit, and again for each interval
FINE, MEDIUM = 1e-9, 1e-7  # the solver's relative tolerance, for the likelihood and its Jacobian
COARSE = 1e-4  # the same, for finding where to start


@dataclass(frozen=True)
class Evaluation:
    """The likelihood at one point.

    `residuals` has an entry for each count, and may have more. Their sum of squares rises and
    falls with `cost`, which is -2 ln L less any `allowance`. A typical one has the size `scale`.
    """

    cost: float
    residuals: Array
    mean: Array  # of each count
    variance: Array  # of each count
    noise: tuple[float, ...]  # of each series: its dispersion, or its standard deviation
    scale: float = 1.0
    jacobian: Array | None = None  # of the residuals, if it came at no extra cost
    allowance: float = 0.0  # in favour of more noise, which the likelihood alone underestimates


@dataclass(frozen=True)
class Quantity:
    """Something that has an interval: the unknown at `index`, or else R0 at `time`."""

    name: str
    index: int | None = None
    time: float = np.nan


class Problem:
    """A study and its unknowns. Each subclass has its own likelihood."""

    precision = 1e-7  # a descent ends when a step gains less than this share of the squares
    final_precision = 1e-10  # the same, for the estimates themselves
    time_factor = 1.0  # for its time limit
    scales_residuals = False  # whether the residuals are in people, and not in standard errors

    def __init__(
        self, study: Study, unknowns: Unknowns, likelihood: str, time_limit: TimeLimit
    ) -> None:
        self.study, self.unknowns, self.likelihood, self.time_limit = (
            study,
            unknowns,
            likelihood,
            time_limit,
        )
        self.counts = study.counts
        # The highest count of each count's series
        self.peaks = np.empty(len(self.counts))
        for part in study.parts:
            self.peaks[part] = self.counts[part].max() or 1e-3 * study.epidemic.population

        names = [name for name in unknowns.names if name not in unknowns.noises]
        self.estimates = [Quantity(name, index) for index, name in enumerate(names)]
        self.r0 = Quantity("R0", time=study.epidemic.start)
        self.later_r0s = [Quantity(changed("R0", t), time=t) for t in unknowns.given.changes]
        self.dof = len(self.counts) - len(names)
        self.estimated = len(names) + (0 if likelihood == "poisson" else len(study.series))

    def measure(self, quantity: Quantity, rows: Array) -> Array:
        """The logarithm of `quantity` at each of `rows`; NaN where it is not defined."""
        if quantity.index is not None:
            return rows[:, quantity.index]
        try:
            numbers = self.r0_at(rows, quantity.time)
        except ValueError:  # a trial has made a rate negative, say
            if len(rows) == 1:
                return np.array([np.nan])
            return np.concatenate([self.measure(quantity, x[None]) for x in rows])
        return np.full(len(rows), np.log(np.maximum(numbers, 1e-300)))

    def r0_at(self, x: Array, time: float) -> Array:
        """R0 at `time`, for one `x` or for rows of them. It raises if R0 is not defined."""
        return self.study.epidemic.r0(self.unknowns.theta(x).params_at(time), time)

    def means(self, rows: Array, tolerance: float) -> Array:
        """The expected counts at each of `rows`, if the epidemic follows its equations."""
        return self.study.expected([self.unknowns.theta(x) for x in rows], tolerance)

    def evaluate(self, x: Array) -> Evaluation | None:
        """The likelihood at `x`, or None if the model cannot be solved there."""
        raise NotImplementedError

    def jacobian(self, x: Array, evaluation: Evaluation) -> Array:
        """The derivative of each residual (row) with respect to each unknown (column)."""
        assert evaluation.jacobian is not None
        return evaluation.jacobian

    def noise_found(self, x: Array) -> float:
        """How far intervals from `x` rest on an estimate of the noise, from 0 to 1."""
        return 0.0 if self.likelihood == "poisson" else 1.0

    def mean_jacobian(self, x: Array) -> Array:
        """The derivative of each count's mean (row) with respect to each unknown (column)."""
        raise NotImplementedError

    def predict(self, x: Array, which: int, times: Array) -> tuple[Reading, Array, Array | None]:
        """For counts of one series at `times`: what they read, and its reported part.

        Last comes the variance of each, where chance in the epidemic is part of it.
        """
        raise NotImplementedError

    def is_sane(self, mean: Array) -> bool:
        """Whether expected counts are numbers that can be evaluated without overflow."""
        return bool((mean < 1e13 * self.peaks).all())


class CountingProblem(Problem):
    """The counts err independently around one curve.

    Each evaluation estimates the noise afresh. The Jacobian may treat the noise as constant,
    because the likelihood is at its maximum in the noise there.
    """

    _last: tuple[Array, Array] | None = None

    def evaluate(self, x: Array) -> Evaluation | None:
        mean = self.means(x[None], FINE)[0]
        return self.evaluate_means(mean) if self.is_sane(mean) else None

    def jacobian(self, x: Array, evaluation: Evaluation) -> Array:
        means = self._means_nearby(x)
        table = np.zeros((len(evaluation.residuals), len(x)))
        table[: len(self.counts)] = (
            self.residual_derivatives(means[0], evaluation) * gradient(means)
        ).T
        return np.array(np.nan_to_num(table))

    def mean_jacobian(self, x: Array) -> Array:
        return gradient(self._means_nearby(x)).T

    def _means_nearby(self, x: Array) -> Array:
        """The last answer is kept, since the checks ask again for the one at the optimum."""
        if self._last is None or not np.array_equal(x, self._last[0]):
            self._last = x.copy(), self.means(nearby(x), MEDIUM)
        return self._last[1]

    def predict(self, x: Array, which: int, times: Array) -> tuple[Reading, Array, None]:
        study, theta = self.study, self.unknowns.theta(x)
        reading = study.series[which].reading(times)
        grid = study.grid_for(reading)
        subject = study.read(which, reading, study.paths([theta], grid, FINE), grid)[0]
        return reading, theta.reporting[which] * subject, None

    def evaluate_means(self, mean: Array) -> Evaluation:
        """The likelihood of these expected counts."""
        raise NotImplementedError

    def residual_derivatives(self, mean: Array, evaluation: Evaluation) -> Array:
        """The derivative of each count's residual with respect to its mean."""
        raise NotImplementedError


class Counts(CountingProblem):
    """Negative binomial or Poisson counts. One more residual brings the squares up to -2 ln L."""

    def evaluate_means(self, mean: Array) -> Evaluation:
        residuals, variance = np.zeros(len(mean) + 1), mean.copy()
        noise, rest = [], 0.0
        for part in self.study.parts:
            counts, dispersion = self.counts[part], 0.0
            if self.likelihood == "negative_binomial":
                dispersion = best_dispersion(counts, mean[part])
            residuals[part] = deviance_residuals(counts, mean[part], dispersion)
            variance[part] += dispersion * mean[part] ** 2
            rest += saturated(counts, dispersion)
            noise.append(dispersion)
        residuals[-1] = np.sqrt(rest)
        return Evaluation(float(residuals @ residuals), residuals, mean, variance, tuple(noise))

    def residual_derivatives(self, mean: Array, evaluation: Evaluation) -> Array:
        derivatives = [
            deviance_derivatives(self.counts[part], mean[part], dispersion)
            for part, dispersion in zip(self.study.parts, evaluation.noise, strict=True)
        ]
        return np.concatenate(derivatives)


class LeastSquares(CountingProblem):
    """Gaussian noise, of one size in each series. The residuals of one series are its errors."""

    scales_residuals = True

    def evaluate_means(self, mean: Array) -> Evaluation:
        errors, variance = self.counts - mean, np.empty(len(mean))
        for part in self.study.parts:
            least = (100 * FINE * self.peaks[part.start]) ** 2  # no fit beats the solver's error
            variance[part] = max(np.mean(errors[part] ** 2), least)
        # Bring several series to one scale, so that the squares still follow the likelihood.
        scale = float(np.exp(np.log(variance).mean() / 2))
        cost = float((np.log(2 * np.pi * variance) + 1).sum())
        noise = tuple(float(variance[part.start] ** 0.5) for part in self.study.parts)
        return Evaluation(cost, errors * scale / np.sqrt(variance), mean, variance, noise, scale)

    def residual_derivatives(self, mean: Array, evaluation: Evaluation) -> Array:
        return -evaluation.scale / np.sqrt(evaluation.variance)


class LogLeastSquares(Problem):
    """Least squares on the logarithms of the counts, with which a search finds where to start.

    Exponential growth and decay are straight lines there, so even a poor guess leads somewhere.
    """

    precision = 1e-3

    def errors(self, mean: Array) -> Array:
        counts, peaks = self.counts, self.peaks
        small, large = np.minimum(1.0, peaks / 100), peaks / 10
        errors: Array = np.log((counts + small) / (mean + small))
        if self.likelihood == "gaussian":  # small counts may then be nothing but noise
            errors *= (counts / peaks) ** 2
            errors += np.log((counts + large) / (mean + large))
        return errors

    def evaluate(self, x: Array) -> Evaluation | None:
        means = self.means(nearby(x), COARSE)  # one solve serves for the Jacobian too
        if not self.is_sane(means[0]):
            return None
        errors = self.errors(means)
        jacobian = np.nan_to_num(gradient(errors)).T
        return Evaluation(
            float(errors[0] @ errors[0]), errors[0], means[0], means[0], (), 1.0, jacobian
        )


# The negative binomial distribution. Poisson is a dispersion of zero.


def deviance_residuals(counts: Array, mean: Array, dispersion: float) -> Array:
    """Signed roots of what each count adds to -2 ln L, beyond what a perfect fit would add."""
    gap = counts - mean
    size = 1 / dispersion if dispersion else 0.0
    rest = (counts + size) * np.log1p(gap / (mean + size)) if dispersion else gap
    residuals: Array = np.sign(gap) * np.sqrt(2 * abs(special.xlog1py(counts, gap / mean) - rest))
    return residuals


def deviance_derivatives(counts: Array, mean: Array, dispersion: float) -> Array:
    """The derivative of each deviance residual with respect to its mean."""
    variance = mean + dispersion * mean**2
    residuals = deviance_residuals(counts, mean, dispersion)
    ratio = np.divide(counts - mean, residuals, out=np.sqrt(variance), where=abs(residuals) > 1e-5)
    return np.asarray(-ratio / variance)


def saturated(counts: Array, dispersion: float) -> float:
    """-2 ln L of a perfect fit, in a form that keeps its digits for counts in the millions."""
    y = counts[counts > 0]
    terms = np.log(2 * np.pi * y * (1 + dispersion * y)) + 2 * stirling_error(y)
    if dispersion:
        terms += 2 * (stirling_error(1 / dispersion) - stirling_error(y + 1 / dispersion))
    return max(float(terms.sum()), 0.0)


def stirling_error(x: Array | float) -> Array:
    """What Stirling's formula leaves out of ln x!."""
    exact = special.gammaln(x + 1) - (x + 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x > 1000, 1 / (12 * x), exact)


def best_dispersion(counts: Array, mean: Array) -> float:
    """The maximum-likelihood dispersion about `mean`; zero if Poisson does as well as any."""

    def derivative(log_size: Array) -> Array:
        size = np.exp(log_size)
        terms = special.psi(counts + size) - special.psi(size) - np.log1p(mean / size)
        total: Array = (terms + (mean - counts) / (mean + size)).sum(axis=-1)
        return total

    def cost(dispersion: float) -> float:
        residuals = deviance_residuals(counts, mean, dispersion)
        return float(residuals @ residuals) + saturated(counts, dispersion)

    # Counts of very different sizes can give the likelihood several peaks.
    grid = np.linspace(np.log(1e-3), np.log(1e3 * (counts.max() + 1)), 12)
    rising = derivative(grid[:, None]) > 0
    peaks = [0.0] * int(rising[-1]) + [1e3] * int(not rising[0])
    for i in np.flatnonzero(rising[:-1] & ~rising[1:]):
        peaks.append(float(np.exp(-optimize.brentq(derivative, grid[i], grid[i + 1], xtol=1e-6))))
    return min(peaks, key=cost) if len(peaks) > 1 else peaks[0]


# Derivatives by finite differences, and the time limit


def nearby(x: Array) -> Array:
    """`x`, and then `x` with each unknown in turn a little smaller."""
    return x - STEP * np.eye(len(x) + 1, len(x), k=-1)


def gradient(values: Array) -> Array:
    """Derivatives, from the values at the rows of `nearby`."""
    return np.array((values[0] - values[1:]) / STEP)


class TimeLimit:
    """A limit on processor time, of `time_factor` times the usual, so that every fit ends."""

    def __init__(self, time_factor: float) -> None:
        self.time_factor = time_factor
        self.restart()

    def restart(self) -> None:
        self._deadline = time.thread_time() + self.time_factor * MAX_SECONDS

    def run_out(self) -> bool:
        return time.thread_time() > self._deadline
