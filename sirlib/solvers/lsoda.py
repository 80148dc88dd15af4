"""The one call to LSODA, the integrator that notices stiffness itself."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from sirlib.models.values import Array
from sirlib.solvers.trajectory import SolverError

# LSODA's state and Python's warning filters are both shared by all threads.
_ONE_AT_A_TIME = threading.RLock()


def lsoda(
    slopes: Callable[[Array, float], Any], state: Array, times: Array, **options: Any
) -> Array:
    """Integrate `slopes(y, elapsed)`. The result has the shape (variables, times).

    LSODA refuses an output time within rounding error of its start, so `elapsed` counts from
    `times[0]`. The options are those of scipy's `odeint`, with `tcrit` in elapsed time too.
    """
    if len(times) == 1:
        return state[:, None].copy()
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore", category=ODEintWarning):
            values, report = odeint(slopes, state, times - times[0], full_output=True, **options)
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
