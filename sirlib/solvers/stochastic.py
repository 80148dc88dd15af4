"""Exact stochastic paths by Gillespie's direct method."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function
from sirlib.models.values import Values, count_runs, state_values, time_values, whole_number
from sirlib.solvers.ensemble import progress
from sirlib.solvers.schedule import Schedule, piecewise, schedule_of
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
    """Play out an epidemic at random, one person at a time.

    Parameters
    ----------
    model : Model
        The model. Its rates must not follow the time.
    params : mapping of str to float or array_like
        The value of each parameter, by name. An array gives each run its own value.
    initial : mapping of str to int or array_like
        The whole number of people in each compartment at `times[0]`.
    times : array_like
        The times at which the state is wanted, in increasing order.
    runs : int, default 1
        How many epidemics to play out.
    seed : int or numpy.random.Generator, optional
        The same seed and arguments give the same paths.
    changes : mapping of float to mapping, optional
        New values of parameters from given times on, as in `solve`.

    Returns
    -------
    Trajectory
        Each series has the shape (runs, times).

    Notes
    -----
    This is Gillespie's direct method, which is exact. If the rates of the flows add up to a, the
    wait for the next event is exponential with the mean 1/a. That event belongs to each flow with a
    chance in proportion to its rate.

    Examples
    --------
    >>> from sirlib import catalog
    >>> params, start = {"beta": 1.5, "gamma": 0.5}, {"S": 99, "I": 1}
    >>> simulate(catalog.sir(), params, start, range(30), runs=200, seed=1)["I"].shape
    (200, 30)
    """
    _refuse_time(model)
    t, schedule = time_values(times), schedule_of(model, params, changes)
    y0 = _whole_people(model, initial, whole_number("runs", runs), schedule)
    rng = np.random.default_rng(seed)
    # Waiting times have no memory, so starting afresh at a change of parameters is exact.
    y = piecewise(schedule, partial(_all_runs, model, rng), y0, t)
    return Trajectory(model, t, y, changes)


def _gillespie(
    model: Model, theta: list[float], y: list[float], times: Array, rng: np.random.Generator
) -> Iterator[list[float]]:
    """The method: one run from the state `y`, which is yielded as each of `times` passes."""
    rate_function, jumps = compile_function(model, model.rates), _jumps(model)
    t, due = 0.0, (times - times[0]).tolist()[::-1]
    for exponential, uniform in _random_pairs(rng):
        # 1. The rate of each flow, and their running sum.
        cumulative = list(accumulate(_rates(model, rate_function, y, theta)))
        total = cumulative[-1]
        # 2. The wait for the next event is exponential, with the mean 1/total.
        t += exponential / total if total else math.inf
        while t > due[-1]:
            yield y.copy()
            due.pop()
            if not due:
                return
        # 3. Choose a flow with a chance in proportion to its rate, and move one person.
        for row, jump in jumps[bisect_right(cumulative, uniform * total)]:
            y[row] += jump
            if y[row] < 0:
                raise SolverError(OVERDRAWN.format(model.compartments[row]))
    raise SolverError(ENDLESS)


def _jumps(model: Model) -> list[list[tuple[int, int]]]:
    """For each flow, the index of each compartment that it changes, and the change."""
    columns = model.stoichiometry.T.tolist()
    return [[(row, jump) for row, jump in enumerate(column) if jump] for column in columns]


def _random_pairs(rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """An exponential and a uniform number for each event. Drawing many at once is quicker."""
    for _ in range(MAX_EVENTS // DRAWS):
        yield from zip(
            rng.standard_exponential(DRAWS).tolist(), rng.random(DRAWS).tolist(), strict=True
        )


# The fast path: the same three steps, for many runs at once.


@np.errstate(all="ignore")
def _all_runs(
    model: Model, rng: np.random.Generator, theta: list[Any], y0: Array, times: Array
) -> Array:
    """Every run under constant parameters, in the shape (compartments, runs, times)."""
    runs = y0.shape[1]
    y = np.empty((*y0.shape, len(times)))
    with progress(runs * len(times), "points") as bar:
        if runs < MIN_RUNS:
            for run in range(runs):
                own = list(map(float, _select(theta, run)))
                for i, state in enumerate(_gillespie(model, own, y0[:, run].tolist(), times, rng)):
                    y[:, run, i] = state
                    bar.update()
        else:
            for batch in (slice(first, first + BATCH) for first in range(0, runs, BATCH)):
                own = _select(theta, batch)
                _gillespie_together(model, own, y0[:, batch], times, rng, y[:, batch], bar)
    return y


def _gillespie_together(
    model: Model,
    theta: list[Any],
    state: Array,
    times: Array,
    rng: np.random.Generator,
    out: Array,
    bar: Any,
) -> None:
    """Fill `out`, firing one event in every unfinished run on each pass."""
    rate_function = compile_function(model, model.rates, True)
    jumps = model.stoichiometry.astype(float)
    stops = np.append(times - times[0], np.inf)
    # These arrays shrink together as runs finish.
    run, y = np.arange(state.shape[1]), state.copy()
    now, due, target = np.zeros(len(run)), np.zeros(len(run)), np.zeros(len(run), dtype=int)
    for _ in range(MAX_EVENTS):
        rates = rate_function(0.0, *y, *theta)
        *cumulative, total = accumulate(rates)
        if not (np.max(total) < np.inf and all(np.min(rate) >= 0 for rate in rates)):
            *cumulative, total = accumulate(_checked_rates(model, rates, y))
        now += rng.standard_exponential(len(run)) / abs(total)  # abs: a rate may be -0.0
        uniform = rng.random(len(run)) * total
        event = np.zeros(len(run), dtype=np.intp)
        for bound in cumulative:
            event += uniform >= bound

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
            run, now, due, target, event = _select([run, now, due, target, event], going)
            y, theta = y.take(going, axis=1), _select(theta, going)

        y += jumps.take(event, axis=1, mode="clip")
        if y.min() < 0:
            raise SolverError(OVERDRAWN.format(model.compartments[y.min(axis=1).argmin()]))
    raise SolverError(ENDLESS)


def _select(values: list[Any], runs: Any) -> list[Any]:
    """Each array among `values`, cut down to `runs`."""
    return [value[runs] if isinstance(value, np.ndarray) else value for value in values]


# Guards


def _rates(
    model: Model, rate_function: Callable[..., list[float]], y: list[float], theta: list[float]
) -> list[float]:
    """The rate of each flow in one run. Floats are quick, and arrays show what went wrong."""
    try:
        rates = rate_function(0.0, *y, *theta)
        if min(rates) >= 0 and sum(rates) < math.inf:
            return rates
    except (ArithmeticError, ValueError):
        pass
    rates = compile_function(model, model.rates, True)(0.0, *np.array([*y, *theta]))
    return list(map(float, _checked_rates(model, rates, np.array(y))))


def _checked_rates(model: Model, rates: list[Any], y: Array) -> list[Any]:
    """Read 0/0 as zero in a flow out of an empty compartment, and refuse any other bad rate."""
    checked = []
    for flow, rate in zip(model.flows, rates, strict=True):
        empty = flow.source is not None and y[model.compartments.index(flow.source)] == 0
        checked.append(np.where(empty & np.isnan(rate), 0.0, rate))
        if not 0 <= checked[-1].min() <= checked[-1].max() < np.inf:
            raise SolverError(
                f"The rate {flow.rate!r} became negative or undefined. Look for a proportion "
                "above 1, a division by zero or a fractional power of a negative number."
            )
    return checked


def _refuse_time(model: Model) -> None:
    if model.follows_time:
        raise ValueError(
            f"simulate is exact only for rates that hold still between events, but these follow "
            f"the time {model.time!r}. Make that part of the rate a parameter and step it with "
            "changes={time: {...}}, or use solve."
        )


def _whole_people(model: Model, initial: Values, runs: int, schedule: Schedule) -> Array:
    """The starting state, in the shape (compartments, runs)."""
    sizes = state_values(model, initial, ensemble=True)
    for name, size in zip(model.compartments, sizes, strict=True):
        if np.any(size % 1):
            raise ValueError(f"Compartment {name!r} must hold whole people. Give counts.")
    length = count_runs(model, sizes, *schedule.values()) or runs
    if runs not in (1, length):
        raise ValueError(f"runs is {runs}, but the arrays have {length} entries. Make them agree.")
    return np.array([np.broadcast_to(size, length) for size in sizes])
