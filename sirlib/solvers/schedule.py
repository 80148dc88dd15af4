"""Parameters that change at known times, and solving from one change to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from sirlib.arrays import Array, is_number
from sirlib.models.flows import Model
from sirlib.models.values import Values, parameter_values

# The parameter values in force from each time onwards, the first from minus infinity.
Schedule: TypeAlias = dict[float, list[Any]]


def check_changes(model: Model, changes: Any) -> None:
    """Refuse anything but a mapping from times to mappings of parameters."""
    if not isinstance(changes, Mapping) or not all(
        is_number(time) and math.isfinite(time) and hasattr(new, "keys")
        for time, new in changes.items()
    ):
        raise ValueError("changes must map finite times to parameters, as in {5: {'beta': 0.4}}.")
    for time, new in changes.items():
        for name in (name for name in (*model.compartments, *model.stages) if name in new):
            raise ValueError(
                f"{name!r} is a compartment, and changes can set only parameters. For a jump, "
                f"solve up to {time:g}, change {name} in the last state, and call solve a second "
                "time from there."
            )


def schedule_of(model: Model, params: Values, changes: Mapping[float, Values] | None) -> Schedule:
    """The checked values of `params`, and of what `changes` makes of them."""
    schedule = {-np.inf: parameter_values(model, params, ensemble=True)}
    if changes is None:
        return schedule
    check_changes(model, changes)
    for time in sorted(changes):
        params = {**params, **changes[time]}
        schedule[time] = parameter_values(model, params, ensemble=True)
    return schedule


def side_by_side(schedules: list[Schedule]) -> Schedule:
    """Schedules with the same times as one, which lists the values of each."""
    return {time: [schedule[time] for schedule in schedules] for time in schedules[0]}


def piecewise(
    schedule: Schedule,
    advance: Callable[[list[Any], Array, Array], Array],
    state: Array,
    times: Array,
) -> Array:
    """Call `advance(parameters, state, times)` afresh at each change, and join the pieces.

    Time is the last axis of each piece, and of the result.
    """
    in_force = {max(time, times[0]): p for time, p in schedule.items() if time < times[-1]}
    if len(in_force) == 1:
        return advance(in_force[times[0]], state, times)
    values = np.empty((*state.shape, len(times)))
    ends = [*in_force, times[-1]][1:]
    for (begin, parameters), end in zip(in_force.items(), ends, strict=True):
        wanted = (times >= begin) & (times <= end)
        stops = np.union1d(times[wanted], [begin, end])
        piece = advance(parameters, state, stops)
        values[..., wanted] = piece[..., np.searchsorted(stops, times[wanted])]
        state = piece[..., -1]
    return values
