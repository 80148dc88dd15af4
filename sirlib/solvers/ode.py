"""Solve a model's differential equations, dy/dt = f(t, y), with scipy's `odeint`."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import derivative_function, evaluate
from sirlib.models.values import Values, count_runs, state_values, time_values
from sirlib.solvers.ensemble import MIN_RUNS, integrate_together, progress
from sirlib.solvers.error_control import (
    ATOL,
    UNDERFLOW,
    absolute_tolerance,
    may_be_overdrawn,
    may_pulse,
    may_return_from_underflow,
    roots_in,
    too_coarse,
    without_absent,
)
from sirlib.solvers.schedule import piecewise, schedule_of
from sirlib.solvers.trajectory import SolverError, Trajectory

Derivatives: TypeAlias = Callable[[Array, float], Any]  # dy/dt, given y and the time elapsed

RTOL = 2e-10
MAX_STEPS = 1_000_000  # between two output times
SAMPLES = 200  # evenly spaced, to catch a dip below zero that no step lands in
BATCH = 2500  # runs stepped together; their arrays fit the processor's cache

# LSODA's state and Python's warning filters are both shared by all threads.
_ONE_AT_A_TIME = threading.RLock()


def solve(
    model: Model,
    params: Values,
    initial: Values,
    times: ArrayLike,
    changes: Mapping[float, Values] | None = None,
) -> Trajectory:
    """Solve a model's differential equations.

    Parameters
    ----------
    model : Model
        The model.
    params : mapping of str to float or array_like
        The value of each parameter, by name. An array gives an ensemble, with one run for each
        entry.
    initial : mapping of str to float or array_like
        The size of each compartment at `times[0]`. One that is left out starts empty. An array
        gives an ensemble.
    times : array_like
        The times at which the state is wanted, in increasing order.
    changes : mapping of float to mapping, optional
        New values of parameters from given times on, as in `{5: {"beta": 0.4}}`.

    Returns
    -------
    Trajectory
        Each compartment at each time, to 1e-6 of its peak.

    Raises
    ------
    SolverError
        If a rate is undefined, or a compartment goes negative or grows without bound.

    Notes
    -----
    One run is solved by LSODA, through `scipy.integrate.odeint`. An ensemble is stepped by a
    Runge-Kutta method of order 8. Both start afresh at each change.

    Examples
    --------
    >>> from sirlib import catalog
    >>> params = {"beta": [1.2, 1.7], "gamma": 0.45}
    >>> solve(catalog.sir(), params, {"S": 762, "I": 1}, range(15))["I"].max(axis=1).round()
    array([194., 290.])
    """
    t = time_values(times)
    sizes = state_values(model, initial, ensemble=True)
    schedule = schedule_of(model, params, changes)
    runs = count_runs(model, sizes, *schedule.values())
    if runs is None:
        y0, solver = np.array(sizes), _solve_one
    else:
        y0, solver = np.array([np.broadcast_to(size, runs) for size in sizes]), _solve_ensemble
    # Integrate up to each change of parameters, and start again from there.
    y = piecewise(schedule, partial(solver, model), y0, t)
    return Trajectory(model, t, y, changes)


def _integrate(
    model: Model,
    theta: list[float],
    y0: Array,
    times: Array,
    atol: Array,
    samples: Array | None = None,
    dips: list[float] | None = None,
) -> Array:
    """The method: hand the model's equations, with the parameter values `theta`, to LSODA.

    It returns y at `times`, or at the finer `samples`. `dips` collects the times at which a trial
    step went below zero.
    """
    f = without_absent(derivative_function(model, trial=True), model, y0.tolist(), theta)
    t0 = float(times[0])

    def dy_dt(y: Array, elapsed: float) -> list[float]:
        return f(t0 + elapsed, *y.tolist(), *theta)  # floats are quicker than arrays

    return lsoda(
        dy_dt if dips is None else _watched(dy_dt, may_be_overdrawn(model), atol, t0, dips),
        y0,
        times if samples is None else samples,
        Dfun=partial(_jacobian, dy_dt, atol),
        rtol=RTOL,
        atol=_starting_atol(dy_dt, y0, times, atol),
        mxstep=MAX_STEPS,
        tcrit=times - t0 if may_pulse(model) else None,  # no step crosses an output time
    )


def lsoda(dy_dt: Derivatives, state: Array, times: Array, **options: Any) -> Array:
    """Integrate `dy_dt(y, elapsed)`. The result has the shape (variables, times).

    LSODA refuses an output time within rounding error of its start, so `elapsed` counts from
    `times[0]`. The options are those of scipy's `odeint`, with `tcrit` in elapsed time too.
    """
    if len(times) == 1:
        return state[:, None].copy()
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore", category=ODEintWarning):
            values, report = odeint(dy_dt, state, times - times[0], full_output=True, **options)
    except (ODEintWarning, ArithmeticError, ValueError) as error:
        raise failure(times, str(error)) from None
    # After a failure the values are whatever was in memory, so go by the report.
    if report["message"] != "Integration successful.":
        raise failure(times, report["message"])
    if not np.isfinite(values).all():
        raise failure(times, "a count is no longer finite")
    return np.asarray(values.T)


def failure(times: Array, reason: str) -> SolverError:
    """The error for an integration that could not be finished."""
    reason = reason.partition(" Run with")[0].rstrip(".")
    return SolverError(
        f"The solver failed between times {times[0]:g} and {times[-1]:g}: {reason}. Check "
        "for an empty population, a rate that divides by zero or takes a fractional power of a "
        "negative number, or growth without bound."
    )


# Guards: each way in which one run could go wrong in silence.


def _solve_one(model: Model, theta: list[float], y0: Array, times: Array) -> Array:
    """The values of one run, in the shape (compartments, times)."""
    tolerance = absolute_tolerance(model, y0)
    try:
        values, lowest = _solve_and_watch(model, theta, y0, times, tolerance)
    except SolverError:
        # Cases cannot be followed exactly if they come from a compartment that is only noise.
        tolerance = np.where(y0 > UNDERFLOW, UNDERFLOW, tolerance)
        values, lowest = _solve_and_watch(model, theta, y0, times, tolerance)
    peak = values.max(axis=1)
    if (coarse := too_coarse(tolerance, peak)).any():
        tolerance = np.where(coarse, ATOL * peak, tolerance)
        values, lowest = _solve_and_watch(model, theta, y0, times, tolerance)
    if may_return_from_underflow(model, theta, times, values[:, None])[0]:
        raise SolverError(
            f"The infection fell below {UNDERFLOW:g}, where floating point loses it, but may "
            "have returned. Stop earlier, or add a small flow of imported cases."
        )
    if lowest.min() < 0:
        drained = lowest < -1e-7 * peak - 1e3 * tolerance.max()
        if drained.any():
            raise SolverError(
                f"{model.compartments[drained.argmax()]} falls below zero. Every rate must stay "
                "positive, and vanish when the compartment that it leaves is empty."
            )
        values = np.maximum(values, 0.0)
    return values


def _solve_and_watch(
    model: Model, theta: list[float], y0: Array, times: Array, atol: Array
) -> tuple[Array, Array]:
    """The solution at `times`, and the lowest that each compartment was, between them too."""
    if not (may_be_overdrawn(model) or roots_in(model)):
        y = _integrate(model, theta, y0, times, atol)
        return y, y.min(axis=1)
    samples = np.union1d(times, np.linspace(times[0], times[-1], SAMPLES))
    dips: list[float] = []
    y = _integrate(model, theta, y0, times, atol, samples, dips)
    if dips:  # those were only trial steps, so look at the solution itself there
        samples = np.union1d(samples, np.clip(dips, times[0], times[-1]))
        y = _integrate(model, theta, y0, times, atol, samples)
    if np.isnan(evaluate(model, roots_in(model), samples, y, theta)).any():
        raise failure(times, "a root of a negative number is not real")
    return y[:, np.searchsorted(samples, times)], y.min(axis=1)


def _watched(
    dy_dt: Derivatives, rows: list[int], atol: Array, t0: float, dips: list[float]
) -> Derivatives:
    """`dy_dt`, which also notes in `dips` each time that one of `rows` is below zero."""

    def watched(y: Array, elapsed: float) -> Any:
        if any(y[row] < -atol[row] for row in rows):
            dips.append(t0 + elapsed)
        return dy_dt(y, elapsed)

    return watched


@np.errstate(all="ignore")
def _jacobian(dy_dt: Derivatives, atol: Array, y: Array, elapsed: float) -> Array:
    """The Jacobian by forward differences. LSODA's own underflow long after an outbreak."""
    steps = 1e-8 * np.maximum(abs(y), atol / RTOL)
    here, *near = (dy_dt(point, elapsed) for point in [y, *(y + np.diag(steps))])
    return np.asarray(np.subtract(near, here).T / steps)


