"""A model fitted to an outbreak."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirlib.arrays import Array
from sirlib.fitting.arguments import arguments_of, likelihoods_of
from sirlib.fitting.diagnostics import fit_warnings
from sirlib.fitting.likelihood import Problem, Quantity
from sirlib.fitting.observation import RunningTotal
from sirlib.fitting.old_pickles import recipe_of_old
from sirlib.fitting.optimize import Point
from sirlib.fitting.process_noise import RandomProblem
from sirlib.fitting.profile import Profiles, band, curve
from sirlib.models.values import check_names, confidence_level
from sirlib.solvers.ode import solve
from sirlib.solvers.trajectory import SolverError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit:
    """A model fitted to an outbreak, as `fit` returns it.

    In a notebook it displays as a table with intervals and warnings. It can be pickled.

    Attributes
    ----------
    params : dict of str to float
        The model's parameters, the fixed ones included. With `initial` and `changes`, they can go
        straight to `solve`.
    changes : dict of float to dict
        The later values of parameters.
    initial : dict of str to float
        The state at the time `start`.
    start, initial_infected : float
        The time of the first cases, and their number.
    r0 : float
        The basic reproduction number at the start.
    reporting : float or numpy.ndarray
        The share of cases that were counted.
    dispersion : float, numpy.ndarray or None
        A negative binomial count with the mean m has the variance m + dispersion × m². With process
        noise, zero covers anything from exact counts to Poisson.
    sigma : float, numpy.ndarray or None
        The standard deviation of Gaussian noise in the counting.
    residuals : numpy.ndarray
        Deviance residuals, or errors over their standard deviations.
    log_likelihood, aic : float
        ln L at the estimates, and Akaike's criterion, which counts estimated noise as a parameter.
    warnings : list of str
        The reasons for doubt.
    lmfit : lmfit.minimizer.MinimizerResult
        The result of lmfit's last search.
    model, outbreak, population, likelihood, process_noise : object
        As they were given to `fit`.

    Notes
    -----
    For a list of series, `residuals` holds them end to end. `dispersion`, `sigma`, `predict`,
    `band` and an estimated or listed `reporting` have one entry for each.

    Examples
    --------
    >>> from sirlib import catalog, fit, school_outbreak
    >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
    >>> round(result.params["beta"], 2), round(result.aic, 1), result.warnings
    (1.33, 119.1, [])
    """

    __signature__ = inspect.Signature()  # only `fit` makes one, so `Fit?` shows no arguments

    def __init__(self, profiles: Profiles, several: bool = False) -> None:
        self._profiles, self._several = profiles, several
        self._recipe = _recipe_of(profiles)
        problem, evaluation = profiles.problem, profiles.evaluation
        study, theta = problem.study, problem.unknowns.theta(profiles.best.x)
        outbreaks = [series.outbreak for series in study.series]
        self.model, self.population = study.model, study.epidemic.population
        self.outbreak: Any = outbreaks if several else outbreaks[0]
        self.likelihood = problem.likelihood
        self.process_noise = isinstance(problem, RandomProblem)

        self.params, self.changes = theta.params, theta.changes
        self.start, self.initial_infected = study.epidemic.start, theta.initial_infected
        self.initial = dict(zip(self.model.compartments, study.state(theta), strict=False))
        self.r0 = float(problem.r0_at(profiles.best.x, self.start))
        shares = set(problem.unknowns.given.reporting)
        one_share = len(shares) == 1 and None not in shares
        self.reporting = theta.reporting[0] if one_share else self._each(theta.reporting)
        gaussian = self.likelihood == "gaussian"
        self.dispersion = None if gaussian else self._each(evaluation.noise)
        self.sigma = self._each(evaluation.noise) if gaussian else None

        self.residuals: Array = profiles.residuals
        self.log_likelihood = -(evaluation.cost + evaluation.allowance) / 2
        self.aic = 2 * (problem.estimated - self.log_likelihood)
        self.lmfit = profiles.best.result
        self._guard(study.grid)
        self.warnings = fit_warnings(profiles)

    def _each(self, values: Sequence[Any]) -> Any:
        """A value for each series, or the only one."""
        return np.array(values) if self._several else values[0]

    def _guard(self, times: Array) -> None:
        """Raise what `solve` would. The search's own solves are quicker, and check less."""
        try:
            solve(
                self.model, self.params, self.initial, np.union1d(self.start, times), self.changes
            )
        except SolverError as error:
            raise SolverError(
                f"The fitted model cannot be solved to {times.max():g}. {error}"
            ) from None

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Give the profile-likelihood interval of an estimate.

        Parameters
        ----------
        name : str
            A row of `to_frame`, such as "beta" or "beta from 21"; or "r0".
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        tuple of float
            The two ends. One that the data do not bound is 0, infinity or the most that the
            quantity can be.

        Examples
        --------
        >>> from sirlib import catalog, fit, school_outbreak
        >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
        >>> [round(end, 1) for end in result.interval("r0")]
        [2.5, 3.7]
        """
        problem = self._profiles.problem
        r0s = [problem.r0, *problem.later_r0s]
        named = {name: q for q in r0s for name in (q.name, q.name.lower())}
        named |= {quantity.name: quantity for quantity in problem.estimates}
        check_names("quantity", {str(name): None}, list(problem.unknowns.known | named))
        if (value := problem.unknowns.known.get(name)) is not None:
            raise ValueError(f"{name} was held at {value:g}, so it has no interval. Estimate it.")
        return self._interval(named[name], level)

    def _interval(self, quantity: Quantity, level: float) -> tuple[float, float]:
        time_limit = self._profiles.problem.time_limit
        time_limit.restart()
        ends = self._profiles.interval(quantity, confidence_level(level))
        if time_limit.run_out():
            warnings.warn(
                "The profile reached its limit of work, so the interval may be wider than it need "
                "be. Hold some parameters with fixed=.",
                stacklevel=3,
            )
        return ends

    def predict(self, times: ArrayLike) -> Array:
        """Give the expected counts, of the same kind as the data and reported as they were.

        With process noise, each is predicted from the counts before it, so a forecast starts from
        the state at the last count.

        Parameters
        ----------
        times : array_like
            Times from `start` on. For incidence, each is the end of a reporting period.

        Returns
        -------
        numpy.ndarray
            The expected count at each time.

        Examples
        --------
        >>> from sirlib import catalog, fit, school_outbreak
        >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
        >>> result.predict([6, 15]).round()
        array([304.,   3.])
        """
        profiles, wanted = self._profiles, self._times(times)
        series = range(len(profiles.problem.study.series))
        curves = np.array([curve(profiles, profiles.best.x, which, wanted) for which in series])
        if not np.isfinite(curves).all():
            raise SolverError("The fitted model could not be solved that far. Try earlier times.")
        return self._shaped(curves, times)

    def band(self, times: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """Give a predictive band, from the noise in a count and the uncertainty of the curve.

        Parameters
        ----------
        times : array_like
            As for `predict`.
        level : float, default 0.95
            The chance that a count falls inside.

        Returns
        -------
        low, high : numpy.ndarray
            The ends of the band at each time.

        Examples
        --------
        >>> from sirlib import catalog, fit, school_outbreak
        >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
        >>> low, high = result.band([6])
        >>> bool(low[0] < 282 < high[0])
        True
        """
        self.predict(times)  # raises if the times are bad
        self.to_frame(level)  # finds the intervals, each within its own time limit
        series = range(len(self._profiles.problem.study.series))
        ends = np.array([band(self._profiles, which, np.ravel(times), level) for which in series])
        return self._shaped(ends[:, 0], times), self._shaped(ends[:, 1], times)

    def _times(self, times: ArrayLike) -> Array:
        wanted = np.ravel(times)
        numbers = wanted.dtype.kind in "iuf" and wanted.size and np.isfinite(wanted).all()
        if not numbers or wanted.min() < self.start:
            raise ValueError(f"times must be numbers from {self.start:g} on, when the fit starts.")
        self._guard(wanted)
        return wanted.astype(float)

    def _shaped(self, rows: Array, times: ArrayLike) -> Array:
        """A row for each series, each in the shape of `times`."""
        shaped: Array = self._each(list(rows.reshape(len(rows), *np.shape(times))))
        return shaped

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Give R0 and every other quantity with its interval.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            With the columns `estimate`, `low` and `high`. The ends are NaN for a value that was
            given.

        Examples
        --------
        >>> from sirlib import catalog, fit, school_outbreak
        >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
        >>> list(result.to_frame().index)
        ['R0', 'beta', 'gamma', 'initial_infected', 'reporting']
        """
        profiles, problem = self._profiles, self._profiles.problem
        rows = {
            quantity.name: (profiles.estimate(quantity), *self._interval(quantity, level))
            for quantity in (problem.r0, *problem.later_r0s)
        }
        values = problem.unknowns.values(profiles.best.x)
        for name, held in problem.unknowns.known.items():
            ends = self.interval(name, level) if held is None else (np.nan, np.nan)
            rows[f"{name} (parameter)" if name in rows else name] = (values[name], *ends)
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])

    def plot(self, until: float | None = None) -> tuple[Axes, Axes]:
        """Draw the data, the curve and its 95% band, above the residuals.

        Parameters
        ----------
        until : float, optional
            A later time, up to which the curve is a forecast.

        Returns
        -------
        top, bottom : matplotlib.axes.Axes
            The two panels.

        Examples
        --------
        >>> from sirlib import catalog, fit, school_outbreak
        >>> result = fit(catalog.sir(stages=3), school_outbreak(), 763, 1, process_noise=True)
        >>> top, bottom = result.plot(until=20)
        >>> bottom.get_xlabel()
        'Time (days)'
        """
        from sirlib.fitting.display import plot_fit, times_to_draw

        times = times_to_draw(self._profiles, until)
        return plot_fit(self._profiles, times, self.predict(times), *self.band(times))

    def __repr__(self) -> str:
        text = ", ".join(f"{name} {value:.3g}" for name, value in self.params.items())
        if count := len(self.warnings):
            text += "; 1 warning" if count == 1 else f"; {count} warnings"
        return f"<Fit: R0 {self.r0:.3g}, {text}>"

    def _repr_markdown_(self) -> str:
        from sirlib.fitting.display import describe_fit

        return describe_fit(self._profiles, self.to_frame(), self.aic, self.warnings)

    # A pickle holds the public attributes and a recipe, so it does not depend on our own classes.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_profiles"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if old := vars(self).pop("_profiles", None):
            self._recipe = recipe_of_old(old)

    @cached_property
    def _profiles(self) -> Profiles:
        """After unpickling: the likelihood again, around the optima that were found."""
        problem = next(
            problem
            for problem in likelihoods_of(**self._recipe["arguments"])
            if _running_totals(problem) == self._recipe["running_totals"]
        )
        optima = [
            np.array([logs[name] for name in problem.unknowns.names])
            for logs in self._recipe["optima"]
        ]
        return Profiles(problem, [Point(x, problem.evaluate(x)) for x in optima])


def _recipe_of(profiles: Profiles) -> dict[str, Any]:
    """The arguments of a fit, how it read each series, and the logarithms at each optimum."""
    names = profiles.problem.unknowns.names
    return {
        "arguments": arguments_of(profiles.problem),
        "running_totals": _running_totals(profiles.problem),
        "optima": [dict(zip(names, point.x.tolist(), strict=True)) for point in profiles.optima],
    }


def _running_totals(problem: Problem) -> list[bool]:
    return [isinstance(series, RunningTotal) for series in problem.study.series]
