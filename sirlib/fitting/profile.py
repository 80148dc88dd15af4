"""Profile likelihood: the values of a quantity that fit nearly as well, with all else refitted.

A fit's intervals come from the profiles, and its predictive band from the region that they bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sirlib.arrays import Array
from sirlib.fitting.likelihood import Problem, Quantity, gradient, nearby
from sirlib.fitting.observation import RunningTotal
from sirlib.fitting.optimize import Constraint, Point, minimize
from sirlib.fitting.process_noise import shifted_gamma_quantile

FLAT = 1e-3  # in a direction in which the residuals change less than this, the data say nothing
R0_EDGES = (np.log(1e-2), np.log(1e3))  # past these, R0 stands for zero or infinity
MAX_PERIODS = 10_000  # over which a forecast total gathers noise

# Steps along a profile, in the logarithm of the quantity
MAX_POINTS = 40
FIRST_STEP, LONGEST_STEP = 0.3, 2.0  # at most
GROWTH = 3  # a step is at most this many times the one before
LEAST_SHARE, MOST_SHARE = 0.3, 0.95  # of a bracket, that the next step covers
RESOLUTION = 0.01  # of the first step, and of the height that is sought
NEARLY_LINEAR = 1.3  # times that height; below it, a bracket is interpolated
STIFFNESS = 300  # the constraint's residual, in standard errors, for missing by a whole first step
SECANT_STEPS, SECANT_REACH = 5, 0.1  # at most so many, while the height stays this near its goal


class Profiles:
    """The likelihood around the first of `optima`, which is `best`."""

    def __init__(self, problem: Problem, optima: list[Point]) -> None:
        self.problem, self.optima, self.best = problem, optima, optima[0]
        assert self.best.evaluation
        self.evaluation = self.best.evaluation
        self.residuals = self.evaluation.residuals[: len(problem.counts)] / self.evaluation.scale
        self._ends: dict[tuple[Quantity, float, int], End] = {}
        self._boundaries: dict[float, Array] = {}

    def estimate(self, quantity: Quantity) -> float:
        """The value of `quantity` at the optimum."""
        return float(np.exp(self.problem.measure(quantity, self.best.x[None])[0]))

    def threshold(self, level: float) -> float:
        """How far -2 ln L may rise.

        With the noise estimated from the same few counts, chi-squared is too strict. The F test
        allows for that; it is exact for a linear model with Gaussian noise.
        """
        strict, share = float(special.chdtri(1, 1 - level)), self.problem.noise_found(self.best.x)
        if not share:
            return strict
        dof = self.problem.dof
        by_f = float(len(self.problem.counts) * np.log1p(special.fdtri(1, dof, level) / dof))
        return share * by_f + (1 - share) * strict

    @cached_property
    def jacobian(self) -> Array:
        """The Jacobian of the residuals at the optimum, in standard errors."""
        return self.problem.jacobian(self.best.x, self.evaluation) / self.evaluation.scale

    @cached_property
    def axes(self) -> Array:
        """Rows that span one standard error, as the curvature at the optimum gives it."""
        _, strengths, directions = np.linalg.svd(self.jacobian, full_matrices=False)
        axes: Array = directions / np.maximum(strengths, FLAT)[:, None]
        return axes

    def gradient_of(self, quantity: Quantity) -> Array:
        """The gradient of its logarithm at the optimum, with respect to each unknown."""
        return np.nan_to_num(gradient(self.problem.measure(quantity, nearby(self.best.x))))

    def error(self, quantity: Quantity) -> tuple[float, Array]:
        """A quick standard error of the logarithm, and how the unknowns move along with it."""
        parts = self.axes @ self.gradient_of(quantity)
        variance = float(parts @ parts)
        return variance**0.5, parts @ self.axes / (variance or 1)

    def interval(self, quantity: Quantity, level: float) -> tuple[float, float]:
        """The two values at which the profile of -2 ln L has risen by the threshold."""
        return self.end(quantity, level, -1).value, self.end(quantity, level, 1).value

    def end(self, quantity: Quantity, level: float, side: int) -> End:
        """The lower (`side` -1) or upper (+1) end of an interval."""
        key = (quantity, level, side)
        if key in self._ends:
            return self._ends[key]
        error, direction = self.error(quantity)
        if not error:  # R0 depends on nothing that was estimated
            return End(self.estimate(quantity), self.best.x)
        end = find_end(
            self.problem, self.optima, quantity, side, self.threshold(level), error, direction
        )
        if not self.problem.time_limit.run_out():
            self._ends[key] = end
        return end

    def boundary(self, level: float) -> Array:
        """The optimum, and points on the boundary of the region that the intervals come from."""
        if level in self._boundaries:
            return self._boundaries[level]
        problem, threshold = self.problem, self.threshold(level)
        points = [self.best.x]
        for side in (-1, 1):
            for quantity in (*problem.estimates, problem.r0):
                problem.time_limit.restart()
                end = self.end(quantity, level, side)
                points.append(refine_end(problem, self.best, quantity, end, threshold))
            guesses = self.best.x + side * threshold**0.5 * self.axes
            for x in np.clip(guesses, *problem.unknowns.bounds.T):
                evaluation = problem.evaluate(x)
                if evaluation and evaluation.cost < self.best.cost + 1.5 * threshold:
                    points.append(x)
        self._boundaries[level] = np.array(points)
        return self._boundaries[level]


@dataclass(frozen=True)
class End:
    """An end of an interval, and the unknowns there."""

    value: float
    x: Array
    slope: float = 0.0  # of the height there, where there is a smooth crossing


def find_end(
    problem: Problem,
    optima: list[Point],
    quantity: Quantity,
    side: int,
    threshold: float,
    error: float,
    direction: Array,
) -> End:
    """Step outwards until -2 ln L has risen by `threshold`, then close in on the crossing.

    The height, the root of that rise, is nearly linear in the distance from the optimum.
    `error` and `direction` are first guesses at the length of a step and at how the unknowns move.
    """
    best, goal = optima[0], threshold**0.5
    assert best.evaluation
    edge, limit = _limit(problem, quantity, side)

    def distance(point: Point) -> float:
        return side * float(problem.measure(quantity, point.x[None])[0])

    def height_of(point: Point) -> float:
        return float(max(point.cost - best.cost, 0) ** 0.5)

    # `inside` is the furthest distance known to be in the interval, and `low` the height there.
    # `outside` is the nearest known to be out of it, and `high` the height there.
    start = max((point for point in optima if height_of(point) < goal), key=distance)
    x, direction = start.x, side * direction
    inside, low, outside, high = distance(start), height_of(start), np.inf, np.inf
    step = min(goal * error, FIRST_STEP)
    stiffness, close = STIFFNESS * best.evaluation.scale / step, RESOLUTION * step
    for _ in range(MAX_POINTS):
        if inside >= edge or problem.time_limit.run_out():
            break
        # Keep every unknown's move short, or the search may find another local optimum.
        step = min(step, edge - inside, max(1 / (abs(direction).max() or 1), step / 4))
        target = inside + step
        guess = x + np.clip(direction * step, -LONGEST_STEP, LONGEST_STEP)
        point = minimize(problem, guess, Constraint(quantity, side * target, stiffness))
        height = height_of(point)
        slope = (height - low) / step
        if abs(height - goal) < RESOLUTION * goal and slope > 0:
            end = target + np.clip((goal - height) / slope, -step, step)
            return End(float(np.exp(side * end)), point.x, side * slope)
        if height < goal:
            x, direction, inside, low = point.x, (point.x - x) / step, target, height
            if inside > outside - RESOLUTION * close:  # that point was only a local optimum
                outside = high = np.inf
            gap = outside - inside
            if high < NEARLY_LINEAR * goal and gap > 10 * close:
                step = gap * (goal - low) / (high - low)
            else:  # go by the slope, and try a known outside point again from nearer
                by_slope = (goal - low) / max(slope, 1e-9)
                step = min(by_slope, GROWTH * max(step, 10 * close), LONGEST_STEP, gap)
        elif step <= close:
            return End(float(np.exp(side * target)), x)
        else:
            outside, high = target, height
            step = (outside - inside) * np.clip(
                (goal - low) / (high - low), LEAST_SHARE, MOST_SHARE
            )
    # Short of a crossing, claim no more than was shown.
    return End(float(np.exp(side * outside) if outside < np.inf else limit), x)


def refine_end(
    problem: Problem, best: Point, quantity: Quantity, end: End, threshold: float
) -> Array:
    """The unknowns exactly at an end, by the secant method.

    `find_end` stops once it is near, at a point that depends on its every step, and so on rounding.
    """
    if not end.slope:
        return end.x
    assert best.evaluation
    x, value, slope = end.x, np.log(end.value), end.slope
    stiffness, before = STIFFNESS * best.evaluation.scale * abs(slope), None
    for _ in range(SECANT_STEPS):
        point = minimize(problem, x, Constraint(quantity, value, stiffness), final=True)
        miss = max(point.cost - best.cost, 0) ** 0.5 - threshold**0.5
        if abs(miss) > SECANT_REACH or problem.time_limit.run_out():
            break
        x = point.x
        if abs(miss) < problem.final_precision**0.5:
            break
        if before and miss != before[1]:
            slope = (miss - before[1]) / (value - before[0])
        before, value = (value, miss), value - miss / slope
    return x


def _limit(problem: Problem, quantity: Quantity, side: int) -> tuple[float, float]:
    """The distance at which `find_end` gives up, and the value that then stands for the end."""
    edges, most = R0_EDGES, np.inf
    if quantity.index is not None:
        allowed = problem.unknowns.ranges[quantity.index]
        edges, most = allowed.edges, allowed.most
    return (edges[1], most) if side > 0 else (-edges[0], 0.0)


# Predictions


def curve(profiles: Profiles, x: Array, which: int, times: Array) -> Array:
    """The expected counts of one series at `times`, for the unknowns `x`."""
    reading, reported, _ = profiles.problem.predict(x, which, times)
    return np.maximum(reading.counts(reported), 0)


def band(profiles: Profiles, which: int, times: Array, level: float) -> tuple[Array, Array]:
    """The noise in one count and the uncertainty of the curve, added as independent errors."""
    problem, upper = profiles.problem, (1 + level) / 2
    reading, reported, variance = problem.predict(profiles.best.x, which, times)
    mean = np.maximum(reading.counts(reported), 0)
    if variance is not None:
        below, above = _chance_and_noise(profiles, reported, variance, upper)
    else:
        below, above = _noise(profiles, which, times, mean, upper)
    falls = np.less(reading.sign, 0)  # more events then make a smaller count
    below, above = np.where(falls, above, below), np.where(falls, below, above)

    curves = np.array([curve(profiles, x, which, times) for x in profiles.boundary(level)])
    low = mean - np.hypot(below, mean - np.nanmin(curves, axis=0))
    high = mean + np.hypot(above, np.nanmax(curves, axis=0) - mean)
    epidemic = problem.study.epidemic
    limited = problem.study.series[which].subject.are_people and not epidemic.roles.renewed
    most = epidemic.population if limited else np.inf
    return np.maximum(low, 0), np.minimum(high, most)


def _chance_and_noise(
    profiles: Profiles, mean: Array, variance: Array, upper: float
) -> tuple[Array, Array]:
    """How far below and above `mean` a count may lie, given the filter's variance."""
    if profiles.problem.likelihood == "gaussian":
        reach = special.ndtri(upper) * np.sqrt(variance)
        return reach, reach
    mean = np.maximum(mean, 0)
    low, high = (shifted_gamma_quantile(share, mean, variance) for share in (1 - upper, upper))
    return np.maximum(mean - low, 0), np.maximum(high - mean, 0)