def _starting_atol(dy_dt: Derivatives, y0: Array, times: Array, atol: Array) -> Array:
    """`atol`, raised where LSODA's first step, which squares dy/dt over it, would overflow."""
    try:
        least = 1e-100 * np.abs(dy_dt(y0, 0.0))
    except (ArithmeticError, ValueError) as error:
        raise failure(times, str(error)) from None
    return np.asarray(np.maximum(atol, least - RTOL * y0))


def _solve_ensemble(model: Model, theta: list[Any], y0: Array, times: Array) -> Array:
    """Many runs, in the shape (compartments, runs, times). A hard run is solved on its own."""
    runs = y0.shape[1]
    table = np.array([np.broadcast_to(value, runs) for value in theta]).reshape(-1, runs)
    values = np.empty((*y0.shape, len(times)))
    with progress(runs, "runs") as bar:
        for first in range(0, runs, BATCH):
            batch = slice(first, first + BATCH)
            left = np.arange(runs)[batch]
            if len(left) >= MIN_RUNS and len(times) > 1:
                values[:, batch], done = integrate_together(
                    model, table[:, batch], y0[:, batch], times
                )
                left = left[~done]
                bar.update(int(done.sum()))
            for run in left:
                try:
                    values[:, run] = _solve_one(model, table[:, run].tolist(), y0[:, run], times)
                except SolverError as error:
                    raise SolverError(f"Run {run} of the ensemble failed. {error}") from None
                bar.update()
    return values
