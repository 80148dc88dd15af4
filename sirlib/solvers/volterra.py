"""The SIR model with any distribution of infectious periods, as an integral equation.

Let P be the chance of being infectious still, C the number ever infected, and L the
person-time spent infectious so far. Then

    L(t) = integral of C(u) P(t - u) du,      C = I0 + S0 (1 - exp(-beta L / N)).

C is taken as linear between grid points and P is integrated against it accurately. That is
second order even where P drops faster than the grid can follow.
"""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.signal import convolve

from sirlib.arrays import Array
from sirlib.models import catalog
from sirlib.models.values import Values, non_negative, positive, state_values, time_values
from sirlib.solvers.trajectory import SolverError, Trajectory

TOLERANCE = 1e-5  # of each compartment's peak
MAX_CELLS = 2**17


def solve_volterra(
    beta: float, period: Any, initial: Values, times: ArrayLike, *, step: float | None = None
) -> Trajectory:
    r"""Solve the SIR model with any distribution of infectious periods.

    Parameters
    ----------
    beta : float
        The rate of infection is `beta*S*I/N`.
    period : scipy.stats distribution
        The length of the infectious period, as a frozen distribution such as `stats.gamma(3,
        scale=0.75)`.
    initial : mapping of str to float
        S, I and R at `times[0]`, when the first cases begin their period.
    times : array_like
        The times at which the state is wanted, in increasing order.
    step : float, optional
        The spacing of the grid. By default it is refined until the answer settles to 1e-5 of each
        compartment's peak.

    Returns
    -------
    Trajectory
        S, I and R at each time.

    Notes
    -----
    With P the chance of being infectious still, C the number ever infected and L the person-time
    spent infectious, it solves this equation by product integration:

    .. math:: L(t) = \int_0^t C(u) P(t - u)\,du, \qquad C = I_0 + S_0 (1 - e^{-\beta L / N})

    Examples
    --------
    >>> from scipy import stats
    >>> run = solve_volterra(1.6, stats.gamma(3, scale=0.75), {"S": 762, "I": 1}, [0, 5, 10])
    >>> run["I"].round()
    array([  1., 366.,  44.])
    """
    model, grid, beta = catalog.sir(), time_values(times), non_negative("beta", beta)
    start = np.array(state_values(model, initial))
    positive("The population", start.sum())
    if not hasattr(getattr(period, "dist", None), "pdf") or np.ndim(period.median()):
        raise ValueError("period must be one frozen continuous distribution, like stats.gamma(3).")
    if not period.cdf(0) < 1e-12:
        raise ValueError("period must have valid parameters, and give no chance to negative times.")
    elapsed = grid - grid[0]
    if len(grid) == 1:
        return Trajectory(model, grid, start[:, None])

    spacing = 0.25 / max(beta, 1 / period.median()) if step is None else positive("step", step)
    cells = max(math.ceil(elapsed[-1] / spacing), 4)
    if cells > MAX_CELLS // (4 if step is None else 1) or (step is not None and step * beta > 1):
        raise SolverError(
            f"The step must be below 1/beta and span the times in under {MAX_CELLS:,} cells, "
            "with room to refine. Shorten the times, or change step."
        )
    values = fine = _on_grid(beta, period, start, elapsed, cells)
    while step is None:
        cells *= 2
        previous, coarse, fine = values, fine, _on_grid(beta, period, start, elapsed, cells)
        values = (4 * fine - coarse) / 3  # Richardson's extrapolation
        peak = np.maximum(fine.max(axis=1, keepdims=True), 1e-6 * start[1] + 1e-300)
        change = (abs(values - previous) / peak).max()
        if change < TOLERANCE / 2:
            break
        if 2 * cells > MAX_CELLS:
            message = f"The solution settled only to {change:.0e} of its peak. Shorten the times."
            warnings.warn(message, stacklevel=2)
            break
    return Trajectory(model, grid, np.maximum(values, 0.0))


def _on_grid(beta: float, period: Any, start: Array, times: Array, cells: int) -> Array:
    s0, i0, r0 = start.tolist()
    force = beta / start.sum()
    edges = np.linspace(0, times[-1], cells + 1)
    whole, far = _cell_integrals(period, edges)
    weights = whole - far
    weights[1:] += far[:-1]
    memory = np.trim_zeros(np.where(weights > 1e-18 * weights[0], weights, 0), "b")[:0:-1].copy()
    own, from_first = float(weights[0]), (i0 * np.cumsum(whole)).tolist()

    new, exposure = np.zeros(cells + 1), np.zeros(cells + 1)  # C - I0, and L
    cases = 0.0
    for n in range(1, cells + 1):
        depth = min(n - 1, len(memory))
        known = from_first[n - 1] + float(memory[len(memory) - depth :] @ new[n - depth : n])
        for _ in range(3):  # Newton's method for the one unknown of this step
            escape = math.expm1(-force * (known + own * cases))
            cases -= (cases + s0 * escape) / (1 - s0 * force * own * (1 + escape))
        new[n], exposure[n] = cases, known + own * cases

    still_ill = np.append(0, convolve(np.diff(new) / edges[1], whole)[:cells])
    hazard, later = CubicSpline(edges, [force * exposure, still_ill], axis=1)(times)
    infectious = i0 * period.sf(times) + later
    recovered = r0 + i0 * period.cdf(times) - s0 * np.expm1(-hazard) - later
    return np.array([s0 * np.exp(-hazard), infectious, recovered])


def _cell_integrals(period: Any, edges: Array) -> tuple[Array, Array]:
    """The integral of P over each cell, plain and weighted by the position within the cell."""
    # Cutting the cells at quantiles resolves a sudden fall in P, wherever it lies.
    tail = np.geomspace(1e-12, 0.01, 30)
    cuts = period.ppf(np.concatenate([tail, np.linspace(0, 1, 65), 1 - tail]))
    knots = np.union1d(edges, cuts[(cuts > 0) & (cuts < edges[-1])])
    cell = np.searchsorted(edges, knots[:-1], side="right") - 1
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(knots)[:, None] / 2
    points = knots[:-1, None] + half * (nodes + 1)
    mass = period.sf(points) * weights * half
    position = (points - edges[cell, None]) / edges[1]
    plain, weighted = (np.bincount(cell, m.sum(axis=1)) for m in (mass, mass * position))
    return plain.astype(float), weighted.astype(float)
