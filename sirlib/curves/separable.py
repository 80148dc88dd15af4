"""Least squares by variable projection, which needs no starting values.

A sum of shapes is linear in its amplitudes, so they can be solved for exactly. That leaves
only the shapes' own few parameters, and a grid can cover those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import lmfit
import numpy as np

from sirlib.arrays import Array

REFINED = 6  # how many of the best grid points are followed downhill


def least_squares(
    residual: Callable[[Array], Array],
    start: Mapping[str, float],
    bounds: Sequence[tuple[float, float]] | None = None,
    max_nfev: int = 1000,
) -> Any:
    """lmfit's result for a residual that takes a plain vector."""
    params = lmfit.Parameters()
    for (name, value), (low, high) in zip(
        start.items(), bounds or [(-np.inf, np.inf)] * len(start), strict=True
    ):
        params.add(name, value, min=low, max=high)
    with np.errstate(all="ignore"):
        return lmfit.minimize(
            lambda p: residual(np.array([p[name].value for name in start])),
            params,
            method="least_squares",
            max_nfev=max_nfev,
            **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-13),
            x_scale="jac",
        )


def project(
    basis: Callable[[Array], Array],
    values: Array,
    grid: Iterable[Sequence[float] | Array],
    bounds: Sequence[tuple[float, float]],
) -> tuple[Array, Array]:
    """The shape parameters and amplitudes for which `basis(shape) @ amplitudes` fits best."""
    scale = abs(values).max() or 1.0

    def amplitudes(columns: Array) -> Array:
        return np.linalg.lstsq(columns, values)[0].astype(float)

    def residual(shape: Array) -> Array:
        columns = basis(shape)
        return np.asarray((columns @ amplitudes(columns) - values) / scale)

    def cost(shape: Array) -> float:
        return float((residual(shape) ** 2).sum())

    def refine(shape: Array) -> Array:
        result = least_squares(residual, {f"p{k}": v for k, v in enumerate(shape)}, bounds)
        return np.array([parameter.value for parameter in result.params.values()])

    starts = sorted(np.array(list(grid), dtype=float), key=cost)[:REFINED]
    best = min(map(refine, starts), key=cost)
    return best, amplitudes(basis(best))
