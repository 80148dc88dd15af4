"""One run of a model, with a guard against each way that it can go wrong in silence."""

import numpy as np

from sirlib.models.flows import Model
from sirlib.models.numeric import derivative_function, evaluate
from sirlib.models.values import Array
from sirlib.solvers.accuracy import (
    SLACK,
    UNDERFLOW,
    absolute_tolerance,
    may_return_from_underflow,
    too_coarse,
)
from sirlib.solvers.hazards import may_be_overdrawn, may_pulse, roots_in, without_absent
from sirlib.solvers.lsoda import failure, lsoda
from sirlib.solvers.trajectory import SolverError

RELATIVE_TOLERANCE = 2e-10
MAX_STEPS = 1_000_000  # between two output times
LOOKS = 200  # evenly spaced, for a dip below zero so smooth that no step lands in it


def integrate_alone(model: Model, params: list[float], state: Array, times: Array) -> Array:
    """The values of one run, in the shape (compartments, times)."""
    tolerance = absolute_tolerance(model, state)
    try:
        values, lowest = _run(model, params, state, times, tolerance)
    except SolverError:
        # Cases cannot be followed exactly if they come from a compartment that is only noise.
        tolerance = np.where(state > UNDERFLOW, UNDERFLOW, tolerance)
        values, lowest = _run(model, params, state, times, tolerance)
    peak = values.max(axis=1)
    if (coarse := too_coarse(tolerance, peak)).any():
        tolerance = np.where(coarse, SLACK * peak, tolerance)
        values, lowest = _run(model, params, state, times, tolerance)
    if may_return_from_underflow(model, params, times, values[:, None])[0]:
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


def _run(
    model: Model, params: list[float], state: Array, times: Array, atol: Array
) -> tuple[Array, Array]:
    """The values at `times`, and the lowest that each compartment was, between them too."""
    if not (may_be_overdrawn(model) or roots_in(model)):
        values, _ = _integrate(model, params, state, times, times, atol)
        return values, values.min(axis=1)
    looks = np.union1d(times, np.linspace(times[0], times[-1], LOOKS))
    values, suspect = _integrate(model, params, state, times, looks, atol)
    if suspect:  # those were only trial steps, so look at the solution itself there
        looks = np.union1d(looks, np.clip(suspect, times[0], times[-1]))
        values, _ = _integrate(model, params, state, times, looks, atol)
    if np.isnan(evaluate(model, roots_in(model), looks, values, params)).any():
        raise failure(times, "a root of a negative number is not real")
    return values[:, np.searchsorted(looks, times)], values.min(axis=1)


def _integrate(
    model: Model, params: list[float], state: Array, times: Array, looks: Array, atol: Array
) -> tuple[Array, list[float]]:
    """The values at `looks`, which include `times`; and when a trial step went below zero."""
    derivatives = derivative_function(model, trial=True)
    derivatives = without_absent(derivatives, model, state.tolist(), params)
    begin, watched, suspect = float(times[0]), may_be_overdrawn(model), []

    def slopes(y: Array, elapsed: float) -> list[float]:
        return derivatives(begin + elapsed, *y.tolist(), *params)  # floats are quicker than arrays

    def watched_slopes(y: Array, elapsed: float) -> list[float]:
        sizes = y.tolist()
        if any(sizes[row] < -atol[row] for row in watched):
            suspect.append(begin + elapsed)
        return derivatives(begin + elapsed, *sizes, *params)

    @np.errstate(all="ignore")
    def jacobian(y: Array, elapsed: float) -> Array:
        # LSODA's own differences underflow once an outbreak has long been over.
        steps = 1e-8 * np.maximum(abs(y), atol / RELATIVE_TOLERANCE)
        here, *near = (slopes(point, elapsed) for point in [y, *(y + np.diag(steps))])
        return np.asarray(np.subtract(near, here).T / steps)

    try:
        # LSODA squares slope / tolerance to choose its first step, and that must not overflow.
        least = 1e-100 * np.abs(slopes(state, 0.0))
    except (ArithmeticError, ValueError) as error:
        raise failure(times, str(error)) from None
    atol = np.maximum(atol, least - RELATIVE_TOLERANCE * state)
    values = lsoda(
        watched_slopes if watched else slopes,
        state,
        looks,
        Dfun=jacobian,
        rtol=RELATIVE_TOLERANCE,
        atol=atol,
        mxstep=MAX_STEPS,
        tcrit=times - begin if may_pulse(model) else None,  # no step crosses an output time
    )
    return values, suspect