def _noise(
    profiles: Profiles, which: int, times: Array, mean: Array, upper: float
) -> tuple[Array, Array]:
    """How far below and above its mean the noise of counting may carry a count."""
    problem, noise = profiles.problem, profiles.evaluation.noise[which]
    series, terms, squares = problem.study.series[which], np.ones(len(mean)), mean**2
    if isinstance(series, RunningTotal):  # it gathers the noise of every step so far
        first, last, period = series.times[0], series.times[-1], series.outbreak.period
        terms = np.maximum(times - first, 0) / period
        later = np.clip(round((times.max() - last) / period), 0, MAX_PERIODS)
        grid = np.append(series.times[:-1], np.linspace(last, max(times.max(), last), later + 1))
        steps = np.diff(curve(profiles, profiles.best.x, which, grid), prepend=series.totals[0])
        squares = np.interp(times, grid, np.cumsum(steps**2))
        mean = abs(mean - series.totals[0])
    if problem.likelihood == "gaussian":
        unbiased = noise * np.sqrt(len(problem.counts) / problem.dof)
        reach = special.stdtrit(problem.dof, upper) * unbiased * np.sqrt(terms)
        return reach, reach
    mean = np.maximum(mean, 1e-9)
    size = mean**2 / np.maximum(noise * squares, 1e-5 * mean)
    low, high = special.nbdtrik([[1 - upper], [upper]], size, size / (size + mean))
    return np.maximum(mean - low, 0), np.maximum(high + 0.5 - mean, 0)
