"""Search for equilibria numerically, where algebra has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from sirlib.analysis.algebra import State, distinct
from sirlib.arrays import Array
from sirlib.models.flows import Model
from sirlib.models.numeric import compile_function

SAME = 1e-7  # two states are one if they differ by less than this share
# A size this far below the largest, or from 1, has run off: in logarithms, 2e-12 and 1e26.
MAX_SPREAD, MAX_LOG = 27, 60


def search(
    model: Model, theta: list[float], seeds: Iterable[Iterable[str]], laws: Sequence[Any] = ()
) -> list[State]:
    """Feasible equilibria in which a seed's compartments, and all they feed, are occupied."""
    rates, rng = compile_function(model, model.rates, arrays=True), np.random.default_rng(0)

    def changes(sizes: Array) -> Array:
        return np.asarray(model.stoichiometry * rates(0.0, *sizes, *theta), dtype=float)

    supports = set()
    with np.errstate(all="ignore"):
        for seed in seeds:
            occupied = np.isin(model.compartments, list(seed))
            for _ in model.compartments:
                a_few = occupied * rng.uniform(0.01, 0.02, len(occupied))
                occupied |= changes(a_few).clip(min=0).sum(axis=1) > 0
            supports.add(tuple(occupied))
    found = [s for support in sorted(supports) for s in balance(changes, np.array(support), laws)]
    symbols = [sympy.Symbol(name) for name in model.compartments]
    return distinct([dict(zip(symbols, map(sympy.Float, s), strict=True)) for s in found], SAME)


def balance(
    changes: Callable[[Array], Array], occupied: Any, laws: Sequence[Any], starts: int = 20
) -> list[Array]:
    """Sizes, above zero just where `occupied` is true, at which each inflow equals its outflow.

    `changes(sizes)` gives what each flow (column) adds to each compartment (row). Each of `laws`
    is a pair of weights and the total that they give. The equations are log(inflow) =
    log(outflow) in the logarithms of the sizes, so that scale does not matter.
    """
    from scipy.optimize import root  # slow to import, and seldom needed

    weights = np.array([w for w, _ in laws], dtype=float).reshape(-1, len(occupied))
    totals = np.array([total for _, total in laws], dtype=float)

    def sizes_of(logs: Array) -> Array:
        sizes = np.zeros(len(occupied))
        sizes[occupied] = np.exp(logs)
        return sizes

    def imbalance(logs: Array) -> Array:
        sizes = sizes_of(logs)
        table = changes(sizes)
        inflow, outflow = table.clip(min=0).sum(axis=1), -table.clip(max=0).sum(axis=1)
        ratios = np.append((inflow + 1e-300) / (outflow + 1e-300), weights @ sizes / totals)
        return np.asarray(np.nan_to_num(np.log(ratios), nan=1e3, posinf=1e3, neginf=-1e3))

    rng, found = np.random.default_rng(0), []
    for size in [totals.max()] * starts if laws else np.geomspace(1, 1e9, starts):
        start = np.log(size) - rng.uniform(0, rng.uniform(2, 12), occupied.sum())
        with np.errstate(all="ignore"):
            end = root(imbalance, start, method="lm", tol=1e-14, options={"maxiter": 1000})
        in_sight = np.ptp(end.x) < MAX_SPREAD and abs(end.x).max() < MAX_LOG
        if in_sight and abs(end.fun).max() < 1e-12:
            found.append(sizes_of(end.x))
    return found
