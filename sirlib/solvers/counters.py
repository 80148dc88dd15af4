"""Counters: extra variables, after the compartments, that add up the events of chosen flows."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from sirlib.models.flows import Model
from sirlib.models.numeric import solver_equations, solver_rates

# For each counter, the places in `model.flows` of the flows that it counts.
Counters: TypeAlias = tuple[tuple[int, ...], ...]


def counter_names(counters: Counters) -> tuple[str, ...]:
    """Names for a compiled function's arguments. The space keeps them apart from a model's own."""
    return tuple(f"counter {place}" for place in range(len(counters)))


def jumps(model: Model, counters: Counters) -> NDArray[np.int64]:
    """What one event of each flow (column) adds to each compartment and counter (row)."""
    rows = [[int(place in flows) for place in range(len(model.flows))] for flows in counters]
    return np.vstack([model.stoichiometry, *rows])


@lru_cache(maxsize=256)
def equations(model: Model, counters: Counters) -> tuple[sympy.Expr, ...]:
    """The derivative of each compartment and counter."""
    counted = (sympy.Add(*(solver_rates(model)[place] for place in flows)) for flows in counters)
    return (*solver_equations(model), *counted)
