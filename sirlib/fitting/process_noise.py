"""The likelihood of a random epidemic, by a Kalman filter.

Between counts, the linear noise approximation predicts the mean x and the covariance P of the
state. At a count y, which reads H x with noise of variance R, the filter updates them:

    S = H P Hᵀ + R,      K = P Hᵀ / S,      x ← x + K (y - H x),      P ← P - K H P.

The likelihood is that of each count, given the mean H x and the variance S that were predicted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from sirlib.arrays import Array
from sirlib.fitting.likelihood import Evaluation, Problem, gradient, nearby, stirling_error
from sirlib.fitting.observation import Reading, Study
from sirlib.fitting.process import Theta
from sirlib.solvers.linear_noise import propagate

# With this variance the normal density peaks at 1, which no probability of a count can pass.
LEAST_VARIANCE = 1 / (2 * np.pi)
OFFSET = 3.0  # added to each count's share of -2 ln L, so that their sum has a square root


class State(NamedTuple):
    """The mean `x` and the covariance `P` of the variables at time `t`, given the counts so far."""

    t: float
    x: Array
    P: Array


class KalmanFilter:
    """A filter for several parameter values at once, along the first axis of every array.

    `noise(which, mean, variance)` is R, the variance that counting adds in series `which` to a
    reported number with this mean and variance.
    """

    def run(self, state: State) -> None:
        """Predict and update from count to count. This fills `means`, `variances` and `states`."""
        self.states = [state]
        for t in self.study.grid.tolist():
            state = self.predict(state, t)
            if not np.isfinite(state.x).all():
                return
            for which, index in self._counts_at(t):
                state = self.update(state, which, index)
            for which, series in enumerate(self.study.series):
                if series.fitted.since is not None and t in series.fitted.since:
                    state = self._reset_counter(state, which)  # a reporting period begins
            self.states.append(state)

    def predict(self, state: State, t: float) -> State:
        """The prediction step: solve the equations for x and P up to `t`."""
        if t == state.t:
            return state
        model, counters = self.study.model, self.study.counters
        x, P = propagate(model, counters, self.schedules, state.x, state.P, state.t, t)
        return State(t, x, P)

    def update(self, state: State, which: int, index: int) -> State:
        """The update step, for the count at `index`, which belongs to series `which`."""
        t, x, P = state
        base = self.study.series[which].fitted.base  # what the count holds beside H x
        Hx, PHt, S = self._measure(state, which, base)
        K = PHt / S[:, None]  # the Kalman gain
        innovation = self.study.counts[index] - (base + Hx)
        x = np.maximum(x + K * innovation[:, None], 0)
        P = P - K[:, :, None] * PHt[:, None, :]
        self.means[:, index], self.variances[:, index] = base + Hx, S
        return State(t, x, P)

    def _measure(self, state: State, which: int, base: Array | float) -> tuple[Array, Array, Array]:
        """H x, P Hᵀ and S. H adds up the variables that a series counts, times its reporting."""
        rows, reporting = self.study.rows[which], self.reporting[:, which]
        Hx = reporting * state.x[:, rows].sum(axis=1)
        PHt = reporting[:, None] * state.P[:, :, rows].sum(axis=2)
        HPHt = reporting**2 * np.maximum(state.P[:, rows][:, :, rows].sum(axis=(1, 2)), 0)
        R = self.noise(which, np.maximum(base + Hx, 0), HPHt)
        return Hx, PHt, HPHt + R

    def __init__(
        self, study: Study, thetas: Sequence[Theta], noise: Callable[[int, Array, Array], Array]
    ) -> None:
        self.study, self.noise = study, noise
        self.schedules = [study.schedule(theta) for theta in thetas]
        self.reporting = np.array([theta.reporting for theta in thetas])
        # Of each count, given the counts before it
        self.means, self.variances = np.full((2, len(thetas), len(study.counts)), np.nan)

    def forecast(self, which: int, reading: Reading) -> tuple[Array, Array]:
        """H x and S for each reading, from the counts before it."""
        known = np.array([state.t for state in self.states])
        found = []
        for index, t in enumerate(reading.times.tolist()):
            if reading.since is None:
                state, base = self.states[max(known.searchsorted(t) - 1, 0)], reading.base
            else:
                since, base = float(reading.since[index]), 0.0
                state = self.states[known.searchsorted(since, side="right") - 1]
                state = self._reset_counter(self.predict(state, since), which)
            Hx, _, S = self._measure(self.predict(state, t), which, base)
            found.append((Hx, S))
        reported, variance = np.array(found).transpose(1, 2, 0)
        return reported, variance

    def _counts_at(self, t: float) -> Iterator[tuple[int, int]]:
        """The series and the index of each count that was made at `t`."""
        for which, series in enumerate(self.study.series):
            for index in np.flatnonzero(series.fitted.times == t).tolist():
                yield which, self.study.parts[which].start + index

    def _reset_counter(self, state: State, which: int) -> State:
        x, P, rows = state.x.copy(), state.P.copy(), self.study.rows[which]
        x[:, rows] = P[:, rows] = P[:, :, rows] = 0
        return State(state.t, x, P)


def initial_state(study: Study, thetas: Sequence[Theta], first_cases_known: bool) -> State:
    """The start. An unknown number of first cases is Poisson, and each is one susceptible less."""
    epidemic = study.epidemic
    x = np.array([study.state(theta) for theta in thetas])
    P = np.zeros((*x.shape, x.shape[1]))
    if not first_cases_known:
        i, s = map(epidemic.model.compartments.index, (epidemic.seed, epidemic.home))
        P[:, i, i] = P[:, s, s] = x[:, i]
        P[:, i, s] = P[:, s, i] = -x[:, i]
    return State(epidemic.start, x, P)


class RandomProblem(Problem):
    """The likelihood of each count, from the mean and variance that the filter predicts for it."""

    precision, final_precision = 2e-5, 1e-6  # the filter's solver is less exact
    time_factor = 5.0

    def evaluate(self, x: Array) -> Evaluation | None:
        rows = nearby(x)
        found = self._filter(rows)  # one pass serves for the Jacobian too
        if not (self.is_sane(found.means[0]) and np.isfinite(found.variances).all()):
            return None
        errors, rest = self._split(np.maximum(found.means, 0), found.variances)
        allowance = self._allowance(rows)
        lumped = np.sqrt(np.maximum((rest + OFFSET).sum(axis=1) - allowance, 1e-6))
        # The squares alone show the search only half of what a change in variance costs. These
        # last residuals are zero here, and their derivatives supply the other half.
        widening = np.log(found.variances / found.variances[0]) / 2
        residuals = np.hstack([errors, lumped[:, None], widening])
        noises = self.unknowns.theta(x).counting_noise or (0.0,) * len(self.study.series)
        return Evaluation(
            cost=float(errors[0] @ errors[0] + rest[0].sum() - allowance[0]),
            residuals=residuals[0],
            mean=self.study.above_zero(found.means[0]),
            variance=found.variances[0],
            noise=tuple(self._usual_measure(which, noise) for which, noise in enumerate(noises)),
            jacobian=gradient(residuals).T,
            allowance=float(allowance[0]),
        )

    def noise_found(self, x: Array) -> float:
        """Counts that prove exact leave only chance, whose size follows from the rates."""
        return float(np.tanh(max(self.unknowns.theta(x).counting_noise, default=0.0)))

    def mean_jacobian(self, x: Array) -> Array:
        return gradient(self._filter(nearby(x)).means).T

    def predict(self, x: Array, which: int, times: Array) -> tuple[Reading, Array, Array]:
        reading = self.study.series[which].reading_ahead(times)
        reported, variance = self._filter(x[None]).forecast(which, reading)
        return reading, reported[0], variance[0]

    def _allowance(self, rows: Array) -> Array:
        """A lean towards more counting noise, like dividing a sum of squares by n - 1, not n.

        Without it, noisy new cases often pass for exact, and the intervals are too narrow.
        """
        if self.likelihood != "negative_binomial":
            return np.zeros(len(rows))
        return np.asarray(np.log1p(self.unknowns.theta(rows).counting_noise).sum(axis=0))

    def _split(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Each count's -2 ln L, as a residual to be squared and the rest."""
        if self.likelihood == "gaussian":
            return (self.counts - mean) / np.sqrt(variance), np.log(2 * np.pi * variance)
        return shifted_gamma_deviance(self.counts, mean, variance)

    def _filter(self, rows: Array) -> KalmanFilter:
        thetas = [self.unknowns.theta(x) for x in rows]
        together = self.unknowns.theta(rows)
        noise = partial(self._counting_variance, together.reporting, together.counting_noise)
        known = self.unknowns.given.initial_infected is not None
        kalman = KalmanFilter(self.study, thetas, noise)
        kalman.run(initial_state(self.study, thetas, known))
        return kalman

    def _counting_variance(
        self,
        shares: tuple[float, ...],
        noises: tuple[float, ...],
        which: int,
        mean: Array,
        spread: Array,
    ) -> Array:
        """What counting adds to the variance of a reported number with this mean and spread."""
        if self.likelihood == "poisson":
            return LEAST_VARIANCE + mean
        share, noise = shares[which], noises[which]
        missed = LEAST_VARIANCE + (1 - share) * mean  # each case is reported or not by chance
        if self.likelihood == "gaussian":
            return missed + noise
        # As the noise grows from zero, counts go from exact to Poisson to negative binomial.
        clumps = self._dispersion(which, noise) * (mean**2 + spread)
        return np.asarray(missed + np.tanh(noise) * share * mean + clumps)

    def _dispersion(self, which: int, noise: float) -> Array:
        """The negative binomial's share of the noise, which is slight until Poisson is reached."""
        peak = self.peaks[self.study.parts[which].start]
        return np.asarray((noise - np.tanh(noise)) / (4 * peak))

    def _usual_measure(self, which: int, noise: float) -> float:
        """The noise as a standard deviation or a dispersion."""
        return float(
            noise**0.5 if self.likelihood == "gaussian" else self._dispersion(which, noise)
        )


