"""Forward Euler, for studying the scheme itself. For answers, use `solve`."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from sirlib.models.flows import Model
from sirlib.models.numeric import derivative_function
from sirlib.models.values import Values, parameter_values, state_values, time_values
from sirlib.solvers.trajectory import SolverError, Trajectory


def euler(model: Model, params: Values, initial: Values, times: ArrayLike) -> Trajectory:
    """Take one forward Euler step from each time to the next.

    Too long a step makes counts negative. They are kept, with a warning.

    Parameters
    ----------
    model : Model
        The model.
    params : mapping of str to float
        The value of each parameter, by name.
    initial : mapping of str to float
        The size of each compartment at the first time. One that is left out starts empty.
    times : array_like
        The times, in increasing order. Their spacing is the step h.

    Returns
    -------
    Trajectory
        Each compartment at each time.

    Notes
    -----
    .. math:: y_{n+1} = y_n + h f(t_n, y_n)

    Examples
    --------
    >>> from sirlib import Flow, Model
    >>> decay = Model([Flow("I", None, "gamma*I")])
    >>> euler(decay, {"gamma": 0.5}, {"I": 8}, [0, 1, 2])["I"]
    array([8., 4., 2.])
    """
    grid, theta = time_values(times), parameter_values(model, params)
    states = [state_values(model, initial)]
    f = derivative_function(model)
    try:
        for now, h in zip(grid.tolist(), np.diff(grid).tolist(), strict=False):
            dy_dt = f(now, *states[-1], *theta)
            states.append([y + h * rate for y, rate in zip(states[-1], dy_dt, strict=True)])
        values = np.array(states).T
        if not np.isfinite(values).all():
            raise OverflowError("a count is no longer finite")
    except (ArithmeticError, ValueError) as error:
        raise SolverError(f"Euler's method failed: {error}. Take shorter steps.") from None
    if (negative := values.min(axis=1) < 0).any():
        name = model.compartments[negative.argmax()]
        warnings.warn(f"Euler's method made {name} negative. Take shorter steps.", stacklevel=2)
    return Trajectory(model, grid, values)
