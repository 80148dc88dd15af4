"""Step many runs of one model at once, each with its own step size and error control.

The method is scipy's DOP853, an explicit Runge-Kutta scheme of order 8. Giving scipy all the
runs as one system would average their errors, so that an easy majority hid a hard run.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853
from tqdm import tqdm

from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import derivative_function
from sirlib.solvers.error_control import (
    absolute_tolerance,
    may_be_overdrawn,
    may_return_from_underflow,
    too_coarse,
)

RTOL = 1e-8
MIN_RUNS = 24  # fewer runs than this are quicker one by one
SPARE_STEPS = 5000  # beyond one for each output time; a run that needs more is probably stiff
REVIEW = 100  # steps between decisions on whether to give up on a run


@np.errstate(all="ignore")
def integrate_together(
    model: Model, params: Array, state: Array, times: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Return values of the shape (compartments, runs, times), and which runs can be trusted."""
    runs = state.shape[1]
    values = np.zeros((len(times), *state.shape))
    values[0] = state
    tolerance = absolute_tolerance(model, state)
    stops = times - times[0]

    # These arrays shrink together as runs finish.
    run, y, atol, p = np.arange(runs), state, tolerance, params
    now, step, target = np.zeros(runs), np.full(runs, stops[1] / 4), np.ones(runs, dtype=int)
    done, dipped = np.zeros(runs, dtype=bool), np.zeros(runs, dtype=bool)
    for count in range(1, len(times) + SPARE_STEPS):
        gap = stops[target] - now
        h = np.minimum(step, gap)
        proposal, error, below_zero = _runge_kutta_step(model, p, times[0] + now, y, h, atol)
        accepted = error <= 1
        dipped[run[accepted & below_zero]] = True
        y = np.where(accepted, proposal, y)
        now = np.where(accepted, now + h, now)
        arrived = np.flatnonzero(accepted & (step >= gap))
        step = h * np.fmin(np.fmax(0.9 * error**-0.125, 0.1), 10)
        values[target[arrived], :, run[arrived]] = y[:, arrived].T
        now[arrived] = stops[target[arrived]]
        target[arrived] += 1
        going = target < len(times)
        done[run] = ~going
        if count % REVIEW == 0:
            feasible = (stops[-1] - now < 10 * SPARE_STEPS * step) | (step >= gap)
            going &= feasible & (feasible.sum() >= MIN_RUNS)
        if not going.all():
            run, y, atol, p, now, step, target = (
                np.compress(going, a, axis=-1) for a in (run, y, atol, p, now, step, target)
            )
            if not run.size:
                break

    peak = values.max(axis=0)
    sound = np.isfinite(peak) & (values.min(axis=0) >= -tolerance) & ~too_coarse(tolerance, peak)
    values = values.transpose(1, 2, 0)
    done &= ~dipped & sound.all(axis=0) & ~may_return_from_underflow(model, params, times, values)
    return np.maximum(values, 0.0, out=values), done


def _runge_kutta_step(
    model: Model, params: Array, time: Array, y: Array, h: Array, atol: Array
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Try one step of size `h` in each run.

    Return where it ends, its error as a multiple of what is allowed, and whether it went below
    zero on the way.
    """
    derivatives = derivative_function(model, True)
    below_zero = np.zeros(len(h), dtype=bool)
    k = np.empty((DOP853.n_stages, *y.shape))

    def weighted_sum(weights: Array) -> Array:
        total: Array = weights @ k.reshape(len(k), -1)[: len(weights)]
        return total.reshape(y.shape)

    for stage, weights in enumerate(DOP853.A):
        point = y + h * weighted_sum(weights[:stage]) if stage else y
        moment = time + DOP853.C[stage] * h if model.follows_time else 0.0
        for row, derivative in enumerate(derivatives(moment, *point, *params)):
            k[stage, row] = derivative
        for row in may_be_overdrawn(model):
            below_zero |= point[row] < -atol[row]
    proposal = y + h * weighted_sum(DOP853.B)
    scale = atol + RTOL * np.maximum(abs(y), abs(proposal))
    fifth, third = (
        ((weighted_sum(w[:-1]) / scale) ** 2).max(axis=0) for w in (DOP853.E5, DOP853.E3)
    )
    return proposal, h * fifth / np.sqrt(fifth + 0.01 * third + 1e-300), below_zero


def progress(total: float, unit: str) -> Any:
    """A tqdm bar that stays silent for quick work and clears itself afterwards."""
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=5, leave=False)