# The distribution of a count of which only the mean and the variance are known
#
# Small counts are skewed, and a normal distribution would make a high one far too unlikely. Our
# own rule is a gamma distribution, shifted down. It is about as skewed as a Poisson count where
# the variance equals the mean, and nearly normal where the variance is small.


def shifted_gamma_deviance(counts: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Split each count's -2 ln L into the square of a deviance residual, and the rest."""
    shift, shape = _shift_and_shape(mean, variance)
    excess = (counts - mean) / (mean + shift)
    # Below this size the subtraction would lose its digits, and the series has none to lose.
    series = excess**2 / 2 - excess**3 / 3 + excess**4 / 4
    deviance = 2 * shape * np.where(abs(excess) < 1e-3, series, excess - np.log1p(excess))
    rest = np.log(2 * np.pi * (counts + shift) ** 2 / shape) + 2 * stirling_error(shape)
    return np.sign(excess) * np.sqrt(deviance), rest


def shifted_gamma_quantile(share: float, mean: Array, variance: Array) -> Array:
    """The count that this share of counts falls below."""
    shift, shape = _shift_and_shape(mean, variance)
    return np.asarray(special.gammaincinv(shape, share) * (mean + shift) / shape - shift)


def _shift_and_shape(mean: Array, variance: Array) -> tuple[Array, Array]:
    shift = 1 + mean**2 / variance
    return shift, (mean + shift) ** 2 / variance
