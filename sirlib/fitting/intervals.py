"""Profile-likelihood intervals: the values that fit nearly as well, with all else refitted."""

from functools import cached_property, partial

import numpy as np
from scipy import special

from sirlib.fitting.descent import Hold, Point, descend
from sirlib.fitting.problem import Problem, gradient, nearby
from sirlib.models.values import Array

MAX_POINTS = 40  # on one side of a profile
R0_EDGES = np.log([1e-2, 1e3])


class Profiles:
    """Intervals around the first of `optima`. A quantity is an unknown's index, or None for R0."""

    def __init__(self, problem: Problem, optima: list[Point]) -> None:
        self.problem, self.optima, self.best = problem, optima, optima[0]
        self._ends: dict[tuple[int | None, float, int], tuple[float, Array]] = {}
        self.mean = problem.mean(self.best.x)
        self.dispersion = problem.dispersion(self.mean)
        squares = float(((problem.counts - self.mean) ** 2).sum())
        self.sigma = np.sqrt(problem.variance(squares)) if problem.likelihood == "gaussian" else 1.0

    def threshold(self, level: float) -> float:
        """How far -2 ln L may rise.

        With the noise estimated from the same few counts, chi-squared is too strict. The F test
        allows for that; it is exact for a linear model with Gaussian noise.
        """
        if self.problem.likelihood == "poisson":
            return float(special.chdtri(1, 1 - level))
        dof = self.problem.dof
        return float(len(self.problem.counts) * np.log1p(special.fdtri(1, dof, level) / dof))

    def _measure(self, quantity: int | None, rows: Array) -> Array:
        return self.problem.log_r0(rows) if quantity is None else rows[:, quantity]

    @cached_property
    def _axes(self) -> Array:
        """Rows that span one standard error, as the curvature at the optimum gives it."""
        slopes = self.problem.slopes(self.best.x, self.dispersion) / self.sigma
        directions, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        axes: Array = directions.T / np.maximum(strengths, 1e-3)[:, None]
        return axes

    def error(self, quantity: int | None) -> tuple[float, Array]:
        """A quick standard error of the logarithm, and how the unknowns move along with it."""
        parts = self._axes @ gradient(self._measure(quantity, nearby(self.best.x)))
        variance = float(parts @ parts)
        return variance**0.5, parts @ self._axes / (variance or 1)

    def interval(self, quantity: int | None, level: float) -> tuple[float, float]:
        return self._end(quantity, level, -1)[0], self._end(quantity, level, 1)[0]

    def plausible(self, level: float) -> Array:
        """The optimum, and points on the rim of the region that the intervals come from."""
        problem, threshold = self.problem, self.threshold(level)
        points = [self.best.x]
        for side in (-1, 1):
            points += [self._end(q, level, side)[1] for q in (*range(len(problem.names)), None)]
            for x in np.clip(self.best.x + side * threshold**0.5 * self._axes, *problem.bounds.T):
                if np.isfinite(mean := problem.mean(x)).all():
                    residuals = problem.residuals(mean, problem.dispersion(mean))
                    if (
                        problem.cost(float(residuals @ residuals))
                        < self.best.cost + 1.5 * threshold
                    ):
                        points.append(x)
        return np.array(points)

    def _end(self, quantity: int | None, level: float, side: int) -> tuple[float, Array]:
        key = (quantity, level, side)
        end = self._ends.get(key) or self._walk(quantity, self.threshold(level), side)
        if not self.problem.out_of_time():
            self._ends[key] = end
        return end

    def _walk(self, quantity: int | None, threshold: float, side: int) -> tuple[float, Array]:
        """Step outwards until the threshold is crossed, then close in on the crossing.

        The height, the root of the rise in -2 ln L, is nearly linear in the distance walked.
        """
        problem, goal = self.problem, threshold**0.5
        edge = side * (R0_EDGES if quantity is None else problem.edges[quantity])[int(side > 0)]
        limit = ((0.0, np.inf) if quantity is None else problem.limits[quantity])[int(side > 0)]

        def distance(x: Array) -> float:
            return side * float(self._measure(quantity, x[None])[0])

        error, direction = self.error(quantity)
        if not error:  # R0 depends on nothing that was estimated
            return float(np.exp(side * distance(self.best.x))), self.best.x
        rivals = [point for point in self.optima if point.cost < self.best.cost + threshold]
        start = max(rivals, key=lambda point: distance(point.x))
        x, direction = start.x, side * direction
        inside, low = distance(x), max(start.cost - self.best.cost, 0) ** 0.5
        outside, high = np.inf, np.inf
        step = min(goal * error, 0.3)
        stiffness, close = 300 * self.sigma / step, step / 100
        for _ in range(MAX_POINTS):
            if inside >= edge or problem.out_of_time():
                break
            # Keep every unknown's move short, or the descent may land in another valley.
            step = min(step, edge - inside, max(1 / (abs(direction).max() or 1), step / 4))
            target = inside + step
            hold = Hold(partial(self._measure, quantity), side * target, stiffness)
            point = descend(problem, x + np.clip(direction * step, -2, 2), hold=hold)
            height = max(point.cost - self.best.cost, 0) ** 0.5
            slope = (height - low) / step
            if abs(height - goal) < 0.01 * goal and slope > 0:
                end = target + np.clip((goal - height) / slope, -step, step)
                return float(np.exp(side * end)), point.x
            if height < goal:
                x, direction, inside, low = point.x, (point.x - x) / step, target, height
                if inside > outside - close / 100:  # the descent had lost the valley there
                    outside = high = np.inf
            elif step <= close:
                return float(np.exp(side * target)), x
            else:
                outside, high = target, height
            gap = outside - inside
            if height < goal:  # go by the slope, and try a known outside point again from nearer
                step = min((goal - low) / max(slope, 1e-9), max(3 * step, 30 * close), 2.0, gap)
                if high < 1.3 * goal and gap > 10 * close:
                    step = gap * (goal - low) / (high - low)
            else:
                step = gap * np.clip((goal - low) / (high - low), 0.3, 0.95)
        # Short of a crossing, claim no more than was shown.
        return float(np.exp(side * outside) if outside < np.inf else limit), x
