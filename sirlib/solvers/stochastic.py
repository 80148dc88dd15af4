"""Exact stochastic paths by Gillespie's direct method. Many runs are advanced together."""

from bisect import bisect_right
from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function
from sirlib.models.values import (
    Array,
    Values,
    count_runs,
    state_values,
    time_values,
    whole_number,
)
from sirlib.solvers.progress import progress
from sirlib.solvers.schedule import follow, schedule_of
from sirlib.solvers.trajectory import SolverError, Trajectory

BATCH = 16384  # runs advanced together; their arrays fit the processor's cache
MIN_RUNS = 16  # fewer runs than this are quicker one by one
DRAWS = 250  # random numbers drawn at a time for a run on its own
MAX_EVENTS = 5_000_000  # in one run

OVERDRAWN = "A flow left {} while it was empty. Its rate must vanish then."
ENDLESS = f"A run needs over {MAX_EVENTS:,} events. Use solve for so many people."


def simulate(
    model: Model,
    params: Values,
    initial: Values,
    times: ArrayLike,
    runs: int = 1,
    seed: int | np.random.Generator | None = None,
    changes: Mapping[float, Values] | None = None,
) -> Trajectory:
    """Move whole people at random, each flow firing at its rate. Series are (runs, times).

    An array in `params` or `initial` gives each run its own value, and `changes` is as in
    `solve`. The same `seed` and arguments give the same paths.

    >>> from sirlib import catalog
    >>> params, start = {"beta": 1.5, "gamma": 0.5}, {"S": 99, "I": 1}
    >>> simulate(catalog.sir(), params, start, range(30), runs=200, seed=1)["I"].shape
    (200, 30)
    """
    if model.follows_time:
        raise ValueError(
            f"simulate is exact only for rates that hold still between events, but these follow "
            f"the time {model.time!r}. Make that part of the rate a parameter and step it with "
            "changes={time: {...}}, or use solve."
        )
    grid, runs = time_values(times), whole_number("runs", runs)
    schedule = schedule_of(model, params, changes)
    start = state_values(model, initial, ensemble=True)
    for name, size in zip(model.compartments, start, strict=True):
        if np.any(size % 1):
            raise ValueError(f"Compartment {name!r} must hold whole people. Give counts.")
    length = count_runs(model, start, *schedule.values()) or runs
    if runs not in (1, length):
        raise ValueError(f"runs is {runs}, but the arrays have {length} entries. Make them agree.")

    rng = np.random.default_rng(seed)
    state = np.array([np.broadcast_to(size, length) for size in start])
    # Waiting times have no memory, so starting afresh at a change is exact.
    values = follow(schedule, partial(_play, model, rng), state, grid)
    return Trajectory(model, grid, values, changes)


def _play(
    model: Model, rng: np.random.Generator, setting: list[Any], state: Array, grid: Array
) -> Array:
    """Every run under constant parameters, in the shape (compartments, runs, times)."""
    length = state.shape[1]
    values = np.empty((*state.shape, len(grid)))
    with progress(length * len(grid), "points") as bar:
        if length < MIN_RUNS:
            for run in range(length):
                own = list(map(float, _pick(setting, run)))
                values[:, run] = _walk(model, own, state[:, run].tolist(), grid, rng, bar).T
        else:
            for batch in (slice(first, first + BATCH) for first in range(0, length, BATCH)):
                own, out = _pick(setting, batch), values[:, batch]
                _advance(model, own, state[:, batch], grid, rng, out, bar)
    return values


def _pick(values: list[Any], runs: Any) -> list[Any]:
    return [value[runs] if isinstance(value, np.ndarray) else value for value in values]


