"""How well trial values explain a study, in the form that a least-squares search needs."""

import time
from dataclasses import dataclass

import numpy as np

from sirlib.fitting.series import Reading
from sirlib.fitting.study import Study
from sirlib.fitting.unknowns import Unknowns, changed
from sirlib.models.values import Array

STEP = 1e-7  # for derivatives
MAX_SECONDS = 20.0  # of processor time, for a fit, and again for each interval


@dataclass(frozen=True)
class Score:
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
    slopes: Array | None = None  # of the residuals, if they came at no extra cost
    allowance: float = 0.0  # in favour of more noise, which the likelihood alone underestimates


@dataclass(frozen=True)
class Quantity:
    """Something that has an interval: the unknown at `place`, or else R0 at `time`."""

    name: str
    place: int | None = None
    time: float = np.nan


class Clock:
    """A limit on processor time, of `patience` times the usual, so that a hopeless fit ends."""

    def __init__(self, patience: float) -> None:
        self.patience = patience
        self.restart()

    def restart(self) -> None:
        self._deadline = time.thread_time() + self.patience * MAX_SECONDS

    def run_out(self) -> bool:
        return time.thread_time() > self._deadline


class Problem:
    """A study and its unknowns. Each subclass scores them in its own way."""

    precision = 1e-7  # a descent ends when a step gains less than this share of the squares
    final_precision = 1e-10  # the same, for the estimates themselves
    patience = 1.0  # for its clock
    scales_residuals = False  # whether the residuals are in people, and not in standard errors

    def __init__(self, study: Study, unknowns: Unknowns, likelihood: str, clock: Clock) -> None:
        self.study, self.unknowns, self.likelihood, self.clock = study, unknowns, likelihood, clock
        self.counts = study.counts
        # The highest count of each count's series
        self.peaks = np.empty(len(self.counts))
        for part in study.parts:
            self.peaks[part] = self.counts[part].max() or 1e-3 * study.epidemic.population

        names = [name for name in unknowns.names if name not in unknowns.noises]
        self.estimates = [Quantity(name, place) for place, name in enumerate(names)]
        self.r0 = Quantity("R0", time=study.epidemic.start)
        self.later_r0s = [Quantity(changed("R0", t), time=t) for t in unknowns.given.changes]
        self.dof = len(self.counts) - len(names)
        self.estimated = len(names) + (0 if likelihood == "poisson" else len(study.series))

    def measure(self, quantity: Quantity, rows: Array) -> Array:
        """The logarithm of `quantity` at each of `rows`; NaN where it is not defined."""
        if quantity.place is not None:
            return rows[:, quantity.place]
        try:
            numbers = self.r0_at(rows, quantity.time)
        except ValueError:  # a trial has made a rate negative, say
            if len(rows) == 1:
                return np.array([np.nan])
            return np.concatenate([self.measure(quantity, x[None]) for x in rows])
        return np.full(len(rows), np.log(np.maximum(numbers, 1e-300)))

    def r0_at(self, x: Array, time: float) -> Array:
        """R0 at `time`, for one `x` or for rows of them. It raises if R0 is not defined."""
        return self.study.epidemic.r0(self.unknowns.setting(x).params_at(time), time)

    def means(self, rows: Array, tolerance: float) -> Array:
        """The expected counts at each of `rows`, if the epidemic follows its equations."""
        return self.study.expected([self.unknowns.setting(x) for x in rows], tolerance)

    def score(self, x: Array) -> Score | None:
        """The likelihood at `x`, or None if the model cannot be solved there."""
        raise NotImplementedError

    def slopes(self, x: Array, score: Score) -> Array:
        """The derivative of each residual (row) with respect to each unknown (column)."""
        assert score.slopes is not None
        return score.slopes

    def noise_found(self, x: Array) -> float:
        """How far intervals from `x` rest on an estimate of the noise, from 0 to 1."""
        return 0.0 if self.likelihood == "poisson" else 1.0

    def mean_slopes(self, x: Array) -> Array:
        """The derivative of each count's mean (row) with respect to each unknown (column)."""
        raise NotImplementedError

    def predict(self, x: Array, which: int, times: Array) -> tuple[Reading, Array, Array | None]:
        """For counts of one series at `times`: what they read, and its reported part.

        Last comes the variance of each, where chance in the epidemic is part of it.
        """
        raise NotImplementedError

    def is_sane(self, mean: Array) -> bool:
        """Whether expected counts are numbers that can be scored without overflow."""
        return bool((mean < 1e13 * self.peaks).all())


def nearby(x: Array) -> Array:
    """`x`, and then `x` with each unknown in turn a little smaller."""
    return x - STEP * np.eye(len(x) + 1, len(x), k=-1)


def gradient(values: Array) -> Array:
    """Derivatives, from the values at the rows of `nearby`."""
    return np.array((values[0] - values[1:]) / STEP)
