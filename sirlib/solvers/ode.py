"""Solve a model's differential equations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirlib.models.flows import Model
from sirlib.models.values import Array, Values, count_runs, state_values, time_values
from sirlib.solvers.ensemble import MIN_RUNS, integrate_together
from sirlib.solvers.progress import progress
from sirlib.solvers.schedule import follow, schedule_of
from sirlib.solvers.single import integrate_alone
from sirlib.solvers.trajectory import SolverError, Trajectory

BATCH = 2500  # runs stepped together; their arrays fit the processor's cache


def solve(
    model: Model,
    params: Values,
    initial: Values,
    times: ArrayLike,
    changes: Mapping[float, Values] | None = None,
) -> Trajectory:
    """Integrate from the state `initial` at `times[0]`, to 1e-6 of each compartment's peak.

    Arrays in `params` or `initial` give an ensemble with one run for each entry.
    `changes={5: {"beta": 0.4}}` sets a parameter from that time on, and restarts the
    integrator there. Where a rate follows time, no step crosses one of `times`, so a pulse that
    they resolve is not missed. A failure raises `SolverError`.

    >>> from sirlib import catalog
    >>> params = {"beta": [1.2, 1.7], "gamma": 0.45}
    >>> solve(catalog.sir(), params, {"S": 762, "I": 1}, range(15))["I"].max(axis=1).round()
    array([194., 290.])
    """
    grid = time_values(times)
    start = state_values(model, initial, ensemble=True)
    schedule = schedule_of(model, params, changes)
    runs = count_runs(model, start, *schedule.values())
    if runs is None:
        state, integrate = np.array(start), integrate_alone
    else:
        state, integrate = np.array([np.broadcast_to(v, runs) for v in start]), _integrate_many
    values = follow(schedule, partial(integrate, model), state, grid)
    return Trajectory(model, grid, values, changes)


def _integrate_many(model: Model, params: list[Any], state: Array, times: Array) -> Array:
    """An ensemble, of the shape (compartments, runs, times)."""
    runs = state.shape[1]
    table = np.array([np.broadcast_to(value, runs) for value in params]).reshape(-1, runs)
    values = np.empty((*state.shape, len(times)))
    with progress(runs, "runs") as bar:
        for first in range(0, runs, BATCH):
            batch = slice(first, first + BATCH)
            left = np.arange(runs)[batch]
            if len(left) >= MIN_RUNS and len(times) > 1:
                values[:, batch], done = integrate_together(
                    model, table[:, batch], state[:, batch], times
                )
                left = left[~done]
                bar.update(int(done.sum()))
            for run in left:
                try:
                    setting = table[:, run].tolist()
                    values[:, run] = integrate_alone(model, setting, state[:, run], times)
                except SolverError as error:
                    raise SolverError(f"Run {run} of the ensemble failed. {error}") from None
                bar.update()
    return values