@np.errstate(all="ignore")
def _walk(
    model: Model,
    params: list[float],
    y: list[float],
    times: Array,
    rng: np.random.Generator,
    bar: Any,
) -> Array:
    """One run, in plain floats. The shape is (times, compartments)."""
    rate_function = compile_function(model, model.rates)
    moves = [
        [(row, sign) for row, sign in enumerate(c) if sign] for c in model.stoichiometry.T.tolist()
    ]
    stops, now = (times - times[0]).tolist(), 0.0
    seen: list[list[float]] = []
    for _ in range(MAX_EVENTS // DRAWS):
        for wait, pick in zip(
            rng.standard_exponential(DRAWS).tolist(), rng.random(DRAWS).tolist(), strict=True
        ):
            try:
                rates = rate_function(0.0, *y, *params)
            except (ArithmeticError, ValueError):
                rates = [np.nan]
            if not (min(rates) >= 0 and sum(rates) < np.inf):
                exact = compile_function(model, model.rates, True)(0.0, *np.array([*y, *params]))
                rates = list(map(float, _mend(model, exact, np.array(y))))
            bounds = list(accumulate(rates))
            now += wait / bounds[-1] if bounds[-1] else np.inf
            while now > stops[len(seen)]:
                seen.append(y.copy())
                bar.update()
                if len(seen) == len(stops):
                    return np.array(seen)
            for row, sign in moves[bisect_right(bounds, pick * bounds[-1])]:
                y[row] += sign
                if y[row] < 0:
                    raise SolverError(OVERDRAWN.format(model.compartments[row]))
    raise SolverError(ENDLESS)


@np.errstate(all="ignore")
def _advance(
    model: Model,
    params: list[Any],
    state: Array,
    times: Array,
    rng: np.random.Generator,
    out: Array,
    bar: Any,
) -> None:
    """Fill `out`, firing one event in every unfinished run on each pass."""
    rate_function = compile_function(model, model.rates, True)
    changes = model.stoichiometry.astype(float)
    stops = np.append(times - times[0], np.inf)
    # These arrays shrink together as runs finish.
    run, y = np.arange(state.shape[1]), state.copy()
    now, due, target = np.zeros(len(run)), np.zeros(len(run)), np.zeros(len(run), dtype=int)
    for _ in range(MAX_EVENTS):
        rates = rate_function(0.0, *y, *params)
        *bounds, total = accumulate(rates)
        if not (np.max(total) < np.inf and all(np.min(rate) >= 0 for rate in rates)):
            *bounds, total = accumulate(_mend(model, rates, y))
        now += rng.standard_exponential(len(run)) / abs(total)  # abs: a rate may be -0.0
        pick = rng.random(len(run)) * total
        event = np.zeros(len(run), dtype=np.intp)
        for bound in bounds:
            event += pick >= bound

        # Until its event happens, a run holds its state at every output time that passes.
        late = passed = (now > due).nonzero()[0]
        while late.size:
            out[:, run[late], target[late]] = y[:, late]
            target[late] += 1
            due[late] = stops[target[late]]
            bar.update(late.size)
            late = late[now[late] > due[late]]
        if passed.size and target[passed].max() == len(times):
            going = (target < len(times)).nonzero()[0]
            if not going.size:
                return
            run, now, due, target, event = _pick([run, now, due, target, event], going)
            y, params = y.take(going, axis=1), _pick(params, going)

        y += changes.take(event, axis=1, mode="clip")
        if y.min() < 0:
            raise SolverError(OVERDRAWN.format(model.compartments[y.min(axis=1).argmin()]))
    raise SolverError(ENDLESS)


def _mend(model: Model, rates: list[Any], y: Array) -> list[Any]:
    """Read 0/0 as zero in a flow out of an empty compartment, and refuse any other bad rate."""
    mended = []
    for flow, rate in zip(model.flows, rates, strict=True):
        empty = flow.source is not None and y[model.compartments.index(flow.source)] == 0
        mended.append(np.where(empty & np.isnan(rate), 0.0, rate))
        if not 0 <= mended[-1].min() <= mended[-1].max() < np.inf:
            raise SolverError(
                f"The rate {flow.rate!r} became negative or undefined. Look for a proportion "
                "above 1, a division by zero or a fractional power of a negative number."
            )
    return mended
