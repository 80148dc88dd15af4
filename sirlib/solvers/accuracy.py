"""The error control that `solve` applies to one run and to an ensemble alike.

A solver's usual absolute tolerance hides whatever is smaller than it, and an epidemic grows
from exactly there. So infected compartments get a purely relative tolerance, and the others an
absolute one that is scaled to the smallest count in the starting state.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sirlib.models.flows import Model
from sirlib.models.values import Array

UNDERFLOW = 1e-280  # smaller counts cannot be followed in floating point
SLACK = 1e-10  # absolute tolerance, as a fraction of the smallest starting count
EMPTY_SLACK = 1e-22  # the same for an infected compartment that starts empty


def absolute_tolerance(model: Model, state: Array) -> Array:
    """One tolerance for each entry of `state`, whose first axis is the compartment."""
    occupied = state > UNDERFLOW
    smallest = state.min(axis=0, where=occupied, initial=1.0)
    tolerance = np.where(occupied, 0.0, EMPTY_SLACK * smallest)
    for row, name in enumerate(model.compartments):
        if model.infected and name not in model.infected:
            tolerance[row] = SLACK * smallest
    return tolerance + UNDERFLOW


def too_coarse(tolerance: Array, peak: Array) -> NDArray[np.bool_]:
    """Where a compartment stayed so small that its tolerance was not negligible."""
    return (peak > UNDERFLOW / SLACK) & (tolerance > 100 * SLACK * peak)


def rose_from_underflow(model: Model, values: Array) -> Any:
    """Whether cases were lost to rounding, and came back from the rounding error.

    The axes of `values` are (compartments, times) or (compartments, runs, times).
    """
    cases = abs(values[[model.compartments.index(name) for name in model.infected]]).sum(axis=0)
    if cases.min() > 1e3 * UNDERFLOW:
        return np.False_
    lost = np.minimum.accumulate(cases, axis=-1) <= 1e3 * UNDERFLOW
    return (lost & ~lost[..., :1] & (cases > 1e30 * UNDERFLOW)).any(axis=-1)
